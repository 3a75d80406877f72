import type { Operation } from '../../model/config/types.js';
import { STATISTICS, type Statistic, summarise, WIDTH } from '../../model/statistics/cells.js';

export const QUARTILES: Partial<Record<Operation, number>> = { q1: 1, median: 2, q3: 3 };

const cells = new Float64Array(WIDTH);
const NO_TIMES = new Int32Array(0);

/** One row's values of one field are finite and in time order, and there is at least one. */
export class RowValues {
  private sorted: Float64Array | undefined;

  constructor(private readonly values: Float64Array) {}

  apply(operation: Operation): number | null {
    const { values } = this;
    if (operation === 'count') return values.length;
    if (operation === 'first' || operation === 'last') return values[operation === 'first' ? 0 : values.length - 1];
    const which = QUARTILES[operation];
    if (which === undefined) return statisticOf(cellsOf(values), operation);
    this.sorted ??= values.toSorted();
    const { sorted } = this;
    const [low, high] = quartileRanks(which, sorted.length);
    return quartileOf(which, sorted.length, [sorted[low], sorted[high]], [sorted[0], sorted[sorted.length - 1]]);
  }
}

/** The cells lack the times of the values, and are valid only until the next call. */
export function cellsOf(values: Float64Array): Float64Array {
  summarise(cells, values, 0, values.length, NO_TIMES, null);
  return cells;
}

/** This serves any operation but the quartiles. */
export function statisticOf(stored: Float64Array, operation: Operation): number | null {
  return STATISTICS[operation === 'mean' ? 'avg' : operation === 'stdev' ? 'stddev' : (operation as Statistic)](
    stored,
    0,
  );
}

/** Gives the positions, among sorted values, of the two that a quartile lies between. */
export function quartileRanks(which: number, count: number): [number, number] {
  const high = Math.min(count - 1, Math.max(1, Math.floor((which * (count + 1)) / 4)));
  return [Math.max(0, high - 1), high];
}

/** Quartiles follow Python's exclusive method, but are kept within the values' range. */
export function quartileOf(
  which: number,
  count: number,
  [low, high]: readonly number[],
  [min, max]: readonly number[],
): number {
  if (low === high) return low;
  const quarters = which * (count + 1) - quartileRanks(which, count)[1] * 4;
  const between = (scale: number): number => ((low / scale) * (4 - quarters) + (high / scale) * quarters) * (scale / 4);
  return Math.min(max, Math.max(min, Number.isFinite(between(1)) ? between(1) : between(16)));
}
