// An MQTT message as one JSON object. The IoT rule puts these on the stream, and a bad message is set aside as one,
// so that a replay knows its topic.
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../model/errors.js';
import { parseUnix } from '../../model/time/instants.js';
import { TopicPattern } from '../../model/topic.js';
import { toUtf8 } from '../bytes.js';
import { OPEN_BRACE } from './json-values.js';

export interface Message {
  readonly pattern: TopicPattern;
  readonly dataset: string;
  readonly topic: string;
  readonly payload: Uint8Array;
  readonly arrival: bigint;
}

/** Its value is the topic's pattern. */
const MARK = 'millraceMqtt';
const MARK_BYTES = Buffer.from(`"${MARK}"`);
/** The members may come in any order, and all but the payload fit in this. */
const EDGE_BYTES = 2048;

/** IoT Core's SQL for that object. The pattern holds no quote, which the configuration sees to. */
export function envelopeSql(pattern: TopicPattern, dataset: string): string {
  const members = [
    `'${pattern.text}' AS ${MARK}`,
    `'${dataset}' AS dataset`,
    'topic() AS topic',
    'timestamp() AS arrival',
    "encode(*, 'base64') AS payload",
  ];
  return `SELECT ${members.join(', ')} FROM '${pattern.filter}'`;
}

export function encodeEnvelope({ pattern, dataset, topic, payload, arrival }: Message): Uint8Array {
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  const content = isUtf8(bytes) ? { text: bytes.toString() } : { payload: bytes.toString('base64') };
  return toUtf8(JSON.stringify({ [MARK]: pattern.text, dataset, topic, arrival: String(arrival), ...content }));
}

/** Nothing if the body is something else. */
export function decodeEnvelope(body: Uint8Array, usualArrival: bigint): Message | undefined {
  if (body[0] !== OPEN_BRACE) return undefined;
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const isLong = bytes.length > 2 * EDGE_BYTES;
  if (
    !bytes.includes(MARK_BYTES, isLong ? -EDGE_BYTES : 0) &&
    !(isLong && bytes.subarray(0, EDGE_BYTES).includes(MARK_BYTES))
  )
    return undefined;
  let members: Record<string, unknown>;
  try {
    members = JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
  const { [MARK]: pattern, dataset, topic, arrival, text, payload = '' } = members;
  if (typeof pattern !== 'string') return undefined;
  if (typeof dataset !== 'string' || typeof topic !== 'string' || typeof payload !== 'string')
    throw new InputError(`a record with ${MARK} is an MQTT message, and needs dataset, topic and payload as text`);
  return {
    pattern: new TopicPattern(pattern),
    dataset,
    topic,
    payload: typeof text === 'string' ? toUtf8(text) : Buffer.from(payload, 'base64'),
    arrival: parseUnix(String(arrival)) ?? usualArrival,
  };
}
