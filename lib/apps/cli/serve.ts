import { readFileSync } from 'node:fs';
import type { Tokens } from '../../api/access.js';
import { createApi } from '../../api/api.js';
import { InputError } from '../../model/errors.js';
import { tuneEngine } from '../server/engine.js';
import type { LocalPipeline } from '../server/pipeline.js';
import { type LocalServer, listen } from '../server/server.js';
import { type GlobalOptions, openPipeline } from './connect.js';
import { note, print } from './output.js';

export const DEFAULT_PORT = 8417;

export interface ServeOptions extends GlobalOptions {
  readonly port?: number;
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
  tuneEngine();
  const pipeline = await openPipeline(options);
  const stopped = stopSignal();
  try {
    await pipeline.startThreads();
    const server = await listenOn(pipeline, options.port);
    try {
      pipeline.folder.lock.announce(server.url);
      await print(`Millrace is serving ${options.data} at ${server.url}\n`);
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

async function listenOn({ context }: LocalPipeline, port: number | undefined): Promise<LocalServer> {
  const { MILLRACE_READ_TOKEN: read, MILLRACE_WRITE_TOKEN: write, MILLRACE_ADMIN_TOKEN: admin } = process.env;
  const tokens: Tokens | undefined = read || write || admin ? async () => ({ read, write, admin }) : undefined;
  const api = createApi(context, {
    tokens,
    viewerPage: () => readFileSync(new URL('viewer.html', import.meta.url), 'utf8'),
  });
  try {
    return await listen(context, api, port ?? DEFAULT_PORT, tokens !== undefined);
  } catch (error) {
    if (port === undefined && error instanceof InputError) return listen(context, api, 0, tokens !== undefined);
    throw error;
  }
}
