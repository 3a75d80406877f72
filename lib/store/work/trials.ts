// Narrowing work that keeps failing down to what fails it, so that the rest can go on.
//
// 1. Work that throws is tried again on its first half. Whichever half fails is halved again, down to the smallest span.
// 2. Work that runs out of memory or time leaves no error. So once work is overdue, each attempt is first noted in an
//    item, as a death, and the note is corrected if the attempt ends in any other way.
// 3. Only the smallest span is ever given up, and only after it has failed several times. An outage never counts.

import type { Group } from '../../model/config/lookup.js';
import { messageOf } from '../../model/errors.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { isOutage } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';

/** A trial is what is known against a span. */
interface Trial {
  /** The suspected span ends here. It starts where the work does, which is in the item's key. */
  readonly to: number;
  /** These count the failures of this very span. Neither counts until the span is the smallest. */
  readonly throws: number;
  readonly deaths: number;
  readonly sinceMs: number;
  readonly lastDeathMs?: number;
  readonly cause?: string;
  /** Giving the span up has itself failed this many times. */
  readonly round: number;
}

/** This says why a span is being given up. */
export interface Failure {
  readonly cause: string;
  /** The work ended its process, so nobody else should try it. */
  readonly isFatal: boolean;
  /** The round counts from 1, and rises each time that giving up has failed as well. */
  readonly round: number;
}

export interface Narrowing<Result> {
  /** This names the work among a group's: its stage, and whatever else its spans count from. */
  readonly name: string;
  /** The span is in whatever the work is measured by, such as times or cuts. */
  readonly whole: Span;
  /** The work should have been done by this time. */
  readonly dueMs: number;
  /** Gives a place to divide a span at, unless it is the smallest. */
  readonly middleOf: (span: Span) => number | undefined;
  /** Does some of the span from its start, or with `failure` gives the span up. */
  readonly attempt: (span: Span, failure?: Failure) => Promise<Result>;
  readonly reachedBy: (result: Result) => number;
}

const OVERDUE_AFTER_MS = 2 * MINUTE_MS;
const MOST_THROWS = 3;
/** Workers also die by chance, and one that is still at work looks dead. So deaths must be many, and go on for long. */
const [MOST_DEATHS, LEAST_DYING_MS] = [10, 15 * MINUTE_MS];
/** Several workers on one job count as one. */
const DEATHS_APART_MS = 45 * SECOND_MS;
const MOST_ROUNDS = 3;
const LIFETIME_MS = 7 * DAY_MS;
const LONGEST_CAUSE = 300;
const DEATH = 'it ran out of memory or time';

export async function attemptNarrowly<Result>(
  context: Context,
  group: Group,
  work: Narrowing<Result>,
): Promise<Result> {
  const { whole } = work;
  const [partition, sortOf] = [PARTITIONS.trials(group.id), (from: number): string => `${work.name}/${from}`];
  const save = (trial: Trial | null, from = whole.from): Promise<void> =>
    context.items.put(partition, sortOf(from), trial, { expiresAtMs: context.now() + LIFETIME_MS });
  let isWatched = context.now() > work.dueMs + OVERDUE_AFTER_MS;
  let known = isWatched
    ? ((await context.items.get<Trial | null>(partition, sortOf(whole.from)))?.value ?? null)
    : null;
  for (;;) {
    const trial = nextTrial(known, work, context.now());
    const failure =
      trial.round > 0
        ? { cause: trial.cause ?? DEATH, isFatal: trial.cause === undefined, round: trial.round }
        : undefined;
    const isNewDeath = context.now() >= (trial.lastDeathMs ?? 0) + DEATHS_APART_MS;
    if (isWatched && isNewDeath) await save({ ...trial, deaths: trial.deaths + 1, lastDeathMs: context.now() });
    let result: Result;
    try {
      result = await work.attempt({ from: whole.from, to: trial.to }, failure);
    } catch (error) {
      const isHopeless = trial.round === MOST_ROUNDS && trial.throws > 0;
      if (isOutage(error) || isHopeless) {
        // While the platform is unwell, earlier deaths prove nothing either.
        if (isWatched) await Promise.allSettled([save(known && { ...known, deaths: 0 })]);
        throw error;
      }
      known = {
        ...trial,
        throws: trial.throws + 1,
        cause: trial.round > 0 ? trial.cause : messageOf(error).slice(0, LONGEST_CAUSE).toWellFormed(),
      };
      isWatched = true;
      continue;
    }
    const reached = work.reachedBy(result);
    if (isWatched) await save(null);
    // What failed lies further on, and need not be looked for from the start again.
    if (known && !failure && reached > whole.from && reached < known.to)
      await save({ ...fresh(known.to, context.now()), deaths: 1 }, reached);
    if (failure) {
      context.log.warn('Work kept failing, and was given up', {
        group: group.id,
        work: work.name,
        from: whole.from,
        to: trial.to,
        cause: failure.cause,
      });
      context.log.metric('FailedWork', 1);
    }
    return result;
  }
}

function nextTrial(
  known: Trial | null,
  { whole, middleOf }: Pick<Narrowing<unknown>, 'whole' | 'middleOf'>,
  nowMs: number,
): Trial {
  if (!known) return fresh(whole.to, nowMs);
  const to = Math.min(known.to, whole.to);
  const middle = middleOf({ from: whole.from, to });
  if (middle !== undefined) return { ...fresh(middle, nowMs), cause: known.cause };
  const hasDied = known.deaths >= MOST_DEATHS && nowMs - known.sinceMs >= LEAST_DYING_MS;
  if ((known.throws < MOST_THROWS && !hasDied) || known.round === MOST_ROUNDS) return { ...known, to };
  return { ...fresh(to, nowMs), cause: known.round > 0 || !hasDied ? known.cause : undefined, round: known.round + 1 };
}

function fresh(to: number, nowMs: number): Trial {
  return { to, throws: 0, deaths: 0, sinceMs: nowMs, round: 0 };
}

/** Gives the middle of work that is counted in whole numbers. */
export function middleNumber({ from, to }: Span): number | undefined {
  return to - from > 1 ? from + Math.floor((to - from) / 2) : undefined;
}
