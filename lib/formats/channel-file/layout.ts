// What the writer and the reader of a channel file agree on. docs/formats.md describes every byte.
//
// A file is its root, the pages of its index, and its body. The body has every source's times, and then every field's
// values, each in order of source and then of time. So one channel is two ranges, and so is one field of all sources.
import { gunzipSync, gzipSync } from 'node:zlib';
import type { Kind } from '../../model/columns/rows.js';
import type { Span } from '../../model/time/span.js';
import { parseJson } from '../segment/texts.js';

export interface Root {
  readonly version: number;
  /** The file's time is divided into these bands, in order. A reader decodes one band at a time. */
  readonly bands: readonly Span[];
  /** Each page lists some sources. They are in order of session, so the bounds say which pages a session needs. */
  readonly pages: readonly (readonly [firstSession: string, lastSession: string, length: number])[];
}

/** A strip is one source's times, or one channel's values. It has a patch in each band in which it has samples. */
export type Strip = readonly [offset: number, ...bandCountAndLength: number[]];

export type ListedSource = readonly [
  session: string,
  stream: string,
  tags: string,
  times: Strip,
  channels: readonly (readonly [field: string, kind: Kind, values: Strip])[],
];

/** Each patch starts with a checksum of the rest, so that any range can be checked. */
export const CHECKSUM_BYTES = 4;

/** The root and the pages are gzipped JSON, which gives each a checksum too. */
export function packJson(value: Root | readonly ListedSource[]): Uint8Array {
  return gzipSync(JSON.stringify(value), { level: 3 });
}

export function unpackJson<T>(bytes: Uint8Array): { value: T; length: number } {
  const text = gunzipSync(bytes);
  return { value: parseJson(text) as T, length: text.length };
}
