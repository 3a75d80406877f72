// The statistics of pairs, stored and computed, and the latest samples, once faults have stopped.
import assert from 'node:assert/strict';
import { groupsOf } from '../../lib/model/config/lookup.js';
import { collect } from '../../lib/platform/operations.js';
import { expiredBefore } from '../../lib/store/ledgers/expired.js';
import { LEVEL_FILES } from '../../lib/store/rollups/keys.js';
import { assertSame } from './compare.js';
import { parquetFiles } from './file-checks.js';
import { bucketStart } from './model.js';
import { dice } from './scheduler.js';
import { asModelRow, bucketsBetween, channelOf, differenceOf, latestLines, statisticRows } from './statistics-model.js';

const STATS = { increase: ['increase'], integral: ['integral', 'timeAvg', 'coverage'] };

/** From dice of its own, so that the rest of a seed's scenario stays as it is. */
export function withKeptPairs(scenario, seed) {
  const own = dice(seed + 1_000_000);
  if (own.chance(0.5)) return scenario;
  const keep = own.pick([['increase'], ['integral'], ['increase', 'integral'], ['increase', 'integral']]);
  const dataset = scenario.config.datasets.default;
  const rollups = { ...dataset.rollups, keep, maxGap: own.pick([undefined, undefined, '2s', '3h']) };
  return { ...scenario, config: { ...scenario.config, datasets: { default: { ...dataset, rollups } } } };
}

/** Likewise. */
export function withSmallLatestFile(scenario, seed) {
  return dice(seed + 2_000_000).chance(0.25) ? { ...scenario, sizes: { ...scenario.sizes, latestFile: 3 } } : scenario;
}

/** The buckets of a level that have a sample. */
function bucketsWithSamples(samples, level, timezone) {
  return [...new Set(samples.map(({ ms }) => bucketStart(ms, level, timezone)))].map((start) =>
    bucketsBetween(start, start, level, timezone).find(({ from }) => from === start),
  );
}

/** The whole values in a level's files, as any reader of Parquet finds them. */
export async function storedPairRows({ objects }, level) {
  const files = await parquetFiles(objects, `agg/${LEVEL_FILES[level].folder}/`);
  return files.flatMap(([, rows]) =>
    rows.map(({ bucket_start, tags, time_avg, increase, integral, coverage, ...names }) => ({
      start: bucket_start.getTime(),
      name: channelOf({ ...names, ...JSON.parse(tags) }),
      increase,
      integral,
      coverage,
      timeAvg: time_avg,
    })),
  );
}

export function expectedPairRows(samples, level, { timezone, keep, maxGapMs }) {
  const stats = ['count', ...keep.flatMap((kept) => STATS[kept])];
  return statisticRows(samples, bucketsWithSamples(samples, level, timezone), { stats, maxGapMs }).flatMap(
    ({ count, ...row }) => (count > 0 ? [row] : []),
  );
}

export async function checkStatistics(world, history, samples) {
  const [client, [dataset]] = [world.client(), world.context.config.datasets];
  const { timezone, keep, maxGapMs, levels } = dataset;
  const sessions = [...new Set(samples.map(({ session }) => session))];
  const latest = (await collect(client.latest({ session: sessions }))).filter(({ field }) => field !== 'original_time');
  const keptFrom = (kind) => expiredBefore(world.context, groupsOf(dataset), kind);
  // After a delete, an earlier text can be found only in raw data.
  const textFrom = history.hasDeletions ? await keptFrom('raw') : 0;
  const isSure = ({ ms, value }) => typeof value !== 'string' || ms >= textFrom;
  assertSame(
    latestLines(latest.map((row) => ({ ...row, ...row.tags, ms: Date.parse(row.time) })).filter(isSure)),
    latestLines(samples.filter(isSure)),
    'the latest samples',
  );
  assert.equal(new Set(latest.map((row) => channelOf({ ...row, ...row.tags }))).size, latest.length);
  const measured = samples.filter(({ stream }) => stream !== 'spell');
  if (measured.length === 0) return;

  const hasLostLevel = (await Promise.all(levels.map(keptFrom))).some((ms) => ms > samples[0].ms);
  // A neighbour is gone for good once raw data and every level have lost it.
  if (Math.min(...(await Promise.all(['raw', ...levels].map(keptFrom)))) > samples[0].ms) return;
  const stats = ['count', ...(keep ?? Object.keys(STATS)).flatMap((kept) => STATS[kept])];
  const stream = [...new Set(measured.map((sample) => sample.stream))];
  for (const level of levels) {
    const liveFrom = Math.min(await keptFrom('raw'), await keptFrom(keep ? level : 'raw'));
    // Days of seconds and minutes would be most of the simulation's work.
    const fromMs = Math.max(liveFrom, samples[0].ms, samples.at(-1).ms - ({ '1s': 6e4, '1m': 36e5 }[level] ?? 1e12));
    const buckets = bucketsBetween(fromMs, Math.max(fromMs, samples.at(-1).ms), level, timezone).filter(
      ({ from }) => from >= liveFrom,
    );
    if (buckets.length === 0) continue;
    const rows = await collect(client.aggregates({ per: level, stream, stats, start: new Date(buckets[0].from) }));
    const actual = rows.filter(({ field }) => field !== 'original_time').map(asModelRow);
    const wrong = differenceOf(actual, statisticRows(measured, buckets, { stats, maxGapMs }));
    assert.ok(!wrong, `by ${level}, ${wrong}`);
    if (!keep || hasLostLevel || history.hasOtherLevels) continue;
    const stored = (await storedPairRows(world, level)).filter(({ name }) => !/ spell |original_time/.test(name));
    const difference = differenceOf(stored, expectedPairRows(measured, level, dataset));
    assert.ok(!difference, `in the files of ${level}, ${difference}`);
  }
}
