// What producers that were written for InfluxDB send.
import { describe, expect, test } from 'vitest';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { collect } from '../../../lib/platform/operations.js';
import { tempFolder } from '../../support/files.js';
import { pipeline } from '../../support/pipeline.js';
import { cliIn } from '../../support/processes.js';

const UNSET_CLOCK = 1771200000000000;
const [IN_1970, IN_2026] = ['1970-01-21T12:00:00Z', '2026-02-16T00:00:00Z'];
const AS_INFLUX = { lineProtocol: { precision: 'ns', datasetTag: false } };

const withOther = (own, other = {}) => pipeline(own, { config: { datasets: { other } } });
const write = (rig, body, query = 'db=default') => rig.request(`/write?${query}`, { method: 'POST', body });

async function storedIn(rig, dataset = 'default') {
  const client = rig.world.client(dataset);
  await client.flush({ all: true });
  return collect(client.samples('default'));
}

describe('a tag named dataset', () => {
  test("is an ordinary tag if it cannot be a dataset's name, and else names the dataset", async () => {
    const rig = withOther({});
    expect((await write(rig, 'zfs,dataset=tank/home used=5\nzfs,dataset=other used=6')).status).toBe(204);
    expect(await storedIn(rig)).toMatchObject([{ tags: { dataset: 'tank/home' }, value: 5 }]);
    expect((await storedIn(rig, 'other')).map(({ tags, value }) => [tags, value])).toEqual([[{}, 6]]);
    const refused = await write(rig, 'zfs,dataset=tank used=7');
    expect([refused.status, (await refused.json()).error]).toEqual([
      400,
      expect.stringMatching(/no dataset "tank".*lineProtocol.datasetTag: false/),
    ]);
  });

  test('is always ordinary under datasetTag: false, also on the stream and in a replay', async () => {
    const rig = withOther({});
    await write(rig, 'zfs,dataset=tank used=1 1772359201');
    await rig.client.flush({ all: true });
    rig.reconfigure({ lineProtocol: { datasetTag: false } });
    await collect(rig.client.replay());
    await write(rig, 'zfs,dataset=other used=2 1772359202');
    await rig.world.inbox.put({ data: Buffer.from('zfs,dataset=pool used=3 1772359203'), partitionKey: 'k' });
    expect((await storedIn(rig)).map(({ tags, value }) => `${value} ${tags.dataset}`).sort()).toEqual([
      '1 tank',
      '2 other',
      '3 pool',
    ]);
  });
});

describe('lineProtocol.precision', () => {
  const timesOf = (samples) => Object.fromEntries(samples.map(({ stream, time }) => [stream, time]));

  test('is for lines whose request has none, over HTTP and on the stream, and not for JSON', async () => {
    const rig = pipeline(AS_INFLUX);
    await write(rig, `v1 v=1 ${UNSET_CLOCK}`);
    await rig.send(`records v=1 ${UNSET_CLOCK}`);
    await write(rig, `given v=1 ${UNSET_CLOCK}`, 'db=default&precision=u');
    await write(rig, `blank v=true\t${UNSET_CLOCK}`, 'db=default&precision=');
    await rig.send([{ stream: 'json', time: UNSET_CLOCK, v: 1 }]);
    await rig.world.inbox.put({ data: Buffer.from(`kinesis v=1 ${UNSET_CLOCK}`), partitionKey: 'k' });
    expect(timesOf(await storedIn(rig))).toEqual({
      v1: IN_1970,
      records: IN_1970,
      kinesis: IN_1970,
      given: IN_2026,
      blank: IN_1970,
      json: IN_2026,
    });
  });

  test('is that of the dataset to which the line goes', async () => {
    const rig = withOther({}, AS_INFLUX);
    await write(rig, ['a', 'b,dataset=other', 'c'].map((start) => `${start} v=1 ${UNSET_CLOCK}\n`).join(''));
    expect(timesOf(await storedIn(rig))).toEqual({ a: IN_2026, c: IN_2026 });
    expect(timesOf(await storedIn(rig, 'other'))).toEqual({ b: IN_1970 });
  });

  test('is checked', () => {
    expect(() => resolveConfig({ datasets: { d: { lineProtocol: { precision: 'nano' } } } })).toThrow(
      /datasets.d.lineProtocol.precision.*use s, ms, us or ns/,
    );
  });
});

test('send reads a file by the same settings', async () => {
  const cli = cliIn(tempFolder({ 'millrace.yaml': JSON.stringify({ datasets: { d: AS_INFLUX } }) }));
  const sent = await cli.piped(`zfs,dataset=tank used=5 ${UNSET_CLOCK}\n`, 'send', '-');
  expect([sent.code, sent.stderr]).toEqual([0, expect.stringContaining('Unix numbers, in ns')]);
  expect((await cli.ok('samples', 'default', '--format', 'csv')).stdout).toContain(
    `${IN_1970},zfs,"{""dataset"":""tank""}",used,5`,
  );
});
