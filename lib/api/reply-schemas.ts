// The JSON replies, as /openapi.json describes them, each under the name that it is exported by.
// They are not inferred into model/replies.ts, because the client and its published types must do without zod.

import * as z from 'zod';
import type * as reply from '../model/replies.js';
import { SESSION_STATES } from '../model/source.js';
import { NAMED_STATISTICS, type NamedStatistic, PERCENTILE } from '../model/statistics/names.js';
import { LEVELS } from '../model/time/calendar.js';

/** Without `readonly` and intersections, which mean nothing in JSON. */
type Plain<T> = T extends readonly (infer Item)[]
  ? Plain<Item>[]
  : T extends object
    ? { -readonly [Key in keyof T]: Plain<T[Key]> }
    : T;

/** Stricter than each extending the other, which would overlook an optional property. */
type IsSame<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

/** Compiles only if the schema and the type agree in every property, at any depth. */
function sameAs<Type>(): <Schema extends z.ZodType>(
  schema: Schema & (IsSame<Plain<z.output<Schema>>, Plain<Type>> extends true ? unknown : { differsFrom: Type }),
) => Schema {
  return (schema) => schema;
}

const text = z.string();
const count = z.int().min(0);
const time = text.describe('ISO 8601, to the nanosecond');
const next = text.nullable().describe('Pass it back as cursor, until it is null');
const tags = z.record(text, text);
const value = z.union([z.number(), z.boolean(), text]);
const byReason = z.record(text, count).describe('Records, by reason');

/** JSON has no such numbers, so a statistic that overflowed comes as text. */
export const StatisticValue = z.union([
  z.number(),
  z.enum(['Infinity', '-Infinity', 'NaN']).transform(Number),
  z.null(),
]);

function eachStatistic<Schema extends z.ZodType>(schema: Schema): Record<NamedStatistic, z.ZodOptional<Schema>> {
  const optional = schema.optional();
  const entries = NAMED_STATISTICS.map((name) => [name, optional]);
  return Object.fromEntries(entries);
}

export const Health = z.object({ status: z.literal('ok') });
export const OpenApiDocument = z.looseObject({ openapi: text });

const error = z.object({ code: text, message: text });
export const Failure = z.object({ error });
export const Influx1Failure = z.object({ error: text });
export const InfluxResults = z.object({
  results: z.array(
    z.object({
      statement_id: count,
      series: z
        .array(
          z.object({
            name: text.optional(),
            tags: z.record(text, text).optional(),
            columns: z.array(text),
            values: z.array(z.array(z.union([z.number(), text, z.boolean(), z.null()]))).optional(),
            partial: z.boolean().optional(),
          }),
        )
        .optional(),
      messages: z.array(z.object({ level: text, text })).optional(),
      partial: z.boolean().optional(),
      error: text.optional(),
    }),
  ),
});
export const Influx2Failure = z.object({ code: text, message: text });

export const RecordsAccepted = z.object({ accepted: count, rejected: count });
export const RecordsRefused = RecordsAccepted.extend({
  errors: z.array(z.object({ line: count.optional(), message: text })).describe('The first of them'),
  error,
});

export const OperationDone = z.object({ done: z.literal(true) });
export const DeleteResult = sameAs<reply.DeleteResult>()(
  OperationDone.extend({
    deleted: count.describe('Samples'),
    atLeast: z.boolean().optional().describe('A dry run had no time to count them all'),
    derivedLeft: z
      .array(z.object({ stream: text, field: text }))
      .optional()
      .describe('Derived fields that stay, though a field that they were computed from goes'),
  }),
);
export const OperationResult = DeleteResult.partial({ deleted: true });
export const OperationUnderWay = z.object({ done: z.literal(false), operation: text, location: text });

export const DatasetInfo = sameAs<reply.DatasetInfo>()(
  z.object({
    name: text,
    timezone: text,
    duplicates: z.enum(['replace', 'keep']),
    levels: z.array(z.enum(LEVELS)),
    tables: z.array(text),
    lineProtocol: z
      .object({ precision: z.enum(['h', 'm', 's', 'ms', 'us', 'ns']).optional(), datasetTag: z.boolean() })
      .optional(),
    derived: z
      .array(z.object({ stream: text, field: text }))
      .optional()
      .describe('The fields that derive computes'),
    needsOrder: z.literal(true).optional().describe('With late: drop, or a buffer: send one request after another'),
  }),
);
export const DatasetPage = z.object({ datasets: z.array(DatasetInfo), next });

