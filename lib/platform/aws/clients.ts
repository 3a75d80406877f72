/** The SDK waits for ever by default, and only warns about a timeout unless told to throw. */
export const CLIENT_SETTINGS = {
  maxAttempts: 4,
  requestHandler: {
    connectionTimeout: 3000,
    requestTimeout: 15_000,
    socketTimeout: 15_000,
    throwOnRequestTimeout: true,
  },
} as const;

const RESEND_ATTEMPTS = 6;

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
  for (let attempt = 0; left.length > 0; attempt++) {
    if (attempt === RESEND_ATTEMPTS)
      throw new Error(`${what} left ${left.length} entries undone after ${attempt} attempts`);
    if (attempt > 0) await new Promise((resolve) => setTimeout(resolve, Math.random() * 25 * 2 ** attempt));
    left = await send(left);
  }
}
