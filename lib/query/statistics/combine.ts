// `combine`: each statistic of each channel, and then their sum, mean, least or greatest.

import { ChannelMap } from '../../model/channel-map.js';
import { getOrAdd, greatest, least } from '../../model/collections.js';
import { keepKeys } from '../../model/source.js';
import { STATISTICS, summarise, WIDTH } from '../../model/statistics/cells.js';
import type { Combination, QueryStatistic } from '../../model/statistics/names.js';
import type { Series } from '../../model/statistics/rollup.js';
import { compareSeries } from '../../model/statistics/rollup.js';
import { type Figures, type StatisticQuery, type StatisticRow, statisticOf } from './rows.js';

const cells = new Float64Array(WIDTH);
const NO_TIMES = new Int32Array(0);

class CombinedFigures implements Figures {
  constructor(
    private readonly rows: readonly StatisticRow[],
    private readonly combination: Combination,
  ) {}

  get channels(): number {
    return this.rows.length;
  }

  /** Over the channels for which it is defined. */
  get(name: QueryStatistic): number | null {
    const values = new Float64Array(this.rows.length);
    let [count, overflow] = [0, 0];
    for (const row of this.rows) {
      const value = statisticOf(row, name);
      if (value === null) continue;
      values[count++] = value;
      if (!Number.isFinite(value)) overflow += value;
    }
    if (count === 0) return null;
    if (this.combination === 'min' || this.combination === 'max')
      return (this.combination === 'min' ? least : greatest)(values.subarray(0, count)) ?? null;
    if (overflow !== 0) return overflow;
    summarise(cells, values, 0, count, NO_TIMES, null);
    return STATISTICS[this.combination](cells, 0);
  }

  lastNs(): bigint | undefined {
    return greatest(this.rows.flatMap(({ figures }) => figures?.lastNs() ?? []));
  }
}

interface Combined extends Series {
  rows: StatisticRow[];
}

/** `rows` are each channel's own, of whole buckets. */
export function* combineRows(
  rows: Iterable<StatisticRow>,
  { groupBy = [] }: Pick<StatisticQuery, 'groupBy'>,
  combination: Combination,
): Generator<StatisticRow> {
  const [all, known] = [new ChannelMap<Combined>(), new Map<Series, Combined>()];
  const combinedOf = ({ source: own, field }: Series): Combined => {
    const source = keepKeys(own, groupBy);
    const combined = all.get(source, field) ?? { source, field, rows: [] };
    all.set(combined);
    return combined;
  };
  let touched: Combined[] = [];
  function* finishBucket(): Generator<StatisticRow> {
    for (const series of touched.sort(compareSeries)) {
      const own = series.rows.splice(0);
      const figures = new CombinedFigures(
        own.filter((row) => row.figures),
        combination,
      );
      yield { startMs: own[0].startMs, series, figures, isFilled: own.every((row) => row.isFilled) };
    }
    touched = [];
  }
  for (const row of rows) {
    if (touched.length > 0 && touched[0].rows[0].startMs !== row.startMs) yield* finishBucket();
    const combined = known.get(row.series) ?? getOrAdd(known, row.series, () => combinedOf(row.series));
    if (combined.rows.push(row) === 1) touched.push(combined);
  }
  yield* finishBucket();
}
