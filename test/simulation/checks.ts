// What must hold while faults run, and once they have stopped.

import assert from 'node:assert/strict';
import { groupsOf } from '../../lib/model/config/lookup.js';
import { resolveConfig } from '../../lib/model/config/resolve.js';
import { collect } from '../../lib/platform/operations.js';
import { expiredBefore } from '../../lib/store/ledgers/expired.js';
import { checkChannelFiles } from './compaction.js';
import { assertSame } from './compare.js';
import { checkNoEmptyFiles, checkRollupFiles, parquetSamples } from './file-checks.js';
import { checkInfluxql, checkInfluxqlAsReader } from './influxql-checks.js';
import { grouped, rollupRows, storedSamples, total } from './model.js';
import { checkRejects, storedRejects } from './reject-checks.js';
import { checkStatistics } from './statistic-checks.js';

const lineOf = ({ session, stream, unit, field, ms, value }) => `${ms} ${session} ${stream} ${unit} ${field} ${value}`;

export async function samplesOf(client, session) {
  const rows = await collect(client.samples(session)).catch((error) =>
    error.status === 404 ? [] : Promise.reject(error),
  );
  return rows
    .filter(({ field }) => field !== 'original_time')
    .map((row) => ({ ...row, ...row.tags, session, ms: Date.parse(row.time) }));
}

function assertNoneTwice(samples, where) {
  const values = samples.filter(({ stream }) => stream !== 'spell').map(({ value }) => value);
  assert.equal(new Set(values).size, values.length, `a sample is in ${where} twice`);
}

