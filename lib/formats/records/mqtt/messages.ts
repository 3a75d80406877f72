// MQTT messages: JSON, line protocol or a bare value, placed by their topic.

import { isUtf8 } from 'node:buffer';
import { getOrAdd, jsonIn } from '../../../model/collections.js';
import { type FormatError, InputError, isBadInput, quote } from '../../../model/errors.js';
import { LIMITS, overLimit } from '../../../model/limits.js';
import { checkedSource, checkName, DEFAULT_NAME, decodeTags } from '../../../model/source.js';
import { checkRange } from '../../../model/time/instants.js';
import type { TopicRoles } from '../../../model/topic.js';
import { fromUtf8, toUtf8 } from '../../bytes.js';
import { JsonReader } from '../json.js';
import { LineProtocolReader } from '../line-protocol.js';
import { notFiniteOf, RecordFields } from '../record-fields.js';
import type { Target } from '../targets.js';
import type { RecordDefaults, RecordSink } from '../text-reader.js';
import { encodeEnvelope, type Message } from './message-envelope.js';
import { KeyedTimeReader, likelyTimeKey } from './message-times.js';

export interface MessageSink extends Pick<RecordSink, 'add' | 'end'> {
  /** `envelope` holds the bad part of the message. */
  refuseMessage(error: InputError | FormatError, envelope: Uint8Array, dataset: string): void;
  /** The payload as UTF-8, if it was gzipped or had a byte-order mark. */
  unpack(payload: Uint8Array): Uint8Array;
  /** Hears of a key that seems to hold the time of a message which was given its arrival. */
  readonly onLikelyTime?: (key: string) => void;
}

