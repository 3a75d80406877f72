// The archive's share of a deletion. A cut ends where a deletion stands, so once that cut is archived the parts hold
// exactly what came before it. No further cut is archived until they are purged. The ledger has the progress:
//
// 1. frozen: where raw data has expired, count what the levels have.
// 2. raw: count a few parts and enter that, and only then purge them. So a crash changes no count.
// 3. sessions: note what is left of each session that was hit, for a later cut to apply.
// 4. Make the later stages owe all that was purged.

import { spanOfRun } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { Deletion } from '../../model/deletion.js';
import { required, StoredDataError } from '../../model/errors.js';
import { groupOf } from '../../model/source.js';
import { DAY_MS } from '../../model/time/duration.js';
import { formatTime, msOf } from '../../model/time/instants.js';
import { ALL_TIME, coalesce, contains, hull, intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import type { Context } from '../../platform/platform.js';
import { purgeChannelFiles } from '../../store/channel-files/purge.js';
import { readCutMeta } from '../../store/cuts/cuts.js';
import { refusalOfDeletion } from '../../store/deletions/feasibility.js';
import { countFrozen } from '../../store/deletions/frozen.js';
import { deletionsSince, logResult } from '../../store/deletions/log.js';
import { possibleSpansOf, remaindersOf, sessionsNamedIn, takesWhole } from '../../store/deletions/remainder.js';
import { notedSessions, noteRemainders, noteSessions, noteStreams } from '../../store/deletions/traces.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import { type Ledger, type Purge, readLedger, updateLedger } from '../../store/ledgers/ledger.js';
import { withPurged } from '../../store/ledgers/purged.js';
import { daysWithParts, type Part, partsOfDay } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { deleteFormerSummaries } from '../../store/rollups/summaries.js';
import { findOutlines, listSessions } from '../../store/sessions/sessions.js';
import { attemptNarrowly, type Failure, middleNumber } from '../../store/work/trials.js';
import { type PartSurvey, purgePart, surveyPart } from './purge-parts.js';

/** One step takes at most this many files or parts. */
const STEP_SIZE = 16;
const SESSIONS_PER_STEP = 2000;
const MOST_SPANS = 24;
/** How far back a delete looks for attempts at it that failed. */
const REPEATED_WITHIN_MS = 30 * DAY_MS;
const BOUNDED: Span = { from: ALL_TIME.from + 1, to: ALL_TIME.to };

/** A step that keeps failing is narrowed to one file. That is passed over, and the delete's answer says so. */
export async function purgeStep(context: Context, group: Group, ledger: Ledger, purge: Purge): Promise<Ledger> {
  const { deletion, timeMs } = await readCutMeta(context, group, ledger.archivedCut);
  const { scope } = required(deletion, 'a deletion in the cut that is being purged');
  const purging = new Purging(context, group, ledger, new Deletion(scope), timeMs);
  return attemptNarrowly(context, group, {
    name: `purge/${ledger.archivedCut}/${purge.step}`,
    whole: { from: 0, to: STEP_SIZE },
    dueMs: timeMs,
    middleOf: middleNumber,
    reachedBy: () => STEP_SIZE,
    attempt: ({ to }, failure) => purging.step(purge, to, failure),
  });
}

class Purging {
  private readonly cut: number;
  private readonly rawFrom: number;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly ledger: Ledger,
    private readonly deletion: Deletion,
    private readonly timeMs: number,
  ) {
    this.cut = ledger.archivedCut;
    this.rawFrom = keptFrom([ledger], 'raw');
  }

  async step(purge: Purge, size: number, failure?: Failure): Promise<Ledger> {
    if (purge.phase === 'done') return this.finish(purge);
    const next = await (failure ? this.passOver({ ...purge, failure: failure.cause }) : this.advance(purge, size));
    return this.commit(purge, (ledger) => ({ ...ledger, purge: { ...next, step: purge.step + 1 } }));
  }

  private advance(purge: Purge, size: number): Promise<Purge> {
    if (purge.phase === 'start') return this.start(purge);
    if (purge.phase === 'frozen') return this.countFrozen(purge, size);
    if (purge.phase === 'listing') return this.noteEmptied(purge);
    if (purge.phase === 'sessions') return this.noteRemainders(purge);
    return purge.counted?.length ? this.purgeCounted(purge, size) : this.countParts(purge, size);
  }

  private async passOver(purge: Purge): Promise<Purge> {
    if (purge.phase === 'start' || purge.phase === 'sessions') return { ...purge, phase: 'done' };
    if (purge.phase !== 'raw') return { ...purge, phase: 'raw', fromMs: ALL_TIME.from, after: undefined };
    if (!purge.counted?.length) return this.countParts(purge, 1, false);
    const [[dayMs, , samples = 0], ...counted] = purge.counted;
    // This may be the day's last part, which was to say that its summary no longer holds.
    await deleteFormerSummaries(this.context, this.group, dayMs, this.cut);
    return { ...purge, counted, deleted: purge.deleted - samples };
  }

  private async start(purge: Purge): Promise<Purge> {
    const { context, group, ledger, deletion } = this;
    const reach = coalesce(await possibleSpansOf(context, group, deletion), MOST_SPANS);
    for (const span of reach) {
      const refusal = await refusalOfDeletion(context, group, ledger, deletion, span);
      if (refusal) return { ...purge, phase: 'done', refusal };
    }
    const named = await findOutlines(context, group, sessionsNamedIn(deletion, group) ?? []);
    await this.noteSessions(named.filter((session) => takesWhole(deletion, session)).map(({ name }) => name));
    await this.noteSessionsOfFailedAttempts();
    const spans = reach.map((span) => intersect(span, this.expired)).filter((span) => !isEmpty(span));
    return { ...purge, phase: spans.length > 0 ? 'frozen' : 'raw', reach, spans };
  }

  /** The same delete may have failed before, and emptied sessions in which this one will find nothing. */
  private async noteSessionsOfFailedAttempts(): Promise<void> {
    const { context, group, deletion, timeMs } = this;
    for (const { cut, scope, result } of await deletionsSince(context, group, timeMs - REPEATED_WITHIN_MS)) {
      if (!result?.failure || JSON.stringify(scope) !== JSON.stringify(deletion.scope)) continue;
      let noted = await notedSessions(context, group, cut);
      for (; noted.length > 0; noted = await notedSessions(context, group, cut, noted[noted.length - 1].sort))
        await this.noteSessions(noted.map(({ value }) => value));
    }
  }

  private get expired(): Span {
    return { from: ALL_TIME.from, to: this.rawFrom };
  }

  private async countFrozen(purge: Purge, size: number): Promise<Purge> {
    const { context, group, ledger, deletion } = this;
    let [{ deleted }, files] = [purge, 0];
    const span = { from: Math.max(purge.fromMs, deletion.span.from), to: deletion.span.to };
    // Buckets start before a session's first sample, so the sessions' own ranges cannot choose the rows.
    for await (const { reached, samples, sessions } of countFrozen(context, group, ledger, deletion, span)) {
      await this.noteSessions(sessions);
      deleted += samples;
      if (++files === size) return { ...purge, deleted, fromMs: reached };
    }
    const isListed = deletion.takesEveryChannel && !deletion.scope.sessions;
    return { ...purge, deleted, phase: isListed ? 'listing' : 'raw', fromMs: ALL_TIME.from };
  }

  /** Notes the sessions whose samples have all expired, since no file would show that they were hit. */
  private async noteEmptied(purge: Purge): Promise<Purge> {
    const { dataset, index } = this.group;
    const listed = await listSessions(this.context, dataset, purge.after, SESSIONS_PER_STEP);
    const ofGroup = listed.filter(({ name }) => groupOf(name, dataset.groups) === index);
    await this.noteSessions(
      ofGroup.filter((session) => session.range && takesWhole(this.deletion, session)).map(({ name }) => name),
    );
    return listed.length < SESSIONS_PER_STEP
      ? { ...purge, phase: 'raw', after: undefined }
      : { ...purge, after: listed.at(-1)?.name };
  }

  /**
   * A day's parts go oldest first, so that no replaced sample comes to light. Expired parts that are still there are
   * purged too, since a replay or a longer retention can bring them back. Their samples were counted from the levels.
   */
  private async countParts(purge: Purge, size: number, reads = true): Promise<Purge> {
    const { context, group } = this;
    const reader = new RawReader(context, group);
    const counted: [number, number, number][] = [];
    let { deleted, spans, hitDayMs } = purge;
    let surveyed = 0;
    const reach = purge.reach.map((span) => intersect(span, { from: purge.fromMs, to: ALL_TIME.to }));
    let doneMs = ALL_TIME.from;
    for (const span of reach) {
      for await (const { day, parts } of daysWithParts(context, group, {
        ...span,
        from: Math.max(span.from, doneMs),
      })) {
        doneMs = day.to;
        for (const [index, part] of parts.entries()) {
          if (day.from === purge.fromMs && part.number < purge.fromPart) continue;
          const isWithin = purge.reach.some((each) => overlaps(part, each)) && !part.isRemoved;
          if (isWithin && surveyed++ === size)
            return { ...purge, deleted, spans, hitDayMs, counted, fromMs: day.from, fromPart: part.number };
          const { runs = [], samples = 0 } =
            isWithin && reads ? await this.survey(reader, part, parts.slice(index + 1)) : {};
          if (runs.length > 0) {
            await this.noteSessions(runs.map(({ source }) => source.session));
            if (group.dataset.samples)
              await noteStreams(context, group, day.from, new Set(runs.map(({ source }) => source.stream)));
            [deleted, hitDayMs] = [deleted + samples, day.from];
            spans = coalesce([...spans, runs.map(spanOfRun).reduce(hull)], MOST_SPANS);
          }
          // The day's last part is marked too, since readers ask only that one whether any part of the day was purged.
          if (runs.length > 0 || (hitDayMs === day.from && index === parts.length - 1))
            counted.push([day.from, part.number, samples]);
        }
      }
    }
    return { ...purge, deleted, spans, counted, fromMs: ALL_TIME.to, phase: counted.length > 0 ? 'raw' : 'sessions' };
  }

  private async survey(reader: RawReader, part: Part, later: readonly Part[]): Promise<Partial<PartSurvey>> {
    const found = surveyPart(reader, this.deletion, part, later);
    if (part.dayMs >= this.rawFrom) return found;
    // The sweep may be deleting this part.
    return found.then(
      ({ runs }) => ({ runs }),
      (error) => (error instanceof StoredDataError ? {} : Promise.reject(error)),
    );
  }

  private async purgeCounted(purge: Purge, size: number): Promise<Purge> {
    const { context, group, deletion, cut } = this;
    const { counted = [] } = purge;
    for (const [dayMs, first] of counted.slice(0, size)) {
      const parts = await partsOfDay(context, group, dayMs, { first });
      if (parts[0]?.number !== first) continue;
      await purgePart(context, group, deletion, cut, parts[0]);
      if (parts.length === 1 && first > 0) await deleteFormerSummaries(context, group, dayMs, cut);
    }
    return { ...purge, counted: counted.slice(size) };
  }

  private async noteRemainders(purge: Purge): Promise<Purge> {
    const { context, group, deletion, cut } = this;
    // A part that was passed over still has its samples, and the next delete looks only within their sessions' ranges.
    if (purge.failure) return { ...purge, phase: 'done' };
    const noted = await notedSessions(context, group, cut, purge.after);
    if (noted.length === 0) return { ...purge, phase: 'done' };
    const sessions = await findOutlines(
      context,
      group,
      noted.map(({ value }) => value),
    );
    const remainders = await remaindersOf(context, group, this.ledger, deletion, sessions);
    // Once another worker has finished, the parts may hold later samples, which the cut accounts for itself.
    const { ledger } = await readLedger(context, group);
    if (ledger.archivedCut === cut && ledger.purge) await noteRemainders(context, group, cut, remainders);
    return { ...purge, after: noted[noted.length - 1].sort };
  }

  private async finish(purge: Purge): Promise<Ledger> {
    const { context, group, deletion, cut, timeMs, rawFrom } = this;
    const { deleted, refusal, failure, spans } = purge;
    // A part that was passed over may have left its samples out of `spans`, while a channel file still has them.
    await purgeChannelFiles(context, group, cut, failure ? [...purge.reach, ...spans] : spans);
    const result = { deleted, rawFrom, refusal, failure };
    if (await logResult(context, group, { cut, timeMs, scope: deletion.scope, result }))
      context.log.warn('Samples were deleted', { group: group.id, filters: describe(deletion, group.zone), deleted });
    return this.commit(purge, (ledger, stamp) => {
      const done = { ...ledger, purge: undefined, deleted: (ledger.deleted ?? 0) + deleted };
      return withPurged(done, group.dataset, spans, timeMs, { cut, sinceMs: context.now(), stamp });
    });
  }

  private noteSessions(names: readonly string[]): Promise<void> {
    return noteSessions(this.context, this.group, this.cut, new Set(names));
  }

  private commit({ step }: Purge, change: (ledger: Ledger, stamp: number) => Ledger): Promise<Ledger> {
    return updateLedger(this.context, this.group, (ledger, stamp) =>
      ledger.archivedCut === this.cut && ledger.purge?.step === step ? change(ledger, stamp) : undefined,
    );
  }
}

function describe({ scope, start, end }: Deletion, zone: Zone): string {
  const timeOf = (time: bigint): string | undefined =>
    contains(BOUNDED, msOf(time)) ? formatTime(time, zone) : undefined;
  return JSON.stringify({ ...scope, start: timeOf(start), end: timeOf(end) });
}
