import type { ParquetType } from '../../formats/parquet/columns.js';

/** The columns of every rollup file, in order. The Glue tables are declared from this. */
export const ROLLUP_COLUMNS = {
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

export type RollupColumn = keyof typeof ROLLUP_COLUMNS;

export const ROLLUP_SCHEMA: readonly { name: RollupColumn; type: ParquetType }[] = Object.entries(ROLLUP_COLUMNS).map(
  ([name, [type]]) => ({ name: name as RollupColumn, type }),
);
