// What must hold while faults run, and once they have stopped.

import assert from 'node:assert/strict';
import { gunzipSync } from 'node:zlib';
import { parquetReadObjects } from 'hyparquet';
import { groupsOf } from '../../lib/model/config/lookup.js';
import { collect } from '../../lib/platform/operations.js';
import { expiredBefore } from '../../lib/store/ledgers/expired.js';
import { grouped, rollupRows, storedSamples, total } from './model.js';

const lineOf = ({ session, stream, field, ms, value }) => `${ms} ${session} ${stream} ${field} ${value}`;

/** Compares lists of lines in any order, and reports only what differs. */
function assertSame(actual, expected, what) {
  const [left, extra] = [[...expected], []];
  for (const line of actual) {
    if (left.includes(line)) left.splice(left.indexOf(line), 1);
    else extra.push(line);
  }
  assert.ok(
    left.length + extra.length === 0,
    `${what}: missing [${left.join('; ')}], unexpected [${extra.join('; ')}]`,
  );
}

export async function samplesOf(client, session) {
  const rows = await collect(client.samples(session)).catch((error) =>
    error.status === 404 ? [] : Promise.reject(error),
  );
  return rows.map((row) => ({ ...row, session, ms: Date.parse(row.time) }));
}

/** Each file's key and rows, as a glob would find them at this moment. */
function parquetFiles(objects, prefix, columns) {
  const compressors = { GZIP: (bytes) => new Uint8Array(gunzipSync(bytes)) };
  const read = async (key) => [
    key,
    await parquetReadObjects({ file: objects.stored.get(key).bytes.buffer, compressors, columns }),
  ];
  return Promise.all(objects.keys(prefix).map(read));
}

/** A row is in one file only, and once it is published it stays there. */
async function checkRollupFiles({ objects }, history, dataset) {
  const rows = (await parquetFiles(objects, 'agg/', ['bucket_start', 'session', 'stream', 'field', 'count'])).flatMap(
    ([key, own]) =>
      own.map(({ count, ...names }) => [
        `${key.split('/')[1]} ${Object.values(names).join(' ')} ${names.bucket_start.getTime()}`,
        { key, count },
      ]),
  );
  const found = new Map(rows);
  assert.equal(found.size, rows.length, 'a row is in agg/ twice');
  if (Object.values(dataset.retentionMs).filter(Boolean).length > 1) return;
  for (const [name, { key, count }] of history.published) {
    assert.equal(found.get(name)?.key, key, `row ${name} left its file`);
    assert.ok(found.get(name).count >= count, `row ${name} went back`);
  }
  history.published = found;
}

async function parquetSamples({ objects }) {
  const samples = [];
  for (const [key, rows] of await parquetFiles(objects, 'samples/')) {
    const [, stream] = /stream=(\w+)/.exec(key);
    for (const { event_time, event_ns: _ns, session, tags: _tags, ...fields } of rows) {
      for (const [field, value] of Object.entries(fields))
        if (value !== null) samples.push({ session, stream, field, ms: event_time.getTime(), value });
    }
  }
  return samples;
}

function assertNoneTwice(samples, where) {
  const values = samples.filter(({ stream }) => stream !== 'spell').map(({ value }) => value);
  assert.equal(new Set(values).size, values.length, `a sample is in ${where} twice`);
}

async function checkedWindows(client, session) {
  const windows = await collect(client.windows({ session }));
  windows.slice(1).forEach(({ first, number }, index) => {
    assert.ok(
      Date.parse(first) > Date.parse(windows[index].last) && number === windows[index].number + 1,
      `window ${number} of ${session} overlaps or skips`,
    );
  });
  return windows;
}

/** What a reader may see at any moment. */
export async function checkAsReader(world, history, session) {
  const client = world.client();
  const samples = await samplesOf(client, session);
  assertNoneTwice(samples, 'raw data');
  assertNoneTwice(await parquetSamples(world), 'samples/');
  await checkedWindows(client, session);
  await history.noteIfClosed(session);
  const [dataset] = world.context.config.datasets;
  await checkRollupFiles(world, history, dataset);
  if (Object.values(dataset.retentionMs).filter(Boolean).length > 1 || dataset.tables.length > 0) return;
  // Whatever the levels still owe, a query has all that was archived before it began, and nothing twice.
  const { stored } = await client.status();
  const level = world.dice.pick(dataset.levels);
  const counted = total((await collect(client.aggregates({ per: level }))).map(({ count }) => count));
  assert.ok(counted >= stored, `${level} has ${counted} of the ${stored} samples that are stored`);
  assert.ok(counted <= storedSamples(history.records, dataset.duplicates).length, `${level} counts a sample twice`);
}

