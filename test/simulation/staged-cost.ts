// Staged histories in which work would multiply: with a span's siblings, or with the workers on one job.
import assert from 'node:assert/strict';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS } from '../../lib/model/time/duration.js';
import { runStage } from '../../lib/pipeline/stages.js';
import { ConflictError } from '../../lib/platform/platform.js';
import { stage } from './staging.js';

/** Each source has a sibling of its own, on two days. Gives the calls that the second day costs the hours. */
async function callsToLink(sources, lostRaces = 0) {
  const { world, time, send } = stage(
    { rollups: { levels: '1h', keep: ['increase'] } },
    { rollupFile: 1, sourceSet: 1 },
  );
  const sendAt = (ms) => send(...upTo(sources).map((id) => ({ tags: { id: `${id}` }, time: ms, x: 1 })));
  await sendAt(time - DAY_MS);
  const contested = world.objects.keys('agg/').at(-1);
  const put = world.objects.put.bind(world.objects);
  let left = lostRaces;
  world.objects.put = (key, ...rest) =>
    key === contested && left-- > 0 ? Promise.reject(new ConflictError(key)) : put(key, ...rest);
  const calls = [];
  world.onCall = (call) => call.stage === '1h' && calls.push(call);
  await sendAt(time);
  return calls;
}

async function manySiblings() {
  const [few, many] = [(await callsToLink(4)).length, (await callsToLink(16)).length];
  assert.ok(many <= 4 * few, `linking 4 siblings takes ${few} calls, and 16 take ${many}`);
}

async function contestedSibling() {
  const putsOf = async (lostRaces) => (await callsToLink(4, lostRaces)).filter(({ name }) => name === 'objects.put');
  assert.equal((await putsOf(3)).length, (await putsOf(0)).length + 3, 'the puts, with three that lose a race');
}

async function rivalArchives() {
  const { world, group, time, send } = stage();
  world.stalled.add('archive');
  await send({ time, x: 1 });
  await world.clock.until(
    Promise.all(upTo(5).map(() => world.invoke('archive', (context) => runStage(context, 'archive', group)))),
  );
  assert.equal(world.events.filter(({ type }) => type === 'RawArchived').length, 1, 'the events of one cut');
}

async function rivalLevels() {
  const { world, group, time, send } = stage({ rollups: { levels: '1h..1d' } });
  world.stalled.add('1h');
  await send({ time, x: 1 });
  await world.clock.until(
    Promise.all(upTo(5).map(() => world.invoke('1h', (context) => runStage(context, '1h', group)))),
  );
  assert.equal(world.events.filter(({ detail }) => detail.after === '1h').length, 1, 'the events of one debt');
}

export const STAGED_COST = { rivalLevels, manySiblings, contestedSibling, rivalArchives };
