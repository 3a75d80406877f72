// A world without faults, for histories that are set up by hand.
import assert from 'node:assert/strict';
import { allGroups } from '../../lib/model/config/lookup.js';
import { MINUTE_MS } from '../../lib/model/time/duration.js';
import { runStage } from '../../lib/pipeline/stages.js';
import { collect } from '../../lib/platform/operations.js';
import { World } from './world.js';

export function stage(dataset = {}, sizes = {}) {
  const configOf = (own) => ({
    datasets: {
      default: { window: { period: '2s', tolerance: '0s' }, rollups: { levels: '1h' }, samples: false, ...own },
    },
  });
  const world = new World(configOf(dataset), { sizes });
  const [client, [group]] = [world.client(), allGroups(world.context.config)];
  /** Gives a context whose first call of this method of the objects takes effect only after `meanwhile`. */
  const withLateCall = (method, meanwhile) => {
    const objects = Object.create(world.objects);
    let waited;
    objects[method] = async (...args) => {
      waited ??= meanwhile();
      await waited;
      return world.objects[method](...args);
    };
    return { ...world.context, objects };
  };
  return {
    world,
    client,
    group,
    time: world.clock.nowMs - 1000,
    reconfigure: (own) => world.reconfigure(configOf(own)),
    async send(...records) {
      const body = records.map((record) => JSON.stringify({ stream: 'a', ...record })).join('\n');
      await world.fetch('/v1/datasets/default/records', { method: 'POST', body });
      await world.pass(MINUTE_MS);
    },
    withLateCall,
    /** Runs a stage, whose first write of an object lands only after `meanwhile`. */
    runWithLateWrite: (name, meanwhile) => runStage(withLateCall('put', meanwhile), name, group),
    async expectRolledUp(count) {
      world.stalled.clear();
      await world.pass(3 * MINUTE_MS);
      const rows = await collect(client.aggregates({ per: '1h' }));
      assert.equal(rows.length, count, 'the rows of the hours');
    },
  };
}
