import { parsePeriod, typicalMs } from '../../../model/time/calendar.js';
import type { Span } from '../../../model/time/span.js';

const PERIOD_LADDER =
  '1ms 2ms 5ms 10ms 20ms 50ms 100ms 200ms 500ms 1s 2s 5s 15s 30s 1m 2m 5m 15m 30m 1h 3h 6h 12h 1d 1w 1M 3M 1y 5y 25y'.split(
    ' ',
  );

export function lengthOfPeriod(per: string): number {
  return typicalMs(parsePeriod(per));
}

/** The shortest period that covers a span in at most this many buckets. */
export function periodFor({ from, to }: Span, most: number): string {
  return PERIOD_LADDER.find((per) => (to - from) / lengthOfPeriod(per) <= most) ?? '100y';
}
