// The sweep clears up after the doctor, which sends its samples to a dataset of its own.
import { doctorDataset } from '../../model/config/doctor.js';
import { groupAt } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { ALL_TIME } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { readCutMeta } from '../../store/cuts/cuts.js';
import { FIRST_HEAD, type Heads } from '../../store/cuts/head.js';
import type { ShardLog } from '../../store/logs/shard-log.js';
import { uncutBlocks } from '../../store/progress/due.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import type { GroupView } from './view.js';

/** This goes by what the sweep has read anyway, so a stack where the doctor never ran pays nothing for it. */
export function doctorsIfUsed({ config }: Context, logs: ReadonlyMap<string, ShardLog>, heads: Heads): Dataset[] {
  const group = groupAt(doctorDataset(config), 0);
  return heads.has(group.id) || uncutBlocks(logs, group, FIRST_HEAD).length > 0 ? [group.dataset] : [];
}

/** Retention would keep a year's file until the year is over. So they all go when the last raw sample does. */
export async function deleteDoctorsRollups(context: Context, { group, ledger, isBusy }: GroupView): Promise<void> {
  const { raw: mark } = ledger.expiredBefore;
  if (mark === undefined || mark === ledger.deletedBefore.raw || isBusy || ledger.debts.length > 0) return;
  if ((await readCutMeta(context, group, ledger.archivedCut)).timeMs >= mark) return;
  for (const level of group.dataset.levels)
    for await (const { key } of levelFiles(context, group.dataset, level, [group], ALL_TIME, true))
      await context.objects.delete(key);
}
