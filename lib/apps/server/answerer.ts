// The API as a thread for queries has it.

import { type Api, createApi } from '../../api/api.js';
import { loadInfluxQl } from '../../api/routes/influxql/routes.js';
import type { Context } from '../../platform/platform.js';
import type { SentReply, SentRequest } from './calls.js';
import { leftoverCollector } from './engine.js';
import { tokensOfEnvironment } from './tokens.js';

export class Answerer {
  private readonly collectLeftovers = leftoverCollector();
  private current: AbortController | undefined;

  private constructor(private readonly api: Api) {}

  /** All code is loaded first, so that no query is taken for heavy because it was the first of its kind. */
  static async load(context: Context): Promise<Answerer> {
    await loadInfluxQl();
    // The main thread adds the headers for other origins.
    const config = { ...context.config, corsOrigins: [] };
    return new Answerer(createApi({ ...context, config }, { tokens: tokensOfEnvironment(), viewerPage: () => '' }));
  }

  async answer({ url, method, headers, body }: SentRequest): Promise<SentReply | undefined> {
    this.current = new AbortController();
    const { signal } = this.current;
    const response = await this.api(new Request(url, { method, headers, body: body as BodyInit | undefined, signal }));
    setImmediate(this.collectLeftovers);
    // InfluxQL gives a statement's failure with the status 200, so no reply can be trusted after that.
    if (signal.aborted) return undefined;
    return {
      status: response.status,
      headers: [...response.headers],
      body: response.body && (await response.arrayBuffer()),
    };
  }

  callOff(): void {
    this.current?.abort();
  }
}
