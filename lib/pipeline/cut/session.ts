// One session during one cut: it takes in what arrived, and hands on what the window rule allows.

import { getOrAdd, greatest, least, lowerBound, sumOf, upTo } from '../../model/collections.js';
import { withDerivedFields } from '../../model/columns/derive.js';
import { sliceRows } from '../../model/columns/rearrange.js';
import { type Column, lastTime, type Run, sampleCount, weightOf } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { type Deletion, leftBy, takenBy } from '../../model/deletion.js';
import { required } from '../../model/errors.js';
import { DEFAULT_NAME, NO_TAGS, type Source, sourceKey } from '../../model/source.js';
import { attendanceAfter } from '../../store/admission/in-use.js';
import { type Room, withinRoom } from '../../store/admission/room.js';
import { lateRowsOf } from '../../store/admission/time-bounds.js';
import {
  KIND_BITS,
  kindsOfColumns,
  type SessionState,
  type SourceState,
  type WindowHeader,
  withKinds,
} from '../../store/cuts/state.js';
import { applyBuffer } from './buffer.js';
import { isActive, unheardStreams, windowEnd } from './rule.js';
import type { Tally } from './tally.js';

/** All sessions of one cut share this. */
export interface CutScope {
  readonly group: Group;
  readonly cut: number;
  readonly tally: Tally;
  readonly timeMs: number;
  readonly room: Room;
  /** The earlier deletions that are still unsettled acted in these cuts. */
  readonly unsettled: readonly number[];
}

export class SessionCut {
  /** These samples are held back or have yet to meet the window rule. Each source has one run. */
  pending: Run[];
  readonly late: Run[] = [];
  window: { header: WindowHeader; runs: Run[] } | undefined;
  private readonly sources: Map<string, SourceState>;

  constructor(
    readonly state: SessionState,
    held: Run[],
    private readonly scope: CutScope,
  ) {
    this.pending = held;
    this.sources = new Map(state.sources.map((source) => [sourceKey({ session: state.name, ...source }), source]));
  }

  get pendingSamples(): number {
    return sumOf(this.pending, sampleCount);
  }

  /** The weight is the number of pending samples, with long texts counted by their size. */
  get pendingWeight(): number {
    return sumOf(this.pending, (run) => weightOf(run) - run.times.length);
  }

  knows(source: Source): boolean {
    return this.sources.has(sourceKey(source));
  }

  takeIn(arrived: readonly Run[]): void {
    const { group, tally, room } = this.scope;
    // Rows that are set aside show just as well that the session is alive.
    for (const { arrivals } of arrived) this.noteAlive(boundsOf(arrivals)[1]);
    const derived = arrived.map((run) =>
      withDerivedFields(group.dataset, run, (field, row) => tally.isDerivedAlready(run, field, row)),
    );
    const buffered = applyBuffer(group, this.state, derived, (run) => tally.putAside(run, 'too_old'));
    const fresh: Run[] = [];
    for (const candidate of buffered) {
      const known = this.sources.get(sourceKey(candidate.source));
      const run = withinRoom(room, known, this.withoutDroppedLate(candidate), (refused, reason) =>
        tally.putAside(refused, reason),
      );
      if (run.times.length === 0) continue;
      const lateRows = lateRowsOf(this.state, run);
      const [late, punctual] = [sliceRows(run, 0, lateRows), sliceRows(run, lateRows, run.times.length)];
      this.register(run);
      tally.noteLate(late);
      this.noteArrivals(run, punctual);
      if (late.times.length > 0) this.late.push(this.forStorage(late));
      if (punctual.times.length > 0) fresh.push(this.forStorage(punctual));
    }
    // Duplicates stay for now: the archive resolves and counts them.
    if (fresh.length > 0) this.pending = mergeRuns([...this.pending, ...fresh], 'keep');
    this.noteHandedOn(this.late);
  }

