// `combine`: each statistic of each channel, and then their sum, mean, least or greatest.

import { ChannelMap } from '../../model/channel-map.js';
import { greatest, least } from '../../model/collections.js';
import { keepKeys } from '../../model/source.js';
import { STATISTICS, summarise, WIDTH } from '../../model/statistics/cells.js';
import type { Combination } from '../../model/statistics/names.js';
import { compareSeries, type Series } from '../../model/statistics/rollup.js';
import { type Figures, type StatisticQuery, type StatisticRow, statisticOf } from './rows.js';

const cells = new Float64Array(WIDTH);
const NO_TIMES = new Int32Array(0);

/** This is a series of the answer, with what it has gathered of the present bucket. */
interface Combined extends Series {
  /** Each statistic has the values of the channels for which it is defined. */
  readonly values: number[][];
  rowCount: number;
  channels: number;
  isFilled: boolean;
}

/** `rows` are each channel's own, of whole buckets. */
export function* combineRows(
  rows: Iterable<StatisticRow>,
  { groupBy = [], stats }: Pick<StatisticQuery, 'groupBy' | 'stats'>,
  combination: Combination,
): Generator<StatisticRow> {
  const [all, known] = [new ChannelMap<Combined>(), new Map<Series, Combined>()];
  const enter = (series: Series): Combined => {
    const [source, { field }] = [keepKeys(series.source, groupBy), series];
    const fresh = { source, field, values: stats.map(() => []), rowCount: 0, channels: 0, isFilled: true };
    const combined = all.get(source, field) ?? fresh;
    all.set(combined);
    known.set(series, combined);
    return combined;
  };
  const touched: Combined[] = [];
  let startMs = Number.NaN;
  function* finishBucket(): Generator<StatisticRow> {
    for (const series of touched.splice(0).sort(compareSeries)) {
      const { channels, isFilled } = series;
      const results = series.values.map((ofChannels) => combinationOf(ofChannels.splice(0), combination));
      const figures: Figures = {
        channels,
        get: (name) => results[stats.indexOf(name)] ?? null,
        lastNs: () => undefined,
      };
      Object.assign(series, { rowCount: 0, channels: 0, isFilled: true });
      yield { startMs, series, figures, isFilled };
    }
  }
  for (const row of rows) {
    if (row.startMs !== startMs) yield* finishBucket();
    startMs = row.startMs;
    const combined = known.get(row.series) ?? enter(row.series);
    if (combined.rowCount++ === 0) touched.push(combined);
    if (!row.isFilled) combined.isFilled = false;
    if (!row.figures) continue;
    combined.channels++;
    for (let index = 0; index < stats.length; index++) {
      const value = statisticOf(row, stats[index]);
      if (value !== null) combined.values[index].push(value);
    }
  }
  yield* finishBucket();
}

function combinationOf(values: readonly number[], combination: Combination): number | null {
  if (combination === 'min' || combination === 'max') return (combination === 'min' ? least : greatest)(values) ?? null;
  if (values.length === 0) return null;
  const overflows = values.filter((value) => !Number.isFinite(value));
  if (overflows.length > 0) return overflows.reduce((a, b) => a + b);
  summarise(cells, new Float64Array(values), 0, values.length, NO_TIMES, null);
  return STATISTICS[combination](cells, 0);
}
