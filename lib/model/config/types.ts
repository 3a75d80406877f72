// The configuration after checking, with every default filled in. Plain JSON, so that Lambdas load it with no parser.

import type { Duplicates } from '../columns/runs.js';
import type { QueuedStage, StageSettings } from '../stages.js';
import type { Level } from '../time/calendar.js';
import type { Precision } from '../time/instants.js';

export interface Config {
  readonly datasets: readonly Dataset[];
  readonly stream: {
    readonly shards: number | 'on-demand';
    readonly batchingWindowMs: number;
    readonly retentionMs: number;
  };
  readonly stages: Readonly<Record<QueuedStage, StageSettings>>;
  readonly auth: 'token' | 'iam';
  readonly corsOrigins: readonly string[];
  readonly throttle: { readonly rate: number; readonly burst: number };
  readonly glue: boolean;
  readonly retainData: boolean;
  readonly adopt?: { readonly bucket: string; readonly table: string; readonly stream?: string };
  readonly mqtt?: { readonly topic: string; readonly dataset: string; readonly timeKeys?: readonly string[] };
  readonly postgresSecret?: string;
  readonly postgresServer: PostgresServer;
}

export interface PostgresServer {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
}

export interface Dataset {
  readonly name: string;
  readonly timezone: string;
  readonly duplicates: Duplicates;
  readonly groups: number;
  readonly maxFutureMs: number;
  readonly window: WindowSettings;
  readonly buffer?: { readonly size: number; readonly older: 'fold' | 'drop' };
  readonly abandonAfterMs?: number;
  readonly derive: readonly { readonly stream: string; readonly field: string; readonly expression: string }[];
  readonly describe: readonly (Description & { readonly stream: string; readonly field: string })[];
  /** Finest first. */
  readonly levels: readonly Level[];
  readonly groupBy?: readonly string[];
  /** Unless it is set, this goes by the format in which the dataset was first written. */
  readonly split?: boolean;
  /** The statistics of pairs that the levels store. */
  readonly keep?: readonly Kept[];
  readonly maxGapMs?: number;
  /** Millrace's own, which no query for the latest samples can name. */
  readonly isBuiltIn?: boolean;
  readonly retentionMs: Readonly<Partial<Record<Retained, number>>>;
  readonly samples: boolean;
  readonly lineProtocol: LineProtocolSettings;
  readonly tables: readonly TableDefinition[];
}

export type DerivedField = readonly [stream: string, field: string];

export const KEPT = ['increase', 'integral'] as const;
export type Kept = (typeof KEPT)[number];

/** What expires behind a watermark, since stages may be at work on it. */
export type Watermarked = 'windows' | 'raw' | 'samples' | Level;
export type Retained = Watermarked | 'rejects';

export interface Description {
  readonly units?: string;
  readonly description?: string;
}

export interface LineProtocolSettings {
  /** For times that come with no precision. Without it, their size tells their unit. */
  readonly precision?: Precision;
  /** Whether a tag named `dataset` can name the line's dataset. */
  readonly datasetTag: boolean;
}

export interface WindowSettings {
  readonly periodMs: number;
  readonly tolerance: { readonly ns: number } | { readonly steps: number };
  readonly stepNs?: number;
  readonly streams: readonly string[];
  readonly idleMs: number;
  readonly late: 'merge' | 'drop';
}

export const OPERATIONS = [
  'min',
  'q1',
  'mean',
  'median',
  'q3',
  'stdev',
  'max',
  'count',
  'sum',
  'first',
  'last',
] as const;
export type Operation = (typeof OPERATIONS)[number];

export interface IntervalSettings {
  readonly stream: string;
  readonly key: string;
  readonly start: string;
  readonly end: string;
  /**
   * Applies each announcement only to the rows that agree with it in the keys of `by` that it has.
   * @default false
   */
  readonly own?: boolean;
}

export interface TableDefinition {
  readonly name: string;
  readonly windowMs?: number;
  readonly intervals?: IntervalSettings;
  readonly expiresMs?: number;
  readonly by: readonly string[];
  readonly columns: readonly TableColumn[];
  readonly postgres?: { readonly schema?: string; readonly table: string };
}

export interface TableColumn extends Description {
  readonly name: string;
  readonly stream: string;
  readonly field: string;
  readonly map?: string;
  readonly operation: Operation;
  readonly type: 'number' | 'text' | 'boolean';
}
