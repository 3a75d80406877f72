// What a dataset's stored data was shaped by. A configuration that disagrees is refused before it touches anything.
import { ConfigError } from '../model/config/error.js';
import { sqlName } from '../model/config/lookup.js';
import type { Dataset, TableDefinition } from '../model/config/types.js';
import { PARTITIONS } from '../model/key-names.js';
import { FORMAT_VERSION } from '../model/version.js';
import { updateItem } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { digestOf } from './keys.js';

/** Each setting has its key within the dataset, and its value or a digest of it. */
type Settings = Record<string, string>;

/** This entry has the format in which the dataset was first written, unless that was 1. */
const FIRST_FORMAT = 'firstFormat';
const recorded = new WeakSet<Dataset>();

/** Throws if the configuration would change the meaning of stored data. */
export async function checkStoredSettings({ config, items }: Pick<Context, 'config' | 'items'>): Promise<void> {
  for (const dataset of config.datasets) {
    const stored = await items.get<Settings>(PARTITIONS.datasets, dataset.name);
    if (stored) checkSettings(dataset, stored.value);
  }
}

/** Call this before storing anything for a dataset. It costs a request only the first time. */
export async function recordSettings({ items }: Context, dataset: Dataset): Promise<void> {
  if (recorded.has(dataset)) return;
  await updateItem<Settings>(items, PARTITIONS.datasets, dataset.name, {}, (stored) => {
    checkSettings(dataset, stored);
    const settings = settingsOf(dataset);
    const birth = Object.keys(stored).length === 0 ? { [FIRST_FORMAT]: String(FORMAT_VERSION) } : undefined;
    return Object.keys(settings).every((key) => key in stored) ? undefined : { ...birth, ...stored, ...settings };
  });
  recorded.add(dataset);
}

/** A program written against format 1 may open a span's one file by its name, so its datasets need `rollups.split`. */
export async function maySplit({ items, cache }: Context, { name, split }: Dataset): Promise<boolean> {
  if (split !== undefined) return split;
  const key = `${PARTITIONS.datasets} ${name}`;
  const known = cache.get<Settings>(key) ?? (await items.get<Settings>(PARTITIONS.datasets, name))?.value;
  return !known || FIRST_FORMAT in cache.set(key, known, JSON.stringify(known).length);
}

function checkSettings(dataset: Dataset, stored: Settings): void {
  for (const [key, value] of Object.entries(settingsOf(dataset))) {
    if (!(key in stored) || stored[key] === value) continue;
    const [setting, table, column] = key.split('.');
    const problem = !table
      ? `the dataset holds data stored with ${setting} ${stored[key]}, so this cannot become ${value}. Put it back, and move the data to a new dataset with millrace export | millrace send -`
      : column
        ? `column ${column} is stored with another stream, field, map or operation. Put that back, or give the column a new name and run millrace rebuild`
        : 'the table is stored with another window, intervals or by. Put that back, or give the table a new name and run millrace rebuild';
    throw new ConfigError(`datasets.${dataset.name}.${table ? `tables.${table}` : setting}`, problem);
  }
}

function settingsOf({ timezone, duplicates, groups, tables }: Dataset): Settings {
  return { timezone, duplicates, groups: String(groups), ...Object.fromEntries(tables.flatMap(settingsOfTable)) };
}

function settingsOfTable({ name, windowMs, intervals, by, columns }: TableDefinition): [string, string][] {
  const digest = (...parts: unknown[]): string => digestOf(JSON.stringify(parts), 12);
  return [
    [
      `tables.${name}`,
      digest(
        windowMs,
        intervals?.stream,
        intervals?.key,
        intervals?.start,
        intervals?.end,
        by,
        ...(intervals?.own ? ['own'] : []),
      ),
    ],
    ...columns.map(({ name: column, stream, field, map, operation, type }): [string, string] => [
      `tables.${name}.${sqlName(column)}`,
      digest(stream, field, map?.replace(/\s/g, ''), operation, type),
    ]),
  ];
}
