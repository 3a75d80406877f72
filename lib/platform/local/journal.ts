import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, write } from 'node:fs';
import { promisify } from 'node:util';
import { ByteReader, ByteWriter, concatBytes } from '../../formats/bytes.js';
import { checksum } from '../../formats/segment/layout.js';
import { FormatError, StoredDataError } from '../../model/errors.js';
import { checkFormatVersion, FORMAT_VERSION } from '../../model/version.js';
import { readAt } from './files.js';

const writeAt = promisify(write);
const syncData = promisify(fdatasync);

/** The format version, the length, the entry's checksum, and a checksum of those three. */
const HEADER_BYTES = 16;

export interface JournalEntry {
  readonly offset: number;
  readonly end: number;
  readonly bytes: Uint8Array;
}

export function frameEntry(bytes: Uint8Array): Uint8Array {
  const writer = new ByteWriter(HEADER_BYTES + bytes.length);
  for (const word of [FORMAT_VERSION, bytes.length, checksum(bytes)]) writer.uint32(word);
  writer.uint32(checksum(writer.finish()));
  writer.write(bytes);
  return writer.finish();
}

/** An append-only file of checksummed entries. Entries that wait together share one write and one sync. */
export class Journal {
  /** The end of the last durable entry. */
  size: number;
  private readonly descriptor: number;
  private waiting: { frame: Uint8Array; resolve: (offset: number) => void; reject: (error: unknown) => void }[] = [];
  private writing: Promise<void> | undefined;

  /** Opens or creates the file, and cuts off an entry that a crash left half written. */
  constructor(
    readonly path: string,
    onEntry?: (entry: JournalEntry) => void,
  ) {
    closeSync(openSync(path, 'a'));
    this.descriptor = openSync(path, 'r+');
    this.size = fstatSync(this.descriptor).size;
    let end = 0;
    for (let entry = this.entryAt(0); entry; entry = this.entryAt(end)) {
      onEntry?.(entry);
      end = entry.end;
    }
    this.size = end;
    ftruncateSync(this.descriptor, end);
  }

  /** Resolves to the entry's offset, once it is on disk. */
  append(bytes: Uint8Array): Promise<number> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ frame: frameEntry(bytes), resolve, reject });
      this.writing ??= this.writeWaiting();
    });
  }

  get isWriting(): boolean {
    return this.writing !== undefined;
  }

  entryAt(offset: number): JournalEntry | undefined {
    if (offset + HEADER_BYTES > this.size) return undefined;
    const header = readAt(this.descriptor, offset, HEADER_BYTES);
    const reader = new ByteReader(header);
    const [version, length, expected] = [reader.uint32(), reader.uint32(), reader.uint32()];
    const end = offset + HEADER_BYTES + length;
    try {
      if (checksum(header.subarray(0, reader.at)) !== reader.uint32())
        return this.tornTail(offset, offset + HEADER_BYTES);
      checkFormatVersion(version);
      if (end > this.size) return undefined;
      const bytes = readAt(this.descriptor, offset + HEADER_BYTES, length);
      return checksum(bytes) === expected ? { offset, end, bytes } : this.tornTail(offset, end);
    } catch (error) {
      throw new StoredDataError(this.path, error);
    }
  }

  async close(): Promise<void> {
    await this.writing;
    closeSync(this.descriptor);
  }

  /** A power cut leaves zeros where a write did not reach. Anything else is damage, which must not pass as the end. */
  private tornTail(offset: number, end: number): undefined {
    if (readAt(this.descriptor, end - 1, this.size - end + 1).every((byte) => byte === 0)) return undefined;
    throw new FormatError(`the entry at byte ${offset} fails its checksum`);
  }

  private async writeWaiting(): Promise<void> {
    while (this.waiting.length > 0) {
      const entries = this.waiting.splice(0);
      try {
        await this.writeAndSync(
          entries.length === 1 ? entries[0].frame : concatBytes(entries.map(({ frame }) => frame)),
        );
        for (const { frame, resolve } of entries) {
          resolve(this.size);
          this.size += frame.length;
        }
      } catch (error) {
        for (const { reject } of entries) reject(error);
      }
    }
    this.writing = undefined;
  }

  private async writeAndSync(bytes: Uint8Array): Promise<void> {
    try {
      for (let done = 0; done < bytes.length; ) {
        done += (await writeAt(this.descriptor, bytes, done, bytes.length - done, this.size + done)).bytesWritten;
      }
      await syncData(this.descriptor);
    } catch (error) {
      // On a full disk, say: what was not acknowledged must not come back after a restart.
      ftruncateSync(this.descriptor, this.size);
      throw error;
    }
  }
}
