import pRetry from 'p-retry';

export interface RetryOptions {
  /**
   * How often a request is tried before its error is passed on.
   * @default 10
   */
  readonly attempts?: number;
  /**
   * The wait before the second attempt. It doubles each time, up to 5 s, and is jittered.
   * @default 100
   */
  readonly firstDelayMs?: number;
}

const LONGEST_DELAY_MS = 5000;

/** Calls `attempt` until it succeeds. Throws its error once that is not worth retrying, or there have been enough. */
export async function retrying<T>(
  attempt: () => Promise<T>,
  isWorthRetrying: (error: unknown) => boolean,
  { attempts = 10, firstDelayMs = 100 }: RetryOptions = {},
): Promise<T> {
  // p-retry gives up at a TypeError whose wording it does not know, and a body that breaks off can be one.
  // So errors pass through it as the cause of a plain one.
  const wrapped = (): Promise<T> =>
    attempt().catch((cause) => Promise.reject(new Error('an attempt failed', { cause })));
  try {
    return await pRetry(wrapped, {
      retries: Math.max(0, Math.ceil(attempts) - 1),
      // Its jitter multiplies by 1 to 2.
      minTimeout: Math.max(0, firstDelayMs / 2),
      maxTimeout: LONGEST_DELAY_MS,
      randomize: true,
      shouldRetry: ({ error }) => isWorthRetrying(error.cause),
    });
  } catch (error) {
    throw (error as Error).cause ?? error;
  }
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
