// How long one session's sample waits behind another's 700 new sources, whose tags are as long as the limits allow.
import assert from 'node:assert/strict';
import { MillraceClient } from '../../lib/client/index.js';
import { inPortions, upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { startServer } from '../support/processes.js';
import { newFolder } from './folders.js';
import { msOf, printRows, round, scaled } from './measure.js';
import { peakMb } from './usage.js';

const lineOf = (id) =>
  `m,session=long,${upTo(63).map((tag) => `t${tag}=${String(id).padStart(1024, '\u0001')}`)} v=1 1700000000`;

export async function longNames({ scale }) {
  const server = await startServer(newFolder());
  try {
    const client = new MillraceClient({ url: server.url });
    const post = async (body) =>
      assert.equal((await fetch(`${server.url}/v1/datasets/default/records`, { method: 'POST', body })).status, 202);
    for (const ids of inPortions(upTo(scaled(700, scale)), 350)) await post(ids.map(lineOf).join('\n'));
    const waitMs = await msOf(async () => {
      await post('m,session=other v=5 1700000000');
      await client.flush({ all: true, session: ['other'] });
    });
    assert.equal((await collect(client.aggregates({ per: '1y', session: 'other' })))[0].sum, 5);
    printRows('A sample behind long names', [{ 'Wait, s': round(waitMs / 1000), 'Server, MB': peakMb(server.pid) }]);
  } finally {
    await server.stop();
  }
}
