import { expect, test } from 'vitest';
import { messageOf } from '../../lib/model/errors.js';

test('a connection that each address of a host refused is told by those refusals', () => {
  const refusals = ['::1', '127.0.0.1'].map((address) => new Error(`connect ECONNREFUSED ${address}:5432`));
  expect(messageOf(new AggregateError(refusals))).toBe(
    'connect ECONNREFUSED ::1:5432; connect ECONNREFUSED 127.0.0.1:5432',
  );
});
