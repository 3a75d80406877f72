// Keeps the index of each channel's newest sample.

import pMap from 'p-map';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { DAY_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { overlaps } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import type { LatestFile, LatestMeta } from '../../store/latest/file.js';
import { closedSessionKey, offer, openSessionsKey, readLatestFile, writeLatestFile } from '../../store/latest/file.js';
import { sessionsIn, takeNewest } from '../../store/latest/newest.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { findNeighbours } from '../../store/neighbours/search.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { findSummaries } from '../../store/sessions/sessions.js';
import { repairLatest } from './repair.js';

const PARTS_PER_PIECE = 64;
const MOVES_PER_PIECE = 2000;
const MANY_AT_ONCE = { concurrency: 32 } as const;

export function indexLatest(context: Context, group: Group): Promise<void> {
  return workOffDebts(context, group, 'latest', async (owed, ledger) => {
    const file = await readLatestFile(context, openSessionsKey(group));
    if (await repairLatest(context, group, ledger, file)) return owed.from;
    const rawFrom = keptFrom([ledger], 'raw');
    const isSeeding = owed.from < rawFrom && file.meta.isSeeding === true;
    let reached: number;
    if (isSeeding)
      reached = await seed(context, group, ledger, file, { from: owed.from, to: Math.min(owed.to, rawFrom) });
    else {
      reached = await endOfPiece(context, group, owed);
      if (!(await takeNewest(context, group, { from: owed.from, to: reached }, file.samples))) return reached;
    }
    const tidied = await moveClosedOut(context, group, ledger, file);
    await writeLatestFile(context, {
      ...file,
      meta: { ...file.meta, tidied, isSeeding: (isSeeding && reached < rawFrom) || undefined },
    });
    return reached;
  });
}

async function endOfPiece(context: Context, group: Group, span: Span): Promise<number> {
  let count = 0;
  for await (const { day, parts } of daysWithParts(context, group, span)) {
    const own = parts.filter((part) => overlaps(part, span));
    if (count + own.length > PARTS_PER_PIECE) return count > 0 ? day.from : boundedEnd(own, span);
    count += own.length;
  }
  return span.to;
}

/** Where raw data expired before there was an index, the coarsest level still has the numbers. Takes one file's span. */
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

/** A small file is left as it is. A large one is looked through once it has doubled, and otherwise daily. */
async function moveClosedOut(
  context: Context,
  group: Group,
  ledger: Ledger,
  { samples, meta: { tidied } }: LatestFile,
): Promise<LatestMeta['tidied']> {
  const isDue = !tidied || samples.size >= 2 * tidied.channels || context.now() >= tidied.atMs + DAY_MS;
  if (samples.size <= context.sizes.silent || !isDue) return tidied;
  const sessions = await findSummaries(context, group, sessionsIn(samples), ledger.archivedCut);
  const names = new Set(sessions.flatMap(({ name, state }) => (state === 'open' ? [] : name)));
  const closed = [...groupBy(samples, ({ source }) => source.session)].filter(([name]) => names.has(name));
  const move = async ([name, own]: (typeof closed)[number]): Promise<void> => {
    const file = await readLatestFile(context, closedSessionKey(group, name));
    for (const sample of own) offer(file.samples, sample);
    await writeLatestFile(context, { ...file, meta: {} });
    for (const sample of own) samples.delete(sample);
  };
  await pMap(closed.slice(0, MOVES_PER_PIECE), move, MANY_AT_ONCE);
  return closed.length > MOVES_PER_PIECE ? undefined : { atMs: context.now(), channels: samples.size };
}
