import type { Dataset } from '../model/config/types.js';
import { about, InputError, quote } from '../model/errors.js';
import type { Filter } from '../model/selection.js';
import { nsOf, parseTime } from '../model/time/instants.js';
import { parsePattern } from '../model/time/pattern.js';
import { ALL_TIME } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import type { ExactRange } from '../query/samples.js';

/** Stands for every parameter that starts with `tag.`. */
export const TAG_PARAMETER = 'tag.NAME';

/** A request's query. Each complaint names its parameter. */
export class Parameters {
  constructor(readonly values: URLSearchParams) {}

  /** A misspelt filter would otherwise match everything, in silence. */
  checkKnown(known: readonly string[]): void {
    const unknown = [...this.values.keys()].find(
      (name) => !known.includes(name.startsWith('tag.') ? TAG_PARAMETER : name),
    );
    if (unknown === undefined) return;
    throw new InputError(`there is no parameter ${quote(unknown)}; this route takes ${known.join(', ') || 'none'}`);
  }

  all(name: string): string[] | undefined {
    return this.values.has(name) ? this.values.getAll(name) : undefined;
  }

  /** Repeated, or separated by commas. */
  list(name: string): string[] | undefined {
    return this.all(name)
      ?.flatMap((value) => value.split(','))
      .filter((value) => value !== '');
  }

  choices(name: string, choices: readonly string[]): string[] | undefined {
    return about(name, () => this.list(name)?.map((text) => oneOf(text, choices)));
  }

  text(name: string): string | undefined {
    const [value, ...others] = this.values.getAll(name);
    if (others.length > 0) throw new InputError(`${name}: give it once`);
    return value;
  }

  read<T>(name: string, parse: (text: string) => T): T | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : about(name, () => parse(text));
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    return this.read(name, (text) => oneOf(text, choices));
  }

  integer(name: string, least: number, most: number): number | undefined {
    return this.read(name, (text) => {
      if (!/^\d+$/.test(text) || Number(text) < least || Number(text) > most)
        throw new InputError(`give a whole number from ${least} to ${most}`);
      return Number(text);
    });
  }

  range({ timezone }: Dataset): ExactRange {
    const zone = Zone.of(timezone);
    const [start, end] = ['start', 'end'].map((name) =>
      this.read(name, (text) => parseTime(withPlusRestored(text), zone)),
    );
    const within = this.read('within', (text) => parsePattern(withPlusRestored(text), zone));
    if (within && (start !== undefined || end !== undefined))
      throw new InputError('within: give it in place of start and end, not with them');
    if (start !== undefined && end !== undefined && end < start) throw new InputError('end: it is before start');
    const { from, to } = within ?? ALL_TIME;
    return { start: start ?? nsOf(Math.max(from, ALL_TIME.from)), end: end ?? nsOf(Math.min(to, ALL_TIME.to)) };
  }

  filter(): Filter {
    const tags = [...new Set(this.values.keys())].filter((name) => name.startsWith('tag.'));
    return {
      sessions: this.all('session'),
      streams: this.all('stream'),
      fields: this.all('field'),
      tags: new Map(tags.map((name) => [name.slice('tag.'.length), this.values.getAll(name)])),
    };
  }
}

export function oneOf<T extends string>(text: string, choices: readonly T[]): T {
  if (!choices.includes(text as T)) throw new InputError(`${quote(text)} is not one of ${choices.join(', ')}`);
  return text as T;
}

/** An offset's `+` that was not escaped in the URL arrives as a space. */
function withPlusRestored(text: string): string {
  return text.replace(/(:[\d*]{2}(?:\.\d+)?) {1,2}(\d\d:?\d\d)$/, '$1+$2');
}
