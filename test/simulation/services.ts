// S3 and Kinesis in memory.
import { createHash } from 'node:crypto';
import { asOne } from '../../lib/formats/bytes.js';
import { compareUtf8 } from '../../lib/model/collections.js';
import { groupOf } from '../../lib/model/source.js';
import { ConflictError } from '../../lib/platform/platform.js';

const KEY_SPACE = 2 ** 20;

export class MemoryObjects {
  stored = new Map();

  async get(key, { range, ifMatch } = {}) {
    const found = this.stored.get(key);
    if (!found) return undefined;
    if (ifMatch !== undefined && ifMatch !== found.etag) throw new ConflictError(key);
    const bytes = !range
      ? found.bytes
      : range.lastBytes
        ? found.bytes.subarray(-range.lastBytes)
        : found.bytes.subarray(range.offset, range.offset + range.length);
    return { bytes, etag: found.etag, size: found.bytes.length };
  }

  /** As on S3, the same bytes have the same ETag. */
  async put(key, given, { ifMatch } = {}) {
    const bytes = asOne(given);
    if (ifMatch !== undefined && ifMatch !== (this.stored.get(key)?.etag ?? null)) throw new ConflictError(key);
    this.stored.set(key, { bytes: bytes.slice(), etag: createHash('md5').update(bytes).digest('hex') });
  }

  async delete(key, { ifMatch } = {}) {
    if (ifMatch !== undefined && ifMatch !== this.stored.get(key)?.etag) throw new ConflictError(key);
    this.stored.delete(key);
  }

  async list(prefix, { after = '', page = after, limit = 1000 } = {}) {
    const keys = this.keys(prefix).filter((key) => compareUtf8(key, page) > 0);
    return { items: keys.slice(0, limit), next: keys.length > limit ? keys[limit - 1] : undefined };
  }

  keys(prefix = '') {
    return [...this.stored.keys()].filter((key) => key.startsWith(prefix)).sort(compareUtf8);
  }
}

export class MemoryInbox {
  discardsFailures = true;
  all = [];
  name = 'sim';
  earlier = new Set();
  // As long as Kinesis's, and so too long for a double.
  sequence = 49_590_338_271_490_256_608_559_692_538_361_571_095_921_575_989_136_588_898n;

  constructor(shardCount, arrivalOf, onRecord) {
    Object.assign(this, { arrivalOf, onRecord });
    this.replace(shardCount, this.name, this.sequence);
  }

  /** Deletes the stream and makes a new one. */
  replace(shardCount, name, sequence) {
    for (const record of this.all.flatMap(({ records }) => records)) this.earlier.add(record.sequence);
    Object.assign(this, { all: [], name, sequence });
    for (let index = 0; index < shardCount; index++)
      this.addShard(Math.floor((index * KEY_SPACE) / shardCount), Math.floor(((index + 1) * KEY_SPACE) / shardCount));
  }

  get open() {
    return this.all.filter((shard) => shard.isOpen).sort((a, b) => a.from - b.from);
  }

  async put({ data, partitionKey, hashKey = groupOf(partitionKey, KEY_SPACE) }) {
    if (data.length + partitionKey.length > 1024 * 1024) throw new Error('The record is over 1 MiB');
    const shard = this.open.find(({ to }) => Number(hashKey) < to);
    this.sequence += 7n;
    shard.records.push({ sequence: String(this.sequence), arrivalMs: this.arrivalOf(), data });
    this.onRecord(shard);
    return String(this.sequence);
  }

  async shards() {
    return this.all.map(({ id, isOpen, end, from, parents }) => ({
      end,
      id,
      isOpen,
      hashKey: String(from),
      parents: parents.map((parent) => parent.id),
    }));
  }

  async isDrained(id, lastSequence) {
    const { records, isOpen, checkpoint } = this.all.find((shard) => shard.id === id);
    // Until the shard has been read, a number that an earlier stream gave out can only be that stream's.
    const isOwn = checkpoint > 0 || !this.earlier.has(lastSequence);
    return !isOpen && (records.length === 0 || (isOwn && records.at(-1).sequence === lastSequence));
  }

  split(shard) {
    this.close(shard);
    const middle = Math.floor((shard.from + shard.to) / 2);
    this.addShard(shard.from, middle, [shard]);
    this.addShard(middle, shard.to, [shard]);
  }

  merge(left, right) {
    this.close(left);
    this.close(right);
    this.addShard(left.from, right.to, [left, right]);
  }

  /** Splits an open shard, or merges it with a neighbour. */
  reshard(shard, dice) {
    const { open } = this;
    const index = open.indexOf(shard);
    if (index > 0 && dice.chance(0.5)) this.merge(open[index - 1], shard);
    else if (index < open.length - 1 && dice.chance(0.5)) this.merge(shard, open[index + 1]);
    else this.split(shard);
  }

  close(shard) {
    Object.assign(shard, { isOpen: false, end: String(this.sequence + 1n) });
  }

  addShard(from, to, parents = []) {
    this.all.push({
      id: `${this.name}.shardId-${String(this.all.length).padStart(12, '0')}`,
      from,
      to,
      parents,
      isOpen: true,
      records: [],
      checkpoint: 0,
      heldUntilMs: 0,
    });
  }
}
