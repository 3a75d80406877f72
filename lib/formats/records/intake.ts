// The one door for bodies and the inbox's records: tells their kind from their bytes, and reads them into batches.

import { gunzipSync } from 'node:zlib';
import { getOrAdd, sumOf } from '../../model/collections.js';
import { sampleCount } from '../../model/columns/rows.js';
import { FormatError, InputError, isBadInput, messageOf } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { bytesOf, startsWith, toUtf8 } from '../bytes.js';
import { isSegment } from '../segment/index.js';
import { type Batch, BYTES_PER_SAMPLE, decodeBatch, type Refusal, recordCount } from './batch.js';
import { BatchBuilder } from './batch-builder.js';
import { JsonReader } from './json.js';
import { isWhiteSpace, OPEN_BRACE, OPEN_BRACKET } from './json-values.js';
import { isAggregate, packAggregate, unpackAggregate } from './kpl.js';
import { LineProtocolReader } from './line-protocol.js';
import { decodeEnvelope, type Message } from './mqtt/message-envelope.js';
import { MessageReader, type MessageSink } from './mqtt/messages.js';
import type { RecordFields } from './record-fields.js';
import type { Target } from './targets.js';
import { type RecordDefaults, type RecordSink, tooManyRefusals } from './text-reader.js';
import { piecesOf, REST_OF_UNKNOWN_BODY, resemblesRecords, unknownFormat } from './unknown-format.js';

const UTF8_MARK = [0xef, 0xbb, 0xbf];
/** Damaged gzip does not say how far it had inflated, so it counts as this many times its size. */
const DAMAGED_INFLATION = 64;

export function isGzip(bytes: Uint8Array): boolean {
  return startsWith(bytes, [0x1f, 0x8b]);
}

function looksLikeJson(text: Uint8Array): boolean {
  const first = text.find((byte) => !isWhiteSpace(byte));
  return first === OPEN_BRACE || first === OPEN_BRACKET;
}

export function refusalOf(
  dataset: string,
  error: unknown,
  payload: Uint8Array,
  keptBytes: number = payload.length,
): Refusal {
  const code = error instanceof InputError ? error.code : undefined;
  return {
    dataset,
    reason: code === 'not_found' ? 'unknown_dataset' : code === 'limit_exceeded' ? 'limit' : 'malformed',
    message: messageOf(error).toWellFormed(),
    payload: Buffer.from(payload.subarray(0, keptBytes)).toString('base64'),
    truncated: payload.length > keptBytes || undefined,
  };
}

export interface IntakeOptions extends Pick<MessageSink, 'onLikelyTime'> {
  readonly defaults: RecordDefaults;
  /** The dataset under which bad input is set aside. */
  readonly refusalsDataset: string;
  /** Whether batches must fit a Kinesis record. */
  readonly mustFitInbox: boolean;
}

/** Keep one for many bodies: it remembers the names that it has met. */
export class Intake implements RecordSink, MessageSink {
  /** The records that were read since the last `take`. */
  accepted = 0;
  private readonly builder: BatchBuilder;
  private batches: Batch[] = [];
  private arrival = 0n;
  private inflatedBytes = 0;
  private decodedSamples = 0;
  private refusals = 0;
  /** A text's refusals wait here until it has had a good record, since it may turn out to be none of the formats. */
  private openingRefusals: Refusal[] | undefined;
  private readonly json: JsonReader;
  private readonly lineProtocol: LineProtocolReader;
  /** By dataset. */
  private readonly messages = new Map<string, MessageReader>();

  constructor(private readonly options: IntakeOptions) {
    this.builder = new BatchBuilder(options.mustFitInbox ? LIMITS.batchBytes : Number.POSITIVE_INFINITY);
    this.json = new JsonReader(options.defaults, this);
    this.lineProtocol = new LineProtocolReader(options.defaults, this);
  }

  get onLikelyTime(): MessageSink['onLikelyTime'] {
    return this.options.onLikelyTime;
  }

  /** Text records gathered since the last `take` or binary batch. */
  get pendingRecords(): number {
    return this.builder.pendingRecords;
  }

