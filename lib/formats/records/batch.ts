// A batch: records in columns, as one segment. It is what the client and the API put in the inbox.

import { sumOf } from '../../model/collections.js';
import { rowOf, sampleCount } from '../../model/columns/rows.js';
import type { DerivedField } from '../../model/config/types.js';
import { FormatError, isBadInput } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { checkedSource, checkName, checkText, decodeTags, type Source } from '../../model/source.js';
import { checkRange } from '../../model/time/instants.js';
import { timeBounds } from '../../model/time/words.js';
import type { Section } from '../segment/layout.js';
import { decodeSegment } from '../segment/read.js';
import { fromOutside, type Trust } from '../segment/trust.js';
import { encodeSegment } from '../segment/write.js';

export interface SourceEnd extends Source {
  readonly dataset: string;
}

/** The reason for a row that `millrace send` could not read. It means nothing without its file, so it is never replayed. */
export const REFUSED_ROW = 'refused_row';

/** Input that could not be read, kept as it came. */
export interface Refusal {
  readonly dataset: string;
  readonly reason: string;
  readonly message: string;
  readonly line?: number;
  /** Base64. */
  readonly payload: string;
  readonly truncated?: boolean;
  /** What the request said beside the record, which a replay needs again. */
  readonly defaults?: {
    readonly dataset?: string;
    readonly session?: string;
    readonly stream?: string;
    readonly precision?: string;
  };
}

/** What makes a resend harmless. */
export interface BatchIdentity {
  /** A producer's id and its number for this batch. Costs no request: the cut remembers ranges of them. */
  readonly producer?: {
    readonly id: string;
    readonly sequence: number;
    /** Its receipt then counts samples, which costs a number on each row until that is archived. */
    readonly countsSamples?: boolean;
  };
  /** Any unique text, remembered for a day, or for good. Costs one write. */
  readonly key?: { readonly text: string; readonly lasting?: boolean };
}

export interface Batch extends BatchIdentity {
  /** Labelled with their dataset. Their ordinals count records from 0. */
  readonly frames: readonly Section[];
  readonly ends: readonly SourceEnd[];
  readonly refusals: readonly Refusal[];
  /** Integers that a double could not hold, by dataset. */
  readonly rounded: readonly (readonly [string, number])[];
  /** The fields that were computed where the records were stored before. A record that lacks one does not get it again. */
  readonly derived?: readonly DerivedField[];
}

/** Rows, their three notes and their values take 8 bytes each, and the index and text something more. */
export const BYTES_PER_SAMPLE = 64;
const DECODED_BYTES = LIMITS.samplesPerBatch * BYTES_PER_SAMPLE;
/** As in `refusals[0].defaults`. Far deeper notes would overflow the stack when they are written again. */
const NOTES_DEPTH = 4;

/** A producer's next batch has the same tags as its last. */
const goodTags = new Set<string>();
const MOST_REMEMBERED_TAGS = 20_000;

/** It is not imported, since the client also runs in browsers. */
const zlib = globalThis.process?.getBuiltinModule?.('node:zlib');

/** As a body, or as a record of the inbox. */
export function encodeBatch(batch: Batch): Uint8Array {
  return gzippedIfLarge(segmentOf(batch));
}

export function segmentOf({ frames, ...meta }: Batch): Uint8Array {
  return encodeSegment(meta, frames);
}

/** A segment's own compression finds only repeats. Gzip also shortens text that has none, such as 1 MiB of base64. */
export function gzippedIfLarge(segment: Uint8Array): Uint8Array {
  return zlib && segment.length > LIMITS.batchBytes ? zlib.gzipSync(segment) : segment;
}

export function recordCount(batch: Batch): number {
  return sumOf(batch.frames, (frame) => frame.times.length);
}

/** Decodes a batch from outside, and checks all that later stages take on trust. `onSpend` hears what it takes. */
export function decodeBatch(bytes: Uint8Array, onSpend?: Trust['spend']): Batch {
  let spent = 0;
  const trust = fromOutside((more) => {
    spent += more;
    if (spent > DECODED_BYTES) throw overLimit('samplesPerBatch', 'what the batch decodes to');
    onSpend?.(more);
  });
  const { meta, sections } = decodeSegment<Partial<Batch> | null>(bytes, trust);
  if (sumOf(sections, (frame) => Math.max(frame.times.length, sampleCount(frame))) > LIMITS.samplesPerBatch) {
    throw overLimit('samplesPerBatch', 'the batch');
  }
  const text = sumOf(sections, textLength);
  if (text > LIMITS.inflatedBytes / 4) throw overLimit('inflatedBytes', "four times the batch's text");
  onSpend?.(text);
  try {
    const { ends = [], refusals = [], rounded = [], producer, key, derived } = meta ?? {};
    const batch = { frames: sections, ends, refusals, rounded, producer, key, derived };
    expect(isWithinDepth(meta, NOTES_DEPTH), 'its notes lie too deep within each other');
    checkNotes(batch);
    const records = recordCount(batch);
    for (const frame of sections) checkFrame(frame, records);
    return batch;
  } catch (error) {
    throw isBadInput(error) ? error : new FormatError('its notes have the wrong shape');
  }
}

