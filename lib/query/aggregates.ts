// The rows of `GET /aggregates`: buckets in time order, with empty ones filled in on request.

import pMap from 'p-map';
import { groupsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { about, InputError } from '../model/errors.js';
import { LIMITS, overLimit } from '../model/limits.js';
import { decodeTags, type Tags } from '../model/source.js';
import { STATISTICS, type Statistic, WIDTH } from '../model/statistics/cells.js';
import { Rollup, type Series } from '../model/statistics/rollup.js';
import {
  bucketAt,
  bucketsOver,
  formatPeriod,
  LEVELS,
  type Level,
  PERIODS,
  type Period,
  parsePeriod,
  typicalMs,
} from '../model/time/calendar.js';
import { formatMs, spanOf } from '../model/time/instants.js';
import { ALL_TIME, hull, intersect, type Span } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { spanOfRaw } from '../store/raw/parts.js';
import { levelFiles } from '../store/rollups/level-files.js';
import { findSessionState } from '../store/sessions/sessions.js';
import { readBuckets } from './buckets.js';
import { keyOf, pageTrimmer } from './page-trimmer.js';
import { badCursor, type Chosen, type Entry, type Listing, numbersOf } from './paging.js';
import type { BucketQuery } from './sources.js';

export type Fill = 'none' | 'null' | 'previous';

export interface BucketLabel {
  readonly start: string;
  readonly end: string;
  readonly open: boolean;
}

export interface SeriesLabel {
  /** The same for the same series throughout a reply. */
  readonly key: string;
  readonly session: string | null;
  readonly stream: string;
  readonly tags: Tags;
  readonly field: string;
}

/** Labels are shared between rows, and statistics are worked out only when they are written. */
export interface Aggregate {
  readonly bucket: BucketLabel;
  readonly series: SeriesLabel;
  readonly cells: Float64Array;
  /** Where its statistics are in `cells`, or -1 if it has none. */
  readonly at: number;
  readonly isFilled: boolean;
}

const AUTO_BUCKETS = 1500;

export function statisticOf({ cells, at, isFilled }: Aggregate, statistic: Statistic): number | null {
  if (isFilled && statistic === 'count') return 0;
  return at < 0 ? null : STATISTICS[statistic](cells, at);
}

/** The finest level that covers the data in the span with a chart's worth of buckets, and has not expired there. */
export async function autoPeriod(
  context: Context,
  dataset: Dataset,
  span: Span,
  sessions: readonly string[] | undefined,
): Promise<Period> {
  const ledgers = await readLedgers(context, groupsOf(dataset));
  const isBounded = span.from > ALL_TIME.from && span.to < ALL_TIME.to;
  const covered = isBounded ? span : intersect(span, await spanOfData(context, dataset, ledgers, sessions));
  const fits = (level: Level): boolean =>
    (covered.to - covered.from) / typicalMs(PERIODS[level]) <= AUTO_BUCKETS &&
    keptFrom(ledgers, dataset.levels.includes(level) ? level : 'raw') <= covered.from;
  return PERIODS[LEVELS.find(fits) ?? '1y'];
}

/** Of the chosen sessions, or else of the whole dataset, whose sessions are too many to ask. */
async function spanOfData(
  context: Context,
  dataset: Dataset,
  ledgers: readonly Ledger[],
  sessions: readonly string[] | undefined,
): Promise<Span> {
  const ofSession = async (name: string): Promise<Span | undefined> => {
    const range = (await findSessionState(context, dataset, name))?.range;
    return range && spanOf(BigInt(range[0]), BigInt(range[1]));
  };
  const found = sessions
    ? await pMap(sessions, ofSession, IN_PARALLEL)
    : await pMap(groupsOf(dataset), (group) => spanOfRaw(context, group), IN_PARALLEL);
  const rawFrom = keptFrom(ledgers, 'raw');
  if (!sessions && rawFrom > ALL_TIME.from) {
    const level =
      dataset.levels.find((each) => keptFrom(ledgers, each) === ALL_TIME.from) ??
      dataset.levels[dataset.levels.length - 1];
    const first = await levelFiles(context, dataset, level, groupsOf(dataset), ALL_TIME).next();
    if (!first.done) found.push({ from: first.value.file.from, to: Math.max(rawFrom, first.value.file.from + 1) });
  }
  const spans = found.filter((each) => each !== undefined);
  return spans.length > 0 ? spans.reduce(hull) : { from: 0, to: 1 };
}

export function listAggregates(context: Context, query: BucketQuery, fill: Fill): Listing<Aggregate> {
  const zone = Zone.of(query.dataset.timezone);
  const nowMs = context.now();
  const labelOf = ({ from, to }: Span): BucketLabel => ({
    start: formatMs(from, zone),
    end: formatMs(to, zone),
    open: to > nowMs,
  });
  return async function* (position, scope) {
    const { chosen } = scope;
    chosen.per = formatPeriod(query.period);
    const fromMs = position === undefined ? query.span.from : Number(numbersOf(position, 1)[0]);
    if (fill !== 'none') {
      const kept = { ...query, span: intersect(query.span, keptExtent(chosen)) };
      const whole = await readWhole(context, kept);
      yield filledEntries(whole, kept, fill, { fromMs, chosen }, labelOf);
      return;
    }
    const span = intersect(query.span, { from: fromMs, to: query.span.to });
    const trim = pageTrimmer(fromMs, scope, context.sizes.batch);
    for await (const { rollup, reached } of readBuckets(context, { ...query, span, trim })) {
      yield entriesOf(rollup, (ms) => labelOf(bucketAt(zone, query.period, ms)));
      if (reached < query.span.to) yield [{ at: String(reached) }];
    }
  };
}

/** The period of a cursor's query. One that is asked for must be the same. */
export function keptPeriod({ per }: Chosen, asked: Period | undefined): Period | undefined {
  if (per === undefined) return asked;
  if (asked && formatPeriod(asked) !== per) throw badCursor();
  return about('cursor', () => parsePeriod(String(per)));
}

function keptExtent({ from = ALL_TIME.from, to = ALL_TIME.to }: Chosen): Span {
  if (typeof from !== 'number' || typeof to !== 'number') throw badCursor();
  return { from, to };
}

function seriesLabelOf({ source: { session, stream, tags }, field }: Series): SeriesLabel {
  return {
    key: JSON.stringify([session, stream, tags, field]),
    session: session || null,
    stream,
    tags: decodeTags(tags),
    field,
  };
}

function* entriesOf(rollup: Rollup, labelAt: (ms: number) => BucketLabel): Generator<Entry<Aggregate>> {
  const [labels, keys] = [rollup.series.map(seriesLabelOf), rollup.series.map(keyOf)];
  const { count, starts, seriesIds, rows } = rollup.byBucket();
  for (let index = 0; index < count; ) {
    const start = starts[index];
    const [at, bucket] = [String(start), labelAt(start)];
    for (; index < count && starts[index] === start; index++) {
      yield {
        at,
        key: keys[seriesIds[index]],
        item: {
          bucket,
          series: labels[seriesIds[index]],
          cells: rollup.cells,
          at: rows[index] * WIDTH,
          isFilled: false,
        },
      };
    }
  }
}

function checkFilledRows(count: number): void {
  if (count <= LIMITS.filledRows) return;
  throw new InputError(
    `fill: ${overLimit('filledRows', 'the number of rows').message}: use a coarser per, a shorter range, fewer channels or fill=none`,
  );
}

/** Filling needs every series of the range, whichever page is asked for. */
async function readWhole(context: Context, query: BucketQuery): Promise<Rollup> {
  const { span, period } = query;
  if (span.from > ALL_TIME.from && span.to < ALL_TIME.to) checkFilledRows((span.to - span.from) / typicalMs(period));
  const whole = new Rollup();
  const trim = ({ rowCount }: Rollup): void => checkFilledRows(rowCount);
  for await (const { rollup } of readBuckets(context, { ...query, trim }))
    checkFilledRows(whole.absorb(rollup).rowCount);
  return whole;
}

/** Where the range has no bound, it is filled as far as the data went when the first page was asked for. */
function* filledEntries(
  rollup: Rollup,
  { dataset, span, period }: BucketQuery,
  fill: Fill,
  { fromMs, chosen }: { readonly fromMs: number; readonly chosen: Chosen },
  labelOf: (bucket: Span) => BucketLabel,
): Generator<Entry<Aggregate>> {
  const { count, starts, seriesIds, rows } = rollup.byBucket();
  if (count === 0) return;
  const filled = {
    from: span.from > ALL_TIME.from ? span.from : starts[0],
    to: span.to < ALL_TIME.to ? span.to : starts[count - 1] + 1,
  };
  if (span.from <= ALL_TIME.from) chosen.from = filled.from;
  if (span.to >= ALL_TIME.to) chosen.to = filled.to;
  const present = new Set(seriesIds);
  const ids = rollup.sortedSeries().filter((id) => present.has(id));
  checkFilledRows(((filled.to - filled.from) / typicalMs(period)) * ids.length);

  const [labels, keys] = [rollup.series.map(seriesLabelOf), rollup.series.map(keyOf)];
  const previous = new Int32Array(labels.length).fill(-1);
  let index = 0;
  for (; index < count && starts[index] < fromMs; index++) previous[seriesIds[index]] = rows[index] * WIDTH;
  const from = Math.max(filled.from, fromMs);
  for (const own of bucketsOver(Zone.of(dataset.timezone), period, { from, to: filled.to })) {
    if (own.from < from) continue;
    const [at, bucket] = [String(own.from), labelOf(own)];
    for (const id of ids) {
      const isFilled = starts[index] !== own.from || seriesIds[index] !== id;
      if (!isFilled) previous[id] = rows[index++] * WIDTH;
      yield {
        at,
        key: keys[id],
        item: {
          bucket,
          series: labels[id],
          cells: rollup.cells,
          at: isFilled && fill === 'null' ? -1 : previous[id],
          isFilled,
        },
      };
    }
  }
}