  /** Hands on what a deletion takes of the pending samples, in no window, for the archive to count and purge. */
  giveUp(deletion: Deletion): void {
    const taken = this.pending.map((run) => takenBy([deletion], run)).filter(({ times }) => times.length > 0);
    this.pending = this.pending.map((run) => leftBy([deletion], run)).filter(({ times }) => times.length > 0);
    for (const run of taken) this.late.push(run);
    this.noteHandedOn(taken);
  }

  end(source: Source, arrivalMs: number): void {
    // An end holds no sample, so where there is no room for its source, nothing is lost with it.
    if (this.knows(source) || !this.scope.room.takeChannels(source, false, [])) this.heard(source).hasEnded = true;
    this.state.uncutSinceMs ??= arrivalMs;
    this.noteAlive(arrivalMs);
  }

  /** Makes the session's one window of this cut: by the rule, or of all that is pending. */
  handOn(cutTime: bigint, what: 'rule' | 'all'): void {
    const { state, pending, scope } = this;
    const settings = scope.group.dataset.window;
    state.uncutSinceMs = undefined;
    const first = least(pending.map((run) => run.times[0]));
    if (first === undefined) return;
    const last =
      what === 'all' ? greatest(pending.map(lastTime)) : windowEnd(settings, state.sources, pending, cutTime);
    if (last === undefined || last < first) return;

    const ends = pending.map((run) => lowerBound(run.times, last + 1n));
    const runs = pending.flatMap((run, index) => (ends[index] > 0 ? [sliceRows(run, 0, ends[index])] : []));
    this.pending = pending.flatMap((run, index) =>
      ends[index] < run.times.length ? [sliceRows(run, ends[index], run.times.length)] : [],
    );
    // Times in the future are ignored, so that one fast clock does not make the others' samples late.
    const passed =
      last <= cutTime ? last : greatest(runs.flatMap(({ times }) => times[lowerBound(times, cutTime + 1n) - 1] ?? []));
    if (passed !== undefined) state.last = String(passed);
    state.lastCut = scope.cut;
    const header = {
      session: state.name,
      number: ++state.windowCount,
      first: String(first),
      last: String(last),
      stepNs: settings.stepNs,
    };
    const revisits = (state.range && first <= BigInt(state.range[1])) || undefined;
    this.window = { header: { ...header, revisits, sources: this.sourcesOfWindow(first) }, runs };
    this.noteHandedOn(runs);
  }

  close(as: 'closed' | 'abandoned'): void {
    if (this.state.name === DEFAULT_NAME) return;
    this.state.state = as;
    this.state.shelvedCut = undefined;
    this.state.lastCut = this.scope.cut;
  }

  /** Returns false, and changes nothing, if any sample is uncut or held back. */
  reset(): boolean {
    if (this.pending.length > 0 || this.late.length > 0) return false;
    this.state.last = undefined;
    this.state.shelvedCut = undefined;
    this.state.shelved &&= { unended: 0 };
    this.state.newestBucketMs = undefined;
    for (const source of this.state.sources) {
      source.reached = undefined;
      source.hasEnded = undefined;
    }
    return true;
  }

  private withoutDroppedLate(run: Run): Run {
    const { group, tally } = this.scope;
    if (group.dataset.window.late === 'merge') return run;
    const lateRows = lateRowsOf(this.state, run);
    const late = sliceRows(run, 0, lateRows);
    tally.noteLate(late);
    tally.putAside(late, 'late');
    return sliceRows(run, lateRows, run.times.length);
  }

  private noteAlive(arrivalMs: number): void {
    this.state.lastArrivalMs = Math.max(this.state.lastArrivalMs, arrivalMs);
    this.state.shelvedCut = undefined;
  }

  private heard(source: Source): SourceState {
    const state = getOrAdd(this.sources, sourceKey(source), () => {
      const created = { stream: source.stream, tags: source.tags, channels: [] };
      this.state.sources.push(created);
      return created;
    });
    state.heardMs = this.scope.timeMs;
    state.isDeleted = undefined;
    state.shelvedCut = undefined;
    return state;
  }