  /** Whether a binary batch was read since the last `take`. */
  get hasBinary(): boolean {
    return this.batches.length > 0;
  }

  /** About how much memory the text records since the last `take` need. */
  get pendingBytes(): number {
    return this.builder.bytes;
  }

  /** The same, with the batches that are full. */
  get heldBytes(): number {
    return this.builder.bytes + this.builder.fullBytes;
  }

  /** Reads one MQTT message. Whatever is bad about it becomes a refusal. */
  readMessage(message: Message): void {
    this.inflatedBytes = 0;
    this.takeMessage(message);
  }

  unpack(payload: Uint8Array): Uint8Array {
    return asUtf8(this.inflate(payload));
  }

  /** Reads one body. Bad records become refusals; it throws, and adds nothing, if the body as a whole cannot be read. */
  read(body: Uint8Array, arrival: bigint): void {
    this.arrival = arrival;
    this.inflatedBytes = 0;
    this.decodedSamples = 0;
    this.refusals = 0;
    const bytes = this.inflate(body);
    if (!isAggregate(bytes)) {
      this.readPayload(bytes);
      return;
    }
    const payloads = unpackAggregate(bytes);
    for (const payload of payloads) {
      try {
        this.readPayload(this.inflate(payload));
      } catch (error) {
        if (!isBadInput(error)) throw error;
        this.refuseWhole(error, payload);
      }
      if (this.refusals >= LIMITS.refusalsPerBody) this.refuseRest(payloads);
    }
  }

  refuseWhole(error: InputError | FormatError, payload: Uint8Array): void {
    this.builder.refuse(this.refusal(error, payload));
  }

  refuseMessage(error: InputError | FormatError, envelope: Uint8Array, dataset: string): void {
    this.builder.refuse({ ...this.refusal(error, envelope), dataset });
  }

  /** Hands over what was read, in order. */
  take(): Batch[] {
    const batches = [...this.batches, ...this.builder.takeAll()];
    this.batches = [];
    this.accepted = 0;
    return batches;
  }

  add(target: Target, time: bigint | undefined, fields: RecordFields): void {
    if (this.openingRefusals) this.keepOpeningRefusals();
    this.builder.add(target, time ?? this.arrival, fields);
  }

  end(target: Target): void {
    if (this.openingRefusals) this.keepOpeningRefusals();
    this.builder.end(target);
  }

  refuse(error: InputError | FormatError, line: number, payload: Uint8Array): void {
    const { dataset, session, stream, precision } = this.options.defaults;
    const refusal = { ...this.refusal(error, payload), line, defaults: { dataset, session, stream, precision } };
    if (this.openingRefusals) this.openingRefusals.push(refusal);
    else this.builder.refuse(refusal);
  }

  private keepOpeningRefusals(): void {
    for (const refusal of this.openingRefusals ?? []) this.builder.refuse(refusal);
    this.openingRefusals = undefined;
  }

  private refuseRest(payloads: Iterable<Uint8Array>): void {
    const rest = packAggregate(payloads);
    if (!unpackAggregate(rest).next().done) this.refuseWhole(tooManyRefusals(), rest);
  }

  private refusal(error: unknown, payload: Uint8Array): Refusal {
    this.refusals++;
    const { refusalsDataset, mustFitInbox } = this.options;
    return refusalOf(refusalsDataset, error, payload, mustFitInbox ? LIMITS.refusedBytesKept : undefined);
  }

  private readPayload(bytes: Uint8Array): void {
    if (isSegment(bytes)) {
      if (this.decodedSamples >= LIMITS.samplesPerAggregate) throw overLimit('samplesPerAggregate', 'the aggregate');
      const batch = this.decode(bytes);
      for (const { label } of batch.frames) this.options.defaults.zoneOf(label);
      for (const { dataset } of [...batch.ends, ...batch.refusals]) this.options.defaults.zoneOf(dataset);
      this.batches.push(...this.builder.takeAll(), batch);
      this.accepted += recordCount(batch) + batch.ends.length;
      return;
    }
    const message = decodeEnvelope(bytes, this.arrival);
    if (message) this.takeMessage(message);
    else this.readText(asUtf8(bytes));
  }

