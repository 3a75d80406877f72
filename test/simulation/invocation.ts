// One run of one Lambda: its own view of the platform, through which every call may fail.

import { withOutagesMarked } from '../../lib/platform/outage.js';
import { ConflictError, ThrottledError } from '../../lib/platform/platform.js';

export class InjectedFault extends Error {}

/** A new one each time: a shared one would keep every world that ever waited on it. */
const never = () => new Promise(() => {});
const WRITES = /\.(put|delete)$|^(publish|setTimer)$/;

export class Invocation {
  cpuMs = 0;
  isDead = false;
  hasWritten = false;
  /** Whether one of its calls has been made to fail or to stall. */
  hasMetFault = false;

  /** Workers with the same `job` do the same work. With `faults`, it has those in place of the world's. */
  constructor(world, stage, { job, faults, isCounted = true } = {}) {
    Object.assign(this, { world, stage, job, fixedFaults: faults, isCounted, startedMs: world.clock.nowMs });
    this.isMortal = job === undefined || !world.deaths.spares(job, this.startedMs);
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
      config: world.poisonedConfigs?.[stage] ?? world.context.config,
      cache: world.takeCache(stage, world.dice.chance(this.faults.coldStart)),
      objects: {
        ...through(world.objects, 'objects', ['get', 'put', 'delete', 'list']),
        downloadUrl: world.objects.downloadUrl,
      },
      items: through(world.items, 'items', ['get', 'getMany', 'query', 'put', 'delete']),
      inbox: { ...through(world.inbox, 'inbox', ['put', 'shards', 'isDrained']), discardsFailures: true },
      publish: (events) => this.call('publish', [events], () => world.context.publish(events)),
      setTimer: (...args) => this.call('setTimer', args, () => world.context.setTimer(...args)),
      now: () => world.clock.nowMs + skewMs,
      sleep: (ms) => world.clock.sleep(ms, this),
    });
  }

  get faults() {
    return this.fixedFaults ?? this.world.faults;
  }

  /** Rejects as soon as the invocation crashes, while calls that it had in flight still land. */
  run(work) {
    return new Promise((resolve, reject) => {
      this.crash = () => {
        this.isDead = true;
        reject(new InjectedFault('crashed'));
      };
      const succeed = (result) => {
        if (this.hasWritten) this.world.deaths.noteSuccess(this.job);
        resolve(result);
      };
      this.world.clock.after(0, () => work(this.context, this).then(succeed, reject), this);
    }).finally(() => {
      if (!this.isDead) this.world.leaveCache(this.stage, this.context.cache);
      this.world.onInvocation?.(this);
    });
  }

  async call(name, args, effect) {
    if (this.isDead) return never();
    const { world, faults } = this;
    const { dice, clock } = world;
    const number = this.isCounted ? world.callCount++ : -1;
    const isWrite = WRITES.test(name);
    const isKilled = (odds) => this.isMortal && dice.chance(odds);
    this.hasWritten ||= isWrite;
    if (isKilled(faults.crash) || faults.crashBefore === number) return this.dieByChance();
    if (isWrite && isKilled(faults.lateWrite)) {
      clock.after(dice.int(20_000, 200_000), () => effect().catch(() => {}));
      return this.dieByChance();
    }
    const stalls = dice.chance(faults.stall * (isWrite ? 2 : 1));
    await clock.sleep(stalls ? dice.int(2000, 70_000) : world.latencyOf(name), this);
    const isThrottled = dice.chance(faults.throttle);
    this.hasMetFault ||= stalls || isThrottled;
    if (isThrottled) throw name === 'inbox.put' ? new ThrottledError('throttled') : new InjectedFault('throttled');
    if (name === 'objects.put' && args[2]?.ifMatch !== undefined && dice.chance(faults.conflict))
      throw new ConflictError('409');

    const outcome = effect();
    const [{ value }] = await Promise.allSettled([outcome]);
    world.onCall?.({ stage: this.stage, name, args, result: value, number, isWrite });
    if (isKilled(faults.crash) || faults.crashAfter === number) return this.dieByChance();
    if (this.isDead) return never();
    // A plain copy of an object, which passes no options, is not what fails.
    const isRead = name === 'objects.get' && value && args[1];
    const harm = isRead && world.isPoisoned?.(this.stage, args[0], args[1].range);
    if (harm === 'dies') return this.die();
    // Of a cut only the last byte is spoilt, since a damaged index takes the group's state with it.
    if (harm) return damaged(value, args[1].range, harm !== 'lastByte' && !args[0].startsWith('windows/'));
    if (isWrite && dice.chance(faults.lostReply)) {
      this.hasMetFault = true;
      if (name === 'inbox.put' || dice.chance(0.5)) throw new InjectedFault('the reply was lost');
      // The SDK tries again by itself, and meets its own first attempt.
      await clock.sleep(dice.int(1, 3000), this);
      return effect();
    }
    return value?.items?.length > 1 && dice.chance(faults.shortPage) ? shortened(value, dice) : outcome;
  }

  dieByChance() {
    if (!this.isDead) this.world.deaths.noteDeath(this.job, this.world.clock.nowMs);
    return this.die();
  }

  die() {
    this.crash();
    return never();
  }
}

/** Spoils the whole of an object, its index included, or only its last byte. */
function damaged(found, range, isWhole) {
  const offset = range?.lastBytes ? found.size - found.bytes.length : (range?.offset ?? 0);
  const isSpoilt = (at) => isWhole || offset + at === found.size - 1;
  return { ...found, bytes: found.bytes.map((byte, at) => (isSpoilt(at) ? byte ^ 1 : byte)) };
}

function shortened({ items }, dice) {
  const kept = items.slice(0, dice.int(1, items.length - 1));
  return { items: kept, next: kept.at(-1).sort ?? kept.at(-1) };
}
