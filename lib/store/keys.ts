// Every key in the bucket. Those under agg/, tables/ and samples/ are a promise to users.
import { createHash } from 'node:crypto';
import type { Group } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { bucketAt, type Level, PERIODS, type Period } from '../model/time/calendar.js';
import type { Span } from '../model/time/span.js';
import type { Zone } from '../model/time/zone.js';

export const PREFIXES = {
  blocks: 'blocks/',
  windows: 'windows/',
  raw: 'raw/',
  rejects: 'rejects/',
  sessions: 'sessions/',
  summaries: 'summaries/',
  schemas: 'schemas/',
  intervals: 'intervals/',
  agg: 'agg/',
  tables: 'tables/',
  samples: 'samples/',
  replies: 'replies/',
  /** Where Lambda itself puts a batch that it has given up. */
  failures: 'aws/lambda/',
} as const;

const DATE_PARTS = ['year', 'month', 'day', 'hour', 'minute'] as const;

/** A level's folder, and the level of which one bucket makes a file. */
export const LEVEL_FILES: Readonly<Record<Level, { folder: string; file: Level; parts: readonly string[] }>> = {
  '1s': { folder: 'agg_1s', file: '1m', parts: DATE_PARTS },
  '1m': { folder: 'agg_1min', file: '1h', parts: DATE_PARTS.slice(0, 4) },
  '1h': { folder: 'agg_1h', file: '1d', parts: DATE_PARTS.slice(0, 3) },
  '1d': { folder: 'agg_1d', file: '1M', parts: DATE_PARTS.slice(0, 2) },
  '1M': { folder: 'agg_1M', file: '1y', parts: DATE_PARTS.slice(0, 1) },
  '1y': { folder: 'agg_1y', file: '1y', parts: DATE_PARTS.slice(0, 1) },
};

const LONGEST_STREAM_FOLDER = 200;

export function padded(number: number, width: number): string {
  return String(number).padStart(width, '0');
}

export function digestOf(text: string, length = 16): string {
  return createHash('sha256').update(text).digest('hex').slice(0, length);
}

/** The local date, as 2026-01-15. */
export function dateOf(zone: Zone, ms: number): string {
  return new Date(zone.wallAt(ms)).toISOString().slice(0, 10);
}

export function groupPrefix(prefix: string, { dataset, index }: Group): string {
  return `${prefix}dataset=${dataset.name}/group=${padded(index, 4)}/`;
}

export function blockKey(shardId: string, firstSequence: string, lastSequence: string): string {
  return `${PREFIXES.blocks}${shardId}/${firstSequence}-${lastSequence}.seg`;
}

export function parseBlockKey(key: string): { shardId: string; firstSequence: string } | undefined {
  const match = /^blocks\/([^/]+)\/(\d+)-\d+\.seg$/.exec(key);
  return match ? { shardId: match[1], firstSequence: match[2] } : undefined;
}

/** The object that a cut leaves under windows/, rejects/ or sessions/. */
export function cutKey(kind: 'windows' | 'rejects' | 'sessions', group: Group, cut: number): string {
  const number = padded(cut, 12);
  return `${groupPrefix(PREFIXES[kind], group)}${number.slice(0, 8)}/${number}.seg`;
}

export function cutOfKey(key: string): number {
  return Number(key.slice(-16, -4));
}

export function partKey(group: Group, dayMs: number, number: number): string {
  return `${groupPrefix(PREFIXES.raw, group)}${dateOf(group.zone, dayMs)}_${padded(number, 6)}.seg`;
}

export function summaryKey(group: Group, dayMs: number): string {
  return `${groupPrefix(PREFIXES.summaries, group)}${dateOf(group.zone, dayMs)}.summary`;
}

export function filePeriodOf(level: Level): Period {
  return PERIODS[LEVEL_FILES[level].file];
}

export function levelPrefix(dataset: Pick<Dataset, 'name'>, level: Level): string {
  return `${PREFIXES.agg}${LEVEL_FILES[level].folder}/dataset=${dataset.name}/`;
}

