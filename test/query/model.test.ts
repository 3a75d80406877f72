// Random channels, zones and queries against the naive model. SEEDS in the environment runs more.
import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { storedSamples } from '../simulation/model.js';
import { dice } from '../simulation/scheduler.js';
import { expectedPairRows, storedPairRows } from '../simulation/statistic-checks.js';
import {
  asModelRow,
  bucketsBetween,
  channelOf,
  differenceOf,
  latestLines,
  statisticRows,
} from '../simulation/statistics-model.js';
import { pipeline } from '../support/pipeline.js';

const SEEDS = Number(process.env.SEEDS ?? 8);
/** Each with a moment at which something happens to its calendar. */
const ZONES = [
  ['UTC', '2026-01-01T00:00Z'],
  ['Asia/Kathmandu', '2026-02-28T18:15Z'],
  ['Australia/Lord_Howe', '2025-10-04T15:30Z'],
  ['Australia/Lord_Howe', '2026-04-04T15:00Z'],
  ['America/New_York', '2025-11-02T06:00Z'],
  ['Europe/Berlin', '2026-03-29T01:00Z'],
];
const STATS = [
  ['increase'],
  ['count', 'integral', 'timeAvg', 'coverage'],
  ['increase', 'integral', 'coverage', 'avg', 'max'],
  ['count', 'avg', 'min', 'sum'],
  ['median', 'p1', 'p99.9', 'p25', 'circularAvg', 'timeAvg'],
  ['count', 'distinctCount', 'increase'],
];
const GAPS_MS = { '15m': 15 * MINUTE_MS, '2d': 2 * DAY_MS };

function drawRecords(own, aroundMs) {
  const sources = [
    { session: 'a', stream: 'm' },
    { session: 'b', stream: 'm', unit: '1' },
    { session: 'b', stream: 'm', unit: '2' },
  ];
  const times = [];
  return upTo(own.int(10, 60)).map(() => {
    const [reachMs, stepMs] = own.pick([
      [HOUR_MS, 1],
      [3 * HOUR_MS, 15 * MINUTE_MS],
      [2 * DAY_MS, MINUTE_MS],
      [own.pick([DAY_MS, 50 * DAY_MS]), HOUR_MS],
    ]);
    const isRepeat = times.length > 0 && own.chance(0.15);
    times.push(isRepeat ? own.pick(times) : aroundMs + own.int(-reachMs / stepMs, reachMs / stepMs) * stepMs);
    // A counter that mostly rises, and a field of every kind.
    const counter = Math.round((times.at(-1) - aroundMs) / HOUR_MS) + 1300 + own.pick([0, 0, 0.5, -3, -1200]);
    const mixed = own.pick([own.int(-40, 400) / 4, own.int(0, 3), own.chance(0.5), own.pick(['x', 'y'])]);
    return { ...own.pick(sources), ms: times.at(-1), fields: own.pick([{ counter }, { mixed }, { counter, mixed }]) };
  });
}

function drawQuery(own, zone, aroundMs) {
  const per = own.pick(['1h', '1h', '8h', '1d', '1d', '1w', '1M', '1y']);
  const stats = own.pick(STATS);
  const groupBy = own.pick([undefined, undefined, [], ['session'], ['unit']]);
  const reachMs = per.endsWith('h') ? 2 * DAY_MS : 70 * DAY_MS;
  const [startMs, endMs] = [aroundMs - own.int(0, reachMs), aroundMs + own.int(0, reachMs)];
  const isBounded = per.endsWith('h') || own.chance(0.6);
  const offsetMs = per === '1h' ? 0 : own.pick([0, 0, 360, 90, 135, 150]) * MINUTE_MS;
  const timezone = own.pick([zone, zone, own.pick(ZONES)[0]]);
  const query = {
    per,
    stats,
    groupBy,
    timezone,
    offset: `${offsetMs}ms`,
    combine: groupBy && own.pick([undefined, 'sum', 'avg', 'min', 'max']),
    booleans: own.chance(0.2),
    interpolation: stats.includes('integral') ? own.pick(['previous', 'linear']) : undefined,
    limit: own.pick([undefined, undefined, 25]),
    ...(isBounded && { start: new Date(startMs), end: new Date(endMs) }),
  };
  const buckets = bucketsBetween(aroundMs - reachMs, aroundMs + reachMs, per, timezone, offsetMs);
  return { query, buckets: buckets.filter(({ from }) => !isBounded || (from >= startMs && from < endMs)) };
}

test.each(upTo(SEEDS))('statistics, their files and the latest samples equal the model, with seed %i', async (seed) => {
  const own = dice(seed);
  const [timezone, around] = own.pick(ZONES);
  const aroundMs = Date.parse(around);
  const rollups = {
    levels: own.pick(['1h..1y', '1h..1y', '1h', '1d..1M', '1m..1d']),
    keep: own.pick([undefined, ['increase', 'integral'], ['increase', 'integral'], ['integral']]),
    maxGap: own.pick([undefined, undefined, ...Object.keys(GAPS_MS)]),
  };
  const dataset = { timezone, rollups, duplicates: own.pick(['replace', 'keep']), groups: own.pick([1, 2]) };
  const sizes = own.pick([{}, { part: 4, slice: 6, sourceSet: 2, rowGroup: 3, rollupFile: 6, silent: 0 }]);
  const rig = pipeline(dataset, { sizes });
  const records = drawRecords(own, aroundMs);
  const samplesOf = (sent) => storedSamples(sent, dataset.duplicates);
  const checkQueries = async (samples, count) => {
    for (const { query, buckets } of upTo(count).map(() => drawQuery(own, timezone, aroundMs))) {
      const actual = (await collect(rig.client.aggregates(query))).map(asModelRow);
      const expected = statisticRows(samples, buckets, { ...query, maxGapMs: GAPS_MS[rollups.maxGap] });
      expect(differenceOf(actual, expected), JSON.stringify({ dataset, query })).toBeUndefined();
    }
    const latest = await collect(rig.client.latest());
    expect(
      latest.map((row) => `${channelOf({ ...row, ...row.tags })} ${Date.parse(row.time)} ${row.value}`).sort(),
    ).toEqual(latestLines(samples).sort());
  };
  const send = (batch) => rig.send(batch.map(({ ms, unit, ...rest }) => ({ ...rest, tags: { unit }, time: ms })));

  for (let sent = 0, size = 0; sent < records.length; sent += size) {
    size = own.int(1, 12);
    await send(records.slice(sent, sent + size));
    if (sent + size < records.length) await rig.client.flush({ all: true });
  }
  // The last records are archived, and still owed to a level and to the index.
  rig.world.stalled = new Set([own.pick(rig.world.context.config.datasets[0].levels), 'latest']);
  await rig.request('flush?all=true', { method: 'POST' });
  await checkQueries(samplesOf(records), 2);
  rig.world.stalled.clear();
  await rig.client.flush({ all: true });
  await checkQueries(samplesOf(records), 5);

  const [resolved] = rig.world.context.config.datasets;
  for (const level of rollups.keep ? resolved.levels : []) {
    const expected = expectedPairRows(samplesOf(records), level, resolved);
    expect(differenceOf(await storedPairRows(rig.world, level), expected), `files of ${level}`).toBeUndefined();
  }
});
