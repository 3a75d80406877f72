export type { SampleChunk } from '../formats/chunks/decode.js';
export { InputError } from '../model/errors.js';
export type * from '../model/replies.js';
export type { StatisticName as Statistic } from '../model/statistics/names.js';
export type { ChunkQuery } from './chunks.js';
export {
  type AggregatePage,
  type AggregateQuery,
  type ClientOptions,
  type DeleteQuery,
  type ExplainQuery,
  type ExportQuery,
  type LatestQuery,
  MillraceClient,
  type RangeQuery,
  type SampleQuery,
  type SessionQuery,
  type TablePage,
  type WideQuery,
} from './client.js';
export type { ExportProgress } from './export.js';
export { MillraceError } from './http.js';
export { Producer, type ProducerOptions } from './producer.js';
export type { FieldValue, SourceName, TelemetryColumns, TelemetryRecord } from './records.js';
export type { RetryOptions } from './retry.js';
export { type Entry, httpTransport, type KinesisLike, kinesisTransport, type Transport } from './transport.js';
