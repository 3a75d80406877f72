// A rollup as a Parquet file, and back.
import { fromInt64, toInt64 } from '../../formats/parquet/int64.js';
import { type CodedTexts, gatherTexts } from '../../formats/parquet/pages.js';
import { encodeParquet, type ParquetColumn } from '../../formats/parquet/write.js';
import { FormatError } from '../../model/errors.js';
import * as cell from '../../model/statistics/cells.js';
import type { OrderedRows, Regrouping, Rollup, Series } from '../../model/statistics/rollup.js';
import { wordsOf } from '../../model/time/words.js';
import type { StoredParquet } from '../stored-parquet.js';
import { decoding } from '../stored-segment.js';
import { ROLLUP_COLUMNS, type RollupColumn } from './columns.js';

const { WIDTH } = cell;
const DOUBLE_CELLS = {
  sum: cell.SUM,
  sum_error: cell.SUM_ERROR,
  min: cell.MIN,
  max: cell.MAX,
  m2: cell.M2,
  first: cell.FIRST,
  last: cell.LAST,
} as const;
const TIME_CELLS = { first_ns: cell.FIRST_TIME, last_ns: cell.LAST_TIME } as const;

export function encodeRollup(rollup: Rollup, timezone: string, notes: object): Uint8Array {
  const ordered = rollup.ordered();
  const { count, starts } = ordered;
  const gather = (at: number): Float64Array => gatherCell(rollup.cells, ordered.rows, at);
  const texts = (of: (series: Series) => string): CodedTexts => gatherTexts(rollup.series.map(of), ordered.seriesIds);
  const [counts, sums] = [gather(cell.COUNT), gather(cell.SUM)];
  const m2 = gather(cell.M2);
  const contents: Record<RollupColumn, Pick<ParquetColumn, 'rows' | 'values'>> = {
    bucket_start: { values: toInt64(starts) },
    timezone: { values: { dictionary: [timezone], codes: new Int32Array(count) } },
    session: sessionColumn(rollup, ordered),
    stream: { values: texts(({ source }) => source.stream) },
    tags: { values: texts(({ source }) => source.tags) },
    field: { values: texts(({ field }) => field) },
    count: { values: toInt64(counts) },
    sum: { values: sums },
    avg: { values: averages(sums, counts) },
    min: { values: gather(cell.MIN) },
    max: { values: gather(cell.MAX) },
    stddev: deviations(m2, counts),
    first: { values: gather(cell.FIRST) },
    last: { values: gather(cell.LAST) },
    m2: { values: m2 },
    sum_error: { values: gather(cell.SUM_ERROR) },
    first_ns: { values: gatherTimes(rollup.cells, ordered.rows, cell.FIRST_TIME) },
    last_ns: { values: gatherTimes(rollup.cells, ordered.rows, cell.LAST_TIME) },
  };
  const columns = Object.entries(ROLLUP_COLUMNS).map(
    ([name, [type]]) => ({ name, type, ...contents[name as RollupColumn] }) as ParquetColumn,
  );
  return encodeParquet(columns, count, notes);
}

/** Merges a file's rows into a rollup. Statistics whose columns are not `wanted` are left at 0. */
export function absorbFile(
  into: Rollup,
  { key, file }: StoredParquet<unknown>,
  regrouping: Regrouping = {},
  wanted?: ReadonlySet<RollupColumn>,
): Rollup {
  const { start = (same) => same } = regrouping;
  const column = (name: RollupColumn): ParquetColumn => {
    const found = file.column(name);
    if (!found) throw new FormatError(`it has no column ${name}`);
    return found;
  };
  const { starts, ids, cells } = decoding(key, () => ({
    starts: fromInt64(column('bucket_start').values as BigInt64Array),
    ids: seriesIdsOf(into, column, file.rowCount, regrouping),
    cells: cellsOf(column, file.rowCount, wanted),
  }));
  let to: number | undefined;
  for (let row = 0; row < starts.length; row++) {
    if (row === 0 || starts[row] !== starts[row - 1]) to = start(starts[row]);
    if (to !== undefined && ids[row] >= 0) into.add(ids[row], to, cells, row * WIDTH);
  }
  return into;
}

function gatherCell(cells: Float64Array, rows: Int32Array, at: number): Float64Array {
  const values = new Float64Array(rows.length);
  for (let index = 0; index < rows.length; index++) values[index] = cells[rows[index] * WIDTH + at];
  return values;
}

