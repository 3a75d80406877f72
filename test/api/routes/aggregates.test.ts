import { beforeAll, describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { pipeline, valuesAt } from '../../support/pipeline.js';

const filesRead = (calls) => calls.filter(({ name }) => name === 'objects.get').map(({ args }) => args[0]);

describe('on a year of two cars, four samples a day', () => {
  let rig;
  beforeAll(async () => {
    rig = pipeline({ timezone: '+05:30' });
    const start = Date.parse('2018-01-01T00:00+05:30') / 1000;
    await rig.store(
      upTo(365 * 4).flatMap((step) =>
        [1, 2].map((car) => `engine,session=s${car},car=${car},team=x rpm=${car},gear=3 ${start + step * 21_600}`),
      ),
    );
  });

  test("a row has the contract's shape", async () => {
    expect(await rig.json('aggregates?per=days&start=2018-02-01&end=2018-02-02&field=rpm&tag.car=2')).toEqual({
      per: '1d',
      timezone: '+05:30',
      next: null,
      rows: [
        {
          ...{
            start: '2018-02-01T00:00:00+05:30',
            end: '2018-02-02T00:00:00+05:30',
            session: 's2',
            stream: 'engine',
            tags: { car: '2', team: 'x' },
            field: 'rpm',
          },
          ...{ count: 4, sum: 8, avg: 2, min: 2, max: 2, variance: 0, stddev: 0, first: 2, last: 2, open: false },
        },
      ],
    });
  });

  test.each([
    ['per=1d&within=2018-01-** **:**:** %2B05:30', 31, 4],
    ['per=1d&within=2018-01-** **:**:** +05:30', 31, 4],
    ['per=1d&start=2018-03-01T00:00:00+05:30&end=2018-03-03T00:00:01+05:30', 3, 4],
    ['per=1d&start=2018-03-01T00:00:00.000000001&end=2018-03-03', 1, 4],
    ['per=1M&within=2018-**-** **:**:**', 12, 124],
    ['per=1w', 53, 28],
    ['per=3M', 4, 360],
    ['per=12h&within=2018-06-06 **:**:**', 2, 2],
    ['per=15m&within=2018-06-06 06:**:**', 1, 1],
    ['per=seconds&within=2018-06-06 06:00:00', 1, 1],
    ['per=auto', 365, 4],
    ['within=2018-06-** **:**:**', 120, 1],
  ])('%s gives %i rows, the first of %i samples', async (query, length, count) => {
    const { rows } = await rig.json(`aggregates?${query}&field=rpm&session=s1`);
    expect([rows.length, rows[0].count]).toEqual([length, count]);
  });

  test('groupBy keeps apart only what it names, beside stream and field', async () => {
    const labels = async (groupBy) =>
      (await rig.rows('1y', { field: 'rpm', groupBy })).map(({ session, tags, avg }) => [session, tags, avg]);
    expect(await labels([])).toEqual([[null, {}, 1.5]]);
    expect(await labels(['team'])).toEqual([[null, { team: 'x' }, 1.5]]);
    expect(await labels(['session'])).toEqual([
      ['s1', {}, 1],
      ['s2', {}, 2],
    ]);
    expect(await rig.rows('1y', { groupBy: [], tags: { car: ['1', '2'] }, field: ['rpm', 'gear'] })).toHaveLength(2);
  });

  test.each(['per=1d', 'per=1w&fill=null', 'per=30m&within=2018-02-** **:**:**'])(
    'pages of %s add up to the whole, even within a bucket',
    async (query) => {
      const rows = [];
      for (let cursor = ''; cursor !== undefined; ) {
        const page = await rig.json(`aggregates?${query}&limit=103${cursor}`);
        rows.push(...page.rows);
        cursor = page.next ? `&cursor=${page.next}` : undefined;
      }
      expect(rows.length).toBeGreaterThan(200);
      expect(rows).toEqual((await rig.json(`aggregates?${query}`)).rows);
    },
  );

  test('as CSV and as series', async () => {
    const query = 'aggregates?per=6M&field=rpm&session=s1&stats=count,stddevPop';
    expect((await (await rig.request(`${query}&format=csv`)).text()).split('\n').slice(0, 2)).toEqual([
      'start,end,session,stream,tags,field,count,stddevPop,open',
      '2018-01-01T00:00:00+05:30,2018-07-01T00:00:00+05:30,s1,engine,"{""car"":""1"",""team"":""x""}",rpm,724,0,false',
    ]);
    expect((await rig.json(`${query}&format=series`)).series).toMatchObject([
      { field: 'rpm', start: ['2018-01-01T00:00:00+05:30', '2018-07-01T00:00:00+05:30'], count: [724, 736] },
    ]);
  });

  test('a year by day reads twelve files, and a quarter by week only those of days', async () => {
    expect(filesRead(await rig.callsDuring(() => rig.rows('1d', { within: '2018-**-** **:**:**' })))).toEqual(
      Array(12).fill(expect.stringContaining('agg/agg_1d/')),
    );
    expect(filesRead(await rig.callsDuring(() => rig.rows('1w', { start: '2018-01-01', end: '2018-03-20' })))).toEqual(
      Array(3).fill(expect.stringContaining('agg/agg_1d/')),
    );
  });

  test.each([
    ['per=fortnight', 'per: "fortnight" is not a period'],
    ['within=2018-**-01 **:**:**', 'within: "2018-**-01 **:**:**" has a star before a number'],
    ['within=2018-**-** **:**:**&start=2018-01-01', 'in place of start and end'],
    ['start=yesterday', 'start: "yesterday" is not a time'],
    ['start=2019-01-01&end=2018-01-01', 'end: it is before start'],
    ['stats=mode', 'stats: "mode" is not one of count, sum'],
    ['fill=next', 'fill: "next" is not one of none, null, previous'],
    ['format=xml', 'format: "xml" is not one of json, csv, series'],
    ['feild=rpm', 'there is no parameter "feild"'],
    ['cursor=x', 'cursor: pass back'],
    ['per=1s&fill=null&within=2018-**-** **:**:**', 'the limit filledRows (1,000,000): use a coarser per'],
  ])('%s gets a 400 that says what to change', async (query, message) => {
    const response = await rig.request(`aggregates?${query}`);
    expect([response.status, (await response.json()).error.message]).toEqual([400, expect.stringContaining(message)]);
  });
});

test('fill gives empty buckets null or the previous values', async () => {
  const rig = pipeline();
  await rig.store(valuesAt([5, '2025-01-02'], [7, '2025-01-04']));
  const filled = async (fill) =>
    (await rig.rows('1d', { fill, start: '2025-01-01', end: '2025-01-06' })).map(({ count, avg }) => `${count} ${avg}`);
  expect(await filled('null')).toEqual(['0 null', '1 5', '0 null', '1 7', '0 null']);
  expect(await filled('previous')).toEqual(['0 null', '1 5', '0 5', '1 7', '0 7']);
});

test.each(['1s..1y', '1h..1y'])(
  'fifty years by second, holding seven rows, are cheap with levels %s',
  async (levels) => {
    const rig = pipeline({ rollups: { levels } });
    const written = await rig.callsDuring(() =>
      rig.store(upTo(7).map((index) => ({ time: `${1975 + 8 * index}-05-05T05:05:05Z`, v: index }))),
    );
    let rows;
    const read = await rig.callsDuring(async () => {
      rows = await rig.rows('1s', { start: '1975-01-01', end: '2025-01-01' });
    });
    expect(rows.map(({ sum }) => sum)).toEqual(upTo(7));
    expect(read.length).toBeLessThan(20);
    expect(written.filter(({ stage }) => stage !== 'api').length).toBeLessThan(600);
  },
);
