// The parameters of `GET /aggregates` that say what is worked out, and which of their combinations have a meaning.

import * as z from 'zod';
import { InputError, quote } from '../../model/errors.js';
import { DEFAULT_STATISTICS } from '../../model/statistics/cells.js';
import {
  COMBINATIONS,
  FILLS,
  INTERPOLATIONS,
  isOfIntegral,
  NAMED_STATISTICS,
  PERCENTILE,
  type StatisticName,
  withoutAlias,
} from '../../model/statistics/names.js';
import { formatPeriod, type Period, parsePeriod, typicalMs } from '../../model/time/calendar.js';
import { HOUR_MS } from '../../model/time/duration.js';
import { parseDistanceNs, parseTimeOfDay } from '../../model/time/relative.js';
import { Zone } from '../../model/time/zone.js';
import type { Filling } from '../../query/statistics/fill.js';
import type { StatisticQuery } from '../../query/statistics/rows.js';
import { choice, flag, list, parsed } from '../query-string.js';
import type { Call } from '../route.js';

/** Nothing for `auto`. */
export function parsePer(given: string): Period | undefined {
  return given === 'auto' ? undefined : parsePeriod(given);
}

/** How buckets are cut, where that is not as the dataset's levels are. */
export const CALENDAR = {
  timezone: parsed(
    // An offset's plus that was not escaped in the URL arrives as a space.
    (given) => Zone.of(given.replace(/^(UTC|GMT)? (?=\d)/, '$1+')),
    "The zone in which buckets are cut and local times are read. By default the dataset's",
  ),
  offset: parsed(parseTimeOfDay, 'Days, and longer periods, start at this time on the local clock, as in 8h or 06:30'),
};

const notAStatistic = ({ input }: { input?: unknown }): string =>
  /^p[-\d.]/.test(String(input))
    ? `${quote(String(input))} is not a percentile: use p0 to p100, with up to six decimals`
    : `${quote(String(input))} is not one of ${NAMED_STATISTICS.join(', ')}, or a percentile such as p99.9`;

const statistic = z.union([z.enum(NAMED_STATISTICS), z.string().regex(PERCENTILE, { error: notAStatistic })], {
  error: notAStatistic,
}) as z.ZodType<StatisticName>;

export const STATISTIC_PARAMETERS = {
  groupBy: list(z.string(), 'The tags, and session, to keep apart. Empty merges all'),
  stats: list(
    statistic,
    `Of ${NAMED_STATISTICS.join(', ')}, and percentiles such as p99.9. By default ${DEFAULT_STATISTICS.join(', ')}`,
  ),
  combine: choice(
    COMBINATIONS,
    'With groupBy: each statistic is worked out for each channel, and those are combined so',
  ),
  booleans: flag('Booleans count as 0 and 1'),
  interpolation: choice(
    INTERPOLATIONS,
    'For integral and timeAvg: the previous value holds, which is the default, or a line joins the samples',
  ),
  maxGap: parsed(parseDistanceNs, 'For integral, timeAvg and coverage: in place of rollups.maxGap'),
  fill: choice(FILLS, 'What empty buckets become').default('none'),
  lookback: parsed(
    parseDistanceNs,
    'With fill=previous: how long after its sample a value is carried, also from before the range',
  ),
};

type StatisticCall = Call<typeof STATISTIC_PARAMETERS>;

/** As they were asked for. */
export function statisticNamesOf({ query: { stats } }: StatisticCall): readonly StatisticName[] {
  return stats?.length ? [...new Set(stats)] : DEFAULT_STATISTICS;
}

export function statisticsOf(
  call: StatisticCall,
): Pick<StatisticQuery, 'stats' | 'groupBy' | 'combine' | 'booleans' | 'interpolation' | 'maxGapMs'> {
  const { groupBy, combine, booleans, interpolation, maxGap } = call.query;
  const stats = [...new Set(statisticNamesOf(call).map(withoutAlias))];
  if (combine && !groupBy)
    throw new InputError('combine: it needs groupBy, to say which channels go together. An empty one combines all');
  if (interpolation && !stats.some(isOfIntegral))
    throw new InputError(
      'interpolation: it is for integral and timeAvg, and stats has neither. For empty buckets, use fill',
    );
  if (maxGap !== undefined && !stats.some(isOfIntegral))
    throw new InputError('maxGap: it is for integral, timeAvg and coverage, and stats has none of them');
  if (maxGap === 0) throw new InputError('maxGap: it must be more than 0');
  return { stats, groupBy, combine, booleans, interpolation, maxGapMs: maxGap && Math.ceil(maxGap / 1e6) };
}

export function fillingOf({ query: { fill, lookback } }: StatisticCall): Filling {
  if (lookback !== undefined && fill !== 'previous')
    throw new InputError('lookback: it says how long fill=previous carries a value, so it needs that');
  return { fill, lookbackNs: lookback };
}

/** An offset moves the start of the day, and with it any buckets of several hours, such as shifts. */
export function withOffset(period: Period, offsetMs: number | undefined): Period {
  if (!offsetMs) return period;
  if (typicalMs(period) > HOUR_MS) return { ...period, offsetMs };
  throw new InputError(
    `offset: it says when days start, and means nothing for per=${formatPeriod(period)}. Use a per of more than an hour, or a timezone`,
  );
}
