// All that the stages need from the world. AWS, a local folder and the simulation each provide it.

import type { Config } from '../model/config/types.js';
import type { Sizes } from '../model/sizes.js';
import type { PipelineEvent } from '../model/stages.js';
import type { Cache } from './cache.js';

export interface Platform {
  readonly objects: ObjectStore;
  readonly items: ItemStore;
  readonly inbox: Inbox;
  readonly log: Log;
  publish(events: readonly PipelineEvent[]): Promise<void>;
  /** Asks for `onTimer` to be called. Like events, timers may be late, doubled or lost. */
  setTimer(timer: Timer, delayMs: number): Promise<void>;
  now(): number;
  sleep(ms: number): Promise<void>;
  newId(): string;
}

export interface Context extends Platform {
  readonly config: Config;
  readonly sizes: Sizes;
  readonly cache: Cache;
  /** Each event wakes the stage, its delay after it was sent. A runner that gathers events itself leaves this out. */
  readonly wakesForEachEvent?: boolean;
}

/** A conditional write or read found something else than it expected. It may be the caller's own earlier attempt. */
export class ConflictError extends Error {
  override readonly name: string = 'ConflictError';
}

export class ThrottledError extends Error {
  override readonly name: string = 'ThrottledError';
}

export interface StoredObject {
  readonly bytes: Uint8Array;
  readonly etag: string;
  /** Of the whole object, whatever range was read. */
  readonly size: number;
}

export interface GetOptions {
  /** May reach past the object's end. */
  readonly range?: { readonly offset: number; readonly length: number } | { readonly lastBytes: number };
  readonly ifMatch?: string;
}

export interface PutOptions {
  /** The ETag that the object must have, or null if it must not exist. */
  readonly ifMatch?: string | null;
  readonly contentType?: string;
}

export interface ListOptions {
  readonly after?: string;
  readonly page?: string;
  /** The most keys in a page, for a caller that expects to need few. */
  readonly limit?: number;
}

export interface ObjectStore {
  get(key: string, options?: GetOptions): Promise<StoredObject | undefined>;
  /** A list of bytes is stored as one, which can spare a copy of a large file. */
  put(key: string, bytes: Uint8Array | readonly Uint8Array[], options?: PutOptions): Promise<void>;
  /** With `ifMatch`, an object that is absent or has another ETag is a conflict. */
  delete(key: string, options?: { readonly ifMatch?: string }): Promise<void>;
  /** One page of keys, in order. A page may be short, or even empty, and still have `next`. */
  list(prefix: string, options?: ListOptions): Promise<Page<string>>;
  /** A short-lived URL. Only where replies are limited in size. */
  downloadUrl?(key: string): Promise<string>;
}

export interface Page<T> {
  readonly items: readonly T[];
  readonly next?: string;
}

export interface Item<T> {
  readonly sort: string;
  /** Rises by one with each conditional write. */
  readonly revision: number;
  readonly value: T;
}

export interface WriteOptions {
  /** The revision that the item must have, or 0 if it must not exist. */
  readonly ifRevision?: number;
  /** The item may go at any time after this. */
  readonly expiresAtMs?: number;
}

export interface QueryOptions {
  /** Inclusive bounds on the sort key. */
  readonly from?: string;
  readonly to?: string;
  readonly descending?: boolean;
  readonly limit?: number;
  /** The last page's `next`. */
  readonly page?: string;
}

/** Single-item conditional writes and consistent reads, and nothing more. Values are JSON. */
export interface ItemStore {
  get<T>(partition: string, sort: string): Promise<Item<T> | undefined>;
  /** The items that exist, in any order. */
  getMany<T>(partition: string, sorts: readonly string[]): Promise<Item<T>[]>;
  /** In the order of the sort keys' UTF-8 bytes. */
  query<T>(partition: string, options?: QueryOptions): Promise<Page<Item<T>>>;
  put<T>(partition: string, sort: string, value: T, options?: WriteOptions): Promise<void>;
  delete(partition: string, sort: string): Promise<void>;
}

export interface Shard {
  readonly id: string;
  readonly isOpen: boolean;
  /** A closed shard's ending sequence number, which tells it from its namesake in an earlier stream. */
  readonly end?: string;
  /** A hash key that leads to this shard while it is open. */
  readonly hashKey: string;
  /** The shards that were split or merged to make it. One whose records have expired is no longer listed itself. */
  readonly parents: readonly string[];
}

export interface OutgoingRecord {
  readonly data: Uint8Array;
  readonly partitionKey: string;
  readonly hashKey?: string;
  /** The sequence number of a record that this one must follow. */
  readonly after?: string;
}

export interface InboxRecord {
  /** A decimal string: compare as BigInt. */
  readonly sequence: string;
  readonly arrivalMs: number;
  readonly data: Uint8Array;
}

/** Where records wait until they are entered: the Kinesis stream, or its stand-in. */
export interface Inbox {
  /** Whether a batch that keeps failing is given up, and kept for a replay. */
  readonly discardsFailures: boolean;
  /** Returns the record's sequence number, once it is durable. */
  put(record: OutgoingRecord): Promise<string>;
  shards(): Promise<Shard[]>;
  /** Whether a closed shard has no record after this one. If the number is another stream's: whether it has none at all. */
  isDrained(shardId: string, lastSequence: string | undefined): Promise<boolean>;
}

export interface Timer {
  readonly dataset: string;
  readonly group: number;
  /** When the cut that it was set for is due. */
  readonly dueMs: number;
}

export type Metric = 'RecordsSetAside' | 'FailedWork' | 'OverdueSeconds';

/** Never given sample data or tokens. */
export interface Log {
  warn(message: string, facts?: Record<string, string | number>): void;
  metric(name: Metric, value: number): void;
}
