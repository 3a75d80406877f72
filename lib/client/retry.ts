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

/** Waits before the next attempt, or throws `cause` if there have been enough. */
export async function backOff(
  failures: number,
  cause: unknown,
  { attempts = 10, firstDelayMs = 100 }: RetryOptions = {},
): Promise<void> {
  if (failures >= attempts) throw cause;
  await sleep(Math.min(LONGEST_DELAY_MS, firstDelayMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2));
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
