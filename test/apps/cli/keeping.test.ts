// Undoing mistakes, labelling and moving data, through the built command.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { httpTransport, MillraceClient, Producer } from '../../../lib/client/index.js';
import { collect } from '../../../lib/platform/operations.js';
import { WEATHER_FILE, WEATHER_FLAGS, weatherSamples } from '../../support/data/weather.js';
import { expectedRollups, expectSameRows, fromApi, sql, storedRollups } from '../../support/duckdb.js';
import { realData, tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';
import { decodeChunks } from '../../support/reference-chunks.js';

describe('with a server that has tokens', () => {
  const folder = tempFolder({
    'millrace.yaml':
      'datasets: {default: {duplicates: keep}, moved: {duplicates: keep, timezone: Asia/Tokyo, groups: 3, window: {late: drop}}}',
    'run.csv': 'time,v\n2026-03-01 10:00,1\n2026-03-01 11:00,2\n',
    'faulty.csv': 'time,v\n2026-03-01 10:00,5\n2026-03-01 10:01,5\nnever,6\n',
  });
  const env = { MILLRACE_WRITE_TOKEN: 'w', MILLRACE_ADMIN_TOKEN: 'a' };
  const cli = cliIn(folder, env);
  let url;
  const clientOf = (dataset) => new MillraceClient({ url, token: 'a', dataset });
  const timesOf = async (session) =>
    (await collect(clientOf('default').samples(session))).map(({ time }) => time.slice(11, 13));
  beforeAll(async () => {
    const server = await startServer(folder, env);
    url = server.url;
    return () => server.stop();
  });

  test('a file in the wrong zone is replaced, deleted, and sent again', async () => {
    const send = (...flags) => cli('send', '--session', 'run', ...flags);
    await send('run.csv', '--timezone', 'Asia/Tokyo', '--close');
    expect(await send('faulty.csv', '--replace')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/line 4.*Nothing was deleted/),
    });
    expect((await cli('send', 'run.csv', '--replace')).stderr).toContain('not for the session default');
    expect(await timesOf('run')).toEqual(['01', '02']);
    expect(
      (
        await send(
          'run.csv',
          '--replace',
          '--close',
          '--detail',
          'driver=Åsa',
          '--detail',
          'car=007',
          '--detail',
          'laps=3',
        )
      ).stderr,
    ).toContain('Deleted the 2 samples');
    expect((await cli.json('sessions', '--search', 'åsa', '--detail', 'laps=3')).sessions).toMatchObject([
      { details: { driver: 'Åsa', car: '007', laps: 3 } },
    ]);
    expect((await cli.json('label', 'run', 'car=', 'laps=null', 'wet=true')).details).toEqual([
      { name: 'driver', value: 'Åsa' },
      { name: 'wet', value: true },
    ]);

    const part = ['delete', '--session', 'run', '--end', '2026-03-01 10:30'];
    expect((await cli(...part, '--yes')).stderr).toMatch(/closed session "run".* --force /);
    expect(await cli(...part, '--force')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/1 sample .* add --yes/),
    });
    expect((await cliIn(folder, { MILLRACE_TOKEN: 'w' })(...part, '--force', '--yes')).stderr).toContain(
      'needs the admin token',
    );
    expect(await timesOf('run')).toEqual(['10', '11']);
    expect((await cli.ok('delete', '--session', 'run', '--yes')).stderr).toContain('Deleted 2 samples');
    await send('run.csv');
    expect(await timesOf('run')).toEqual(['10', '11']);
  });

  test('export | send keeps every time, bit, type, tag, duplicate, state and detail', async () => {
    const client = clientOf('default');
    const odd = new Float64Array(
      BigUint64Array.of(0x7ff8_0000_0000_1234n, 0x8000_0000_0000_0000n, 0xfff0_0000_0000_0000n, 1n).buffer,
    );
    const producer = new Producer({ transport: httpTransport(client), stream: 'a "b"' });
    const times = BigInt64Array.of(-1n, 1n, 1n, 1_700_000_000_123_456_789n);
    for (const session of ['shut', 'left', 'default'])
      await producer.writeColumns({
        session,
        tags: { dataset: 'x', 'é\n': '' },
        times,
        fields: { v: odd, 'a.b': Float64Array.of(0.1, 1e21, 2 ** 63, 1) },
      });
    const texts = JSON.parse(
      '{"v": "NaN", "time": "\\u0000\\r\\n\\u2028", "on": false, "__proto__": "", "millrace": "end"}',
    );
    await producer.write({ session: 'shut', time: 1n, fields: texts });
    await producer.flush();
    await Promise.all([
      client.close('shut'),
      client.closeAll({ session: ['left'], abandoned: true }),
      client.flush({ all: true }),
    ]);
    await client.label('left', { note: '=1+1', laps: 2 });

    const { stdout } = await cli.ok('export');
    expect(
      (await cli.piped(stdout.slice(0, stdout.lastIndexOf('{')), 'send', '-', '--dataset', 'moved')).stderr,
    ).toContain('cut short');
    expect((await cli.piped(stdout, 'send', '-', '--dataset', 'moved')).code).toBe(0);
    const contentsOf = async (dataset) => {
      const own = clientOf(dataset);
      const sessions = (await collect(own.sessions())).map(({ session, state, details, channelCount }) => ({
        session,
        state,
        details,
        channelCount,
      }));
      const samples = await Promise.all(
        sessions.map(async ({ session }) =>
          (await collect(own.samples(session))).map(({ time, ...rest }) => ({
            ...rest,
            time: `${Date.parse(time)} ${/\.\d+/.exec(time)}`,
          })),
        ),
      );
      const channels = (await own.session('left')).channels.filter(({ field }) => field === 'v').map(({ id }) => id);
      const values = (await collect(own.chunks('left', { channels }))).map((chunk) =>
        Buffer.from(chunk.values.slice().buffer),
      );
      return { sessions, samples, bits: Buffer.concat(values).toString('hex') };
    };
    expect(await contentsOf('moved')).toEqual({
      ...(await contentsOf('default')),
      bits: Buffer.from(odd.buffer).toString('hex'),
    });
  });
});

