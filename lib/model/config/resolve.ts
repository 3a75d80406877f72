import type * as z from 'zod';
import { messageOf } from '../errors.js';
import { DEFAULT_NAME } from '../source.js';
import { STAGES } from '../stage-descriptions.js';
import { QUEUED_STAGES } from '../stages.js';
import { LEVELS } from '../time/calendar.js';
import { checkTimeKeys, TopicPattern } from '../topic.js';
import { ConfigError } from './error.js';
import type { MillraceConfig } from './input.js';
import { resolveTable } from './resolve-table.js';
import { configSchema, type ParsedDataset } from './schema.js';
import type { Config, Dataset } from './types.js';

/** Checks a configuration and fills in its defaults. A mistake throws, naming its key. */
export function resolveConfig(input: unknown): Config {
  const result = configSchema.safeParse(input);
  if (!result.success) throw configErrorOf(result.error.issues[0]);
  const { datasets, stream, stages, cors, postgres, mqtt, ...rest } = result.data;
  if (Object.keys(datasets).length === 0) return resolveConfig({ ...(input as object), datasets: { default: {} } });

  const stageSettings = QUEUED_STAGES.map((stage) => {
    const defaults = STAGES[stage].settings;
    const { delay = defaults.delayMs, concurrency = defaults.concurrency, memory = defaults.memoryMb } = stages[stage];
    return [stage, { delayMs: delay, concurrency, memoryMb: memory, isDelaySet: stages[stage].delay !== undefined }];
  });
  return {
    ...rest,
    ...(mqtt && { mqtt: resolveMqtt(mqtt, Object.keys(datasets)) }),
    datasets: Object.entries(datasets).map(([name, dataset]) => resolveDataset(name, dataset)),
    stream: { shards: stream.shards, batchingWindowMs: stream.batchingWindow, retentionMs: stream.retention },
    stages: Object.fromEntries(stageSettings),
    corsOrigins: cors.origins,
    postgresSecret: postgres.secret,
    postgresServer: { host: postgres.host, port: postgres.port, database: postgres.database },
  };
}

function configErrorOf(issue: z.core.$ZodIssue): ConfigError {
  if (issue.code === 'unrecognized_keys')
    return new ConfigError([...issue.path, issue.keys[0]].join('.'), 'there is no such key');
  const { message } = issue.code === 'invalid_key' ? issue.issues[0] : issue;
  return new ConfigError(issue.path.join('.'), message);
}

function resolveMqtt(given: NonNullable<MillraceConfig['mqtt']>, datasets: readonly string[]): Config['mqtt'] {
  const { topic, dataset = datasets.length === 1 ? datasets[0] : DEFAULT_NAME } = given;
  if (!datasets.includes(dataset)) throw new ConfigError('mqtt.dataset', `name one of ${datasets.join(', ')}`);
  try {
    const { filter } = new TopicPattern(topic);
    // It stands in the rule's SQL, as text between quotes.
    if (/['\\]|^\$share\//.test(topic)) throw new Error("an IoT rule's topic cannot have ', \\ or $share");
    if (Buffer.byteLength(filter) > 256 || filter.split('/').length > 8)
      throw new Error('IoT Core takes up to 8 levels and 256 bytes');
  } catch (error) {
    throw new ConfigError('mqtt.topic', messageOf(error));
  }
  return { topic, dataset, ...(given.time !== undefined && { timeKeys: resolveTimeKeys([given.time].flat()) }) };
}

function resolveTimeKeys(keys: string[]): string[] {
  try {
    // The keys stand in the rule's SQL too, and in every record that it writes.
    if (/['"\\]/.test(keys.join())) throw new Error(`a key in an IoT rule cannot have ', " or \\`);
    if (Buffer.byteLength(keys.join()) > 256) throw new Error('the keys may have 256 bytes in all');
    return checkTimeKeys(keys);
  } catch (error) {
    throw new ConfigError('mqtt.time', messageOf(error));
  }
}

function resolveDataset(name: string, parsed: ParsedDataset): Dataset {
  const { window, rollups, buffer, retention } = parsed;
  const key = `datasets.${name}`;
  if (buffer && parsed.duplicates !== 'keep') throw new ConfigError(`${key}.buffer`, 'it needs duplicates: keep');
  if (buffer && LEVELS.indexOf(rollups.levels[0]) > LEVELS.indexOf('1d')) {
    throw new ConfigError(`${key}.buffer`, 'it needs a finest level of a day or less in rollups.levels');
  }
  const unkept = LEVELS.find((level) => retention[level] !== undefined && !rollups.levels.includes(level));
  if (unkept) throw new ConfigError(`${key}.retention.${unkept}`, 'that level is not in rollups.levels');

  if (rollups.keep?.length && rollups.groupBy)
    throw new ConfigError(`${key}.rollups.keep`, "it needs each channel's own rows, which rollups.groupBy merges away");

  const describe = perField(parsed.describe).map(({ stream, field, value }) => ({ stream, field, ...value }));
  return {
    name,
    timezone: parsed.timezone,
    duplicates: parsed.duplicates,
    groups: parsed.groups,
    maxFutureMs: parsed.maxFuture,
    window: {
      periodMs: window.period,
      tolerance: window.tolerance,
      stepNs: window.step,
      streams: window.streams,
      idleMs: window.idle,
      late: window.late,
    },
    buffer,
    abandonAfterMs: parsed.abandonAfter,
    derive: perField(parsed.derive).map(({ stream, field, value }) => ({ stream, field, expression: value })),
    describe,
    levels: rollups.levels,
    groupBy: rollups.groupBy,
    split: rollups.split,
    keep: rollups.keep,
    maxGapMs: rollups.maxGap,
    retentionMs: retention,
    samples: parsed.samples,
    lineProtocol: parsed.lineProtocol,
    tables: Object.entries(parsed.tables).map(([table, given]) =>
      resolveTable(`${key}.tables.${table}`, table, given, describe),
    ),
  };
}

function perField<T>(streams: Record<string, Record<string, T>>): { stream: string; field: string; value: T }[] {
  return Object.entries(streams).flatMap(([stream, fields]) =>
    Object.entries(fields).map(([field, value]) => ({ stream, field, value })),
  );
}
