// An MQTT message as one JSON object. The IoT rule puts these on the stream, and a bad message is set aside as one,
// so that a replay knows its topic.
import { isUtf8 } from 'node:buffer';
import { isObject, jsonIn } from '../../../model/collections.js';
import { InputError } from '../../../model/errors.js';
import { parseUnix } from '../../../model/time/instants.js';
import { checkTimeKeys, TopicPattern } from '../../../model/topic.js';
import { toUtf8 } from '../../bytes.js';
import { OPEN_BRACE } from '../json-values.js';

export interface Message {
  readonly pattern: TopicPattern;
  readonly dataset: string;
  readonly topic: string;
  readonly payload: Uint8Array;
  readonly arrival: bigint;
  /** The keys that may hold its time, as `--time` gives them. */
  readonly timeKeys?: readonly string[];
}

/** Its value is the topic's pattern. */
const MARK = 'millraceMqtt';
const MARK_BYTES = Buffer.from(`"${MARK}"`);
/** The members may come in any order, and all but the payload fit in this. */
const EDGE_BYTES = 2048;

/** IoT Core's SQL for that object. The pattern and the keys hold no quote, which the configuration sees to. */
export function envelopeSql(pattern: TopicPattern, dataset: string, timeKeys: readonly string[] = []): string {
  const members = [
    `'${pattern.text}' AS ${MARK}`,
    `'${dataset}' AS dataset`,
    ...(timeKeys.length > 0 ? [`'${JSON.stringify(timeKeys)}' AS timeKeys`] : []),
    'topic() AS topic',
    'timestamp() AS arrival',
    "encode(*, 'base64') AS payload",
  ];
  return `SELECT ${members.join(', ')} FROM '${pattern.filter}'`;
}

export function encodeEnvelope({ pattern, dataset, topic, payload, arrival, timeKeys = [] }: Message): Uint8Array {
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  const content = isUtf8(bytes) ? { text: bytes.toString() } : { payload: bytes.toString('base64') };
  const times = { arrival: String(arrival), timeKeys: timeKeys.length > 0 ? JSON.stringify(timeKeys) : undefined };
  return toUtf8(JSON.stringify({ [MARK]: pattern.text, dataset, topic, ...times, ...content }));
}

/** Nothing if the body is something else. */
export function decodeEnvelope(body: Uint8Array, usualArrival: bigint): Message | undefined {
  if (body[0] !== OPEN_BRACE) return undefined;
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const isLong = bytes.length > 2 * EDGE_BYTES;
  const isMarkedAtEnd = bytes.includes(MARK_BYTES, isLong ? -EDGE_BYTES : 0);
  if (!isMarkedAtEnd && !(isLong && bytes.subarray(0, EDGE_BYTES).includes(MARK_BYTES))) return undefined;
  const members = jsonIn(bytes.toString());
  if (!isObject(members)) return undefined;
  const { [MARK]: pattern, dataset, topic, arrival, timeKeys, text, payload = '' } = members;
  if (typeof pattern !== 'string') return undefined;
  if (typeof dataset !== 'string' || typeof topic !== 'string' || typeof payload !== 'string')
    throw new InputError(`a record with ${MARK} is an MQTT message, and needs dataset, topic and payload as text`);
  return {
    pattern: new TopicPattern(pattern),
    dataset,
    topic,
    payload: typeof text === 'string' ? toUtf8(text) : Buffer.from(payload, 'base64'),
    arrival: parseUnix(String(arrival)) ?? usualArrival,
    timeKeys: timeKeys === undefined ? undefined : decodeTimeKeys(timeKeys),
  };
}

/** The list travels as JSON in a text, which the rule's SQL can write as a constant. */
function decodeTimeKeys(member: unknown): string[] {
  const keys = jsonIn(String(member));
  if (!Array.isArray(keys) || !keys.every((key) => typeof key === 'string'))
    throw new InputError("an MQTT message's timeKeys must be a text that holds a JSON list of keys");
  return checkTimeKeys(keys);
}
