// Whether a group has room for new sessions and channels. The cut goes by this, and so does `replay`.
// Counts are of what is in use, so they let go of what has ended or fallen silent. Bytes are of all open sessions.

import { getOrAdd, sumOf } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Run, rowOf } from '../../model/columns/rows.js';
import { LIMITS } from '../../model/limits.js';
import { type Source, sourceKey } from '../../model/source.js';
import type { SessionState, SourceState } from '../cuts/state.js';
import type { SetAsideReason } from '../rejects/rejects.js';
import { channelsInUse, isSessionInUse, isSourceInUse, type Moment } from './in-use.js';
import { bytesOfChannel, bytesOfSession, bytesOfSource } from './name-bytes.js';

/** One session always leaves some of the group's bytes to the others. */
const SESSION_SHARE_OF_BYTES = 0.75;

interface Taken {
  channels: number;
  bytes: number;
}

/** One open session, or several together, count for this much. */
export interface RoomTaken extends Taken {
  sessions: number;
}

export function roomTakenBy(session: SessionState, moment: Moment): RoomTaken {
  const inUse = session.sources.filter((source) => isSourceInUse(session, source, moment));
  return {
    sessions: Number(isSessionInUse(session, moment)),
    channels: sumOf(inUse, channelsInUse),
    bytes: bytesOfSession(session),
  };
}

interface Usage extends RoomTaken {
  readonly bySession: Map<string, Taken>;
}

export class Room {
  private counted: Usage | undefined;

  /** `sessions` gives all that the state holds. It is asked only once something new arrives. */
  constructor(
    private readonly sessions: () => Iterable<SessionState>,
    readonly moment: Moment,
    private readonly takenByOthers: RoomTaken = { sessions: 0, channels: 0, bytes: 0 },
  ) {}

  /** Takes room for a new session that brings these sources, or says why there is none. */
  takeSession(name: string, sources: readonly Source[]): SetAsideReason | undefined {
    const { usage } = this;
    const isInUse = sources.some((source) => !this.moment.ending.has(sourceKey(source)));
    if (isInUse && usage.sessions >= LIMITS.sessionsPerGroup) return 'too_many_sessions';
    const reason = this.take(name, { channels: 0, bytes: bytesOfSession({ name, sources: [] }) });
    if (!reason) usage.sessions += Number(isInUse);
    return reason;
  }

  /** Takes room for these new fields of a source, and for the source unless it is known, or says why there is none. */
  takeChannels(source: Source, isKnown: boolean, fields: readonly string[]): SetAsideReason | undefined {
    return this.take(source.session, {
      channels: this.moment.ending.has(sourceKey(source)) ? 0 : Math.max(1, fields.length),
      bytes: (isKnown ? 0 : bytesOfSource(source)) + sumOf(fields, bytesOfChannel),
    });
  }

  private take(session: string, { channels, bytes }: Taken): SetAsideReason | undefined {
    const { usage } = this;
    const bySession = getOrAdd(usage.bySession, session, () => ({ channels: 0, bytes: 0 }));
    const channelsLeft = Math.min(
      LIMITS.channelsPerSession - bySession.channels,
      LIMITS.channelsPerGroup - usage.channels,
    );
    if (channels > Math.max(0, channelsLeft)) return 'too_many_channels';
    const { nameBytesPerGroup } = LIMITS;
    if (bytes > Math.min(SESSION_SHARE_OF_BYTES * nameBytesPerGroup - bySession.bytes, nameBytesPerGroup - usage.bytes))
      return 'too_many_names';
    for (const taken of [bySession, usage]) {
      taken.channels += channels;
      taken.bytes += bytes;
    }
    return undefined;
  }

  private get usage(): Usage {
    if (this.counted) return this.counted;
    const usage: Usage = { ...this.takenByOthers, bySession: new Map() };
    for (const session of this.sessions()) {
      // Closed sessions take no room, since they only wait for the archive. If they are many, the next cut waits too.
      if (session.state !== 'open') continue;
      const taken = roomTakenBy(session, this.moment);
      usage.sessions += taken.sessions;
      usage.channels += taken.channels;
      usage.bytes += taken.bytes;
      usage.bySession.set(session.name, taken);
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
