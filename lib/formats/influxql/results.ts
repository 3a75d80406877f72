// The results of InfluxQL's statements, and their forms on the wire.

import { compare, inPortions } from '../../model/collections.js';
import type { Value } from '../../model/columns/rows.js';
import type { Tags } from '../../model/source.js';
import { formatTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { csvLine } from '../csv-output.js';
import { toJson } from '../json-output.js';

export type Cell = Value | null;

export interface ResultSeries {
  readonly name?: string;
  readonly tags?: Tags;
  readonly columns: readonly string[];
  /** A time is a BigInt of nanoseconds, and comes first. */
  readonly values: readonly (readonly (Cell | bigint)[])[];
  readonly partial?: boolean;
}

export interface StatementResult {
  readonly series: readonly ResultSeries[];
  /** In which times are written. */
  readonly zone?: Zone;
  readonly warnings?: readonly string[];
  readonly error?: string;
}

export const EPOCH_NS = { n: 1, ns: 1, u: 1e3, µ: 1e3, us: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 } as const;
export type Epoch = keyof typeof EPOCH_NS;

export interface JsonOptions {
  readonly epoch?: Epoch;
  /** With this, each series is a line of its own, or several if it has more rows. */
  readonly chunkRows?: number;
  readonly isPretty?: boolean;
}

export function resultsAsJson(
  results: readonly StatementResult[],
  { epoch, chunkRows, isPretty }: JsonOptions,
): string {
  const bodyOf = (id: number, result: StatementResult, series: readonly ResultSeries[], partial?: boolean): object => ({
    statement_id: id,
    series: series.length > 0 ? series.map((each) => written(each, epoch, result.zone)) : undefined,
    messages: result.warnings?.length ? result.warnings.map((text) => ({ level: 'warning', text })) : undefined,
    partial,
    error: result.error,
  });
  const lineOf = (bodies: object[]): string => `${(isPretty ? indented : toJson)({ results: bodies })}\n`;
  if (!chunkRows) return lineOf(results.map((result, id) => bodyOf(id, result, result.series)));
  const linesOf = (result: StatementResult, id: number): string[] => {
    const pieces = result.series.flatMap((series) => piecesOf(series, chunkRows));
    if (pieces.length === 0) return [lineOf([bodyOf(id, result, [])])];
    return pieces.map((piece, index) => lineOf([bodyOf(id, result, [piece], index < pieces.length - 1 || undefined)]));
  };
  return results.flatMap(linesOf).join('');
}

/** `JSON.stringify` could indent, but not write a BigInt. */
function indented(value: unknown, margin = ''): string {
  if (typeof value !== 'object' || value === null) return toJson(value);
  const isList = Array.isArray(value);
  const inner = `${margin}    `;
  const lines = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => `\n${inner}${isList ? '' : `${toJson(key)}: `}${indented(member, inner)}`);
  return `${isList ? '[' : '{'}${lines.join(',')}\n${margin}${isList ? ']' : '}'}`;
}

function piecesOf(series: ResultSeries, size: number): ResultSeries[] {
  if (series.values.length <= size) return [series];
  return inPortions(series.values, size).map((values, index, all) => ({
    ...series,
    values,
    partial: index < all.length - 1 || undefined,
  }));
}

function written({ name, tags, columns, values, partial }: ResultSeries, epoch?: Epoch, zone = Zone.of('UTC')): object {
  const unit = epoch && BigInt(EPOCH_NS[epoch]);
  const timeOf = (ns: bigint): string | number | bigint => {
    // InfluxDB writes no zeros at the end of a fraction.
    if (!unit) return formatTime(ns, zone).replace(/(\.\d*[1-9])0+(?!\d)/, '$1');
    const count = Number(ns / unit);
    return Number.isSafeInteger(count) ? count : ns / unit;
  };
  const rows = values.map((row) => (typeof row[0] === 'bigint' ? row.with(0, timeOf(row[0])) : row));
  return { name, tags, columns, values: rows.length > 0 ? rows : undefined, partial };
}

/** A table for each statement, with an empty line between. Times are always numbers. */
export function resultsAsCsv(results: readonly StatementResult[], epoch: Epoch = 'ns'): string {
  const unit = BigInt(EPOCH_NS[epoch]);
  const linesOf = ({ name, tags = {}, values }: ResultSeries): string[] => {
    const key = seriesKey('', tags).slice(1);
    return values.map((row) =>
      csvLine([name, key, ...row.map((cell) => (typeof cell === 'bigint' ? cell / unit : cell))]),
    );
  };
  const csvOf = ({ series, error }: StatementResult): string => {
    if (error !== undefined) return csvLine(['error']) + csvLine([error]);
    return series.length > 0 ? csvLine(['name', 'tags', ...series[0].columns]) + series.flatMap(linesOf).join('') : '';
  };
  return results.map(csvOf).filter(Boolean).join('\n');
}

/** As line protocol has it. */
export function seriesKey(measurement: string, tags: Tags): string {
  const escaped = (text: string): string => text.replace(/[, =]/g, '\\$&');
  const pairs = Object.entries(tags)
    .filter(([, value]) => value !== '')
    .sort(([a], [b]) => compare(a, b));
  return [measurement.replace(/[, ]/g, '\\$&'), ...pairs.map((pair) => pair.map(escaped).join('='))].join(',');
}
