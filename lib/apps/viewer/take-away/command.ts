// Commands for a POSIX shell, in which users' names stay text.
import type { Span } from '../../../model/time/span.js';

export type Flags = Readonly<Record<string, string | true | readonly string[] | undefined>>;

export interface CommandLine {
  /** The command's name, and any argument that cannot start with a dash. */
  readonly words: readonly string[];
  readonly flags: Flags;
}

export function shellWord(text: string): string {
  return /^[\w./:,+@-][\w./:,+@=-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

export function commandText({ words, flags }: CommandLine, shared: Flags): string {
  const given = Object.entries({ ...flags, ...shared }).flatMap(([name, values = []]) =>
    values === true
      ? [`--${name}`]
      : [values].flat().map((value) => `--${name}${value.startsWith('-') ? '=' : ' '}${shellWord(value)}`),
  );
  return ['npx millrace', ...words.map(shellWord), ...given].join(' ');
}

export function rangeFlags(span?: Span): { start?: string; end?: string } {
  return span ? { start: new Date(span.from).toISOString(), end: new Date(span.to).toISOString() } : {};
}
