import { upTo } from '../../../model/collections.js';
import { bucketsOver, parsePeriod } from '../../../model/time/calendar.js';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../../model/time/duration.js';
import { lengthOfPeriod, periodFor } from '../data/periods.js';
import { clockText, elapsedText } from '../wording.js';
import type { TimeAxis } from './figure.js';

/** At most so many round times, each with its label. */
export function ticksOf(axis: TimeAxis, most: number): Map<number, string> {
  const round = ticksPer(axis, periodFor(axis.span, most));
  if (round.size >= 2) return round;
  // The next period may be many times longer, as a week is than a day.
  const finer = [...ticksPer(axis, periodFor(axis.span, 4 * most))];
  return new Map(finer.filter((_, index) => index % Math.ceil(finer.length / most) === 0));
}

function ticksPer({ span, zone, originMs }: TimeAxis, per: string): Map<number, string> {
  const stepMs = lengthOfPeriod(per);
  if (originMs !== undefined) {
    const first = Math.ceil((span.from - originMs) / stepMs);
    const elapsed = upTo(Math.ceil((span.to - span.from) / stepMs) + 1).map((index) => (first + index) * stepMs);
    return new Map(elapsed.filter((ms) => originMs + ms <= span.to).map((ms) => [originMs + ms, elapsedText(ms)]));
  }
  const whole = { from: Math.floor(span.from), to: Math.ceil(span.to) };
  const times = [...bucketsOver(zone, parsePeriod(per), whole)].map(({ from }) => from).filter((ms) => ms >= span.from);
  return new Map(times.map((ms) => [ms, tickLabel(clockText(ms, zone), stepMs)]));
}

/** To the second, unless a step of this share of the range is shorter. */
export function momentText(ms: number, { span, zone, originMs }: TimeAxis, share: number): string {
  const grainMs = share * (span.to - span.from) < SECOND_MS ? 1 : SECOND_MS;
  const grains = Math.floor((ms - (originMs ?? 0)) / grainMs);
  return originMs === undefined ? clockText(grains * grainMs, zone) : elapsedText(grains * grainMs);
}

function tickLabel(clock: string, stepMs: number): string {
  if (stepMs > 20 * DAY_MS) return clock.slice(0, 7);
  if (clock.endsWith(' 00:00:00')) return clock.slice(0, 10);
  return clock.slice(11, stepMs >= MINUTE_MS ? 16 : stepMs >= SECOND_MS ? 19 : undefined);
}
