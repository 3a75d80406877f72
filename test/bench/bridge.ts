// How many messages a second `millrace bridge` carries from mosquitto to a local server, and in how much memory.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceClient } from '../../lib/client/client.js';
import { sumOf, upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { publisherTo, startBroker } from '../support/mosquitto.js';
import { eventually, MILLRACE, start, startServer } from '../support/processes.js';
import { newFolder } from './folders.js';
import { printRows, round } from './measure.js';
import { peakMb, usageOf } from './usage.js';

const BURST = 500;
const BURSTS_UNDER_WAY = 16;
const START_MS = Date.UTC(2025, 0, 1);

const messageOf = (index) => [
  `plant/run/device${index % 100}`,
  JSON.stringify({ time: START_MS + index, v: index % 1000 }),
];

async function publish(port, count, rate) {
  const publisher = await publisherTo(port);
  const startedMs = performance.now();
  const underWay = [];
  for (let sent = 0; sent < count; sent += BURST) {
    underWay.push(publisher.publish(upTo(BURST).map((index) => messageOf(sent + index))));
    if (underWay.length > BURSTS_UNDER_WAY) await underWay.shift();
    if (rate) await sleep(Math.max(0, startedMs + (1000 * (sent + BURST)) / rate - performance.now()));
  }
  await Promise.all(underWay);
  publisher.close();
}

/** Without a rate, the messages wait at the broker until the bridge starts. */
async function measure(count, rate) {
  const [broker, server] = await Promise.all([startBroker(newFolder()), startServer(newFolder())]);
  const args = [MILLRACE, 'bridge', broker.url, '--topic', 'plant/{session}/{stream}', '--url', server.url];
  let bridge = await start('node', args, /Subscribed/);
  try {
    if (!rate) {
      await bridge.stop();
      await publish(broker.port, count);
      bridge = await start('node', args, /Subscribed/);
    }
    const client = new MillraceClient({ url: server.url });
    const startedMs = performance.now();
    if (rate) await publish(broker.port, count, rate);
    const isReadable = async () => {
      await client.flush({ all: true });
      const rows = await collect(client.aggregates({ per: '1y' }));
      assert.deepEqual([sumOf(rows, (row) => row.count), sumOf(rows, (row) => row.sum)], [count, count * 499.5]);
    };
    await eventually(isReadable, 600_000, 1000);
    return {
      'messages a second, until readable': Math.round((1000 * count) / (performance.now() - startedMs)),
      "µs of the bridge's CPU for each": round((1000 * usageOf({ pid: bridge.pid, url: broker.url }).cpuMs) / count, 1),
      'its peak MB': peakMb(bridge.pid),
    };
  } finally {
    await bridge.stop();
    await Promise.all([broker.stop(), server.stop()]);
  }
}

export async function bridgeSpeed({ scale }) {
  const rows = {};
  for (const [size, rate] of [[300, 10_000], [300], [1500]]) {
    const count = 1000 * Math.ceil(size * scale);
    rows[`${count} ${rate ? `at ${rate} a second` : 'waiting at the broker'}`] = await measure(count, rate);
  }
  printRows('millrace bridge: JSON at QoS 1 on 100 topics, from mosquitto to a local server', rows);
}
