// One seed: a workload under faults, then no faults, and then everything must equal the model.
import assert from 'node:assert/strict';
import { replay } from '../../lib/api/replay/replay.js';
import { groupsOf } from '../../lib/model/config/lookup.js';
import { LIMITS } from '../../lib/model/limits.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { statusOf } from '../../lib/query/status/status.js';
import { readLedgers } from '../../lib/store/ledgers/ledger.js';
import { checkBackups, takeBackups } from './backups.js';
import { checkAsReader, checkSettled } from './checks.js';
import { startCompaction, withCompaction } from './compaction.js';
import { deleteSome, repeatFailedDeletes } from './deleter.js';
import { History } from './history.js';
import { poison } from './poison.js';
import { checkSetAsideForNow } from './reject-checks.js';
import { drawScenario, MENDED } from './scenario.js';
import { dice } from './scheduler.js';
import { Sender } from './sender.js';
import { withKeptPairs, withSmallLatestFile } from './statistic-checks.js';
import { World } from './world.js';

/** Longer than any late write or stalled worker takes to land. */
const QUIET_MS = 220_000;
const MOST_CALLS = 150_000;
/** Unless an object is damaged, so many calls with nothing stored are a livelock. */
const MOST_IDLE_CALLS = 8000;
const USUAL_LIMITS = { ...LIMITS };

/** A seed took more calls than its scenario's `patience`. That says nothing against it. */
export class OutOfPatience extends Error {}

async function disturb(world, history, scenario, sessions, isOver) {
  const { dice: own, inbox, clock } = world;
  for (let round = 0; round < 8 && !isOver(); round++) {
    await clock.sleep(own.int(2000, 8000 * (round + 1)));
    if (own.chance(world.faults.reshard)) {
      const { open } = inbox;
      const index = own.int(0, open.length - 1);
      if (index > 0) inbox.merge(open[index - 1], open[index]);
      else inbox.split(open[0]);
    }
    if (scenario.rebuilds && own.chance(0.4)) await world.client().startRebuild();
    if (scenario.twist === 'levels' && !history.hasOtherLevels && own.chance(0.5)) {
      history.hasOtherLevels = true;
      const { rollups } = scenario.config.datasets.default;
      reconfigure(world, scenario, { rollups: { ...rollups, levels: scenario.otherLevels } });
    }
    if (scenario.compacts && own.chance(0.6)) await startCompaction(world);
    if (own.chance(0.5)) await checkAsReader(world, history, own.pick(sessions));
  }
}

/** Invocations that are under way go on with the configuration that they began with, as in a deployment. */
function reconfigure(world, { config }, change) {
  world.reconfigure({ ...config, datasets: { default: { ...config.datasets.default, ...change } } });
}

/** Days pass, perhaps with stages down, so that data comes of age with work still owed on it. */
async function age(world) {
  const { dice: own, context } = world;
  if (own.chance(0.5)) world.stalled.add(own.pick(['archive', ...context.config.datasets[0].levels]));
  await world.skip(3 * DAY_MS);
  await world.skip(HOUR_MS);
  world.stalled.clear();
}

/** Files that nothing is owed on turn out too large, as those of version 1 can, and new rows have them halved. */
async function outgrowTables(world, history, scenario) {
  await world.clock.sleep(QUIET_MS);
  world.context.sizes = { ...world.context.sizes, tableFile: 24 };
  // So that a split is often cut short.
  world.faults = { ...world.faults, conflict: 0.2 };
  await new Sender(world, history, 'latecomer', scenario).sendSome(1);
  await world.clock.sleep(QUIET_MS);
}

async function settle(world) {
  const [dataset] = world.context.config.datasets;
  world.faults = {};
  await world.clock.sleep(QUIET_MS);
  // Nobody flushes: what is held back must go out by itself, when its session has been idle.
  await world.skip(dataset.window.idleMs + 120_000);
  for (;;) {
    const { lagSeconds, heldBack, advice } = await statusOf(world.context, dataset);
    assert.ok('archive' in lagSeconds, `status has no lags: ${advice}`);
    const isRead = world.inbox.all.every(({ checkpoint, records }) => checkpoint === records.length);
    // A purge is not over while a span of it is parked.
    const isPurging = (await readLedgers(world.context, groupsOf(dataset))).some(
      ({ purged, parked }) => purged && !parked?.length,
    );
    if (isPurging) await world.skip(10 * MINUTE_MS);
    else if (isRead && world.running === 0 && heldBack === 0 && Object.values(lagSeconds).every((lag) => lag === 0))
      return;
    await world.clock.sleep(50_000);
  }
}

