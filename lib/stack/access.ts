// What each Lambda may touch. A test holds every call that they make to the policies made from this.
import { PREFIXES } from '../store/keys.js';

export type Handler = 'flush' | 'archive' | 'rollups' | 'tables' | 'samples' | 'postgres' | 'sweep' | 'api' | 'guard';

export interface Access {
  readonly reads: readonly string[];
  readonly writes?: readonly string[];
  readonly deletes?: readonly string[];
  /** Partition keys, with `*` for any text. Every function may read the whole table, which holds no samples. */
  readonly putsItems?: readonly string[];
  readonly deletesItems?: readonly string[];
  readonly publishes?: boolean;
  readonly setsTimers?: boolean;
  readonly writesStream?: boolean;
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
  agg,
  tables,
  samples,
  replies,
  failures,
} = PREFIXES;
const LEDGERS = 'group/*';

export const ACCESS: Readonly<Record<Handler, Access>> = {
  flush: {
    reads: [blocks, windows],
    writes: [blocks, windows],
    putsItems: ['shards', 'entered/*', 'heads', 'datasets', 'key/*', 'command/*'],
    publishes: true,
    setsTimers: true,
    writesStream: true,
  },
  archive: {
    reads: [windows, raw],
    writes: [raw, rejects, sessions],
    putsItems: [LEDGERS, 'parts/*', 'sessions/*'],
    publishes: true,
  },
  rollups: { reads: [raw, summaries, agg], writes: [summaries, agg], putsItems: [LEDGERS], publishes: true },
  tables: {
    reads: [raw, intervals, tables],
    writes: [intervals, tables],
    putsItems: [LEDGERS, 'intervals/*'],
    publishes: true,
  },
  samples: {
    reads: [raw, schemas, samples],
    writes: [schemas, samples],
    putsItems: [LEDGERS, 'samples/*'],
    publishes: true,
  },
  postgres: { reads: [tables], putsItems: [LEDGERS], publishes: true },
  sweep: {
    reads: [windows],
    deletes: [blocks, windows, raw, summaries, agg, samples],
    putsItems: [LEDGERS, 'shards', 'entered/*'],
    deletesItems: ['parts/*'],
    publishes: true,
    setsTimers: true,
  },
  api: {
    reads: [windows, raw, rejects, sessions, agg, tables, replies, failures],
    writes: [replies],
    deletes: [failures],
    putsItems: [LEDGERS, 'datasets'],
    publishes: true,
    writesStream: true,
  },
  guard: { reads: [] },
};
