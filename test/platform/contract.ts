// What the stages rely on. The same tests run on the simulated, the local and the AWS platform, so that none drifts.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { collect, listKeys, queryAll } from '../../lib/platform/operations.js';
import { ConflictError } from '../../lib/platform/platform.js';

const bytes = (text) => new TextEncoder().encode(text);
const textOf = (found) => found && new TextDecoder().decode(found.bytes);
const winners = async (attempts) =>
  (await Promise.allSettled(attempts)).filter(
    ({ status, reason }) => status === 'fulfilled' || !(reason instanceof ConflictError),
  );

export function platformContract(platformOf) {
  test('an object is absent, then whole, then absent', async () => {
    const { objects } = await platformOf();
    const key = `contract/${randomUUID()}/stream=a%2Fb/x.seg`;
    expect(await objects.get(key)).toBeUndefined();
    await objects.put(key, bytes('0123456789'));
    expect(textOf(await objects.get(key))).toBe('0123456789');
    expect(textOf(await objects.get(key, { range: { offset: 2, length: 3 } }))).toBe('234');
    expect(textOf(await objects.get(key, { range: { offset: 8, length: 100 } }))).toBe('89');
    expect(textOf(await objects.get(key, { range: { lastBytes: 4 } }))).toBe('6789');
    expect(textOf(await objects.get(key, { range: { lastBytes: 400 } }))).toBe('0123456789');
    await objects.delete(key);
    await objects.delete(key);
    expect(await objects.get(key)).toBeUndefined();
  });

  test('of racing conditional puts, one wins', async () => {
    const { objects } = await platformOf();
    const key = `contract/${randomUUID()}`;
    const race = (ifMatch) =>
      winners([1, 2, 3, 4, 5].map((racer) => objects.put(key, bytes(`${ifMatch} ${racer}`), { ifMatch })));
    expect(await race(null)).toHaveLength(1);
    const { etag } = await objects.get(key);
    expect(await race(etag)).toHaveLength(1);
    await expect(objects.get(key, { range: { offset: 0, length: 1 }, ifMatch: etag })).rejects.toThrow(ConflictError);
    const latest = await objects.get(key);
    await objects.delete(key);
    await expect(objects.put(key, bytes('late'), { ifMatch: latest.etag })).rejects.toThrow(ConflictError);
  });

  test('a conditional delete spares an object that has changed', async () => {
    const { objects } = await platformOf();
    const key = `contract/${randomUUID()}`;
    await objects.put(key, bytes('first'));
    const { etag } = await objects.get(key);
    await objects.put(key, bytes('second'));
    await expect(objects.delete(key, { ifMatch: etag })).rejects.toThrow(ConflictError);
    const ifMatch = (await objects.get(key)).etag;
    await objects.delete(key, { ifMatch });
    expect(await objects.get(key)).toBeUndefined();
    await expect(objects.delete(key, { ifMatch })).rejects.toThrow(ConflictError);
  });

  test('keys list in byte order, after a given one', async () => {
    const { objects } = await platformOf();
    const prefix = `contract/${randomUUID()}/`;
    const names = ['a-1', 'a/1', 'a/2/x', 'a0', 'b'];
    for (const name of names.toReversed()) await objects.put(prefix + name, bytes(name));
    const listed = async (...args) =>
      (await collect(listKeys(objects, ...args))).map((key) => key.slice(prefix.length));
    expect(await listed(prefix)).toEqual(names);
    expect(await listed(prefix, `${prefix}a/1`)).toEqual(['a/2/x', 'a0', 'b']);
    expect(await listed(`${prefix}a/`)).toEqual(['a/1', 'a/2/x']);
    expect(await listed(`${prefix}none/`)).toEqual([]);
  });

  test('of racing conditional writes of an item, one wins', async () => {
    const { items } = await platformOf();
    const partition = randomUUID();
    const race = (ifRevision) =>
      winners([1, 2, 3, 4, 5].map((racer) => items.put(partition, 'a', { racer, tiny: 5e-324 }, { ifRevision })));
    expect(await race(0)).toHaveLength(1);
    expect(await race(1)).toHaveLength(1);
    expect(await race(1)).toHaveLength(0);
    expect(await items.get(partition, 'a')).toMatchObject({ sort: 'a', revision: 2, value: { tiny: 5e-324 } });
    await items.delete(partition, 'a');
    expect(await items.get(partition, 'a')).toBeUndefined();
    await expect(items.put(partition, 'big', 'x'.repeat(420_000))).rejects.toThrow();
  });

  test('queries have inclusive bounds, in the order of UTF-8 bytes', async () => {
    const { items } = await platformOf();
    const partition = randomUUID();
    const sorts = ['B', 'a', 'b', '東京', '\uFF5E', '😀'];
    for (const sort of sorts.toReversed()) await items.put(partition, sort, sort);
    const found = async (options) => (await queryAll(items, partition, options)).map(({ value }) => value);
    expect(await found()).toEqual(sorts);
    expect(await found({ from: 'a', to: '東京' })).toEqual(['a', 'b', '東京']);
    expect(await found({ to: 'b', descending: true, limit: 2 })).toEqual(['b', 'a']);
    const first = await items.query(partition, { limit: 4 });
    expect((await items.query(partition, { page: first.next })).items.map(({ sort }) => sort)).toEqual(sorts.slice(4));
    const last = await items.query(partition, { descending: true, limit: 4 });
    expect((await items.query(partition, { descending: true, page: last.next })).items).toMatchObject([
      { sort: 'a' },
      { sort: 'B' },
    ]);
    await items.put(partition, 'ab', 'ab');
    await items.put(partition, 'a', 'again');
    await items.delete(partition, 'b');
    expect(await found({ from: 'a', to: 'c' })).toEqual(['again', 'ab']);
    const wanted = ['a', '😀', ...Array.from({ length: 150 }, (_, index) => `absent${index}`)];
    expect((await items.getMany(partition, wanted)).map(({ sort }) => sort).sort()).toEqual(['a', '😀']);
  });

  test("a shard's sequence numbers rise", async () => {
    const { inbox } = await platformOf();
    const [shard] = (await inbox.shards()).filter(({ isOpen }) => isOpen);
    const record = { data: bytes('\n'), partitionKey: 'contract', hashKey: shard.hashKey };
    const first = await inbox.put(record);
    expect(BigInt(await inbox.put({ ...record, after: first }))).toBeGreaterThan(BigInt(first));
  });
}
