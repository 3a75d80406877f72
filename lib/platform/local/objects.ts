import {
  type BigIntStats,
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { compareUtf8 } from '../../model/collections.js';
import {
  ConflictError,
  type GetOptions,
  type ListOptions,
  type ObjectStore,
  type Page,
  type PutOptions,
  type StoredObject,
} from '../platform.js';
import { hasCode, ifExists, readAt, syncFolder, writeDurably } from './files.js';

const KEYS_PER_PAGE = 1000;

/** A folder with the keys that S3 would have. One thread writes each key, so a check and a rename in one tick are atomic. */
export class FolderObjects implements ObjectStore {
  private lastWriteUs = 0;

  /** `drafts` holds files being written: outside the bucket, so that no glob meets one. */
  constructor(
    private readonly root: string,
    private readonly drafts: string,
  ) {
    rmSync(drafts, { recursive: true, force: true });
    mkdirSync(root, { recursive: true });
  }

  async get(key: string, { range, ifMatch }: GetOptions = {}): Promise<StoredObject | undefined> {
    // The read itself blocks, so let requests in between two of them.
    await setImmediate();
    const descriptor = ifExists(() => openSync(this.pathOf(key), 'r'));
    if (descriptor === undefined) return undefined;
    try {
      const stats = fstatSync(descriptor, { bigint: true });
      const [etag, size] = [etagOf(stats), Number(stats.size)];
      if (ifMatch !== undefined && ifMatch !== etag) throw new ConflictError(`${key} has changed`);
      const offset = !range ? 0 : 'lastBytes' in range ? Math.max(0, size - range.lastBytes) : range.offset;
      const length = Math.max(0, Math.min(size - offset, range && 'length' in range ? range.length : size));
      return { bytes: readAt(descriptor, offset, length), etag, size };
    } finally {
      closeSync(descriptor);
    }
  }

  async put(key: string, bytes: Uint8Array | readonly Uint8Array[], { ifMatch }: PutOptions = {}): Promise<void> {
    const path = this.pathOf(key);
    // The system's own file times are too coarse to tell two writes apart, so each is given a time of its own.
    this.lastWriteUs = Math.max(this.lastWriteUs + 2, Date.now() * 1000);
    const draft = join(this.drafts, String(this.lastWriteUs));
    let topFolder: string;
    try {
      // A folder takes room, and one who only reads must be able to start without any.
      mkdirSync(this.drafts, { recursive: true });
      await writeDurably(draft, bytes, this.lastWriteUs / 1e6);
      if (ifMatch !== undefined && ifMatch !== etagAt(path)) throw new ConflictError(`${key} has changed`);
      topFolder = dirname(mkdirSync(dirname(path), { recursive: true }) ?? path);
      renameSync(draft, path);
    } catch (error) {
      rmSync(draft, { force: true });
      throw error;
    }
    const changed = [dirname(path)];
    while (changed[0].length > topFolder.length) changed.unshift(dirname(changed[0]));
    await Promise.all(changed.map(syncFolder));
  }

  async delete(key: string, { ifMatch }: { readonly ifMatch?: string } = {}): Promise<void> {
    const path = this.pathOf(key);
    if (ifMatch !== undefined && ifMatch !== etagAt(path)) throw new ConflictError(`${key} has changed`);
    rmSync(path, { force: true });
    let folder = dirname(path);
    try {
      for (; folder.length > this.root.length; folder = dirname(folder)) rmdirSync(folder);
    } catch (error) {
      if (!hasCode(error, 'ENOTEMPTY', 'ENOENT', 'EEXIST')) throw error;
    }
    // Such a delete stands for a write, and must outlast a power cut as that would.
    if (ifMatch !== undefined) await syncFolder(folder);
  }

  async list(
    prefix: string,
    { after = '', page = after, limit = KEYS_PER_PAGE }: ListOptions = {},
  ): Promise<Page<string>> {
    const items: string[] = [];
    for (const key of this.walk(prefix.slice(0, prefix.lastIndexOf('/') + 1), prefix, page)) {
      if (items.length === limit) return { items, next: items.at(-1) };
      items.push(key);
    }
    return { items };
  }

  private *walk(folder: string, prefix: string, after: string): Generator<string> {
    const entries = ifExists(() => readdirSync(join(this.root, folder), { withFileTypes: true })) ?? [];
    const keys = entries
      .filter(({ name }) => !name.startsWith('.'))
      .map((entry) => folder + entry.name + (entry.isDirectory() ? '/' : ''));
    for (const key of keys.filter((candidate) => candidate.startsWith(prefix)).sort(compareUtf8)) {
      const isAfter = compareUtf8(key, after) > 0;
      if (!key.endsWith('/')) {
        if (isAfter) yield key;
      } else if (isAfter || after.startsWith(key)) yield* this.walk(key, prefix, after);
    }
  }

  private pathOf(key: string): string {
    if (key.split(/[/\\]/).some((part) => part === '' || part === '.' || part === '..'))
      throw new Error(`Not a key: ${key}`);
    return join(this.root, key);
  }
}

function etagOf({ ino, mtimeNs, size }: BigIntStats): string {
  return `${ino}-${mtimeNs}-${size}`;
}

function etagAt(path: string): string | null {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats ? etagOf(stats) : null;
}
