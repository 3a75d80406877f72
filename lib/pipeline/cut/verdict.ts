// What one cut does with one session.

import type { Dataset } from '../../model/config/types.js';
import { DEFAULT_NAME } from '../../model/source.js';
import type { SessionState } from '../../store/cuts/state.js';
import type { Command } from '../../store/inbox/markers.js';
import { haveAllEnded } from './rule.js';
import type { SessionCut } from './session.js';

export interface Verdict {
  /** With `rule`, the session hands on only what the window rule allows. */
  readonly handsOn: 'nothing' | 'rule' | 'all';
  readonly ends?: 'closed' | 'abandoned';
}

/** An occasion is what is known of the cut as a whole. */
export interface Occasion {
  readonly dataset: Dataset;
  readonly timeMs: number;
  readonly commands: readonly Command[];
  /** This is false in a cut for a command or a deadline, which leaves the other sessions to their own period. */
  readonly isPeriodUp: boolean;
  /** While a group holds back too much, a session that holds more than this waits no longer. */
  readonly mostHeldWeight: number;
}

/** The time is infinite for a session that has stored nothing, since it holds no room and may be waiting for some. */
export function abandonedAt(session: SessionState, { abandonAfterMs }: Dataset): number {
  const hasBegun = session.sources.length > 0 || session.shelved !== undefined;
  const isSpared = !hasBegun || session.state !== 'open' || session.name === DEFAULT_NAME;
  return abandonAfterMs === undefined || isSpared ? Number.POSITIVE_INFINITY : session.lastArrivalMs + abandonAfterMs;
}

/** The first case that fits gives the verdict. */
export function verdictOn({ state, pending, pendingWeight }: SessionCut, occasion: Occasion): Verdict {
  const { dataset, timeMs, commands } = occasion;
  const { window } = dataset;
  const isAsked = (action: Command['action']): boolean =>
    commands.some((command) => command.action === action && (command.sessions?.includes(state.name) ?? true));
  const isDue = occasion.isPeriodUp || isAsked('flush') || isAsked('flushAll') || isAsked('compact');
  const isIdle = pending.length > 0 && state.lastNewMs + window.idleMs <= timeMs;

  if (isAsked('close') || isAsked('closeAll')) return { handsOn: 'all', ends: 'closed' };
  if (isAsked('abandon')) return { handsOn: 'all', ends: 'abandoned' };
  if ((isDue || isIdle) && haveAllEnded(window, state.sources) && !state.shelved?.unended)
    return { handsOn: 'all', ends: 'closed' };
  if (abandonedAt(state, dataset) <= timeMs) return { handsOn: 'all', ends: 'abandoned' };
  if (isIdle || isAsked('flushAll') || pendingWeight > occasion.mostHeldWeight) return { handsOn: 'all' };
  return { handsOn: isDue ? 'rule' : 'nothing' };
}
