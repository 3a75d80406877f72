// Making one cut: read its inputs, decide, write its object, commit, announce.

import { runOf } from '../../formats/segment/layout.js';
import { least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { formatTime } from '../../model/time/instants.js';
import { isOutage } from '../../platform/outage.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import type { StoredCutMeta } from '../../store/cuts/catalogue.js';
import { catalogueOf, createCut, readCut } from '../../store/cuts/cuts.js';
import { advanceHead, type Head, readHead } from '../../store/cuts/head.js';
import { addCount, ROLES } from '../../store/cuts/state.js';
import { logDeletion } from '../../store/deletions/log.js';
import { recordExecution } from '../../store/deletions/orders.js';
import { cutKey } from '../../store/keys.js';
import { eventOf } from '../../store/ledgers/events.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { recordResults } from '../../store/progress/commands.js';
import { attemptNarrowly, type Failure, middleNumber } from '../../store/work/trials.js';
import { readBlocks } from './arrivals.js';
import { decideCut } from './decide.js';
import { findDueDeletion } from './deletions.js';
import { type CutPlan, endingAt, pastBlocks } from './plan.js';
import { findRepeats } from './repeats.js';
import { startingState } from './starting-state.js';

const WINDOWS_PER_EVENT = 50;

/** Makes the cut after `head`, unless another worker has, and returns the head as it is then. */
export async function makeCut(context: Context, group: Group, head: Head, plan: CutPlan): Promise<Head> {
  let meta: StoredCutMeta;
  try {
    meta = await writeCutNarrowly(context, group, head, plan);
  } catch (error) {
    const current = await readHead(context, group);
    if (current.cut > head.cut) return current;
    throw error;
  }
  await recordResults(context, group, meta.head.cut, meta.results);
  if (meta.deletion) {
    const execution = { cut: meta.head.cut, timeMs: meta.timeMs };
    await logDeletion(context, group, { ...execution, scope: meta.deletion.scope });
    await recordExecution(context, group, meta.deletion.id, execution);
  }
  const current = await advanceHead(context, group, meta.head);
  const windows = meta.windows.slice(0, WINDOWS_PER_EVENT).map(({ session, number, first, last }) => {
    return {
      session,
      number,
      first: formatTime(BigInt(first), group.zone),
      last: formatTime(BigInt(last), group.zone),
    };
  });
  const { cut } = meta.head;
  await context.publish([
    eventOf('WindowFlushed', group, {
      wakes: ['archive'],
      urgent: meta.results.length > 0 || meta.deletion !== undefined,
      cut,
      key: cutKey('windows', group, cut),
      path: `/v1/datasets/${group.dataset.name}/windows?group=${group.index}&cut=${cut}`,
      windowCount: meta.windows.length,
      windows,
    }),
  ]);
  return current;
}

/** Each round of a `failure` sets more aside: first the new rows, then the held ones too, then unread blocks. */
async function writeCut(
  context: Context,
  group: Group,
  head: Head,
  plan: CutPlan,
  failure?: Failure,
): Promise<StoredCutMeta> {
  const [previous, { arrivals, unread }, { ledger }] = await Promise.all([
    readCut(context, group, head.cut, (label) => label === ROLES.held),
    readBlocks(context, group, plan, failure),
    readLedger(context, group),
  ]);
  const deletion = await findDueDeletion(context, group, head.cut + 1, previous.meta.state.commands, arrivals);
  if (deletion && deletion.arrivalMs < plan.timeMs)
    return writeCut(context, group, head, endingAt(plan, head, deletion.arrivalMs), failure);
  const repeats = await findRepeats(context, group, arrivals);
  const catalogue = await catalogueOf(context, group, previous.meta);
  const held = previous.sections.map(runOf);
  const { state, closed } = await startingState(context, group, {
    previous: previous.meta,
    catalogue,
    held,
    arrivals,
    ledger,
  });
  if (unread.length > 0) addCount(state.counts.setAside, 'failed', unread.length);
  const cut = decideCut({
    group,
    plan:
      unread.length > 0
        ? pastBlocks(
            plan,
            unread.map(({ block }) => block),
          )
        : plan,
    previous: { ...previous.meta, state },
    held,
    deletion,
    arrivals,
    repeats,
    ledger,
    closedEarlier: closed,
    mostSilent: context.sizes.silent,
    failure: failure && { cause: failure.cause, takesHeld: failure.round > 1 },
  });
  const meta = catalogue.pack(cut.meta, context.sizes.catalogue);
  const committed = await createCut(context, group, meta, [...cut.sections, ...unread.map(({ note }) => note)]);
  if (committed === meta && cut.setAsideRecords > 0) context.log.metric('RecordsSetAside', cut.setAsideRecords);
  return committed;
}

/** A cut that keeps failing is made to end earlier, down to one millisecond of arrivals. That is then set aside. */
function writeCutNarrowly(context: Context, group: Group, head: Head, plan: CutPlan): Promise<StoredCutMeta> {
  const from = least(plan.blocks.map(({ firstMs }) => firstMs)) ?? plan.timeMs;
  const dueMs = plan.blocks.length > 0 ? from + group.dataset.window.periodMs : (head.wakeAtMs ?? plan.timeMs);
  return attemptNarrowly(context, group, {
    name: 'cut',
    whole: { from, to: plan.timeMs + 1 },
    dueMs: dueMs + context.config.stream.batchingWindowMs,
    middleOf: middleNumber,
    reachedBy: ({ timeMs }) => timeMs + 1,
    async attempt({ to }, failure) {
      try {
        return await writeCut(context, group, head, endingAt(plan, head, to - 1), failure);
      } catch (error) {
        // A worker that was overtaken may find its inputs deleted, which says nothing against them.
        if (isOutage(error) || (await readHead(context, group)).cut === head.cut) throw error;
        throw new ConflictError('Another worker has made the cut', { cause: error });
      }
    },
  });
}
