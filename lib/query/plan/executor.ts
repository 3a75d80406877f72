// Carrying out plans. An executor holds the ledgers of one query's groups, as they were when it began.

import pMap from 'p-map';
import { sumOf } from '../../model/collections.js';
import { sampleCount } from '../../model/columns/rows.js';
import { type Group, groupsHolding, sessionsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError, StoredDataError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { LEVELS, type Level, PERIODS, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS } from '../../model/time/duration.js';
import { type ExactRange, exactRangeOf, rowsInRange, spanAround, within } from '../../model/time/exact-range.js';
import { formatMs } from '../../model/time/instants.js';
import { ALL_TIME, hull, intersect, lengthOf, overlaps, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { Estimate } from '../../store/channel-files/group-reader.js';
import { GroupReader } from '../../store/channel-files/group-reader.js';
import { expiredBefore, keptFrom } from '../../store/ledgers/expired.js';
import { type Ledger, readLedgers } from '../../store/ledgers/ledger.js';
import { parkedError, parkedOf } from '../../store/ledgers/parked.js';
import { DatasetReader } from '../../store/raw/dataset-reader.js';
import type { ScanOptions, Slice } from '../../store/raw/raw-reader.js';
import { findOutlines } from '../../store/sessions/sessions.js';
import type { SessionOutline } from '../../store/sessions/shelf.js';
import { spanOfSession } from '../../store/sessions/shelf.js';
import { isOwnCalendar } from './bucketing.js';
import { Budget } from './budget.js';
import { mayBeCheaperRaw, rawOffer } from './cheapest.js';
import { spanOfData } from './extent.js';
import { around } from './fresh.js';
import { planRead, type RawNeed, type ReadPlan, type ReadRequest, SAMPLES } from './plan.js';
import type { Stretch } from './stretch.js';

/** A calendar of another zone is held against the levels bucket by bucket, so a longer range is first cut to the data. */
const LONGEST_UNCUT_MS = 5 * 366 * DAY_MS;
/** A scan of a longer span first asks how far its sessions reach, if it has no more of them than this. */
const [LONGEST_UNBOUNDED_MS, MOST_BOUNDING_SESSIONS] = [40 * DAY_MS, 64];
/** An estimate stops here. The samples of further parts are counted as they are read. */
const MOST_ESTIMATED_PARTS = 1000;

export interface Refusing {
  /** The time from which the query could be answered. By default that is where raw data begins. */
  readonly startFrom?: (rawFromMs: number) => number;
  readonly remedy?: (start: string) => string;
  readonly zone: Zone;
}

export class Executor {
  private readonly readers: readonly GroupReader[];

  private constructor(
    readonly context: Context,
    readonly dataset: Dataset,
    readonly groups: readonly Group[],
    private readonly ledgers: readonly Ledger[],
    readonly budget: Budget,
  ) {
    this.readers = groups.map((group, index) => new GroupReader(context, group, ledgers[index]));
  }

  /** It reads the groups that hold these sessions, or all. */
  static async open(
    context: Context,
    dataset: Dataset,
    sessions: readonly string[] | undefined,
    budget: Budget = new Budget(),
  ): Promise<Executor> {
    const groups = groupsHolding(dataset, sessions);
    return new Executor(context, dataset, groups, await readLedgers(context, groups), budget);
  }

  async plan(request: ReadRequest): Promise<ReadPlan> {
    const { dataset, ledgers } = this;
    const { buckets, range } = request;
    const { from, to } = spanAround(range);
    const isLong = to - from > LONGEST_UNCUT_MS || (request.isWholeBuckets && from < keptFrom(ledgers, 'raw'));
    if (!buckets || isOwnCalendar(buckets, dataset) || !isLong) return planRead(dataset, ledgers, request);
    const data = await this.spanOfData();
    const withData = exactRangeOf({ from: buckets.at(data.from).from, to: buckets.at(data.to - 1).to });
    return planRead(dataset, ledgers, { ...request, range: within(range, withData) });
  }

  planSamples(range: ExactRange): ReadPlan {
    return planRead(this.dataset, this.ledgers, { range, raw: SAMPLES });
  }

  /** The span is that of the chosen sessions, or else of the whole dataset. */
  spanOfData(sessions?: readonly string[]): Promise<Span> {
    return spanOfData(this.context, this.dataset, this.ledgers, sessions);
  }

  /** Tells whether the plan misses any sample. The watermark moves with the clock, also where no data is so old. */
  async hasLost({ expired, rawFromMs }: ReadPlan): Promise<boolean> {
    if (expired.length === 0) return false;
    const hasDeleted = ({ expiredBefore, rawLostBefore }: Ledger): boolean =>
      expiredBefore.raw !== undefined && rawLostBefore !== ALL_TIME.from;
    return this.ledgers.some(hasDeleted) || (await this.spanOfData()).from < rawFromMs;
  }

  /** A statistic of what is left would pass for one of the whole range, so this throws if the plan misses any sample. */
  async refuseLoss(plan: ReadPlan, { reason, cure }: RawNeed, refusing: Refusing): Promise<void> {
    if (!(await this.hasLost(plan))) return;
    const { zone, startFrom = (ms) => ms, remedy = (start) => `give a later start, from ${start} on` } = refusing;
    const advice = remedy(formatMs(startFrom(plan.rawFromMs), zone)) + (cure ? `, or ${cure}` : '');
    throw new InputError(`${reason}, and raw data has expired for part of the range: ${advice}`);
  }

  /** Gives the samples of a plan that has only raw data. */
  async *samples(plan: ReadPlan, options: ScanOptions): AsyncGenerator<Slice> {
    for (const { span } of plan.stretches) yield* this.scan(plan, span, options);
  }

  /** Every raw sample that a query reads comes through here. */
  async *scan({ range }: ReadPlan, wanted: Span, options: ScanOptions, isCounted = true): AsyncGenerator<Slice> {
    const { readers, budget } = this;
    if (readers.length === 0) return;
    budget.sourcesRead.add('raw');
    const span = await this.withinSessions(wanted, options.sessions);
    if (budget.options.looksAhead && isCounted) {
      const enough = LIMITS.samplesPerQuery + 1 - budget.samples;
      budget.expect((await this.estimate(span, options, enough, MOST_ESTIMATED_PARTS / readers.length)).samples);
    }
    for await (const slice of new DatasetReader(readers).scan(span, options)) {
      const runs = slice.runs.map((run) => rowsInRange(run, range)).filter(({ times }) => times.length > 0);
      budget.spend(isCounted ? sumOf(runs, sampleCount) : 0);
      yield { span: slice.span, runs };
    }
  }

  /** Estimates the chosen samples from indexes alone. A group's count is 0 where it cannot reach its share of `enough`. */
  async estimate(span: Span, options: ScanOptions, enough: number, mostParts: number): Promise<Estimate> {
    const estimateOf = (reader: GroupReader): Promise<Estimate> =>
      reader.estimate(span, options, enough, mostParts, enough / this.readers.length);
    const found = await pMap(this.readers, estimateOf, IN_PARALLEL);
    return { samples: sumOf(found, ({ samples }) => samples), parts: sumOf(found, ({ parts }) => parts) };
  }

  /** A level has a file for each day or less, so for few channels the channel files can be far fewer requests. */
  async cheapest(level: Level, span: Span, options: ScanOptions): Promise<Stretch[]> {
    const { dataset, readers } = this;
    if (!mayBeCheaperRaw(level, span)) return [{ source: level, span }];
    const surveys = await pMap(readers, (reader) => reader.survey(span), IN_PARALLEL);
    const offer = rawOffer(Zone.of(dataset.timezone), level, span, surveys);
    const samplesIn = async (each: Span, most: number): Promise<number> =>
      sumOf(
        await pMap(readers, (reader) => reader.estimate(each, options, most + 1, 0, 0), IN_PARALLEL),
        ({ samples }) => samples,
      );
    const isCheaper = offer && (await samplesIn(offer.span, offer.mostSamples)) <= offer.mostSamples;
    return around(level, span, isCheaper ? [{ source: 'raw', span: offer.span }] : []);
  }

  private async withinSessions(span: Span, sessions: readonly string[] | undefined): Promise<Span> {
    if (!sessions || sessions.length > MOST_BOUNDING_SESSIONS || lengthOf(span) <= LONGEST_UNBOUNDED_MS) return span;
    const { context, groups, ledgers } = this;
    const outlinesIn = (group: Group, index: number): Promise<SessionOutline[]> =>
      findOutlines(context, group, sessionsOf(group, sessions), ledgers[index].archivedCut);
    try {
      const spans = (await pMap(groups, outlinesIn, IN_PARALLEL)).flat().flatMap((each) => spanOfSession(each) ?? []);
      return intersect(span, spans.reduce(hull, spans[0] ?? { from: 0, to: 0 }));
    } catch (error) {
      // The samples can be read without the cut that knows their sessions.
      if (error instanceof StoredDataError) return span;
      throw error;
    }
  }

  /** Gives the finest level that covers a span's data with at most so many buckets, and has not expired there. */
  async finestLevel(
    span: Span,
    sessions: readonly string[] | undefined,
    from: Level,
    mostBuckets: number,
  ): Promise<Level> {
    const isBounded = span.from > ALL_TIME.from && span.to < ALL_TIME.to;
    const covered = isBounded ? span : intersect(span, await this.spanOfData(sessions));
    const fits = (level: Level): boolean =>
      (covered.to - covered.from) / typicalMs(PERIODS[level]) <= mostBuckets &&
      keptFrom(this.ledgers, this.dataset.levels.includes(level) ? level : 'raw') <= covered.from;
    return LEVELS.slice(LEVELS.indexOf(from)).find(fits) ?? '1y';
  }

  /** A table has no finer data to stand in for it, so this throws if its stage has parked any of the span. */
  checkTablesOver(span: Span): void {
    const parked = this.ledgers.flatMap((ledger) => parkedOf(ledger, 'tables')).find((work) => overlaps(work, span));
    if (parked) throw parkedError(parked, Zone.of(this.dataset.timezone));
  }
}

export async function firstKeptCut(context: Context, group: Group): Promise<number> {
  return Math.max(1, await expiredBefore(context, [group], 'windows'));
}
