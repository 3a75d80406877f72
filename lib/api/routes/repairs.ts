import { groupBy, least } from '../../model/collections.js';
import { groupsOf } from '../../model/config/lookup.js';
import { derivedStagesOf, stagesAfterRaw } from '../../model/config/routing.js';
import type { RebuildProgress } from '../../model/replies.js';
import { checkName } from '../../model/source.js';
import { formatMs, spanOf } from '../../model/time/instants.js';
import { isEmpty } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { recordShape } from '../../store/dataset-shapes.js';
import { REBUILD, readLedger, readLedgers, updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import { eventOf } from '../../store/ledgers/work.js';
import { REPLAY_REASONS, replay } from '../replay.js';
import { json } from '../replies.js';
import { type Call, DATASET_PATH, datasetOf, PAGE_PARAMETERS, RANGE_PARAMETERS, type Route } from '../route.js';

/** A rebuild is only a debt: the stages work it off in their usual bounded steps. */
async function startRebuild(call: Call): Promise<Response> {
  const { context } = call;
  const dataset = datasetOf(call);
  const { start, end } = call.query.range(dataset);
  const span = spanOf(start, end - 1n);
  const stages = stagesAfterRaw(dataset);
  for (const group of isEmpty(span) ? [] : groupsOf(dataset)) {
    if ((await readLedger(context, group)).ledger.archivedCut === 0) continue;
    await recordShape(context, dataset);
    await updateLedger(context, group, (ledger, stamp) =>
      withDebts(ledger, stages, [span], { cut: REBUILD, sinceMs: context.now(), stamp }),
    );
    await context.publish([eventOf('WorkOwed', group, { wakes: derivedStagesOf(dataset), urgent: true })]);
  }
  return json(await progressOf(call), 202, { Location: `${call.baseUrl}/v1/datasets/${dataset.name}/rebuild` });
}

async function progressOf(call: Call): Promise<RebuildProgress> {
  const dataset = datasetOf(call);
  const ledgers = await readLedgers(call.context, groupsOf(dataset));
  const debts = ledgers.flatMap((ledger) => ledger.debts.filter(({ cut }) => cut === REBUILD));
  const stages = [...groupBy(debts, ({ stage }) => stage)].map(([stage, own]) => {
    return [stage, formatMs(least(own.map(({ from }) => from)) ?? 0, Zone.of(dataset.timezone))];
  });
  return { done: debts.length === 0, stages: Object.fromEntries(stages) };
}

export const REPAIR_ROUTES: readonly Route[] = [
  {
    method: 'POST',
    path: `${DATASET_PATH}/rebuild`,
    needs: 'write',
    summary: 'Recompute levels, tables and samples/ for a range, from raw data',
    parameters: RANGE_PARAMETERS,
    replies: { 202: 'Started: GET the Location for progress' },
    handle: startRebuild,
  },
  {
    method: 'GET',
    path: `${DATASET_PATH}/rebuild`,
    needs: 'read',
    summary: 'The progress of a rebuild',
    replies: { 200: 'Whether it is done, and how far each stage has got' },
    handle: async (call) => json(await progressOf(call)),
  },
  {
    method: 'POST',
    path: `${DATASET_PATH}/replay`,
    needs: 'write',
    summary: 'Resend what was set aside or failed. Nothing is resent twice',
    parameters: {
      reason: 'Only for this reason, or failed; repeat it for several',
      session: 'The session that takes the samples of closed ones',
      cursor: PAGE_PARAMETERS.cursor,
    },
    replies: { 200: 'How many records were resent. Call again with next until that is null' },
    async handle(call) {
      const { query, context, isOutOfTime } = call;
      const intoSession = query.read('session', (name) => checkName(name, 'session'));
      return json(
        await replay(context, {
          dataset: datasetOf(call),
          reasons: query.choices('reason', REPLAY_REASONS),
          intoSession,
          cursor: query.text('cursor'),
          isOutOfTime,
        }),
      );
    },
  },
];
