import { readFileSync } from 'node:fs';
import { createApi } from '../../api/api.js';
import { InputError } from '../../model/errors.js';
import { tuneEngine } from '../server/engine.js';
import type { LocalPipeline } from '../server/pipeline.js';
import { type LocalServer, listen } from '../server/server.js';
import { tokensOfEnvironment } from '../server/tokens.js';
import { type GlobalOptions, openPipeline } from './connect.js';
import { note, print } from './output.js';

export const DEFAULT_PORT = 8417;

export interface ServeOptions extends GlobalOptions {
  readonly port?: number;
  readonly host?: string;
}

export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });
}

/** Serves until it is interrupted. */
export function serve(options: ServeOptions): Promise<void> {
  return serving(options, (_, stopped) => stopped);
}

/** Serves for as long as `use` takes, and then hands on all that is held back. */
export async function serving(
  options: ServeOptions,
  use: (url: string, stopped: Promise<void>) => Promise<void>,
): Promise<void> {
  checkHost(options.host);
  tuneEngine();
  const pipeline = await openPipeline(options);
  const stopped = stopSignal();
  try {
    await pipeline.startThreads();
    const server = await listenOn(pipeline, options);
    try {
      pipeline.folder.lock.announce(server.url);
      await print(`Millrace is serving ${options.data} at ${server.url}\n`);
      if (options.host) note(`It listens on ${options.host}, over plain HTTP: tokens are not encrypted on the way.`);
      await use(server.url, stopped);
      note('Stopping: handing on what is held back.');
    } finally {
      pipeline.folder.lock.announce(undefined);
      await server.close();
    }
    await pipeline.flushAll();
  } finally {
    await pipeline.close();
  }
}

function checkHost(host: string | undefined): void {
  // Node would take an empty address for all of them.
  if (host?.trim() === '') throw new InputError('--host: give an address, such as 0.0.0.0');
  if (host !== undefined && !tokensOfEnvironment())
    throw new InputError(
      '--host lets others reach the data, so it needs tokens: set MILLRACE_READ_TOKEN and MILLRACE_WRITE_TOKEN',
    );
}

async function listenOn({ context, queries }: LocalPipeline, { port, host }: ServeOptions): Promise<LocalServer> {
  const tokens = tokensOfEnvironment();
  const api = createApi(context, {
    tokens,
    passQuery: (request) => queries.answer(request),
    viewerPage: () => readFileSync(new URL('viewer.html', import.meta.url), 'utf8'),
  });
  try {
    return await listen(context, api, port ?? DEFAULT_PORT, tokens !== undefined, host);
  } catch (error) {
    if (port === undefined && error instanceof InputError && error.code === 'port_in_use')
      return listen(context, api, 0, tokens !== undefined, host);
    throw error;
  }
}
