import { beforeAll, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { pipeline } from '../../support/pipeline.js';

const meter = (session, time, fields = { power: 1, mode: 'eco' }) => ({
  ...{ session, stream: 'meter', tags: { region: 'east' } },
  ...{ time, fields },
});
const whyEmpty = async (rig, query) => (await rig.json(`explain?${query}`)).whyEmpty.join(' ');

const rig = pipeline({ tables: { t: { from: { meter: { pwer: null } } } } });
beforeAll(async () => {
  await rig.store([meter('march', '2026-03-10'), meter('march', '2026-03-12'), { time: '2026-03-10', other: 1 }]);
  await rig.client.close('march');
});

test.each([
  ['field=powr', 'No source has the field "powr". Did you mean "power"?'],
  ['field=voltage', /^No source has the field "voltage"\. There are ("(mode|power|other)",? ?){3}\.$/],
  ['field=other&stream=meter', /^No chosen source has the field "other"\./],
  ['stream=Meter', 'No source has the stream "Meter". Did you mean "meter"?'],
  ['tag.regoin=east', 'No source has the tag "regoin". Did you mean "region"?'],
  ['tag.region=eats', 'No source has the value "eats" for the tag "region". Did you mean "east"?'],
  ['session=marhc', 'There is no session "marhc". Did you mean "march"?'],
  ['session=nope', /^There is no session "nope"\. There are .*"march"/],
  ['field=mode', /^The field "mode" has only text or booleans/],
  ['per=1M&start=2026-03-09&end=2026-03-14', /^Only buckets that start in the range.* 1M .*2026-03-01T00:00:00Z/],
  ['per=1M&start=2026-03-09&end=2026-04-14', /^Only buckets that start in the range/],
  ['per=1h&start=2026-04-01', /^The range has no samples: .*2026-03-10T00:00:00Z to 2026-03-12T00:00:00Z/],
])('aggregates?%s is empty, and the reason is given', async (query, reason) => {
  expect((await rig.json(`aggregates?${query}`)).rows).toEqual([]);
  expect(await whyEmpty(rig, query)).toMatch(reason);
});

test.each([
  ['list=samples&session=march&field=mode', /^$/],
  ['per=1d&field=power&start=2026-03-09T12:00', /^$/],
  ['list=samples&session=march&field=mod', /Did you mean "mode"/],
  ['list=samples&session=march&end=2026-01-01', /^The range has no samples/],
  ['list=table&table=t', /the field "pwer". Did you mean "power"/],
  ['list=windows&session=marc', /Did you mean "march"/],
  ['list=rejects', /^Nothing has been set aside\.$/],
])('explain?%s says %s', async (query, reason) => {
  expect(await whyEmpty(rig, query)).toMatch(reason);
});

test('a key of groupBy that no source has is named, as is the nearest session in a 404', async () => {
  expect((await rig.client.explain({ groupBy: ['regoin', 'region', 'session'] })).groupBy).toEqual([
    'No source has the tag "regoin", so it keeps nothing apart. Did you mean "region"?',
  ]);
  await expect(rig.samples('marc')).rejects.toThrow('has no session "marc". Did you mean "march"?');
});

test('data that is on its way, set aside or expired is told of', async () => {
  const own = pipeline({ retention: { raw: '2d' } });
  expect(await whyEmpty(own, 'list=sessions')).toBe('Dataset default has no samples yet.');
  await own.store([meter('s', '2020-01-01')]);
  expect(await whyEmpty(own, '')).toContain('1 as expired');
  await own.send([meter('s', '2026-05-31T12:00')]);
  await own.world.pass(5000);
  expect(await whyEmpty(own, '')).toContain('flush --all');
  await own.client.flush({ all: true });
  await own.world.skip(8 * DAY_MS);
  expect(await own.samples('s')).toEqual([]);
  expect(await whyEmpty(own, 'list=samples&session=s')).toMatch(/^Raw samples before 2026-06.* have expired\.$/);
});

test('the cost does not follow the number of sessions', async () => {
  const costWith = async (count) => {
    const own = pipeline();
    const sent = upTo(count).map((index) => meter(`run-${1000 + index}`, '2026-03-10', { [index ? 'v' : 'power']: 1 }));
    await own.store(sent.map((record) => ({ ...record, end: true })));
    await own.store([{ time: '2026-03-10', other: 1 }]);
    const calls = await own.callsDuring(async () => {
      expect(await whyEmpty(own, 'field=powr')).toBe('No source has the field "powr". Did you mean "power"?');
      expect(await whyEmpty(own, 'session=run-1002x')).toContain('Did you mean "run-1002"?');
    });
    const mostItems = Math.max(...calls.map(({ result }) => result?.items?.length ?? 0));
    return [calls.filter(({ name }) => name !== 'items.query').length, mostItems <= 200];
  };
  expect(await costWith(600)).toEqual(await costWith(60));
});
