// One session's producer. It notes what it sent and what must become of each record.
import assert from 'node:assert/strict';
import { readBody, sendBatches, withBatchKeys } from '../../lib/api/ingest.js';
import { toUtf8 } from '../../lib/formats/bytes.js';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { groupsOfCommand } from '../../lib/store/inbox/markers.js';
import { outcomeOf, sendCommand } from '../../lib/store/progress/commands.js';
import { deleteSome } from './deleter.js';
import { storedRejects } from './reject-checks.js';
import { MENDED, RAW_RETENTION_MS, TOLERANCE_MS } from './scenario.js';

/** More than arrival times jitter, so that the order of sending is the order of arrival. */
const GAP_MS = 100;

const lineOf = ({ session, stream, unit, ms, fields }) =>
  JSON.stringify({ session, stream, tags: { unit }, time: ms, fields });

export class Sender {
  reached = new Map();
  sequence = 0;

  /** `history` is shared: its `records` are in the order of sending, and each value in them is unique. */
  constructor(world, history, session, scenario) {
    Object.assign(this, { world, history, session, scenario, dataset: world.context.config.datasets[0] });
    this.sources = [
      { stream: 'a' },
      { stream: 'b' },
      ...(scenario.hasTags
        ? [
            { stream: 'a', unit: '1' },
            { stream: 'a', unit: '2' },
          ]
        : []),
    ];
  }

  async sendSome(batches) {
    const { dice, clock } = this.world;
    for (let batch = 0; batch < batches; batch++) {
      await this.send(this.drawRecords());
      await clock.sleep(dice.pick([GAP_MS, 3000, 12_000]));
      if (dice.chance(0.1))
        await this.retrying((context) => sendCommand(context, this.dataset, 'flush', [this.session]));
      if (this.scenario.resets && dice.chance(0.4)) await this.reset();
      if (this.scenario.deletes && dice.chance(0.8 / batches / this.scenario.sessions)) await this.delete();
      if (this.scenario.twist === 'poison' && dice.chance(0.4)) await this.sendPoison();
    }
  }

  /** It is refused if samples are pending, and either way loses none. */
  async reset() {
    this.history.wereReset.add(this.session);
    for (const action of ['flushAll', 'reset'])
      await this.retrying((context) => sendCommand(context, this.dataset, action, [this.session]));
    // All has been handed on early, so there is no telling any more which sample is punctual.
    this.isUnruly = true;
  }

  /** It goes on sending as soon as the delete has its place, and that keeps the session in being. */
  async delete() {
    const { world, history, session } = this;
    await deleteSome(world, history, session, world.dice.chance(0.3));
    this.isUnruly = true;
    const record = this.record({ stream: 'b' }, world.clock.nowMs);
    history.records.push(record);
    await this.put(lineOf(record));
  }

  /** If it leaves nothing, the name is free again. */
  async deleteClosed() {
    const { world, history, session } = this;
    await deleteSome(world, history, session, true);
    if (history.hasRetention || (await this.hasSamples())) return;
    Object.assign(this, { isClosed: false, isUnruly: true });
    await this.send(this.drawRecords());
  }

  /** Only the rejects tell which records were dropped as late, so all that was sent is first cut and archived. */
  async hasSamples() {
    const { world, history, session } = this;
    const records = history.records.filter((record) => record.session === session && !record.fate);
    if (this.dataset.window.late !== 'drop') return records.length > 0;
    await this.awaitCommand('flush');
    return !records.every(storedRejects(world).isSetAside);
  }

  /** Gives the command's outcome. */
  async awaitCommand(action) {
    const { world, session } = this;
    let [ticket, outcome] = [];
    await this.retrying(async (context) => {
      ticket = await sendCommand(context, this.dataset, action, [session]);
    });
    await this.waitFor(async () => {
      // As configured now: the ledger would owe for ever the levels that have been removed since.
      const groups = groupsOfCommand(world.context.config.datasets[0], { sessions: [session] });
      outcome = await outcomeOf(world.context, { ...ticket, groups });
      return outcome !== undefined;
    });
    return outcome;
  }

  async sendPoison() {
    const record = this.record({ stream: 'poison' }, this.world.clock.nowMs);
    this.history.records.push(record);
    await this.put(lineOf(record));
  }

  /** By a command or by ending every source. What follows must be set aside. */
  async close() {
    const { world, session } = this;
    // A session of which a delete has left nothing is gone.
    if (this.history.hasDeletions && !(await this.hasSamples())) return;
    // A reset that lands late would undo the ends.
    if (this.history.wereReset.has(session) || world.dice.chance(0.5)) {
      assert.equal(await this.awaitCommand('close'), 'done', `the outcome of closing ${session}`);
    } else {
      await this.put(
        this.history
          .sourcesOf(session)
          .map(({ stream, unit }) => JSON.stringify({ session, stream, tags: { unit }, end: true }))
          .join('\n'),
      );
    }
    await this.waitFor(() => this.history.noteIfClosed(session));
    this.isClosed = true;
    await this.send(this.drawRecords());
    if (this.scenario.deletes && world.dice.chance(0.6)) await this.deleteClosed();
  }

