import { quote } from '../errors.js';
import { ConfigError } from './error.js';
import { parseExpression } from './expression.js';
import { descriptionOf, keyColumnsOf, sqlName } from './lookup.js';
import type { ParsedTable } from './schema.js';
import type { Dataset, Operation, TableColumn, TableDefinition } from './types.js';

const POSTGRES_NAME_LENGTH = 63;
/** The time columns, and the partition keys of a table's files. */
const RESERVED_NAMES = ['timestamp', 'timestamp_ns', 'date', 'dataset', 'table'];

export function resolveTable(
  key: string,
  name: string,
  parsed: ParsedTable,
  describe: Dataset['describe'],
): TableDefinition {
  if (parsed.window && parsed.intervals) throw new ConfigError(key, 'give window or intervals, not both');
  const columns = Object.entries(parsed.from).flatMap(([stream, fields]) =>
    Object.keys(fields).flatMap((field) =>
      resolveField(`${key}.from.${stream}.${field}`, parsed, stream, field, describe),
    ),
  );
  if (columns.length === 0) throw new ConfigError(`${key}.from`, 'list at least one stream and field');
  const table: TableDefinition = {
    name,
    windowMs: parsed.window && parsed.window / 1e6,
    intervals: parsed.intervals,
    expiresMs: parsed.expires,
    by: parsed.by,
    columns,
    postgres: parsed.postgres ? { table: name, ...(parsed.postgres === true ? {} : parsed.postgres) } : undefined,
  };
  checkNames(key, table);
  return table;
}

function resolveField(
  key: string,
  table: ParsedTable,
  stream: string,
  field: string,
  describe: Dataset['describe'],
): TableColumn[] {
  const given = table.from[stream][field];
  const { map, type } = given;
  const other = map && parseExpression(map).variables.find((variable) => variable !== 'value');
  if (other) throw new ConfigError(`${key}.map`, `it can use only value, not ${quote(other)}`);
  if (map && type === 'text') throw new ConfigError(`${key}.map`, 'text cannot be mapped');

  const passesThrough = !table.window && !table.intervals;
  const shared: readonly Operation[] =
    type === 'number' ? (table.operations ?? [passesThrough ? 'last' : 'mean']) : ['last'];
  const operations = given.operations ?? shared;
  if (type !== 'number' && operations.some((operation) => !['first', 'last', 'count'].includes(operation))) {
    throw new ConfigError(`${key}.operations`, `a ${type} field takes only first, last and count`);
  }

  const described = descriptionOf({ describe }, stream, field);
  const name = given.name ?? `${stream}.${field}`;
  return operations.map((operation) => ({
    name: operations.length > 1 ? `${name}.${operation}` : name,
    stream,
    field,
    map,
    operation,
    type,
    description: given.description ?? described.description,
    units: operation === 'count' ? undefined : (given.units ?? described.units),
  }));
}

function checkNames(key: string, table: TableDefinition): void {
  const taken = new Map(RESERVED_NAMES.map((name) => [name, `the reserved name ${name}`]));
  for (const name of [...keyColumnsOf(table), ...table.columns.map((column) => column.name)]) {
    const stored = sqlName(name);
    const clash = taken.get(stored);
    if (clash)
      throw new ConfigError(
        key,
        `column ${quote(name)} and ${clash} would both be stored as ${stored}: give one another name`,
      );
    if (table.postgres && stored.length > POSTGRES_NAME_LENGTH) {
      throw new ConfigError(
        key,
        `column ${quote(name)} is longer than PostgreSQL's ${POSTGRES_NAME_LENGTH} characters: give it a name`,
      );
    }
    taken.set(stored, `column ${quote(name)}`);
  }
}
