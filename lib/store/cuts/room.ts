// Whether a group has room for new sessions and channels. The cut goes by this, and so does `replay`.
// Counts are of what is in use, so they let go of what has ended or fallen silent. Bytes are of all that the state holds.

import { sumOf } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import { rowOf } from '../../model/columns/rows.js';
import { LIMITS } from '../../model/limits.js';
import type { Source } from '../../model/source.js';
import { sourceKey } from '../../model/source.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { nsOf } from '../../model/time/instants.js';
import type { SetAsideReason } from '../rejects/rejects.js';
import type { ChannelState, SessionState, SourceState } from './state.js';

/** What "in use" is judged against. */
export interface Moment {
  readonly timeMs: number;
  /** The latest time among the samples that are arriving. */
  readonly newest: bigint;
  /** The keys of the sources that end with them. */
  readonly ending: ReadonlySet<string>;
}

const SILENT_AFTER_MS = HOUR_MS;
/** A backfill goes through years in minutes, so a source is also silent once the samples' own times have left it behind. */
const LEFT_BEHIND_NS = nsOf(DAY_MS);
/** What each takes in a cut's state, besides its names. */
const [SESSION_BYTES, SOURCE_BYTES, CHANNEL_BYTES] = [300, 100, 16];

const knownBytes = new WeakMap<readonly ChannelState[], number>();

export function isSourceInUse(session: SessionState, source: SourceState, { timeMs, newest, ending }: Moment): boolean {
  const { heardMs = session.lastArrivalMs, reached, hasEnded } = source;
  if (hasEnded || heardMs <= timeMs - SILENT_AFTER_MS) return false;
  if (ending.size > 0 && ending.has(sourceKey({ ...source, session: session.name }))) return false;
  return heardMs >= timeMs || reached === undefined || BigInt(reached) >= newest - LEFT_BEHIND_NS;
}

export function isSessionInUse(session: SessionState, moment: Moment): boolean {
  if (session.sources.length === 0) return session.lastArrivalMs > moment.timeMs - SILENT_AFTER_MS;
  return session.sources.some((source) => isSourceInUse(session, source, moment));
}

interface Usage {
  sessions: number;
  channels: number;
  bytes: number;
  readonly channelsOf: Map<string, number>;
}

export class Room {
  private counted: Usage | undefined;

  /** `sessions` gives all that the state holds. It is asked only once something new arrives. */
  constructor(
    private readonly sessions: () => Iterable<SessionState>,
    readonly moment: Moment,
  ) {}

  /** Takes room for a new session that brings these sources, or says why there is none. */
  takeSession(name: string, sources: readonly Source[]): SetAsideReason | undefined {
    const { usage } = this;
    const isInUse = sources.some((source) => !this.moment.ending.has(sourceKey(source)));
    if (isInUse && usage.sessions >= LIMITS.sessionsPerGroup) return 'too_many_sessions';
    if (!this.takeBytes(SESSION_BYTES + storedBytesOf(name))) return 'too_many_names';
    usage.sessions += Number(isInUse);
    return undefined;
  }

  /** Takes room for these new fields of a source, and for the source unless it is known, or says why there is none. */
  takeChannels(source: Source, isKnown: boolean, fields: readonly string[]): SetAsideReason | undefined {
    const { usage } = this;
    const own = usage.channelsOf.get(source.session) ?? 0;
    const count = this.moment.ending.has(sourceKey(source)) ? 0 : Math.max(1, fields.length);
    if (count > 0 && (own + count > LIMITS.channelsPerSession || usage.channels + count > LIMITS.channelsPerGroup))
      return 'too_many_channels';
    if (!this.takeBytes((isKnown ? 0 : bytesOfNames(source)) + sumOf(fields, bytesOfChannel))) return 'too_many_names';
    usage.channels += count;
    usage.channelsOf.set(source.session, own + count);
    return undefined;
  }

  private takeBytes(bytes: number): boolean {
    if (this.usage.bytes + bytes > LIMITS.nameBytesPerGroup) return false;
    this.usage.bytes += bytes;
    return true;
  }

  private get usage(): Usage {
    if (this.counted) return this.counted;
    const usage: Usage = { sessions: 0, channels: 0, bytes: 0, channelsOf: new Map() };
    for (const session of this.sessions()) {
      usage.bytes += SESSION_BYTES + storedBytesOf(session.name) + sumOf(session.sources, bytesOfSource);
      if (session.state !== 'open' || !isSessionInUse(session, this.moment)) continue;
      const inUse = session.sources.filter((source) => isSourceInUse(session, source, this.moment));
      const channels = sumOf(inUse, (source) => Math.max(1, source.channels.length));
      usage.sessions++;
      usage.channels += channels;
      usage.channelsOf.set(session.name, channels);
    }
    this.counted = usage;
    return usage;
  }
}

/** If a run's new fields do not all fit, the rows that have one are refused, whole. Returns those that are not. */
export function withinRoom(
  room: Room,
  known: SourceState | undefined,
  run: Run,
  refuse: (run: Run, reason: SetAsideReason) => void,
): Run {
  if (known && run.columns.every(({ field }, position) => known.channels[position]?.[0] === field)) return run;
  const fields = new Set(known?.channels.map(([field]) => field));
  const unknown = run.columns.filter(({ field }) => !fields.has(field));
  if (run.times.length === 0 || (known && unknown.length === 0)) return run;
  const reason = room.takeChannels(run.source, known !== undefined, [...new Set(unknown.map(({ field }) => field))]);
  if (!reason) return run;
  const isRefused = new Uint8Array(run.times.length).fill(known ? 0 : 1);
  for (const column of unknown)
    for (let index = 0; index < column.values.length; index++) isRefused[rowOf(column, index)] = 1;
  refuse(
    filterRows(run, (row) => isRefused[row] === 1),
    reason,
  );
  return filterRows(run, (row) => isRefused[row] === 0);
}

function bytesOfSource(source: SourceState): number {
  const bytes =
    knownBytes.get(source.channels) ??
    bytesOfNames(source) + sumOf(source.channels, ([field]) => bytesOfChannel(field));
  knownBytes.set(source.channels, bytes);
  return bytes;
}

function bytesOfNames({ stream, tags }: Pick<Source, 'stream' | 'tags'>): number {
  return SOURCE_BYTES + storedBytesOf(stream) + storedBytesOf(tags);
}

function bytesOfChannel(field: string): number {
  return CHANNEL_BYTES + storedBytesOf(field);
}

/** As it is stored, where escapes can make a character take seven bytes. */
function storedBytesOf(name: string): number {
  return Buffer.byteLength(JSON.stringify(name));
}
