/** The caller's fault: the message says what to change, and `code` lets a program tell the cases apart. */
export class InputError extends Error {
  override readonly name: string = 'InputError';

  constructor(
    message: string,
    readonly code: string = 'invalid_input',
  ) {
    super(message);
  }
}

export class NotFoundError extends InputError {
  constructor(message: string) {
    super(message, 'not_found');
  }
}

export class LimitError extends InputError {
  constructor(message: string) {
    super(message, 'limit_exceeded');
  }
}

/** Bytes that do not hold what their format promises. */
export class FormatError extends Error {
  override readonly name: string = 'FormatError';
}

export function isBadInput(error: unknown): error is InputError | FormatError {
  return error instanceof InputError || error instanceof FormatError;
}

/** Stored data that cannot be trusted, or that a later release wrote. */
export class StoredDataError extends Error {
  override readonly name: string = 'StoredDataError';

  constructor(
    readonly key: string,
    cause: unknown,
  ) {
    super(`Cannot read ${key}: ${messageOf(cause)}`, { cause });
  }
}

/** The bucket and the items do not belong together, so nothing may be written. */
export class MismatchError extends Error {
  override readonly name: string = 'MismatchError';
}

/** Runs a parser, and starts its complaint with the name of the flag or parameter that it was reading. */
export function about<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${name}: ${error.message}`) : error;
  }
}

export function messageOf(error: unknown): string {
  // Node gives one with no message of its own when each of a host's addresses refuses a connection.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** Users' text for a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** For a value that an invariant guarantees: its absence is a bug, and stops the work. */
export function required<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new Error(`Expected ${what}`);
  return value;
}

export function listOf(names: readonly string[], most = 12): string {
  const shown = names.slice(0, most).map((name) => (/^[^\p{C},"]+$/u.test(name) ? name : quote(name)));
  return shown.join(', ') + (names.length > most ? ` and ${names.length - most} more` : '');
}
