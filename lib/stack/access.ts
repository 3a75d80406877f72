// What each Lambda may touch. The queued stages' rights are in their descriptions.

import { PARTITIONS, PREFIXES } from '../model/key-names.js';
import { type Access, STAGES, type StageHandler } from '../model/stage-descriptions.js';

export type Handler = StageHandler | 'flush' | 'sweep' | 'api' | 'guard';

const { blocks, windows, raw, rejects, sessions, summaries, intervals, moved, agg, tables, samples, latest } = PREFIXES;
const { replies, failures, unreadable, listings, channels } = PREFIXES;
const ANY = '*';
const { logs, heads, datasets } = PARTITIONS;
const [ledgers, entered, parts] = [PARTITIONS.ledgers(ANY), PARTITIONS.entered(ANY), PARTITIONS.parts(ANY)];
const [trials, deletions, details] = [PARTITIONS.trials(ANY), PARTITIONS.deletions(ANY), PARTITIONS.details(ANY)];
const OF_STAGES = Object.fromEntries(Object.values(STAGES).map(({ handler, access }) => [handler, access]));

/** What every function that writes reads first, to see that the bucket and the table belong together. */
export const PAIRING_READS: readonly string[] = [PREFIXES.pairing, windows];

export const ACCESS: Readonly<Record<Handler, Access>> = {
  flush: {
    reads: [blocks, windows, sessions],
    writes: [blocks, windows, unreadable],
    putsItems: [trials, logs, entered, heads, datasets, deletions, PARTITIONS.claims(ANY), PARTITIONS.commands(ANY)],
    publishes: true,
    setsTimers: true,
    writesInbox: true,
  },
  ...(OF_STAGES as Record<StageHandler, Access>),
  sweep: {
    reads: [windows, rejects, sessions, listings],
    deletes: [blocks, windows, rejects, raw, channels, summaries, agg, samples, listings],
    writes: [PREFIXES.pairing, listings],
    putsItems: [ledgers, logs, entered, PARTITIONS.pairing, PARTITIONS.channelFiles(ANY)],
    deletesItems: [parts, PARTITIONS.channelFiles(ANY)],
    publishes: true,
    setsTimers: true,
    writesInbox: true,
  },
  api: {
    reads: [
      windows,
      raw,
      channels,
      rejects,
      sessions,
      summaries,
      agg,
      moved,
      tables,
      intervals,
      latest,
      listings,
      replies,
      failures,
      unreadable,
    ],
    writes: [replies, listings],
    deletes: [failures],
    putsItems: [
      ledgers,
      datasets,
      details,
      PARTITIONS.claims(ANY),
      PARTITIONS.orders(ANY),
      PARTITIONS.labelled(ANY),
      PARTITIONS.units(ANY),
    ],
    publishes: true,
    writesInbox: true,
  },
  guard: { reads: [] },
};
