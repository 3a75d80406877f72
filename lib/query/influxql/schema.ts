// A dataset as InfluxQL sees it: a stream is a measurement, a session is a tag, and a field has one type.

import type { Expression, Measurement, Name } from '../../formats/influxql/syntax.js';
import type { Kind } from '../../model/columns/rows.js';
import { DEFAULT_NAME, decodeTags, type Source, type Tags, tagValue } from '../../model/source.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import type { SourceFamily } from '../../store/names/name-index.js';

export const SESSION_TAG = 'session';
/** A source's tag `session` is shown under this name, since its session has taken that one. */
const SHADOWED_TAG = '_session';

/** This maps what `typeof` says of a value to InfluxDB's name for it. */
export const TYPE_OF_KIND: Readonly<Record<Kind, string>> = { number: 'number', boolean: 'boolean', text: 'string' };

/** A field that has had several kinds of value takes the first of them in this list. */
const KINDS: readonly Kind[] = ['number', 'text', 'boolean'];

export class Schema {
  readonly tagKeys = new Set<string>();
  /** These fields of a subquery hold counts, which InfluxDB keeps whole where it fills. */
  readonly integers = new Set<string>();
  /** Some source has a tag of its own named `session`, so that key does not stand for sessions alone. */
  hasSessionTag = false;
  private readonly kindBits = new Map<string, number>();

  constructor(families: readonly SourceFamily[] = []) {
    for (const { tags, fields, sessions } of families) {
      for (const key in tags) if (tags[key] !== '') this.tagKeys.add(key);
      const hasNamedSession = sessions.size > 1 || !sessions.has(DEFAULT_NAME);
      if (hasNamedSession) this.tagKeys.add(SESSION_TAG);
      if (tagValue(tags, SESSION_TAG)) this.hasSessionTag = true;
      if (tagValue(tags, SESSION_TAG) && hasNamedSession) this.tagKeys.add(SHADOWED_TAG);
      for (const [field, bits] of fields) this.addField(field, bits);
    }
  }

  addField(field: string, bits: number): void {
    if (bits !== 0) this.kindBits.set(field, (this.kindBits.get(field) ?? 0) | bits);
  }

  get fields(): string[] {
    return [...this.kindBits.keys()];
  }

  kindOf(field: string): Kind | undefined {
    return KINDS.find((kind) => (this.kindBits.get(field) ?? 0) & KIND_BITS[kind]);
  }

  /** Says of each name whether it is a tag or a field. A field comes first, and an unknown name is left without. */
  resolve(expression: Expression): Expression {
    if (expression.type === 'call') return { ...expression, args: expression.args.map((each) => this.resolve(each)) };
    if (expression.type === 'binary')
      return { ...expression, left: this.resolve(expression.left), right: this.resolve(expression.right) };
    return expression.type === 'name' ? { ...expression, cast: this.castOf(expression) } : expression;
  }

  private castOf({ name, cast }: Name): Name['cast'] {
    if (cast === 'tag') return cast;
    if (this.kindBits.has(name)) return 'field';
    return this.tagKeys.has(name) ? 'tag' : undefined;
  }
}

export function familiesIn(families: readonly SourceFamily[], measurements: readonly Measurement[]): SourceFamily[] {
  return families.filter(({ stream }) =>
    measurements.some(({ name }) => (typeof name === 'string' ? name === stream : name.test(stream))),
  );
}

/** A session that has been merged away is ''. */
function withSession(tags: Tags, session: string): Tags {
  if (session === DEFAULT_NAME || session === '') return tags;
  const shadowed = tagValue(tags, SESSION_TAG);
  return { ...(shadowed && { [SHADOWED_TAG]: shadowed }), ...tags, [SESSION_TAG]: session };
}

export function tagsOf({ tags, session }: Source): Tags {
  return withSession(decodeTags(tags), session);
}

/** The sessions are gone through only where they matter, since there can be very many. */
export function tagSetsOf({ tags, sessions }: SourceFamily, bySession: boolean): Tags[] {
  return bySession || tagValue(tags, SESSION_TAG)
    ? Array.from(sessions, (session) => withSession(tags, session))
    : [tags];
}
