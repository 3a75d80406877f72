import { groupBy, least } from '../../model/collections.js';
import { groupsOf } from '../../model/config/lookup.js';
import type { RebuildProgress } from '../../model/replies.js';
import { checkName } from '../../model/source.js';
import { derivedStagesOf, stagesAfter } from '../../model/stage-descriptions.js';
import { spanAround } from '../../model/time/exact-range.js';
import { formatMs } from '../../model/time/instants.js';
import { isEmpty } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { REBUILD } from '../../store/ledgers/debts.js';
import { eventOf } from '../../store/ledgers/events.js';
import { readLedger, readLedgers, updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import { REASONS } from '../../store/rejects/rejects.js';
import { recordSettings } from '../../store/stored-settings.js';
import { datasetOf, PAGE, RANGE, rangeOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { enumOf, list, parsed } from '../query-string.js';
import { replay } from '../replay/replay.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route, WRITE } from '../route.js';

/** A rebuild is only a debt: the stages work it off in their usual bounded steps. */
async function startRebuild(call: Call<typeof RANGE>): Promise<Response> {
  const { context } = call;
  const dataset = datasetOf(call);
  const span = spanAround(rangeOf(call, dataset));
  const stages = stagesAfter(dataset, 'archive');
  for (const group of isEmpty(span) ? [] : groupsOf(dataset)) {
    if ((await readLedger(context, group)).ledger.archivedCut === 0) continue;
    await recordSettings(context, dataset);
    await updateLedger(context, group, (ledger, stamp) =>
      withDebts({ ...ledger, rebuilding: span }, stages, [span], { cut: REBUILD, sinceMs: context.now(), stamp }),
    );
    await context.publish([eventOf('WorkOwed', group, { wakes: derivedStagesOf(dataset), urgent: true })]);
  }
  return json(await progressOf(call), 202, { Location: `${call.baseUrl}/v1/datasets/${dataset.name}/rebuild` });
}

async function progressOf(call: Call): Promise<RebuildProgress> {
  const dataset = datasetOf(call);
  const ledgers = await readLedgers(call.context, groupsOf(dataset));
  const debts = ledgers.flatMap((ledger) => ledger.debts.filter(({ cut }) => cut === REBUILD));
  const stages = [...groupBy(debts, ({ stage }) => stage)].map(([stage, owed]) => {
    return [stage, formatMs(least(owed.map(({ from }) => from)) ?? 0, Zone.of(dataset.timezone))];
  });
  return { done: debts.length === 0, stages: Object.fromEntries(stages) };
}

export const REPAIR_ROUTES: readonly Route[] = [
  route({
    ...WRITE,
    path: `${DATASET_PATH}/rebuild`,
    summary: 'Recompute levels, tables and samples/ for a range, from raw data',
    query: RANGE,
    replies: { 202: { description: 'Started: GET the Location for progress', json: schemas.RebuildProgress } },
    handle: startRebuild,
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/rebuild`,
    summary: 'The progress of a rebuild',
    replies: {
      200: { description: 'Whether it is done, and how far each stage has got', json: schemas.RebuildProgress },
    },
    handle: async (call) => json(await progressOf(call)),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/replay`,
    summary: 'Resend what was set aside or failed. Nothing is resent twice',
    query: {
      reason: list(enumOf(REASONS), 'Only for this reason; failed is all work that was given up, parked spans too'),
      session: parsed((name) => checkName(name, 'session'), 'The session that takes the samples of closed ones'),
      fromSession: parsed((name) => checkName(name, 'session'), 'Only what was set aside from this session'),
      cursor: PAGE.cursor,
    },
    replies: {
      200: {
        description: 'How many records were resent. Call again with next until that is null',
        json: schemas.ReplayResult,
      },
    },
    async handle(call) {
      const { query, context, isOutOfTime } = call;
      const intoSession = query.session;
      return json(
        await replay(context, {
          dataset: datasetOf(call),
          reasons: query.reason,
          intoSession,
          fromSession: query.fromSession,
          cursor: query.cursor,
          isOutOfTime,
        }),
      );
    },
  }),
];
