// InfluxQL, asked of an API that meets faults. A statement may then fail, but it may never give a wrong answer.
import assert from 'node:assert/strict';
import { readIndex } from '../../lib/formats/segment/index.js';
import { groupOfSession } from '../../lib/model/config/lookup.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { groupPrefix } from '../../lib/store/keys.js';
import { readLedger } from '../../lib/store/ledgers/ledger.js';
import { assertSame } from './compare.js';
import { bucketStart, grouped, storedSamples, total } from './model.js';
import { World } from './world.js';

// The first statement loads InfluxQL. That takes real time, in which a seed's virtual clock would run on.
await new World().fetch('/query?q=SHOW+DATABASES');

const STREAMS = ['a', 'b'];
const FROM = `FROM ${STREAMS.join(', ')}`;
const isAskedFor = ({ stream, field }) => STREAMS.includes(stream) && field === 'x';
const seriesOf = ({ stream, session, unit }) => `${stream} ${session} ${unit || '-'}`;
const lineOf = (sample) => `${seriesOf(sample)} ${sample.ms} ${sample.value}`;

/** Gives each row with its stream and tags. Gives nothing if it is refused for a reason that `excuse` matches. */
async function select(world, statement, { faults, excuse }) {
  const path = `/query?${new URLSearchParams({ db: 'default', epoch: 'ms', q: statement })}`;
  // A long statement would hardly ever get through, so each attempt meets faults half as often as the last.
  for (let share = 1; ; share /= 2) {
    const odds = Object.entries(faults).map(([name, given]) => [name, name.endsWith('Ms') ? given : given * share]);
    const reply = await world.request(path, undefined, Object.fromEntries(odds));
    const error = reply?.error ?? reply?.results[0].error;
    if (reply && !error)
      return (reply.results[0].series ?? []).flatMap(({ name, tags, columns, values }) =>
        values.map((row) => ({
          stream: name,
          ...tags,
          ...Object.fromEntries(columns.map((column, index) => [column, row[index]])),
        })),
      );
    if (reply && excuse?.test(error)) return undefined;
    assert.ok(!reply || reply.hasMetFault, `${statement} failed though no call did: ${error}`);
  }
}

async function selectSamples(world, where, options) {
  const rows = await select(world, `SELECT x ${FROM} WHERE ${where} GROUP BY session, unit`, options);
  return rows?.map((row) => ({ ...row, ms: row.time, value: row.x }));
}

/** A part is written before the ledger publishes its cut. Meanwhile its samples can be read, but their names not yet. */
async function isArchiveMidway({ context, objects }, group) {
  const keys = objects.keys(groupPrefix('raw/', group));
  const cuts = keys.map((key) => readIndex(objects.stored.get(key).bytes).meta.throughCut);
  return Math.max(...cuts) > (await readLedger(context, group)).ledger.archivedCut;
}

/** While the stages are at work. `seen` are the samples that the session was seen to have just before. */
export async function checkInfluxqlAsReader(world, history, session, seen) {
  const [dataset] = world.context.config.datasets;
  const excuse = history.hasRetention ? /expired/ : history.poison && /parked/;
  const options = { faults: world.faults, excuse };
  const published = (await isArchiveMidway(world, groupOfSession(dataset, session))) ? [] : seen;
  const samples = await selectSamples(world, `session = '${session}'`, options);
  const { stored } = await world.client().status();
  const counts = await select(world, 'SELECT count(*) FROM /.*/', options);
  // Each sample that was ever sent, with none replaced or deleted.
  const sent = grouped(
    storedSamples([...history.records, ...history.former], 'keep'),
    (sample) => `${lineOf(sample)} ${sample.field}`,
  ).map(([sample]) => sample);
  const canShrink = history.hasDeletions || history.hasRetention;
  if (samples) {
    // The buffer moves a sample to another time.
    const nameOf = dataset.buffer ? (sample) => `${seriesOf(sample)} ${sample.value}` : lineOf;
    const unclaimed = new Set(sent.filter(isAskedFor).map(nameOf));
    for (const sample of samples)
      assert.ok(unclaimed.delete(nameOf(sample)), `InfluxQL gives ${lineOf(sample)} twice, or it was never sent`);
    const times = new Set(samples.map((sample) => `${seriesOf(sample)} ${sample.ms}`));
    for (const sample of canShrink ? [] : published.filter(isAskedFor))
      assert.ok(times.has(`${seriesOf(sample)} ${sample.ms}`), `InfluxQL lacks ${lineOf(sample)}, which is stored`);
  }
  if (!counts) return;
  // Whatever the levels still owe, it has all that was archived before it began, and nothing twice.
  const counted = total(counts.flatMap(({ stream: _stream, time: _time, ...byField }) => Object.values(byField)));
  const foldedTimes = total(counts.map((row) => row.count_original_time ?? 0));
  assert.ok(canShrink || counted >= stored, `InfluxQL counts ${counted} of the ${stored} samples that are stored`);
  assert.ok(
    counted - foldedTimes <= sent.length,
    `InfluxQL counts ${counted} samples, of ${sent.length} that were sent`,
  );
}

function medianOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Each takes a bucket's values in time order. Values are quarters, so nothing is rounded. */
const FUNCTIONS = {
  count: (values) => values.length,
  sum: total,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
  first: (values) => values[0],
  last: (values) => values.at(-1),
  median: medianOf,
};

function drawBuckets(dice, timezone) {
  const every = (name, lengthMs) => [`time(${name})`, '', (ms) => Math.floor(ms / lengthMs) * lengthMs];
  return dice.pick([
    every('10s', 10_000),
    every('1m', MINUTE_MS),
    every('1h', HOUR_MS),
    every('1d', DAY_MS),
    ['time(1d)', `tz('${timezone}')`, (ms) => bucketStart(ms, '1d', timezone)],
  ]);
}

/** Once all has settled. `stored` is what the model has, and raw data is whole from `rawFrom` on. */
export async function checkInfluxql(world, stored, rawFrom, faults) {
  const { dice, context } = world;
  const [{ timezone, duplicates }] = context.config.datasets;
  const kept = stored.filter((sample) => isAskedFor(sample) && sample.ms >= rawFrom);
  if (kept.length === 0) return;
  // Ends that are not those of buckets have the levels and raw data share the answer.
  const fromMs = Math.max(rawFrom, dice.pick([kept[0].ms - DAY_MS, dice.pick(kept).ms]));
  const toMs = dice.pick([kept.at(-1).ms + DAY_MS, Math.max(fromMs, dice.pick(kept).ms) + dice.int(1, 2)]);
  const samples = kept.filter(({ ms }) => ms >= fromMs && ms < toMs);
  const where = `time >= ${fromMs}ms AND time < ${toMs}ms`;
  assertSame((await selectSamples(world, where, { faults })).map(lineOf), samples.map(lineOf), `InfluxQL, ${where}`);

  // InfluxQL has a rule of its own for the first and last of samples with one time.
  const ends = duplicates === 'replace' ? ['first', 'last'] : [];
  const names = ['count', 'sum', 'min', 'max', ...ends, ...(dice.chance(0.3) ? ['median'] : [])];
  const [buckets, zone, startOf] = drawBuckets(dice, timezone);
  const statement = `SELECT ${names.map((name) => `${name}(x)`)} ${FROM} WHERE ${where} GROUP BY ${buckets}, * fill(none) ${zone}`;
  assertSame(
    (await select(world, statement, { faults })).map(
      (row) => `${seriesOf(row)} ${row.time} ${names.map((name) => row[name])}`,
    ),
    grouped(samples, (sample) => `${seriesOf(sample)} ${startOf(sample.ms)}`).map((bucket) => {
      const values = bucket.map(({ value }) => value);
      return `${seriesOf(bucket[0])} ${startOf(bucket[0].ms)} ${names.map((name) => FUNCTIONS[name](values))}`;
    }),
    statement,
  );

  // A name may outlast its samples, so there can be more.
  const listed = await select(world, `SHOW TAG VALUES ${FROM} WITH KEY = session`, { faults });
  for (const { stream, session } of kept)
    assert.ok(
      listed.some((row) => row.stream === stream && row.value === session),
      `SHOW TAG VALUES lacks ${session} in ${stream}`,
    );
}