async function play(world, scenario) {
  const { twist, hasRetention } = scenario;
  const { dice: own, clock } = world;
  const history = new History(world, hasRetention);
  const names = Array.from({ length: scenario.sessions }, (_, index) => `run-${index}`);
  const senders = names.map((name) => new Sender(world, history, name, scenario));
  const work = async (closeOdds, longestWaitMs = 0) => {
    let isOver = false;
    const send = async (sender) => {
      await clock.sleep(own.int(0, longestWaitMs));
      await sender.sendSome(scenario.batches);
      if (own.chance(closeOdds)) await sender.close();
    };
    await Promise.all([
      Promise.all(senders.map(send)).then(() => (isOver = true)),
      disturb(world, history, scenario, names, () => isOver),
    ]);
  };

  const backups = takeBackups(world);
  const cure =
    twist === 'limits' ? lowerLimits(own, history) : twist === 'poison' ? startPoison(world, history) : undefined;
  const hasTwoHalves = hasRetention || twist === 'pause';
  await work(twist === 'successor' ? 1 : hasTwoHalves || cure ? 0 : 0.4);
  if (scenario.compacts && own.chance(0.5)) await startCompaction(world);
  if (hasRetention) await age(world);
  // Long enough for sessions and sources to go on the shelf, while the first to wake up causes cuts.
  if (twist === 'pause') await world.skip(2 * HOUR_MS);
  if (twist === 'lengthen') {
    history.isLengthened = true;
    reconfigure(world, scenario, { retention: { ...scenario.config.datasets.default.retention, raw: undefined } });
  }
  // A source that is on the shelf is no longer waited for.
  if (hasTwoHalves && scenario.sizes.silent === 0) for (const sender of senders) sender.isUnruly = true;
  if (hasTwoHalves && scenario.deletes && own.chance(0.6)) await deleteSome(world, history, undefined, true);
  if (hasTwoHalves) await work(0.4, 90_000);
  if (scenario.deletes && own.chance(0.4)) await deleteSome(world, history, undefined, true);
  if (twist === 'none' && world.context.config.datasets[0].tables.length > 0)
    await outgrowTables(world, history, scenario);
  await settle(world);
  await Promise.all(history.deletes);

  if (twist === 'abandon') await checkAbandoned(world, history, senders);
  if (history.hasOtherLevels && own.chance(0.5)) await world.client().startRebuild();
  if (cure) await checkSetAsideForNow(world, history);
  cure?.();
  if (MENDED.includes(twist)) await replayTwice(world, history, scenario);
  if (twist === 'abandon' || history.hasOtherLevels || MENDED.includes(twist)) await settle(world);
  if (history.failedDeletes.length > 0) {
    await repeatFailedDeletes(world, history);
    await settle(world);
  }
  const givenUp = world.warnings.filter(({ message }) => message.includes('given up'));
  assert.ok(twist === 'poison' || givenUp.length === 0, `an outage had work given up: ${JSON.stringify(givenUp[0])}`);
  history.isCompacted = scenario.compacts && own.chance(0.5);
  if (history.isCompacted) await world.client().compact();
  await checkSettled(world, history, scenario);
  await checkBackups(world, backups);
}

function lowerLimits(own, history) {
  history.excuses = ['too_many_sessions', 'too_many_channels', 'too_many_names'];
  Object.assign(
    LIMITS,
    own.pick([{ sessionsPerGroup: 1 }, { channelsPerSession: 3 }, { channelsPerGroup: 5 }, { nameBytesPerGroup: 800 }]),
  );
  return () => Object.assign(LIMITS, USUAL_LIMITS);
}

function startPoison(world, history) {
  const { kind, cure } = poison(world);
  history.poison = kind;
  history.excuses = ['later', 'latest'].includes(kind) ? [] : ['failed'];
  return cure;
}

async function checkAbandoned(world, history, senders) {
  await world.skip(HOUR_MS);
  for (const sender of senders.filter(({ isClosed }) => !isClosed)) {
    await sender.waitFor(() => history.noteIfClosed(sender.session, 'abandoned'));
    sender.isClosed = true;
    await sender.send(sender.drawRecords());
  }
}

/** Under faults again, and by two people at once. */
async function replayTwice(world, history, scenario) {
  const request = { dataset: world.context.config.datasets[0], intoSession: 'next', isOutOfTime: () => false };
  const replayAll = async () => {
    while (!(await world.invoke('api', (context) => replay(context, request)))) await world.clock.sleep(1000);
  };
  world.faults = { ...scenario.faults, crash: 0, throttle: 0, lateWrite: scenario.faults.lateWrite / 4 };
  await Promise.all([replayAll(), replayAll()]);
  await world.clock.sleep(20_000);

  history.isReplayed = true;
}

/** Throws if anything is lost, doubled or stuck. Says how many platform calls it took, and if a worker was spared. */
export async function simulate(seed, change = (scenario) => scenario) {
  const scenario = change(
    [withKeptPairs, withSmallLatestFile, withCompaction].reduce(
      (drawn, vary) => vary(drawn, seed),
      drawScenario(dice(seed)),
    ),
  );
  const world = new World(scenario.config, { ...scenario, seed: seed + 1 });
  world.faults = scenario.faults;
  world.idleCaches = new Map();
  const allowedMs = (scenario.hasRetention ? 3 * DAY_MS : 0) + 12 * HOUR_MS;
  const stuck = world.clock.sleep(allowedMs).then(() => assert.fail('it never settled'));
  const spinning = new Promise((_, reject) => {
    let storedAtCall = 0;
    world.onCall = (call) => {
      const stores = call.name === 'objects.put' && !/^(pairing|blocks)\//.test(call.args[0]);
      if (stores || world.isPoisoned) storedAtCall = world.callCount;
      if (world.callCount > storedAtCall + MOST_IDLE_CALLS)
        reject(new assert.AssertionError({ message: 'it kept making calls, and stored nothing' }));
      scenario.onCall?.(call, world.clock.nowMs);
      if (world.callCount > MOST_CALLS) reject(new assert.AssertionError({ message: 'it never stopped making calls' }));
      if (world.callCount > scenario.patience) reject(new OutOfPatience('it is too long a seed for this trial'));
    };
  });
  try {
    await world.clock.until(Promise.race([play(world, scenario), stuck, spinning]));
    if (world.surprises.length > 0) throw new Error('every check passed, but not every stage');
  } catch (error) {
    const surprises = world.surprises.slice(0, 2).map(({ stack }) => `\nA stage threw: ${stack}`);
    throw new Error(
      `Seed ${seed}: ${error.message}${surprises.join('')}\n${scenario.twist} ${JSON.stringify(scenario.config)}`,
      {
        cause: error,
      },
    );
  } finally {
    world.clock.stop();
    Object.assign(LIMITS, USUAL_LIMITS);
  }
  return { calls: world.callCount, wasSpared: world.deaths.sparedWorkers > 0 };
}
