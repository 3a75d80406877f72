// What one cut does with one session.
import type { Dataset } from '../../model/config/types.js';
import type { Command } from '../../store/inbox/markers.js';
import { haveAllEnded } from './rule.js';
import type { SessionCut } from './session.js';

export interface Verdict {
  /** `rule` hands on what the window rule allows. */
  readonly handsOn: 'nothing' | 'rule' | 'all';
  readonly ends?: 'closed' | 'abandoned';
}

/** What is known of the cut as a whole. */
export interface Occasion {
  readonly dataset: Dataset;
  readonly timeMs: number;
  readonly commands: readonly Command[];
  /** False for a cut made for a command or a deadline, which leaves the other sessions to their own period. */
  readonly isPeriodUp: boolean;
  /** While a group holds back too much, a session that holds more than this waits no longer. */
  readonly mostHeldWeight: number;
}

/** The first case that fits decides. */
export function verdictOn({ state, pending, pendingWeight }: SessionCut, occasion: Occasion): Verdict {
  const { dataset, timeMs, commands } = occasion;
  const { window, abandonAfterMs = Number.POSITIVE_INFINITY } = dataset;
  const isAsked = (action: Command['action']): boolean =>
    commands.some((command) => command.action === action && (command.sessions?.includes(state.name) ?? true));
  const isDue = occasion.isPeriodUp || isAsked('flush') || isAsked('flushAll');
  const isIdle = pending.length > 0 && state.lastNewMs + window.idleMs <= timeMs;

  if (isAsked('close') || isAsked('closeAll')) return { handsOn: 'all', ends: 'closed' };
  if (isAsked('abandon')) return { handsOn: 'all', ends: 'abandoned' };
  if ((isDue || isIdle) && haveAllEnded(window, state.sources) && !state.shelved?.unended)
    return { handsOn: 'all', ends: 'closed' };
  if (state.lastArrivalMs + abandonAfterMs <= timeMs) return { handsOn: 'all', ends: 'abandoned' };
  if (isIdle || isAsked('flushAll') || pendingWeight > occasion.mostHeldWeight) return { handsOn: 'all' };
  return { handsOn: isDue ? 'rule' : 'nothing' };
}
