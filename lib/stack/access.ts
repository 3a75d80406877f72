// What each Lambda may touch. A test holds every call that they make to the policies made from this.
import { PARTITIONS, PREFIXES } from '../store/keys.js';

export type Handler =
  'flush' | 'archive' | 'rollups' | 'tables' | 'samples' | 'latest' | 'postgres' | 'sweep' | 'api' | 'guard';

export interface Access {
  readonly reads: readonly string[];
  readonly writes?: readonly string[];
  readonly deletes?: readonly string[];
  /** Partition keys, with `*` for any text. Every function may read the whole table, which holds no samples. */
  readonly putsItems?: readonly string[];
  readonly deletesItems?: readonly string[];
  readonly publishes?: boolean;
  readonly setsTimers?: boolean;
  readonly writesInbox?: boolean;
}

const {
  blocks,
  windows,
  raw,
  rejects,
  sessions,
  summaries,
  schemas,
  intervals,
  moved,
  agg,
  tables,
  samples,
  latest,
  replies,
  failures,
  unreadable,
  listings,
} = PREFIXES;
const ANY = '*';
const { logs, heads, datasets } = PARTITIONS;
const [ledgers, entered, parts] = [PARTITIONS.ledgers(ANY), PARTITIONS.entered(ANY), PARTITIONS.parts(ANY)];

const [trials, deletions, details] = [PARTITIONS.trials(ANY), PARTITIONS.deletions(ANY), PARTITIONS.details(ANY)];
const OF_STAGES = [ledgers, trials];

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
  archive: {
    reads: [windows, raw, sessions, agg, tables, moved, intervals],
    writes: [raw, rejects, sessions, unreadable],
    deletes: [raw, summaries],
    deletesItems: [PARTITIONS.units(ANY)],
    putsItems: [
      ...OF_STAGES,
      parts,
      deletions,
      details,
      PARTITIONS.traces(ANY),
      PARTITIONS.sources(ANY),
      PARTITIONS.sessions(ANY),
      PARTITIONS.replacements(ANY),
    ],
    publishes: true,
    setsTimers: true,
  },
  rollups: {
    reads: [raw, summaries, agg],
    writes: [summaries, agg],
    deletes: [agg],
    putsItems: OF_STAGES,
    publishes: true,
  },
  tables: {
    reads: [raw, intervals, moved, tables],
    writes: [intervals, moved, tables],
    deletes: [intervals, moved, tables],
    putsItems: [...OF_STAGES, PARTITIONS.intervals(ANY)],
    publishes: true,
  },
  samples: {
    reads: [raw, schemas, samples],
    writes: [schemas, samples],
    deletes: [samples],
    putsItems: [...OF_STAGES, PARTITIONS.samples(ANY)],
    publishes: true,
  },
  latest: { reads: [raw, agg, latest], writes: [latest], deletes: [latest], putsItems: OF_STAGES, publishes: true },
  postgres: { reads: [moved, tables], putsItems: OF_STAGES, publishes: true },
  sweep: {
    reads: [windows, rejects, sessions, listings],
    deletes: [blocks, windows, rejects, raw, summaries, agg, samples, listings],
    writes: [PREFIXES.pairing, listings],
    putsItems: [ledgers, logs, entered, PARTITIONS.pairing],
    deletesItems: [parts],
    publishes: true,
    setsTimers: true,
    writesInbox: true,
  },
  api: {
    reads: [
      windows,
      raw,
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
