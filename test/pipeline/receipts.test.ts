// What a receipt says of one producer's samples, against a map of who wrote each channel and time last.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeBatch } from '../../lib/formats/records/batch.js';
import { BatchBuilder } from '../../lib/formats/records/batch-builder.js';
import { RecordFields } from '../../lib/formats/records/record-fields.js';
import { decodeSegment } from '../../lib/formats/segment/read.js';
import { pipeline } from '../support/pipeline.js';

const T0 = BigInt(Date.parse('2026-03-01T00:00:00Z')) * 1_000_000n;
const PRODUCERS = ['a', 'b', 'uncounted'];

function batchOf(rows, producer) {
  const [builder, fields] = [new BatchBuilder(), new RecordFields()];
  for (const { session, step, names, isText } of rows) {
    fields.clear();
    for (const name of names) fields.add(name, isText ? 'x' : 1);
    const source = { session, stream: 'm', tags: '{}' };
    builder.add({ dataset: 'default', source }, T0 + BigInt(step) * 30_000_000_000_000n, fields);
  }
  return encodeBatch({ ...builder.takeAll()[0], producer });
}

const row = fc.record({
  session: fc.constantFrom('s', 't'),
  step: fc.nat(5),
  names: fc.subarray(['u', 'v', 'w'], { minLength: 1 }),
  isText: fc.boolean(),
});
const delivery = fc.record({
  id: fc.constantFrom(...PRODUCERS),
  rows: fc.array(row, { minLength: 1, maxLength: 8 }),
  after: fc.constantFrom('nothing', 'nothing', 'flush', 'all', 'reset'),
});

test.each([1, 2, 3, 4, 5, 6])(
  'producers that write over each other each get their own counts: seed %i',
  async (seed) => {
    const rig = pipeline({ groups: 2 }, { seed, sizes: { part: seed % 2 ? 12 : 1e6 } });
    rig.world.faults = seed > 2 ? { crash: 0.01, secondWorker: 0.3 } : {};
    const writers = new Map();
    const expected = Object.fromEntries(PRODUCERS.map((id) => [id, { accepted: 0, replaced: 0, own: 0 }]));
    for (const [sequence, { id, rows, after }] of fc.sample(delivery, { seed, numRuns: 20 }).entries()) {
      const body = batchOf(rows, { id, sequence, countsSamples: id !== 'uncounted' });
      await rig.send(body, '', { 'Content-Type': 'application/octet-stream' });
      for (const key of rows.flatMap(({ session, step, names }) => names.map((name) => `${session} ${step} ${name}`))) {
        expected[id].accepted++;
        if (writers.has(key)) expected[id].replaced++;
        if (writers.get(key) === id) expected[id].own++;
        writers.set(key, id);
      }
      if (after !== 'nothing') await rig.client.flush({ all: after !== 'flush' });
      if (after === 'reset') await rig.client.reset(rows[0].session);
    }
    await rig.client.flush({ all: true });
    for (const id of ['a', 'b']) {
      const { own, ...counts } = expected[id];
      const { samples } = await rig.client.receipt(id);
      expect(samples).toMatchObject(counts);
      expect(samples.replacedOwn).toBeLessThanOrEqual(own);
    }
    expect((await rig.client.receipt('uncounted')).samples).toBeUndefined();
    const parts = rig.world.objects.keys('raw/').map((key) => decodeSegment(rig.world.objects.stored.get(key).bytes));
    expect(parts.flatMap(({ sections }) => sections.filter(({ senders }) => senders))).toEqual([]);
    expect(rig.world.surprises).toEqual([]);
  },
);
