// The rows that a SELECT works on: raw samples, or what its subqueries give, as far as they meet its condition.

import { sumOf } from '../../model/collections.js';
import { type Run, sampleCount } from '../../model/columns/rows.js';
import { groupsHolding } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError } from '../../model/errors.js';
import { type Filter, selectionOf } from '../../model/selection.js';
import type { Source } from '../../model/source.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import { formatMs, nsOf } from '../../model/time/instants.js';
import { intersect, type Span } from '../../model/time/span.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import { type Ledger, readLedgers } from '../../store/ledgers/ledger.js';
import { DatasetReader } from '../../store/raw/dataset-reader.js';
import { type ExactRange, exactRangeOf, rowsInRange, spanAround, within } from '../exact-range.js';
import { hasRawExpired } from '../expired-raw.js';
import { spanOfData } from '../extent.js';
import type { Job } from './job.js';
import { isPaged } from './limit-offset.js';
import type { Plan } from './plan.js';
import { tagsOf } from './schema.js';
import { pageOfGroups, type SeriesGroup, SeriesGroups } from './series-groups.js';

/** For a reader that wants only each series' first or last few samples. */
export interface EarlyStop {
  readonly fromEnd: boolean;
  readonly hasEnough: (group: SeriesGroup) => boolean;
}

const GROWTH = 8;

export class Input {
  readonly groups: SeriesGroups;
  readonly filter: Filter;
  private knownLedgers: Promise<Ledger[]> | undefined;

  constructor(
    readonly job: Job,
    readonly plan: Plan,
    private readonly runSubquery: (subquery: Plan, range: ExactRange) => Promise<Run[]>,
  ) {
    this.groups = new SeriesGroups(plan);
    const own = plan.condition.filter();
    const streams = [...new Set(plan.stored?.families.map(({ stream }) => stream))];
    const chosen = isPaged(plan.series) && this.isStoredAlone && pageOfGroups(this.groups.possible(), plan);
    const isChosen = (source: Source): boolean =>
      own.where?.(source) !== false && (!chosen || chosen.has(this.groups.of(source)));
    this.filter = { ...own, streams, where: chosen ? isChosen : own.where };
  }

  get isStoredAlone(): boolean {
    return this.plan.subqueries.length === 0;
  }

  ledgers(dataset: Dataset): Promise<Ledger[]> {
    this.knownLedgers ??= readLedgers(this.job.context, groupsHolding(dataset, this.filter.sessions));
    return this.knownLedgers;
  }

  /** The time before which raw data has expired, if the range has lost any to that. */
  async expiredBefore({ start }: ExactRange): Promise<number | undefined> {
    const { dataset } = this.plan.stored ?? {};
    if (!dataset || Object.keys(dataset.retentionMs).length === 0) return undefined;
    const ledgers = await this.ledgers(dataset);
    const fromMs = keptFrom(ledgers, 'raw');
    return start < nsOf(fromMs) && (await hasRawExpired(this.job.context, { dataset }, ledgers)) ? fromMs : undefined;
  }

  /** A statistic of what is left would pass for one of the whole range. */
  async requireRaw(range: ExactRange, reason: string): Promise<void> {
    const fromMs = await this.expiredBefore(range);
    if (fromMs !== undefined)
      throw new InputError(
        `${reason}, and raw data has expired for part of the range: start at ${formatMs(fromMs, this.plan.zone)} or later`,
      );
  }

  /** Batches of the store come in order of time, unless `stop` has them start from the end. */
  async *batches(fields: readonly string[], range: ExactRange, stop?: EarlyStop): AsyncGenerator<Run[]> {
    const { stored, subqueries, condition } = this.plan;
    if (fields.length === 0 || range.start >= range.end) return;
    for (const subquery of subqueries) {
      const runs = await this.runSubquery(subquery, range);
      yield runs.flatMap((run) => (condition.admits(tagsOf(run.source)) ? condition.matchingRows(run) : []));
    }
    if (!stored?.families.length) return;
    const { dataset } = stored;
    const ledgers = await this.ledgers(dataset);
    const kept = within(range, { ...range, start: nsOf(keptFrom(ledgers, 'raw')) });
    if (!stop || !this.isStoredAlone) return yield* this.scan(dataset, fields, kept);

    const wanting = this.groups.possible(fields);
    const data = await spanOfData(this.job.context, dataset, ledgers, this.filter.sessions);
    for (const span of growingSpans(intersect(spanAround(kept), data), stop.fromEnd)) {
      yield* this.scan(dataset, fields, within(kept, exactRangeOf(span)), wanting);
      for (const group of wanting) if (stop.hasEnough(group)) wanting.delete(group);
      if (wanting.size === 0) return;
    }
  }

  private async *scan(
    dataset: Dataset,
    fields: readonly string[],
    range: ExactRange,
    only?: ReadonlySet<SeriesGroup>,
  ): AsyncGenerator<Run[]> {
    const { job, filter } = this;
    const { condition } = this.plan;
    const groups = groupsHolding(dataset, filter.sessions);
    if (groups.length === 0 || range.start >= range.end) return;
    job.levelsRead.add('raw');
    const { source: isAdmitted, field } = selectionOf({ ...filter, fields: [...fields, ...condition.fields] });
    const source = (own: Source): boolean => isAdmitted(own) && only?.has(this.groups.of(own)) !== false;
    for await (const { runs } of new DatasetReader(job.context, groups).scan(spanAround(range), { source, field })) {
      job.countSamples(sumOf(runs, sampleCount));
      yield runs.map((run) => condition.matchingRows(rowsInRange(run, range)));
    }
  }
}

function* growingSpans({ from, to }: Span, fromEnd: boolean): Generator<Span> {
  for (let [done, length] = [0, MINUTE_MS]; done < to - from; done += length, length *= GROWTH)
    yield fromEnd ? { from: to - done - length, to: to - done } : { from: from + done, to: from + done + length };
}
