// The statistics that merge: from the coarsest levels that fit a statement's buckets, and from raw samples at the edges.

import pMap from 'p-map';
import { getOrAdd } from '../../../model/collections.js';
import type { Run } from '../../../model/columns/rows.js';
import {
  compareTimes,
  copyEnd,
  FIRST,
  FIRST_TIME,
  LAST,
  LAST_TIME,
  mergeMoments,
  type Statistic,
} from '../../../model/statistics/cells.js';
import { Rollup } from '../../../model/statistics/rollup.js';
import type { ExactRange } from '../../../model/time/exact-range.js';
import { formatMs } from '../../../model/time/instants.js';
import { ALL_TIME } from '../../../model/time/span.js';
import type { Executor } from '../../plan/executor.js';
import type { PlannedStretch, ReadPlan } from '../../plan/plan.js';
import { addRuns, type Reduction, stepsOf } from '../../plan/steps.js';
import type { Buckets } from '../buckets.js';
import type { Input } from '../input.js';
import { checkLimit } from '../job.js';
import type { SeriesGroup } from '../series-groups.js';

export interface CellRow {
  readonly startMs: number;
  readonly cells: Float64Array;
  readonly at: number;
}

/** The rows are kept by field and then by series, in order of time. */
export type CellRows = Map<string, Map<SeriesGroup, CellRow[]>>;

export interface CellQuery {
  readonly fields: readonly string[];
  readonly stats: readonly Statistic[];
  readonly range: ExactRange;
  readonly buckets: Buckets;
}

const STRETCHES_AT_ONCE = { concurrency: 4 } as const;

/** Nothing is planned if the statement reads subqueries alone. */
export async function planCells(input: Input, range: ExactRange, buckets: Buckets): Promise<ReadPlan | undefined> {
  const { condition, keys } = input.resolved;
  const ofFields = condition.fields.length > 0 ? 'a condition on a field needs raw samples' : undefined;
  const reason = input.isStoredAlone ? ofFields : 'FROM has a subquery';
  return (await input.executor())?.plan({
    range,
    buckets: buckets.interval && buckets,
    keys: [...keys, ...condition.tagKeys],
    raw: reason === undefined ? undefined : { reason },
  });
}

export async function readCells(input: Input, { fields, stats, range, buckets }: CellQuery): Promise<CellRows> {
  const { job, resolved } = input;
  if (range.start >= range.end || input.filter.sessions?.length === 0) return new Map();
  const rollup = new Rollup();
  const trim = ({ rowCount }: Rollup): void => {
    checkLimit('channelRowsPerQuery', rowCount, 'the number of rows to hold');
    job.budget.checkTime();
  };
  // Channels are kept apart where their ends are wanted, since InfluxDB settles equal times by the values.
  const staysApart = stats.includes('first') || stats.includes('last') || resolved.schema.hasSessionTag;
  const reduction: Reduction = {
    filter: { ...input.filter, fields },
    stats,
    bucketAt: buckets.at,
    keys: staysApart ? undefined : resolved.keys,
    trim,
  };
  const [executor, read] = [await input.executor(), await planCells(input, range, buckets)];
  if (executor && read) await explainExpiry(input, executor, read);
  for await (const runs of input.subqueryPortions(range)) addRuns(rollup, runs, reduction);
  if (executor && read && resolved.stored?.families.length) {
    const { condition } = resolved;
    const matching = {
      ...reduction,
      extraFields: condition.fields,
      prepare: (run: Run) => condition.matchingRows(run),
    };
    const addStretch = async (stretch: PlannedStretch): Promise<void> => {
      for await (const { addTo } of stepsOf(executor, read, stretch, matching)) {
        await addTo(rollup);
        trim(rollup);
      }
    };
    await pMap(read.stretches, addStretch, STRETCHES_AT_ONCE);
  }
  return rowsOf(rollup, input);
}

/** A dashboard's range is never aligned, so a refusal for an expired edge would put all old rollups out of its reach. */
async function explainExpiry(input: Input, executor: Executor, read: ReadPlan): Promise<void> {
  if (read.stretches.every(({ source }) => source === 'raw'))
    return input.refuseLoss(read, read.raw ?? { reason: 'no level fits these buckets' });
  const { zone } = input.resolved;
  for (const { from, to } of (await executor.hasLost(read)) ? read.expired : []) {
    const start = from > ALL_TIME.from ? `from ${formatMs(from, zone)} ` : '';
    input.job.warnings.add(
      `the time ${start}up to ${formatMs(to, zone)} is left out: its raw data has expired, and no level fits it`,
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
