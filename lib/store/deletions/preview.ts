// What a deletion would do, as far as the archived data shows, and what has become of one.

import { runOf } from '../../formats/segment/layout.js';
import { sumOf } from '../../model/collections.js';
import { sampleCount } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import { parseExpression } from '../../model/config/expression.js';
import { type Group, groupsHolding } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { Deletion, type DeletionScope, leftBy, takenBy } from '../../model/deletion.js';
import { InputError, quote } from '../../model/errors.js';
import type { DeleteResult } from '../../model/replies.js';
import { groupOf } from '../../model/source.js';
import { STAGES } from '../../model/stage-descriptions.js';
import { ALL_TIME, coalesce, covers, intersect, overlaps, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { readCut, readCutMeta } from '../cuts/cuts.js';
import { ROLES } from '../cuts/state.js';
import { groupsOfCommand } from '../inbox/markers.js';
import { keptFrom } from '../ledgers/expired.js';
import { hasSettled, type Ledger, readLedger } from '../ledgers/ledger.js';
import { parkedError } from '../ledgers/parked.js';
import { isPurged } from '../ledgers/purged.js';
import { allSessions } from '../names/names.js';
import { RawReader } from '../raw/raw-reader.js';
import { findOutlines } from '../sessions/sessions.js';
import { type SessionOutline, spanOfSession } from '../sessions/shelf.js';
import { refusalOfDeletion } from './feasibility.js';
import { countFrozen } from './frozen.js';
import { findResult } from './log.js';
import { findExecution, type Order } from './orders.js';
import { possibleSpansOf, sessionsNamedIn, takesWhole } from './remainder.js';

/** This is a share of what a deletion takes. */
interface Taken {
  readonly samples: number;
  readonly sessions: readonly string[];
}

async function* takenIn(
  context: Context,
  group: Group,
  ledger: Ledger,
  deletion: Deletion,
  possible: readonly Span[],
): AsyncGenerator<Taken> {
  const live = { from: keptFrom([ledger], 'raw'), to: ALL_TIME.to };
  if (possible.some((span) => !covers(live, span))) yield* countFrozen(context, group, ledger, deletion, deletion.span);
  const reader = new RawReader(context, group);
  for (const span of possible)
    for await (const slice of reader.scan(intersect(span, live), deletion.selection)) {
      const runs = slice.runs.map((run) => takenBy([deletion], run)).filter(({ times }) => times.length > 0);
      yield { samples: sumOf(runs, sampleCount), sessions: runs.map(({ source }) => source.session) };
    }
}

/** The count includes held-back samples. If time runs out, it is of what has been read so far. */
export async function countDeletion(
  context: Context,
  dataset: Dataset,
  deletion: Deletion,
  isOutOfTime: () => boolean,
): Promise<{ deleted: number; isWhole: boolean }> {
  let deleted = 0;
  for (const group of groupsHolding(dataset, deletion.scope.sessions)) {
    const { ledger } = await readLedger(context, group);
    const { sections } = await readCut(context, group, ledger.archivedCut, (label) => label === ROLES.held);
    deleted += sumOf(
      mergeRuns(
        sections.map((held) => takenBy([deletion], runOf(held))).filter(({ times }) => times.length > 0),
        dataset.duplicates,
      ),
      sampleCount,
    );
    for await (const { samples } of takenIn(
      context,
      group,
      ledger,
      deletion,
      await possibleSpansOf(context, group, deletion),
    )) {
      deleted += samples;
      if (isOutOfTime()) return { deleted, isWhole: false };
    }
  }
  return { deleted, isWhole: true };
}

/** Throws if what is left of expired data cannot honour the deletion. */
export async function checkFeasible(context: Context, dataset: Dataset, deletion: Deletion): Promise<void> {
  for (const group of groupsHolding(dataset, deletion.scope.sessions)) {
    const { ledger } = await readLedger(context, group);
    for (const span of ledger.expiredBefore.raw === undefined ? [] : await possibleSpansOf(context, group, deletion)) {
      const refusal = await refusalOfDeletion(context, group, ledger, deletion, span);
      if (refusal) throw new InputError(refusal, 'expired');
    }
  }
}

/** Throws if the deletion takes only some of a closed session, whose chunks others may have cached for good. */
export async function checkSparesClosed(
  context: Context,
  dataset: Dataset,
  deletion: Deletion,
  isOutOfTime: () => boolean,
): Promise<void> {
  const refuse = (problem: string): never => {
    throw new InputError(
      `${problem}, whose chunks others may have cached: give force=true to delete all the same`,
      'conflict',
    );
  };
  const isAtRisk = (session: SessionOutline): boolean => {
    const span = spanOfSession(session);
    return (
      session.state !== 'open' && span !== undefined && overlaps(span, deletion.span) && !takesWhole(deletion, session)
    );
  };
  const listed = deletion.scope.sessions
    ? []
    : (await allSessions(context, dataset)).map(({ outline }) => outline).filter(isAtRisk);
  for (const group of groupsHolding(dataset, deletion.scope.sessions)) {
    const named = await findOutlines(context, group, sessionsNamedIn(deletion, group) ?? []);
    const atRisk = [
      ...named.filter(isAtRisk),
      ...listed.filter(({ name }) => groupOf(name, dataset.groups) === group.index),
    ];
    if (atRisk.length === 0) continue;
    const unchecked = new Map(atRisk.map((session) => [session.name, session]));
    const { ledger } = await readLedger(context, group);
    const possible = coalesce(atRisk.map((session) => intersect(spanOfSession(session) as Span, deletion.span)));
    for await (const { sessions } of takenIn(context, group, ledger, deletion, possible)) {
      for (const session of new Set(sessions.flatMap((name) => unchecked.get(name) ?? []))) {
        unchecked.delete(session.name);
        if (await leavesAny(context, group, ledger, deletion, session))
          refuse(`this would change the closed session ${quote(session.name)}`);
      }
      if (unchecked.size > 0 && isOutOfTime())
        refuse('this is too large to check in time, and may change closed sessions');
    }
  }
}

async function leavesAny(
  context: Context,
  group: Group,
  ledger: Ledger,
  deletion: Deletion,
  session: SessionOutline,
): Promise<boolean> {
  const span = spanOfSession(session) as Span;
  if (span.from < keptFrom([ledger], 'raw')) return true;
  for await (const { runs } of new RawReader(context, group).scan(span, {
    source: (source) => source.session === session.name,
  }))
    if (runs.some((run) => sampleCount(leftBy([deletion], run)) > 0)) return true;
  return false;
}

/** Gives the derived fields that stay, though a field that they were computed from goes. */
export function derivedLeftBy({ derive }: Dataset, { streams, fields }: DeletionScope): DeleteResult['derivedLeft'] {
  const left: { stream: string; field: string }[] = [];
  for (const { stream, field, expression } of fields ? derive : []) {
    const isTainted = (name: string): boolean =>
      fields?.includes(name) || left.some((each) => each.stream === stream && each.field === name);
    if (
      (streams?.includes(stream) ?? true) &&
      !fields?.includes(field) &&
      parseExpression(expression).variables.some(isTainted)
    )
      left.push({ stream, field });
  }
  return left.length > 0 ? left : undefined;
}

/** Gives how many samples the order took, once they are gone everywhere and its sessions are up to date. */
export async function outcomeOfOrder(
  context: Context,
  dataset: Dataset,
  { id, scope }: Order,
): Promise<number | undefined> {
  let deleted = 0;
  const problems: InputError[] = [];
  for (const group of groupsOfCommand(dataset, scope)) {
    const execution = await findExecution(context, group, id);
    const result = execution && (await findResult(context, group, execution));
    if (!execution || !result) return undefined;
    const { ledger } = await readLedger(context, group);
    const { state } = await readCutMeta(context, group, ledger.archivedCut);
    if (!hasSettled(ledger, execution.cut) || state.unsettled?.some(({ cut }) => cut === execution.cut))
      return undefined;
    deleted += result.deleted;
    const parked = ledger.parked?.find(
      (span) => STAGES[span.stage].isAwaited && isPurged(ledger, span) && overlaps(span, new Deletion(scope).span),
    );
    if (parked) problems.push(parkedError(parked, group.zone));
    if (result.refusal) problems.push(new InputError(result.refusal, 'expired'));
    if (result.failure)
      problems.push(
        new InputError(
          `a part kept failing, and may still hold samples (${result.failure}): mend the cause, and delete again`,
          'parked',
        ),
      );
  }
  if (problems.length > 0) throw problems[0];
  return deleted;
}
