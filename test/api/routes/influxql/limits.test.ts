// A statement is refused by the bytes that it would take, before it has taken them.
import { expect, onTestFinished, test } from 'vitest';
import { loadInfluxQl } from '../../../../lib/api/routes/influxql/routes.js';
import { upTo } from '../../../../lib/model/collections.js';
import { LIMITS } from '../../../../lib/model/limits.js';
import { pipeline } from '../../../support/pipeline.js';

await loadInfluxQl();
const rig = pipeline();
await rig.store(
  upTo(2000).map((index) => `m v=${index},msg="${String(index).padStart(500, 'x')}" ${1_700_000_000 + index}`),
);

async function resultsOf(limits, statements) {
  const usual = { ...LIMITS };
  onTestFinished(() => Object.assign(LIMITS, usual));
  Object.assign(LIMITS, limits);
  return (await rig.json(`/query?db=default&epoch=s&q=${encodeURIComponent(statements)}`)).results;
}

test.each([
  ['heldBytesPerQuery', 'SELECT msg FROM m'],
  ['heldBytesPerQuery', 'SELECT count(msg) FROM m'],
  ['heldBytesPerQuery', `SELECT ${upTo(30).map(() => 'difference(v)')} FROM m`],
  ['influxqlReplyBytes', 'SELECT msg FROM m'],
])('%s refuses %s, and not a small statement', async (limit, statement) => {
  const limits = { [limit]: 500_000 };
  expect(await resultsOf(limits, statement)).toEqual([{ statement_id: 0, error: expect.stringContaining(limit) }]);
  expect((await resultsOf({}, 'SELECT v FROM m'))[0].series[0].values).toHaveLength(2000);
});

test('what a statement held is free again for the next', async () => {
  const results = await resultsOf({ heldBytesPerQuery: 100_000 }, 'SELECT median(v) FROM m;'.repeat(20));
  expect(results.map(({ series }) => series[0].values)).toEqual(upTo(20).map(() => [[0, 999.5]]));
});
