import { upTo } from '../../../model/collections.js';
import { bucketsOver, parsePeriod } from '../../../model/time/calendar.js';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../../model/time/duration.js';
import { lengthOfPeriod, periodFor } from '../data/periods.js';
import { clockText, elapsedText } from '../wording.js';
import type { TimeAxis } from './figure.js';

/** At most so many round times, each with its label. */
export function ticksOf({ span, zone, originMs }: TimeAxis, most: number): Map<number, string> {
  const per = periodFor(span, most);
  const stepMs = lengthOfPeriod(per);
  if (originMs !== undefined) {
    const first = Math.ceil((span.from - originMs) / stepMs);
    const elapsed = upTo(Math.ceil(most) + 1).map((index) => (first + index) * stepMs);
    return new Map(elapsed.filter((ms) => originMs + ms <= span.to).map((ms) => [originMs + ms, elapsedText(ms)]));
  }
  const whole = { from: Math.floor(span.from), to: Math.ceil(span.to) };
  const times = [...bucketsOver(zone, parsePeriod(per), whole)].map(({ from }) => from).filter((ms) => ms >= span.from);
  return new Map(times.map((ms) => [ms, tickLabel(clockText(ms, zone), stepMs)]));
}

export function momentText(ms: number, { zone, originMs }: TimeAxis): string {
  return originMs === undefined ? clockText(ms, zone) : elapsedText(ms - originMs);
}

function tickLabel(clock: string, stepMs: number): string {
  if (stepMs > 20 * DAY_MS) return clock.slice(0, 7);
  if (clock.endsWith(' 00:00:00')) return clock.slice(0, 10);
  return clock.slice(11, stepMs >= MINUTE_MS ? 16 : stepMs >= SECOND_MS ? 19 : undefined);
}
