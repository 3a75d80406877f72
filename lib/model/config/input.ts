// The shape of millrace.yaml, for those who write it in TypeScript. docs/configuration.md explains each key.

import type { QueuedStage } from '../stages.js';
import type { Description, IntervalSettings, Kept, Operation as ResolvedOperation, Retained } from './types.js';

type OperationName = ResolvedOperation | 'avg' | 'stddev';

/** A number and a unit, such as `500ms`, `10s`, `5m`, `1h` or `7d`. */
export type DurationText = string;

export interface MillraceConfig {
  /** @default - one dataset, named `default` */
  readonly datasets?: Readonly<Record<string, DatasetConfig | null>>;
  readonly stream?: {
    /** @default 1 */
    readonly shards?: number | 'on-demand';
    /**
     * How long Lambda gathers a shard's records before it calls the flush stage.
     * @default '10s'
     */
    readonly batchingWindow?: DurationText;
    /** @default '24h' */
    readonly retention?: DurationText;
  };
  /** Each stage's batching delay, concurrency limit and memory in MB. */
  readonly stages?: Readonly<
    Partial<
      Record<QueuedStage, { readonly delay?: DurationText; readonly concurrency?: number; readonly memory?: number }>
    >
  >;
  /** @default 'token' */
  readonly auth?: 'token' | 'iam';
  /** @default - no other site's page may call the API */
  readonly cors?: { readonly origins: readonly string[] };
  /** @default - 200 requests a second, in bursts of 400 */
  readonly throttle?: { readonly rate?: number; readonly burst?: number };
  /**
   * Declare Glue tables for Athena.
   * @default true
   */
  readonly glue?: boolean;
  /**
   * Keep the stream, the bucket and the table when the stack is deleted.
   * @default true
   */
  readonly retainData?: boolean;
  readonly postgres?: {
    /** The name or ARN of the secret that says how to reach PostgreSQL. */
    readonly secret?: string;
    /** These three come before a JSON secret's own. One that RDS manages has none of them. */
    readonly host?: string;
    readonly port?: number;
    readonly database?: string;
  };
  /**
   * The names of what an earlier stack left, to be used in place of new ones. This stack never deletes them.
   * @default - a new bucket, table and stream
   */
  readonly adopt?: { readonly bucket: string; readonly table: string; readonly stream?: string };
  /**
   * An AWS IoT Core rule that stores the messages of a topic such as `plant/{session}/{stream}`.
   * @default - none
   */
  readonly mqtt?: {
    readonly topic: string;
    /** @default - `default`, or the only dataset */
    readonly dataset?: string;
    /**
     * The key that has a message's time, such as `Time` or `params.ts`. Of several, the first that is there.
     * @default 'time'
     */
    readonly time?: string | readonly string[];
  };
}

export interface DatasetConfig {
  /** @default 'UTC' */
  readonly timezone?: string;
  /** @default 'replace' */
  readonly duplicates?: 'replace' | 'keep';
  /** @default 1 */
  readonly groups?: number;
  /** @default '1h' */
  readonly maxFuture?: DurationText;
  readonly window?: {
    /** @default '10s' */
    readonly period?: DurationText;
    /** @default '5s' */
    readonly tolerance?: DurationText | number;
    readonly step?: DurationText;
    readonly streams?: readonly string[];
    /** @default '60s' */
    readonly idle?: DurationText;
    /** @default 'merge' */
    readonly late?: 'merge' | 'drop';
  };
  readonly buffer?: { readonly size?: number; readonly older?: 'fold' | 'drop' };
  readonly abandonAfter?: DurationText;
  readonly derive?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  readonly describe?: Readonly<Record<string, Readonly<Record<string, Description>>>>;
  readonly rollups?: {
    /** @default '1h..1y' */
    readonly levels?: string | readonly string[];
    readonly groupBy?: readonly string[];
    /**
     * Once a rollup file has a million rows, put new sources into further files.
     * @default - true, except in a dataset that was first written in format 1
     */
    readonly split?: boolean;
    /**
     * Also store what these statistics need, at every level. `integral` serves `timeAvg` and `coverage` too.
     * @default - neither: they are worked out from raw samples
     */
    readonly keep?: readonly Kept[];
    /**
     * Samples further apart are not joined by `integral`, `timeAvg` and `coverage`.
     * @default - no limit
     */
    readonly maxGap?: DurationText;
  };
  /** @default - windows for 7 days, all else for ever */
  readonly retention?: Readonly<Partial<Record<Retained, DurationText>>>;
  /**
   * Publish raw samples as Parquet under `samples/`.
   * @default true
   */
  readonly samples?: boolean;
  readonly lineProtocol?: {
    /**
     * The unit of times that come with no precision. InfluxDB takes `ns`.
     * @default - told by each time's size
     */
    readonly precision?: 's' | 'ms' | 'us' | 'ns';
    /**
     * A tag named `dataset` names the line's dataset, if its value could be such a name.
     * @default true
     */
    readonly datasetTag?: boolean;
  };
  readonly tables?: Readonly<Record<string, TableConfig>>;
}

export interface TableConfig {
  readonly window?: DurationText;
  readonly intervals?: IntervalSettings;
  /** @default - `mean`, or `last` for rows at their own times */
  readonly operations?: readonly OperationName[];
  readonly expires?: DurationText;
  readonly by?: readonly string[];
  readonly from: Readonly<Record<string, Readonly<Record<string, TableFieldConfig | null>>>>;
  readonly postgres?: boolean | { readonly schema?: string; readonly table?: string };
}

export interface TableFieldConfig extends Description {
  readonly name?: string;
  readonly map?: string;
  readonly operations?: readonly OperationName[];
  /** @default 'number' */
  readonly type?: 'number' | 'text' | 'boolean';
}
