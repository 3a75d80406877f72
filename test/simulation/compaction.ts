// Compaction in the simulation. Queries are held to the model as ever, and here the files themselves are.
import assert from 'node:assert/strict';
import { sendCommand } from '../../lib/store/progress/commands.js';
import { samplesInChannelFiles } from '../support/channel-files.js';
import { dice } from './scheduler.js';

/** It has dice of its own, so that it leaves the rest of each seed's scenario as it is. */
export function withCompaction(scenario, seed) {
  const { chance, pick } = dice(seed + 3_000_000);
  if (chance(0.5)) return scenario;
  const sizes = { ...scenario.sizes, channelFile: pick([12, 80, 1e8]), filesToGather: pick([1, 2, 8]) };
  return { ...scenario, sizes, compacts: true };
}

/** Nobody waits for it, so that it meets whatever else is going on. */
export function startCompaction(world) {
  return world.invoke('api', (context) => sendCommand(context, context.config.datasets[0], 'compact'), { faults: {} });
}

/** No object holds a deleted sample, whether or not it was published. After a compaction, every sample is in one. */
export function checkChannelFiles(world, history, kept, isCompacted) {
  const stored = samplesInChannelFiles(world).filter(({ field }) => field !== 'original_time');
  const sent = new Set(history.records.flatMap(({ fields }) => Object.values(fields)));
  const deleted = stored.find(({ value }) => !sent.has(value));
  assert.equal(deleted, undefined, `a channel file holds a deleted sample: ${JSON.stringify(deleted)}`);
  // Where a file has expired in part, the rest of it is read from the parts.
  if (!isCompacted || history.hasRetention) return;
  const lines = new Set(stored.map(({ ms, value }) => `${ms} ${value}`));
  const lacking = kept.find(({ ms, value }) => !lines.has(`${ms} ${value}`));
  assert.equal(lacking, undefined, `no channel file has ${JSON.stringify(lacking)}`);
}