/** The name of a bare value whose topic has no {field}. */
const VALUE = 'value';
/** Keeps a record's own stream, where the topic names another. */
const OWN_STREAM_TAG = 'measurement';
const MOST_CACHED = 20_000;
/** Each bad line is set aside with its topic, so a long one would take far more than its message. */
const LONGEST_TOPIC = 2048;
const SNIFFED_BYTES = 4096;
const RECORDS = /^\s*(\{|\[\s*[{\]])/;
const LIST = /^\s*\[\s*(-?\d[^\s,\]]*\s*[,\]]|"|true|false|null|[+-]?(nan|NaN|inf|Infinity)\s*,)/;
const LINE_PROTOCOL = /^\s*(#.*\s+)*(\\.|[^\s\\"])(\\.|[^\s\\])* +(\\.|[^\s,=\\])+=/;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

interface Placing {
  readonly roles: TopicRoles;
  /** By the target that the payload gave. */
  readonly targets: WeakMap<Target, Target>;
}

/** Keep one for many messages of one dataset: it remembers their topics. */
export class MessageReader implements RecordSink {
  /** Records read without fault. */
  accepted = 0;
  private readonly json: JsonReader;
  private readonly keyedJson: KeyedTimeReader;
  private readonly lineProtocol: LineProtocolReader;
  private readonly bare = new RecordFields();
  private readonly renamed = new RecordFields();
  private readonly unplaced: Target;
  private readonly placings = new Map<string, Placing>();
  private targetCount = 0;
  private isJson = false;
  private current!: { readonly message: Message; readonly placing: Placing };

  constructor(
    private readonly defaults: RecordDefaults,
    private readonly sink: MessageSink,
  ) {
    this.json = new JsonReader(defaults, this);
    this.keyedJson = new KeyedTimeReader(defaults, this);
    this.lineProtocol = new LineProtocolReader(defaults, this);
    this.unplaced = { dataset: defaults.dataset, source: checkedSource(defaults.session, defaults.stream, []) };
  }

  /** Bad input is set aside, and never thrown. */
  read(message: Message): void {
    try {
      if (message.payload.length > LIMITS.bodyBytes) throw overLimit('bodyBytes', 'the message');
      this.current = { message, placing: this.placingOf(message) };
      this.readPayload(this.sink.unpack(message.payload));
    } catch (error) {
      if (!isBadInput(error)) throw error;
      this.setAside(error, message, message.payload);
    }
  }

  add(inPayload: Target, time: bigint | undefined, fields: RecordFields): void {
    const { message, placing } = this.current;
    const { field } = placing.roles;
    if (time === undefined && this.isJson && this.sink.onLikelyTime) {
      const key = likelyTimeKey(fields, this.defaults.precision);
      if (key !== undefined) this.sink.onLikelyTime(key);
    }
    this.sink.add(
      this.targetOf(inPayload),
      time ?? checkRange(message.arrival),
      field === undefined ? fields : this.under(field, fields),
    );
    this.accepted++;
  }

  end(inPayload: Target): void {
    this.sink.end(this.targetOf(inPayload));
    this.accepted++;
  }

  refuse(error: InputError | FormatError, _line: number, payload: Uint8Array): void {
    this.setAside(error, this.current.message, payload);
  }

  private setAside(error: InputError | FormatError, message: Message, part: Uint8Array): void {
    error.message = `topic ${quote(message.topic)}: ${error.message}`;
    const envelope = encodeEnvelope({ ...message, payload: part.subarray(0, LIMITS.lineBytes) });
    this.sink.refuseMessage(error, envelope, message.dataset);
  }

  private readPayload(bytes: Uint8Array): void {
    const start = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1', 0, SNIFFED_BYTES);
    this.isJson = RECORDS.test(start);
    if (this.isJson) this.readJson(bytes);
    else if (!isUtf8(bytes)) throw new InputError('the message is not JSON, line protocol or text in UTF-8');
    else if (LIST.test(start)) this.json.read(toUtf8(`{"${VALUE}":${fromUtf8(bytes)}}`), LIMITS.refusalsPerBody);
    else if (LINE_PROTOCOL.test(start)) this.lineProtocol.read(bytes, LIMITS.refusalsPerBody);
    // Programs in C often send their text's closing zero too.
    else this.readBare(fromUtf8(bytes).replace(/\0$/, '').trim());
  }

  private readJson(bytes: Uint8Array): void {
    const { timeKeys = [] } = this.current.message;
    this.keyedJson.timeKeys = timeKeys;
    (timeKeys.length > 0 ? this.keyedJson : this.json).read(bytes, LIMITS.refusalsPerBody);
  }

  private readBare(text: string): void {
    // An empty message only clears what the broker had retained.
    if (text === '' || text === 'null') return;
    const { bare } = this;
    const notFinite = notFiniteOf(text);
    bare.clear();
    if (/^-?\d{16,300}$/.test(text)) bare.addInteger(VALUE, text);
    else if (NUMBER.test(text)) bare.addNumber(VALUE, Number(text));
    else if (notFinite !== undefined) bare.addNumber(VALUE, notFinite);
    else if (/^(true|false)$/i.test(text)) bare.addBoolean(VALUE, text.length === 4);
    else bare.addText(VALUE, unquoted(text));
    this.add(this.unplaced, undefined, bare);
  }

  /** The topic's field is the message's value, and its other fields are that one's members. */
  private under(field: string, fields: RecordFields): RecordFields {
    const { renamed } = this;
    renamed.clear();
    renamed.rounded = fields.rounded;
    for (let index = 0; index < fields.count; index++) {
      const name = fields.names[index];
      const member = name === VALUE || name === field ? '' : `.${name.replace(/^value\./, '')}`;
      renamed.add(checkName(field + member, 'field'), fields.valueAt(index));
    }
    return renamed;
  }

  private placingOf({ pattern, topic }: Message): Placing {
    if (this.placings.size + this.targetCount > 2 * MOST_CACHED) {
      this.placings.clear();
      this.targetCount = 0;
    }
    return getOrAdd(this.placings, `${pattern.text}\0${topic}`, () => {
      if (topic.length > LONGEST_TOPIC) throw new InputError(`it is longer than ${LONGEST_TOPIC} characters`);
      const roles = pattern.match(topic);
      if (!roles) throw new InputError(`it does not fit ${quote(pattern.text)}`);
      return { roles, targets: new WeakMap() };
    });
  }

  /** The topic comes before what the payload says, since a broker grants its rights by topic. */
  private targetOf(inPayload: Target): Target {
    const { roles, targets } = this.current.placing;
    let target = targets.get(inPayload);
    if (!target) {
      const { session = inPayload.source.session, stream = inPayload.source.stream } = roles;
      const isOther = inPayload.source.stream !== stream && inPayload.source.stream !== DEFAULT_NAME;
      const kept = isOther ? [[OWN_STREAM_TAG, inPayload.source.stream] as const] : [];
      const tags = new Map([...kept, ...Object.entries(decodeTags(inPayload.source.tags)), ...roles.tags]);
      target = { dataset: inPayload.dataset, source: checkedSource(session, stream, [...tags]) };
      targets.set(inPayload, target);
      this.targetCount++;
    }
    return target;
  }
}

function unquoted(text: string): string {
  return text.startsWith('"') ? String(jsonIn(text) ?? text) : text;
}
