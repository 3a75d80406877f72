// Deleting through the API under faults, and what the model makes of it.
import assert from 'node:assert/strict';
import { samplesOf } from './checks.js';
import { bucketStart, storedSamples, withoutDeleted } from './model.js';
import { storedRejects } from './reject-checks.js';
import { POLL_MS } from './world.js';

/** Nothing if the request died or failed. */
async function request(world, path, init) {
  const reply = await world.request(`/v1/datasets/default${path}`, init);
  if (reply && reply.status < 429) return reply;
  await world.clock.sleep(1000);
  return undefined;
}

function drawFilter({ dice, context }, history, session) {
  const [{ timezone }] = context.config.datasets;
  const own = history.records.filter((record) => record.session === (session ?? record.session));
  const drawTime = () => {
    const { ms } = own.length > 0 ? dice.pick(own) : { ms: 0 };
    return dice.chance(0.5) ? ms + dice.int(0, 1) : bucketStart(ms, dice.pick(['1h', '1d', '1M']), timezone);
  };
  const [start, end] = [drawTime(), drawTime()].sort((a, b) => a - b);
  const maybe = (odds, value) => (dice.chance(odds) ? value : undefined);
  if (dice.chance(0.3)) return { session };
  return {
    session,
    stream: maybe(0.3, dice.pick(['a', 'b', 'spell'])),
    field: maybe(0.25, dice.pick(['x', 'y'])),
    unit: maybe(0.15, dice.pick(['1', ''])),
    start: maybe(0.5, start),
    end: maybe(0.5, end),
  };
}

/** Nobody else may be sending to the sessions that it is for. Without `waits`, it returns once the delete has its place. */
export function deleteSome(world, history, session, waits) {
  return deleteMatching(world, history, drawFilter(world, history, session), waits);
}

/** After the cure, as their answers asked. They then take what has come since as well. */
export async function repeatFailedDeletes(world, history) {
  for (const filter of history.failedDeletes) await deleteMatching(world, history, filter, true);
}

async function deleteMatching(world, history, filter, waits) {
  const { unit, start, end, ...names } = filter;
  const iso = (ms) => (ms === undefined ? undefined : new Date(ms).toISOString());
  const given = Object.entries({
    ...names,
    'tag.unit': unit,
    start: iso(start),
    end: iso(end),
    all: true,
    force: true,
  });
  const query = new URLSearchParams(given.filter(([, value]) => value !== undefined));
  const init = { method: 'DELETE', headers: { 'Idempotency-Key': `delete-${history.nextValue()}` } };
  const [dataset] = world.context.config.datasets;
  const send = async () => (await request(world, `/samples?${query}`, init)) ?? send();
  const outcomeOf = async (reply) => {
    if (reply.status !== 202) return reply;
    await world.clock.sleep(3 * POLL_MS);
    return outcomeOf(
      world.dice.chance(0.3) ? await send() : ((await request(world, `/operations/${reply.operation}`)) ?? reply),
    );
  };

  history.hasDeletions = true;
  const first = await send();
  const outcome = outcomeOf(first);
  // Only the answer tells whether what is left of expired data could honour it.
  if ((waits || history.hasRetention) && (await outcome).error?.code === 'expired') return;
  const [sent, left] = [[...history.records], withoutDeleted(history.records, filter)];
  history.replaceRecords([...left]);
  const check = async () => {
    const { status, deleted, error } = await outcome;
    if (error?.code === 'parked' && world.isPoisoned) {
      if (error.message.includes('delete again')) history.failedDeletes.push(filter);
      return;
    }
    assert.equal(status, 200, error?.message);
    // All that came before the delete has been judged by now, and what was set aside is not counted.
    const { isSetAside, hasUnreadObject } = storedRejects(world);
    const storedOf = (records) =>
      storedSamples(
        records.filter((record) => !record.fate && (history.isReplayed || !isSetAside(record))),
        dataset.duplicates,
      );
    const [storedBefore, storedAfter] = [storedOf(sent), storedOf(left)];
    const count = storedBefore.length - storedAfter.length;
    // The model cannot tell what an unread block held, nor what a failed delete left.
    if (!history.hasRetention && history.failedDeletes.length === 0)
      assert.ok(deleted === count || (hasUnreadObject && deleted < count), `${query} deleted ${deleted} of ${count}`);
    const kept = new Set(storedAfter.map(({ value }) => value));
    const gone = storedBefore.filter(({ value, stream }) => stream !== 'spell' && !kept.has(value));
    for (const name of new Set(gone.map((sample) => sample.session))) {
      const values = (await samplesOf(world.client(), name)).map(({ value }) => value);
      assert.ok(!gone.some(({ value }) => values.includes(value)), 'a deleted sample is still there');
    }
  };
  const checked = check();
  history.deletes.push(checked);
  await (waits ? checked : checked.catch(() => {}) && world.clock.sleep(100));
}
