// The API's JSON replies, shared by the server and the client. Times are ISO 8601 and keep every nanosecond.
// The compiler holds each to its schema in api/reply-schemas.ts, so change the two together.

import type { Value } from './columns/rows.js';
import type { Description, LineProtocolSettings } from './config/types.js';
import type { Tags } from './source.js';
import type { NamedStatistic, Percentile } from './statistics/names.js';
import type { Level } from './time/calendar.js';

export interface DatasetInfo {
  readonly name: string;
  readonly timezone: string;
  readonly duplicates: 'replace' | 'keep';
  readonly levels: readonly Level[];
  readonly tables: readonly string[];
  /** Absent from a server of format 1. */
  readonly lineProtocol?: LineProtocolSettings;
  /** The fields that `derive` computes. Absent if there are none. */
  readonly derived?: readonly { readonly stream: string; readonly field: string }[];
  /** Present where a sample may be set aside, or change a result, because later ones have overtaken it. */
  readonly needsOrder?: true;
}

export type DetailValue = string | number | boolean;
export type Details = Readonly<Record<string, DetailValue>>;
/** Null removes a detail. */
export type DetailChanges = Readonly<Record<string, DetailValue | null>>;

export interface DeleteResult {
  readonly done: true;
  /** Samples. */
  readonly deleted: number;
  /** A dry run had no time to count them all. */
  readonly atLeast?: boolean;
  /** Derived fields that stay, though a field that they were computed from goes. */
  readonly derivedLeft?: readonly { readonly stream: string; readonly field: string }[];
}

export interface SessionInfo {
  readonly session: string;
  readonly state: 'open' | 'closed' | 'abandoned';
  /** The times of its first and last sample, or null before it has any. */
  readonly start: string | null;
  readonly end: string | null;
  readonly channelCount: number;
  readonly details: Details;
}

export interface ChannelInfo extends Description {
  readonly id: number;
  readonly stream: string;
  readonly tags: Tags;
  readonly field: string;
  readonly types: readonly ('number' | 'boolean' | 'text')[];
}

export interface SessionDetail extends SessionInfo {
  readonly channels: readonly ChannelInfo[];
}

/** A statistic that overflowed comes as the text `Infinity`, since JSON has no such number. */
export type AggregateRow = NamedAggregateRow & { readonly [Name in Percentile]?: number | null };
export type AggregateSeries = NamedAggregateSeries & { readonly [Name in Percentile]?: (number | null)[] };

/** Without the percentiles, which can have any name such as `p99.9`. */
export type NamedAggregateRow = {
  readonly start: string;
  readonly end: string;
  /** Null where sessions are merged. */
  readonly session: string | null;
  readonly stream: string;
  readonly tags: Tags;
  readonly field: string;
  readonly open: boolean;
  readonly filled?: true;
  /** With `combine`: how many were combined. */
  readonly channels?: number;
} & { readonly [Name in NamedStatistic]?: number | null };

export type NamedAggregateSeries = Pick<NamedAggregateRow, 'session' | 'stream' | 'tags' | 'field'> & {
  readonly start: string[];
  readonly channels?: number[];
} & {
  readonly [Name in NamedStatistic]?: (number | null)[];
};

export interface Status {
  readonly dataset: string;
  /** Samples, as are the next three. */
  readonly stored: number;
  readonly late: number;
  /** Replaced by a later sample for the same channel and time. */
  readonly duplicate: number;
  readonly rounded: number;
  /** Absent until a delete has taken any. */
  readonly deleted?: number;
  /** Records, by reason. */
  readonly setAside: Readonly<Record<string, number>>;
  readonly heldBack: number;
  readonly repeatedBatches: number;
  readonly openSessions: number;
  /** How long the oldest data has waited for each stage. */
  readonly lagSeconds: Readonly<Record<string, number>>;
  /** What the dataset's owner should know of, or change, in sentences. */
  readonly advice: readonly string[];
  /** The fields of `derive` that have no samples, each with its sentence in `advice`. Absent if there are none. */
  readonly notDerived?: readonly NotDerived[];
}

export interface NotDerived {
  readonly stream: string;
  readonly field: string;
  readonly reason: string;
}

export interface Receipt {
  readonly lateRecords: number;
  /** Left out because their batch's key had been used. */
  readonly repeatedRecords: number;
  readonly setAside: Readonly<Record<string, number>>;
  /** Only for a producer whose batches ask for it, as those of `millrace send` do. */
  readonly samples?: SampleCounts;
}

export interface SampleCounts {
  /** With the fields that the dataset adds. */
  readonly accepted: number;
  /** Of those, how many took the place of a sample with the same channel and time. */
  readonly replaced: number;
  /** At least so many of the replaced ones were the producer's own. */
  readonly replacedOwn: number;
}

export interface Explanation {
  /** What there is to say if the list is empty, in sentences. */
  readonly whyEmpty: readonly string[];
  /** A sentence for each key of `groupBy` that no source was found to have. */
  readonly groupBy: readonly string[];
}

export interface RebuildProgress {
  readonly done: boolean;
  /** For each stage that is not done, the time that it has got to. */
  readonly stages: Readonly<Record<string, string>>;
}

export interface ReplayResult {
  readonly resent: number;
  /** Would be set aside again as they are. */
  readonly stillBad: number;
  readonly alreadyResent: number;
  /** Spans that stages had parked, and now try again. */
  readonly unparked?: number;
  /** For each closed session, the one that its samples went into. */
  readonly sessions?: Readonly<Record<string, string>>;
  readonly next: string | null;
}

export interface SampleRow {
  readonly time: string;
  readonly stream: string;
  readonly tags: Tags;
  readonly field: string;
  /** NaN and infinities come as the text `NaN`, `Infinity` and `-Infinity`. */
  readonly value: Value;
  /** Only where the value spells one of those three, and really is text. */
  readonly text?: true;
}

export interface LatestRow extends SampleRow {
  readonly session: string;
}

export type WideColumn = Pick<SampleRow, 'stream' | 'tags' | 'field'>;
/** A time, and a value or null for each column. */
export type WideRow = [string, ...(Value | null)[]];

export interface WidePage {
  readonly columns: readonly WideColumn[];
  readonly timezone: string;
  readonly rows: readonly WideRow[];
  readonly next: string | null;
}

export interface WindowSource {
  readonly stream: string;
  readonly tags: Tags;
  readonly missing: number[];
  readonly fields: Record<string, (Value | null)[]>;
}

export interface WindowPiece {
  readonly number: number;
  readonly session: string;
  readonly first: string;
  readonly last: string;
  /** The window is too large for one reply, and the next entry carries on with its times. */
  readonly continues?: true;
  readonly times: string[];
  readonly sources: WindowSource[];
}

export type TableRow = Record<string, Value | null>;

/** A record that was read has its parts; one that could not be read has its text, or its bytes in base64. */
export interface Reject {
  readonly reason: string;
  readonly message: string;
  readonly setAsideAt: string;
  readonly session?: string;
  readonly stream?: string;
  readonly tags?: Tags;
  readonly time?: string;
  readonly fields?: Record<string, Value>;
  readonly line?: number;
  readonly record?: string;
  readonly base64?: string;
  readonly truncated?: boolean;
}
