// What names take in a cut's state, as it is stored.

import { sumOf } from '../../model/collections.js';
import type { Source } from '../../model/source.js';
import type { ChannelState, SessionState, SourceState } from '../cuts/state.js';

/** Each takes this many bytes besides its names. */
const [SESSION_BYTES, SOURCE_BYTES, CHANNEL_BYTES] = [300, 100, 16];

const knownBytes = new WeakMap<readonly ChannelState[], number>();

export function bytesOfSession({ name, sources }: Pick<SessionState, 'name' | 'sources'>): number {
  return SESSION_BYTES + storedBytesOf(name) + sumOf(sources, bytesOfKnownSource);
}

/** The source's channels are not counted. */
export function bytesOfSource({ stream, tags }: Pick<Source, 'stream' | 'tags'>): number {
  return SOURCE_BYTES + storedBytesOf(stream) + storedBytesOf(tags);
}

export function bytesOfChannel(field: string): number {
  return CHANNEL_BYTES + storedBytesOf(field);
}

function bytesOfKnownSource(source: SourceState): number {
  const bytes =
    knownBytes.get(source.channels) ??
    bytesOfSource(source) + sumOf(source.channels, ([field]) => bytesOfChannel(field));
  knownBytes.set(source.channels, bytes);
  return bytes;
}

/** Escapes can make a character take seven bytes. */
function storedBytesOf(name: string): number {
  return Buffer.byteLength(JSON.stringify(name));
}
