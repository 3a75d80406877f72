// Sources whose tags are as long as the limits allow. The wait that they cause others is a matter for the benchmarks.
import { expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { sourceKey } from '../../../lib/model/source.js';
import { sourceHash } from '../../../lib/store/rollups/roster.js';
import { pipeline } from '../../support/pipeline.js';

/** They differ only in their last characters. */
const tagsOf = (id) =>
  Object.fromEntries(upTo(20).map((tag) => [`t${10 + tag}`, (tag < 19 ? '' : `${id}`).padStart(1024, '\u0001')]));

test("their names are not written again by other sessions' cuts, and each keeps its own samples", async () => {
  const rig = pipeline({ rollups: { levels: '1y' } });
  await rig.store(upTo(5).map((id) => ({ session: 'long', tags: tagsOf(id), time: 1_700_000_000, v: id })));
  await rig.store([{ session: 'other', time: 1_700_000_000, v: 9 }]);
  const indexLengths = [];
  for (const key of rig.world.objects.keys('windows/'))
    indexLengths.push(Buffer.from((await rig.world.objects.get(key)).bytes).readUInt32LE(12));
  expect(indexLengths[0]).toBeGreaterThan(5 * 20 * 1024);
  expect(indexLengths.at(-1)).toBeLessThan(20 * 1024);
  const rows = await rig.rows('1y', { session: 'long' });
  expect(rows.map(({ tags, sum }) => [tags, sum])).toEqual(upTo(5).map((id) => [tagsOf(id), id]));
});

test('their keys in maps are short, and the hashes that are stored stay those of the whole names', () => {
  const source = { session: 's', stream: 'm', tags: JSON.stringify(tagsOf(1)) };
  const fnv = (text) =>
    [...text].reduce((hash, each) => ((hash ^ BigInt(each.charCodeAt(0))) * 16777619n) % 2n ** 32n, 2166136261n);
  expect(sourceKey(source).length).toBeLessThan(100);
  expect(sourceHash(source)).toBe(Number(((fnv('s') % 2n ** 24n) << 24n) + (fnv(`1,1,sm${source.tags}`) >> 8n)));
});