  private register(run: Run): void {
    const source = this.heard(run.source);
    source.hasEnded = undefined;
    if (source.reached === undefined || BigInt(source.reached) < lastTime(run)) source.reached = String(lastTime(run));
    const isKnown = ({ field, kind }: Column, position: number): boolean =>
      source.channels[position]?.[0] === field && (source.channels[position][2] & KIND_BITS[kind]) !== 0;
    if (!run.columns.every(isKnown)) this.learnChannels(source, run.columns);
    source.attendance = attendanceAfter(source, run.columns, this.scope.timeMs);
    this.scope.tally.counts.accepted += sampleCount(run);
  }

  private learnChannels(source: SourceState, columns: readonly Column[]): void {
    const channels = new Map(source.channels.map((channel) => [channel[0], channel]));
    let hasChanged = false;
    for (const { field, kind } of columns) {
      const [, id = this.state.channelCount++, kinds = 0] = channels.get(field) ?? [];
      hasChanged ||= (kinds & KIND_BITS[kind]) === 0;
      channels.set(field, [field, id, kinds | KIND_BITS[kind]]);
    }
    if (hasChanged) source.channels = [...channels.values()];
  }

  private noteArrivals({ arrivals: all }: Run, { arrivals: punctual }: Run): void {
    const { state } = this;
    const [oldest] = boundsOf(all);
    state.lastNewMs = Math.max(state.lastNewMs, boundsOf(punctual)[1]);
    state.uncutSinceMs = Math.min(state.uncutSinceMs ?? oldest, oldest);
  }

  private noteHandedOn(runs: readonly Run[]): void {
    if (runs.length === 0) return;
    const { state, scope } = this;
    const ends = runs.flatMap((run) => [run.times[0], lastTime(run)]);
    const widened = (range: readonly string[] = []): [string, string] => {
      const times = [...ends, ...range.map(BigInt)];
      return [String(least(times)), String(greatest(times))];
    };
    state.range = widened(state.range);
    for (const cut of scope.unsettled) {
      const kinds = runs.flatMap(({ source, columns }) =>
        kindsOfColumns(required(this.sources.get(sourceKey(source)), "a run's source"), columns),
      );
      state.since = { ...state.since, [cut]: widened(state.since?.[cut]) };
      state.kindsSince = { ...state.kindsSince, [cut]: withKinds(state.kindsSince?.[cut] ?? '', kinds) };
    }
  }

  /** Arrival times are stored only where a table's `expires` needs them. */
  private forStorage(run: Run): Run {
    const { source, times, columns, arrivals } = run;
    const isNeeded = this.scope.group.dataset.tables.some(
      (table) => table.expiresMs !== undefined && table.columns.some(({ stream }) => stream === source.stream),
    );
    return {
      source,
      times,
      columns,
      arrivals: isNeeded ? arrivals : undefined,
      senders: this.scope.tally.noteSenders(run),
    };
  }

  /** A window lists every source that is waited for, even without samples, and those that ended in or after it. */
  private sourcesOfWindow(first: bigint): WindowHeader['sources'] {
    const { sources } = this.state;
    const isPresent = (source: SourceState): boolean =>
      isActive(source) && !source.isDeleted && (!source.hasEnded || BigInt(source.reached ?? first - 1n) >= first);
    return [
      ...upTo(sources.length).filter((position) => isPresent(sources[position])),
      ...unheardStreams(this.scope.group.dataset.window, sources).map((stream) => ({
        stream,
        tags: NO_TAGS,
        fields: [],
      })),
    ];
  }
}

function boundsOf(values: Float64Array = new Float64Array(0)): [number, number] {
  let low = Number.POSITIVE_INFINITY;
  let high = 0;
  for (let index = 0; index < values.length; index++) {
    if (values[index] < low) low = values[index];
    if (values[index] > high) high = values[index];
  }
  return [low, high];
}
