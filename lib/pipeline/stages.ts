// All queued stages behind one call, for the runners that host them in one process.

import type { Group } from '../model/config/lookup.js';
import { STAGES, type StageHandler } from '../model/stage-descriptions.js';
import type { QueuedStage } from '../model/stages.js';
import type { Level } from '../model/time/calendar.js';
import type { Context } from '../platform/platform.js';
import { checkPairing } from '../store/pairing/check.js';
import { archive } from './archive/stage.js';
import { compact } from './compact/stage.js';
import { indexLatest } from './latest/stage.js';
import { rollUp } from './rollups/stage.js';
import { publishSamples } from './samples/stage.js';
import { updateTables } from './tables/stage.js';

let postgresStage: Promise<typeof import('./postgres/stage.js')> | undefined;

/** The sink is loaded only when it is needed, to keep the command line quick to start. */
export function loadPostgresStage(): Promise<typeof import('./postgres/stage.js')> {
  postgresStage ??= import('./postgres/stage.js');
  return postgresStage;
}

export async function runStage(
  context: Context,
  stage: QueuedStage,
  group: Group,
  postgres: () => Promise<string>,
): Promise<void> {
  const handlers: Record<StageHandler, () => Promise<void>> = {
    archive: () => archive(context, group),
    rollups: () => rollUp(context, group, stage as Level),
    tables: () => updateTables(context, group),
    samples: () => publishSamples(context, group),
    latest: () => indexLatest(context, group),
    compact: () => compact(context, group),
    postgres: async () => (await loadPostgresStage()).sinkToPostgres(context, group, postgres),
  };
  await checkPairing(context);
  await handlers[STAGES[stage].handler]();
}
