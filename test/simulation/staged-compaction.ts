// Staged histories in which channel files meet new samples and deletes.
import assert from 'node:assert/strict';
import { collect } from '../../lib/platform/operations.js';
import { GroupReader } from '../../lib/store/channel-files/group-reader.js';
import { readLedger } from '../../lib/store/ledgers/ledger.js';
import { startCompaction } from './compaction.js';
import { stage } from './staging.js';

const valuesOf = async (client, session) => (await collect(client.samples(session))).map(({ value }) => value);

async function sampleAfterCompaction() {
  const { client, time, send } = stage();
  await send({ session: 's', time, x: 1 });
  await client.compact();
  await send({ session: 's', time, x: 2 });
  assert.deepEqual(await valuesOf(client, 's'), [2]);
}

/** Two sessions share a file. A query reads the ledger before one is deleted, and the month after that. */
async function deleteFromSharedFile() {
  const { world, client, group, time, send } = stage();
  await send({ session: 'kept', time, x: 1 }, { session: 'gone', time, x: 2 });
  await client.compact();
  const { ledger } = await readLedger(world.context, group);
  await client.delete({ session: 'gone' });
  assert.deepEqual([world.objects.keys('channels/'), await valuesOf(client, 'kept')], [[], [1]]);
  const slices = await collect(new GroupReader(world.context, group, ledger).scan({ from: time, to: time + 1 }, {}));
  assert.deepEqual(
    slices.flatMap(({ runs }) => runs.map(({ source }) => source.session)),
    ['kept'],
  );
}

/** A worker has read a sample, and writes the month's first file only when the delete has answered. */
async function compactedAfterDelete() {
  const { world, client, time, send, runWithLateWrite } = stage();
  world.stalled.add('compact');
  await send(...[1, 2, 3].map((x) => ({ session: 's', time: time + x, x })));
  await world.clock.until(startCompaction(world));
  await world.pass(60_000);
  await runWithLateWrite('compact', () => client.delete({ start: time + 2, end: time + 3 }));
  assert.deepEqual(await valuesOf(client, 's'), [1, 3]);
}

export const STAGED_COMPACTION = { sampleAfterCompaction, deleteFromSharedFile, compactedAfterDelete };
