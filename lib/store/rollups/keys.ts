// Where rollups lie. The keys under agg/ are a promise to users.

import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { PREFIXES } from '../../model/key-names.js';
import { bucketAt, type Level, PERIODS, type Period } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import { dateOf, groupPrefix, padded } from '../keys.js';

const DATE_PARTS = ['year', 'month', 'day', 'hour', 'minute'] as const;

/** Each level has a folder, and a coarser level of which one bucket makes a file. */
export const LEVEL_FILES: Readonly<Record<Level, { folder: string; file: Level; parts: readonly string[] }>> = {
  '1s': { folder: 'agg_1s', file: '1m', parts: DATE_PARTS },
  '1m': { folder: 'agg_1min', file: '1h', parts: DATE_PARTS.slice(0, 4) },
  '1h': { folder: 'agg_1h', file: '1d', parts: DATE_PARTS.slice(0, 3) },
  '1d': { folder: 'agg_1d', file: '1M', parts: DATE_PARTS.slice(0, 2) },
  '1M': { folder: 'agg_1M', file: '1y', parts: DATE_PARTS.slice(0, 1) },
  '1y': { folder: 'agg_1y', file: '1y', parts: DATE_PARTS.slice(0, 1) },
};

/** `purgedCut` is that of the day's last part. */
export function summaryKey(group: Group, dayMs: number, purgedCut?: number): string {
  const version = purgedCut === undefined ? '' : `_${padded(purgedCut, 12)}`;
  return `${groupPrefix(PREFIXES.summaries, group)}${dateOf(group.zone, dayMs)}${version}.summary`;
}

export function filePeriodOf(level: Level): Period {
  return PERIODS[LEVEL_FILES[level].file];
}

export function levelPrefix(dataset: Pick<Dataset, 'name'>, level: Level): string {
  return `${PREFIXES.agg}${LEVEL_FILES[level].folder}/dataset=${dataset.name}/`;
}

/** Gives the folder of the level's file for a wall-clock time. */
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

/** A span's files are its first, which is sibling 0, and those that follow once that is sealed. */
export function siblingKey(firstKey: string, sibling: number): string {
  return sibling === 0 ? firstKey : firstKey.replace(/\.parquet$/, `_more_${padded(sibling, 3)}.parquet`);
}

export function parseLevelKey(
  zone: Zone,
  level: Level,
  key: string,
): { group: number; file: Span; isSibling: boolean } | undefined {
  const match = /\/group_(\d{4})(?:_at_(-?\d+))?(_more_\d+)?\.parquet$/.exec(key);
  if (!match) return undefined;
  const start = match[2] ? Number(match[2]) * 1000 : zone.firstInstantFrom(wallOfFolder(key));
  return {
    group: Number(match[1]),
    file: bucketAt(zone, filePeriodOf(level), start),
    isSibling: match[3] !== undefined,
  };
}

function wallOfFolder(key: string): number {
  const [year, month = 1, day = 1, hour = 0, minute = 0] = [
    ...key.matchAll(/\/(?:year|month|day|hour|minute)=(\d+)/g),
  ].map((match) => Number(match[1]));
  return Date.UTC(year, month - 1, day, hour, minute);
}
