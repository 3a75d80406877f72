// A rollup file's roster: which sources each of its batches holds, and when each last changed.
// It names them by hash, to keep the footer small. Sources with one hash are simply kept and recomputed together.

import { ByteReader, ByteWriter, bytesOf } from '../../formats/bytes.js';
import { upTo } from '../../model/collections.js';
import type { Source } from '../../model/source.js';
import { hashOf, sourceKey } from '../../model/source.js';

export interface RosterEntry {
  readonly hash: number;
  readonly channels: number;
  /** The file's serial number when the source's rows last changed. */
  readonly changedAt: number;
}

/** Some sources and the row groups that hold all their rows. A source stays in its batch for good, even with no rows. */
export interface RosterBatch {
  readonly rowGroups: readonly number[];
  readonly entries: readonly RosterEntry[];
}

const HALF = 2 ** 24;

/** 48 bits, of which the upper half comes from the session alone. Stored data depends on this: never change it. */
export function sourceHash(source: Source): number {
  return sessionHash(source.session) * HALF + (hashOf(sourceKey(source)) >>> 8);
}

/** Tells the sources that may belong to one of these sessions. */
export function ofSessions(sessions: readonly string[]): (hash: number) => boolean {
  const hashes = new Set(sessions.map(sessionHash));
  return (hash) => hashes.has(Math.floor(hash / HALF));
}

export function encodeRoster(batches: readonly { rowGroupCount: number; entries: readonly RosterEntry[] }[]): string {
  const writer = new ByteWriter();
  for (const { rowGroupCount, entries } of batches) {
    writer.varint(rowGroupCount);
    writer.varint(entries.length);
    for (const { hash, channels, changedAt } of entries)
      for (const number of [hash, channels, changedAt]) writer.varint(number);
  }
  return Buffer.from(writer.finish()).toString('base64');
}

export function decodeRoster(text: string): RosterBatch[] {
  const reader = new ByteReader(bytesOf(Buffer.from(text, 'base64')));
  const batches: RosterBatch[] = [];
  for (let first = 0; reader.at < reader.end; ) {
    const rowGroups = upTo(reader.varint()).map((index) => first + index);
    const entries = upTo(reader.varint()).map(() => ({
      hash: reader.varint(),
      channels: reader.varint(),
      changedAt: reader.varint(),
    }));
    batches.push({ rowGroups, entries });
    first += rowGroups.length;
  }
  return batches;
}

function sessionHash(session: string): number {
  return hashOf(session) & (HALF - 1);
}
