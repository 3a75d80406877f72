// All queued stages behind one call, for the runners that host them in one process.

import type { Group } from '../model/config/lookup.js';
import type { QueuedStage } from '../model/stages.js';
import type { Context } from '../platform/platform.js';
import { checkPairing } from '../store/pairing/check.js';
import { archive } from './archive/stage.js';
import { indexLatest } from './latest/stage.js';
import { rollUp } from './rollups/stage.js';
import { publishSamples } from './samples/stage.js';
import { updateTables } from './tables/stage.js';

let postgresStage: Promise<typeof import('./postgres/stage.js')> | undefined;

/** Loaded only when needed, to keep the command line quick to start. */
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
  await checkPairing(context);
  if (stage === 'archive') return archive(context, group);
  if (stage === 'tables') return updateTables(context, group);
  if (stage === 'samples') return publishSamples(context, group);
  if (stage === 'latest') return indexLatest(context, group);
  if (stage === 'postgres') return (await loadPostgresStage()).sinkToPostgres(context, group, postgres);
  return rollUp(context, group, stage);
}
