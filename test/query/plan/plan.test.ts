// The planner is a pure function of the ledgers and the request.
import { expect, test } from 'vitest';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { exactRangeOf } from '../../../lib/model/time/exact-range.js';
import { planRead, SAMPLES } from '../../../lib/query/plan/plan.js';
import { EMPTY_LEDGER } from '../../../lib/store/ledgers/ledger.js';

const [dataset] = resolveConfig({}).datasets;
const msOf = (text) => Date.parse(`2026-${text}Z`);
const spanOf = (from, to) => ({ from: msOf(from), to: msOf(to) });
const range = exactRangeOf(spanOf('01-30T22:30', '03-02T01:00'));
const planOf = (ledger, request) => planRead(dataset, [{ ...EMPTY_LEDGER, ...ledger }], { range, ...request });
const shown = ({ stretches }) =>
  stretches.map(({ source, span }) => `${source} from ${new Date(span.from).toISOString().slice(5, 16)}`);

test('a range is covered with the coarsest buckets that fit, and with raw data at its edges', () => {
  expect(shown(planOf({}))).toEqual([
    'raw from 01-30T22:30',
    '1h from 01-30T23:00',
    '1d from 01-31T00:00',
    '1M from 02-01T00:00',
    '1d from 03-01T00:00',
    '1h from 03-02T00:00',
  ]);
  expect(shown(planOf({}, { raw: SAMPLES }))).toEqual(['raw from 01-30T22:30']);
});

test('what a level owes is read from the finest data that is up to date', () => {
  const debts = [{ ...spanOf('02-10T05:10', '02-10T05:20'), stage: '1h', cut: 1, sinceMs: 0, stamp: 1 }];
  expect(shown(planOf({ debts })).slice(3, -2)).toEqual([
    '1d from 02-01T00:00',
    '1h from 02-10T00:00',
    'owed from 02-10T05:00',
    '1h from 02-10T06:00',
    '1d from 02-11T00:00',
  ]);
});

test('it says what has expired, and which stretch fatal work blocks', () => {
  const parked = [{ ...spanOf('03-01T00:00', '03-02T00:00'), stage: '1d', isFatal: true, cause: 'it died' }];
  const plan = planOf({ expiredBefore: { raw: msOf('02-01T00:00') }, parked });
  expect(plan.expired).toEqual([spanOf('01-30T22:30', '01-30T23:00')]);
  expect(plan.stretches.filter(({ blockedBy }) => blockedBy).map(({ span }) => span)).toEqual([
    spanOf('03-01T00:00', '03-02T00:00'),
  ]);
});
