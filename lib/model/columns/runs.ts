// Turning frames into runs, and merging runs by the dataset's rule for duplicates.

import { groupBy, Numbering, upTo } from '../collections.js';
import { isSameSource, type Source, sourceKey } from '../source.js';
import { stepBetween, wordsOf } from '../time/words.js';
import { concatRows, moveRows, pickValues, splitRows } from './rearrange.js';
import { type Column, type Frame, type Rows, type Run, rowOf } from './rows.js';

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
  if (isIncreasing(times)) return rows;
  const byArrival = (a: number, b: number): number =>
    arrivals && ordinals ? arrivals[a] - arrivals[b] || ordinals[a] - ordinals[b] : 0;
  const order = upTo(times.length).sort((a, b) =>
    times[a] < times[b] ? -1 : times[a] > times[b] ? 1 : byArrival(a, b),
  );
  if (order.every((row, at) => row === at)) return rows;
  const destinations = new Int32Array(times.length);
  for (let at = 0; at < order.length; at++) destinations[order[at]] = at;
  return moveRows(rows, destinations, times.length);
}

/** Of rows in time order, leaves one per time, in which each field has its latest value. */
export function replaceDuplicates<T extends Rows>(rows: T): T {
  const { times } = rows;
  if (isIncreasing(times)) return rows;
  const destinations = new Int32Array(times.length);
  for (let row = 1; row < times.length; row++)
    destinations[row] = destinations[row - 1] + (times[row - 1] === times[row] ? 0 : 1);
  const columns = [...groupBy(rows.columns, (column) => column.field).values()].flatMap((kinds) =>
    kinds.length === 1 ? kinds : keepLatestKind(kinds, destinations),
  );
  return moveRows({ ...rows, columns }, destinations, destinations[times.length - 1] + 1);
}

function isIncreasing(times: BigInt64Array): boolean {
  const words = wordsOf(times);
  for (let row = 1; row < times.length; row++) if (stepBetween(words, row - 1, row) <= 0) return false;
  return true;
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
    const rows = indexes.map((index) => rowOf(column, index));
    return pickValues(column, indexes, rows, destinations.length);
  });
}

function runsOfStream(frames: readonly Frame[]): Run[] {
  const sources = new Numbering<Source>(sourceKey);
  const { sourceIndexes: _perFrame, ...all } = concatRows(frames);
  const owners = new Int32Array(all.times.length);
  let offset = 0;
  for (const frame of frames) {
    const numbers = new Int32Array(frame.sources.length);
    // A fleet's frames mostly have the same sources in the same order, and comparing them costs less than their keys.
    for (let index = 0, likely = 0; index < numbers.length; likely = numbers[index++] + 1) {
      const source = frame.sources[index];
      const isLikely = likely < sources.values.length && isSameSource(sources.values[likely], source);
      numbers[index] = isLikely ? likely : sources.numberOf(source);
    }
    lookUp(numbers, frame.sourceIndexes ?? new Float64Array(frame.times.length), owners.subarray(offset));
    offset += frame.times.length;
  }
  const { boundaries, destinations } = countingSort(owners, sources.values.length);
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

function lookUp(lookup: Int32Array, indexes: Float64Array, into: Int32Array): void {
  for (let row = 0; row < indexes.length; row++) into[row] = lookup[indexes[row]];
}

function countingSort(keys: Int32Array, keyCount: number): { boundaries: Int32Array; destinations: Int32Array } {
  const boundaries = new Int32Array(keyCount + 1);
  for (let row = 0; row < keys.length; row++) boundaries[keys[row] + 1]++;
  for (let key = 1; key <= keyCount; key++) boundaries[key] += boundaries[key - 1];
  const next = boundaries.slice();
  const destinations = new Int32Array(keys.length);
  for (let row = 0; row < keys.length; row++) destinations[row] = next[keys[row]]++;
  return { boundaries, destinations };
}
