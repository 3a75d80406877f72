// The simulated platform: the real stages, woken as Lambda, EventBridge and SQS would wake them.
import { createApi } from '../../lib/api/api.js';
import { MillraceClient } from '../../lib/client/index.js';
import { datasetNamed, groupAt } from '../../lib/model/config/lookup.js';
import { resolveConfig } from '../../lib/model/config/resolve.js';
import { SIZES } from '../../lib/model/sizes.js';
import { canBeHurried } from '../../lib/model/stage-descriptions.js';
import { gatheringOf } from '../../lib/model/stages.js';
import { onTimer } from '../../lib/pipeline/cut/stage.js';
import { deliverRecords } from '../../lib/pipeline/deliver.js';
import { LogFullError } from '../../lib/pipeline/flush/stage.js';
import { runStage } from '../../lib/pipeline/stages.js';
import { SWEEP_INTERVAL_MS, sweep } from '../../lib/pipeline/sweep/stage.js';
import { Cache } from '../../lib/platform/cache.js';
import { MemoryItems } from '../../lib/platform/memory-items.js';
import { ConflictError, ThrottledError } from '../../lib/platform/platform.js';
import { Database } from './database.js';
import { Deaths } from './deaths.js';
import { InjectedFault, Invocation } from './invocation.js';
import { dice, Scheduler } from './scheduler.js';
import { MemoryInbox, MemoryObjects } from './services.js';

const PAYLOAD_BYTES = 4.4 * 1024 * 1024;
/** With any batching window, Lambda may wait this long on a quiet queue. Here it always does. */
const QUIET_QUEUE_MS = 20_000;
const MOST_SHARDS = 6;
const MOST_WARM_PROCESSES = 4;
/** The API asks after an operation far more often, which would be most of a seed's calls. */
export const POLL_MS = 7000;

const isReadToEnd = ({ checkpoint, records, parents }) => checkpoint === records.length && parents.every(isReadToEnd);

export class World {
  /** Is told of each world that is made. */
  static onNew;
  /** The odds of each fault. Empty once they have stopped. */
  faults = {};
  /** Errors that no injected fault explains. */
  surprises = [];
  warnings = [];
  events = [];
  /** Stages that do not run, as in an outage. */
  stalled = new Set();
  callCount = 0;
  running = 0;
  queued = new Set();
  database = new Database();
  deaths = new Deaths();
  /** What each stage's warm processes remember. Without this all work shares one process, as on a laptop. */
  idleCaches = undefined;

  constructor(
    input = {},
    { seed = 1, startMs = Date.parse('2026-06-01T00:00:00Z'), sizes = SIZES, readsParentsFirst = false } = {},
  ) {
    /** Whether Lambda reads a shard to its end before its children, or beside them. AWS promises neither. */
    this.readsParentsFirst = readsParentsFirst;
    this.dice = dice(seed);
    this.clock = new Scheduler(startMs);
    const config = resolveConfig(input);
    this.objects = new MemoryObjects();
    this.items = new MemoryItems();
    const arrivalOf = () =>
      this.clock.nowMs +
      (this.faults.arrivalJitterMs ? this.dice.int(-this.faults.arrivalJitterMs, this.faults.arrivalJitterMs) : 0);
    this.inbox = new MemoryInbox(config.stream.shards, arrivalOf, (shard) => this.poll(shard));
    let ids = 0;
    /** Acts at once, and never fails. */
    this.context = {
      config,
      sizes: { ...SIZES, ...sizes },
      cache: new Cache(),
      objects: this.objects,
      items: this.items,
      inbox: this.inbox,
      log: { warn: (message, facts) => this.warnings.push({ message, ...facts }), metric: () => {} },
      publish: async (events) => events.map((event) => this.route(event)),
      setTimer: async (timer, delayMs) =>
        delayMs <= 900_000 &&
        this.deliver(Math.ceil(delayMs / 1000) * 1000, () =>
          this.invoke('flush', (context) => onTimer(context, timer), { job: 'flush' }),
        ),
      now: () => this.clock.nowMs,
      sleep: (ms) => this.clock.sleep(ms),
      newId: () => `id-${ids++}`,
    };
    this.scheduleSweeps(SWEEP_INTERVAL_MS);
    this.reconfigure(input);
    World.onNew?.(this);
  }

