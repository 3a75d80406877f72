// The rows that a SELECT works on: raw samples, or what its subqueries give, as far as they meet its condition.

import type { Run } from '../../model/columns/rows.js';
import { type Filter, type Selection, selectionOf } from '../../model/selection.js';
import type { Source } from '../../model/source.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import { type ExactRange, exactRangeOf, within } from '../../model/time/exact-range.js';
import { intersect, type Span } from '../../model/time/span.js';
import { Executor } from '../plan/executor.js';
import type { RawNeed, ReadPlan } from '../plan/plan.js';
import type { Job } from './job.js';
import { isPaged } from './limit-offset.js';
import type { ResolvedSelect } from './resolve.js';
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
  private opened: Promise<Executor> | undefined;

  constructor(
    readonly job: Job,
    readonly resolved: ResolvedSelect,
    private readonly runSubquery: (subquery: ResolvedSelect, range: ExactRange) => Promise<Run[]>,
  ) {
    this.groups = new SeriesGroups(resolved);
    const ofCondition = resolved.condition.filter();
    const streams = [...new Set(resolved.stored?.families.map(({ stream }) => stream))];
    const chosen = isPaged(resolved.series) && this.isStoredAlone && pageOfGroups(this.groups.possible(), resolved);
    const isChosen = (source: Source): boolean =>
      ofCondition.where?.(source) !== false && (!chosen || chosen.has(this.groups.of(source)));
    this.filter = { ...ofCondition, streams, where: chosen ? isChosen : ofCondition.where };
  }

  get isStoredAlone(): boolean {
    return this.resolved.subqueries.length === 0;
  }

  /** There is no executor if the statement reads subqueries alone. */
  async executor(): Promise<Executor | undefined> {
    const { job, resolved, filter } = this;
    this.opened ??= resolved.stored && Executor.open(job.context, resolved.stored.dataset, filter.sessions, job.budget);
    return this.opened;
  }

  /** Throws if a plan misses any sample. */
  async refuseLoss(read: ReadPlan, need: RawNeed): Promise<void> {
    const remedy = (start: string): string => `start at ${start} or later`;
    await (await this.executor())?.refuseLoss(read, need, { zone: this.resolved.zone, remedy });
  }

  async requireRaw(range: ExactRange, reason: string): Promise<void> {
    const executor = await this.executor();
    if (executor) await this.refuseLoss(executor.planSamples(range), { reason });
  }

  async warnOfExpiry(range: ExactRange): Promise<void> {
    const executor = await this.executor();
    const read = executor?.planSamples(range);
    if (read && (await executor?.hasLost(read)))
      this.job.warnings.add(`raw data from before ${new Date(read.rawFromMs).toISOString()} has expired`);
  }

  async *subqueryPortions(range: ExactRange): AsyncGenerator<Run[]> {
    const { subqueries, condition } = this.resolved;
    for (const subquery of subqueries) {
      const runs = await this.runSubquery(subquery, range);
      yield runs.flatMap((run) => (condition.admits(tagsOf(run.source)) ? condition.matchingRows(run) : []));
    }
  }

  /** The store's portions come in order of time, unless `stop` has them start from the end. */
  async *portions(fields: readonly string[], range: ExactRange, stop?: EarlyStop): AsyncGenerator<Run[]> {
    const { stored, condition } = this.resolved;
    if (fields.length === 0 || range.start >= range.end) return;
    yield* this.subqueryPortions(range);
    const executor = stored?.families.length ? await this.executor() : undefined;
    if (!executor) return;
    const {
      source: isAdmitted,
      field,
      sessions,
    } = selectionOf({ ...this.filter, fields: [...fields, ...condition.fields] });
    const scan = async function* (wanted: ExactRange, source: Selection['source']): AsyncGenerator<Run[]> {
      for await (const { runs } of executor.samples(executor.planSamples(wanted), { source, field, sessions }))
        yield runs.map((run) => condition.matchingRows(run));
    };
    if (!stop || !this.isStoredAlone) return yield* scan(range, isAdmitted);

    const wanting = this.groups.possible(fields);
    const data = await executor.spanOfData(this.filter.sessions);
    for (const { span: kept } of executor.planSamples(range).stretches)
      for (const span of growingSpans(intersect(kept, data), stop.fromEnd)) {
        yield* scan(
          within(range, exactRangeOf(span)),
          (source) => isAdmitted(source) && wanting.has(this.groups.of(source)),
        );
        for (const group of wanting) if (stop.hasEnough(group)) wanting.delete(group);
        if (wanting.size === 0) return;
      }
  }
}

function* growingSpans({ from, to }: Span, fromEnd: boolean): Generator<Span> {
  for (let [done, length] = [0, MINUTE_MS]; done < to - from; done += length, length *= GROWTH)
    yield fromEnd ? { from: to - done - length, to: to - done } : { from: from + done, to: from + done + length };
}
