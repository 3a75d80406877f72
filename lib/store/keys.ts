// The pieces that several kinds of key are made of.
import { createHash } from 'node:crypto';
import type { Group } from '../model/config/lookup.js';
import { PREFIXES } from '../model/key-names.js';
import type { Zone } from '../model/time/zone.js';

export function padded(number: number, width: number): string {
  return String(number).padStart(width, '0');
}

export function digestOf(text: string, length = 16): string {
  return createHash('sha256').update(text).digest('hex').slice(0, length);
}

/** Gives the local date, as 2026-01-15. */
export function dateOf(zone: Zone, ms: number): string {
  return new Date(zone.wallAt(ms)).toISOString().slice(0, 10);
}

/** Keys under replies/ carry the date, so that none is handed out as the bucket's lifecycle rule removes it. */
export function replyKey(nowMs: number, name: string): string {
  return `${PREFIXES.replies}${new Date(nowMs).toISOString().slice(0, 10)}/${name}`;
}

export function groupPrefix(prefix: string, { dataset, index }: Group): string {
  return `${prefix}dataset=${dataset.name}/group=${padded(index, 4)}/`;
}

/** A cut leaves an object with this key under windows/, rejects/ or sessions/. */
export function cutKey(kind: 'windows' | 'rejects' | 'sessions', group: Group, cut: number): string {
  const number = padded(cut, 12);
  return `${groupPrefix(PREFIXES[kind], group)}${number.slice(0, 8)}/${number}.seg`;
}

export function cutOfKey(key: string): number {
  return Number(key.slice(-16, -4));
}

/** Gives the start of the day that a `date=` folder names. */
export function dayStartOfKey(zone: Zone, key: string): number | undefined {
  const date = /\/date=(\d{4}-\d\d-\d\d)\/[^/]+$/.exec(key)?.[1];
  return date === undefined ? undefined : zone.firstInstantFrom(Date.parse(date));
}
