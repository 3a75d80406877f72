import type { Operation } from '../../model/config/types.js';
import { MAX, MIN, STATISTICS, SUM, summarise, WIDTH } from '../../model/statistics/cells.js';

const cells = new Float64Array(WIDTH);
const NO_TIMES = new Int32Array(0);

/** The operations over one row's values of one field: finite, in time order, and at least one. */
export class RowValues {
  private sorted: Float64Array | undefined;

  constructor(private readonly values: Float64Array) {}

  apply(operation: Operation): number | null {
    const { values } = this;
    if (operation === 'count') return values.length;
    if (operation === 'first' || operation === 'last') return values[operation === 'first' ? 0 : values.length - 1];
    if (operation === 'q1' || operation === 'median' || operation === 'q3')
      return this.quartile({ q1: 1, median: 2, q3: 3 }[operation]);
    summarise(cells, values, 0, values.length, NO_TIMES, null);
    if (operation === 'mean' || operation === 'stdev')
      return STATISTICS[operation === 'mean' ? 'avg' : 'stddev'](cells, 0);
    return cells[{ sum: SUM, min: MIN, max: MAX }[operation]];
  }

  /** Python's exclusive method, kept within the values' range. */
  private quartile(which: number): number {
    this.sorted ??= this.values.toSorted();
    const { sorted } = this;
    const count = sorted.length;
    if (count === 1) return sorted[0];
    const below = Math.min(count - 1, Math.max(1, Math.floor((which * (count + 1)) / 4)));
    const quarters = which * (count + 1) - below * 4;
    const [low, high] = [sorted[below - 1], sorted[below]];
    const between = (scale: number): number =>
      ((low / scale) * (4 - quarters) + (high / scale) * quarters) * (scale / 4);
    const value = low === high ? low : Number.isFinite(between(1)) ? between(1) : between(16);
    return Math.min(sorted[count - 1], Math.max(sorted[0], value));
  }
}
