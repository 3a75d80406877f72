// The statistics that merge: from the coarsest levels that fit a statement's buckets, and from raw samples at the edges.

import pMap from 'p-map';
import { getOrAdd } from '../../model/collections.js';
import { groupsHolding } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { keepKeys } from '../../model/source.js';
import { isLevel } from '../../model/stages.js';
import type { Statistic } from '../../model/statistics/cells.js';
import {
  compareTimes,
  copyEnd,
  FIRST,
  FIRST_TIME,
  LAST,
  LAST_TIME,
  mergeMoments,
} from '../../model/statistics/cells.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { formatMs, msOf, nsOf } from '../../model/time/instants.js';
import { intersect, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { mindingParked } from '../buckets.js';
import { ALL_NS, type ExactRange, spanAround } from '../exact-range.js';
import { spanOfData } from '../extent.js';
import { stepsOf } from '../steps.js';
import type { Stretch } from '../stretches.js';
import { tilesOver } from '../tiling.js';
import type { Buckets } from './buckets.js';
import type { Input } from './input.js';
import { checkLimit } from './job.js';
import type { SeriesGroup } from './series-groups.js';

export interface CellRow {
  readonly startMs: number;
  readonly cells: Float64Array;
  readonly at: number;
}

/** By field and then by series, each in order of time. */
export type CellRows = Map<string, Map<SeriesGroup, CellRow[]>>;

export interface CellQuery {
  readonly fields: readonly string[];
  readonly stats: readonly Statistic[];
  readonly range: ExactRange;
  readonly buckets: Buckets;
}

const STRETCHES_AT_ONCE = { concurrency: 4 } as const;

/** Why no level can serve the statement, whatever its buckets. */
export function whyNoLevels({ plan, isStoredAlone }: Input): string | undefined {
  const kept = plan.stored?.dataset.groupBy;
  if (!isStoredAlone) return 'FROM has a subquery';
  if (plan.condition.fields.length > 0) return 'a condition on a field needs raw samples';
  const merged = kept && [...plan.keys, ...plan.condition.tagKeys].find((key) => !kept.includes(key));
  return merged === undefined ? undefined : `rollups.groupBy does not keep ${merged}`;
}

export async function readCells(input: Input, query: CellQuery): Promise<CellRows> {
  const { job, plan } = input;
  const { fields, stats, range, buckets } = query;
  // Channels are kept apart where their ends are wanted, since InfluxDB settles equal times by the values.
  const keys = stats.includes('first') || stats.includes('last') || plan.schema.hasSessionTag ? undefined : plan.keys;
  const rollup = new Rollup();
  const trim = ({ rowCount }: Rollup): void => {
    checkLimit('channelRowsPerQuery', rowCount, 'the number of rows to hold');
    job.checkTime();
  };
  const addRaw = async (edge: ExactRange): Promise<void> => {
    for await (const runs of input.batches(fields, edge))
      for (const run of runs) {
        rollup.addRun({ ...run, source: keepKeys(run.source, keys) }, buckets.at);
        trim(rollup);
      }
  };
  const addStretch = async (dataset: Dataset, stretch: Stretch): Promise<void> => {
    job.levelsRead.add(isLevel(stretch.source) ? stretch.source : 'raw');
    const filter = { ...input.filter, fields };
    const own = { dataset, period: buckets.period, span: stretch.span, filter, groupBy: keys, stats, trim };
    const groups = groupsHolding(dataset, filter.sessions);
    const steps = stepsOf(job.context, own, groups, stretch, { spanAt: buckets.at });
    for await (const { addTo } of mindingParked(await input.ledgers(dataset), groups[0].zone, stretch, steps))
      await addTo(rollup);
  };

  const dataset = plan.stored?.dataset;
  if (range.start >= range.end || input.filter.sessions?.length === 0) return new Map();
  const stretches = dataset ? await stretchesFor(input, dataset, query) : [];
  const edges = edgesAround(stretches, range);
  await explainExpiry(input, edges, stretches.length > 0);
  const reads = [
    ...stretches.map((stretch) => () => addStretch(dataset as Dataset, stretch)),
    ...edges.map((edge) => () => addRaw(edge)),
  ];
  await pMap(reads, (read) => read(), STRETCHES_AT_ONCE);
  return rowsOf(rollup, input);
}

async function stretchesFor(input: Input, dataset: Dataset, { range, buckets }: CellQuery): Promise<Stretch[]> {
  if (whyNoLevels(input)) return [];
  const ledgers = await input.ledgers(dataset);
  let span = { from: msOf(range.start - 1n) + 1, to: msOf(range.end) };
  // Buckets are held against the levels' one by one, so a long range is first cut down to the data.
  if (buckets.interval && span.to - span.from > 5 * 366 * DAY_MS) {
    const data = await spanOfData(input.job.context, dataset, ledgers, undefined);
    span = intersect(span, { from: buckets.at(data.from).from, to: buckets.at(data.to - 1).to });
  }
  const levels = dataset.levels.filter((level) => fits(Zone.of(dataset.timezone), level, buckets, span));
  return tilesOver(ledgers, dataset, span, levels).filter(({ source }) => source !== 'raw');
}

/** Whether no bucket of the level is split between two of the statement's. */
function fits(zone: Zone, level: Level, { interval, at }: Buckets, span: Span): boolean {
  if (!interval) return true;
  if (interval.ms < 0.9 * typicalMs(PERIODS[level])) return false;
  // Short buckets repeat themselves until clocks change, so two a day tell all.
  const leap = interval.ms < HOUR_MS ? DAY_MS / 2 : 0;
  const isStart = (ms: number): boolean => ms >= span.to || bucketAt(zone, PERIODS[level], ms).from === ms;
  for (let ms = at(span.from).to; ms < span.to; ms = at(ms + leap).to)
    if (!isStart(ms) || !isStart(at(ms).to)) return false;
  return !leap || at(span.to - 1).from <= span.from || isStart(at(span.to - 1).from);
}

function edgesAround(stretches: readonly Stretch[], range: ExactRange): ExactRange[] {
  const starts = [range.start, ...stretches.map(({ span }) => nsOf(span.to))];
  return starts
    .map((start, index) => ({ start, end: stretches[index] ? nsOf(stretches[index].span.from) : range.end }))
    .filter(({ start, end }) => start < end);
}

/** A dashboard's range is never aligned, so a refusal for an expired edge would put all old rollups out of its reach. */
async function explainExpiry(input: Input, edges: readonly ExactRange[], hasLevels: boolean): Promise<void> {
  const { zone } = input.plan;
  for (const edge of edges) {
    if (!hasLevels) await input.requireRaw(edge, whyNoLevels(input) ?? 'no level fits these buckets');
    const keptFromMs = await input.expiredBefore(edge);
    if (keptFromMs === undefined) continue;
    const { from, to } = spanAround(edge);
    const start = edge.start > ALL_NS.start ? `from ${formatMs(from, zone)} ` : '';
    input.job.warnings.add(
      `the time ${start}up to ${formatMs(Math.min(to, keptFromMs), zone)} is left out: its raw data has expired, and no level fits it`,
    );
  }
}

function rowsOf(rollup: Rollup, { groups }: Input): CellRows {
  const found: CellRows = new Map();
  const lines = rollup.series.map(({ source, field }) =>
    getOrAdd(
      getOrAdd(found, field, () => new Map<SeriesGroup, CellRow[]>()),
      groups.of(source),
      () => [],
    ),
  );
  const { cells, width } = rollup;
  const { count, starts, seriesIds, rows } = rollup.byBucket();
  for (let index = 0; index < count; index++) {
    const line = lines[seriesIds[index]];
    const last = line.at(-1);
    if (last?.startMs === starts[index]) mergeChannels(cells, last.at, rows[index] * width);
    else line.push({ startMs: starts[index], cells, at: rows[index] * width });
  }
  return found;
}

/** Among equal times, the greater value is both the first and the last. */
function mergeChannels(cells: Float64Array, at: number, other: number): void {
  mergeMoments(cells, at, cells, other);
  const earlier = compareTimes(cells, at + FIRST_TIME, cells, other + FIRST_TIME);
  if ((earlier || cells[other + FIRST] - cells[at + FIRST]) > 0) copyEnd(cells, at, cells, other, FIRST, FIRST_TIME);
  const later = compareTimes(cells, other + LAST_TIME, cells, at + LAST_TIME);
  if ((later || cells[other + LAST] - cells[at + LAST]) > 0) copyEnd(cells, at, cells, other, LAST, LAST_TIME);
}
