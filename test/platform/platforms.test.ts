import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openFolder } from '../../lib/platform/local/folder.js';
import { frameEntry } from '../../lib/platform/local/journal.js';
import { World } from '../simulation/world.js';
import { tempFolder } from '../support/files.js';
import { platformContract } from './contract.js';

async function using(path, use) {
  const folder = await openFolder(path);
  try {
    return await use(folder.state.items, folder);
  } finally {
    await folder.close();
  }
}

describe('the simulated platform', () => platformContract(() => new World().context));

describe('the local platform', () => {
  platformContract(async () => {
    const folder = await openFolder(tempFolder());
    onTestFinished(folder.close);
    return { ...folder, items: folder.state.items };
  });

  test.each([
    ['half an entry', frameEntry(Buffer.alloc(100, 1)).subarray(0, 50)],
    ['zeros', Buffer.alloc(4096)],
  ])('a journal that ends in %s loses nothing before', async (_, tail) => {
    const path = tempFolder();
    await using(path, (table) => table.put('p', 'a', 1));
    appendFileSync(join(path, 'table.log'), tail);
    await using(path, (table) => table.put('p', 'b', 2));
    expect((await using(path, (table) => table.query('p'))).items.map(({ value }) => value)).toEqual([1, 2]);
  });

  test('damage within a journal is reported, and not taken for its end', async () => {
    const path = tempFolder();
    await using(path, (table) => table.put('p', 'a', 1).then(() => table.put('p', 'b', 2)));
    writeFileSync(join(path, 'table.log'), readFileSync(join(path, 'table.log')).with(20, 0));
    await expect(openFolder(path)).rejects.toThrow(/table\.log: the entry at byte 0 fails its checksum/);
  });

  test('compacting the table keeps the writes that run beside it', async () => {
    const path = tempFolder();
    await using(path, async (table, { state }) => {
      for (let round = 0; round < 20; round++) await table.put('p', 'large', 'x'.repeat(300_000));
      await table.put('p', 'expired', 1, { expiresAtMs: 1 });
      await Promise.all([table.put('p', 'before', 1), state.compact(), table.put('p', 'during', 1)]);
    });
    expect(statSync(join(path, 'table.log')).size).toBeLessThan(400_000);
    expect((await using(path, (table) => table.query('p'))).items.map(({ sort }) => sort)).toEqual([
      'before',
      'during',
      'large',
    ]);
  });

  test('of several that open one folder at once, one gets it', async () => {
    const path = tempFolder();
    await using(path, () => {});
    const results = await Promise.allSettled([1, 2, 3, 4].map(() => openFolder(path)));
    expect(results.flatMap(({ reason }) => reason?.name ?? [])).toEqual(Array(3).fill('FolderInUseError'));
    await results.find(({ value }) => value).value.close();
  });
});
