import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { examineFile, openFile } from '../../../lib/formats/files/open.js';
import { recordDefaults } from '../../../lib/formats/records/defaults.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { read } from '../../support/file-reading.js';
import { tempFolder } from '../../support/files.js';

const { zoneOf, lineProtocolOf } = recordDefaults(resolveConfig({ datasets: { default: {}, plant: {}, roof: {} } }));
const DATASETS = { zoneOf, lineProtocolOf };

/** Each part is a database, a retention policy, and their lines. */
const dumpOf = (...parts) =>
  [
    '# INFLUXDB EXPORT: 1677-09-21T00:12:43Z - 2262-04-11T23:47:16Z',
    '# DDL',
    ...parts.map(([database, policy]) => `CREATE DATABASE ${database} WITH NAME ${policy}`),
    '# DML',
    ...parts.flatMap(([database, policy, ...lines]) => [
      `# CONTEXT-DATABASE:${database}`,
      `# CONTEXT-RETENTION-POLICY:${policy}`,
      '# writing tsm data',
      ...lines,
    ]),
    '',
  ].join('\n');

async function sent(dump) {
  const file = await examineFile(join(tempFolder({ dump }), 'dump'));
  const reader = await openFile(file, { dataset: 'default', ...DATASETS });
  const values = [];
  await reader.read({ add: ({ dataset }, _, fields) => values.push([dataset, fields.valueAt(0)]) }, async () => {});
  return { values, warnings: reader.warnings().map(({ text }) => text) };
}

test('an export has nanoseconds, ordinary tags and exact text, and only a bad line is refused', async () => {
  const text = 'a\r\n# CONTEXT-DATABASE:other\nCREATE DATABASE other ';
  const lines = ['zfs,dataset=tank used=5i 1771200000000000', `log text="${text}" 1`, 'oops'];
  expect(await read(gzipSync(dumpOf(['Old', 'autogen', ...lines])), DATASETS)).toMatchObject({
    rows: [
      { at: '1970-01-21T12:00:00Z', dataset: 'tank', used: 5 },
      { at: '1970-01-01T00:00:00.000000001Z', text },
    ],
    refused: [expect.stringMatching(/^12: /)],
    warnings: [],
  });
});

test.each([
  '# DDL\r\nCREATE DATABASE a\r\ncreate retention policy p on a duration 1d replication 1\r\n\r\n# DML\r\n# CONTEXT-DATABASE: a\r\n',
  '# DML\n',
  'CREATE DATABASE a\n',
])('one that was written by hand may have seconds: %j', async (head) => {
  const { rows, streams, refused } = await read(`${head}CREATE v=1 1753000000`, DATASETS);
  expect([rows, streams, refused]).toEqual([[{ at: '2025-07-20T08:26:40Z', v: 1 }], ['CREATE'], []]);
});

test("several databases go to the datasets of their names, without InfluxDB's own", async () => {
  const parts = [
    ['plant', 'autogen', 'm v=1 1'],
    ['_internal', 'monitor', 'm v=2 1'],
    ['empty', 'autogen'],
    ['roof', 'autogen', 'm v=3 1'],
    ['plant', 'hourly', 'm v=4 1'],
  ];
  expect(await sent(dumpOf(...parts))).toEqual({
    values: [
      ['plant', 1],
      ['roof', 3],
      ['plant', 4],
    ],
    warnings: [expect.stringContaining('policies autogen, hourly'), expect.stringMatching(/_internal.*left out/)],
  });
  await expect(sent(dumpOf(...parts, ['Old', 'autogen', 'm v=5 1']))).rejects.toThrow('there is none for Old');
});

test("one database goes to the command's dataset, with a warning if another has its name", async () => {
  expect(await sent(dumpOf(['plant', 'autogen', 'm v=1 1']))).toEqual({
    values: [['default', 1]],
    warnings: [expect.stringContaining('--dataset plant')],
  });
});
