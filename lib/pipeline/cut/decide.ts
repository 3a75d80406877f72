// A cut's decisions, as a pure function of the last cut and of what has arrived since.
import { type Section, sectionOf } from '../../formats/segment/layout.js';
import { greatest, groupBy, least, sumOf } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Frame, lastTime, type Run } from '../../model/columns/rows.js';
import { runsOfFrames } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME, groupOf } from '../../model/source.js';
import { SECOND_MS } from '../../model/time/duration.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { type CutMeta, ROLES, type WaitingCommand } from '../../store/cuts/state.js';
import { type CommandResult, type Outcome, RESULT_LIFETIME_MS } from '../../store/inbox/commands.js';
import type { Command } from '../../store/inbox/markers.js';
import type { Delivery } from '../../store/logs/blocks.js';
import { holdsRefusals } from '../../store/rejects/refusals.js';
import type { SetAsideReason } from '../../store/rejects/rejects.js';
import type { CutPlan } from './plan.js';
import { type CutScope, SessionCut } from './session.js';
import { ORDINALS_PER_DELIVERY, Tally } from './tally.js';
import type { Occasion } from './verdict.js';
import { verdictOn } from './verdict.js';

/** The part of a delivery that falls into this cut. Its ends and command are here only if its last record is. */
export interface Arrival {
  readonly delivery: Delivery;
  readonly frames: readonly Frame[];
  /** Names it by its block and its place in that. */
  readonly place: string;
}

export interface CutInput {
  readonly group: Group;
  readonly plan: CutPlan;
  /** Its state is changed in place. */
  readonly previous: CutMeta;
  readonly held: readonly Run[];
  readonly arrivals: readonly Arrival[];
  readonly repeats: ReadonlySet<Arrival>;
  /** Closed sessions are forgotten once they are archived. These are the ones among them that this cut meets. */
  readonly archivedCut: number;
  readonly closedEarlier: ReadonlySet<string>;
}

export interface Cut {
  readonly meta: CutMeta;
  readonly sections: readonly Section[];
  readonly setAsideRecords: number;
}

export function decideCut(input: CutInput): Cut {
  return new Cutter(input).decide();
}

class Cutter {
  private readonly scope: CutScope;
  private readonly sessions = new Map<string, SessionCut>();
  private readonly closed: Set<string>;
  private readonly timeMs: number;
  private waiting: WaitingCommand[];

  constructor(private readonly input: CutInput) {
    const { state, head, timeMs } = input.previous;
    const open = state.sessions.filter((session) => session.state === 'open');
    const held = groupBy(input.held, (run) => run.source.session);
    this.scope = {
      group: input.group,
      cut: head.cut + 1,
      tally: new Tally(state),
      channelCount: sumOf(open, (session) => session.channelCount),
    };
    for (const session of open)
      this.sessions.set(session.name, new SessionCut(session, held.get(session.name) ?? [], this.scope));
    this.closed = new Set([
      ...input.closedEarlier,
      ...state.sessions.filter((session) => session.state !== 'open').map(({ name }) => name),
    ]);
    this.timeMs = Math.max(timeMs, input.plan.timeMs);
    this.waiting = state.commands.filter(({ arrivalMs }) => arrivalMs > this.timeMs - RESULT_LIFETIME_MS);
  }

  decide(): Cut {
    this.takeIn();
    const complete = this.input.plan.coversClosedShards ? this.waiting.filter(isComplete) : [];
    this.waiting = this.waiting.filter((waiting) => !complete.includes(waiting));
    const commands = complete.map(({ command }) => command);
    const results = commands.map((command) => ({ id: command.id, outcome: this.outcomeOf(command) }));
    this.handOn(commands);
    return this.result(results);
  }

  /** Samples come first, so that an end or a command never overtakes one in the same cut. */
  private takeIn(): void {
    const { tally } = this.scope;
    const frames: Frame[] = [];
    const admitted: Delivery[] = [];
    for (const arrival of this.input.arrivals) {
      const { delivery, frames: own } = arrival;
      const number = tally.admit(
        delivery,
        this.input.repeats.has(arrival) ? sumOf(own, ({ times }) => times.length) : undefined,
      );
      if (number === undefined) continue;
      admitted.push(delivery);
      for (const frame of own) {
        if (holdsRefusals(frame)) tally.refuse(frame, delivery.arrivalMs);
        else
          frames.push({
            ...frame,
            ordinals: frame.ordinals?.map((ordinal) => number * ORDINALS_PER_DELIVERY + ordinal),
          });
      }
    }
    const timely = runsOfFrames(frames)
      .map((run) => this.withinTimeBounds(run))
      .filter((run) => run.times.length > 0);
    for (const [name, runs] of groupBy(timely, (run) => run.source.session)) {
      const session = this.sessionFor(name);
      if (session) session.takeIn(runs);
      else for (const run of runs) tally.putAside(run, this.closed.has(name) ? 'session_closed' : 'too_many_sessions');
    }
    for (const { ends = [], command, arrivalMs } of admitted) {
      for (const source of ends) this.sessionFor(source.session)?.end(source, arrivalMs);
      if (command) this.noteCopy(command, arrivalMs);
    }
  }

