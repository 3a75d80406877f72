import { compare, shortKey } from './collections.js';
import { InputError, quote } from './errors.js';
import { LIMITS, overLimit } from './limits.js';

/** What a record's dataset, session and stream are when it does not say. */
export const DEFAULT_NAME = 'default';

/** The form of a dataset's or a table's name. */
export const IDENTIFIER = /^[a-z][a-z0-9_]{0,62}$/;

export const NO_TAGS = '{}';

/** Past this length, what is worked out from a source's tags is worth remembering. */
export const LONG_TAGS = 256;

export type Tags = Record<string, string>;

/** A stream and its tags, within a session. */
export interface Source {
  readonly session: string;
  readonly stream: string;
  /** JSON text with sorted keys, so that equal tags are equal strings. */
  readonly tags: string;
}

/** For maps and sets. */
export function sourceKey(source: Source): string {
  const tags = shortKey(source.tags);
  return fullSourceKey(tags === source.tags ? source : { ...source, tags });
}

/** Lengths come first, so that no choice of names makes two sources meet. Stored data depends on this: never change it. */
export function fullSourceKey({ session, stream, tags }: Source): string {
  return `${session.length},${stream.length},${session}${stream}${tags}`;
}

export function isSameSource(a: Source, b: Source): boolean {
  return a.session === b.session && a.stream === b.stream && a.tags === b.tags;
}

export function compareSources(a: Source, b: Source): number {
  return a === b ? 0 : compare(a.session, b.session) || compare(a.stream, b.stream) || compare(a.tags, b.tags);
}

export function encodeTags(entries: readonly (readonly [string, string])[]): string {
  const sorted = entries.toSorted(([a], [b]) => compare(a, b));
  return `{${sorted.map(([name, value]) => `${JSON.stringify(name)}:${JSON.stringify(value)}`).join(',')}}`;
}

export function decodeTags(tags: string): Tags {
  return JSON.parse(tags) as Tags;
}

export function tagValue(tags: Tags, name: string): string | undefined {
  return Object.hasOwn(tags, name) ? tags[name] : undefined;
}

export function checkName(name: string, what: string): string {
  if (name === '') throw new InputError(`the ${what} has an empty name`);
  if (name.length > LIMITS.nameLength) throw overLimit('nameLength', `the ${what} name ${quote(name)}`);
  return checkText(name);
}

export function checkText(text: string): string {
  if (!text.isWellFormed()) throw new InputError(`${quote(text)} is not Unicode: it holds half of a surrogate pair`);
  return text;
}

export function checkedSource(session: string, stream: string, tags: readonly (readonly [string, string])[]): Source {
  if (tags.length > LIMITS.tagsPerRecord) throw overLimit('tagsPerRecord', 'the number of tags');
  tags.forEach(([name, value], index) => {
    checkName(name, 'tag');
    if (checkText(value).length > LIMITS.tagValueLength)
      throw overLimit('tagValueLength', `the value of tag ${quote(name)}`);
    if (tags.findIndex(([other]) => other === name) < index) throw new InputError(`tag ${quote(name)} is given twice`);
  });
  return { session: checkName(session, 'session'), stream: checkName(stream, 'stream'), tags: encodeTags(tags) };
}

const lastKept = new WeakMap<Source, { readonly keys: readonly string[]; readonly kept: Source }>();

/** The source with only the named tags, and its session only if `session` is named. Merged sessions read as ''. */
export function keepKeys(source: Source, keys: readonly string[] | undefined): Source {
  if (!keys) return source;
  const last = lastKept.get(source);
  if (last?.keys === keys) return last.kept;
  const keepsTags = source.tags !== NO_TAGS && keys.length > 0;
  const tags = keepsTags
    ? encodeTags(Object.entries(decodeTags(source.tags)).filter(([name]) => keys.includes(name)))
    : NO_TAGS;
  const kept = { session: keys.includes('session') ? source.session : '', stream: source.stream, tags };
  if (source.tags.length > LONG_TAGS) lastKept.set(source, { keys, kept });
  return kept;
}

/** Stored data depends on this: never change it. */
export function groupOf(session: string, groups: number): number {
  return (hashOf(session) >>> 8) % groups;
}

/** FNV-1a over UTF-16 code units. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}

export const SESSION_STATES = ['open', 'closed', 'abandoned'] as const;

/** Writes each tag as `name=value`. */
export function tagTexts(tags: object): string[] {
  return Object.entries(tags).map((pair) => pair.join('='));
}
