import { upTo } from '../collections.js';
import { NotFoundError, quote } from '../errors.js';
import { DEFAULT_NAME, groupOf } from '../source.js';
import type { PairRule } from '../statistics/pairs.js';
import { Zone } from '../time/zone.js';
import { DOCTOR_DATASET, doctorDataset } from './doctor.js';
import type { Config, Dataset, DerivedField, Description, TableColumn, TableDefinition } from './types.js';

/** A fixed share of a dataset's sessions: the unit of state, files and parallel work. */
export interface Group {
  readonly dataset: Dataset;
  readonly index: number;
  readonly id: string;
  readonly zone: Zone;
}

export function datasetNamed(config: Config, name: string): Dataset {
  const dataset = config.datasets.find((candidate) => candidate.name === name);
  if (dataset) return dataset;
  if (name === DOCTOR_DATASET) return doctorDataset(config);
  const known = config.datasets.map((candidate) => candidate.name).join(', ');
  throw new NotFoundError(`there is no dataset ${quote(name)}; the configuration has ${known}`);
}

/** Where input that names no known dataset is set aside. */
export function fallbackDataset(config: Config): Dataset {
  return config.datasets.find(({ name }) => name === DEFAULT_NAME) ?? config.datasets[0];
}

export function groupAt(dataset: Dataset, index: number): Group {
  return { dataset, index, id: `${dataset.name}/${index}`, zone: Zone.of(dataset.timezone) };
}

export function groupsOf(dataset: Dataset): Group[] {
  return upTo(dataset.groups).map((index) => groupAt(dataset, index));
}

/** With the doctor's. */
export function allGroups(config: Config): Group[] {
  return [...config.datasets, doctorDataset(config)].flatMap(groupsOf);
}

export function groupOfSession(dataset: Dataset, session: string): Group {
  return groupAt(dataset, groupOf(session, dataset.groups));
}

/** Those of these sessions that belong to the group. */
export function sessionsOf({ dataset, index }: Group, sessions: readonly string[] = []): string[] {
  return sessions.filter((name) => groupOf(name, dataset.groups) === index);
}

/** The groups that hold these sessions, or all of them. */
export function groupsHolding(dataset: Dataset, sessions: readonly string[] | undefined): Group[] {
  return groupsOf(dataset).filter(
    ({ index }) => sessions?.some((session) => groupOf(session, dataset.groups) === index) ?? true,
  );
}

/** What the levels store of pairs, if anything. */
export function keptPairsOf({ keep = [], maxGapMs }: Dataset): PairRule | undefined {
  const [increase, integral] = [keep.includes('increase'), keep.includes('integral')];
  return increase || integral ? { increase, integral, maxGapMs: integral ? maxGapMs : undefined } : undefined;
}

export function derivedFieldsOf({ derive }: Dataset): DerivedField[] {
  return derive.map(({ stream, field }) => [stream, field]);
}

export function descriptionOf(dataset: Pick<Dataset, 'describe'>, stream: string, field: string): Description {
  const { units, description } =
    dataset.describe.find((entry) => entry.stream === stream && entry.field === field) ?? {};
  return { units, description };
}

export function keyColumnsOf(table: TableDefinition): string[] {
  return [...(table.intervals ? [table.intervals.key] : []), ...table.by];
}

/** What a column holds, which for a count is not what its field holds. */
export function storedTypeOf(column: TableColumn): TableColumn['type'] {
  return column.operation === 'count' ? 'number' : column.type;
}

/** A column's name in Parquet, Glue and PostgreSQL. */
export function sqlName(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9]/gu, '_');
}

/** A column's comment in Glue and PostgreSQL. */
export function commentOf({ description, units }: Description): string {
  return [description, units && `[${units}]`].filter(Boolean).join(' ');
}
