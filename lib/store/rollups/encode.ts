// This writes one set of a rollup file's sources as row groups, in order of stream, field, source and time. So one
// field of all sources lies together, and so do one channel's rows.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import type { EncodedRowGroup } from '../../formats/parquet/footer.js';
import { toInt64 } from '../../formats/parquet/int64.js';
import type { CodedTexts } from '../../formats/parquet/pages.js';
import { encodeRowGroup } from '../../formats/parquet/write.js';
import { compare, Numbering } from '../../model/collections.js';
import { compareSources } from '../../model/source.js';
import * as cell from '../../model/statistics/cells.js';
import type { OrderedRows, Rollup, Series } from '../../model/statistics/rollup.js';
import { wordsOf } from '../../model/time/words.js';
import { type RollupColumn, rollupSchemaOf } from './columns.js';
import { type Linking, pairColumnsOf } from './pair-columns.js';

/** `places` are where the rows start in `cells`. */
function gatherCell(cells: Float64Array, places: Int32Array, at: number): Float64Array {
  const values = new Float64Array(places.length);
  for (let index = 0; index < places.length; index++) values[index] = cells[places[index] + at];
  return values;
}

function gatherTimes(cells: Float64Array, places: Int32Array, at: number): BigInt64Array {
  const times = new BigInt64Array(places.length);
  const words = wordsOf(times);
  for (let index = 0; index < places.length; index++) {
    words[2 * index + 1] = cells[places[index] + at];
    words[2 * index] = cells[places[index] + at + 1];
  }
  return times;
}

function averages(cells: Float64Array, places: Int32Array): Float64Array {
  const values = new Float64Array(places.length);
  for (let index = 0; index < places.length; index++) values[index] = cell.meanOf(cells, places[index]);
  return values;
}

function deviations(cells: Float64Array, places: Int32Array): Pick<ParquetColumn, 'rows' | 'values'> {
  const present = new Uint32Array(places.length);
  const values = new Float64Array(places.length);
  let count = 0;
  for (let index = 0; index < places.length; index++) {
    if (cells[places[index] + cell.COUNT] < 2) continue;
    present[count] = index;
    values[count++] = cell.deviationOf(cells, places[index], 1);
  }
  return { rows: count === places.length ? null : present.subarray(0, count), values: values.subarray(0, count) };
}

/** Where a sum or its squares overflow, cells keep a stand-in, and a file has that in `avg` and `stddev`. */
function showOverflows(sums: Float64Array, errors: Float64Array, m2: Float64Array): void {
  for (let row = 0; row < sums.length; row++) {
    if (!Number.isFinite(sums[row])) errors[row] = 0;
    if (m2[row] < 0) m2[row] = Number.POSITIVE_INFINITY;
  }
}

const BOUNDED: readonly RollupColumn[] = ['session', 'stream', 'field'];

export function encodeRollup(
  rollup: Rollup,
  timezone: string,
  rowsPerGroup: number,
  linking?: Linking,
): EncodedRowGroup[] {
  const { count, starts, seriesIds, rows } = rollup.bySeries(rollup.sortedSeries(compareByField));
  const bounds = count === 0 ? [] : rowGroupBounds(rollup.series, seriesIds, rowsPerGroup);
  return bounds.slice(1).map((to, index) => {
    const from = bounds[index];
    const inRowGroup = {
      count: to - from,
      starts: starts.subarray(from, to),
      seriesIds: seriesIds.subarray(from, to),
      rows: rows.subarray(from, to),
    };
    return encodeRowGroup(columnsOf(rollup, inRowGroup, timezone, linking), inRowGroup.count, BOUNDED);
  });
}

function compareByField(a: Series, b: Series): number {
  return compare(a.source.stream, b.source.stream) || compare(a.field, b.field) || compareSources(a.source, b.source);
}

/**
 * A field with many rows has row groups to itself, of even size, so that their bounds on sessions tell them apart.
 * Fields with few rows share one. A series is never split.
 */
