// The catalogue is the names of a group's sources and channels. It seldom changes, so most cuts leave it out: they name
// a *base*, an earlier cut that spelled all of it out, and give a source that is as it was there by its position.

import { sumOf } from '../../model/collections.js';
import type { CutMeta, GroupState, SessionState, SourceState } from './state.js';

/** Such a source is at this position in the base's session of the same name, with the same channels. */
type KnownSource = Omit<SourceState, 'stream' | 'tags' | 'channels'> & { readonly at: number };

export interface StoredSession extends Omit<SessionState, 'sources'> {
  readonly sources: readonly (SourceState | KnownSource)[];
}

export interface StoredCutMeta extends Omit<CutMeta, 'state'> {
  readonly state: Omit<GroupState, 'sessions'> & { readonly sessions: readonly StoredSession[] };
  /** A base has no `base`. `carried` is how many channels the cuts since the base have spelled out between them. */
  readonly base?: { readonly cut: number; readonly carried: number };
}

/** Long tags cost a cut as much to spell out as many channels do. */
const CHARACTERS_PER_CHANNEL = 128;

export class Catalogue {
  private readonly sessions: ReadonlyMap<string, readonly SourceState[]>;

  /** `carried` is the count in the cut that the catalogue is for. */
  constructor(
    private readonly base: StoredCutMeta,
    private readonly carried: number,
  ) {
    this.sessions = new Map(base.state.sessions.map(({ name, sources }) => [name, sources as readonly SourceState[]]));
  }

  /** The caller may change the session. Only its lists of channels are shared, and those never change in place. */
  unpack(session: StoredSession): SessionState {
    const known = this.sessions.get(session.name) ?? [];
    const sources = session.sources.map((source): SourceState => {
      if ('stream' in source) return { ...source };
      const { stream, tags, channels } = known[source.at];
      const { reached, hasEnded, heardMs, attendance, shelvedCut, isDeleted } = source;
      return { stream, tags, channels, reached, hasEnded, heardMs, attendance, shelvedCut, isDeleted };
    });
    return { ...session, sources, shelved: session.shelved && { ...session.shelved } };
  }

  /** Gives the next cut as it is stored. It becomes a base once spelling out changes has cost as much as that would. */
  pack(meta: CutMeta, leastChannels: number): StoredCutMeta {
    const sizeOf = ({ tags, channels }: SourceState): number =>
      1 + channels.length + Math.floor(tags.length / CHARACTERS_PER_CHANNEL);
    let { carried } = this;
    const sessions = meta.state.sessions.map((session): StoredSession => {
      const positions = new Map(this.sessions.get(session.name)?.map(({ channels }, position) => [channels, position]));
      const sources = session.sources.map((source): SourceState | KnownSource => {
        const { channels, reached, hasEnded, heardMs, attendance, shelvedCut, isDeleted } = source;
        const at = positions.get(channels);
        if (at !== undefined) return { at, reached, hasEnded, heardMs, attendance, shelvedCut, isDeleted };
        carried += sizeOf(source);
        return source;
      });
      return { ...session, sources };
    });
    const size = sumOf(meta.state.sessions, ({ sources }) => sumOf(sources, sizeOf));
    if (size < leastChannels || carried >= size) return meta;
    return { ...meta, state: { ...meta.state, sessions }, base: { cut: this.base.head.cut, carried } };
  }
}
