// The Parquet copy of raw samples. Rows in the span that is owed are replaced; the rest of each file is kept.

import pMap from 'p-map';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Frame, weightOf } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { ALL_TIME, intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import { timeBounds } from '../../model/time/words.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { samplesKey } from '../../store/keys.js';
import { checkNothingExpired } from '../../store/ledgers/expired.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { decodeSamples, encodeSamples, frameOfRun, joinFrames, type SamplesNotes } from '../../store/samples/file.js';
import { DayLayout } from '../../store/samples/layout.js';
import { columnsOfStream } from '../../store/samples/schema.js';
import { openParquet } from '../../store/stored-parquet.js';

const DAYS_PER_PIECE = 8;
/** A piece ends with the day that brings it to this many files. */
const FILES_PER_PIECE = 200;
const TWO_AT_ONCE = { concurrency: 2 } as const;
/** How full a split leaves a file, so that late samples fit without another. */
const FILL = 0.8;
/** A day's last file takes no later rows once it is this full, so that a busy day's rewrites stay small. */
const ENOUGH = 0.25;

interface StreamDay {
  readonly context: Context;
  readonly reader: RawReader;
  readonly stream: string;
  readonly day: Span;
  readonly layout: DayLayout;
  /** Raw data had expired up to here when the work began. */
  readonly rawFrom: number;
}

export async function publishSamples(context: Context, group: Group): Promise<void> {
  await workOffDebts(context, group, 'samples', async (owed, ledger) => {
    const rawFrom = ledger.expiredBefore.raw ?? ALL_TIME.from;
    const expiredBefore = Math.max(ledger.expiredBefore.samples ?? ALL_TIME.from, rawFrom);
    if (owed.from < expiredBefore) return expiredBefore;

    const jobs: (() => Promise<void>)[] = [];
    let reached = owed.to;
    let days = 0;
    for await (const { day, parts } of daysWithParts(context, group, owed)) {
      const wanted = intersect(owed, day);
      const span = { from: wanted.from, to: boundedEnd(parts, wanted) };
      const reader = new RawReader(context, group, true);
      for (const stream of await reader.streamsIn(parts, span)) {
        jobs.push(() =>
          updateStreamDay(
            { context, reader, stream, day, rawFrom, layout: new DayLayout(context, group, stream, day) },
            span,
          ),
        );
      }
      if (++days < DAYS_PER_PIECE && jobs.length < FILES_PER_PIECE && parts.length === 1) continue;
      reached = span.to;
      break;
    }
    await pMap(jobs, (job) => job(), TWO_AT_ONCE);
    return reached;
  });
}

/** In time order: a file gives up rows before the next one gains them, so a glob never sees a row twice. */
async function updateStreamDay(job: StreamDay, owed: Span): Promise<void> {
  let slices = await job.layout.read();
  for (let from = job.day.from; ; ) {
    const next = slices.find((slice) => slice.from >= from && (slice.isStale || overlaps(slice, owed)));
    if (!next) return;
    from = await untilUncontested(() => updateSlice(job, next.from, owed));
    if (from === job.day.to) return;
    slices = await job.layout.read();
  }
}

/** Returns where the slice ends, which is earlier than before if it had to be split. */
async function updateSlice(job: StreamDay, start: number, owed: Span): Promise<number> {
  const { context, reader, stream, day, layout } = job;
  const key = samplesKey(reader.group, stream, day.from, start);
  const stored = await openParquet<SamplesNotes>(context.objects, key);
  const slices = await layout.read();
  const slice = slices.find(({ from }) => from === start) ?? slices[0];
  // An earlier file may still hold this one's rows.
  if (slices.some((other) => other.isStale && other.from < start)) return day.from;

  const span = slice.isStale ? slice : intersect(slice, owed);
  if (isEmpty(span)) return slice.to;
  const before = stored && !slice.isStale ? [decodeSamples(stored)] : [];
  const gathered = await gather(
    job,
    span,
    before.map((frame) => without(frame, span)),
  );
  await checkNothingExpired(context, [reader.group], { raw: job.rawFrom });
  const end = Math.min(
    fittingEnd(gathered.frame, context.sizes.samplesFile),
    gathered.reached < span.to ? gathered.reached : slice.to,
    slice.to === day.to ? finishedEnd(gathered.frame, context) : slice.to,
  );
  const isSplit = end < slice.to;
  if (isSplit) await layout.split(slice, end);

  const frame = isSplit ? without(gathered.frame, { from: end, to: slice.to }) : gathered.frame;
  if (stored || frame.times.length > 0) {
    const columns = await columnsOfStream(context, reader.group.dataset, stream, frame.columns);
    await context.objects.put(key, encodeSamples(frame, { writeId: context.newId(), stream, columns }), {
      ifMatch: stored?.etag ?? null,
    });
  }
  // The put has shown that the file held no more than was read. If it gave up no rows, the new slice lacks only
  // what is owed.
  const isRestWhole = isSplit && !slice.isStale && before.every((frame) => endsBefore(frame, end));
  const rest = isRestWhole ? [{ from: end, to: slice.to }] : [];
  if (slice.isStale || isSplit) await layout.markWritten([{ from: start, to: end }, ...rest]);
  return end;
}

function enoughOf({ sizes }: Context): number {
  return sizes.samplesFile * ENOUGH;
}

/** Stops early once there is enough for a file. */
async function gather(
  { context, reader, stream }: StreamDay,
  span: Span,
  kept: readonly Frame[],
): Promise<{ frame: Frame; reached: number }> {
  const frames = [...kept];
  let weight = 0;
  for await (const slice of reader.scan(span, { source: (source) => source.stream === stream })) {
    for (const run of slice.runs) weight += weightOf(frames[frames.push(frameOfRun(run)) - 1]);
    if (weight >= enoughOf(context)) return { frame: joinFrames(frames), reached: slice.span.to };
  }
  return { frame: joinFrames(frames), reached: span.to };
}

/** Where a file of these rows has to end. */
function fittingEnd(frame: Frame, mostWeight: number): number {
  const weight = weightOf(frame);
  if (weight <= mostWeight) return Number.POSITIVE_INFINITY;
  const times = frame.times.toSorted();
  const wanted = msOf(times[Math.floor((times.length * FILL * mostWeight) / weight)]);
  return Math.max(wanted, msOf(times[0]) + 1);
}

function finishedEnd(frame: Frame, context: Context): number {
  return weightOf(frame) < enoughOf(context) ? Number.POSITIVE_INFINITY : msOf(timeBounds(frame.times)[1]) + 1;
}

function endsBefore(frame: Frame, ms: number): boolean {
  return timeBounds(frame.times)[1] < nsOf(ms);
}

function without(frame: Frame, span: Span): Frame {
  if (endsBefore(frame, span.from)) return frame;
  const [from, to] = [nsOf(span.from), nsOf(span.to)];
  return filterRows(frame, (row) => frame.times[row] < from || frame.times[row] >= to);
}
