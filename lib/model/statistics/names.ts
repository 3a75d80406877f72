// Every statistic that a query can ask for, and what each is worked out from.

import { STATISTICS, type Statistic } from './cells.js';

const INTEGRAL_STATISTICS = ['integral', 'timeAvg', 'coverage'] as const;
const PAIR_STATISTICS = ['increase', ...INTEGRAL_STATISTICS] as const;
/** With the percentiles, these need every sample. */
const SAMPLE_STATISTICS = ['median', 'distinctCount', 'circularAvg'] as const;
export const ALIASES = { mean: 'avg', stdev: 'stddev' } as const;

export type Percentile = `p${number}`;
export type Alias = keyof typeof ALIASES;
export type QueryStatistic =
  Statistic | (typeof PAIR_STATISTICS)[number] | (typeof SAMPLE_STATISTICS)[number] | Percentile;
export type StatisticName = QueryStatistic | Alias;
export type NamedStatistic = Exclude<StatisticName, Percentile>;

export const NAMED_STATISTICS = [
  ...Object.keys(STATISTICS),
  ...PAIR_STATISTICS,
  ...SAMPLE_STATISTICS,
  ...Object.keys(ALIASES),
] as readonly NamedStatistic[];

export const PERCENTILE = /^p(?:100(?:\.0{1,6})?|\d{1,2}(?:\.\d{1,6})?)$/;

export const COMBINATIONS = ['sum', 'avg', 'min', 'max'] as const;
export type Combination = (typeof COMBINATIONS)[number];

export const INTERPOLATIONS = ['previous', 'linear'] as const;
export type Interpolation = (typeof INTERPOLATIONS)[number];

export const FILLS = ['none', 'null', 'previous', 'linear'] as const;
export type Fill = (typeof FILLS)[number];

export function withoutAlias(name: StatisticName): QueryStatistic {
  return Object.hasOwn(ALIASES, name) ? ALIASES[name as Alias] : (name as QueryStatistic);
}

export function isOfCells(name: string): name is Statistic {
  return Object.hasOwn(STATISTICS, name);
}

export function isOfIntegral(name: string): boolean {
  return isAmong(INTEGRAL_STATISTICS, name);
}

export function isQuantile(name: string): name is Percentile | 'median' {
  return name === 'median' || PERCENTILE.test(name);
}

export function isOfSamples(name: string): boolean {
  return isAmong(SAMPLE_STATISTICS, name) || PERCENTILE.test(name);
}

function isAmong(names: readonly string[], name: string): boolean {
  return names.includes(name);
}
