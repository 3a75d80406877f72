// A flat Parquet column, held in typed arrays.

import { lowerBound } from '../../model/collections.js';
import type { CodedTexts } from './pages.js';

export type ParquetColumn = {
  readonly name: string;
  /** The rows that have a value, if not all do. */
  readonly rows?: Uint32Array | null;
} & (
  | { readonly type: 'double' | 'boolean'; readonly values: Float64Array }
  /** A timestamp counts milliseconds, UTC. */
  | { readonly type: 'int64' | 'timestamp'; readonly values: BigInt64Array }
  | { readonly type: 'string'; readonly values: CodedTexts }
);

export type ParquetType = ParquetColumn['type'];

export function sliceColumn(column: ParquetColumn, from: number, to: number): ParquetColumn {
  const [start, end] = column.rows ? [lowerBound(column.rows, from), lowerBound(column.rows, to)] : [from, to];
  const rows = column.rows?.subarray(start, end).map((row) => row - from);
  if (column.type !== 'string') return { ...column, rows, values: column.values.subarray(start, end) } as ParquetColumn;
  // Each row group has its own dictionary, which should hold only its own texts.
  const { dictionary, codes } = column.values;
  const used: string[] = [];
  const renumbered = new Int32Array(dictionary.length);
  const newCodes = codes.subarray(start, end).map((code) => {
    renumbered[code] ||= used.push(dictionary[code]);
    return renumbered[code] - 1;
  });
  return { ...column, rows, values: { dictionary: used, codes: newCodes } };
}
