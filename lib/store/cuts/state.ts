// What a cut leaves for the next one, and for readers. It is all in the metadata of the cut's one object.
// Times are decimal strings of nanoseconds.

import { greatest } from '../../model/collections.js';
import type { Column, Kind } from '../../model/columns/rows.js';
import type { DeletionScope } from '../../model/deletion.js';
import { required } from '../../model/errors.js';
import type { Span } from '../../model/time/span.js';
import type { Command, CommandResult } from '../inbox/markers.js';
import { FIRST_HEAD, type Head } from './head.js';

/** A field, its channel's number within the session, and the kinds of value that it has had, as bits. */
export type ChannelState = readonly [field: string, id: number, kinds: number];

export const KIND_BITS: Readonly<Record<Kind, number>> = { number: 1, boolean: 2, text: 4 };

/** Bits of `KIND_BITS` for each of a session's channels, as one digit at the position of the channel's id. */
export type KindsById = string;

export function kindsAt(kinds: KindsById, id: number): number {
  return Number(kinds[id] ?? 0);
}

export function withKinds(known: KindsById, added: readonly (readonly [id: number, kinds: number])[]): KindsById {
  const digits = Buffer.from(known.padEnd(greatest(added.map(([id]) => id + 1)) ?? 0, '0'));
  for (const [id, kinds] of added) digits[id] |= kinds;
  return digits.toString();
}

/** The channels of a source that these columns belong to, each with its column's kind. */
export function kindsOfColumns({ channels }: SourceState, columns: readonly Column[]): [id: number, kinds: number][] {
  const ids = new Map(channels.map(([field, id]) => [field, id]));
  return columns.map(({ field, kind }) => [required(ids.get(field), "a column's channel"), KIND_BITS[kind]]);
}

/** Which of a source's channels are still heard. It is taken in rounds, each as long as it takes to fall silent. */
export interface Attendance {
  /** When this round began, and how far the source had come then. */
  readonly sinceMs: number;
  readonly reached: string;
  /** The positions of the channels that it has heard. */
  readonly heard: readonly Span[];
  /** How many went unheard in the round before. */
  readonly silent: number;
}

export interface SourceState {
  readonly stream: string;
  readonly tags: string;
  /** Replaced, and never changed in place: that is how the catalogue tells what is new. */
  channels: readonly ChannelState[];
  /** Its latest time since the last reset. */
  reached?: string;
  hasEnded?: boolean;
  /** The time of the last cut that it brought anything to. Format 1 has only its session's `lastArrivalMs`. */
  heardMs?: number;
  attendance?: Attendance;
  /** A deletion took all its channels. It stays in the state, to overrule any copy of it that the shelf has. */
  isDeleted?: boolean;
  /** The cut that put it on the shelf. It leaves the state once that is archived, unless it is heard again first. */
  shelvedCut?: number;
}

export interface SessionState {
  readonly name: string;
  /** Those that are not on the shelf. */
  sources: SourceState[];
  /** Some of its sources have left the state, and this many of those had not ended. */
  shelved?: { unended: number };
  /** As for a source. Only an open session has it. */
  shelvedCut?: number;
  readonly startedMs: number;
  readonly firstCut: number;
  /** The last cut that made it a window or closed it. */
  lastCut: number;
  state: 'open' | 'closed' | 'abandoned';
  /** How many ids it has given to channels. The id of a deleted channel is never used again. */
  channelCount: number;
  deletedChannels?: number;
  windowCount: number;
  /** Samples up to this time are late: the end of its last window since the last reset, unless that lay in the future. */
  last?: string;
  /** The first and the last time that it has handed on. */
  range?: [string, string];
  /** The same, of what it has handed on since each unsettled deletion's cut. */
  since?: Readonly<Record<number, readonly [string, string]>>;
  /** The kinds of value that it has handed on since each unsettled deletion's cut. */
  kindsSince?: Readonly<Record<number, KindsById>>;
  /** The cut of the last deletion that took any of its samples. */
  purgedCut?: number;
  lastArrivalMs: number;
  /** When a sample last arrived that was not late. */
  lastNewMs: number;
  /** The oldest arrival that the window rule has not yet been applied to. */
  uncutSinceMs?: number;
  /** The start of the newest bucket, for the out-of-order buffer. */
  newestBucketMs?: number;
}