/** Returns the records that were not set aside, having checked the reason of each that was. */
async function checkRejects(client, history, dataset) {
  const rejects = await collect(client.rejects());
  const unreadable = rejects.filter(({ reason }) => reason === 'malformed');
  assertSame(
    unreadable.map(({ record, base64 }) => record ?? Buffer.from(base64, 'base64').subarray(2).toString()),
    history.malformed,
    'malformed records',
  );
  const idOf = ({ fields }) => String(fields.x ?? fields.id);
  const late = new Set(rejects.filter(({ reason }) => reason === 'late').map(idOf));
  const fateOf = (record) =>
    record.fate ??
    (dataset.window.late === 'drop' && !record.isPunctual && late.has(idOf(record)) ? 'late' : undefined);
  const expected = history.records.filter(fateOf).map((record) => `${idOf(record)} ${fateOf(record)}`);
  assertSame(
    rejects.filter((reject) => reject.fields).map((reject) => `${idOf(reject)} ${reject.reason}`),
    expected,
    'records set aside',
  );
  assert.equal(
    total(Object.values((await client.status()).setAside)),
    rejects.length,
    'the count of records set aside',
  );
  return history.records.filter((record) => !fateOf(record));
}

async function checkSession(client, session, expected, records, areWindowsKept) {
  assertSame((await samplesOf(client, session)).map(lineOf), expected.map(lineOf), `raw data of ${session}`);
  const { channels } = await client.session(session);
  const chunked = (await collect(client.chunks(session))).flatMap(({ channelId, times, values }) =>
    Array.from(times, (time, index) => ({
      ...channels[channelId],
      session,
      ms: Number(time / 1_000_000n),
      value: values[index],
    })),
  );
  assertSame(
    chunked.map(lineOf),
    expected.filter(({ value }) => typeof value === 'number').map(lineOf),
    `chunks of ${session}`,
  );
  const windows = await checkedWindows(client, session);
  const shown = windows.flatMap(({ times, sources }) =>
    sources.flatMap(({ stream, missing }) =>
      times.filter((_, at) => !missing[at]).map((time) => `${stream} ${Date.parse(time)}`),
    ),
  );
  for (const { stream, ms } of areWindowsKept ? records.filter(({ isPunctual }) => isPunctual) : []) {
    assert.ok(shown.includes(`${stream} ${ms}`), `a punctual sample of ${session} is in no window`);
  }
}

async function checkTables(client, samples, records) {
  const rowsOf = async (name) =>
    (await collect(client.tablePages(name)))
      .flatMap(({ rows }) => rows)
      .map((row) => Object.values({ ...row, timestamp: Date.parse(row.timestamp) }));
  const inputs = samples.filter(({ stream, field }) => stream === 'a' && field === 'x');
  const minutes = grouped(inputs, ({ ms }) => Math.floor(ms / 60_000)).map((own) => {
    const values = own.map(({ value }) => value);
    return [Math.floor(own[0].ms / 60_000) * 60_000, values.length, total(values), Math.max(...values)];
  });
  assertSame((await rowsOf('minutes')).map(String), minutes.map(String), 'table minutes');
  const spells = records
    .filter(({ stream }) => stream === 'spell')
    .map(({ fields: { id, start, end } }) => {
      const values = inputs.filter(({ ms }) => ms >= start && ms < end).map(({ value }) => value);
      return [start, id, values.length > 0 ? total(values) : null];
    });
  assertSame((await rowsOf('spells')).map(String), spells.map(String), 'table spells');
}

export async function checkSettled(world, history) {
  const client = world.client();
  const [dataset] = world.context.config.datasets;
  const liveFrom = async (kind) => {
    const ms = await expiredBefore(world.context, groupsOf(dataset), kind);
    assert.ok(ms <= world.clock.nowMs - (dataset.retentionMs[kind] ?? 1e13), `${kind} expired early`);
    return ms;
  };
  const records = await checkRejects(client, history, dataset);
  const samples = storedSamples(records, dataset.duplicates);
  const rawFrom = await liveFrom('raw');
  for (const own of grouped(records, ({ session }) => session)) {
    const [{ session }] = own;
    const expected = samples.filter((sample) => sample.session === session && sample.ms >= rawFrom);
    await checkSession(client, session, expected, own, dataset.retentionMs.windows > 6 * 86_400_000);
    await history.noteIfClosed(session);
  }
  const rowLine = ({ start, session, stream, field, count, sum, min, max, variance, first, last }) =>
    [
      start,
      session,
      stream,
      field,
      count,
      sum,
      min,
      max,
      // Values are quarters, so this is a whole number, and rounding cannot tip it.
      stream === 'spell' ? '' : Math.round(variance * count * (count - 1) * 16),
      first,
      last,
    ].join(' ');
  for (const level of dataset.levels) {
    // Where a level has expired, raw data answers.
    const from = Math.min(await liveFrom(level), rawFrom);
    const actual = (await collect(client.aggregates({ per: level }))).map((row) => ({
      ...row,
      start: Date.parse(row.start),
    }));
    assertSame(
      actual.map(rowLine),
      rollupRows(samples, level, dataset.timezone)
        .filter(({ start }) => start >= from)
        .map(rowLine),
      `level ${level}`,
    );
  }
  await checkRollupFiles(world, history, dataset);
  if (dataset.samples) assertSame((await parquetSamples(world)).map(lineOf), samples.map(lineOf), 'samples/');
  if (dataset.tables.length > 0) await checkTables(client, samples, records);
  const { stored, duplicate } = await client.status();
  assert.deepEqual(
    { stored, duplicate },
    { stored: samples.length, duplicate: storedSamples(records, 'keep').length - samples.length },
    'the counts in status',
  );
}
