// Deleting through the API under faults, and what the model makes of it.
import assert from 'node:assert/strict';
import { createApi } from '../../lib/api/api.js';
import { samplesOf } from './checks.js';
import { bucketStart, storedSamples, withoutDeleted } from './model.js';

const PATH = 'http://sim/v1/datasets/default';
/** The API asks after an operation far more often, which would be most of a seed's calls. */
const POLL_MS = 7000;

/** Nothing if the request died or failed. */
async function request(world, path, init) {
  let reply;
  await world.invoke('api', async (context) => {
    const api = createApi({ ...context, sleep: () => context.sleep(POLL_MS) }, { viewerPage: () => '' });
    const response = await api(new Request(PATH + path, init));
    reply = { status: response.status, ...(await response.json()) };
  });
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
export async function deleteSome(world, history, session, waits) {
  const filter = drawFilter(world, history, session);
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
  const stored = () =>
    storedSamples(
      history.records.filter(({ fate }) => !fate),
      dataset.duplicates,
    );
  const before = stored();
  history.replaceRecords(withoutDeleted(history.records, filter));
  const left = new Set(stored().map(({ value }) => value));
  const gone = before.filter(({ value, stream }) => stream !== 'spell' && !left.has(value));
  const count = before.length - stored().length;
  const check = async () => {
    const { status, deleted, error } = await outcome;
    assert.equal(status, 200, error?.message);
    if (!history.hasRetention) assert.equal(deleted, count, `the count of the delete ${query}`);
    for (const name of new Set(gone.map((sample) => sample.session))) {
      const values = (await samplesOf(world.client(), name)).map(({ value }) => value);
      assert.ok(!gone.some(({ value }) => values.includes(value)), 'a deleted sample is still there');
    }
  };
  const checked = check();
  history.deletes.push(checked);
  await (waits ? checked : checked.catch(() => {}) && world.clock.sleep(100));
}
