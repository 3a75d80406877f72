// What a cut leaves for the next one, and for readers. It is all in the metadata of the cut's one object.
// Times are decimal strings of nanoseconds.

import { greatest } from '../../model/collections.js';
import type { Column, Kind } from '../../model/columns/rows.js';
import type { DeletionScope } from '../../model/deletion.js';
import { required } from '../../model/errors.js';
import type { Span } from '../../model/time/span.js';
import type { Command, CommandResult } from '../inbox/markers.js';
import { FIRST_HEAD, type Head } from './head.js';

/** A channel is a field, its number within the session, and the kinds of value that it has had, as bits. */
export type ChannelState = readonly [field: string, id: number, kinds: number];

export const KIND_BITS: Readonly<Record<Kind, number>> = { number: 1, boolean: 2, text: 4 };

/** Each of a session's channels has one digit, at the position of its id, which holds bits of `KIND_BITS`. */
export type KindsById = string;

export function kindsAt(kinds: KindsById, id: number): number {
  return Number(kinds[id] ?? 0);
}

export function withKinds(known: KindsById, added: readonly (readonly [id: number, kinds: number])[]): KindsById {
  const digits = Buffer.from(known.padEnd(greatest(added.map(([id]) => id + 1)) ?? 0, '0'));
  for (const [id, kinds] of added) digits[id] |= kinds;
  return digits.toString();
}

/** Gives the channels of a source that these columns belong to, each with its column's kind. */
export function kindsOfColumns({ channels }: SourceState, columns: readonly Column[]): [id: number, kinds: number][] {
  const ids = new Map(channels.map(([field, id]) => [field, id]));
  return columns.map(({ field, kind }) => [required(ids.get(field), "a column's channel"), KIND_BITS[kind]]);
}

/**
 * Attendance says which of a source's channels are still heard. Each round lasts as long as it takes to fall silent.
 */
export interface Attendance {
  /** The round began at this time, when the source had come as far as `reached`. */
  readonly sinceMs: number;
  readonly reached: string;
  /** The channels at these positions have been heard in this round. */
  readonly heard: readonly Span[];
  /** This many channels went unheard in the round before. */
  readonly silent: number;
}

export interface SourceState {
  readonly stream: string;
  readonly tags: string;
  /** The list is replaced and never changed in place, which is how the catalogue tells what is new. */
  channels: readonly ChannelState[];
  /** This is the source's latest time since the last reset. */
  reached?: string;
  hasEnded?: boolean;
  /** The source last brought something to the cut of this time. Format 1 has only its session's `lastArrivalMs`. */
  heardMs?: number;
  attendance?: Attendance;
  /** A deletion took all the source's channels. It stays in the state, to overrule any copy that the shelf has. */
  isDeleted?: boolean;
  /** This cut put the source on the shelf. It leaves the state once that is archived, unless it is heard first. */
  shelvedCut?: number;
}

export interface SessionState {
  readonly name: string;
  /** These are the sources that are not on the shelf. */
  sources: SourceState[];
  /** Some of the session's sources have left the state, and this many of those had not ended. */
  shelved?: { unended: number };
  /** This cut put the open session on the shelf. It leaves the state as a source does. */
  shelvedCut?: number;
  readonly startedMs: number;
  readonly firstCut: number;
  /** This is the last cut that made the session a window or closed it. */
  lastCut: number;
  state: 'open' | 'closed' | 'abandoned';
  /** The session has given this many ids to channels. The id of a deleted channel is never used again. */
  channelCount: number;
  deletedChannels?: number;
  windowCount: number;
  /**
   * Samples up to this time are late. It is the end of the last window since a reset, unless that lay in the future.
   */
  last?: string;
  /** These are the first and the last time that the session has handed on. */
  range?: [string, string];
  /** For each unsettled deletion, this has the range that the session has handed on since. */
  since?: Readonly<Record<number, readonly [string, string]>>;
  /** For each unsettled deletion, this has the kinds of value that the session has handed on since. */
  kindsSince?: Readonly<Record<number, KindsById>>;
  /** The last deletion that took any of the session's samples acted in this cut. */
  purgedCut?: number;
  lastArrivalMs: number;
  /** A sample that was not late last arrived at this time. */
  lastNewMs: number;
  /** This is the oldest arrival that the window rule has not yet been applied to. */
  uncutSinceMs?: number;
  /** The out-of-order buffer's newest bucket starts at this time. */
  newestBucketMs?: number;
}

/** `accepted`, `late` and `rounded` count samples; the others count records and batches. */
export interface Counts {
  accepted: number;
  late: number;
  rounded: number;
  repeatedBatches: number;
  /** This many open sessions have left the state. */
  shelvedSessions?: number;
  setAside: Record<string, number>;
}

export interface ProducerState {
  readonly id: string;
  /** These inclusive ranges hold the batch numbers that have been taken. */
  taken: [number, number][];
  lastArrivalMs: number;
  lateRecords: number;
  repeatedRecords: number;
  /** Samples are counted only for a producer whose batches ask for that. */
  acceptedSamples?: number;
  setAside: Record<string, number>;
}

export interface WaitingCommand {
  readonly command: Command;
  /** The command's latest copy arrived at this time. */
  arrivalMs: number;
  readonly copiesIn: number[];
}

export interface CutDeletion {
  /** This is the id of the deletion's order. */
  readonly id: string;
  readonly scope: DeletionScope;
}

/** A deletion is unsettled until its sessions have been brought up to date. */
export interface UnsettledDeletion {
  readonly cut: number;
  readonly timeMs: number;
  /** This many cuts have found the archive still purging. */
  readonly looks?: number;
  /** The purge's notes have been applied up to this one. */
  readonly after?: string;
}

/** A session of which a deletion left nothing is remembered until the archive has taken it off the shelf. */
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
  /** This many of the accepted samples have not been handed on yet. */
  readonly heldSamples: number;
}

export interface WindowSourceNames {
  readonly stream: string;
  readonly tags: string;
  readonly fields: readonly string[];
}

export interface WindowHeader {
  readonly session: string;
  /** A session's windows are numbered from 1. */
  readonly number: number;
  readonly first: string;
  readonly last: string;
  readonly stepNs?: number;
  /** The window covers times that the session handed on before a reset. */
  readonly revisits?: boolean;
  /** These are the window's sources, with or without samples. A number is a position among the session's sources. */
  readonly sources: readonly (number | WindowSourceNames)[];
}

export interface CutMeta {
  readonly head: Head;
  readonly timeMs: number;
  readonly state: GroupState;
  readonly windows: readonly WindowHeader[];
  readonly results: readonly CommandResult[];
  /** This deletion takes its samples from this cut and from all before it. */
  readonly deletion?: CutDeletion;
  /** No later cut hands on a sample older than this. It is absent while a sample past retention is held back. */
  readonly settledBeforeMs?: number;
}

/** A cut's sections have these labels, or else the reason for which their rows were set aside. */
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
