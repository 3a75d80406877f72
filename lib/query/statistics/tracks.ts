// This follows each channel from one portion to the next, so that pairs cross portions and the ends of the range.

import { ChannelMap, type OfChannel } from '../../model/channel-map.js';
import { required } from '../../model/errors.js';
import { type PairRule, type Point, pointAt } from '../../model/statistics/pairs.js';
import type { Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import type { Sample } from '../../store/neighbours/samples.js';
import type { BucketPortion } from '../buckets.js';
import { type Look, neighboursOf } from './neighbours.js';
import type { StatisticQuery } from './rows.js';

export interface Track extends OfChannel {
  /** This is the channel's last sample so far. Whoever goes through the buckets moves it on. */
  last?: Point;
  /** This is the channel's first sample after the portion, if a pair can reach that. */
  next?: Point;
}

export class Tracks {
  private tracks = new ChannelMap<Track>();
  /** The portions within this span have followed one another without a break. */
  private followed: Span | undefined;

  constructor(
    private readonly context: Context,
    private readonly query: StatisticQuery,
    private readonly rule: PairRule | undefined,
  ) {}

  /** Gives the tracks by series id. A channel whose pair spans the whole portion is added to the rollup's series. */
  async around({ rollup, from, reached }: BucketPortion): Promise<Track[]> {
    const { rule } = this;
    if (!rule) return [];
    const isFirst = this.followed?.to !== from;
    if (isFirst) this.tracks = new ChannelMap();
    this.followed = { from: isFirst ? from : (this.followed as Span).from, to: reached };
    const { tracks } = this;
    const present = rollup.seriesWithRows();

    // The first look ahead is for all channels, which finds those that are silent in the range but not for good.
    const ahead = rule.integral
      ? await this.look({
          side: 'after',
          atMs: reached,
          withinMs: rule.maxGapMs,
          wanted: isFirst ? undefined : present,
        })
      : new ChannelMap<Sample>();
    const unknown = new ChannelMap([...present, ...ahead].filter(({ source, field }) => !tracks.get(source, field)));
    const withinMs = rule.increase ? undefined : rule.maxGapMs;
    const behind = await this.look({ side: 'before', atMs: this.followed.from, withinMs, wanted: [...unknown] });
    for (const { source, field } of unknown) tracks.set({ source, field, last: pointOf(behind.get(source, field)) });
    for (const { source, field } of [...present, ...ahead])
      required(tracks.get(source, field), 'a track').next = pointOf(ahead.get(source, field));

    for (const { source, field, last, next } of tracks) if (last && next) rollup.idsOf(source)(field);
    return rollup.series.map(({ source, field }) => tracks.get(source, field) ?? { source, field });
  }

  private look(look: Omit<Look, 'kinds'>): Promise<ChannelMap<Sample>> {
    return neighboursOf(this.context, this.query, {
      ...look,
      kinds: this.query.booleans ? ['number', 'boolean'] : ['number'],
    });
  }
}

function pointOf(sample: Sample | undefined): Point | undefined {
  return sample && pointAt(sample.ns, Number(sample.value));
}
