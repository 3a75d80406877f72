// A session's samples side by side: a column for each channel, and a row for each time.

import { ChannelMap, type OfChannel } from '../model/channel-map.js';
import { lowerBound } from '../model/collections.js';
import { type Column, type Run, rowOf, timesOf, type Value, valueAt } from '../model/columns/rows.js';
import { distinctTimes } from '../model/columns/runs.js';
import { type Group, groupOfSession } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { InputError, quote, required } from '../model/errors.js';
import { type Filter, type Selection, selectionOf } from '../model/selection.js';
import { compareSeries } from '../model/statistics/rollup.js';
import { HOUR_MS } from '../model/time/duration.js';
import type { ExactRange } from '../model/time/exact-range.js';
import { msOf, nsOf } from '../model/time/instants.js';
import type { Span } from '../model/time/span.js';
import type { Context } from '../platform/platform.js';
import type { SessionState } from '../store/cuts/state.js';
import { readNewest } from '../store/latest/newest.js';
import type { Sample } from '../store/neighbours/samples.js';
import { findNeighbours } from '../store/neighbours/search.js';
import { channelsOf } from '../store/sessions/sessions.js';
import { type PagedList, type PageEntry, startOf } from './paging.js';
import { Executor } from './plan/executor.js';
import { suggestion } from './suggestions.js';

export interface WideRequest {
  readonly dataset: Dataset;
  readonly session: SessionState;
  readonly filter: Filter;
  readonly range: ExactRange;
  /** Only the times of this stream make rows. */
  readonly on?: string;
  /** A channel's last earlier sample may be this old, and still fill its cell. */
  readonly lookbackNs?: number;
  /** This hears how many rows a slice will give before any is made, and may refuse them by throwing. */
  readonly expectRows?: (count: number) => void;
}

export interface SideBySide {
  readonly ns: bigint;
  readonly values: (Value | null)[];
}

const CELLS_PER_PORTION = 16_384;

/** The columns are in order of stream, tags and field. `channelCount` leaves out channels that came later. */
export function wideColumnsOf({ session, filter }: WideRequest, channelCount = session.channelCount): OfChannel[] {
  const selection = selectionOf(filter);
  return channelsOf(session)
    .filter(({ id, source, field }) => id < channelCount && selection.source(source) && selection.field(field, source))
    .sort(compareSeries);
}

/** Where a channel has kept several samples at one time, its cell has the last. */
export function listWide(context: Context, query: WideRequest, columns: readonly OfChannel[]): PagedList<SideBySide> {
  const { dataset, session, range, lookbackNs } = query;
  const group = groupOfSession(dataset, session.name);
  const cells = new ChannelMap(columns.map(({ source, field }, index) => ({ source, field, index })));
  const timed = new ChannelMap(timedChannelsOf(query, columns));
  const selection: Selection = {
    source: (source) => cells.hasSource(source) || timed.hasSource(source),
    field: (field, source) => Boolean(cells.get(source, field) ?? timed.get(source, field)),
  };
  return async function* (position) {
    const start = startOf(position, range.start);
    const executor = await Executor.open(context, dataset, [session.name]);
    // The plan starts at a whole millisecond, since that is where the search for earlier samples ends.
    const plan = executor.planSamples({ ...range, start: nsOf(msOf(start)) });
    const earlier = { from: plan.rawFromMs, to: Math.max(msOf(start), plan.rawFromMs) };
    const held: Held[] = columns.map(() => ({ value: null }));
    for (const { source, field, ns, value } of await samplesBefore(context, query, group, columns, earlier))
      held[required(cells.get(source, field), 'a column').index] = { ns, value };

    for await (const slice of executor.samples(plan, {
      ...selection,
      sessions: [session.name],
      duplicates: 'replace',
      isPaged: true,
    })) {
      const chosenTimes = slice.runs.flatMap((run) => {
        const timedColumns = run.columns.filter(({ field }) => timed.get(run.source, field));
        return timedColumns.some(({ rows }) => !rows)
          ? [run]
          : timedColumns.map((column) => ({ times: timesOf(run, column) }));
      });
      const all = chosenTimes.length > 0 ? distinctTimes(chosenTimes) : new BigInt64Array(0);
      const times = all.subarray(lowerBound(all, start), lowerBound(all, range.end));
      query.expectRows?.(times.length);
      const feeds = slice.runs.flatMap((run) =>
        run.columns.flatMap((column) => {
          const cell = cells.get(run.source, column.field);
          return cell ? [new Feed(run, column, held[cell.index])] : [];
        }),
      );
      const rowAt = (ns: bigint): PageEntry<SideBySide> => {
        for (const feed of feeds) feed.advanceTo(ns);
        const values = held.map((last) =>
          last.ns !== undefined && ns - last.ns <= (lookbackNs ?? 0) ? last.value : null,
        );
        return { at: String(ns), item: { ns, values } };
      };
      const rowsPerPortion = Math.ceil(CELLS_PER_PORTION / (columns.length + 1));
      for (let index = 0; index < times.length; index += rowsPerPortion)
        yield Array.from(times.subarray(index, index + rowsPerPortion), rowAt);
      for (const feed of feeds) feed.advanceTo(nsOf(slice.span.to));
      if (nsOf(slice.span.to) < range.end) yield [{ at: String(nsOf(slice.span.to)) }];
    }
  };
}