export const SessionInfo = sameAs<reply.SessionInfo>()(
  z.object({
    session: text,
    state: z.enum(SESSION_STATES),
    start: time.nullable().describe('Of its first sample, or null before it has any'),
    end: time.nullable().describe('Of its last sample'),
    channelCount: count,
    details: z.record(text, value),
  }),
);
export const SessionPage = z.object({ sessions: z.array(SessionInfo), next });

export const ChannelInfo = sameAs<reply.ChannelInfo>()(
  z.object({
    id: count,
    stream: text,
    tags,
    field: text,
    types: z.array(z.enum(['number', 'boolean', 'text'])),
    units: text.optional(),
    description: text.optional(),
  }),
);
export const SessionDetail = sameAs<reply.SessionDetail>()(SessionInfo.extend({ channels: z.array(ChannelInfo) }));
export const ChannelPage = SessionInfo.extend({ channels: z.array(ChannelInfo), next });

export const SampleRow = sameAs<reply.SampleRow>()(
  z.object({
    time,
    stream: text,
    tags,
    field: text,
    value,
    text: z.literal(true).optional().describe('The value spells NaN or an infinity, and really is text'),
  }),
);
export const WideColumn = sameAs<reply.WideColumn>()(SampleRow.pick({ stream: true, tags: true, field: true }));
const wideRows = z.array(z.array(value.nullable()).describe('A time, and a value or null for each column'));
export const SamplePage = z.union([
  z.object({ rows: z.array(SampleRow), next }),
  z.object({ columns: z.array(WideColumn), timezone: text, rows: wideRows, next }).describe('With layout=wide'),
]);

export const LatestRow = sameAs<reply.LatestRow>()(SampleRow.extend({ session: text }));
export const LatestPage = z.object({ rows: z.array(LatestRow), next });

export const WindowSource = sameAs<reply.WindowSource>()(
  z.object({
    stream: text,
    tags,
    missing: z.array(count).describe('For each time, 1 if the source has no sample'),
    fields: z.record(text, z.array(value.nullable())),
  }),
);
export const WindowPiece = sameAs<reply.WindowPiece>()(
  z.object({
    number: count,
    session: text,
    first: time,
    last: time,
    continues: z.literal(true).optional().describe('The next entry carries on with this window'),
    times: z.array(time),
    sources: z.array(WindowSource),
  }),
);
export const WindowPage = z.object({ windows: z.array(WindowPiece), next });

const labels = { session: text.nullable().describe('Null where sessions are merged'), stream: text, tags, field: text };
const channels = count.describe('With combine: how many were combined');
const percentiles = (schema: object): z.GlobalMeta => ({ patternProperties: { [PERCENTILE.source]: schema } });
const percentile = { type: ['number', 'null'] };
export const AggregateRow = sameAs<reply.NamedAggregateRow>()(
  z.object({
    start: time,
    end: time,
    ...labels,
    ...eachStatistic(StatisticValue),
    open: z.boolean().describe("True until the bucket's end has come"),
    filled: z.literal(true).optional(),
    channels: channels.optional(),
  }),
).meta(percentiles(percentile));
export const AggregateSeries = sameAs<reply.NamedAggregateSeries>()(
  z.object({
    ...labels,
    start: z.array(time),
    channels: z.array(channels).optional(),
    ...eachStatistic(z.array(StatisticValue)),
  }),
).meta(percentiles({ type: 'array', items: percentile }));
const aggregateHead = { per: text, timezone: text, next };
export const AggregatePage = z.union([
  z.object({ ...aggregateHead, rows: z.array(AggregateRow) }),
  z.object({ ...aggregateHead, series: z.array(AggregateSeries) }).describe('With format=series'),
]);

export const TableRow = sameAs<reply.TableRow>()(z.record(text, value.nullable()));
export const TablePage = z.object({
  columns: z.array(z.object({ name: text, description: text.nullable(), units: text.nullable() })),
  rows: z.array(TableRow),
  next,
});