async function checkedWindows(client, session, { wereReset, hasDeletions }) {
  const windows = await collect(client.windows({ session }));
  // A window that is left empty is not listed, and a session that begins anew counts from 1.
  if (hasDeletions) return windows;
  windows.slice(1).forEach(({ first, number }, index) => {
    assert.ok(
      (wereReset.has(session) || Date.parse(first) > Date.parse(windows[index].last)) &&
        number === windows[index].number + 1,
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
  await checkInfluxqlAsReader(world, history, session, samples);
  await checkedWindows(client, session, history);
  await history.noteIfClosed(session);
  const [dataset] = world.context.config.datasets;
  await checkRollupFiles(world, history, dataset);
  if (Object.values(dataset.retentionMs).filter(Boolean).length > 1 || dataset.tables.length > 0) return;
  if (history.isLengthened || history.poison || dataset.buffer) return;
  // Whatever the levels still owe, a query has all that was archived before it began, and nothing twice.
  const { stored } = await client.status();
  const level = world.dice.pick(dataset.levels);
  const counted = total((await collect(client.aggregates({ per: level }))).map(({ count }) => count));
  if (history.hasDeletions) return;
  assert.ok(counted >= stored, `${level} has ${counted} of the ${stored} samples that are stored`);
  assert.ok(counted <= storedSamples(history.records, dataset.duplicates).length, `${level} counts a sample twice`);
}

async function checkSession(client, history, session, expected, records, areWindowsKept) {
  assertSame((await samplesOf(client, session)).map(lineOf), expected.map(lineOf), `raw data of ${session}`);
  const { channels, channelCount } = await client.session(session);
  const names = new Set(channels.map(({ stream, tags, field }) => `${stream} ${tags.unit} ${field}`));
  assert.deepEqual(
    [names.size, channels.length],
    [channelCount, channelCount],
    `a channel of ${session} is lost, or has two ids`,
  );
  const byId = new Map(channels.map((channel) => [channel.id, channel]));
  const chunked = (await collect(client.chunks(session))).flatMap(({ channelId, times, values }) =>
    Array.from(times, (time, index) => ({
      ...byId.get(channelId),
      ...byId.get(channelId)?.tags,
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
  const windows = await checkedWindows(client, session, history);
  const shown = windows.flatMap(({ times, sources }) =>
    sources.flatMap(({ stream, tags, missing }) =>
      times.filter((_, at) => !missing[at]).map((time) => `${stream} ${tags.unit} ${Date.parse(time)}`),
    ),
  );
  const sent = new Set(records.flatMap(({ fields }) => Object.values(fields)));
  const inWindows = windows.flatMap(({ sources }) => sources.flatMap(({ fields }) => Object.values(fields).flat()));
  if (history.hasDeletions)
    assert.ok(
      inWindows.every((value) => value === null || sent.has(value)),
      'a window shows a deleted sample',
    );
  for (const { stream, unit, ms } of areWindowsKept
    ? records.filter(({ isPunctual }) => isPunctual && !history.hasDeletions)
    : []) {
    assert.ok(shown.includes(`${stream} ${unit} ${ms}`), `a punctual sample of ${session} is in no window`);
  }
}

async function checkTables({ database }, client, dataset, samples, records) {
  const rowsOf = async (name) =>
    (await collect(client.tablePages(name)))
      .flatMap(({ rows }) => rows)
      .map((row) => Object.values({ ...row, timestamp: Date.parse(row.timestamp) }));
  const inputs = samples.filter(({ stream, field }) => stream === 'a' && field === 'x');
  const { windowMs } = dataset.tables.find(({ name }) => name === 'windowed');
  const windowed = grouped(inputs, ({ ms }) => Math.floor(ms / windowMs)).map((own) => {
    const values = own.map(({ value }) => value);
    return [Math.floor(own[0].ms / windowMs) * windowMs, values.length, total(values), Math.max(...values)];
  });
  const spells = records
    .filter(({ stream }) => stream === 'spell')
    .map(({ fields: { id, start, end } }) => {
      const values = inputs.filter(({ ms }) => ms >= start && ms < end).map(({ value }) => value);
      return [start, id, values.length > 0 ? total(values) : null];
    });
  const expected = { windowed, spells };
  for (const [name, rows] of Object.entries(expected))
    assertSame((await rowsOf(name)).map(String), rows.map(String), `table ${name}`);
  for (const { name } of dataset.tables.filter(({ postgres }) => postgres)) {
    const copied = [...(database.tables.get(name)?.values() ?? [])].map(({ timestamp_ns: _ns, ...row }) =>
      String(Object.values({ ...row, timestamp: Date.parse(row.timestamp) })),
    );
    assertSame(copied, expected[name].map(String), `${name} in PostgreSQL`);
  }
}

/** A delete leaves no session without a sample, and none with a range that is not its samples'. */
async function checkEmptied(world, history, sessions, samples) {
  await checkNoEmptyFiles(world);
  if (history.hasRetention) return;
  // A record that is set aside begins its session too. A delete that takes only such records changes no session.
  const { isSetAside } = storedRejects(world);
  const wasBegunByReject = ({ session, start }) =>
    !start && history.former.some((record) => record.session === session && !record.fate && isSetAside(record));
  assertSame(
    sessions
      .filter((session) => history.excuses.length === 0 || !wasBegunByReject(session))
      .map(({ session, start, end }) => `${session} ${Date.parse(start)} ${Date.parse(end)}`),
    grouped(samples, ({ session }) => session).map((own) => `${own[0].session} ${own[0].ms} ${own.at(-1).ms}`),
    'sessions and their ranges',
  );
}

export async function checkSettled(world, history, scenario) {
  const client = world.client();
  const [dataset] = world.context.config.datasets;
  const liveFrom = async (kind) => {
    const ms = await expiredBefore(world.context, groupsOf(dataset), kind);
    const { retentionMs } = resolveConfig(scenario.config).datasets[0];
    assert.ok(ms <= world.clock.nowMs - (retentionMs[kind] ?? 1e13), `${kind} expired early`);
    return ms;
  };
  const records = await checkRejects(client, history, dataset);
  const samples = storedSamples(records, dataset.duplicates);
  const rawFrom = await liveFrom('raw');
  for (const own of grouped(records, ({ session }) => session)) {
    const [{ session }] = own;
    const expected = samples.filter((sample) => sample.session === session && sample.ms >= rawFrom);
    const areInWindows = dataset.retentionMs.windows > 6 * 86_400_000 && history.excuses.length === 0;
    await checkSession(client, history, session, expected, own, areInWindows);
    await history.noteIfClosed(session);
  }
  const rowLine = ({ start, session, stream, unit, field, count, sum, min, max, variance, first, last }) =>
    [
      start,
      session,
      stream,
      unit,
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
      ...row.tags,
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
  checkChannelFiles(world, history, samples, history.isCompacted);
  await checkStatistics(world, history, samples);
  await checkInfluxql(world, samples, rawFrom, scenario.faults);
  if (dataset.samples) assertSame((await parquetSamples(world)).map(lineOf), samples.map(lineOf), 'samples/');
  if (dataset.tables.length > 0) await checkTables(world, client, dataset, samples, records);
  const { stored, duplicate, openSessions, advice } = await client.status();
  const sessions = await collect(client.sessions());
  assert.deepEqual(await collect(client.sessions({ sort: 'name' })), sessions, 'a search lists other sessions');
  const open = sessions.filter(({ state }) => state === 'open');
  assert.ok(!advice.some((text) => text.includes('parked')), `work is still parked: ${advice}`);
  if (history.hasDeletions) {
    await checkEmptied(world, history, sessions, samples);
    assert.equal(openSessions, open.length, 'the count of open sessions');
    if (!history.hasRetention) assert.equal(stored, samples.length, 'the count of samples');
    return;
  }
  assert.deepEqual(
    { stored, duplicate, openSessions },
    {
      openSessions: open.length,
      stored: samples.length + records.filter(({ isFolded }) => isFolded).length,
      duplicate: storedSamples(records, 'keep').length - samples.length,
    },
    'the counts in status',
  );
}
