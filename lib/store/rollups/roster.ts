// A roster says which sources one set of a rollup file holds, and when each last changed. Sources are named by hash,
// and those with one hash are simply kept and recomputed together. The footer lists the sets with only their sessions,
// which is all that a query needs. Each set's roster lies in the annex, and is read only when its sessions change.

import { ByteReader, ByteWriter, bytesOf } from '../../formats/bytes.js';
import type { Extent } from '../../formats/segment/index.js';
import { checksum } from '../../formats/segment/layout.js';
import { greatest, sumOf, upTo } from '../../model/collections.js';
import { FormatError } from '../../model/errors.js';
import { fullSourceKey, hashOf, LONG_TAGS, type Source } from '../../model/source.js';

export interface RosterEntry {
  readonly hash: number;
  /** Long names count as further channels, so that they fill a set too. */
  readonly channels: number;
  /** The file had this serial number when the source's rows last changed. */
  readonly changedAt: number;
}

/** The footer says this of a set, besides where the set lies. */
export interface SetOutline {
  readonly sessions: readonly number[];
  readonly channels: number;
  readonly changedAt: number;
}

/** A set is some sources and the row groups with all their rows. A source stays in its set, even with no rows. */
export interface SourceSet extends SetOutline {
  readonly rowGroups: readonly number[];
  /** The roster lies at this place within the annex. */
  readonly roster: Extent;
}

const HALF = 2 ** 24;
/** Sources with long tags make many sets, and each set asks for the hash of every source. */
const knownHashes = new WeakMap<Source, number>();

export function sessionHash(session: string): number {
  return hashOf(session) & (HALF - 1);
}

/** The hash has 48 bits, and its upper half is the session's hash. Stored data depends on this: never change it. */
export function sourceHash(source: Source): number {
  const hash = knownHashes.get(source) ?? sessionHash(source.session) * HALF + (hashOf(fullSourceKey(source)) >>> 8);
  if (source.tags.length > LONG_TAGS) knownHashes.set(source, hash);
  return hash;
}

export function sessionHashesOf(sourceHashes: Iterable<number>): Set<number> {
  const sessions = new Set<number>();
  for (const hash of sourceHashes) sessions.add(Math.floor(hash / HALF));
  return sessions;
}

export function holdsAny({ sessions }: SetOutline, wanted: ReadonlySet<number>): boolean {
  return sessions.some((session) => wanted.has(session));
}

export function outlineOfRoster(entries: readonly RosterEntry[]): SetOutline {
  return {
    sessions: [...sessionHashesOf(entries.map(({ hash }) => hash))],
    channels: sumOf(entries, ({ channels }) => channels),
    changedAt: greatest(entries.map(({ changedAt }) => changedAt)) ?? 0,
  };
}

export function encodeRoster(entries: readonly RosterEntry[]): Uint8Array {
  const writer = new ByteWriter(4 + 10 * entries.length);
  for (const { hash, channels, changedAt } of entries)
    for (const number of [hash, channels, changedAt]) writer.varint(number);
  writer.uint32(checksum(writer.finish()));
  return writer.finish();
}

export function decodeRoster(bytes: Uint8Array): RosterEntry[] {
  const reader = new ByteReader(bytes, 0, bytes.length - 4);
  if (checksum(bytes.subarray(0, reader.end)) !== new ByteReader(bytes, reader.end).uint32())
    throw new FormatError('a roster fails its checksum');
  const entries: RosterEntry[] = [];
  while (reader.at < reader.end)
    entries.push({ hash: reader.varint(), channels: reader.varint(), changedAt: reader.varint() });
  return entries;
}

export function encodeSetList(
  sourceSets: readonly { outline: SetOutline; rowGroups: readonly unknown[]; roster: Uint8Array }[],
): string {
  const writer = new ByteWriter();
  for (const {
    outline: { sessions, channels, changedAt },
    rowGroups,
    roster,
  } of sourceSets) {
    for (const number of [rowGroups.length, roster.length, channels, changedAt, sessions.length]) writer.varint(number);
    for (const session of sessions) writer.varint(session);
  }
  return Buffer.from(writer.finish()).toString('base64');
}

export function decodeSetList(text: string): SourceSet[] {
  const reader = new ByteReader(bytesOf(Buffer.from(text, 'base64')));
  const sourceSets: SourceSet[] = [];
  for (let firstRowGroup = 0, offset = 0; reader.at < reader.end; ) {
    const rowGroups = upTo(reader.varint()).map(() => firstRowGroup++);
    const roster = { offset, length: reader.varint() };
    const [channels, changedAt] = [reader.varint(), reader.varint()];
    sourceSets.push({
      rowGroups,
      roster,
      channels,
      changedAt,
      sessions: upTo(reader.varint()).map(() => reader.varint()),
    });
    offset += roster.length;
  }
  return sourceSets;
}