  private withinTimeBounds(run: Run): Run {
    const { maxFutureMs, retentionMs } = this.input.group.dataset;
    const { horizonMs = Number.NEGATIVE_INFINITY } = this.input.previous.head;
    const { raw = Number.POSITIVE_INFINITY } = retentionMs;
    const arrivals = run.arrivals as Float64Array;
    const [firstMs, lastMs] = [msOf(run.times[0]), msOf(lastTime(run))];
    if (
      firstMs >= Math.max(horizonMs, this.timeMs - raw) &&
      arrivals.every((arrivalMs) => lastMs <= arrivalMs + maxFutureMs)
    )
      return run;
    const reasons = Array.from(run.times, (time, row): SetAsideReason | undefined => {
      if (msOf(time) > arrivals[row] + maxFutureMs) return 'future';
      return msOf(time) < Math.max(horizonMs, arrivals[row] - raw) ? 'expired' : undefined;
    });
    for (const reason of ['future', 'expired'] as const)
      this.scope.tally.putAside(
        filterRows(run, (row) => reasons[row] === reason),
        reason,
      );
    return filterRows(run, (row) => reasons[row] === undefined);
  }

  /** Nothing if it is closed, or would be one too many. */
  private sessionFor(name: string): SessionCut | undefined {
    const known = this.sessions.get(name);
    if (known || this.closed.has(name) || this.sessions.size >= LIMITS.sessionsPerGroup) return known;
    const { cut } = this.scope;
    const counters = { channelCount: 0, windowCount: 0, lastArrivalMs: 0, lastNewMs: 0 };
    const session = new SessionCut(
      { name, state: 'open', sources: [], startedMs: this.timeMs, firstCut: cut, lastCut: cut, ...counters },
      [],
      this.scope,
    );
    this.sessions.set(name, session);
    return session;
  }

  private noteCopy(command: Command, arrivalMs: number): void {
    const waiting = this.waiting.find((other) => other.command.id === command.id);
    if (!waiting) this.waiting.push({ command, arrivalMs, copiesIn: [command.copy] });
    else if (!waiting.copiesIn.includes(command.copy)) waiting.copiesIn.push(command.copy);
  }

  private outcomeOf({ action, sessions: [name] = [] }: Command): Outcome {
    const { dataset, index } = this.input.group;
    if ((action !== 'close' && action !== 'reset') || groupOf(name ?? '', dataset.groups) !== index) return 'done';
    const session = this.sessions.get(name);
    if (!session) return this.closed.has(name) || name === DEFAULT_NAME ? 'done' : 'unknown_session';
    return action === 'close' || session.reset() ? 'done' : 'samples_pending';
  }

  private handOn(commands: readonly Command[]): void {
    const { group, plan, previous } = this.input;
    const { dataset } = group;
    const sessions = [...this.sessions.values()];
    const oldestUncut = least(sessions.flatMap(({ state }) => state.uncutSinceMs ?? [])) ?? Number.POSITIVE_INFINITY;
    const holdsTooMuch = previous.head.heldSamples > LIMITS.heldSamplesPerGroup;
    const occasion: Occasion = {
      dataset,
      timeMs: this.timeMs,
      commands,
      isPeriodUp: plan.isFull || oldestUncut + dataset.window.periodMs <= this.timeMs,
      mostHeldSamples: holdsTooMuch ? LIMITS.heldSamplesPerGroup / sessions.length : Number.POSITIVE_INFINITY,
    };
    for (const session of sessions) {
      const { handsOn, ends } = verdictOn(session, occasion);
      if (handsOn !== 'nothing') session.handOn(nsOf(this.timeMs), handsOn);
      if (ends) session.close(ends);
    }
  }

  private wakeTime(sessions: readonly SessionCut[]): number | undefined {
    const { window, abandonAfterMs } = this.input.group.dataset;
    const deadlines = sessions.flatMap(({ state, pending }) => [
      ...(state.uncutSinceMs === undefined ? [] : [state.uncutSinceMs + window.periodMs]),
      ...(pending.length > 0 ? [state.lastNewMs + window.idleMs] : []),
      ...(abandonAfterMs && state.state === 'open' && state.name !== DEFAULT_NAME
        ? [state.lastArrivalMs + abandonAfterMs]
        : []),
    ]);
    return least(this.waiting.some(isComplete) ? [...deadlines, this.timeMs + SECOND_MS] : deadlines);
  }

  private result(results: readonly CommandResult[]): Cut {
    const { previous, plan, group, archivedCut } = this.input;
    const { tally, cut } = this.scope;
    const sessions = [...this.sessions.values()];
    const held = sessions.flatMap((session) => session.pending);
    const { raw } = group.dataset.retentionMs;
    const horizonMs = greatest([previous.head.horizonMs, raw && this.timeMs - raw].filter((ms) => ms !== undefined));
    const unarchived = previous.state.sessions.filter(
      (session) => !this.sessions.has(session.name) && session.lastCut > archivedCut,
    );
    const heldSamples = sumOf(sessions, (session) => session.pendingSamples);
    const meta: CutMeta = {
      head: { cut, cursors: plan.cursors, wakeAtMs: this.wakeTime(sessions), heldSamples, horizonMs },
      timeMs: this.timeMs,
      state: {
        sessions: [...unarchived, ...sessions.map(({ state }) => state)],
        producers: tally.producersAt(this.timeMs),
        commands: this.waiting,
        counts: tally.counts,
        heldSamples,
      },
      windows: sessions.flatMap((session) => session.window?.header ?? []),
      results,
      settledBeforeMs: held.some((run) => msOf(run.times[0]) < (horizonMs ?? 0)) ? undefined : horizonMs,
    };
    const sections = [
      ...held.map((run) => sectionOf(run, ROLES.held)),
      ...sessions.flatMap((session) => session.window?.runs.map((run) => sectionOf(run, ROLES.window)) ?? []),
      ...sessions.flatMap((session) => session.late.map((run) => sectionOf(run, ROLES.late))),
      ...tally.setAside,
    ];
    return { meta, sections, setAsideRecords: tally.setAsideRecords };
  }
}

function isComplete({ command, copiesIn }: WaitingCommand): boolean {
  return copiesIn.length >= command.copies;
}
