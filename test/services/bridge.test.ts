// `millrace bridge` between mosquitto and a local server.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { MillraceClient } from '../../lib/client/client.js';
import { upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { tempFolder } from '../support/files.js';
import { cliIn, eventually, MILLRACE, mustRun, start, startServer } from '../support/processes.js';
import { publisherTo, startBroker, startOlderFront } from '../support/servers/mosquitto.js';

const CONFIG = { 'millrace.yaml': 'datasets: {default: {samples: false, rollups: {levels: 1d..1d}}}' };
const folder = tempFolder(CONFIG);
const [broker, server] = await Promise.all([startBroker(tempFolder()), startServer(folder)]);
afterAll(() => Promise.all([broker.stop(), server.stop()]));
const client = new MillraceClient({ url: server.url });

async function startBridge(args, { cwd = folder, env } = {}) {
  const bridge = await start('node', [MILLRACE, 'bridge', ...args], /Subscribed to.*\n/, { cwd, env });
  onTestFinished(() => bridge.stop('SIGKILL'));
  return bridge;
}

async function publish(messages, options) {
  const publisher = await publisherTo(broker.port);
  await publisher.publish(messages, options);
  publisher.close();
}

async function samplesOf(session) {
  await client.flush({ all: true });
  return collect(client.samples(session));
}

const expectValues = (session, values) =>
  eventually(async () => expect((await samplesOf(session)).map(({ value }) => value)).toEqual(values), 30_000, 100);

async function listening(listener) {
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return listener.address().port;
}

test('nothing is lost in an outage of Millrace, by kill -9, or when the broker restarts', async () => {
  const gate = { isOpen: true, refused: 0 };
  const port = await listening(
    createHttpServer(async (request, response) => {
      const body = request.method === 'POST' ? Buffer.concat(await request.toArray()) : undefined;
      if (!gate.isOpen) gate.refused++;
      const reply = gate.isOpen
        ? await fetch(server.url + request.url, { method: request.method, body })
        : new Response('', { status: 503 });
      response.writeHead(reply.status).end(await reply.text());
    }),
  );
  const args = [broker.url, '--topic', 'a/{session}/{field}', '--url', `http://127.0.0.1:${port}`];
  // Without times, so that a message which is stored twice shows.
  const send = (from) => publish(upTo(500).map((index) => ['a/faults/v', String(from + index)]));
  const duringOutage = async (from) => {
    Object.assign(gate, { isOpen: false, refused: 0 });
    await send(from);
    await eventually(() => expect(gate.refused).toBeGreaterThan(1), 30_000, 20);
  };

  const first = await startBridge(args);
  await duringOutage(0);
  await first.stop('SIGKILL');
  await send(500);
  gate.isOpen = true;
  const second = await startBridge(args);
  expect(second.match[0]).toBe(first.match[0]);
  await expectValues('faults', upTo(1000));

  await duringOutage(1000);
  await broker.restart();
  await eventually(() => expect(second.output().match(/Subscribed/g)).toHaveLength(2), 30_000, 20);
  gate.isOpen = true;
  await send(1500);
  await expectValues('faults', upTo(2000));
  expect([await second.stop(), second.output()]).toEqual([0, expect.stringContaining('Stopped after 2,000 messages')]);
});

test('a bad message blocks nothing, a retained one is stored once, and other commands go through the bridge', async () => {
  const cwd = tempFolder(CONFIG);
  const args = [broker.url, '--topic', 'b/{session}/{stream}'];
  await publish([['b/own/door', 'open']], { retain: true });
  await (await startBridge(args, { cwd })).stop();
  await startBridge(args, { cwd });
  await publish([
    ['b/own/pump', '{"rpm":'],
    ['b/own/pump', '{"rpm": 900}'],
  ]);
  const cli = cliIn(cwd);
  await eventually(async () => {
    await cli.ok('flush', '--all');
    expect((await cli.json('samples', 'own')).rows).toMatchObject([
      { stream: 'door', value: 'open' },
      { stream: 'pump', value: 900 },
    ]);
  }, 30_000);
  expect((await cli.json('rejects')).rejects).toMatchObject([
    { reason: 'malformed', message: expect.stringContaining('"b/own/pump"') },
  ]);
});

test('it falls back to MQTT 3.1.1', async () => {
  const older = await startOlderFront(broker.port);
  onTestFinished(older.stop);
  const bridge = await startBridge([older.url, '--topic', 'c/{session}']);
  await publish(upTo(100).map((index) => ['c/older', String(index)]));
  await expectValues('older', upTo(100));
  expect(bridge.match[0]).toContain('MQTT 3.1.1');
});

test('topics that overlap store a message once, --time names its time, and an old --topic is dropped', async () => {
  const env = { XDG_STATE_HOME: tempFolder() };
  const argsOf = (...topics) => [
    broker.url,
    '--client-id',
    'e',
    '--time',
    'at.s',
    ...topics.flatMap((topic) => ['--topic', topic]),
  ];
  await (await startBridge(argsOf('old/{session}', 'e/#'), { env })).stop();
  await publish([['old/overlap', '1']]);
  const topics = ['e/{session}/pump', 'e/{session}/{stream}', '+/{session}/fan'];
  const bridge = await startBridge(argsOf(...topics), { env });
  await publish([
    ['e/overlap/valve', '{"at": {"s": 1700000000}, "litres": 4}'],
    ['e/overlap/pump', '{"litres": 5}'],
    ['old/overlap', '2'],
    ['e/overlap/fan', '6'],
    ['f/overlap/fan', '7'],
  ]);
  await expectValues('overlap', [4, 5, 6, 7]);
  expect([(await samplesOf('overlap'))[0].time, await collect(client.rejects())]).toEqual(['2023-11-14T22:13:20Z', []]);
  expect(bridge.output()).toContain('Dropped the earlier subscription to old/+, e/#.');
});

test('two bridges of a $share group each take some of the messages, and store each once', async () => {
  const topics = ['--topic', '$share/all/g/{session}/+', '--topic', '$share/all/+/{session}/x'];
  const env = { XDG_STATE_HOME: tempFolder() };
  const bridges = await Promise.all(
    ['g1', 'g2'].map((id) => startBridge([broker.url, ...topics, '--client-id', id], { env })),
  );
  await publish(upTo(100).map((index) => ['g/shared/x', String(index)]));
  const sorted = async () => (await samplesOf('shared')).map(({ value }) => value).sort((a, b) => a - b);
  await eventually(async () => expect(await sorted()).toEqual(upTo(100)), 30_000, 100);
  await Promise.all(bridges.map((bridge) => bridge.stop()));
  expect(bridges.map((bridge) => /Stopped after (\d+)/.exec(bridge.output())[1])).toEqual(['50', '50']);
});

test('TLS, and a password from the environment', async () => {
  const own = tempFolder();
  const [cert, key, passwords] = ['cert.pem', 'key.pem', 'passwords'].map((name) => join(own, name));
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1';
  await mustRun('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
  await mustRun('mosquitto_passwd', ['-c', '-b', passwords, 'plant', 'right']);
  const secure = await startBroker(own, [`certfile ${cert}`, `keyfile ${key}`, `password_file ${passwords}`]);
  onTestFinished(() => secure.stop());
  const args = [`mqtts://plant@127.0.0.1:${secure.port}`, '--topic', 'd/{session}', '--url', server.url];
  const attempt = (password, ...more) =>
    cliIn(folder, { MILLRACE_MQTT_PASSWORD: password })('bridge', ...args, ...more);
  expect(await Promise.all([attempt('right'), attempt('wrong', '--ca', cert)])).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/self.signed certificate.*--ca/) },
    { code: 1, stderr: expect.stringContaining('refused the connection: not authorized') },
  ]);
  await startBridge([...args, '--ca', cert], { env: { MILLRACE_MQTT_PASSWORD: 'right' } });
  await mustRun('mosquitto_pub', [
    ...`-h 127.0.0.1 -p ${secure.port} -u plant -P right -q 1 -t d/secure -m 7`.split(' '),
    '--cafile',
    cert,
  ]);
  await expectValues('secure', [7]);
});
