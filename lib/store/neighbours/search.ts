// Finding each channel's nearest sample before or after a time, however far away it is.
// A level's rows have their first and last sample, so a year of silence costs a few files.

import pMap from 'p-map';
import { ChannelMap, type OfChannel } from '../../model/channel-map.js';
import type { Kind } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { type Filter, type Selection, selectionOf } from '../../model/selection.js';
import { groupOf, type Source } from '../../model/source.js';
import { isLevel } from '../../model/stages.js';
import { firstOf, lastOf, nsOfInstant } from '../../model/statistics/pairs.js';
import { Rollup } from '../../model/statistics/rollup.js';
import type { Level } from '../../model/time/calendar.js';
import { contains, isEmpty, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { readHead } from '../cuts/head.js';
import { RawReader } from '../raw/raw-reader.js';
import { absorbFiles, fetchRows } from '../rollups/file.js';
import { sourceHash } from '../rollups/roster.js';
import { findOutlines } from '../sessions/sessions.js';
import { spanOfSession } from '../sessions/shelf.js';
import { nearestFiles, type PartsInSpan, partsOutwards } from './outwards.js';
import { nearestIn, type Sample, type Side } from './samples.js';

export interface Search {
  readonly side: Side;
  /** The search looks in these spans, which are in order. A level has only finite numbers; the rest is raw data. */
  readonly tiles: readonly { readonly source: Level | 'raw' | 'owed'; readonly span: Span }[];
  /** Samples beyond this are of no interest, though some may be found. */
  readonly limitMs: number;
  readonly filter: Filter;
  /** The search ends once it has these. Without them it is for all channels that match the filter. */
  readonly wanted?: readonly OfChannel[];
  /** Only the sources with these hashes are searched for. */
  readonly hashes?: ReadonlySet<number>;
  /** Only finite values of these kinds are found. Without this, any value is. */
  readonly kinds?: readonly Kind[];
}

/** After so many steps it pays to ask how far the sessions reach. */
const STEPS_BEFORE_RANGES = 6;
/** More names than this narrow a file's row groups no further. */
const MOST_NAMES = 256;

export async function findNeighbours(
  context: Context,
  groups: readonly Group[],
  search: Search,
): Promise<ChannelMap<Sample>> {
  const found = await pMap(groups, (group) => new GroupSearch(context, group, search).run(), IN_PARALLEL);
  return found.length === 1 ? found[0] : new ChannelMap(found.flatMap((ofGroup) => [...ofGroup]));
}

class GroupSearch {
  private readonly found = new ChannelMap<Sample>();
  private readonly missing: ChannelMap<OfChannel> | undefined;
  private readonly selection: Required<Selection>;
  private readonly reader: RawReader;
  private ranges: ReadonlyMap<string, Span | undefined> | undefined;
  private steps = 0;
  private partCount = 0;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly search: Search,
  ) {
    const isOwn = ({ source }: OfChannel): boolean => groupOf(source.session, group.dataset.groups) === group.index;
    this.missing = search.wanted && new ChannelMap(search.wanted.filter(isOwn));
    this.selection = selectionOf(search.filter);
    this.reader = new RawReader(context, group);
  }

  async run(): Promise<ChannelMap<Sample>> {
    const { context, group, found } = this;
    const { side, tiles } = this.search;
    for (const { source, span } of side === 'before' ? tiles.toReversed() : tiles) {
      if (await this.endsAt(span)) return found;
      if (isLevel(source)) {
        for await (const { key, file } of nearestFiles(context, group, source, span, side)) {
          if (await this.endsAt(file)) return found;
          this.take(await this.readFile(key, span));
          if (this.missing?.size === 0) return found;
        }
      } else {
        for await (const step of partsOutwards(context, group, this.withinLimit(span), side)) {
          if (await this.endsAt(step.span)) return found;
          this.take(await this.readRaw(step));
          if (this.missing?.size === 0) return found;
        }
      }
    }
    return found;
  }

  private withinLimit({ from, to }: Span): Span {
    const { side, limitMs } = this.search;
    return side === 'before' ? { from: Math.max(from, limitMs), to } : { from, to: Math.min(to, limitMs) };
  }

  /** Tells whether nothing that is looked for can lie in this span, or beyond it. */
  private async endsAt(span: Span): Promise<boolean> {
    const { missing, search } = this;
    if (missing?.size === 0 || isEmpty(this.withinLimit(span))) return true;
    if (this.steps < STEPS_BEFORE_RANGES) return false;
    const sessions = missing ? [...new Set([...missing].map(({ source }) => source.session))] : search.filter.sessions;
    if (!sessions) return false;
    this.ranges ??= await this.rangesOf(sessions);
    const extendsThere = (session: string): boolean => {
      const range = this.ranges?.get(session);
      return range !== undefined && (search.side === 'before' ? range.from < span.to : range.to > span.from);
    };
    for (const channel of missing ? [...missing] : [])
      if (!extendsThere(channel.source.session)) missing?.delete(channel);
    return !sessions.some(extendsThere);
  }

  /** The ranges are those of the last cut, since parts can be ahead of the ledger. */
  private async rangesOf(sessions: readonly string[]): Promise<Map<string, Span | undefined>> {
    const { context, group } = this;
    const found = await findOutlines(context, group, sessions, (await readHead(context, group)).cut);
    return new Map(found.map((session) => [session.name, spanOfSession(session)]));
  }

  private isWanted(source: Source, field: string): boolean {
    if (this.missing) return this.missing.get(source, field) !== undefined;
    return this.selection.field(field, source) && !this.found.get(source, field);
  }

  private hasWanted(source: Source): boolean {
    if (this.missing) return this.missing.hasSource(source);
    return this.selection.source(source) && (this.search.hashes?.has(sourceHash(source)) ?? true);
  }

  private take(samples: Iterable<Sample>): void {
    this.steps++;
    for (const sample of samples) {
      if (!this.isWanted(sample.source, sample.field)) continue;
      this.found.set(sample);
      this.missing?.delete(sample);
    }
  }

  private async readFile(key: string, span: Span): Promise<Sample[]> {
    const isBefore = this.search.side === 'before';
    const filter = this.missing ? filterAround([...this.missing]) : this.search.filter;
    const statistics = isBefore ? (['last', 'last_ns'] as const) : (['first', 'first_ns'] as const);
    const ends = new Rollup();
    await absorbFiles(
      ends,
      await fetchRows(this.context, key, { filter, span, statistics, hashes: this.search.hashes }),
      {
        source: (source) => (this.hasWanted(source) ? source : undefined),
        field: (field) => filter.fields?.includes(field) ?? true,
        start: (ms) => (contains(span, ms) ? 0 : undefined),
      },
    );
    return ends.bucketAt(0).rows.flatMap((row, id) => {
      const point = (isBefore ? lastOf : firstOf)(ends.cells, row * ends.width);
      return { ...ends.series[id], ns: nsOfInstant(point), value: point.value };
    });
  }

  private async readRaw({ parts, span }: PartsInSpan): Promise<Iterable<Sample>> {
    const { side, kinds } = this.search;
    this.partCount += parts.length;
    if (this.partCount > LIMITS.partsPerReply)
      throw overLimit('partsPerReply', `the raw data to be searched for each channel's sample ${side} the range`);
    const nearest = new ChannelMap<Sample>();
    const selection: Selection = {
      source: (source) => this.hasWanted(source),
      field: (field, source) => this.isWanted(source, field),
    };
    for await (const { runs } of this.reader.scanParts(parts, span, selection))
      for (const sample of runs.flatMap((run) => nearestIn(run, side, kinds)))
        if (side === 'before' || !nearest.get(sample.source, sample.field)) nearest.set(sample);
    return nearest;
  }
}

/** Gives a filter that lets these channels through, and few others. */
export function filterAround(channels: readonly OfChannel[]): Filter {
  const namesOf = (nameOf: (channel: OfChannel) => string): string[] | undefined => {
    const names = new Set(channels.map(nameOf));
    return names.size <= MOST_NAMES ? [...names] : undefined;
  };
  return {
    sessions: namesOf(({ source }) => source.session),
    streams: namesOf(({ source }) => source.stream),
    fields: namesOf(({ field }) => field),
  };
}
