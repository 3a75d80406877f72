// The built-in dataset of `millrace doctor`. It is in no configuration, so nothing that lists datasets shows it.

import { stagesInUse } from '../stage-descriptions.js';
import { LEVELS, type Level } from '../time/calendar.js';
import { DAY_MS, HOUR_MS, SECOND_MS } from '../time/duration.js';
import type { Config, Dataset } from './types.js';

/** A user's dataset starts with a letter. */
export const DOCTOR_DATASET = '_doctor';

const datasets = new WeakMap<Config, Dataset>();

export function isDoctors({ name }: Dataset): boolean {
  return name === DOCTOR_DATASET;
}

/** It uses only stages that the configuration's own datasets have brought into the stack. */
export function doctorDataset(config: Config): Dataset {
  const known = datasets.get(config);
  if (known) return known;
  const stages = stagesInUse(config);
  const levels = longestUnbrokenRange(LEVELS.filter((level) => stages.includes(level)));
  const dataset: Dataset = {
    name: DOCTOR_DATASET,
    timezone: 'UTC',
    duplicates: 'replace',
    groups: 1,
    maxFutureMs: HOUR_MS,
    window: { periodMs: SECOND_MS, tolerance: { ns: 0 }, streams: [], idleMs: SECOND_MS, late: 'merge' },
    lineProtocol: { datasetTag: true },
    derive: [],
    describe: [],
    levels,
    retentionMs: Object.fromEntries(['windows', 'raw', 'samples', ...levels].map((kind) => [kind, DAY_MS])),
    samples: stages.includes('samples'),
    tables: [],
    isBuiltIn: true,
  };
  datasets.set(config, dataset);
  return dataset;
}

/** Each level is computed from the one below, and two datasets' ranges need not meet. */
function longestUnbrokenRange(levels: readonly Level[]): Level[] {
  const rangeFrom = (first: Level, start: number): Level[] =>
    levels.slice(start).filter((level, index) => level === LEVELS[LEVELS.indexOf(first) + index]);
  return levels.map(rangeFrom).sort((a, b) => b.length - a.length)[0];
}
