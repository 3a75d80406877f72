// AWS on loopback, over what a data folder holds. It makes each call wait as a real one would, and records it.
import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../../examples/random.js';
import { compareUtf8 } from '../../../lib/model/collections.js';
import { coalesce } from '../../../lib/model/time/span.js';
import { FORMAT_VERSION } from '../../../lib/model/version.js';
import { Journal } from '../../../lib/platform/local/journal.js';
import { FolderObjects } from '../../../lib/platform/local/objects.js';
import { MemoryItems } from '../../../lib/platform/memory-items.js';
import { ConflictError } from '../../../lib/platform/platform.js';
import { MemoryObjects } from '../../simulation/services.js';
import { mockAws } from '../../support/servers/aws-mock.js';
import { bucketIn, newFolder } from '../folders.js';
import { round, sum } from '../measure.js';

const USUAL = { GET: 30, LIST: 50, PUT: 60, DELETE: 30, otherMs: 5, bytesPerMs: 80_000, stalledShare: 0 };
const STALL_MS = 1000;

/** Milliseconds for each operation of S3, and for any other service. */
export const WAITS = {
  usual: USUAL,
  slow: { ...USUAL, GET: 100, LIST: 100, PUT: 100, DELETE: 100, stalledShare: 1 / 50 },
  none: { GET: 0, LIST: 0, PUT: 0, DELETE: 0, otherMs: 0, bytesPerMs: Number.POSITIVE_INFINITY, stalledShare: 0 },
};

/** A data folder's bucket. Changes stay in memory, so the folder can be measured again. */
class UntouchedFolder {
  written = new MemoryObjects();
  changed = new Set();

  constructor(folder) {
    this.folder = new FolderObjects(bucketIn(folder), newFolder());
  }

  get(key, options) {
    return (this.changed.has(key) ? this.written : this.folder).get(key, options);
  }

  async put(key, bytes, options) {
    await this.written.put(key, bytes, await this.takeOver(key, options));
  }

  async delete(key, options) {
    await this.written.delete(key, await this.takeOver(key, options));
  }

  async list(prefix, { after, limit }) {
    const fromFolder = await this.folder.list(prefix, { after, limit: limit + this.changed.size + 1 });
    const keys = [...fromFolder.items.filter((key) => !this.changed.has(key)), ...this.written.keys(prefix)]
      .filter((key) => compareUtf8(key, after) > 0)
      .sort(compareUtf8);
    return { items: keys.slice(0, limit), next: keys.length > limit ? keys[limit - 1] : undefined };
  }

  /** Checks a key's first change against the folder. Returns the condition that is left for the objects in memory. */
  async takeOver(key, { ifMatch }) {
    const found = await this.folder.get(key, { range: { offset: 0, length: 0 } });
    if (this.changed.has(key)) return { ifMatch };
    if (ifMatch !== undefined && ifMatch !== (found?.etag ?? null)) throw new ConflictError(key);
    this.changed.add(key);
    return {};
  }
}

/** The folder's items, as DynamoDB would hold them. */
export async function tableOf(folder) {
  const [items, original, copy] = [new MemoryItems(), join(folder, '.millrace/table.log'), join(newFolder(), 'log')];
  if (existsSync(original)) copyFileSync(original, copy);
  await new Journal(copy, ({ bytes }) => items.apply(JSON.parse(Buffer.from(bytes)))).close();
  return items.liveItems(0).map(({ partition, sort, revision, json }) => ({
    pk: { S: partition },
    sk: { S: sort },
    version: { N: String(FORMAT_VERSION) },
    revision: { N: String(revision) },
    json: { S: json },
  }));
}

/** `seed` decides which calls stall. `calls` grows as they arrive, and its owner may empty it. */
export async function standIn({ folder, rows }, { waits, seed = 1, operations, atEnd }) {
  const random = seededRandom(seed);
  const calls = [];
  const beforeReply = async (call, response) => {
    calls.push(call);
    response.once('close', () => Object.assign(call, { endMs: call.endMs ?? performance.now() }));
    const stalls = call.isS3 && random() < waits.stalledShare;
    const waitMs = stalls ? STALL_MS : call.isS3 ? waits[call.operation] : waits.otherMs;
    call.dueMs = call.startMs + waitMs + (call.sentBytes + call.bytes) / waits.bytesPerMs;
    const leftMs = call.dueMs - performance.now();
    if (leftMs > 0) await sleep(leftMs);
    call.endMs ??= performance.now();
  };
  const secrets = { GetSecretValue: ({ SecretId }) => ({ SecretString: SecretId }) };
  const objects = new UntouchedFolder(folder);
  return { ...(await mockAws({ ...secrets, ...operations }, { objects, rows, beforeReply, atEnd })), calls };
}

/** The most calls of which each began after the one before had ended. One that is still unanswered ends last. */
export function depthOf(calls) {
  const endOf = ({ endMs }) => endMs ?? Number.MAX_VALUE;
  let [depth, freeMs] = [0, 0];
  for (const call of calls.toSorted((a, b) => endOf(a) - endOf(b)))
    if (call.startMs >= freeMs) [depth, freeMs] = [depth + 1, endOf(call)];
  return depth;
}

/** For how long at least one of the calls was meant to wait. A busy machine adds to that only by spreading them out. */
export function waitedMsOf(calls) {
  return sum(
    coalesce(calls.map(({ startMs, dueMs }) => ({ from: startMs, to: dueMs }))).map(({ from, to }) => to - from),
  );
}

export function trafficOf(calls) {
  const toS3 = calls.filter(({ isS3 }) => isS3);
  return {
    calls: toS3.length,
    deep: depthOf(toS3),
    MB: round(sum(toS3.map(({ bytes }) => bytes)) / 1e6),
    other: calls.length - toS3.length,
  };
}

export function printCalls(title, calls, sinceMs) {
  console.log(`\n${title}\n  start    end status     bytes`);
  for (const { startMs, endMs, status, bytes, sentBytes, operation, key, range } of calls) {
    const [start, end] = [startMs, endMs].map((ms) => (ms === undefined ? '' : (ms - sinceMs).toFixed(0)));
    const size = String(operation === 'PUT' ? sentBytes : bytes).padStart(12);
    console.log(`${start.padStart(7)}${end.padStart(7)} ${status} ${size} ${operation} ${key} ${range ?? ''}`);
  }
}
