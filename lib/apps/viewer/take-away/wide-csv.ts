// What the plots show, with a row for each time and a column for each line.
import { csvLine, csvRow } from '../../../formats/csv-output.js';
import { cellsOfWide } from '../../../formats/wide-rows.js';
import { compare, getOrAdd } from '../../../model/collections.js';
import type { Value } from '../../../model/columns/rows.js';
import { formatTime, nsOf, parseTime } from '../../../model/time/instants.js';
import type { ChartLine, TimeAxis } from '../charts/figure.js';
import type { TracePoint } from '../data/trace.js';

type CsvColumn = readonly [name: string, cellOf: (point: TracePoint) => Value];

function columnsOf({ column, trace: { kind, per }, isStatistic }: ChartLine): CsvColumn[] {
  if (kind === 'text') return [[column, ({ text = '' }) => text]];
  if (per && !isStatistic) return (['avg', 'min', 'max'] as const).map((key) => [`${column}.${key}`, (at) => at[key]]);
  return [[column, ({ avg }) => (kind === 'boolean' ? avg === 1 : avg)]];
}

export function wideCsv(lines: readonly ChartLine[], { zone, originMs }: TimeAxis): string {
  const names = [originMs === undefined ? 'time' : 'seconds'];
  // Samples of one channel that share a time take a row each.
  const rowsByTime = new Map<bigint, Value[][]>();
  const parsed = new Map<string, bigint>();
  for (const line of lines) {
    const [columns, first] = [columnsOf(line), names.length - 1];
    const shiftNs = BigInt(Math.round(line.shiftMs * 1000)) * 1000n;
    names.push(...columns.map(([name]) => name));
    for (const point of line.trace.points) {
      const ns = getOrAdd(parsed, point.time, () => parseTime(point.time, zone)) + shiftNs;
      const rows = getOrAdd(rowsByTime, ns, () => []);
      const row = rows.find((cells) => cells[first] === undefined) ?? rows[rows.push([]) - 1];
      for (const [index, [, cellOf]] of columns.entries()) row[first + index] = cellOf(point);
    }
  }
  const keys = names.map((_, index) => String(index));
  const textOf = (ns: bigint, row: readonly Value[]): string => {
    const values = keys.slice(1).map((_, index) => row[index] ?? null);
    const cells = cellsOfWide(keys, [formatTime(ns, zone), ...values], zone.name);
    return csvRow(keys, originMs === undefined ? cells : { ...cells, 0: Number(ns - nsOf(originMs)) / 1e9 });
  };
  const inOrder = [...rowsByTime].sort(([a], [b]) => compare(a, b));
  return csvLine(names) + inOrder.flatMap(([ns, rows]) => rows.map((row) => textOf(ns, row))).join('');
}