/** `accepted`, `late` and `rounded` count samples; the others count records and batches. */
export interface Counts {
  accepted: number;
  late: number;
  rounded: number;
  repeatedBatches: number;
  /** Open sessions that have left the state. */
  shelvedSessions?: number;
  setAside: Record<string, number>;
}

export interface ProducerState {
  readonly id: string;
  /** The batch numbers that have been taken, as inclusive ranges. */
  taken: [number, number][];
  lastArrivalMs: number;
  lateRecords: number;
  repeatedRecords: number;
  /** Only where its batches ask for the count. */
  acceptedSamples?: number;
  setAside: Record<string, number>;
}

export interface WaitingCommand {
  readonly command: Command;
  /** Of its latest copy. */
  arrivalMs: number;
  readonly copiesIn: number[];
}

export interface CutDeletion {
  /** Its order's. */
  readonly id: string;
  readonly scope: DeletionScope;
}

/** A deletion whose sessions are not yet brought up to date. */
export interface UnsettledDeletion {
  readonly cut: number;
  readonly timeMs: number;
  /** How many cuts have found the archive still at it. */
  readonly looks?: number;
  /** The last of the purge's notes that is applied. */
  readonly after?: string;
}

/** A session of which a deletion left nothing. It is remembered until the archive has taken it off the shelf. */
export interface RemovedSession {
  readonly name: string;
  readonly cut: number;
  readonly hasShelvedSources?: boolean;
}

export interface GroupState {
  readonly unsettled?: readonly UnsettledDeletion[];
  readonly removed?: readonly RemovedSession[];
  readonly sessions: readonly SessionState[];
  readonly producers: readonly ProducerState[];
  readonly commands: readonly WaitingCommand[];
  readonly counts: Counts;
  /** Of the accepted samples, those not handed on yet. */
  readonly heldSamples: number;
}

export interface WindowSourceNames {
  readonly stream: string;
  readonly tags: string;
  readonly fields: readonly string[];
}

export interface WindowHeader {
  readonly session: string;
  /** Counts a session's windows from 1. */
  readonly number: number;
  readonly first: string;
  readonly last: string;
  readonly stepNs?: number;
  /** It covers times that the session handed on before a reset. */
  readonly revisits?: boolean;
  /** Its sources, with or without samples in it. A number is a position among its session's sources in the same cut. */
  readonly sources: readonly (number | WindowSourceNames)[];
}

export interface CutMeta {
  readonly head: Head;
  readonly timeMs: number;
  readonly state: GroupState;
  readonly windows: readonly WindowHeader[];
  readonly results: readonly CommandResult[];
  /** It takes its samples from this cut and all before. */
  readonly deletion?: CutDeletion;
  /** No later cut hands on a sample older than this. Absent while one that is past retention is still held back. */
  readonly settledBeforeMs?: number;
}

/** The labels of a cut's sections. Any other label is the reason for which its rows were set aside. */
export const ROLES = { window: ':window', late: ':late', held: ':held' } as const;

export function isSetAside(label: string): boolean {
  return !label.startsWith(':');
}

export function beforeFirstCut(): CutMeta {
  const counts = { accepted: 0, late: 0, rounded: 0, repeatedBatches: 0, setAside: {} };
  return {
    head: FIRST_HEAD,
    timeMs: 0,
    state: { sessions: [], producers: [], commands: [], counts, heldSamples: 0 },
    windows: [],
    results: [],
  };
}

export function addCount(counts: Record<string, number>, reason: string, more: number): void {
  counts[reason] = (Object.hasOwn(counts, reason) ? counts[reason] : 0) + more;
}

export function newSession(name: string, startedMs: number, cut: number): SessionState {
  const counters = { channelCount: 0, windowCount: 0, lastArrivalMs: 0, lastNewMs: 0 };
  return { name, state: 'open', sources: [], startedMs, firstCut: cut, lastCut: cut, ...counters };
}
