// A race that few seeds bring about: a span's last sample is archived while a worker is writing that span.
import { allGroups } from '../../lib/model/config/lookup.js';
import { rollUp } from '../../lib/pipeline/rollups/stage.js';
import { collect } from '../../lib/platform/operations.js';
import { World } from './world.js';

/** The hour's rows, once two fields have been sent and all has settled. */
export async function rowsAfterLateDebt() {
  const window = { period: '2s', tolerance: '0s' };
  const world = new World({ datasets: { default: { window, rollups: { levels: '1h' }, samples: false } } });
  const time = world.clock.nowMs - 1000;
  const archive = async (field) => {
    const body = JSON.stringify({ stream: 'a', time, [field]: 1 });
    await world.fetch('/v1/datasets/default/records', { method: 'POST', body });
    await world.pass(60_000);
  };
  world.stalled.add('1h');
  await archive('first');
  const objects = Object.create(world.objects);
  let second;
  objects.put = async (...args) => {
    second ??= archive('second');
    await second;
    return world.objects.put(...args);
  };
  await rollUp({ ...world.context, objects }, allGroups(world.context.config)[0], '1h');
  world.stalled.clear();
  await world.pass(180_000);
  const rows = await collect(world.client().aggregates({ per: '1h' }));
  world.clock.stop();
  return rows.length;
}
