// One stream's day in samples/, which is one file until that grows too large, and is then split by time.
//
// A split moves rows between two objects, which no single write can do. So that a glob never sees a row twice:
// 1. The layout records the split, and marks both halves stale: to be written whole, from raw data.
// 2. The earlier half is put, without the rows that it gives up, and is then marked as written.
// 3. Only then may the later half be put. A worker that finds a stale file before its own goes back to that one.
// After a crash at any step, the marks tell the next worker what is left to do.

import { filterRows } from '../../model/columns/rearrange.js';
import { type Frame, weightOf } from '../../model/columns/rows.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import { timeBounds } from '../../model/time/words.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { checkNothingExpired } from '../../store/ledgers/expired.js';
import type { RawReader } from '../../store/raw/raw-reader.js';
import { decodeSamples, frameOfRun, joinFrames, type SamplesNotes, writeSamples } from '../../store/samples/file.js';
import { samplesKey } from '../../store/samples/keys.js';
import type { DayLayout } from '../../store/samples/layout.js';
import { openParquet } from '../../store/stored-parquet.js';

/** A split leaves a file this full, so that late samples fit without another split. */
const FILL = 0.8;

/** A day's last file takes no later rows once it is this full, so that a busy day's rewrites stay small. */
const ENOUGH = 0.25;

export interface StreamDay {
  readonly context: Context;
  readonly reader: RawReader;
  readonly stream: string;
  readonly day: Span;
  readonly layout: DayLayout;
  /** Raw data had expired up to here when the work began. */
  readonly rawFrom: number;
}

export async function updateStreamDay(job: StreamDay, owed: Span): Promise<void> {
  let files = await job.layout.read();
  for (let from = job.day.from; ; ) {
    const next = files.find((file) => file.from >= from && (file.isStale || overlaps(file, owed)));
    if (!next) return;
    from = await untilUncontested(() => updateFile(job, next.from, owed));
    if (from === job.day.to) return;
    files = await job.layout.read();
  }
}

/** Returns where to go on: the file's end, which a split brings forward, or the day's start if an earlier file comes first. */
async function updateFile(job: StreamDay, start: number, owed: Span): Promise<number> {
  const { context, reader, stream, day, layout } = job;
  const key = samplesKey(reader.group, stream, day.from, start);
  // The ETag is read before the layout, so the put fails if another worker has split this file and written it since.
  const stored = await openParquet<SamplesNotes>(context.objects, key);
  const files = await layout.read();
  const file = files.find(({ from }) => from === start) ?? files[0];
  if (files.some((other) => other.isStale && other.from < start)) return day.from;
  const span = file.isStale ? file : intersect(file, owed);
  if (isEmpty(span)) return file.to;

  const before = stored && !file.isStale ? [decodeSamples(stored)] : [];
  const gathered = await gather(
    job,
    span,
    before.map((frame) => without(frame, span)),
  );
  await checkNothingExpired(context, [reader.group], { raw: job.rawFrom }, { stage: 'samples', ms: owed.from });
  const end = endOfFile(job, file, gathered.frame, gathered.reached < span.to ? gathered.reached : file.to);
  const rest = { from: end, to: file.to };
  if (!isEmpty(rest)) await layout.split(file, end);
  const frame = isEmpty(rest) ? gathered.frame : without(gathered.frame, rest);
  await writeSamples(context, reader.group.dataset, { key, stream, frame }, stored?.etag ?? null);

  // The put has shown that the file held only what was read. If none of that lay in the later half, that half lacks
  // only what is still owed, and need not be written whole.
  const isRestWhole = !isEmpty(rest) && !file.isStale && before.every((kept) => endsBefore(kept, end));
  if (file.isStale || !isEmpty(rest))
    await layout.markWritten([{ from: start, to: end }, ...(isRestWhole ? [rest] : [])]);
  return end;
}

/** A file ends early where it would grow too large, where reading stopped, or, as the day's last, once it holds enough. */
function endOfFile({ context, day }: StreamDay, file: Span, frame: Frame, readToMs: number): number {
  // After a delete, the names of sources can weigh much with no row left.
  if (frame.times.length === 0) return readToMs;
  const finished = file.to === day.to ? finishedEnd(frame, context) : file.to;
  return Math.min(fittingEnd(frame, context.sizes.samplesFile), readToMs, finished);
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

/** Gives the time at which a file of these rows has to end. */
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
