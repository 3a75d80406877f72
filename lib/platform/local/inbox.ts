import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ByteReader, ByteWriter } from '../../formats/bytes.js';
import type { Inbox, InboxRecord, OutgoingRecord, Shard } from '../platform.js';
import { syncFolder } from './files.js';
import { Journal } from './journal.js';

export const LOCAL_SHARD = 'shardId-000000000000';

const FILE_BYTES = 16 * 1024 * 1024;
const OFFSET_DIGITS = 12;
const FILE_NAME = /^\d{12}\.log$/;

interface InboxFile {
  readonly number: number;
  readonly journal: Journal;
  readonly created?: Promise<void>;
}

/** One shard, as numbered journals. A record's sequence number is its file's number followed by its offset. */
export class JournaledInbox implements Inbox {
  readonly discardsFailures = false;
  /** Called when a record has become durable. */
  onRecord: (record: OutgoingRecord) => void = () => undefined;
  private readonly files: InboxFile[];
  private readOffset = 0;

  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
    const numbers = readdirSync(folder)
      .filter((name) => FILE_NAME.test(name))
      .map((name) => Number.parseInt(name, 10));
    this.files = (numbers.length > 0 ? numbers.sort((a, b) => a - b) : [1]).map((number) => this.open(number));
  }

  /** Where the folder is lost or is an older copy, new records must still get higher numbers than this one. */
  continueAfter(sequence: string): void {
    if (BigInt(sequenceOf(this.newest, this.newest.journal.size)) > BigInt(sequence)) return;
    this.files.push(this.open(Number(sequence.slice(0, -OFFSET_DIGITS)) + 1));
  }

  async put(record: OutgoingRecord): Promise<string> {
    if (this.newest.journal.size > FILE_BYTES) this.files.push(this.open(this.newest.number + 1));
    const file = this.newest;
    const entry = new ByteWriter(8 + record.data.length);
    entry.int64(BigInt(Date.now()));
    entry.write(record.data);
    const [offset] = await Promise.all([file.journal.append(entry.finish()), file.created]);
    this.onRecord(record);
    return sequenceOf(file, offset);
  }

  async shards(): Promise<Shard[]> {
    return [{ id: LOCAL_SHARD, isOpen: true, hashKey: '0', parents: [] }];
  }

  async isDrained(): Promise<boolean> {
    return false;
  }

  /** Hands the next records to `handle`, and moves past them if it succeeds. Returns false if there were none. */
  async deliver(mostBytes: number, handle: (records: InboxRecord[]) => Promise<void>): Promise<boolean> {
    while (
      this.files.length > 1 &&
      this.readOffset === this.files[0].journal.size &&
      !this.files[0].journal.isWriting
    ) {
      await this.dropOldest();
    }
    const [file] = this.files;
    const records: InboxRecord[] = [];
    let end = this.readOffset;
    for (
      let entry = file.journal.entryAt(end);
      entry;
      entry = end - this.readOffset < mostBytes ? file.journal.entryAt(end) : undefined
    ) {
      const arrivalMs = Number(new ByteReader(entry.bytes).int64());
      records.push({ sequence: sequenceOf(file, entry.offset), arrivalMs, data: entry.bytes.subarray(8) });
      end = entry.end;
    }
    if (records.length === 0) return false;
    await handle(records);
    this.readOffset = end;
    return true;
  }

  /** If all is delivered, leaves only an empty file, so that sequence numbers go on rising. Never during a delivery. */
  async dropDelivered(): Promise<void> {
    const { journal, number } = this.newest;
    if (this.files.length > 1 || this.readOffset === 0 || this.readOffset < journal.size || journal.isWriting) return;
    this.files.push(this.open(number + 1));
    await this.dropOldest();
  }

  async close(): Promise<void> {
    await this.dropDelivered();
    await Promise.all(this.files.flatMap(({ journal, created }) => [journal.close(), created]));
  }

  private get newest(): InboxFile {
    return this.files[this.files.length - 1];
  }

  private open(number: number): InboxFile {
    const journal = new Journal(join(this.folder, `${String(number).padStart(12, '0')}.log`));
    return { number, journal, created: syncFolder(this.folder) };
  }

  private async dropOldest(): Promise<void> {
    const [{ journal }] = this.files.splice(0, 1);
    this.readOffset = 0;
    await Promise.all([journal.close(), this.newest.created]);
    rmSync(journal.path);
  }
}

function sequenceOf(file: InboxFile, offset: number): string {
  return `${file.number}${String(offset).padStart(OFFSET_DIGITS, '0')}`;
}