test("without tokens, another site's page cannot delete, even one that may read", async () => {
  const server = await startServer(tempFolder({ 'millrace.yaml': "cors: {origins: ['*']}" }));
  onTestFinished(() => server.stop());
  const statusFrom = async (Origin) =>
    (await fetch(`${server.url}/v1/datasets/default/samples?all=true`, { method: 'DELETE', headers: { Origin } }))
      .status;
  expect([await statusFrom('https://example.com'), await statusFrom(server.url)]).toEqual([403, 200]);
});

test("a fortnight of one airport's weather is deleted up to the repeated hour, and the rest moves to Tokyo", async (context) => {
  const file = realData(context, WEATHER_FILE);
  const folder = tempFolder({
    'millrace.yaml': 'datasets: {default: {timezone: America/New_York}, tokyo: {timezone: Asia/Tokyo, samples: false}}',
  });
  const [cli, bucket] = [cliIn(folder), join(folder, '.millrace/bucket')];
  const server = await startServer(folder);
  onTestFinished(() => server.stop());
  const [start, end] = ['2013-10-20T03:30:00Z', '2013-11-03T06:00:00Z'];
  const all = weatherSamples(file);
  const isGone = `tags LIKE '%JFK%' AND time >= '${start}' AND time < '${end}'`;
  const left = `FROM (${all}) WHERE NOT (${isGone})`;
  const [{ gone }] = await sql(`SELECT count(*) AS gone FROM (${all}) WHERE ${isGone}`);

  await cli.ok('send', file, ...WEATHER_FLAGS, '--close');
  expect(
    (await cli.ok('delete', '--tag', 'origin=JFK', '--start', start, '--end', end, '--force', '--yes')).stderr,
  ).toContain(`Deleted ${gone.toLocaleString('en-US')} samples`);
  writeFileSync(join(folder, 'rest.jsonl'), (await cli.ok('export')).stdout);
  await cli.ok('send', 'rest.jsonl', '--dataset', 'tokyo');

  const samples = await sql(`SELECT epoch_ms(time) AS start, tags, field, value FROM (${left})`);
  const stored = `UNPIVOT (SELECT * EXCLUDE (event_ns, session) FROM read_parquet('${bucket}/samples/**/*.parquet', union_by_name = true, hive_partitioning = false))
    ON COLUMNS(* EXCLUDE (event_time, tags)) INTO NAME field VALUE value`;
  expect(
    await sql(
      `SELECT count(*) AS n FROM ((SELECT epoch_ms(event_time), tags, field, value FROM (${stored})) EXCEPT ALL (SELECT epoch_ms(time), tags, field, value FROM (${left})))`,
    ),
  ).toEqual([{ n: 0 }]);
  expect(await sql(`SELECT count(*) AS n FROM (${stored})`)).toEqual([{ n: samples.length }]);
  for (const [dataset, zone] of [
    ['default', 'America/New_York'],
    ['tokyo', 'Asia/Tokyo'],
  ]) {
    const client = new MillraceClient({ url: server.url, dataset });
    for (const level of ['1h', '1d', '1M', '1y']) {
      const expected = await expectedRollups(left, level, zone);
      expectSameRows(await storedRollups(bucket, level, dataset), expected);
      if (level !== '1h') expectSameRows(fromApi(await collect(client.aggregates({ per: level }))), expected);
    }
    const { channels, state } = await client.session('nyc');
    const chunks = decodeChunks(
      await (await fetch(`${server.url}/rta/v2/sessions/${dataset}.nyc/data/timestamped/-`)).arrayBuffer(),
    );
    const rows = chunks.flatMap(({ channelIds: [id], times, values }) =>
      times.map((time, row) => ({
        start: Number(time / 1_000_000n),
        tags: JSON.stringify(channels[id].tags),
        field: channels[id].field,
        value: values[row],
      })),
    );
    expectSameRows(rows, samples);
    expect(state).toBe('closed');
  }
});
