// One run of one Lambda: its own view of the platform, through which every call may fail.

import { Cache } from '../../lib/platform/cache.js';
import { withOutagesMarked } from '../../lib/platform/outage.js';
import { ConflictError, ThrottledError } from '../../lib/platform/platform.js';
import { USUAL_INDEX_BYTES } from '../../lib/store/stored-segment.js';

export class InjectedFault extends Error {}

/** A new one each time: a shared one would keep every world that ever waited on it. */
const never = () => new Promise(() => {});
/**
 * Crashes come by the call, so a piece of many hundred would hardly ever live. The stages rightly give up work that dies
 * ten times running, which is what poison is for. Chance stops short of that.
 */
const MOST_CHANCE_DEATHS = 8;
/** Work in very small files can take so many calls that under faults it would only crawl. It must then finish without. */
const MOST_FAULTY_CALLS = 40_000;
const WRITES = /\.(put|delete)$|^(publish|setTimer)$/;

export class Invocation {
  cpuMs = 0;
  isDead = false;

  constructor(world, stage, isSpared = false) {
    Object.assign(this, { world, stage, isSpared, startedMs: world.clock.nowMs });
    const skewMs = this.faults.skewMs ? world.dice.int(-this.faults.skewMs, this.faults.skewMs) : 0;
    const through = (service, name, methods) =>
      Object.fromEntries(
        methods.map((method) => [
          method,
          (...args) => this.call(`${name}.${method}`, args, () => service[method](...args)),
        ]),
      );
    this.context = withOutagesMarked({
      ...world.context,
      cache: world.dice.chance(this.faults.coldStart) ? new Cache() : world.context.cache,
      objects: { ...through(world.objects, 'objects', ['get', 'put', 'delete', 'list']), link: world.objects.link },
      items: through(world.items, 'items', ['get', 'getMany', 'query', 'put', 'delete']),
      inbox: { ...through(world.inbox, 'inbox', ['put', 'shards', 'isDrained']), discardsFailures: true },
      publish: (events) => this.call('publish', [events], () => world.context.publish(events)),
      setTimer: (...args) => this.call('setTimer', args, () => world.context.setTimer(...args)),
      now: () => world.clock.nowMs + skewMs,
      sleep: (ms) => world.clock.sleep(ms, this),
    });
  }

  get faults() {
    return this.isSpared || this.survives || this.world.callCount > MOST_FAULTY_CALLS ? {} : this.world.faults;
  }

  /** Rejects as soon as the invocation crashes, while calls that it had in flight still land. */
  run(work) {
    return new Promise((resolve, reject) => {
      this.crash = () => {
        this.isDead = true;
        reject(new InjectedFault('crashed'));
      };
      this.world.clock.after(0, () => work(this.context, this).then(resolve, reject), this);
    }).finally(() => this.world.onInvocation?.(this));
  }

  async call(name, args, effect) {
    if (this.isDead) return never();
    if (name === 'items.put' && args[2]?.deaths > MOST_CHANCE_DEATHS) this.survives = true;
    const { world, faults } = this;
    const { dice, clock } = world;
    const number = this.isSpared ? -1 : world.callCount++;
    const isWrite = WRITES.test(name);
    if (dice.chance(faults.crash) || faults.crashBefore === number) return this.die();
    if (isWrite && dice.chance(faults.lateWrite)) {
      clock.after(dice.int(20_000, 200_000), () => effect().catch(() => {}));
      return this.die();
    }
    await clock.sleep(
      dice.chance(faults.stall * (isWrite ? 2 : 1)) ? dice.int(2000, 70_000) : world.latencyOf(name),
      this,
    );
    if (dice.chance(faults.throttle))
      throw name === 'inbox.put' ? new ThrottledError('throttled') : new InjectedFault('throttled');
    if (name === 'objects.put' && args[2]?.ifMatch !== undefined && dice.chance(faults.conflict))
      throw new ConflictError('409');

    const outcome = effect();
    const [{ value }] = await Promise.allSettled([outcome]);
    world.onCall?.({ stage: this.stage, name, args, result: value, number, isWrite });
    if (dice.chance(faults.crash) || faults.crashAfter === number) return this.die();
    if (this.isDead) return never();
    // A plain copy of an object, which passes no options, is not what fails.
    const isRead = name === 'objects.get' && value && args[1];
    // Nor is a look at a part's index: were that damaged, no cure would bring back what the part holds.
    const isLook = isRead && args[0].startsWith('raw/') && args[1].range?.length === USUAL_INDEX_BYTES;
    const harm = isRead && !isLook && world.isPoisoned?.(this.stage, args[0]);
    if (harm === 'dies') return this.die();
    // Of a cut only the last byte is spoilt, since a damaged index takes the group's state with it.
    if (harm)
      return {
        ...value,
        bytes: value.bytes.map((byte, at) =>
          at < value.bytes.length - 1 && args[0].startsWith('windows/') ? byte : byte ^ 1,
        ),
      };
    if (isWrite && dice.chance(faults.lostReply)) {
      if (name === 'inbox.put' || dice.chance(0.5)) throw new InjectedFault('the reply was lost');
      // The SDK tries again by itself, and meets its own first attempt.
      await clock.sleep(dice.int(1, 3000), this);
      return effect();
    }
    return value?.items?.length > 1 && dice.chance(faults.shortPage) ? shortened(value, dice) : outcome;
  }

  die() {
    this.crash();
    return never();
  }
}

function shortened({ items }, dice) {
  const kept = items.slice(0, dice.int(1, items.length - 1));
  return { items: kept, next: kept.at(-1).sort ?? kept.at(-1) };
}