  private readText(text: Uint8Array): void {
    const reader = looksLikeJson(text) || hasJsonLine(text) ? this.json : this.lineProtocol;
    reader.accepted = 0;
    this.openingRefusals = [];
    try {
      reader.read(text, LIMITS.refusalsPerBody - this.refusals);
      const first = this.openingRefusals?.[0];
      const triedAs = reader === this.json ? 'JSON' : 'line protocol';
      if (first && !resemblesRecords(text)) this.refuseUnknown(text, unknownFormat(triedAs, first.message), first.line);
    } finally {
      this.keepOpeningRefusals();
    }
    this.accepted += reader.accepted;
  }

  /** One refusal takes the place of each line's. A text that is too long for one goes on in others, and none of it is lost. */
  private refuseUnknown(text: Uint8Array, error: InputError, line = 1): void {
    this.openingRefusals = undefined;
    const [first, ...others] = piecesOf(text, this.options.mustFitInbox ? LIMITS.refusedBytesKept : text.length);
    this.refuse(error, line, first);
    for (const piece of others) this.refuseWhole(new InputError(REST_OF_UNKNOWN_BODY), piece);
  }

  private takeMessage(message: Message): void {
    const { defaults } = this.options;
    defaults.zoneOf(message.dataset);
    const create = (): MessageReader => new MessageReader({ ...defaults, dataset: message.dataset }, this);
    const reader = getOrAdd(this.messages, message.dataset, create);
    reader.accepted = 0;
    reader.read(message);
    this.accepted += reader.accepted;
  }

  /** A batch counts for its samples or for the memory that it took, whichever is more, even if it is then refused. */
  private decode(bytes: Uint8Array): Batch {
    const before = this.decodedSamples;
    const batch = decodeBatch(bytes, (more) => {
      this.decodedSamples += more / BYTES_PER_SAMPLE;
    });
    this.decodedSamples = Math.max(this.decodedSamples, before + sumOf(batch.frames, sampleCount));
    return batch;
  }

  /** The limit holds for a body's gzip members together. */
  private inflate(bytes: Uint8Array): Uint8Array {
    if (!isGzip(bytes)) return bytes;
    try {
      const inflated = gunzipSync(bytes, { maxOutputLength: Math.max(1, LIMITS.inflatedBytes - this.inflatedBytes) });
      this.inflatedBytes += inflated.length;
      return inflated;
    } catch (error) {
      this.inflatedBytes += DAMAGED_INFLATION * bytes.length;
      if (!(error instanceof RangeError)) throw new FormatError(`the gzip data is damaged: ${messageOf(error)}`);
      this.inflatedBytes = LIMITS.inflatedBytes;
      throw overLimit('inflatedBytes', 'the inflated body');
    }
  }
}

/** JSON Lines whose first line is damaged are still JSON Lines. */
function hasJsonLine(text: Uint8Array): boolean {
  return /\n[^\S\n]*\{"[^\n]*\}[^\S\n]*(\n|$)/.test(Buffer.from(text.subarray(0, 2048)).toString('latin1'));
}

function asUtf8(bytes: Uint8Array): Uint8Array {
  // Buffers among plain arrays would slow every read of a byte.
  const plain = Buffer.isBuffer(bytes) ? bytesOf(bytes) : bytes;
  if (plain[0] < 0x80) return plain;
  if (startsWith(plain, UTF8_MARK)) return plain.subarray(UTF8_MARK.length);
  const utf16 = startsWith(plain, [0xff, 0xfe]) ? 'utf-16le' : startsWith(plain, [0xfe, 0xff]) ? 'utf-16be' : undefined;
  try {
    return utf16 ? toUtf8(new TextDecoder(utf16, { fatal: true }).decode(plain)) : plain;
  } catch {
    throw new FormatError('the body has the byte-order mark of UTF-16, but is not UTF-16');
  }
}
