// Rows for the buckets that have none.

import { ChannelMap } from '../../model/channel-map.js';
import { greatest } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { directionBetween } from '../../model/statistics/directions.js';
import type { Fill } from '../../model/statistics/names.js';
import { between } from '../../model/statistics/pairs.js';
import { compareSeries, type Rollup, type Series } from '../../model/statistics/rollup.js';
import { bucketsOver, typicalMs } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { ALL_TIME, intersect, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { zoneOf } from '../buckets.js';
import { badCursor, type Chosen } from '../paging.js';
import { combineRows } from './combine.js';
import { rowsBefore } from './lookback.js';
import { readEachChannel, readStatistics } from './read.js';
import { type Figures, type RowPortion, type StatisticQuery, type StatisticRow, statisticOf } from './rows.js';

export interface Filling {
  readonly fill: Fill;
  /** With `previous`, a value is carried for this long after its sample, also from before the range. */
  readonly lookbackNs?: number;
}

/** A line has one series' rows, in time order. */
interface FilledSeries extends Series {
  readonly rows: StatisticRow[];
}

/**
 * Gives the rows from `fromMs` on. Where the range has no bound, it is filled as far as the data went when the first
 * page was asked for, which `chosen` remembers. Channels are filled before they are combined, so that a silent one
 * still counts.
 */
export async function readFilled(
  context: Context,
  asked: StatisticQuery,
  filling: Filling,
  { fromMs, chosen }: { readonly fromMs: number; readonly chosen: Chosen },
): Promise<Iterable<StatisticRow>> {
  const { lookbackNs } = filling;
  const { period } = asked;
  const span = intersect(asked.span, keptExtent(chosen));
  const stats = lookbackNs === undefined ? asked.stats : [...asked.stats, 'last' as const];
  const query = { ...asked, span, stats, trim: ({ rowCount }: Rollup): void => checkFilledRows(rowCount) };
  const combine = filling.fill === 'null' ? undefined : query.combine;
  const read = (part: StatisticQuery): AsyncIterable<RowPortion> =>
    (combine ? readEachChannel : readStatistics)(context, part);
  if (span.from > ALL_TIME.from && span.to < ALL_TIME.to) checkFilledRows((span.to - span.from) / typicalMs(period));

  const earlier =
    lookbackNs === undefined ? [] : await rowsBefore(context, { ...query, span: asked.span }, lookbackNs, read);
  const { lines, starts } = await readLines(earlier, read(query));
  if (lines.length === 0) return [];
  const carriedTo = (): number =>
    Math.min(
      context.now(),
      msOf(greatest(earlier.flatMap(({ figures }) => figures?.lastNs() ?? [])) ?? 0n) +
        Math.floor((lookbackNs ?? 0) / 1e6),
    );
  const filled = {
    from: span.from > ALL_TIME.from ? span.from : (starts as Span).from,
    to: span.to < ALL_TIME.to ? span.to : (starts?.to ?? carriedTo() + 1),
  };
  if (span.from <= ALL_TIME.from) chosen.from = filled.from;
  if (span.to >= ALL_TIME.to) chosen.to = filled.to;
  checkFilledRows(((filled.to - filled.from) / typicalMs(period)) * lines.length);
  const rows = filledRows(lines, query, filling, { from: Math.max(filled.from, fromMs), to: filled.to });
  return combine ? combineRows(rows, query, combine) : rows;
}

function keptExtent({ from = ALL_TIME.from, to = ALL_TIME.to }: Chosen): Span {
  if (typeof from !== 'number' || typeof to !== 'number') throw badCursor();
  return { from, to };
}

function checkFilledRows(count: number): void {
  if (count <= LIMITS.filledRows) return;
  throw new InputError(
    `fill: ${overLimit('filledRows', 'the number of rows').message}: use a coarser per, a shorter range, fewer channels or fill=none`,
  );
}

/** Filling needs every series of the range, whichever page is asked for. `starts` spans those of the portions' rows. */
async function readLines(
  earlier: readonly StatisticRow[],
  portions: AsyncIterable<RowPortion>,
): Promise<{ lines: FilledSeries[]; starts?: Span }> {
  const [lines, known] = [new ChannelMap<FilledSeries>(), new WeakMap<Series, FilledSeries>()];
  const add = (row: StatisticRow): void => {
    const { source, field } = row.series;
    let line = known.get(row.series);
    if (!line) {
      line = lines.get(source, field) ?? { source, field, rows: [] };
      lines.set(line);
      known.set(row.series, line);
    }
    line.rows.push(row);
  };
  earlier.forEach(add);
  let [count, first, last] = [0, 0, 0];
  for await (const { rows } of portions) {
    for (const row of rows) {
      if (count++ === 0) first = row.startMs;
      last = row.startMs;
      add(row);
    }
    checkFilledRows(count);
  }
  return { lines: [...lines].sort(compareSeries), starts: count > 0 ? { from: first, to: last + 1 } : undefined };
}

function* filledRows(
  lines: readonly FilledSeries[],
  query: StatisticQuery,
  filling: Filling,
  span: Span,
): Generator<StatisticRow> {
  /** Each line's position is its first row that does not start before the bucket. */
  const positions = new Int32Array(lines.length);
  for (const { from: startMs } of bucketsOver(zoneOf(query), query.period, span)) {
    if (startMs < span.from) continue;
    for (const [index, series] of lines.entries()) {
      const { rows } = series;
      while (rows[positions[index]]?.startMs < startMs) positions[index]++;
      const next: StatisticRow | undefined = rows[positions[index]];
      if (next?.startMs === startMs) yield { startMs, series, figures: next.figures };
      else
        yield {
          startMs,
          series,
          figures: fillerOf(filling, startMs, rows[positions[index] - 1], next),
          isFilled: true,
        };
    }
  }
}

function fillerOf(
  { fill, lookbackNs }: Filling,
  startMs: number,
  previous: StatisticRow | undefined,
  next: StatisticRow | undefined,
): Figures | undefined {
  const figures = previous?.figures;
  if (fill === 'null' || !figures) return undefined;
  if (fill === 'previous')
    return lookbackNs === undefined || nsOf(startMs) - (figures.lastNs() ?? 0n) <= lookbackNs ? figures : undefined;
  if (!next?.figures) return undefined;
  const share = (startMs - previous.startMs) / (next.startMs - previous.startMs);
  return {
    get(name) {
      const [from, to] = [figures.get(name), statisticOf(next, name)];
      if (from === null || to === null) return null;
      return (name === 'circularAvg' ? directionBetween : between)(from, to, share);
    },
    lastNs: () => undefined,
  };
}
