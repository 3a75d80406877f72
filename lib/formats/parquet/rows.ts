// Between the model's columns and Parquet's.
import type { Column, Kind } from '../../model/columns/rows.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { stepBetween, wordsOf } from '../../model/time/words.js';
import type { ParquetColumn, ParquetType } from './columns.js';
import { toInt64 } from './int64.js';
import { codeTexts } from './pages.js';

/** Small enough that a division by a million never rounds up to a whole number. */
const NEARBY_NS = 2 ** 48;

export const PARQUET_TYPES = { number: 'double', boolean: 'boolean', text: 'string' } as const satisfies Record<
  Kind,
  ParquetType
>;

export function toParquetColumn(column: Column): ParquetColumn {
  const { field: name, rows } = column;
  if (column.kind === 'text') return { name, rows, type: 'string', values: codeTexts(column.values) };
  return { name, rows, type: PARQUET_TYPES[column.kind], values: column.values };
}

/** A column of nulls. */
export function emptyColumn(field: string, kind: Kind): Column {
  const rows = new Uint32Array(0);
  return kind === 'text' ? { field, kind, rows, values: [] } : { field, kind, rows, values: new Float64Array(0) };
}

/** Nothing for times, which are no field. */
export function fromParquetColumn(column: ParquetColumn): Column[] {
  const { name: field, rows = null } = column;
  if (column.type === 'string') {
    const { dictionary, codes } = column.values;
    return [{ field, kind: 'text', rows, values: Array.from(codes, (code) => dictionary[code]) }];
  }
  if (column.type !== 'double' && column.type !== 'boolean') return [];
  return [{ field, kind: column.type === 'double' ? 'number' : 'boolean', rows, values: column.values }];
}

/** In milliseconds, which is all that Athena is sure to read. */
export function timestampColumn(name: string, times: BigInt64Array): ParquetColumn {
  return { name, type: 'timestamp', values: toInt64(millisecondsOf(times)) };
}

/** Counts from a nearby row whose milliseconds are known, which spares a BigInt division for each. */
function millisecondsOf(times: BigInt64Array): Float64Array {
  const words = wordsOf(times);
  const ms = new Float64Array(times.length);
  for (let row = 0, known = -1, extraNs = 0; row < ms.length; row++) {
    const step = known < 0 ? Number.POSITIVE_INFINITY : stepBetween(words, known, row);
    if (Math.abs(step) < NEARBY_NS) ms[row] = ms[known] + Math.floor((step + extraNs) / 1e6);
    else {
      known = row;
      ms[row] = msOf(times[row]);
      extraNs = Number(times[row] - nsOf(ms[row]));
    }
  }
  return ms;
}
