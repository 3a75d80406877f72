// Runs a SELECT: joins its functions' series by time, and works out each column.

import type { Cell, StatementResult } from '../../formats/influxql/results.js';
import type { FunctionCall, Name, Select } from '../../formats/influxql/syntax.js';
import { compareUtf8 } from '../../model/collections.js';
import type { Run } from '../../model/columns/rows.js';
import { type ExactRange, within } from '../../model/time/exact-range.js';
import { compile, type Getter } from './evaluate.js';
import { linesOfCalls } from './functions/calls.js';
import type { Line, TimedValue } from './functions/points.js';
import { readLines } from './functions/sample-lines.js';
import { kindOf } from './functions/signatures.js';
import { Input } from './input.js';
import type { Job } from './job.js';
import { page } from './limit-offset.js';
import { type ResolvedSelect, resolveSelect } from './resolve.js';
import type { LazyLines } from './series-groups.js';
import { compareGroups, pageOfGroups } from './series-groups.js';
import { runsOf, type SubquerySeries } from './subquery.js';

const CELLS_PER_COUNT = 65_536;

export async function runSelect(job: Job, select: Select): Promise<StatementResult> {
  const resolved = await resolveSelect(job, select);
  const columns = [resolved.timeName, ...resolved.columns.map(({ name }) => name)];
  const series = (await seriesOf(job, resolved)).map(({ name, tags, rows }) => ({
    name,
    tags: resolved.keys.length > 0 ? tags : undefined,
    columns,
    values: valuesOf(rows),
  }));
  return { series, zone: resolved.zone };
}

function* valuesOf(rows: Line): Generator<(Cell | bigint)[]> {
  for (const { ns, beside = [] } of rows) yield [ns, ...beside];
}

async function seriesOf(job: Job, resolved: ResolvedSelect): Promise<SubquerySeries[]> {
  /** A subquery is also grouped by the tags of the query around it, and held to its range. */
  const runSubquery = async (subquery: ResolvedSelect, range: ExactRange): Promise<Run[]> => {
    const keys = [...new Set([...subquery.keys, ...resolved.keys])].sort(compareUtf8);
    return runsOf(
      subquery,
      await seriesOf(job, { ...subquery, keys, range: within(subquery.range, range), bounds: range }),
    );
  };
  const input = new Input(job, resolved, runSubquery);
  const lines = resolved.calls.length > 0 ? await linesOfCalls(input) : [await rawLines(input)];
  const found = new Set(lines.flatMap((ofCall) => [...ofCall.keys()]));
  const groups = [...(input.isStoredAlone ? found : pageOfGroups(found, resolved))].sort(compareGroups);
  const join = joinerOf(resolved);
  return (resolved.isDescending ? groups.reverse() : groups).flatMap((group) => {
    // As in InfluxDB, LIMIT and OFFSET count each function's own rows.
    const rows = job.newLine(true);
    let uncounted = 0;
    for (const row of join(lines.map((ofCall) => page(ofCall.get(group) ?? [], resolved.rows)))) {
      rows.push(row);
      uncounted += resolved.columns.length;
      if (uncounted < CELLS_PER_COUNT) continue;
      job.countCells(uncounted);
      uncounted = 0;
    }
    job.countCells(uncounted);
    const tags = Object.fromEntries(resolved.keys.map((key, index) => [key, group.values[index]]));
    return rows.length > 0 ? { name: group.name, tags, rows } : [];
  });
}

async function rawLines(input: Input): Promise<LazyLines> {
  const { range, rows, isDescending } = input.resolved;
  await input.warnOfExpiry(range);
  const few = rows.limit === undefined ? undefined : { count: rows.offset + rows.limit, fromEnd: isDescending };
  const lines = await readLines(input, { ranges: [range], few });
  return new Map(Array.from(lines, ([group, line]) => [group, line.slice(0, line.length, isDescending)]));
}

/** Gives the rows of one series, from a line of points for each call, or from one of raw rows. */
function joinerOf(resolved: ResolvedSelect): (lines: readonly Iterator<TimedValue>[]) => Generator<TimedValue> {
  const { calls, names, columns, fill, isDescending } = resolved;
  const leaves: (FunctionCall | Name)[] = [...calls, ...names];
  const places = new Map(leaves.map((leaf, index) => [leaf, index]));
  const isFillable = (leaf: FunctionCall | Name): boolean =>
    leaf.name === 'count' || kindOf(leaf, resolved.schema) !== undefined;
  const constants = leaves.map((leaf) => (typeof fill === 'number' && isFillable(leaf) ? fill : null));
  const getters = columns.map(({ expression }) =>
    compile(expression, (leaf): Getter<readonly Cell[]> => {
      const place = places.get(leaf) as number;
      return (cells) => cells[place];
    }),
  );
  return function* (lines) {
    const heads = lines.map((line): TimedValue | undefined => line.next().value);
    const cells: Cell[] = leaves.map(() => null);
    const set = (place: number, value: Cell | undefined): void => {
      cells[place] = value ?? (fill === 'previous' ? cells[place] : constants[place]);
    };
    for (;;) {
      let ns: bigint | undefined;
      for (let index = 0; index < lines.length; index++) {
        const next: bigint | undefined = heads[index]?.ns;
        if (next !== undefined && (ns === undefined || (isDescending ? next > ns : next < ns))) ns = next;
      }
      if (ns === undefined) return;
      for (let index = 0; index < lines.length; index++) {
        const point = heads[index]?.ns === ns ? heads[index] : undefined;
        if (point) heads[index] = lines[index].next().value;
        if (calls.length > 0) set(index, point?.value);
        for (let place = 0; place < names.length; place++) set(calls.length + place, point?.beside?.[place]);
      }
      yield { ns, value: null, beside: getters.map((get) => finite(get(cells))) };
    }
  };
}

/** A value that is not finite becomes null, since text in a column of numbers would change its type in Grafana. */
function finite(cell: Cell): Cell {
  return typeof cell !== 'number' ? cell : Number.isFinite(cell) ? cell + 0 : null;
}
