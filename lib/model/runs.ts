// Turning frames into runs, and merging runs by the dataset's rule for duplicates.
import { groupBy, Numbering, upTo } from './collections.js';
import { concatRows, moveRows, pickValues, splitRows } from './rearrange.js';
import { type Column, type Frame, type Rows, type Run, rowOf } from './rows.js';
import { type Source, sourceKey } from './source.js';

export type Duplicates = 'replace' | 'keep';

/** One run per source, sorted by time, then arrival, then ordinal. */
export function runsOfFrames(frames: readonly Frame[]): Run[] {
  return [...groupBy(frames, (frame) => frame.sources[0].stream).values()].flatMap(runsOfStream);
}

/** Joins the runs of each source. Later runs count as later arrivals. */
export function mergeRuns(runs: readonly Run[], duplicates: Duplicates): Run[] {
  return [...groupBy(runs, (run) => sourceKey(run.source)).values()].map((alike) => {
    const run = sortByTime({ ...concatRows(alike), source: alike[0].source });
    return duplicates === 'replace' ? replaceDuplicates(run) : run;
  });
}

/** Stable: rows of equal time keep their order, unless they carry their order of arrival. */
export function sortByTime<T extends Rows>(rows: T): T {
  const { times, arrivals, ordinals } = rows;
  const byArrival = (a: number, b: number): number =>
    arrivals && ordinals ? arrivals[a] - arrivals[b] || ordinals[a] - ordinals[b] : 0;
  let row = 1;
  while (
    row < times.length &&
    (times[row - 1] < times[row] || (times[row - 1] === times[row] && byArrival(row - 1, row) <= 0))
  )
    row++;
  if (row >= times.length) return rows;
  const order = upTo(times.length).sort((a, b) =>
    times[a] < times[b] ? -1 : times[a] > times[b] ? 1 : byArrival(a, b),
  );
  const destinations = new Int32Array(times.length);
  for (let at = 0; at < order.length; at++) destinations[order[at]] = at;
  return moveRows(rows, destinations, times.length);
}

/** Of rows in time order, leaves one per time, in which each field has its latest value. */
export function replaceDuplicates<T extends Rows>(rows: T): T {
  const { times } = rows;
  let first = 1;
  while (first < times.length && times[first - 1] !== times[first]) first++;
  if (first >= times.length) return rows;
  const destinations = new Int32Array(times.length);
  for (let row = 1; row < times.length; row++)
    destinations[row] = destinations[row - 1] + (times[row - 1] === times[row] ? 0 : 1);
  const columns = [...groupBy(rows.columns, (column) => column.field).values()].flatMap((kinds) =>
    kinds.length === 1 ? kinds : keepLatestKind(kinds, destinations),
  );
  return moveRows({ ...rows, columns }, destinations, destinations[times.length - 1] + 1);
}

/** A field whose type changed between two arrivals for one time keeps only the later. */
function keepLatestKind(kinds: readonly Column[], destinations: Int32Array): Column[] {
  const latest = new Uint32Array(destinations.length);
  for (const column of kinds) {
    for (let index = 0; index < column.values.length; index++) {
      const row = rowOf(column, index);
      latest[destinations[row]] = Math.max(latest[destinations[row]], row);
    }
  }
  return kinds.map((column) => {
    const wins = (index: number): boolean => latest[destinations[rowOf(column, index)]] === rowOf(column, index);
    const indexes = Uint32Array.from(upTo(column.values.length).filter(wins));
    return pickValues(
      column,
      indexes,
      indexes.map((index) => rowOf(column, index)),
      destinations.length,
    );
  });
}

function runsOfStream(frames: readonly Frame[]): Run[] {
  const sources = new Numbering<Source>(sourceKey);
  const { sourceIndexes: _perFrame, ...all } = concatRows(frames);
  const owners = new Int32Array(all.times.length);
  let offset = 0;
  for (const frame of frames) {
    const numbers = frame.sources.map((source) => sources.numberOf(source));
    for (let row = 0; row < frame.times.length; row++) owners[offset++] = numbers[frame.sourceIndexes?.[row] ?? 0];
  }

  // A counting sort by source.
  const boundaries = new Int32Array(sources.values.length + 1);
  for (let row = 0; row < owners.length; row++) boundaries[owners[row] + 1]++;
  for (let source = 1; source < boundaries.length; source++) boundaries[source] += boundaries[source - 1];
  const next = boundaries.slice();
  const destinations = owners.map((owner) => next[owner]++);
  const bySource = sources.values.length === 1 ? all : moveRows(all, destinations, owners.length);

  return splitRows(bySource, boundaries)
    .map(({ times, columns, arrivals, ordinals }, index) =>
      sortByTime({ source: sources.values[index], times, columns, arrivals, ordinals }),
    )
    .filter((run) => run.times.length > 0);
}

/** Every time that any of the runs has, once, in order. */
export function distinctTimes(runs: readonly Pick<Run, 'times'>[]): BigInt64Array {
  const times = concatRows(runs.map((run) => ({ times: run.times, columns: [] }))).times.toSorted();
  let count = 0;
  for (let index = 0; index < times.length; index++)
    if (count === 0 || times[index] !== times[count - 1]) times[count++] = times[index];
  return times.subarray(0, count);
}