export const Status = sameAs<reply.Status>()(
  z.object({
    dataset: text,
    stored: z.int().describe('Samples, as are the next three'),
    late: count,
    duplicate: count.describe('Replaced by a later sample for the same channel and time'),
    rounded: count,
    setAside: byReason,
    deleted: count.optional().describe('Absent until a delete has taken any samples'),
    heldBack: count,
    repeatedBatches: count,
    openSessions: count,
    lagSeconds: z.record(text, z.number()).describe('How long the oldest data has waited for each stage'),
    advice: z.array(text).describe("What the dataset's owner should know of, or change"),
    notDerived: z
      .array(z.object({ stream: text, field: text, reason: text }))
      .optional()
      .describe('The fields of derive that have no samples'),
  }),
);

export const Receipt = sameAs<reply.Receipt>()(
  z.object({
    lateRecords: count,
    repeatedRecords: count.describe("Left out because their batch's key had been used"),
    setAside: byReason,
    samples: z
      .object({
        accepted: count.describe('With the fields that the dataset adds'),
        replaced: count.describe('Took the place of a sample with the same channel and time'),
        replacedOwn: count.describe("At least so many of the replaced ones were the producer's own"),
      })
      .optional()
      .describe('Only for a producer whose batches ask for it'),
  }),
);

export const Explanation = sameAs<reply.Explanation>()(
  z.object({
    whyEmpty: z.array(text).describe('What there is to say if the list is empty, in sentences'),
    groupBy: z.array(text).describe('A sentence for each key of groupBy that no source was found to have'),
  }),
);

export const Reject = sameAs<reply.Reject>()(
  z.object({
    reason: text,
    message: text,
    setAsideAt: time,
    session: text.optional(),
    stream: text.optional(),
    tags: tags.optional(),
    time: time.optional(),
    fields: z.record(text, value).optional(),
    line: count.optional(),
    record: text.optional().describe('The text of a record that could not be read'),
    base64: text.optional().describe('Its bytes, if they are not text'),
    truncated: z.boolean().optional(),
  }),
);
export const RejectPage = z.object({ rejects: z.array(Reject), next });

export const ReplayResult = sameAs<reply.ReplayResult>()(
  z.object({
    resent: count,
    stillBad: count.describe('Would be set aside again as they are'),
    alreadyResent: count,
    unparked: count.optional().describe('Spans that stages had parked, and now try again'),
    sessions: z.record(text, text).optional().describe('For each closed session, the one that its samples went into'),
    next,
  }),
);

export const RebuildProgress = sameAs<reply.RebuildProgress>()(
  z.object({
    done: z.boolean(),
    stages: z.record(text, time).describe('For each stage that is not done, the time that it has got to'),
  }),
);

const nanoseconds = z.bigint().meta({ type: 'integer', format: 'int64', description: 'Nanoseconds since 1970' });
export const RtaSession = z.object({
  identity: text,
  state: SessionInfo.shape.state,
  timestamp: time,
  identifier: text,
  startTimestamp: time.optional(),
  endTimestamp: time.optional(),
  timeRange: z.object({ startTime: nanoseconds, endTime: nanoseconds }).optional(),
  details: z.record(text, value),
  configBindings: z.array(z.object({ identifier: text, channelOffset: count })).optional(),
});
export * from './rta/schemas.js';
export const RtaSessionPage = z.object({ sessions: z.array(RtaSession) });

const ids = z.array(text);
export const RtaApplication = z.object({
  tree: z.object({ params: ids, groups: z.array(z.object({ id: text, desc: text, params: ids })) }),
  parameters: z.array(
    z.object({
      id: text,
      name: text,
      desc: text,
      conv: text,
      channels: z.array(count),
      min: z.number().optional(),
      max: z.number().optional(),
      unit: text,
    }),
  ),
  channels: z.array(z.object({ id: count, source: text, type: text, interval: count })),
  conversions: z.array(z.object({ name: text, unit: text, format: text })),
  events: z.array(z.object({ id: count, desc: text, pri: text })),
});
export const RtaConfiguration = z.record(text, RtaApplication).describe('By stream');
