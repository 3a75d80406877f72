// How many messages a second `millrace bridge` carries: from mosquitto to a local server, and in how much memory; and
// through a broker's window to a server that is slow to answer.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceClient } from '../../lib/client/client.js';
import { sumOf, upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { eventually, MILLRACE, start, startServer } from '../support/processes.js';
import { EMQX, startMockBroker } from '../support/servers/mock-broker.js';
import { publisherTo, startBroker, startOlderFront } from '../support/servers/mosquitto.js';
import { newFolder } from './folders.js';
import { printRows, round } from './measure.js';
import { peakMb, usageOf } from './usage.js';

const BURST = 500;
const BURSTS_UNDER_WAY = 16;
const REQUEST_MS = 100;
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

/** It stands before a local server, and answers no post in less than `REQUEST_MS`. */
async function startSlowGateway(server) {
  const seen = { requests: 0, underWay: 0, mostUnderWay: 0 };
  const gateway = createServer(async (request, response) => {
    const isPost = request.method === 'POST';
    const body = isPost ? Buffer.concat(await request.toArray()) : undefined;
    seen.requests += Number(isPost);
    seen.mostUnderWay = Math.max(seen.mostUnderWay, ++seen.underWay);
    const [reply] = await Promise.all([
      fetch(server.url + request.url, { method: request.method, body }),
      sleep(REQUEST_MS),
    ]);
    seen.underWay--;
    response.writeHead(reply.status).end(await reply.text());
  });
  await once(gateway.listen(0, '127.0.0.1'), 'listening');
  return { seen, url: `http://127.0.0.1:${gateway.address().port}`, stop: () => gateway.close() };
}

/** mosquitto heeds `max_inflight_messages` only under MQTT 3.1.1, and version 2.0.11 sends past it after each acknowledgement. */
async function startMosquittoWith({ window, queue }) {
  const settings = ['allow_anonymous true', `max_inflight_messages ${window}`, `max_queued_messages ${queue}`];
  const broker = await startBroker(newFolder(), settings);
  const [older, publisher] = await Promise.all([startOlderFront(broker.port), publisherTo(broker.port)]);
  return {
    url: older.url,
    publish: (...message) => void publisher.publish([message]),
    stop: () => Promise.all([publisher.close(), older.stop(), broker.stop()]),
  };
}

async function measureWindow(startLimited, window, rate, seconds) {
  const [broker, server] = await Promise.all([startLimited({ ...EMQX, window }), startServer(newFolder())]);
  const gateway = await startSlowGateway(server);
  const args = [MILLRACE, 'bridge', broker.url, '--topic', 'plant/{session}/{stream}', '--url', gateway.url];
  const bridge = await start('node', args, /Subscribed/);
  try {
    const startedMs = performance.now();
    for (let sent = 0; sent < rate * seconds; await sleep(1))
      while (sent < rate * Math.min(seconds, (performance.now() - startedMs) / 1000))
        broker.publish(...messageOf(sent++));
    await sleep(REQUEST_MS);
    await bridge.stop();
    const client = new MillraceClient({ url: server.url });
    await client.flush({ all: true });
    return {
      'stored a second': Math.round(
        sumOf(await collect(client.aggregates({ per: '1y' })), (row) => row.count) / seconds,
      ),
      'requests a second': round(gateway.seen.requests / seconds, 1),
      'most at once': gateway.seen.mostUnderWay,
      'said that it was behind': /not keeping up/.test(bridge.output()),
    };
  } finally {
    await bridge.stop();
    await Promise.all([broker.stop(), gateway.stop(), server.stop()]);
  }
}

export async function bridgeWindows({ scale }) {
  const rows = {};
  for (const [name, startLimited] of [
    ['mock', startMockBroker],
    ['mosquitto', startMosquittoWith],
  ])
    for (const [window, rate] of [
      [32, 10],
      [32, 200],
      [32, 500],
      [200, 500],
    ])
      rows[`${name}, window of ${window}, ${rate} a second`] = await measureWindow(
        startLimited,
        window,
        rate,
        20 * scale,
      );
  printRows(`millrace bridge: a broker that queues ${EMQX.queue}, and requests of ${REQUEST_MS} ms`, rows);
}

export async function bridgeSpeed({ scale }) {
  const rows = {};
  for (const [size, rate] of [[300, 10_000], [300], [1500]]) {
    const count = 1000 * Math.ceil(size * scale);
    rows[`${count} ${rate ? `at ${rate} a second` : 'waiting at the broker'}`] = await measure(count, rate);
  }
  printRows('millrace bridge: JSON at QoS 1 on 100 topics, from mosquitto to a local server', rows);
}
