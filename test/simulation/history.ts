// What was sent in one seed, and what has been seen of it since.
import assert from 'node:assert/strict';
import { findSession } from '../../lib/store/sessions/sessions.js';
import { samplesOf } from './checks.js';
import { grouped } from './model.js';

export class History {
  records = [];
  malformed = [];
  published = new Map();
  closed = new Map();
  wereReset = new Set();
  usedTimes = new Set();
  /** The reasons for which any record may be set aside for the time being. */
  excuses = [];
  /** Each delete's own check, which ends once it has answered. */
  deletes = [];
  /** The filters of the deletes that answered that they must be sent again. */
  failedDeletes = [];
  /** The records as they were before each delete. */
  former = [];
  value = 0;

  constructor(world, hasRetention) {
    Object.assign(this, { world, hasRetention });
  }

  replaceRecords(records) {
    this.former.push(...this.records);
    this.records = records;
  }

  nextValue() {
    return ++this.value / 4;
  }

  nextMalformed() {
    return this.malformed[this.malformed.push(`{"broken": ${this.nextValue()} oops}`) - 1];
  }

  unusedTime(ms) {
    return this.usedTimes.has(ms) ? this.unusedTime(ms + 1) : this.usedTimes.add(ms) && ms;
  }

  sourcesOf(session) {
    const own = [...this.records, ...this.former].filter((record) => record.session === session);
    return grouped(own, ({ stream, unit }) => `${stream} ${unit}`).map(([first]) => first);
  }

  /** Once a session shows as closed, its samples must never change, short of expiring. */
  async noteIfClosed(session, state = 'closed') {
    const { context } = this.world;
    if ((await findSession(context, context.config.datasets[0], session))?.state !== state) return false;
    const samples = JSON.stringify(await samplesOf(this.world.client(), session));
    if (!this.hasRetention && !this.hasDeletions)
      assert.equal(samples, this.closed.get(session) ?? samples, `closed session ${session} changed`);
    this.closed.set(session, samples);
    return true;
  }
}
