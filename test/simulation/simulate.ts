// One seed: a workload under faults, then no faults, and then everything must equal the model.
import assert from 'node:assert/strict';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { statusOf } from '../../lib/query/status.js';
import { findSession } from '../../lib/store/sessions/sessions.js';
import { checkAsReader, checkSettled, samplesOf } from './checks.js';
import { drawScenario } from './scenario.js';
import { dice } from './scheduler.js';
import { Sender } from './sender.js';
import { World } from './world.js';

/** Longer than any late write or stalled worker takes to land. */
const QUIET_MS = 220_000;
/** Many times what any seed needs. */
const MOST_CALLS = 150_000;

class History {
  records = [];
  malformed = [];
  published = new Map();
  closed = new Map();
  value = 0;

  constructor(world) {
    this.world = world;
  }

  nextValue() {
    return ++this.value / 4;
  }

  nextMalformed() {
    return this.malformed[this.malformed.push(`{"broken": ${this.nextValue()} oops}`) - 1];
  }

  streamsOf(session) {
    return new Set(this.records.filter((record) => record.session === session).map(({ stream }) => stream));
  }

  /** Once a session shows as closed, its samples must never change, short of expiring. */
  async noteIfClosed(session) {
    const { context } = this.world;
    if ((await findSession(context, context.config.datasets[0], session))?.state !== 'closed') return false;
    const samples = JSON.stringify(await samplesOf(this.world.client(), session));
    if (!context.config.datasets[0].retentionMs.raw)
      assert.equal(samples, this.closed.get(session) ?? samples, `closed session ${session} changed`);
    this.closed.set(session, samples);
    return true;
  }
}

async function disturb(world, history, sessions, isOver) {
  const { dice: own, inbox, clock } = world;
  for (let round = 0; round < 8 && !isOver(); round++) {
    await clock.sleep(own.int(2000, 8000 * (round + 1)));
    if (own.chance(world.faults.reshard)) {
      const { open } = inbox;
      const index = own.int(0, open.length - 1);
      if (index > 0) inbox.merge(open[index - 1], open[index]);
      else inbox.split(open[0]);
    }
    if (own.chance(0.5)) await checkAsReader(world, history, own.pick(sessions));
  }
}

/** Days pass, perhaps with stages down, so that data comes of age with work still owed on it. */
async function age(world) {
  const { dice: own, context } = world;
  if (own.chance(0.5)) world.stalled.add(own.pick(['archive', ...context.config.datasets[0].levels]));
  await world.skip(3 * DAY_MS);
  await world.skip(HOUR_MS);
  world.stalled.clear();
}

async function settle(world) {
  const [dataset] = world.context.config.datasets;
  world.faults = {};
  await world.clock.sleep(QUIET_MS);
  // Nobody flushes: what is held back must go out by itself, when its session has been idle.
  await world.skip(dataset.window.idleMs + 120_000);
  for (;;) {
    const { lagSeconds, heldBack } = await statusOf(world.context, dataset);
    const isRead = world.inbox.all.every(({ checkpoint, records }) => checkpoint === records.length);
    if (isRead && world.running === 0 && heldBack === 0 && Object.values(lagSeconds).every((lag) => lag === 0)) return;
    await world.clock.sleep(50_000);
  }
}

async function play(world, scenario) {
  const history = new History(world);
  const names = Array.from({ length: scenario.sessions }, (_, index) => `run-${index}`);
  const senders = names.map((name) => new Sender(world, history, name));
  const work = async (closes) => {
    let isOver = false;
    const sending = Promise.all(
      senders.map((sender) =>
        sender.sendSome(scenario.batches).then(() => closes && world.dice.chance(0.4) && sender.close()),
      ),
    );
    await Promise.all([sending.then(() => (isOver = true)), disturb(world, history, names, () => isOver)]);
  };
  await work(!scenario.hasRetention);
  if (scenario.hasRetention) {
    await age(world);
    await work(true);
  }
  await settle(world);
  await checkSettled(world, history);
}

/** Throws if anything is lost, doubled or stuck. Returns how many platform calls the stages made. */
export async function simulate(seed, change = (scenario) => scenario) {
  const scenario = change(drawScenario(dice(seed)));
  const world = new World(scenario.config, { ...scenario, seed: seed + 1 });
  world.faults = scenario.faults;
  const allowedMs = scenario.hasRetention ? 4.5 * DAY_MS : 4 * HOUR_MS;
  const stuck = world.clock.sleep(allowedMs).then(() => assert.fail('it never settled'));
  const spinning = new Promise((_, reject) => {
    world.onCall = (call) => {
      scenario.onCall?.(call, world.clock.nowMs);
      if (world.callCount > MOST_CALLS) reject(new Error('it never stopped making calls'));
    };
  });
  try {
    await world.clock.until(Promise.race([play(world, scenario), stuck, spinning]));
    assert.deepEqual(world.surprises, []);
  } catch (error) {
    const surprises = world.surprises.slice(0, 2).map(({ stack }) => `\nA stage threw: ${stack}`);
    throw new Error(`Seed ${seed}: ${error.message}${surprises.join('')}\n${JSON.stringify(scenario.config)}`, {
      cause: error,
    });
  } finally {
    world.clock.stop();
  }
  return world.callCount;
}
