// The bridge's longer advice to its user.
import { quote } from '../../model/errors.js';
import { counted, countText } from '../counts.js';
import type { Backlog } from './backlog-watch.js';

const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;
/** This is MQTT's own value for a session that never expires. */
export const LONGEST_EXPIRY_SECONDS = 0xffff_ffff;

function spelledOut(seconds: number): string {
  if (seconds === LONGEST_EXPIRY_SECONDS) return 'ever';
  const [unit, length] = UNITS.find(([, size]) => seconds >= size && seconds % size === 0) ?? ['second', 1];
  return counted(seconds / length, unit);
}

export function expiryNote(grantedSeconds: number | undefined, askedSeconds: number): string | undefined {
  if (grantedSeconds === undefined) return undefined;
  const granted = `The broker has granted a session for ${spelledOut(grantedSeconds)}, where --session-expiry asked for ${spelledOut(askedSeconds)}.`;
  return grantedSeconds < askedSeconds
    ? `${granted} If the bridge is away for longer, what came meanwhile is lost.`
    : granted;
}

export function backlogNote({ messagesPerSecond, windowSize, wasPaused }: Backlog): string {
  const raise = "the broker's limit on messages in flight (max_inflight in EMQX, max_inflight_messages in mosquitto)";
  const share = 'share the topics between bridges with $share';
  const cause = wasPaused
    ? 'Millrace takes them no faster: check the network, and stream.shards'
    : windowSize === undefined
      ? `Raise ${raise}, or ${share}`
      : `The broker's window of ${counted(windowSize, 'message')} stays full. Raise ${raise}, or ${share}`;
  return `The bridge is not keeping up: it takes ${countText(messagesPerSecond)} messages a second, and more wait at the broker, which drops them once its queue is full. ${cause}.`;
}

export function likelyTimeNote(key: string): string {
  const argument = /^\w[\w.@-]*$/.test(key) ? key : quote(key);
  return `A message was given the time of its arrival, but has the key ${quote(key)}: --time ${argument} may be meant.`;
}