  /** As a new deployment would. */
  reconfigure(input) {
    this.context.config = resolveConfig(input);
    this.api = createApi(new Invocation(this, 'api', { faults: {}, isCounted: false }).context, {
      viewerPage: () => '',
    });
  }

  latencyOf() {
    return this.dice.int(1, 30);
  }

  fetch = (url, init) => this.clock.until(this.api(new Request(new URL(url, 'http://sim'), init)));

  client(dataset = this.context.config.datasets[0].name) {
    return new MillraceClient({ url: 'http://sim', fetch: this.fetch, dataset, attempts: 1 });
  }

  pass(ms) {
    return this.clock.until(this.clock.sleep(ms));
  }

  /** Sends a request to an API that meets faults. Gives its status and its JSON, or nothing if it died. */
  async request(path, init, faults) {
    let reply;
    const answer = async (context, invocation) => {
      const api = createApi({ ...context, sleep: () => context.sleep(POLL_MS) }, { viewerPage: () => '' });
      const response = await api(new Request(new URL(path, 'http://sim'), init));
      reply = { status: response.status, ...(await response.json()), hasMetFault: invocation.hasMetFault };
    };
    await this.invoke('api', answer, { faults });
    return reply;
  }

  /** A Lambda's process does one invocation at a time, and what it remembers dies with it. */
  takeCache(stage, isCold) {
    if (isCold) return new Cache();
    return this.idleCaches ? (this.idleCaches.get(stage)?.pop() ?? new Cache()) : this.context.cache;
  }

  leaveCache(stage, cache) {
    this.idleCaches?.set(stage, [...(this.idleCaches.get(stage) ?? []).slice(-MOST_WARM_PROCESSES + 1), cache]);
  }

  /** Resolves to whether it ran to its end. */
  async invoke(stage, work, options) {
    this.running++;
    try {
      await new Invocation(this, stage, options).run(work);
      return true;
    } catch (error) {
      const cause = error.cause ?? error;
      if (![InjectedFault, ConflictError, ThrottledError, LogFullError].some((kind) => cause instanceof kind))
        this.surprises.push(error);
      return false;
    } finally {
      this.running--;
    }
  }

  deliver(delayMs, action) {
    const { dice: own, faults } = this;
    const copies = own.chance(faults.loseEvent) ? 0 : own.chance(faults.doubleEvent) ? 2 : 1;
    for (let copy = 0; copy < copies; copy++)
      this.clock.after(delayMs + (own.chance(faults.delayEvent) ? own.int(0, 40_000) : 0), action);
  }

  route(event) {
    const { config } = this.context;
    this.events.push(event);
    for (const stage of event.detail.wakes) {
      const key = `${stage} ${event.detail.dataset} ${event.detail.group}`;
      const run = () => {
        this.queued.delete(key);
        const work = (context, invocation) =>
          runStage(
            { ...context, wakesForEachEvent: true },
            stage,
            groupAt(datasetNamed(context.config, event.detail.dataset), event.detail.group),
            this.postgres ?? (async () => this.database.urlFor(invocation)),
          );
        if (!this.stalled.has(stage)) this.invoke(stage, work, { job: key });
      };
      const { queueDelayMs, windowMs } = gatheringOf(stage, config.stages[stage]);
      const gatherMs = windowMs > 0 ? Math.max(windowMs, QUIET_QUEUE_MS) : 0;
      const receive = () => {
        // Messages within the batching window share an invocation, unless another poller gets one.
        if (this.queued.has(key) && !this.dice.chance(this.faults.secondWorker)) return;
        this.queued.add(key);
        this.clock.after(gatherMs, run);
        if (this.dice.chance(this.faults.secondWorker)) this.clock.after(gatherMs + this.dice.int(0, 200), run);
      };
      this.deliver(queueDelayMs, receive);
      if (event.detail.urgent && canBeHurried(stage, config.stages[stage])) this.deliver(0, receive);
    }
  }

