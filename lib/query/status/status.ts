import pMap from 'p-map';
import { least, sumOf } from '../../model/collections.js';
import { groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import type { Receipt, Status } from '../../model/replies.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { FIRST_HEAD, readHeads } from '../../store/cuts/head.js';
import { addCount } from '../../store/cuts/state.js';
import { readLogs } from '../../store/logs/shard-log.js';
import { mismatchOf } from '../../store/pairing/check.js';
import { lagsOf } from '../../store/progress/lag.js';
import { replacementsBy } from '../../store/raw/replacements.js';
import { readArchived } from '../../store/sessions/sessions.js';
import { adviceOn, adviceOnMismatch, findNotDerived } from './advice.js';

const NO_COUNTS: Omit<Status, 'dataset' | 'advice'> = {
  stored: 0,
  late: 0,
  duplicate: 0,
  rounded: 0,
  setAside: {},
  heldBack: 0,
  repeatedBatches: 0,
  openSessions: 0,
  lagSeconds: {},
};

export async function statusOf(context: Context, dataset: Dataset): Promise<Status> {
  const mismatch = await mismatchOf(context);
  if (mismatch) return { dataset: dataset.name, ...NO_COUNTS, advice: [adviceOnMismatch(mismatch)] };
  // The stages are read upstream first, so that data on its way is seen in one stage or the next.
  const logs = await readLogs(context);
  const heads = await readHeads(context);
  const groups = await pMap(
    groupsOf(dataset),
    async (group) => {
      const { ledger, state } = await readArchived(context, group);
      const head = heads.get(group.id) ?? FIRST_HEAD;
      const lags = await lagsOf(context, group, logs, head, ledger);
      return { ledger, state, head, lags: lags.filter(({ isOptional }) => !isOptional) };
    },
    IN_PARALLEL,
  );
  const nowMs = context.now();
  const lagSeconds = groups[0].lags.map(({ stage }, index) => {
    const sinceMs = least(groups.flatMap(({ lags }) => lags[index].sinceMs ?? [])) ?? nowMs;
    return [stage, Math.max(0, nowMs - sinceMs) / 1000];
  });
  const failed = groups.flatMap(({ ledger }) => ledger.failed ?? []);
  const duplicate = sumOf(groups, ({ ledger }) => ledger.replaced);
  const deleted = sumOf(groups, ({ ledger }) => ledger.deleted ?? 0);
  const notDerived = await findNotDerived(context, dataset);
  const ledgers = groups.map(({ ledger }) => ledger);
  return {
    dataset: dataset.name,
    stored:
      sumOf(groups, ({ state }) => state.counts.accepted - state.heldSamples) -
      duplicate -
      deleted -
      sumOf(failed, ({ samples }) => samples),
    late: sumOf(groups, ({ state }) => state.counts.late),
    duplicate,
    deleted: deleted || undefined,
    rounded: sumOf(groups, ({ state }) => state.counts.rounded),
    setAside: totalsOf([
      ...groups.map(({ state }) => state.counts.setAside),
      ...failed.map(({ records }) => ({ failed: records })),
    ]),
    heldBack: sumOf(groups, ({ head }) => head.heldSamples),
    repeatedBatches: sumOf(groups, ({ state }) => state.counts.repeatedBatches),
    openSessions: sumOf(
      groups,
      ({ state }) =>
        state.sessions.filter((session) => session.state === 'open').length + (state.counts.shelvedSessions ?? 0),
    ),
    lagSeconds: Object.fromEntries(lagSeconds),
    advice: [...(await adviceOn(context, dataset, ledgers)), ...notDerived.map(({ reason }) => reason)],
    notDerived: notDerived.length > 0 ? notDerived : undefined,
  };
}

/** Tells what became of one producer's batches, as far as they are archived. */
export async function receiptOf(context: Context, dataset: Dataset, id: string): Promise<Receipt> {
  const archived = await pMap(groupsOf(dataset), (group) => readArchived(context, group), IN_PARALLEL);
  const producers = archived.flatMap(({ state }) => state.producers.filter((producer) => producer.id === id));
  const accepted = producers.flatMap((producer) => producer.acceptedSamples ?? []);
  const counts = accepted.length > 0 ? await replacementsBy(context, dataset, id) : undefined;
  return {
    lateRecords: sumOf(producers, (producer) => producer.lateRecords),
    repeatedRecords: sumOf(producers, (producer) => producer.repeatedRecords),
    setAside: totalsOf(producers.map((producer) => producer.setAside)),
    samples: counts && { accepted: sumOf(accepted, Number), replaced: counts.replaced, replacedOwn: counts.own },
  };
}

function totalsOf(counts: readonly Record<string, number>[]): Record<string, number> {
  const totals: Record<string, number> = {};
  for (const [reason, count] of counts.flatMap(Object.entries)) addCount(totals, reason, count);
  return totals;
}
