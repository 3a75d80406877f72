import type { ParquetType } from '../../formats/parquet/columns.js';
import type { PairRule } from '../../model/statistics/pairs.js';

/** Every rollup file has these columns, in this order. The Glue tables are declared from them. */
const ROLLUP_COLUMNS = {
  bucket_start: ['timestamp', 'The start of the bucket, UTC'],
  timezone: ['string', 'The zone in which the bucket was cut'],
  session: ['string', 'Null where sessions are merged'],
  stream: ['string', 'The kind of message'],
  tags: ['string', 'JSON text, keys sorted'],
  field: ['string', 'The field that was summarised'],
  count: ['int64', 'How many finite numbers there were'],
  sum: ['double', 'Their sum'],
  avg: ['double', 'Their mean'],
  min: ['double', 'The least'],
  max: ['double', 'The greatest'],
  stddev: ['double', 'Of the sample; null for one value'],
  first: ['double', 'The earliest by event time'],
  last: ['double', 'The latest by event time'],
  m2: ['double', 'The sum of squared distances from the mean, for merging rows'],
  sum_error: ['double', 'What rounding took from sum, for merging rows'],
  first_ns: ['int64', 'The time of first, in nanoseconds since 1970'],
  last_ns: ['int64', 'The time of last, in nanoseconds since 1970'],
} as const satisfies Record<string, readonly [ParquetType, string]>;

const INCREASE_COLUMNS = {
  increase: ['double', "The counter's increase, with the step from the sample before the bucket"],
  inner_increase: ['double', 'The same from first to last, for merging rows'],
} as const;

const INTEGRAL_COLUMNS = {
  integral: ['double', 'Value times seconds over the whole bucket, each value held until the next'],
  time_avg: ['double', 'integral over the seconds covered; null if there are none'],
  coverage: ['double', 'The share of the bucket that is covered'],
  inner_integral: ['double', 'integral from first to last, for merging rows'],
  inner_linear: ['double', 'The same with lines between the samples'],
  inner_covered_ns: ['double', 'The nanoseconds covered from first to last'],
} as const;

const LINK_COLUMNS = {
  value_before: ['double', "In a channel's first row of a file: its last value before that"],
  before_ns: ['int64', 'The time of value_before'],
  after_ns: ['int64', "In a channel's last row of a file: the time of its next sample"],
} as const;

export type PairColumn = keyof (typeof INCREASE_COLUMNS & typeof INTEGRAL_COLUMNS & typeof LINK_COLUMNS);
export type RollupColumn = keyof typeof ROLLUP_COLUMNS | PairColumn;

/** The schema includes the columns that `rollups.keep` adds. */
export function rollupSchemaOf(
  kept: Pick<PairRule, 'increase' | 'integral'> | undefined,
): { name: RollupColumn; type: ParquetType; comment: string }[] {
  const columns: Record<string, readonly [ParquetType, string]> = {
    ...ROLLUP_COLUMNS,
    ...(kept?.increase && INCREASE_COLUMNS),
    ...(kept?.integral && INTEGRAL_COLUMNS),
    ...((kept?.increase || kept?.integral) && LINK_COLUMNS),
  };
  return Object.entries(columns).map(([name, [type, comment]]) => ({ name: name as RollupColumn, type, comment }));
}
