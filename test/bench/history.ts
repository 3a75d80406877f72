// Gives a simulated store a year behind it, with as many rows in its last day's, month's and year's files as it would have.
import assert from 'node:assert/strict';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { bodiesOf, FIELDS } from './workloads.js';

const YEAR_START_MS = Date.UTC(2026, 0, 1);
const LAST_DAY_MS = Date.UTC(2026, 11, 31);
export const METERED_FROM_MS = LAST_DAY_MS + 22 * HOUR_MS;
/** The windows that are cut in this hour expire in the metered one. */
const WEEK_BEFORE_MS = METERED_FROM_MS - 7 * DAY_MS;
export const HISTORY_FROM_MS = WEEK_BEFORE_MS - 3 * HOUR_MS;
const PERIOD_MS = 10_000;

/** Each source gets a row a day, and on the last day one every 10 s. Returns how many samples that was. */
export async function backfillYear(world, { sources, keyOf }) {
  let samples = 0;
  const send = async (startMs, endMs, stepMs, count = sources) => {
    const steps = Math.ceil((endMs - startMs) / stepMs);
    for (const data of bodiesOf({ sources: count, steps, stepMs, startMs, keyOf }))
      await world.inbox.put({ data, partitionKey: 'history' });
    samples += count * steps * FIELDS.length;
  };
  const waitUntil = (ms) => world.pass(ms - world.clock.nowMs);
  const settle = async () => {
    await world.client().flush({ all: true });
    // The inbox would keep every record, and the bill counts them.
    for (const shard of world.inbox.all) shard.checkpoint -= shard.records.splice(0, shard.checkpoint).length;
  };

  await send(YEAR_START_MS, HISTORY_FROM_MS, DAY_MS);
  await settle();
  for (let ms = WEEK_BEFORE_MS; ms < WEEK_BEFORE_MS + HOUR_MS; ms += PERIOD_MS) {
    await waitUntil(ms);
    await send(ms, ms + PERIOD_MS, PERIOD_MS, Math.min(1, sources));
  }
  await world.skip(LAST_DAY_MS - world.clock.nowMs);
  await send(LAST_DAY_MS - 6 * DAY_MS, LAST_DAY_MS, DAY_MS);
  // The last half hour is left for the stages to catch up.
  for (let toMs = LAST_DAY_MS + HOUR_MS / 2; toMs < METERED_FROM_MS; toMs += HOUR_MS) {
    await waitUntil(toMs);
    await send(Math.max(LAST_DAY_MS, toMs - HOUR_MS), toMs, PERIOD_MS);
    await settle();
  }
  assert.ok(world.clock.nowMs <= METERED_FROM_MS, 'the backfill ran into the metered hour');
  await waitUntil(METERED_FROM_MS);
  return samples;
}
