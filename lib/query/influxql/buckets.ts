// The buckets of GROUP BY time. InfluxDB counts them from 1970, so its weeks start on Thursdays, and it adds an offset as
// elapsed time and not on the local clock.

import type { FunctionCall } from '../../formats/influxql/syntax.js';
import { InputError } from '../../model/errors.js';
import { bucketAt, type Period } from '../../model/time/calendar.js';
import { DAY_MS } from '../../model/time/duration.js';
import { NS_PER_MS, nsOf } from '../../model/time/instants.js';
import { ALL_TIME, contains, type Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import type { Bucketing } from '../plan/bucketing.js';
import { checkLimit } from './job.js';
import { type Clock, instantOf } from './time-range.js';

export interface BucketLength {
  readonly ms: number;
  readonly offsetMs: number;
}

const WEEK_MS = 7 * DAY_MS;
const THURSDAY_AFTER_MONDAY_MS = 3 * DAY_MS;

export function intervalOf({ name, args }: FunctionCall, clock: Clock): BucketLength {
  if (name !== 'time') throw new InputError('only time() calls allowed in dimensions');
  if (args.length < 1 || args.length > 2) throw new InputError('time dimension expected 1 or 2 arguments');
  const [length, offset] = args;
  if (length.type !== 'duration' || length.ns <= 0n)
    throw new InputError('time dimension must have duration argument, above 0');
  if (offset?.type === 'literal' && typeof offset.value !== 'string')
    throw new InputError('time dimension offset must be duration or now()');
  const offsetNs = offset ? instantOf(offset, clock) % length.ns : 0n;
  if (length.ns % NS_PER_MS !== 0n || offsetNs % NS_PER_MS !== 0n)
    throw new InputError('GROUP BY time in parts of a millisecond is not supported');
  return { ms: Number(length.ns / NS_PER_MS), offsetMs: Number(offsetNs / NS_PER_MS) };
}

/** Without an interval, all time is one bucket. */
export class Buckets implements Bucketing {
  readonly period: Period;
  readonly isShifted: boolean;
  private last: Span = { from: 0, to: 0 };

  constructor(
    readonly interval: BucketLength | undefined,
    readonly zone: Zone,
  ) {
    this.isShifted = Boolean(interval?.offsetMs);
    const { ms } = interval ?? { ms: ALL_TIME.to - ALL_TIME.from };
    this.period = ms % WEEK_MS === 0 ? { ms, offsetMs: THURSDAY_AFTER_MONDAY_MS - WEEK_MS } : { ms };
  }

  readonly at = (ms: number): Span => {
    if (!this.interval) return ALL_TIME;
    if (ms >= this.last.from && ms < this.last.to) return this.last;
    const { offsetMs } = this.interval;
    const { from, to } = bucketAt(this.zone, this.period, ms - offsetMs);
    this.last = { from: from + offsetMs, to: to + offsetMs };
    return this.last;
  };

  /** Gives the starts of the buckets that overlap a span. */
  *starts(span: Span, isReversed: boolean): Generator<bigint> {
    for (let ms = isReversed ? span.to - 1 : span.from; contains(span, ms); ) {
      const { from, to } = this.at(ms);
      yield nsOf(from);
      ms = isReversed ? from - 1 : to;
    }
  }

  checkCount({ from, to }: Span, series: number): void {
    if (this.interval)
      checkLimit('filledRows', ((to - from) / this.interval.ms) * series, 'the number of buckets to fill');
  }
}
