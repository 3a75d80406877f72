import { expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { read } from '../../support/file-reading.js';

const NAMES = upTo(19_000).map((index) => `sensor_${index}`);
const valueAt = (index) => index + 0.123456789;

test.each([
  ['CSV', `time,${NAMES}\n1700000000,${upTo(NAMES.length).map(valueAt)}\n`],
  ['line protocol under a comment', `# rig\nm ${NAMES.map((name, index) => `${name}=${valueAt(index)}`)} 1700000000\n`],
])('a row of 19,000 numbers is read from %s', async (_, text) => {
  const { rows, refused } = await read(text);
  expect([rows.length, refused, rows[0].at]).toEqual([1, [], '2023-11-14T22:13:20Z']);
  expect(NAMES.filter((name, index) => rows[0][name] !== valueAt(index))).toEqual([]);
});