/** The folder of the level's file for a wall-clock time. */
export function levelFolder(dataset: Dataset, level: Level, wall: number): string {
  const values = new Date(wall).toISOString().split(/[-T:]/);
  return (
    levelPrefix(dataset, level) + LEVEL_FILES[level].parts.map((part, index) => `${part}=${values[index]}/`).join('')
  );
}

/** The second of two hours or minutes with the same local name also has its Unix time in the file's name. */
export function levelKey(group: Group, level: Level, file: Span): string {
  const folder = levelFolder(group.dataset, level, group.zone.wallAt(file.from));
  const isRepeated = group.zone.firstInstantFrom(wallOfFolder(folder)) !== file.from;
  return `${folder}group_${padded(group.index, 4)}${isRepeated ? `_at_${file.from / 1000}` : ''}.parquet`;
}

export function parseLevelKey(zone: Zone, level: Level, key: string): { group: number; file: Span } | undefined {
  const match = /\/group_(\d{4})(?:_at_(-?\d+))?\.parquet$/.exec(key);
  if (!match) return undefined;
  const start = match[2] ? Number(match[2]) * 1000 : zone.firstInstantFrom(wallOfFolder(key));
  return { group: Number(match[1]), file: bucketAt(zone, filePeriodOf(level), start) };
}

function wallOfFolder(key: string): number {
  const [year, month = 1, day = 1, hour = 0, minute = 0] = [
    ...key.matchAll(/\/(?:year|month|day|hour|minute)=(\d+)/g),
  ].map((match) => Number(match[1]));
  return Date.UTC(year, month - 1, day, hour, minute);
}

export function tablePrefix(dataset: Pick<Dataset, 'name'>, table: string): string {
  return `${PREFIXES.tables}dataset=${dataset.name}/table=${table}/`;
}

/** Files are named by the seconds from the start of their day, which no clock change makes ambiguous. */
export function tableKey(dataset: Dataset, zone: Zone, table: string, day: Span, file: Span): string {
  return `${tablePrefix(dataset, table)}date=${dateOf(zone, day.from)}/from_${padded((file.from - day.from) / 1000, 6)}.parquet`;
}

/** The start of the day that a `date=` folder names. */
export function dayStartOfKey(zone: Zone, key: string): number | undefined {
  const date = /\/date=(\d{4}-\d\d-\d\d)\/[^/]+$/.exec(key)?.[1];
  return date === undefined ? undefined : zone.firstInstantFrom(Date.parse(date));
}

export function intervalsKey(dataset: Dataset, table: string, date: string): string {
  return `${PREFIXES.intervals}dataset=${dataset.name}/table=${table}/${date}.seg`;
}

export function samplesPrefix(dataset: Dataset): string {
  return `${PREFIXES.samples}dataset=${dataset.name}/`;
}

/** The digest keeps apart streams whose folders meet: cut short, or on a disk that ignores case. */
export function samplesKey(group: Group, stream: string, dayMs: number, sliceMs: number): string {
  const file = `group_${padded(group.index, 4)}_${digestOf(stream, 8)}_${padded(sliceMs - dayMs, 9)}.parquet`;
  return `${samplesPrefix(group.dataset)}stream=${streamFolder(stream)}/date=${dateOf(group.zone, dayMs)}/${file}`;
}

export function schemaKey(dataset: Dataset, stream: string): string {
  return `${PREFIXES.schemas}dataset=${dataset.name}/${digestOf(stream, 32)}.seg`;
}

/** Percent-encoded, as Hive partitions are, so that no name leaves its folder or acts as a glob. */
function streamFolder(stream: string): string {
  let folder = '';
  for (const character of stream) {
    const escaped = /[!'()*~]/.test(character)
      ? `%${character.charCodeAt(0).toString(16).toUpperCase()}`
      : encodeURIComponent(character);
    if (folder.length + escaped.length > LONGEST_STREAM_FOLDER) return `${folder}~${digestOf(stream, 8)}`;
    folder += escaped;
  }
  return folder.replace(/\.$/, '%2E');
}
