import * as z from 'zod';
import { InputError, messageOf, quote } from '../errors.js';
import { LIMITS } from '../limits.js';
import { IDENTIFIER } from '../source.js';
import { QUEUED_STAGES } from '../stages.js';
import { LEVELS, type Level } from '../time/calendar.js';
import { DAY_MS, MINUTE_MS, parseDurationNs } from '../time/duration.js';
import { parsePrecision } from '../time/instants.js';
import { Zone } from '../time/zone.js';
import { parseExpression } from './expression.js';
import { KEPT, OPERATIONS } from './types.js';

/** Runs one of the model's own parsers, and reports its complaint under the key being read. */
function parsed<I, O>(input: z.ZodType<I>, parse: (value: I) => O): z.ZodType<O> {
  return input.transform((value, context) => {
    try {
      return parse(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  });
}

/** A key with nothing after it in YAML is null, and means the same as an empty mapping. */
function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  return z.preprocess((value) => value ?? {}, z.strictObject(shape)).prefault({});
}

function mapping<T>(key: z.ZodString, value: z.ZodType<T>): z.ZodType<Record<string, T>> {
  return z.preprocess((entries) => entries ?? {}, z.record(key, value)).prefault({});
}

function resourceName(output: string, pattern: RegExp): z.ZodString {
  const message = `expected a name, as in the earlier stack's output ${output}`;
  return z.string(message).regex(pattern, message);
}

function parseLevels(given: string | string[]): Level[] {
  const indexOf = (level: string): number => {
    const index = LEVELS.indexOf(level.trim().replace('1min', '1m') as Level);
    if (index < 0)
      throw new InputError(`${quote(level)} is not a level: use ${LEVELS.join(' ')}, or a range such as 1h..1y`);
    return index;
  };
  const isRange = typeof given === 'string' && given.includes('..');
  const indexes = (typeof given === 'string' ? given.split(isRange ? '..' : /[, ]+/) : given).map(indexOf);
  if (isRange && (indexes.length > 2 || indexes[0] > indexes[1]))
    throw new InputError('a range goes from the finest level to the coarsest, as in 1h..1y');
  const levels = LEVELS.slice(Math.min(...indexes), Math.max(...indexes) + 1);
  const missing = isRange ? [] : levels.filter((level) => !indexes.includes(indexOf(level)));
  if (missing.length > 0)
    throw new InputError(
      `each level is computed from the one below, so the range cannot leave out ${missing.join(' and ')}`,
    );
  return levels;
}

const text = z.union([z.string(), z.number()], 'expected text').transform(String);
const name = z.string().min(1).max(LIMITS.nameLength);
const identifier = z.string().regex(IDENTIFIER, 'a name must match [a-z][a-z0-9_]*, within 63 characters');
const expression = parsed(text, (formula) => parseExpression(formula) && formula);
const durationNs = parsed(text, (duration) => (duration === '0' ? 0 : parseDurationNs(duration)));
const durationMs = durationNs.transform((ns) => Math.ceil(ns / 1e6));
const positiveMs = durationMs.refine((ms) => ms > 0, 'must be more than 0');
const delayMs = durationMs.refine((ms) => ms % 1000 === 0 && ms <= 5 * MINUTE_MS, 'must be whole seconds, at most 5m');
const retentionMs = z.preprocess((value) => (value === 'forever' ? '1000y' : value), positiveMs).optional();
const operation = z.preprocess(
  (given) => (given === 'avg' ? 'mean' : given === 'stddev' ? 'stdev' : given),
  z.enum(OPERATIONS),
);
const operations = z.array(operation).min(1);
const description = { units: text.optional(), description: text.optional() };

const tableField = section({
  name: name.optional(),
  map: expression.optional(),
  operations: operations.optional(),
  type: z.enum(['number', 'text', 'boolean']).default('number'),
  ...description,
});

const table = z.strictObject({
  window: durationNs
    .refine((ns) => ns > 0 && ns % 1e6 === 0 && ns <= DAY_MS * 1e6, 'must be whole milliseconds, from 1ms to 1d')
    .optional(),
  intervals: z
    .strictObject({ stream: name, key: name, start: name, end: name, own: z.boolean().optional() })
    .optional(),
  operations: operations.optional(),
  expires: durationMs.optional(),
  by: z.array(name).default([]),
  from: mapping(name, mapping(name, tableField)),
  postgres: z
    .union([z.boolean(), z.strictObject({ schema: name.optional(), table: name.max(63).optional() })])
    .default(false),
});

const dataset = section({
  timezone: parsed(z.string(), (zone) => Zone.of(zone).name).default('UTC'),
  duplicates: z.enum(['replace', 'keep']).default('replace'),
  groups: z.int().min(1).max(LIMITS.groupsPerDataset).default(1),
  maxFuture: durationMs.prefault('1h'),
  window: section({
    period: positiveMs.prefault('10s'),
    tolerance: parsed(text, (given) =>
      /^\d+$/.test(given) ? { steps: Number(given) } : { ns: parseDurationNs(given) },
    ).prefault('5s'),
    step: durationNs.refine((ns) => ns > 0, 'must be more than 0').optional(),
    streams: z.array(name).default([]),
    idle: positiveMs.prefault('60s'),
    late: z.enum(['merge', 'drop']).default('merge'),
  }),
  buffer: z
    .strictObject({ size: z.int().min(0).max(100_000).default(0), older: z.enum(['fold', 'drop']).default('fold') })
    .optional(),
  abandonAfter: positiveMs.optional(),
  derive: mapping(name, mapping(name, expression)),
  describe: mapping(name, mapping(name, section(description))),
  rollups: section({
    levels: parsed(z.union([z.string(), z.array(z.string()).min(1)]), parseLevels).prefault('1h..1y'),
    groupBy: z.array(name).optional(),
    split: z.boolean().optional(),
    keep: z.array(z.enum(KEPT, 'expected increase, or integral, which also serves timeAvg and coverage')).optional(),
    maxGap: positiveMs.optional(),
  }),
  retention: section({
    windows: retentionMs.prefault('7d'),
    raw: retentionMs,
    samples: retentionMs,
    rejects: retentionMs,
    ...(Object.fromEntries(LEVELS.map((level) => [level, retentionMs])) as Record<Level, typeof retentionMs>),
  }),
  samples: z.boolean().default(true),
  lineProtocol: section({
    precision: parsed(text, parsePrecision).optional(),
    datasetTag: z.boolean().default(true),
  }),
  tables: mapping(identifier, table),
});

const stage = section({
  delay: delayMs.optional(),
  // The bounds of an SQS mapping's maximum concurrency.
  concurrency: z.int().min(2).max(1000).optional(),
  memory: z.int().min(128).max(10_240).optional(),
});

export const configSchema = section({
  datasets: mapping(identifier, dataset),
  stream: section({
    shards: z.union([z.int().min(1), z.literal('on-demand')], 'expected a number of shards, or on-demand').default(1),
    batchingWindow: delayMs.prefault('10s'),
    retention: durationMs
      .refine((ms) => ms >= DAY_MS && ms <= 365 * DAY_MS, 'must be from 24h to 365d')
      .prefault('24h'),
  }),
  stages: section(Object.fromEntries(QUEUED_STAGES.map((queued) => [queued, stage]))),
  auth: z.enum(['token', 'iam']).default('token'),
  cors: section({
    origins: z
      .array(z.string().regex(/^(\*|https?:\/\/[^/\s]+)$/, 'expected an origin such as https://example.com, or *'))
      .default([]),
  }),
  throttle: section({ rate: z.number().positive().default(200), burst: z.int().positive().default(400) }),
  glue: z.boolean().default(true),
  retainData: z.boolean().default(true),
  postgres: section({
    secret: z.string().min(1).optional(),
    host: z.string().min(1).optional(),
    port: z.int().min(1).max(65_535).optional(),
    database: z.string().min(1).optional(),
  }),
  mqtt: z
    .strictObject({
      topic: z.string().min(1),
      dataset: identifier.optional(),
      time: z.union([z.string(), z.array(z.string())], 'give a key, or a list of keys').optional(),
    })
    .optional(),
  adopt: z
    .strictObject({
      bucket: resourceName('BucketName', /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/),
      table: resourceName('TableName', /^[\w.-]{3,255}$/),
      stream: resourceName('StreamName', /^[\w.-]{1,128}$/).optional(),
    })
    .optional(),
});

export type ParsedDataset = z.output<typeof dataset>;
export type ParsedTable = z.output<typeof table>;
