// The columns of a Parquet file, and how each one's values are read. Times become ISO 8601, with every digit.
import type { SchemaElement, SchemaTree } from 'hyparquet';
import type { readPage } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import type { Kind, Value } from '../../../model/columns/rows.js';
import { DAY_MS } from '../../../model/time/duration.js';
import { msOf, nsOf } from '../../../model/time/instants.js';

export interface Leaf {
  /** The members of a struct are `a.b`. */
  readonly name: string;
  /** Among the column chunks of a row group. */
  readonly index: number;
  /** Absent for a list, a map or bytes. */
  readonly kind: Kind | undefined;
  readonly isTime: boolean;
  readonly decoding: Omit<Parameters<typeof readPage>[2], 'type' | 'codec'>;
  readonly read: (value: unknown) => Value | bigint;
}

const NS_PER_UNIT = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };
const PARSERS = {
  ...DEFAULT_PARSERS,
  timestampFromMilliseconds: (count: bigint) => count * NS_PER_UNIT.MILLIS,
  timestampFromMicroseconds: (count: bigint) => count * NS_PER_UNIT.MICROS,
  timestampFromNanoseconds: (count: bigint) => count,
  dateFromDays: (days: number) => days,
  jsonFromBytes: DEFAULT_PARSERS.stringFromBytes,
};

/** A time that no calendar has, as DuckDB's infinity, comes out as text that is no time. */
function isoOf(ns: bigint): string {
  const ms = msOf(ns);
  if (Math.abs(ms) > 2.5e14) return `${ns} ns`;
  const iso = new Date(ms).toISOString();
  const rest = ns - nsOf(ms);
  return rest === 0n ? iso.slice(0, -1).replace('.000', '') : iso.slice(0, -1) + String(rest).padStart(6, '0');
}

function readingOf(element: SchemaElement): Pick<Leaf, 'kind' | 'isTime' | 'read'> {
  const { type, converted_type: converted, logical_type: logical, scale = 0 } = element;
  const time = (read: Leaf['read']): ReturnType<typeof readingOf> => ({ kind: 'text', isTime: true, read });
  if (logical?.type === 'TIMESTAMP' || converted?.startsWith('TIMESTAMP') || type === 'INT96') {
    const offset = logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC ? '' : 'Z';
    return time((ns) => isoOf(ns as bigint) + offset);
  }
  if (converted === 'DATE' || logical?.type === 'DATE')
    return time((days) => isoOf(BigInt(days as number) * nsOf(DAY_MS)).replace('T00:00:00', ''));
  if (logical?.type === 'TIME' || converted?.startsWith('TIME_')) {
    const unit = logical?.type === 'TIME' ? logical.unit : converted === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS';
    return time((count) => isoOf(BigInt(count as number) * NS_PER_UNIT[unit]).slice(11));
  }
  // Multiplying by a power of ten would round twice.
  if (converted === 'DECIMAL')
    return { kind: 'number', isTime: false, read: (digits) => Number(`${BigInt(digits as number)}e-${scale}`) };
  const isText = ['UTF8', 'ENUM', 'JSON'].includes(converted ?? '') || ['STRING', 'UUID'].includes(logical?.type ?? '');
  const isNumber = /^(INT|FLOAT|DOUBLE)/.test(type ?? '') || logical?.type === 'FLOAT16';
  return {
    kind: isText ? 'text' : isNumber ? 'number' : type === 'BOOLEAN' ? 'boolean' : undefined,
    isTime: false,
    read: (value) => value as Value,
  };
}

export function leafColumnsOf(root: SchemaTree): Leaf[] {
  const paths: SchemaTree[][] = [];
  const visit = (path: SchemaTree[]): void => {
    const { children } = path[path.length - 1];
    if (children.length === 0 && path.length > 1) paths.push(path);
    for (const child of children) visit([...path, child]);
  };
  visit([root]);
  return paths.map((schemaPath, index) => {
    const { element: given, path } = schemaPath[schemaPath.length - 1];
    const { logical_type: logical } = given;
    const element: SchemaElement =
      logical?.type === 'DECIMAL' ? { ...given, converted_type: 'DECIMAL', scale: logical.scale } : given;
    const reading = readingOf(element);
    const repeated = schemaPath.findIndex((node, depth) => depth > 0 && node.element.repetition_type === 'REPEATED');
    return {
      ...reading,
      name: (repeated < 0 ? path : path.slice(0, Math.max(1, repeated - 1))).join('.'),
      index,
      kind: repeated < 0 ? reading.kind : undefined,
      decoding: { pathInSchema: path, schemaPath, element: { ...element, scale: 0 }, parsers: PARSERS },
    };
  });
}
