// Keeps the index of each channel's newest sample.

import type { Group } from '../../model/config/lookup.js';
import { overlaps, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { type LatestFile, offer, openSessionsKey, readLatestFile, writeLatestFile } from '../../store/latest/file.js';
import { takeNewest } from '../../store/latest/newest.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { findNeighbours } from '../../store/neighbours/search.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { workOffDebts } from '../../store/work/runner.js';
import { deleteRivalOverflows, moveOut } from './move-out.js';
import { repairLatest } from './repair.js';

const PARTS_PER_PIECE = 64;

export function indexLatest(context: Context, group: Group): Promise<void> {
  return workOffDebts(context, group, 'latest', async (owed, ledger) => {
    const file = await readLatestFile(context, openSessionsKey(group));
    if (await repairLatest(context, group, ledger, file)) return owed.from;
    const rawFrom = keptFrom([ledger], 'raw');
    const isSeeding = owed.from < rawFrom && file.meta.isSeeding === true;
    if (owed.from < rawFrom && !isSeeding) return rawFrom;
    let reached: number;
    if (isSeeding)
      reached = await seed(context, group, ledger, file, { from: owed.from, to: Math.min(owed.to, rawFrom) });
    else {
      reached = await endOfPiece(context, group, owed);
      if (!(await takeNewest(context, group, { from: owed.from, to: reached }, file.samples))) return reached;
    }
    const meta = await moveOut(context, group, ledger, file);
    await writeLatestFile(context, {
      ...file,
      meta: { ...meta, isSeeding: (isSeeding && reached < rawFrom) || undefined },
    });
    if (meta.overflows && meta.overflows !== file.meta.overflows)
      await deleteRivalOverflows(context, group, meta.overflows);
    return reached;
  });
}

async function endOfPiece(context: Context, group: Group, span: Span): Promise<number> {
  let count = 0;
  for await (const { day, parts } of daysWithParts(context, group, span)) {
    const overlapping = parts.filter((part) => overlaps(part, span));
    if (count + overlapping.length > PARTS_PER_PIECE) return count > 0 ? day.from : boundedEnd(overlapping, span);
    count += overlapping.length;
  }
  return span.to;
}

/** Takes one file's span from the coarsest level, which has the numbers whose raw data expired before the index. */
async function seed(
  context: Context,
  group: Group,
  ledger: Ledger,
  { samples }: LatestFile,
  span: Span,
): Promise<number> {
  const { dataset } = group;
  const level = dataset.levels.findLast((each) => keptFrom([ledger], each) < span.to);
  const first = level && !dataset.groupBy ? await levelFiles(context, dataset, level, [group], span).next() : undefined;
  if (!level || !first || first.done) return span.to;
  const { file } = first.value;
  const tiles = [{ source: level, span: file }];
  for (const sample of await findNeighbours(context, [group], {
    side: 'before',
    tiles,
    limitMs: file.from,
    filter: {},
  }))
    offer(samples, sample);
  return Math.min(span.to, file.to);
}
