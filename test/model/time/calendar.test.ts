import fc from 'fast-check';
import { Temporal } from 'temporal-polyfill';
import { expect, test } from 'vitest';
import { groupAt } from '../../../lib/model/config/lookup.js';
import { bucketAt, LEVELS, PERIODS, parsePeriod } from '../../../lib/model/time/calendar.js';
import { formatTime, parseTime } from '../../../lib/model/time/instants.js';
import { parsePattern } from '../../../lib/model/time/pattern.js';
import { Zone } from '../../../lib/model/time/zone.js';
import { filePeriodOf, levelKey, parseLevelKey } from '../../../lib/store/rollups/keys.js';
import { bucketStart } from '../../simulation/model.js';
import { nearClockChange } from '../../support/data/arbitraries.js';

const UTC = Zone.of('UTC');
const iso = ({ from, to }) => [from, to].map((ms) => new Date(ms).toISOString().slice(0, 16));

test('buckets start where Temporal says, follow each other, and nest', () => {
  fc.assert(
    fc.property(nearClockChange, ({ zone: name, ms }) => {
      const zone = Zone.of(name);
      const buckets = LEVELS.map((level) => bucketAt(zone, PERIODS[level], ms));
      expect(buckets.map(({ from }) => from)).toEqual(LEVELS.map((level) => bucketStart(ms, level, name)));
      LEVELS.forEach((level, index) => {
        expect(bucketAt(zone, PERIODS[level], buckets[index].to).from).toBe(buckets[index].to);
        expect(buckets[index].to).toBeLessThanOrEqual(buckets[index + 1]?.to ?? Number.POSITIVE_INFINITY);
      });
    }),
    { numRuns: 600 },
  );
});

test("a file's key leads back to its span, in repeated hours too", () => {
  fc.assert(
    fc.property(nearClockChange, fc.constantFrom(...LEVELS), ({ zone: timezone, ms }, level) => {
      const group = groupAt({ name: 'd', timezone }, 3);
      const file = bucketAt(group.zone, filePeriodOf(level), ms);
      expect(parseLevelKey(group.zone, level, levelKey(group, level, file))).toEqual({
        group: 3,
        file,
        isSibling: false,
      });
    }),
    { numRuns: 600 },
  );
});

test.each([
  ['a day with no midnight', 'America/Sao_Paulo', '1d', '2018-11-04T12:00Z', ['2018-11-04T03:00', '2018-11-05T02:00']],
  ['a half-hour shift', 'Australia/Lord_Howe', '1h', '2024-04-06T15:10Z', ['2024-04-06T15:00', '2024-04-06T15:30']],
  ['an offset of :45', 'Asia/Kathmandu', '1h', '2024-01-01T00:00Z', ['2023-12-31T23:15', '2024-01-01T00:15']],
  ['a leap day', 'UTC', '1M', '2024-02-29T12:00Z', ['2024-02-01T00:00', '2024-03-01T00:00']],
  [
    'the day before one that was skipped',
    'Pacific/Apia',
    '1d',
    '2011-12-30T09:00Z',
    ['2011-12-29T10:00', '2011-12-30T10:00'],
  ],
  [
    'six hours by the wall clock',
    'America/New_York',
    '6h',
    '2024-11-03T06:30Z',
    ['2024-11-03T04:00', '2024-11-03T11:00'],
  ],
  ['a quarter', '+05:30', '3M', '2024-05-05T00:00Z', ['2024-03-31T18:30', '2024-06-30T18:30']],
  ['a week before 1970', 'UTC', 'weeks', '1969-12-31T00:00Z', ['1969-12-29T00:00', '1970-01-05T00:00']],
])('%s', (_, zone, per, time, expected) => {
  expect(iso(bucketAt(Zone.of(zone), parsePeriod(per), Date.parse(time)))).toEqual(expected);
});

test.each([
  ['2026-03-01T10:00:00.25Z', 1772359200250000000n],
  ['2018-01-05 10:00:00 +05:30', 1515126600000000000n],
  ['2018-01-05T10:00', 1515142800000000000n],
  ['1700000000.123456789', 1700000000123456789n],
  ['1700000000123', 1700000000123000000n],
  ['1700000000123456', 1700000000123456000n],
  ['1700000000123456789', 1700000000123456789n],
  ['1.7e9', 1700000000000000000n],
  ['-1.5', -1500000000n],
])('%s is read exactly', (text, ns) => {
  expect(parseTime(text, Zone.of('Europe/Berlin'))).toBe(ns);
});

test.each([
  ['2026-02-30T00:00:00Z', 'is not a time'],
  ['2026-03-29 02:30:00', 'does not exist in Europe/Berlin'],
  ['9999-01-01T00:00:00Z', 'outside the years'],
  ['2026-01-01 10:00 CET', 'is not a time'],
])('%s is refused', (text, message) => {
  expect(() => parseTime(text, Zone.of('Europe/Berlin'))).toThrow(message);
});

test('a formatted time keeps every nanosecond', () => {
  fc.assert(
    fc.property(
      fc.bigInt(-(9n * 10n ** 18n), 9n * 10n ** 18n),
      fc.constantFrom('UTC', 'Europe/Amsterdam', '-03:30'),
      (ns, zone) => {
        expect(Temporal.Instant.from(formatTime(ns, Zone.of(zone))).epochNanoseconds).toBe(ns);
      },
    ),
  );
});

test('patterns fill with stars from the right', () => {
  expect(iso(parsePattern('2018-01-** **:**:** +05:30', UTC))).toEqual(['2017-12-31T18:30', '2018-01-31T18:30']);
  expect(iso(parsePattern('2018-**-** **:**:**', UTC))).toEqual(['2018-01-01T00:00', '2019-01-01T00:00']);
  expect(iso(parsePattern('2013-11-03 01:**:**', Zone.of('America/New_York')))).toEqual([
    '2013-11-03T05:00',
    '2013-11-03T07:00',
  ]);
  expect(parsePattern('1970-01-01 00:00:07', UTC)).toEqual({ from: 7000, to: 8000 });
  expect(() => parsePattern('2018-**-05 **:**:**', UTC)).toThrow('stars fill from the right');
  expect(() => parsePattern('2018-13-** **:**:**', UTC)).toThrow('does not exist');
});
