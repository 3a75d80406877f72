import { readFileSync } from 'node:fs';
import { unescape as percentDecoded } from 'node:querystring';
import { createSecureContext } from 'node:tls';
import { MillraceError } from '../../client/http.js';
import { sleep } from '../../client/retry.js';
import { httpTransport } from '../../client/transport.js';
import { InputError, messageOf, quote } from '../../model/errors.js';
import { DEFAULT_NAME } from '../../model/source.js';
import type { Precision } from '../../model/time/instants.js';
import { sharePrefixOf, type TopicPattern } from '../../model/topic.js';
import { FolderInUseError } from '../../platform/local/lock.js';
import { digestOf } from '../../store/keys.js';
import { Bridge, delayAfter } from '../bridge/bridge.js';
import type { BrokerSettings } from '../bridge/broker-connection.js';
import { filterFileOf } from '../bridge/filter-file.js';
import { counted } from '../counts.js';
import { type Connected, datasetSettingsOf, type GlobalOptions, withApi } from './connect.js';
import { note } from './output.js';
import { serving, stopSignal } from './serve.js';

export interface BridgeOptions extends GlobalOptions {
  readonly topic: readonly TopicPattern[];
  readonly session?: string;
  readonly stream?: string;
  readonly time?: readonly string[];
  readonly precision?: Precision;
  readonly username?: string;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly clientId?: string;
  readonly sessionExpiry: number;
}

type Broker = Omit<BrokerSettings, 'clientId'>;

const PORTS: Readonly<Record<string, number>> = { 'mqtt:': 1883, 'mqtts:': 8883 };

export async function runBridge(address: string, options: BridgeOptions): Promise<void> {
  const broker = brokerOf(address, options);
  const through = (url: string, stopped?: Promise<void>): Promise<void> =>
    onceReached({ ...options, url }, (connected) => forward(connected, broker, options, stopped));
  if (options.url) return through(options.url);
  try {
    // It holds the folder for as long as it runs, so it also serves it to other commands.
    await serving({ ...options, port: 0 }, through);
  } catch (error) {
    if (!(error instanceof FolderInUseError && error.owner.url)) throw error;
    await through(error.owner.url);
  }
}

function brokerOf(address: string, options: BridgeOptions): Broker {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  // The address is not repeated, since it may hold a password.
  if (!url || !Object.hasOwn(PORTS, url.protocol) || !url.hostname || url.pathname.length > 1)
    throw new InputError(
      'give the broker as mqtt://HOST:PORT, or as mqtts://HOST:PORT for TLS, and the topic with --topic',
    );
  if (url.password)
    throw new InputError('put the password in MILLRACE_MQTT_PASSWORD: in the address, other users could read it');
  const username = options.username || percentDecoded(url.username) || undefined;
  const password = process.env.MILLRACE_MQTT_PASSWORD || undefined;
  if (password && !username) throw new InputError('MILLRACE_MQTT_PASSWORD needs a user name: give it with --username');
  return {
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(url.port || PORTS[url.protocol]),
    tls: tlsOf(url.protocol === 'mqtts:', options),
    username,
    password,
    sessionExpirySeconds: options.sessionExpiry,
  };
}

function tlsOf(isWanted: boolean, options: BridgeOptions): Broker['tls'] {
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((flag) => {
    const path = options[flag];
    if (path === undefined) return undefined;
    if (!isWanted) throw new InputError(`--${flag} is for TLS: give the broker as mqtts://HOST:PORT`);
    try {
      return readFileSync(path);
    } catch (error) {
      throw new InputError(`--${flag}: ${quote(path)} cannot be read: ${messageOf(error)}`);
    }
  });
  if (!cert !== !key) throw new InputError('give --cert and --key together');
  try {
    createSecureContext({ ca, cert, key });
  } catch (error) {
    throw new InputError(`--cert and --key are not a certificate and its key, as PEM: ${messageOf(error)}`);
  }
  return isWanted ? { ca, cert, key } : undefined;
}

/** Millrace may start later than the bridge. */
async function onceReached(options: GlobalOptions, use: (connected: Connected) => Promise<void>): Promise<void> {
  let isReached = false;
  for (let failures = 0; ; failures++) {
    try {
      return await withApi(options, (connected) => {
        isReached = true;
        return use(connected);
      });
    } catch (error) {
      if (isReached || !(error instanceof MillraceError && error.isTransient)) throw error;
      if (failures === 0) note(`Waiting for Millrace: ${error.message}`);
      await sleep(delayAfter(failures));
    }
  }
}

/** The modulus is a prime below 1,000, so ids that differ only in one character never agree. */
function arrivalOffsetOf(clientId: string): number {
  return Buffer.from(clientId).reduce((offset, byte) => (31 * offset + byte) % 997, 0);
}

async function forward(
  connected: Connected,
  broker: Broker,
  options: BridgeOptions,
  stopped?: Promise<void>,
): Promise<void> {
  const { dataset } = connected.client;
  const { topic: patterns, session = DEFAULT_NAME, stream = DEFAULT_NAME, precision } = options;
  // No host name is in it, which a container changes at each start. Every broker takes 23 letters and digits.
  const purpose = JSON.stringify([dataset, session, stream, patterns.map(({ text }) => text).sort()]);
  const settings = { ...broker, clientId: options.clientId ?? `millrace${digestOf(purpose, 15)}` };
  const isShared = patterns.some(({ filter }) => sharePrefixOf(filter) !== '');
  if (isShared && options.clientId === undefined)
    note('Each further bridge of a $share group needs a --client-id of its own.');
  const running = new Bridge({
    broker: settings,
    patterns,
    // An id that is made from the topics has never had any others.
    filterMemory: options.clientId === undefined ? { recall: () => [], keep: () => undefined } : filterFileOf(settings),
    arrivalOffsetNs: isShared ? arrivalOffsetOf(settings.clientId) : 0,
    timeKeys: options.time ?? [],
    needsOrder: (name) => connected.datasets.some((info) => info.name === name && info.needsOrder),
    defaults: { dataset, session, stream, precision, ...datasetSettingsOf(connected) },
    transport: httpTransport(connected.client),
    note,
  });
  void (stopped ?? stopSignal()).then(() => running.stop());
  const { messages, setAside } = await running.run();
  note(
    `Stopped after ${counted(messages, 'message')}${setAside > 0 ? `, with ${counted(setAside, 'record')} set aside` : ''}.`,
  );
}
