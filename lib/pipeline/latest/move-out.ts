// Keeping the open sessions' file small. Samples are written elsewhere first, and leave the file with its next write.

import pMap from 'p-map';
import { ChannelMap } from '../../model/channel-map.js';
import { compare, groupBy, sumOf } from '../../model/collections.js';
import { weightOfNames, weightOfText } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { DAY_MS } from '../../model/time/duration.js';
import { listKeys, MANY_AT_ONCE } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf, padded } from '../../store/keys.js';
import type { LatestFile, LatestMeta } from '../../store/latest/file.js';
import {
  closedSessionKey,
  offer,
  overflowKey,
  overflowPrefix,
  readLatestFile,
  writeLatestFile,
} from '../../store/latest/file.js';
import { sessionsIn } from '../../store/latest/newest.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import type { Sample } from '../../store/neighbours/samples.js';
import { findOutlines } from '../../store/sessions/sessions.js';

const MOVES_PER_PIECE = 2000;

/** Moving samples to an overflow leaves the file with this share of its limit. */
const KEPT_SHARE = 0.8;
/** A channel takes as much memory in the index as this weight of plain samples does in columns. */
const WEIGHT_PER_CHANNEL = 32;

/** Takes samples out of `file`, and returns its meta as it must then be. */
export async function moveOut(context: Context, group: Group, ledger: Ledger, file: LatestFile): Promise<LatestMeta> {
  const { samples, meta } = file;
  const { sizes, now } = context;
  const isFull = (): boolean => sumOf(samples, sizerOfSamples()) > sizes.latestFile;
  const isStale = !meta.tidied || samples.size >= 2 * meta.tidied.channels || now() >= meta.tidied.atMs + DAY_MS;
  if (!isFull() && (samples.size <= sizes.silent || !isStale)) return meta;
  // An overflow must hold no closed session's sample, since readers take that session's own file for the newer.
  if (!(await moveClosedOut(context, group, ledger, samples))) return { ...meta, tidied: undefined };
  const overflows = isFull() ? await moveOldestOut(context, group, file) : meta.overflows;
  return { ...meta, overflows, tidied: { atMs: now(), channels: samples.size } };
}

/** Returns false if there are more to move. */
async function moveClosedOut(
  context: Context,
  group: Group,
  ledger: Ledger,
  samples: ChannelMap<Sample>,
): Promise<boolean> {
  const sessions = await findOutlines(context, group, sessionsIn(samples), ledger.archivedCut);
  const names = new Set(sessions.flatMap(({ name, state }) => (state === 'open' ? [] : name)));
  const closed = [...groupBy(samples, ({ source }) => source.session)].filter(([name]) => names.has(name));
  const move = async ([name, ofSession]: (typeof closed)[number]): Promise<void> => {
    const file = await readLatestFile(context, closedSessionKey(group, name));
    for (const sample of ofSession) offer(file.samples, sample);
    await writeLatestFile(context, { ...file, meta: {} });
    for (const sample of ofSession) samples.delete(sample);
  };
  await pMap(closed.slice(0, MOVES_PER_PIECE), move, MANY_AT_ONCE);
  return closed.length <= MOVES_PER_PIECE;
}

/** Each attempt writes under names of its own, so a rival's cannot take the place of what the file comes to name. */
async function moveOldestOut(context: Context, group: Group, { samples, meta }: LatestFile): Promise<string[]> {
  const overflows = [...(meta.overflows ?? [])];
  const { latestFile } = context.sizes;
  const newestFirst = [...samples].sort((a, b) => compare(b.ns, a.ns));
  const sizeOf = sizerOfSamples();
  let total = 0;
  // Samples within the kept share get a number below 0, and the rest are dealt into even portions.
  const portions = groupBy(newestFirst, (sample) => {
    total += sizeOf(sample);
    return Math.ceil(total / latestFile - KEPT_SHARE) - 1;
  });
  for (const [portion, inPortion] of portions) {
    if (portion < 0) continue;
    const name = `${padded(overflows.length, 6)}_${digestOf(context.newId())}`;
    const moved = new ChannelMap(inPortion);
    await writeLatestFile(context, { key: overflowKey(group, name), etag: null, meta: {}, samples: moved });
    for (const sample of moved) samples.delete(sample);
    overflows.push(name);
  }
  return overflows;
}

/** Deletes what other attempts wrote under the same numbers. Call it once the file names these overflows. */
export async function deleteRivalOverflows(
  { objects }: Context,
  group: Group,
  names: readonly string[],
): Promise<void> {
  const named = new Set(names.map((name) => overflowKey(group, name)));
  const end = overflowKey(group, padded(names.length, 6));
  for await (const key of listKeys(objects, overflowPrefix(group)))
    if (key < end && !named.has(key)) await objects.delete(key);
}

/** A sample counts as one channel, and as more for a long text, or for long tags unlike the last sample's. */
function sizerOfSamples(): (sample: Sample) => number {
  let lastTags: string | undefined;
  return ({ source, value }) => {
    const names = source.tags === lastTags ? 0 : weightOfNames(source);
    lastTags = source.tags;
    return 1 + (names + (typeof value === 'string' ? weightOfText(value) : 0)) / WEIGHT_PER_CHANNEL;
  };
}