function expect(holds: boolean, problem: string): void {
  if (!holds) throw new FormatError(problem);
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

function isWithinDepth(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth > 0 && Object.values(value).every((member) => isWithinDepth(member, depth - 1));
}

/** A text is stored once, however often it is used, so each use counts. */
function textLength({ columns, sources }: Section): number {
  return (
    sumOf(columns, (column) => (column.kind === 'text' ? sumOf(column.values, (text) => text.length) : 0)) +
    sumOf(sources, ({ tags }) => tags.length)
  );
}

function checkNotes({ ends, refusals, rounded, producer, key, derived = [] }: Batch): void {
  derived.forEach(([stream, field]) => void [stream, field].map(checkText));
  ends.forEach(checkSource);
  const texts = [
    ...ends.map((end) => end.dataset),
    ...refusals.flatMap((r) => [r.dataset, r.reason, r.message, r.payload]),
  ];
  texts.forEach(checkText);
  for (const { line = 0, defaults = {} } of refusals) {
    expect(isCount(line), "a refusal's line is not a whole number");
    Object.values(defaults).forEach(checkText);
  }
  expect(
    refusals.every(({ reason }) => /^[a-z_]{1,32}$/.test(reason)),
    'a refusal has no valid reason',
  );
  expect(
    rounded.every(([dataset, count]) => typeof dataset === 'string' && isCount(count)),
    'a count is not a whole number',
  );
  if (producer !== undefined)
    expect(isCount(producer.sequence) && /^[\w-]{1,64}$/.test(checkText(producer.id)), 'its producer id is not valid');
  if (key !== undefined) checkName(key.text, 'key');
}

function checkSource({ session, stream, tags }: Source): void {
  checkName(session, 'session');
  checkName(stream, 'stream');
  if (goodTags.has(tags)) return;
  const sorted = checkedSource(session, stream, Object.entries(decodeTags(tags))).tags;
  expect(sorted === tags, 'its tags are not sorted JSON text');
  if (goodTags.size === MOST_REMEMBERED_TAGS) goodTags.clear();
  if (tags.length <= LIMITS.tagValueLength) goodTags.add(tags);
}

function checkFrame(frame: Section, records: number): void {
  const { sources, sourceIndexes, ordinals, times } = frame;
  const isOfOneStream = sources.length > 0 && sources.every(({ stream }) => stream === sources[0].stream);
  expect(isOfOneStream, 'a frame needs sources of one stream');
  sources.forEach(checkSource);
  expect(allBelow(sourceIndexes, sources.length), 'a row names a source that the frame does not have');
  expect(ordinals !== undefined && allBelow(ordinals, records), 'its rows are not numbered');
  timeBounds(times).forEach(checkRange);

  const taken = new Map<string, Section['columns'][number][]>();
  for (const column of frame.columns) {
    const others = taken.get(checkName(column.field, 'field')) ?? [];
    taken.set(column.field, [...others, column]);
    const isFirstOfKind = others.every(({ kind }) => kind !== column.kind);
    expect(column.values.length > 0 && isFirstOfKind, 'a column is empty or repeated');
    if (column.kind === 'text') column.values.forEach(checkText);
    if (column.kind === 'boolean') expect(allBelow(column.values, 2), 'a boolean is neither 0 nor 1');
    if (others.length === 0) continue;
    const rows = [...others, column].flatMap((each) =>
      Array.from({ length: each.values.length }, (_, index) => rowOf(each, index)),
    );
    expect(new Set(rows).size === rows.length, 'a row has two values for one field');
  }
}

function allBelow(values: Float64Array | undefined, bound: number): boolean {
  if (!values) return true;
  for (let index = 0; index < values.length; index++) {
    if (!(values[index] < bound) || values[index] >>> 0 !== values[index]) return false;
  }
  return true;
}
