import { sourceKey } from '../../../model/source.js';
import type { Target } from '../../records/targets.js';

/** Past this many, a further source is remembered only for as long as its target is. */
const MOST_SOURCES = 200_000;

/** What a pass over a file remembers of each source. One source may come as several targets, since their cache is bounded. */
export class BySource<State> {
  private readonly ofTargets = new WeakMap<Target, State>();
  private readonly ofKeys = new Map<string, State>();

  of(target: Target, create: () => State): State {
    const known = this.ofTargets.get(target);
    if (known !== undefined) return known;
    const key = `${target.dataset}/${sourceKey(target.source)}`;
    const state = this.ofKeys.get(key) ?? create();
    if (this.ofKeys.size < MOST_SOURCES) this.ofKeys.set(key, state);
    this.ofTargets.set(target, state);
    return state;
  }
}