function gatherTimes(cells: Float64Array, rows: Int32Array, at: number): BigInt64Array {
  const times = new BigInt64Array(rows.length);
  const words = wordsOf(times);
  for (let index = 0; index < rows.length; index++) {
    words[2 * index + 1] = cells[rows[index] * WIDTH + at];
    words[2 * index] = cells[rows[index] * WIDTH + at + 1];
  }
  return times;
}

function sessionColumn({ series }: Rollup, { seriesIds }: OrderedRows): Pick<ParquetColumn, 'rows' | 'values'> {
  const sessions = series.map(({ source }) => source.session);
  if (!sessions.includes('')) return { values: gatherTexts(sessions, seriesIds) };
  const rows = Uint32Array.from(seriesIds.keys()).filter((row) => sessions[seriesIds[row]] !== '');
  return {
    rows,
    values: gatherTexts(
      sessions,
      Int32Array.from(rows, (row) => seriesIds[row]),
    ),
  };
}

function averages(sums: Float64Array, counts: Float64Array): Float64Array {
  const values = new Float64Array(sums.length);
  for (let row = 0; row < values.length; row++) values[row] = sums[row] / counts[row];
  return values;
}

function deviations(m2: Float64Array, counts: Float64Array): Pick<ParquetColumn, 'rows' | 'values'> {
  const rows = new Uint32Array(m2.length);
  const values = new Float64Array(m2.length);
  let count = 0;
  for (let row = 0; row < m2.length; row++) {
    if (counts[row] < 2) continue;
    rows[count] = row;
    values[count++] = Math.sqrt(m2[row] / (counts[row] - 1));
  }
  return { rows: count === m2.length ? null : rows.subarray(0, count), values: values.subarray(0, count) };
}

/** Each row's series in `into`, or -1. */
function seriesIdsOf(
  into: Rollup,
  column: (name: RollupColumn) => ParquetColumn,
  rowCount: number,
  { series = (same) => same }: Regrouping,
): Int32Array {
  const [session, stream, tags, field] = (['session', 'stream', 'tags', 'field'] as const).map((name) =>
    denseTexts(column(name), rowCount),
  );
  const bySource = new Map<number, number[]>();
  const ids = new Int32Array(rowCount);
  let lastKey = -1;
  let byField: number[] = [];
  for (let row = 0; row < rowCount; row++) {
    const key =
      (session.codes[row] * stream.dictionary.length + stream.codes[row]) * tags.dictionary.length + tags.codes[row];
    if (key !== lastKey) {
      byField = bySource.get(key) ?? [];
      bySource.set(key, byField);
      lastKey = key;
    }
    if (byField[field.codes[row]] === undefined) {
      const text = ({ dictionary, codes }: CodedTexts): string => dictionary[codes[row]];
      const regrouped = series({
        source: { session: text(session), stream: text(stream), tags: text(tags) },
        field: text(field),
      });
      byField[field.codes[row]] = regrouped ? into.idOf(regrouped) : -1;
    }
    ids[row] = byField[field.codes[row]];
  }
  return ids;
}

/** Null reads as ''. */
function denseTexts({ rows, values }: ParquetColumn, rowCount: number): CodedTexts {
  const { dictionary, codes } = values as CodedTexts;
  if (!rows) return { dictionary, codes };
  const dense = new Int32Array(rowCount).fill(dictionary.length);
  for (let index = 0; index < rows.length; index++) dense[rows[index]] = codes[index];
  return { dictionary: [...dictionary, ''], codes: dense };
}

function cellsOf(
  column: (name: RollupColumn) => ParquetColumn,
  rowCount: number,
  wanted?: ReadonlySet<RollupColumn>,
): Float64Array {
  const cells = new Float64Array(rowCount * WIDTH);
  const isWanted = ([name]: [string, number]): boolean => wanted?.has(name as RollupColumn) ?? true;
  scatterCell(cells, cell.COUNT, fromInt64(column('count').values as BigInt64Array));
  for (const [name, at] of Object.entries(DOUBLE_CELLS).filter(isWanted))
    scatterCell(cells, at, column(name as RollupColumn).values as Float64Array);
  for (const [name, at] of Object.entries(TIME_CELLS).filter(isWanted)) {
    const words = wordsOf(column(name as RollupColumn).values as BigInt64Array);
    for (let row = 0; row < rowCount; row++) cell.setTime(cells, row * WIDTH + at, words, row);
  }
  return cells;
}

function scatterCell(cells: Float64Array, at: number, values: Float64Array): void {
  for (let row = 0; row < values.length; row++) cells[row * WIDTH + at] = values[row];
}
