// The results of InfluxQL's statements, and their forms on the wire.

import { compare } from '../../model/collections.js';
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
  /** A time is a BigInt of nanoseconds, and comes first. The rows are gone through once. */
  readonly values: Iterable<readonly (Cell | bigint)[]>;
}

export interface StatementResult {
  readonly series: readonly ResultSeries[];
  /** In which times are written. */
  readonly zone?: Zone;
  readonly warnings?: readonly string[];
  readonly error?: string;
}

const PIECE_LENGTH = 16_384;

export const EPOCH_NS = { n: 1, ns: 1, u: 1e3, µ: 1e3, us: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 } as const;
export type Epoch = keyof typeof EPOCH_NS;

export interface JsonOptions {
  readonly epoch?: Epoch;
  /** With this, each series is a line of its own, or several if it has more rows. */
  readonly chunkRows?: number;
  readonly isPretty?: boolean;
}

/** The text comes in small pieces, so that no large result is held as rows, or as one string. */
export function* resultsAsJson(results: readonly StatementResult[], options: JsonOptions): Generator<string> {
  const { epoch, chunkRows, isPretty } = options;
  const bodyOf = (id: number, result: StatementResult, series: readonly object[], partial?: boolean): object => ({
    statement_id: id,
    series: series.length > 0 ? series : undefined,
    messages: result.warnings?.length ? result.warnings.map((text) => ({ level: 'warning', text })) : undefined,
    partial,
    error: result.error,
  });
  function* lineOf(bodies: object[]): Generator<string> {
    yield* jsonPieces({ results: bodies }, isPretty ? '\n' : undefined);
    yield '\n';
  }
  if (!chunkRows) {
    const whole = (result: StatementResult): object[] =>
      result.series.map((series) => ({
        ...series,
        values: new WrittenRows(series.values, epoch, result.zone).unlessEmpty(),
      }));
    return yield* lineOf(results.map((result, id) => bodyOf(id, result, whole(result))));
  }
  for (const [id, result] of results.entries()) {
    if (result.series.length === 0) yield* lineOf([bodyOf(id, result, [])]);
    for (const series of result.series) {
      const rows = new WrittenRows(series.values, epoch, result.zone);
      do {
        // A member is written after those before it, so `partial` is asked only once the rows have been taken.
        const isPartial = (): true | undefined => !rows.isDone || undefined;
        const isLast = series === result.series.at(-1);
        const piece = { ...series, values: rows.unlessEmpty(chunkRows), partial: isPartial };
        yield* lineOf([{ ...bodyOf(id, result, [piece]), partial: isLast ? isPartial : true }]);
      } while (!rows.isDone);
    }
  }
}

/** These are a series' rows with their times as they are written, which can be taken a few at a time. */
class WrittenRows {
  private readonly rest: Iterator<readonly (Cell | bigint)[]>;
  private next: readonly (Cell | bigint)[] | undefined;

  constructor(
    values: ResultSeries['values'],
    private readonly epoch: Epoch | undefined,
    private readonly zone: Zone = Zone.of('UTC'),
  ) {
    this.rest = values[Symbol.iterator]();
    this.next = this.rest.next().value;
  }

  get isDone(): boolean {
    return this.next === undefined;
  }

  unlessEmpty(most: number = Number.POSITIVE_INFINITY): Iterable<unknown> | undefined {
    return this.isDone ? undefined : this.take(most);
  }

  private *take(most: number): Generator<readonly (Cell | bigint)[]> {
    const unit = this.epoch && BigInt(EPOCH_NS[this.epoch]);
    const timeOf = (ns: bigint): string | number | bigint => {
      // InfluxDB writes no zeros at the end of a fraction.
      if (!unit) return formatTime(ns, this.zone).replace(/(\.\d*[1-9])0+(?!\d)/, '$1');
      const count = Number(ns / unit);
      return Number.isSafeInteger(count) ? count : ns / unit;
    };
    for (let taken = 0; taken < most && this.next; taken++) {
      const row = this.next;
      this.next = this.rest.next().value;
      yield typeof row[0] === 'bigint' ? row.with(0, timeOf(row[0])) : row;
    }
  }
}

/** Writes any iterable as a list, and a function as what it then returns. A `margin` starts each line of indented JSON. */
function* jsonPieces(value: object, margin: string | undefined): Generator<string> {
  const isList = Symbol.iterator in value;
  const inner = margin && `${margin}    `;
  let text = isList ? '[' : '{';
  let separator = '';
  for (const entry of isList ? (value as Iterable<unknown>) : Object.entries(value)) {
    const [key, given] = isList ? [undefined, entry] : (entry as [string, unknown]);
    const member: unknown = typeof given === 'function' ? given() : given;
    if (member === undefined) continue;
    text += `${separator}${inner ?? ''}${isList ? '' : `${toJson(key)}:${margin ? ' ' : ''}`}`;
    separator = ',';
    if (isScalar(member) || (!margin && Array.isArray(member) && member.every(isScalar))) text += toJson(member);
    else {
      yield text;
      text = '';
      yield* jsonPieces(member as object, inner);
    }
    if (text.length < PIECE_LENGTH) continue;
    yield text;
    text = '';
  }
  yield `${text}${margin ?? ''}${isList ? ']' : '}'}`;
}

function isScalar(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

/** A table for each statement, with an empty line between. Times are always numbers. */
export function* resultsAsCsv(results: readonly StatementResult[], epoch: Epoch = 'ns'): Generator<string> {
  const unit = BigInt(EPOCH_NS[epoch]);
  const shown = results.filter(({ series, error }) => error !== undefined || series.length > 0);
  for (const [index, { series, error }] of shown.entries()) {
    if (index > 0) yield '\n';
    yield error === undefined ? csvLine(['name', 'tags', ...series[0].columns]) : csvLine(['error']) + csvLine([error]);
    for (const { name, tags = {}, values } of series) {
      const key = seriesKey('', tags).slice(1);
      for (const row of values)
        yield csvLine([name, key, ...row.map((cell) => (typeof cell === 'bigint' ? cell / unit : cell))]);
    }
  }
}

/** As line protocol has it. */
export function seriesKey(measurement: string, tags: Tags): string {
  const escaped = (text: string): string => text.replace(/[, =]/g, '\\$&');
  const pairs = Object.entries(tags)
    .filter(([, value]) => value !== '')
    .sort(([a], [b]) => compare(a, b));
  return [measurement.replace(/[, ]/g, '\\$&'), ...pairs.map((pair) => pair.map(escaped).join('='))].join(',');
}
