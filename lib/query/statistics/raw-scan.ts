// The raw samples that one query for statistics reads, under its limit.

import pMap from 'p-map';
import { groupBy, sumOf } from '../../model/collections.js';
import type { Column, Run } from '../../model/columns/rows.js';
import { rowOf, sampleCount, spanOfRun } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { LimitError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Selection } from '../../model/selection.js';
import { selectionOf } from '../../model/selection.js';
import { isOfCells } from '../../model/statistics/names.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import { hull, overlaps } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { DatasetReader, runsWithin } from '../../store/raw/dataset-reader.js';
import type { Part } from '../../store/raw/parts.js';
import { daysWithParts } from '../../store/raw/parts.js';
import type { Slice } from '../../store/raw/raw-reader.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import type { Step } from '../steps.js';
import { zoneOf } from '../tiling.js';
import type { SamplePools } from './pools.js';
import type { StatisticQuery } from './rows.js';

/** A slice is halved until it makes about this many rows at most. */
const ROWS_PER_STEP = 200_000;
/** The estimate stops here. Beyond, samples are counted as they are read. */
const MOST_ESTIMATED_PARTS = 1000;

export class RawScan {
  samples = 0;

  constructor(
    private readonly context: Context,
    private readonly query: StatisticQuery,
    private readonly pools?: SamplePools,
  ) {}

  /** `span` is whole buckets of the query. */
  async *steps(groups: readonly Group[], span: Span): AsyncGenerator<Step> {
    const { context, query, pools } = this;
    const selection = selectionOf(query.filter);
    const spanAt = (ms: number): Span => bucketAt(zoneOf(query), query.period, ms);
    this.check(this.samples + (await this.estimate(groups, span, selection)));
    for await (const slice of new DatasetReader(context, groups).scan(span, selection)) {
      for (const { span: own, runs } of portionsOf(slice, spanAt)) {
        const addTo = (rollup: Rollup): void => {
          this.samples += sumOf(runs, sampleCount);
          this.check(this.samples);
          for (const run of query.booleans ? runs.map(withBooleansAsNumbers) : runs) {
            rollup.addRun(run, spanAt);
            pools?.addRun(run, spanAt);
          }
        };
        yield { fromMs: own.from, addTo };
      }
    }
  }

  /** From the parts' indexes, so that a query which is too large is refused before it has read anything. */
  private async estimate(groups: readonly Group[], span: Span, selection: Selection): Promise<number> {
    const partsOf = async (group: Group): Promise<Part[]> => {
      let found: Part[] = [];
      for await (const { parts } of daysWithParts(this.context, group, span)) {
        found = found.concat(parts.filter((part) => overlaps(part, span)));
        if (found.length >= MOST_ESTIMATED_PARTS / groups.length) break;
      }
      return found;
    };
    const parts = await pMap(groups, partsOf, IN_PARALLEL);
    if (this.samples + sumOf(parts.flat(), ({ weight }) => weight) <= LIMITS.samplesPerQuery) return 0;
    const estimates = await pMap(
      groups,
      (group, index) =>
        new RawReader(this.context, group).estimate(parts[index], span, selection, LIMITS.samplesPerQuery + 1),
      IN_PARALLEL,
    );
    return sumOf(estimates, Number);
  }

  private check(samples: number): void {
    if (samples <= LIMITS.samplesPerQuery) return;
    const { stats, booleans } = this.query;
    const couldBeKept = !this.pools && !booleans && !stats.every(isOfCells);
    throw new LimitError(
      `${overLimit('samplesPerQuery', 'the number of raw samples to read').message}: choose a shorter range or fewer channels${
        couldBeKept ? ', or set rollups.keep, run millrace rebuild and use a per that a level tiles' : ''
      }`,
    );
  }
}

function* portionsOf({ span, runs }: Slice, spanAt: (ms: number) => Span): Generator<Slice> {
  if (runs.length === 0) return;
  const data = runs.map(spanOfRun).reduce(hull);
  const first = spanAt(data.from);
  const buckets = 1 + (data.to - first.to) / (first.to - first.from);
  const rows = sumOf(runs, (run) => Math.min(sampleCount(run), run.columns.length * buckets));
  if (rows <= ROWS_PER_STEP || data.to <= first.to) {
    yield { span, runs };
    return;
  }
  const middle = Math.max(first.to, spanAt(Math.floor((data.from + data.to) / 2)).from);
  for (const half of [
    { from: span.from, to: middle },
    { from: middle, to: span.to },
  ])
    yield* portionsOf({ span: half, runs: runsWithin(runs, half) }, spanAt);
}

/** A field that has had both kinds becomes one column. */
function withBooleansAsNumbers(run: Run): Run {
  const numeric = groupBy(
    run.columns.filter((column) => column.kind !== 'text'),
    ({ field }) => field,
  );
  const numbers = [...numeric].map(([field, kinds]): Column => {
    if (kinds.length === 1) return { ...kinds[0], kind: 'number' };
    const values = new Float64Array(run.times.length).fill(Number.NaN);
    for (const column of kinds)
      for (let index = 0; index < column.values.length; index++) values[rowOf(column, index)] = column.values[index];
    return { field, kind: 'number', rows: null, values };
  });
  return { ...run, columns: [...numbers, ...run.columns.filter(({ kind }) => kind === 'text')] };
}
