// A dataset's names in memory: its sessions with their details, and its sources with their fields.

import { getOrAdd } from '../../model/collections.js';
import type { Details } from '../../model/replies.js';
import { decodeTags, encodeTags, sourceKey, type Tags } from '../../model/source.js';
import type { Item } from '../../platform/platform.js';
import type { SessionState, SourceState } from '../cuts/state.js';
import { detailsOf, type StoredDetails } from '../sessions/details.js';
import { outlineOf, type SessionOutline, type Shelved } from '../sessions/shelf.js';

/** A family is the sources that have the same stream, tags and fields, and so differ only in their session. */
export interface SourceFamily {
  readonly stream: string;
  readonly tags: Tags;
  /** Each field comes with the bits of its kinds. */
  readonly fields: readonly (readonly [field: string, kinds: number])[];
  readonly sessions: Set<string>;
}

export interface ListedSession {
  readonly outline: SessionOutline;
  readonly details: Details;
}

export interface StoredNames {
  readonly sessions: readonly SessionOutline[];
  readonly details: readonly Item<StoredDetails>[];
  readonly families: readonly (Omit<SourceFamily, 'sessions'> & { readonly sessions: readonly string[] })[];
}

/** Each takes about this much memory, besides the text of its names. */
const [SESSION_BYTES, FAMILY_BYTES, MEMBER_BYTES] = [250, 400, 30];
const NO_DETAILS: Details = {};

export class NameIndex {
  private readonly outlines: Map<string, SessionOutline>;
  private readonly details: Map<string, Item<StoredDetails>>;
  /** The families are listed by their stream and tags, and then by their fields. */
  private readonly bySource = new Map<string, Map<string, SourceFamily>>();

  constructor({ sessions = [], details = [], families = [] }: Partial<StoredNames> = {}) {
    this.outlines = new Map(sessions.map((session) => [session.name, session]));
    this.details = new Map(details.map((item) => [item.sort, item]));
    for (const family of families) {
      const variants = this.variantsOf(family.stream, encodeTags(Object.entries(family.tags)));
      variants.set(JSON.stringify(family.fields), { ...family, sessions: new Set(family.sessions) });
    }
  }

  /** The sessions come in no order. */
  get sessions(): ListedSession[] {
    return Array.from(this.outlines.values(), (outline) => {
      const stored = this.details.get(outline.name);
      return { outline, details: stored ? detailsOf(outline, stored.value) : NO_DETAILS };
    });
  }

  /** The families come in no order. A source that has gained fields may be in several. */
  get families(): SourceFamily[] {
    return [...this.bySource.values()].flatMap((variants) => [...variants.values()]);
  }

  get bytes(): number {
    let bytes = SESSION_BYTES * (this.outlines.size + this.details.size);
    for (const [source, variants] of this.bySource)
      for (const [fields, { sessions }] of variants)
        bytes += FAMILY_BYTES + 2 * source.length + 4 * fields.length + MEMBER_BYTES * sessions.size;
    return bytes;
  }

  toStored(): StoredNames {
    const families = this.families.map((family) => ({ ...family, sessions: [...family.sessions] }));
    return { sessions: [...this.outlines.values()], details: [...this.details.values()], families };
  }

  /** Takes a session as a cut or the shelf has it, which must be no older than what the index has. */
  setSession(session: SessionOutline | SessionState): void {
    this.outlines.set(session.name, outlineOf(session));
    if ('sources' in session)
      for (const source of session.sources) this.setSource(session.name, source, session.purgedCut !== undefined);
  }

  /** Returns whether these details were new to it. */
  setDetails(item: Item<StoredDetails>): boolean {
    const known = this.details.get(item.sort);
    if (known?.value.firstCut === item.value.firstCut && known.revision >= item.revision) return false;
    this.details.set(item.sort, item);
    return true;
  }

  applyShelved({ sessions, sources = [], removed = [] }: Shelved): void {
    if (removed.length > 0) this.remove(new Set(removed.map(({ name }) => name)));
    for (const source of sources) this.setSource(source.session, source, true);
    for (const session of sessions) this.setSession(session);
  }

  /** Only a deletion takes fields from a source, so without one the search for its former family is spared. */
  private setSource(session: string, { stream, tags, channels }: SourceState, mayHaveLost: boolean): void {
    const variants = this.variantsOf(stream, tags);
    if (mayHaveLost) leave(variants, new Set([session]));
    const fields = channels.map(([field, , kinds]) => [field, kinds] as const);
    const create = (): SourceFamily => ({ stream, tags: decodeTags(tags), fields, sessions: new Set() });
    if (fields.length > 0) getOrAdd(variants, JSON.stringify(fields), create).sessions.add(session);
    if (variants.size === 0) this.bySource.delete(sourceKey({ session: '', stream, tags }));
  }

  private remove(names: ReadonlySet<string>): void {
    for (const name of names) for (const map of [this.outlines, this.details]) map.delete(name);
    for (const [key, variants] of this.bySource) {
      leave(variants, names);
      if (variants.size === 0) this.bySource.delete(key);
    }
  }

  private variantsOf(stream: string, tags: string): Map<string, SourceFamily> {
    return getOrAdd(this.bySource, sourceKey({ session: '', stream, tags }), () => new Map());
  }
}

function leave(variants: Map<string, SourceFamily>, names: ReadonlySet<string>): void {
  for (const [key, { sessions }] of variants) {
    for (const name of names.size < sessions.size ? names : sessions) if (names.has(name)) sessions.delete(name);
    if (sessions.size === 0) variants.delete(key);
  }
}