function rowGroupBounds(series: readonly Series[], seriesIds: Int32Array, mostRows: number): number[] {
  const isSameField = (a: Series, b: Series): boolean =>
    a === b || (a.field === b.field && a.source.stream === b.source.stream);
  const bounds = [0];
  for (let from = 0, to = 0; from < seriesIds.length; from = to) {
    while (to < seriesIds.length && isSameField(series[seriesIds[from]], series[seriesIds[to]])) to++;
    if (to - bounds[bounds.length - 1] <= mostRows) continue;
    if (from > bounds[bounds.length - 1]) bounds.push(from);
    if (to - from <= mostRows) continue;
    const evenRows = Math.ceil((to - from) / Math.ceil((to - from) / mostRows));
    for (let at = from; at < to; bounds.push(at)) {
      at = Math.min(to, at + evenRows);
      while (at < to && seriesIds[at] === seriesIds[at - 1]) at++;
    }
  }
  return bounds[bounds.length - 1] < seriesIds.length ? [...bounds, seriesIds.length] : bounds;
}

function columnsOf(
  rollup: Rollup,
  ordered: OrderedRows,
  timezone: string,
  linking: Linking | undefined,
): ParquetColumn[] {
  const { cells, series, rule, width } = rollup;
  const { count, starts, seriesIds } = ordered;
  const places = ordered.rows.map((row) => row * width);
  const gather = (at: number): Float64Array => gatherCell(cells, places, at);
  const texts = (of: (series: Series) => string): CodedTexts => textsOfSeries(series, seriesIds, of);
  const [sums, errors, m2] = [gather(cell.SUM), gather(cell.SUM_ERROR), gather(cell.M2)];
  showOverflows(sums, errors, m2);
  const contents: Partial<Record<RollupColumn, Pick<ParquetColumn, 'rows' | 'values'>>> = {
    bucket_start: { values: toInt64(starts) },
    timezone: { values: { dictionary: [timezone], codes: new Int32Array(count) } },
    session: withEmptyAsNull(texts(({ source }) => source.session)),
    stream: { values: texts(({ source }) => source.stream) },
    tags: { values: texts(({ source }) => source.tags) },
    field: { values: texts(({ field }) => field) },
    count: { values: toInt64(gather(cell.COUNT)) },
    sum: { values: sums },
    avg: { values: averages(cells, places) },
    min: { values: gather(cell.MIN) },
    max: { values: gather(cell.MAX) },
    stddev: deviations(cells, places),
    first: { values: gather(cell.FIRST) },
    last: { values: gather(cell.LAST) },
    m2: { values: m2 },
    sum_error: { values: errors },
    first_ns: { values: gatherTimes(cells, places, cell.FIRST_TIME) },
    last_ns: { values: gatherTimes(cells, places, cell.LAST_TIME) },
    ...(rule && pairColumnsOf(rollup, ordered, rule, linking)),
  };
  return rollupSchemaOf(rule).map(({ name, type }) => ({ name, type, ...contents[name] }) as ParquetColumn);
}

/** A series' rows are together, so its text is looked up once. */
function textsOfSeries(series: readonly Series[], seriesIds: Int32Array, of: (series: Series) => string): CodedTexts {
  const dictionary = new Numbering<string>((text) => text);
  const codes = new Int32Array(seriesIds.length);
  for (let row = 0; row < codes.length; row++)
    codes[row] =
      row > 0 && seriesIds[row] === seriesIds[row - 1]
        ? codes[row - 1]
        : dictionary.numberOf(of(series[seriesIds[row]]));
  return { dictionary: dictionary.values, codes };
}

function withEmptyAsNull({ dictionary, codes }: CodedTexts): Pick<ParquetColumn, 'rows' | 'values'> {
  const empty = dictionary.indexOf('');
  if (empty < 0) return { values: { dictionary, codes } };
  const rows = Uint32Array.from(codes.keys()).filter((row) => codes[row] !== empty);
  return { rows, values: { dictionary, codes: codes.filter((code) => code !== empty) } };
}
