// A cut's decisions, as a pure function of the last cut and of what has arrived since.

import { type Section, sectionOf } from '../../formats/segment/layout.js';
import { greatest, groupBy, least, sumOf } from '../../model/collections.js';
import { withDerivedFields } from '../../model/columns/derive.js';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Frame, lastTime, type Run, sampleCount } from '../../model/columns/rows.js';
import { runsOfFrames } from '../../model/columns/runs.js';
import { derivedFieldsOf, type Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { Deletion, takenBy } from '../../model/deletion.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME, groupOf, NO_TAGS, type Source, sourceKey } from '../../model/source.js';
import { SECOND_MS } from '../../model/time/duration.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { ALL_TIME } from '../../model/time/span.js';
import type { Moment } from '../../store/admission/in-use.js';
import { bytesOfSession } from '../../store/admission/name-bytes.js';
import { Room, type RoomTaken } from '../../store/admission/room.js';
import { refusalForTime, type TimeBounds, timeBoundsOf } from '../../store/admission/time-bounds.js';
import type { UnsettledDeletion } from '../../store/cuts/state.js';
import { type CutMeta, newSession, ROLES, type WaitingCommand } from '../../store/cuts/state.js';
import type { Command, CommandResult, Outcome } from '../../store/inbox/markers.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import type { Delivery } from '../../store/logs/blocks.js';
import { RESULT_LIFETIME_MS } from '../../store/progress/commands.js';
import { holdsRefusals } from '../../store/rejects/refusals.js';
import type { SetAsideReason } from '../../store/rejects/rejects.js';
import type { Arrival } from './arrivals.js';
import { type DueDeletion, settlingDueAt } from './deletions.js';
import type { CutPlan } from './plan.js';
import { type CutScope, SessionCut } from './session.js';
import { dropShelvedSources, isOnShelf, markForShelf } from './shelving.js';
import { ORDINALS_PER_DELIVERY, Tally } from './tally.js';
import { abandonedAt, type Occasion, verdictOn } from './verdict.js';

export interface CutInput {
  readonly group: Group;
  readonly plan: CutPlan;
  /** The decision changes the state of this cut in place. */
  readonly previous: CutMeta;
  readonly held: readonly Run[];
  readonly arrivals: readonly Arrival[];
  /** These batches were stored before. Each comes with the deletions whose samples it brings back. */
  readonly repeats: ReadonlyMap<Arrival, readonly Deletion[]>;
  /** The cut ends at this deletion's place among the data. */
  readonly deletion?: DueDeletion;
  readonly ledger: Ledger;
  /** These closed sessions have left the state, but something in this cut names them. */
  readonly closedEarlier: ReadonlySet<string>;
  readonly mostSilent: number;
  /** A rehearsal's state has only its own sessions, so this gives the room that the group's others take. */
  readonly takenByOthers?: RoomTaken;
  /** A cut that keeps failing gets the reason here, and whether to set aside its held samples as well. */
  readonly failure?: { readonly cause: string; readonly takesHeld: boolean };
}

export interface Cut {
  readonly meta: CutMeta;
  readonly sections: readonly Section[];
  readonly setAsideRecords: number;
}

const MOST_WAITING_BYTES = 4 * 1024 * 1024;
/** The names of closed sessions may take this share of the bytes that those of open ones may. */
const CLOSED_SHARE_OF_BYTES = 0.25;

export function decideCut(input: CutInput): Cut {
  return new Cutter(input).decide();
}

class Cutter {
  private readonly scope: CutScope;
  private readonly sessions = new Map<string, SessionCut>();
  private readonly closed: Set<string>;
  private readonly timeMs: number;
  private readonly bounds: TimeBounds;
  private readonly ending = new Set<string>();
  private readonly moment: { -readonly [Fact in keyof Moment]: Moment[Fact] };
  private waiting: WaitingCommand[];

  constructor(private readonly input: CutInput) {
    const { group, previous, ledger, failure } = input;
    const { state, head, timeMs } = previous;
    this.timeMs = Math.max(timeMs, input.plan.timeMs);
    this.bounds = timeBoundsOf(group.dataset, head, ledger);
    this.moment = { timeMs: this.timeMs, newest: nsOf(ALL_TIME.from), ending: this.ending };
    const room = new Room(
      () => new Set([...state.sessions, ...[...this.sessions.values()].map((session) => session.state)]),
      this.moment,
      input.takenByOthers,
    );
    const tally = new Tally(state);
    this.scope = {
      group,
      cut: head.cut + 1,
      timeMs: this.timeMs,
      tally,
      room,
      unsettled: state.unsettled?.map(({ cut }) => cut) ?? [],
    };
    if (failure?.takesHeld) {
      for (const run of input.held) tally.putAside(run, `failed:${failure.cause}`);
      tally.counts.accepted -= sumOf(input.held, sampleCount);
    }
    const held = groupBy(failure?.takesHeld ? [] : input.held, (run) => run.source.session);
    for (const session of state.sessions.filter((each) => each.state === 'open'))
      this.sessions.set(session.name, new SessionCut(session, held.get(session.name) ?? [], this.scope));
    this.closed = new Set([
      ...input.closedEarlier,
      ...state.sessions.filter((session) => session.state !== 'open').map(({ name }) => name),
    ]);
    this.waiting = state.commands.filter(({ arrivalMs }) => arrivalMs > this.timeMs - RESULT_LIFETIME_MS);
  }

  decide(): Cut {
    this.takeIn();
    const { plan, deletion } = this.input;
    // A cut ends at the deletion that is due, so others wait for a later cut. If none is due, none has an order.
    const acts = ({ command }: WaitingCommand): boolean =>
      command.action === 'delete' ? command.id === (deletion?.command ?? command.id) : plan.coversClosedShards;
    const complete = this.waiting.filter((waiting) => isComplete(waiting) && acts(waiting));
    this.waiting = this.waiting.filter((waiting) => !complete.includes(waiting));
    const commands = complete.map(({ command }) => command).filter(({ action }) => action !== 'delete');
    if (deletion) {
      const taking = new Deletion(deletion.scope);
      for (const session of this.sessions.values()) session.giveUp(taking);
    }
    const results = commands.map((command) => ({
      id: command.id,
      outcome: this.outcomeOf(command),
      ...(command.action === 'compact' && { compacts: true }),
    }));
    const { archivedCut } = this.input.ledger;
    // Sources are dropped before the windows are made, since a window names its sources by their position.
    for (const { state } of this.sessions.values()) dropShelvedSources(state, archivedCut);
    this.handOn(commands);
    const shelving = {
      cut: this.scope.cut,
      archivedCut,
      dataset: this.input.group.dataset,
      moment: this.moment,
      mostSilent: this.input.mostSilent,
    };
    markForShelf([...this.sessions.values()], shelving);
    return this.result(results);
  }

  /** Samples come first, so that an end or a command never overtakes one in the same cut. */
  private takeIn(): void {
    const { tally } = this.scope;
    const frames: Frame[] = [];
    const admitted: Delivery[] = [];
    for (const arrival of this.input.arrivals) {
      const undone = this.input.repeats.get(arrival);
      const { delivery, frames: fresh } = undone ? broughtBack(this.input.group.dataset, arrival, undone) : arrival;
      const repeated = sumOf(arrival.frames, ({ times }) => times.length) - sumOf(fresh, ({ times }) => times.length);
      const number = tally.admit(delivery, repeated, undone !== undefined && fresh.length === 0);
      if (number === undefined) continue;
      admitted.push(delivery);
      for (const frame of fresh) {
        if (holdsRefusals(frame)) tally.refuse(frame, delivery.arrivalMs);
        else
          frames.push({
            ...frame,
            ordinals: frame.ordinals?.map((ordinal) => number * ORDINALS_PER_DELIVERY + ordinal),
          });
      }
    }
    for (const { ends = [] } of admitted) for (const source of ends) this.ending.add(sourceKey(source));
    this.takeInRuns(runsOfFrames(frames));
    for (const { ends = [], command, arrivalMs } of admitted) {
      for (const source of ends) {
        const session = this.sessionFor(source.session, [source]);
        if (session instanceof SessionCut) session.end(source, arrivalMs);
      }
      if (command) this.noteCopy(command, arrivalMs);
    }
  }

  private takeInRuns(runs: readonly Run[]): void {
    const { tally } = this.scope;
    const { failure } = this.input;
    if (failure) {
      for (const run of runs) tally.putAside(run, `failed:${failure.cause}`);
      return;
    }
    const timely = runs
      .map((run) => this.withinTimeBounds(run))
      .filter((run) => run.times.length > 0 && !this.isVoid(run));
    this.moment.newest = least([nsOf(this.timeMs), greatest(timely.map(lastTime)) ?? this.moment.newest]) as bigint;
    for (const [name, ofSession] of groupBy(timely, (run) => run.source.session)) {
      const session = this.sessionFor(
        name,
        ofSession.map(({ source }) => source),
      );
      if (session instanceof SessionCut) session.takeIn(ofSession);
      else for (const run of ofSession) tally.putAside(run, session);
    }
  }

  /** Rows without a value say only that their source exists, which is not worth storing for ever new tags. */
  private isVoid({ columns, source }: Run): boolean {
    return columns.length === 0 && source.tags !== NO_TAGS && !this.sessions.get(source.session)?.knows(source);
  }

  private withinTimeBounds(run: Run): Run {
    const { bounds, timeMs } = this;
    const arrivals = run.arrivals as Float64Array;
    const lastMs = msOf(lastTime(run));
    const isAhead = arrivals.some((arrivalMs) => lastMs > arrivalMs + bounds.dataset.maxFutureMs);
    if (!isAhead && !refusalForTime(bounds, msOf(run.times[0]), timeMs)) return run;
    const labels = Array.from(run.times, (time, row) => refusalForTime(bounds, msOf(time), arrivals[row]));
    for (const label of new Set(labels))
      if (label)
        this.scope.tally.putAside(
          filterRows(run, (row) => labels[row] === label),
          label,
        );
    return filterRows(run, (row) => labels[row] === undefined);
  }

  /** Gives the session, which it makes if need be, or else the reason why the session takes nothing. */
  private sessionFor(name: string, sources: readonly Source[]): SessionCut | SetAsideReason {
    const known = this.sessions.get(name);
    if (known) return known;
    const reason = this.closed.has(name) ? 'session_closed' : this.scope.room.takeSession(name, sources);
    if (reason) return reason;
    const session = new SessionCut(newSession(name, this.timeMs, this.scope.cut), [], this.scope);
    this.sessions.set(name, session);
    return session;
  }

  private noteCopy(command: Command, arrivalMs: number): void {
    const waiting = this.waiting.find((other) => other.command.id === command.id);
    if (!waiting) this.waiting.push({ command, arrivalMs, copiesIn: [command.copy] });
    else if (!waiting.copiesIn.includes(command.copy)) {
      waiting.copiesIn.push(command.copy);
      waiting.arrivalMs = arrivalMs;
    }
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
    const holdsTooMuch = (previous.head.heldWeight ?? previous.head.heldSamples) > LIMITS.heldSamplesPerGroup;
    const occasion: Occasion = {
      dataset,
      timeMs: this.timeMs,
      commands,
      isPeriodUp: plan.isFull || oldestUncut + dataset.window.periodMs <= this.timeMs,
      mostHeldWeight: holdsTooMuch ? LIMITS.heldSamplesPerGroup / sessions.length : Number.POSITIVE_INFINITY,
    };
    for (const session of sessions) {
      const { handsOn, ends } = verdictOn(session, occasion);
      if (handsOn !== 'nothing') session.handOn(nsOf(this.timeMs), handsOn);
      if (ends) session.close(ends);
    }
  }

  private wakeTime(sessions: readonly SessionCut[], unsettled: readonly UnsettledDeletion[]): number | undefined {
    const { dataset } = this.input.group;
    const { window } = dataset;
    const deadlines = sessions.flatMap(({ state, pending }) => [
      ...(state.uncutSinceMs === undefined ? [] : [state.uncutSinceMs + window.periodMs]),
      ...(pending.length > 0 ? [state.lastNewMs + window.idleMs] : []),
      ...[abandonedAt(state, dataset)].filter(Number.isFinite),
    ]);
    const retries = [
      this.waiting.some(isComplete) ? this.timeMs + SECOND_MS : undefined,
      settlingDueAt(unsettled, this.timeMs),
    ];
    return least([...deadlines, ...retries.filter((ms) => ms !== undefined)]);
  }

  private result(results: readonly CommandResult[]): Cut {
    const { previous, plan, group, ledger, deletion } = this.input;
    const { archivedCut, reopened } = ledger;
    const { tally, cut } = this.scope;
    const sessions = [...this.sessions.values()].filter(({ state }) => !isOnShelf(state, archivedCut));
    tally.counts.shelvedSessions =
      (tally.counts.shelvedSessions ?? 0) + this.sessions.size - sessions.length || undefined;
    const held = sessions.flatMap((session) => session.pending);
    const { raw } = group.dataset.retentionMs;
    const horizonMs = greatest([this.bounds.horizonMs, raw && this.timeMs - raw].filter((ms) => ms !== undefined));
    const unarchived = previous.state.sessions.filter(
      (session) => !this.sessions.has(session.name) && session.lastCut > archivedCut,
    );
    const carried = [...unarchived, ...sessions.map(({ state }) => state)];
    const closedBytes = sumOf(carried, (session) => (session.state === 'open' ? 0 : bytesOfSession(session)));
    const heldSamples = sumOf(sessions, (session) => session.pendingSamples);
    const weight = sumOf(sessions, (session) => session.pendingWeight);
    const heldWeight = weight > heldSamples ? weight : undefined;
    const unsettled = [...(previous.state.unsettled ?? []), ...(deletion ? [{ cut, timeMs: this.timeMs }] : [])];
    const meta: CutMeta = {
      head: {
        cut,
        cursors: plan.cursors,
        wakeAtMs: this.wakeTime(sessions, unsettled),
        heldSamples,
        heldWeight,
        awaitsArchive: closedBytes > CLOSED_SHARE_OF_BYTES * LIMITS.nameBytesPerGroup || undefined,
        horizonMs,
        reopened,
      },
      timeMs: this.timeMs,
      state: {
        sessions: carried,
        producers: tally.producersAt(this.timeMs),
        commands: newestThatFit(this.waiting),
        counts: tally.counts,
        unsettled: unsettled.length > 0 ? unsettled : undefined,
        removed: previous.state.removed,
        heldSamples,
      },
      windows: sessions.flatMap((session) => session.window?.header ?? []),
      results,
      deletion: deletion && { id: deletion.id, scope: deletion.scope },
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

/** Gives the samples of a repeated batch that have been deleted since. Derived ones that stayed are left out. */
function broughtBack(dataset: Dataset, arrival: Arrival, deletions: readonly Deletion[]): Arrival {
  const { delivery } = arrival;
  const derive = (frame: Frame): Frame =>
    withDerivedFields(dataset, frame, (name) =>
      Boolean(delivery.derived?.some(([stream, field]) => stream === frame.sources[0].stream && field === name)),
    );
  const frames = (deletions.length > 0 ? arrival.frames : [])
    .flatMap((frame) => (holdsRefusals(frame) ? [] : takenBy(deletions, derive(frame))))
    .filter(({ times }) => times.length > 0);
  return { ...arrival, frames, delivery: { ...delivery, derived: derivedFieldsOf(dataset) } };
}

function isComplete({ command, copiesIn }: WaitingCommand): boolean {
  return copiesIn.length >= command.copies;
}

/** Commands whose other copies never come wait for a day, and must not fill the state meanwhile. */
function newestThatFit(commands: readonly WaitingCommand[]): WaitingCommand[] {
  let bytes = 0;
  const fits = (command: WaitingCommand): boolean => {
    bytes += JSON.stringify(command).length;
    return bytes <= MOST_WAITING_BYTES;
  };
  return commands.toReversed().filter(fits).reverse();
}
