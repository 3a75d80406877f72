// A day's hourly statistics per channel, from raw parts. Those of the full parts are kept in a summary object,
// so that the last flush of a busy day decodes no more than the first.

import type { Group } from '../../model/config/lookup.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, PERIODS, widen } from '../../model/time/calendar.js';
import { coalesce, contains, type Span, subtract } from '../../model/time/span.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { type Part, partsOfDay } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { absorbFile, encodeRollup } from '../../store/rollups/file.js';
import { summaryKey } from '../../store/rollups/keys.js';
import { openParquet } from '../../store/stored-parquet.js';

export interface Computed {
  readonly rollup: Rollup;
  /** Changes whenever the inputs do. */
  readonly revision: string;
}

/** A summary is saved this often while catching up, so that an invocation that runs out of time leaves progress. */
const PARTS_PER_SUMMARY = 32;

export async function summariseDay(context: Context, group: Group, day: Span): Promise<Computed> {
  const key = summaryKey(group, day.from);
  const [last] = await partsOfDay(context, group, day.from, { lastOnly: true });
  if (!last) return { rollup: new Rollup(), revision: '' };
  const saved = last.number > 0 ? await openParquet<{ partCount: number }>(context.objects, key) : undefined;
  let rollup = saved ? absorbFile(new Rollup(), saved) : new Rollup();
  let partCount = saved?.file.notes.partCount ?? 0;
  const listed = last.number === partCount ? [last] : await partsOfDay(context, group, day.from, { first: partCount });
  // A query is no snapshot: an entry that is not full may be out of date, whatever follows it.
  const newer = listed.slice(0, listed.findIndex((part) => !part.isFull) + 1 || listed.length);
  if (newer.length === 0) throw new ConflictError('A day expired while it was read');

  const reader = new RawReader(context, group, true);
  // The last part is left out even when it is full, so that there is always one to give the revision.
  for (let left = newer.slice(0, -1); left.length > 0; left = left.slice(PARTS_PER_SUMMARY)) {
    const parts = left.slice(0, PARTS_PER_SUMMARY);
    rollup = await withParts(context, reader, day, rollup, parts);
    partCount += parts.length;
    // Any version of it is right for the parts that it names, so it needs no condition.
    await context.objects.put(key, encodeRollup(rollup, group.zone.name, { partCount }));
  }
  // What the part says that it overwrites must match what is read of it.
  const open = await reader.pin(newer[newer.length - 1]);
  return { rollup: await withParts(context, reader, day, rollup, [open]), revision: String(open.throughCut) };
}

/** Adds the parts that follow those in `earlier`. Hours in which they replace samples are computed afresh. */
async function withParts(
  context: Context,
  reader: RawReader,
  day: Span,
  earlier: Rollup,
  parts: readonly Part[],
): Promise<Rollup> {
  const { zone } = reader.group;
  const hourAt = (ms: number): Span => bucketAt(zone, PERIODS['1h'], ms);
  const stale = coalesce(
    parts.flatMap(({ overwrites }) => (overwrites ? [widen(zone, PERIODS['1h'], overwrites)] : [])),
  );
  const rollup =
    stale.length === 0
      ? earlier
      : new Rollup().absorb(earlier, { start: (ms) => (stale.some((span) => contains(span, ms)) ? undefined : ms) });
  const add = async (from: readonly Part[], spans: readonly Span[]): Promise<void> => {
    for (const span of spans)
      for await (const { runs } of reader.scanParts(from, span)) for (const run of runs) rollup.addRun(run, hourAt);
  };
  await add(
    parts,
    stale.reduce((rest, hole) => rest.flatMap((span) => subtract(span, hole)), [day]),
  );
  if (stale.length > 0) {
    const before = (await partsOfDay(context, reader.group, day.from)).filter(({ number }) => number < parts[0].number);
    await add([...before, ...parts], stale);
  }
  return rollup;
}
