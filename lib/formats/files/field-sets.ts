import type { RecordFields } from '../records/record-fields.js';

/** The first `size` names of a list. Lists only grow, so many sets can share one. */
export interface FieldSet {
  readonly list: number;
  readonly size: number;
}

const MOST_NAMES = 1_000_000;
/** What a list takes beside its names, in names. */
const LIST_OVERHEAD = 8;
const EMPTY: FieldSet = { list: 0, size: 0 };

/** Sets of field names. Adding a row's fields to one costs about what the row does, however large the set is. */
export class FieldSets {
  /** Its memory is used up, and some sets lack names. */
  isFull = false;
  /** Each name with its position. */
  private readonly lists = [new Map<string, number>()];
  private readonly ofRows = new Map<string, FieldSet>();
  private last = { names: [] as readonly string[], set: EMPTY };
  private held = 0;

  of({ names, count }: RecordFields): FieldSet {
    const { last } = this;
    if (last.names.length === count && last.names.every((name, index) => name === names[index])) return last.set;
    const rowNames = names.slice(0, count);
    const key = JSON.stringify(rowNames);
    const set = this.ofRows.get(key) ?? this.newList(rowNames) ?? EMPTY;
    if (set !== EMPTY) this.ofRows.set(key, set);
    this.last = { names: rowNames, set };
    return set;
  }

  /** The set with a row's fields, and how many of those it already had. */
  join(set: FieldSet, { names, count }: RecordFields): { joined: FieldSet; shared: number } {
    const list = this.lists[set.list];
    const fresh = names.slice(0, count).filter((name) => (list.get(name) ?? set.size) >= set.size);
    return { joined: this.extend(set, fresh) ?? set, shared: count - fresh.length };
  }

  private extend(set: FieldSet, fresh: readonly string[]): FieldSet | undefined {
    const list = this.lists[set.list];
    const longer = { list: set.list, size: set.size + fresh.length };
    // The rows of one time mostly come in the order that those of the last did.
    if (fresh.every((name) => (list.get(name) ?? longer.size) < longer.size)) return longer;
    if (this.isFull) return undefined;
    if (list.size > set.size) {
      const keys = list.keys();
      return this.newList([...Array.from({ length: set.size }, () => keys.next().value as string), ...fresh]);
    }
    if (!this.hold(fresh.length)) return undefined;
    for (const name of fresh) list.set(name, list.size);
    return longer;
  }

  private newList(names: readonly string[]): FieldSet | undefined {
    if (!this.hold(LIST_OVERHEAD + names.length)) return undefined;
    return { list: this.lists.push(new Map(names.map((name, index) => [name, index]))) - 1, size: names.length };
  }

  private hold(names: number): boolean {
    this.held += names;
    this.isFull = this.held > MOST_NAMES;
    return !this.isFull;
  }
}