  async poll(shard) {
    if (shard.isPolled || (this.readsParentsFirst && !shard.parents.every(isReadToEnd))) return;
    shard.isPolled = true;
    const { dice: own, clock } = this;
    const flush = (records) =>
      this.invoke('flush', (context) => deliverRecords(context, shard.id, records), { job: 'flush' });
    let dueMs = clock.nowMs + this.context.config.stream.batchingWindowMs;
    while (shard.checkpoint < shard.records.length) {
      if (own.chance(this.faults.lag)) shard.heldUntilMs = clock.nowMs + own.int(10_000, 120_000);
      if (own.chance(this.faults.backlog)) this.addShardsUnderBacklog(shard);
      do await clock.sleep(Math.max(dueMs, shard.heldUntilMs) - clock.nowMs);
      while (shard.heldUntilMs > clock.nowMs);
      dueMs = clock.nowMs + Math.max(200, this.context.config.stream.batchingWindowMs);
      const batch = this.nextBatch(shard);
      if (own.chance(this.faults.secondWorker)) flush(this.nextBatch(shard));
      if (await flush(batch)) shard.checkpoint += batch.length;
      else dueMs += 1000;
      if (own.chance(this.faults.redeliver))
        shard.checkpoint = own.int(Math.max(0, shard.checkpoint - 4), shard.checkpoint);
    }
    shard.isPolled = false;
    if (own.chance(this.faults.newStream)) clock.after(1000, () => this.replaceStream());
    if (!shard.isOpen)
      for (const other of this.inbox.all) if (other.checkpoint < other.records.length) this.poll(other);
  }

  /** As destroying and adopting would, once all is read: the logs may still hold what is not cut. */
  replaceStream() {
    const { dice: own, inbox, clock } = this;
    const isQuiet = (shard) =>
      isReadToEnd(shard) && !shard.isPolled && !(shard.records.at(-1)?.arrivalMs > clock.nowMs - 500);
    if (this.running > 0 || !inbox.all.every(isQuiet)) return;
    // Far lower, a little lower, or higher, and out of step with the old numbers, which rise by 7. Or the very same.
    const sequence = inbox.sequence + BigInt(own.pick([-6999, -13, 7001, -7, -7]));
    inbox.replace(own.int(1, 3), own.chance(0.7) ? inbox.name : `${inbox.name}x`, sequence);
    if (own.chance(0.5)) this.addShardsUnderBacklog(inbox.open[0]);
  }

  /** Records pile up, and meanwhile the shard is split or merged, over one or more generations. */
  addShardsUnderBacklog(shard) {
    const { dice: own, clock, inbox } = this;
    if (!shard.isOpen || inbox.all.length > MOST_SHARDS) return;
    const heldMs = own.int(20_000, 60_000);
    for (const other of inbox.open) if (other === shard || own.chance(0.5)) other.heldUntilMs = clock.nowMs + heldMs;
    const reshard = () =>
      inbox.reshard(
        inbox.open.find(({ to }) => shard.from < to),
        own,
      );
    for (let generations = own.int(1, 3); generations > 0; generations--)
      clock.after(heldMs - own.int(0, 15_000), reshard);
  }

  nextBatch({ records, checkpoint }) {
    let [end, bytes] = [checkpoint, 0];
    while (end < records.length && end - checkpoint < 10_000 && bytes < PAYLOAD_BYTES)
      bytes += records[end++].data.length + 400;
    return records.slice(checkpoint, this.dice.chance(this.faults.regroup) ? this.dice.int(checkpoint + 1, end) : end);
  }

  scheduleSweeps(everyMs) {
    const schedule = {};
    this.sweeps = schedule;
    const tick = () => {
      if (this.sweeps !== schedule) return;
      if (!this.stalled.has('sweep')) this.invoke('sweep', (context) => sweep(context));
      this.clock.after(everyMs, tick);
    };
    this.clock.after(everyMs, tick);
  }

  /** Time goes by with few sweeps, which would otherwise be all the work. */
  async skip(ms) {
    this.scheduleSweeps(ms / 4 - 1);
    await this.clock.until(this.clock.sleep(ms));
    this.scheduleSweeps(SWEEP_INTERVAL_MS);
  }
}
