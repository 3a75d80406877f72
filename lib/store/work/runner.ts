import { least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { heirsOf } from '../../model/stage-descriptions.js';
import { type DerivedStage, isLevel } from '../../model/stages.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import { contains, overlaps, type Span, subtract } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { byPriority, type Debt, debtsOf, isUrgent } from '../ledgers/debts.js';
import { eventOf } from '../ledgers/events.js';
import { ExpiredError, seenFrom, sparedFor } from '../ledgers/expired.js';
import type { Bookmark, Parked } from '../ledgers/ledger.js';
import {
  hasUnstoredDebts,
  joinNearby,
  type Ledger,
  readLedger,
  updateLedger,
  withWorkDone,
} from '../ledgers/ledger.js';
import { isPutOff, isWokenEarly, paceOf, putOffUntil } from '../ledgers/pace.js';
import { parkedOf, smallestSpanAt, spanToPark, withParked } from '../ledgers/parked.js';
import { attemptNarrowly } from './trials.js';

/** An invocation starts no new piece after this, well within its Lambda's timeout. */
export const WORK_BUDGET_MS = MINUTE_MS;

/**
 * A piece of work does a bounded share from the start of `span`, and says how far it got. It must be safe to repeat.
 */
export type PieceOfWork = (span: Span, ledger: Ledger, after: string | undefined) => Promise<number | Progress>;

/** A task is a span that is to be worked off. It pays the debts that were there at `revision`. */
type Task = Omit<Bookmark, 'after'> & Partial<Pick<Bookmark, 'after'>>;

/** Works off what a stage owes a group, clearing each piece as it is done. What there is no time for stays owed. */
export async function workOffDebts(
  context: Context,
  group: Group,
  stage: DerivedStage,
  work: PieceOfWork,
): Promise<void> {
  const stopAt = context.now() + WORK_BUDGET_MS;
  let { ledger, revision } = await readLedger(context, group);
  if (hasUnstoredDebts(ledger, revision)) {
    // Debts that a change of configuration made are stored first, or they could not be cleared.
    await updateLedger(context, group, () => undefined);
    ({ ledger, revision } = await readLedger(context, group));
  }
  if (isWokenEarly(context, ledger, stage)) return;
  const tasks = isPutOff(ledger, stage, context.now()) ? [] : tasksOf(ledger, stage, revision);
  if (tasks.length === 0) return;
  let hasPaid = false;
  do {
    const task = tasks.shift() as Task;
    const { done, fileRows, parked } = await nextPiece(context, group, stage, task, ledger, work);
    let changed: Ledger | undefined;
    ledger = await updateLedger(context, group, (current, stamp) => {
      changed = parked
        ? withParked(current, parked)
        : withProgress(context, current, group, stage, done, fileRows, stamp);
      return changed;
    });
    hasPaid ||= changed !== undefined;
    if (done.to < task.to) tasks.unshift({ from: done.to, to: task.to, revision: task.revision });
    if (done.after !== undefined) tasks.unshift(done);
    // Tasks that are no longer owed are skipped, since another worker may be ahead of this one.
    while (tasks.length > 0 && !debtsOf(ledger, stage).some((debt) => overlaps(debt, tasks[0]))) tasks.shift();
  } while (tasks.length > 0 && context.now() < stopAt);

  // A worker whose debts a rival paid wakes nobody, or the workers would multiply from each level to the next.
  const heirs = hasPaid ? heirsOf(group.dataset, stage) : [];
  const wakes = [
    ...heirs.filter((next) => !isPutOff(ledger, next, context.now())),
    ...(tasks.length > 0 ? [stage] : []),
  ];
  if (wakes.length > 0)
    await context.publish([eventOf('WorkOwed', group, { wakes, after: stage, urgent: isUrgent(ledger) })]);
}

interface PieceDone {
  readonly done: Task;
  readonly fileRows?: number;
  /** The piece was not done but parked, so nobody is to try it again for now. */
  readonly parked?: Parked;
}

/** A piece that keeps failing is narrowed to the stage's smallest span, and that is parked. */
async function nextPiece(
  context: Context,
  group: Group,
  stage: DerivedStage,
  task: Task,
  ledger: Ledger,
  work: PieceOfWork,
): Promise<PieceDone> {
  const { from, revision } = task;
  const parked = parkedOf(ledger, stage).filter((each) => overlaps(each, task));
  const within = parked.find((each) => contains(each, from));
  if (within) return { done: { from, to: Math.min(task.to, within.to), revision }, parked: within };
  const smallestAt = (ms: number): Span => smallestSpanAt(group, stage, ms);
  const sinceMs =
    least(
      debtsOf(ledger, stage)
        .filter((debt) => overlaps(debt, task))
        .map((debt) => debt.sinceMs),
    ) ?? context.now();
  // Work on spared data goes by other watermarks than the work around it, so no piece has some of both.
  const sparedBounds = sparedFor(ledger, stage).flatMap(({ work }) => [work.from, work.to].filter((ms) => ms > from));
  const endMs = Math.min(task.to, ...parked.map((each) => each.from), ...sparedBounds);
  return attemptNarrowly<PieceDone>(context, group, {
    name: stage,
    whole: { from, to: endMs },
    dueMs: Math.max(sinceMs, putOffUntil(ledger, stage) ?? 0),
    middleOf({ to }) {
      const middle = Math.max(smallestAt(from).to, smallestAt(from + Math.floor((to - from) / 2)).from);
      return middle < to ? middle : undefined;
    },
    reachedBy: ({ done }) => done.to,
    async attempt(span, failure) {
      if (failure) {
        const givenUp = spanToPark(group, ledger, stage, { from, to: endMs }, failure.isFatal);
        return {
          done: { from, to: Math.min(endMs, givenUp.to), revision },
          parked: { ...givenUp, stage, cause: failure.cause, isFatal: failure.isFatal },
        };
      }
      // A bookmark holds only for the span that it was made for.
      const after = span.to === task.to ? task.after : undefined;
      // The worker that won a race may have done all of the span.
      const isOwed = (current: Ledger): boolean =>
        current === ledger || debtsOf(current, stage).some((debt) => debt.stamp <= revision && overlaps(debt, span));
      const result = await attemptPiece(
        context,
        group,
        async (current) => (isOwed(current) ? work(span, seenFrom(current, { stage, ms: from }), after) : span.to),
        ledger,
      );
      const progress: Progress = typeof result === 'number' ? { reached: result } : result;
      return {
        done: { from, to: Math.min(span.to, progress.reached), revision, after: progress.after },
        fileRows: progress.fileRows,
      };
    },
  });
}

/** A piece that an earlier invocation began comes first. Of the debts that it is paying, only the rest follows. */
function tasksOf(ledger: Ledger, stage: DerivedStage, revision: number): Task[] {
  const bookmark = ledger.bookmarks?.[stage];
  const isBegun = (debt: Debt): boolean =>
    bookmark !== undefined && debt.stamp <= bookmark.revision && overlaps(debt, bookmark);
  const debts = debtsOf(ledger, stage);
  const rest = debts.flatMap((debt) =>
    isBegun(debt) ? subtract(debt, bookmark as Span).map((span) => ({ ...debt, ...span })) : [debt],
  );
  const tasks = byPriority(rest)
    .flatMap((alike) => joinNearby(stage, alike))
    .map((span) => ({ ...span, revision }));
  return bookmark && debts.some(isBegun) ? [bookmark, ...tasks] : tasks;
}

function withProgress(
  context: Context,
  ledger: Ledger,
  { dataset }: Group,
  stage: DerivedStage,
  done: Task,
  fileRows: number | undefined,
  stamp: number,
): Ledger | undefined {
  const { [stage]: _former, ...bookmarks } = ledger.bookmarks ?? {};
  if (done.after !== undefined) return { ...ledger, bookmarks: { ...bookmarks, [stage]: done } };
  const paid = withWorkDone(ledger, dataset, stage, done, done.revision, { sinceMs: context.now(), stamp });
  if (!paid || fileRows === undefined || !isLevel(stage)) return paid && { ...paid, bookmarks };
  const isLarge = fileRows > Math.max(context.sizes.rollupFile / 2, ledger.largestFile ?? 0);
  return {
    ...paid,
    bookmarks,
    paceMs: { ...ledger.paceMs, [stage]: paceOf(context, stage, fileRows) },
    largestFile: isLarge ? fileRows : ledger.largestFile,
  };
}

/** A piece that loses a race, or whose inputs expire, starts again from the ledger. */
function attemptPiece<T>(
  context: Context,
  group: Group,
  work: (ledger: Ledger) => Promise<T>,
  known: Ledger,
): Promise<T> {
  let attempts = 0;
  return untilUncontested(async () => {
    try {
      return await work(attempts++ === 0 ? known : (await readLedger(context, group)).ledger);
    } catch (error) {
      throw error instanceof ExpiredError ? new ConflictError(error.message) : error;
    }
  });
}

export interface Progress {
  readonly reached: number;
  /** The span up to `reached` is done only for the streams up to this one. The next piece is given both again. */
  readonly after?: string;
  /** The largest rollup file that the piece wrote had this many rows. */
  readonly fileRows?: number;
}
