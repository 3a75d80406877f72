// Every command talks to the HTTP API: a deployed one, a running local server's, or one in this very process.

import { existsSync } from 'node:fs';
import { AwsClient } from 'aws4fetch';
import pRetry from 'p-retry';
import { createApi } from '../../api/api.js';
import { MillraceClient } from '../../client/client.js';
import type { ConnectionOptions } from '../../client/http.js';
import type { RecordDefaults } from '../../formats/records/text-reader.js';
import { readConfigFile } from '../../model/config/load.js';
import { resolveConfig } from '../../model/config/resolve.js';
import { InputError, NotFoundError, quote } from '../../model/errors.js';
import type { DatasetInfo } from '../../model/replies.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { STAGES } from '../../model/stage-descriptions.js';
import type { QueuedStage } from '../../model/stages.js';
import { Zone } from '../../model/time/zone.js';
import { isDiskFull } from '../../platform/local/files.js';
import { FolderInUseError } from '../../platform/local/lock.js';
import { LocalPipeline, type PipelineOptions } from '../server/pipeline.js';
import { note } from './output.js';

export interface GlobalOptions {
  readonly url?: string;
  readonly data: string;
  readonly config?: string;
  readonly dataset?: string;
  readonly iam?: boolean;
}

export interface Connected {
  readonly client: MillraceClient;
  readonly datasets: readonly DatasetInfo[];
  readonly clientOf: (dataset: string) => MillraceClient;
}

const WAIT_FOR_FOLDER_MS = 30_000;

/** What a reader of records needs to know of the datasets. */
export function datasetSettingsOf({ datasets }: Connected): Pick<RecordDefaults, 'zoneOf' | 'lineProtocolOf'> {
  const named = (name: string): DatasetInfo | undefined => datasets.find((dataset) => dataset.name === name);
  return {
    zoneOf(name) {
      const known = named(name);
      if (!known) throw new NotFoundError(`there is no dataset ${quote(name)}`);
      return Zone.of(known.timezone);
    },
    lineProtocolOf: (name) => named(name)?.lineProtocol,
  };
}

/** Waits for another command to finish with the folder. Throws `FolderInUseError` if a server has it. */
export async function openPipeline(
  options: GlobalOptions,
  onFailure?: PipelineOptions['onFailure'],
): Promise<LocalPipeline> {
  const config = resolveConfig(readConfigFile(options.config));
  const warn = (message: string, facts: object = {}): void => {
    const texts = Object.entries(facts).map(([name, value]) => (name === 'error' ? value : `${name} ${value}`));
    note(`${message}: ${texts.join(', ')}`);
  };
  const settings = {
    log: { warn, metric: () => undefined },
    postgresUrl: process.env.MILLRACE_POSTGRES_URL,
    onFailure,
    // A command shares a laptop with its user, and reads its file in the same process.
    savesMemory: onFailure !== undefined,
  };
  return pRetry(() => LocalPipeline.open(options.data, config, settings), {
    retries: Number.POSITIVE_INFINITY,
    minTimeout: 100,
    factor: 1,
    maxRetryTime: WAIT_FOR_FOLDER_MS,
    shouldRetry: ({ error }) => error instanceof FolderInUseError && !error.owner.url,
  });
}

/** A command that waits on stages waits for the flush stage and the queued ones that say so, or for the optional too. */
export type Waiting = boolean | 'optional too';

function isAwaited(stage: string, waiting: Waiting): boolean {
  if (!(stage in STAGES)) return stage !== 'sweep';
  const description = STAGES[stage as QueuedStage];
  return description.isAwaited || (waiting === 'optional too' && description.isOptional === true);
}

/** `waitsOnStages` makes a local stage's failure the command's own, which would otherwise wait for ever. */
export function withApi(
  options: GlobalOptions,
  use: (connected: Connected) => Promise<void>,
  waitsOnStages: Waiting = false,
): Promise<void> {
  return withConnection(options, async (connection) => use(await connect(options, connection)), waitsOnStages);
}

/** For a command that needs none of the user's datasets. */
export async function withConnection(
  options: GlobalOptions,
  use: (connection: ConnectionOptions) => Promise<void>,
  waitsOnStages: Waiting = false,
): Promise<void> {
  if (options.url) return use(remote(options.url, options.iam));
  if (!waitsOnStages && !existsSync(options.data))
    note(`There was no data folder ${quote(options.data)}, so this starts an empty one. --data names another.`);
  let failure: unknown;
  let pipeline: LocalPipeline;
  try {
    pipeline = await openPipeline(options, (stage, error) => {
      if (waitsOnStages && isAwaited(stage, waitsOnStages)) failure ??= error;
    });
  } catch (error) {
    if (error instanceof FolderInUseError && error.owner.url) return use(remote(error.owner.url));
    throw error;
  }
  const { context } = pipeline;
  const sleepUnlessFailed = (ms: number): Promise<void> => (failure ? Promise.reject(failure) : context.sleep(ms));
  const log: typeof context.log = { ...context.log, warn: (...warning) => failure ?? context.log.warn(...warning) };
  const api = createApi({ ...context, sleep: sleepUnlessFailed, log }, { viewerPage: () => '' });
  try {
    await pipeline.drain();
    // This command may be the delete that makes room.
    if (isDiskFull(failure)) failure = undefined;
    const fetch = (url: string, init: RequestInit): Promise<Response> =>
      failure ? Promise.reject(failure) : api(new Request(url, init));
    await use({ url: 'http://local', fetch, attempts: 1 });
  } catch (error) {
    throw failure ?? error;
  } finally {
    await pipeline.close();
  }
}

function remote(url: string, iam = false): ConnectionOptions {
  if (!/^https?:\/\/\S+$/.test(url))
    throw new InputError(`--url: ${quote(url)} is not a URL that starts with http:// or https://`);
  const { env } = process;
  const token = env.MILLRACE_TOKEN || env.MILLRACE_ADMIN_TOKEN || env.MILLRACE_WRITE_TOKEN || env.MILLRACE_READ_TOKEN;
  if (!iam) return { url, token };
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId || !secretAccessKey)
    throw new InputError(
      '--iam signs with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY: set them, for example with aws configure export-credentials',
    );
  const region = /\.execute-api\.([\w-]+)\./.exec(url)?.[1] ?? env.AWS_REGION;
  const credentials = { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN };
  const signer = new AwsClient({ ...credentials, region, service: 'execute-api', retries: 0 });
  return { url, fetch: (target, init) => signer.fetch(target, init) };
}

/** Without `--dataset` it is `default`, or the only one there is. */
async function connect(options: GlobalOptions, connection: ConnectionOptions): Promise<Connected> {
  const attempts = Math.min(3, connection.attempts ?? 3);
  const datasets = await new MillraceClient({ ...connection, attempts }).datasets();
  const names = datasets.map(({ name }) => name);
  const dataset = options.dataset ?? (names.length === 1 ? names[0] : DEFAULT_NAME);
  if (!names.includes(dataset))
    throw new NotFoundError(`there is no dataset ${quote(dataset)}: choose one of ${names.join(', ')} with --dataset`);
  const clientOf = (name: string): MillraceClient => new MillraceClient({ ...connection, dataset: name });
  return { client: clientOf(dataset), datasets, clientOf };
}
