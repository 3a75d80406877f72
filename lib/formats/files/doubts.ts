// What a file leaves open, with the flags that settle it. A terminal asks; a script gets the text.
import { InputError } from '../../model/errors.js';

/** A flag's name, without dashes, and its value. Without a value, the user has to supply one if the flag takes one. */
export type Remedy = readonly [flag: string, value?: string];

export interface Doubt {
  readonly text: string;
  readonly remedies: readonly Remedy[];
}

/** The file cannot be read at all until one of the remedies is given. */
export class OpenQuestion extends InputError {
  constructor(
    message: string,
    readonly remedies: readonly Remedy[],
  ) {
    super(message);
  }
}

/** As it is typed in a shell. */
export function flagOf([flag, value]: Remedy): string {
  if (value === undefined) return `--${flag}`;
  if (/^[\p{L}\d_.,:/+=@%-]+$/u.test(value)) return `--${flag} ${value}`;
  return /["$`\\!]/.test(value) ? `--${flag} '${value.replaceAll("'", "'\\''")}'` : `--${flag} "${value}"`;
}