  async waitFor(isDone) {
    for (let waitMs = 2000; !(await isDone()); waitMs = Math.min(2 * waitMs, 60_000))
      await this.world.clock.sleep(waitMs);
  }

  drawRecords() {
    const { dice, clock } = this.world;
    const isFirst = this.reached.size === 0;
    const newestMs = Math.max(...this.reached.values());
    const records = this.sources
      .filter(() => isFirst || dice.chance(0.7))
      .flatMap((source) =>
        Array.from({ length: dice.int(1, 3) }, () => {
          // In order within its source, and within the tolerance of the others: so it can never be late.
          const ms = Math.max(
            clock.nowMs - dice.int(0, 3000),
            (this.reached.get(source) ?? 0) + 1,
            newestMs - TOLERANCE_MS + 1,
          );
          this.reached.set(source, ms);
          return this.record(source, ms, { isPunctual: !this.isUnruly });
        }),
      );
    const earlier = this.history.records.filter(
      ({ session, fate, stream }) => session === this.session && !fate && !['spell', 'poison'].includes(stream),
    );
    const extra = (odds, draw) => dice.chance(odds) && records.push(draw());
    extra(earlier.length > 0 ? 0.5 : 0, () => {
      const { stream, unit, ms } = dice.pick(earlier);
      return this.record({ stream, unit }, ms);
    });
    extra(0.4, () =>
      this.record(
        dice.pick(this.sources),
        clock.nowMs - dice.pick([10_000, 90_000, 2 * HOUR_MS, 1.5 * DAY_MS, 3.01 * DAY_MS]) - dice.int(0, 5000),
      ),
    );
    extra(0.1, () => this.record({ stream: 'a' }, clock.nowMs + DAY_MS, { fate: 'future' }));
    extra(this.dataset.tables.length > 0 ? 0.5 : 0, () => {
      const start = clock.nowMs - dice.int(0, 40_000);
      const ms = Math.max(clock.nowMs, (this.reached.get('spell') ?? 0) + 1);
      this.reached.set('spell', ms);
      return this.record({ stream: 'spell' }, ms, {
        fields: { id: `spell-${this.history.nextValue()}`, start, end: start + dice.int(1, 60_000) },
      });
    });
    return records;
  }

  record({ stream, unit }, wantedMs, more = {}) {
    const { history, world, dataset, session, scenario } = this;
    // A replay changes the order of arrival, which would decide between two samples of one time.
    const ms = MENDED.includes(scenario.twist) ? history.unusedTime(wantedMs) : wantedMs;
    const fields = { x: history.nextValue(), ...(world.dice.chance(0.5) && { y: history.nextValue() }) };
    const isExpired = dataset.retentionMs.raw && ms < world.clock.nowMs - RAW_RETENTION_MS;
    return {
      session,
      stream,
      unit,
      ms,
      fields,
      fate: isExpired && !history.isLengthened ? 'expired' : this.isClosed ? 'session_closed' : undefined,
      mayExpire: isExpired,
      ...more,
      ...(ms !== wantedMs && { isPunctual: false }),
    };
  }

  async send(records) {
    const { world, history, session } = this;
    const lines = records.map(lineOf);
    if (world.dice.chance(0.15)) lines.splice(world.dice.int(0, lines.length), 0, history.nextMalformed());
    history.records.push(...records);
    if (world.dice.chance(0.1)) await this.put(Uint8Array.of(0x1f, 0x8b, ...toUtf8(history.nextMalformed())));
    const way = world.dice.pick(['text', 'key', 'producer']);
    if (way === 'text') return this.put(lines.join('\n'));

    const { batches } = readBody(
      world.context.config,
      { dataset: 'default' },
      toUtf8(lines.join('\n')),
      world.clock.nowMs,
    );
    const producer = { id: session, sequence: this.sequence++ };
    const identified =
      way === 'key'
        ? withBatchKeys(batches, `${session}/${producer.sequence}`)
        : batches.map((batch) => ({ ...batch, producer }));
    // A first attempt that fails may land much later, and a resend of it then finds its place taken.
    do await this.retrying((context) => sendBatches(context, identified));
    while (world.dice.chance(world.faults.resend));
  }

  /** Plain records have nothing to tell a resend by, so they go in without fault, through any shard. */
  async put(body) {
    const { world } = this;
    await world.clock.sleep(GAP_MS);
    await world.inbox.put({
      data: typeof body === 'string' ? toUtf8(body) : body,
      partitionKey: String(world.dice.next()),
    });
    await world.clock.sleep(GAP_MS);
  }

  async retrying(work) {
    while (!(await this.world.invoke('api', work))) await this.world.clock.sleep(GAP_MS);
    await this.world.clock.sleep(GAP_MS);
  }
}
