import pRetry from 'p-retry';

/** The SDK's 50 would make a query's reads queue. A Lambda has 1,024 descriptors, and at most two busy clients. */
const CONNECTIONS = { keepAlive: true, maxSockets: 256 } as const;

/** The SDK waits for ever by default, and only warns about a timeout unless told to throw. */
export const CLIENT_SETTINGS = {
  maxAttempts: 4,
  requestHandler: {
    connectionTimeout: 3000,
    requestTimeout: 15_000,
    socketTimeout: 15_000,
    throwOnRequestTimeout: true,
    httpAgent: CONNECTIONS,
    httpsAgent: CONNECTIONS,
  },
} as const;

const RESENDS = { retries: 5, minTimeout: 16, randomize: true } as const;

class LeftUndoneError extends Error {}

export function isNamed(error: unknown, ...names: string[]): boolean {
  return error instanceof Error && names.includes(error.name);
}

/** For the calls that answer 200 and still leave entries undone: `send` returns those, and gets them again. */
export async function resendLeftovers<T>(
  entries: readonly T[],
  what: string,
  send: (entries: T[]) => Promise<T[]>,
): Promise<void> {
  let left = [...entries];
  const sendWhatIsLeft = async (attempt: number): Promise<void> => {
    left = await send(left);
    if (left.length > 0)
      throw new LeftUndoneError(`${what} left ${left.length} entries undone after ${attempt} attempts`);
  };
  // A call that fails as a whole has been retried by the SDK already.
  if (left.length > 0)
    await pRetry(sendWhatIsLeft, { ...RESENDS, shouldRetry: ({ error }) => error instanceof LeftUndoneError });
}
