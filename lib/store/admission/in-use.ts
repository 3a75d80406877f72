// What counts towards the limits: sessions, sources and channels that have neither ended nor fallen silent.

import { sumOf } from '../../model/collections.js';
import type { Column } from '../../model/columns/rows.js';
import { sourceKey } from '../../model/source.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { nsOf } from '../../model/time/instants.js';
import { coalesce } from '../../model/time/span.js';
import type { Attendance, SessionState, SourceState } from '../cuts/state.js';

/** Whether something is in use is judged against this moment. */
export interface Moment {
  readonly timeMs: number;
  /** This is the latest time among the samples that are arriving. */
  readonly newest: bigint;
  /** The sources with these keys end with the samples that are arriving. */
  readonly ending: ReadonlySet<string>;
}

const SILENT_AFTER_MS = HOUR_MS;
/** A backfill goes through years in minutes, so a source is also silent once the samples' own times have left it behind. */
const LEFT_BEHIND_NS = nsOf(DAY_MS);
/** A source with no more channels than this is in use as a whole, so cuts need not track which are heard. */
const FEW_CHANNELS = 64;
const MOST_HEARD_SPANS = 8;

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

/** The source itself must be in use. */
export function channelsInUse({ channels, attendance }: SourceState): number {
  return Math.max(1, channels.length - (attendance?.silent ?? 0));
}

/** Gives a source's attendance once it has brought these known columns, or nothing while all its channels are heard. */
export function attendanceAfter(
  { channels, attendance, reached = '0' }: SourceState,
  columns: readonly Column[],
  timeMs: number,
): Attendance | undefined {
  if (channels.length <= Math.max(FEW_CHANNELS, columns.length)) return undefined;
  const fields = new Set(columns.map(({ field }) => field));
  const brought = channels.flatMap(([field], from) => (fields.has(field) ? { from, to: from + 1 } : []));
  const newRound = { sinceMs: timeMs, reached, heard: coalesce(brought, MOST_HEARD_SPANS) };
  if (!attendance) return { ...newRound, silent: 0 };
  const heard = coalesce([...attendance.heard, ...brought], MOST_HEARD_SPANS);
  const silent = channels.length - sumOf(heard, ({ from, to }) => to - from);
  if (silent === 0) return undefined;
  const isOver =
    timeMs - attendance.sinceMs >= SILENT_AFTER_MS || BigInt(reached) - BigInt(attendance.reached) >= LEFT_BEHIND_NS;
  return isOver ? { ...newRound, silent } : { ...attendance, heard };
}