/** Gives the channels whose samples make rows. A stream that has no column still gives its times. */
function timedChannelsOf({ session, on }: WideRequest, columns: readonly OfChannel[]): readonly OfChannel[] {
  if (on === undefined) return columns;
  const isOn = ({ source }: OfChannel): boolean => source.stream === on;
  const timed = (columns.some(isOn) ? columns : channelsOf(session)).filter(isOn);
  if (timed.length > 0) return timed;
  const hint = suggestion(
    on,
    session.sources.map(({ stream }) => stream),
  );
  throw new InputError(`on: session ${quote(session.name)} has no stream ${quote(on)}${hint && `.${hint}`}`);
}

/** Finds each channel's last sample before the end of `kept`, within the lookback. */
async function samplesBefore(
  context: Context,
  { session, filter, lookbackNs }: WideRequest,
  group: Group,
  columns: readonly OfChannel[],
  kept: Span,
): Promise<Sample[]> {
  const limitMs = Math.max(kept.to - Math.ceil((lookbackNs ?? 0) / 1e6), msOf(BigInt(session.range?.[0] ?? 0)));
  if (limitMs >= kept.to) return [];
  // The index of latest samples is asked first, since a search would be longest for the channels that fell silent.
  const newest = kept.to - limitMs > HOUR_MS ? await readNewest(context, group, filter) : [];
  const silent = new ChannelMap(newest.filter(({ ns }) => ns < nsOf(kept.to)));
  const wanted = columns.filter(({ source, field }) => !silent.get(source, field));
  const found = await findNeighbours(context, [group], {
    side: 'before',
    tiles: [{ source: 'raw', span: kept }],
    limitMs,
    filter,
    wanted,
  });
  return columns.flatMap(({ source, field }) => silent.get(source, field) ?? found.get(source, field) ?? []);
}

/** This is a channel's last sample so far. */
interface Held {
  ns?: bigint;
  value: Value | null;
}

/** A feed passes one column's samples to their cell as the rows' time moves on. */
class Feed {
  private index = 0;

  constructor(
    private readonly run: Run,
    private readonly column: Column,
    private readonly held: Held,
  ) {}

  advanceTo(ns: bigint): void {
    const { column, held } = this;
    const { times } = this.run;
    const from = this.index;
    while (this.index < column.values.length && times[rowOf(column, this.index)] <= ns) this.index++;
    if (this.index === from) return;
    // A field of several kinds has a feed for each.
    const lastNs = times[rowOf(column, this.index - 1)];
    if (held.ns === undefined || lastNs >= held.ns) [held.ns, held.value] = [lastNs, valueAt(column, this.index - 1)];
  }
}
