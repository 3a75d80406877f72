import { least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { derivedStagesOf, STAGES } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import type { Context } from '../../platform/platform.js';
import { readCutMeta } from '../cuts/cuts.js';
import type { Head } from '../cuts/head.js';
import { debtsOf } from '../ledgers/debts.js';
import type { Ledger } from '../ledgers/ledger.js';
import { putOffUntil } from '../ledgers/pace.js';
import type { ShardLog } from '../logs/shard-log.js';
import { dueTime, uncutBlocks } from './due.js';

export interface Lag {
  readonly stage: 'flush' | 'archive' | DerivedStage;
  /** The oldest data that waits for the stage reached it at this time. */
  readonly sinceMs?: number;
  /** The stage is due to run at this time, which may have passed. */
  readonly dueMs?: number;
  /** Nobody waits for the stage, so this is neither shown nor raises an alarm. */
  readonly isOptional?: boolean;
}

/** Gives what waits for each of a group's stages. */
export async function lagsOf(
  context: Context,
  group: Group,
  logs: ReadonlyMap<string, ShardLog>,
  head: Head,
  ledger: Ledger,
): Promise<Lag[]> {
  const nextCut = ledger.purge ? ledger.archivedCut : ledger.archivedCut + 1;
  const unarchivedMs = nextCut <= head.cut ? (await readCutMeta(context, group, nextCut)).timeMs : undefined;
  const derived = derivedStagesOf(group.dataset).map((stage) => {
    const sinceMs = least(debtsOf(ledger, stage).map((debt) => debt.sinceMs));
    const dueMs = sinceMs && Math.max(sinceMs + context.config.stages[stage].delayMs, putOffUntil(ledger, stage) ?? 0);
    return { stage, sinceMs, dueMs, isOptional: STAGES[stage].isOptional };
  });
  return [
    {
      stage: 'flush',
      sinceMs: least(uncutBlocks(logs, group, head).map((block) => block.firstMs)),
      dueMs: dueTime(context, logs, group, head),
    },
    { stage: 'archive', sinceMs: unarchivedMs, dueMs: unarchivedMs },
    ...derived,
  ];
}
