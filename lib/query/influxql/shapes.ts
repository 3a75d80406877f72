// Every name in a dataset: its streams, with their tags, fields and sessions. No sample is read for it.
// Sessions on the shelf may be very many, so their names are kept in memory and in one object, and only what later cuts
// shelved is added.

import pMap, { pMapIterable } from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { getOrAdd, sumOf } from '../../model/collections.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError } from '../../model/errors.js';
import { decodeTags, type Source, type Tags } from '../../model/source.js';
import type { Cache } from '../../platform/cache.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { withChannels } from '../../store/cuts/cuts.js';
import type { SourceState } from '../../store/cuts/state.js';
import { PREFIXES } from '../../store/keys.js';
import { readArchived } from '../../store/sessions/sessions.js';
import { cutsThatShelved, readShelved, type Shelved } from '../../store/sessions/shelf.js';
import { StoredSegment } from '../../store/stored-segment.js';
import type { Job } from './job.js';

/** The sources that differ only in their session. */
export interface Shape {
  readonly stream: string;
  readonly tags: Tags;
  /** Each with the bits of its kinds. */
  readonly fields: readonly (readonly [string, number])[];
  readonly sessions: Set<string>;
}

interface StoredNames {
  /** For each group, the cut up to which it has the shelf. */
  readonly cuts: readonly number[];
  readonly shapes: readonly (Omit<Shape, 'sessions'> & { readonly sessions: readonly string[] })[];
}

/** Gives shapes that are enough for one statement, or nothing. */
export type ShortCut = (dataset: Dataset) => Promise<Shape[] | undefined>;

/** Up to so many objects of the shelf are simply read. After as many, the names are saved. */
const FEW_CUTS = 50;
const MANY_AT_ONCE = { concurrency: 32 } as const;

const shelves = new WeakMap<Cache, Map<string, ShelfNames>>();
/** By the state of the cut that they are from, for as long as that is cached. */
const currentShapes = new WeakMap<object, Shape[]>();

/** In no order. A source may be there twice. `shortCut` is tried where this process is far behind the shelf. */
export async function readShapes(job: Job, dataset: Dataset, shortCut?: ShortCut): Promise<Shape[]> {
  const { context } = job;
  const known = getOrAdd(shelvesOf(context), dataset.name, () => new ShelfNames(dataset));
  const groups = groupsOf(dataset);
  const archived = await pMap(groups, (group) => readArchived(context, group), IN_PARALLEL);
  const currentOf = async (group: Group): Promise<Shape[]> => {
    const { state } = archived[group.index];
    const remembered = currentShapes.get(state);
    if (remembered) return remembered;
    const shapes = new Shapes();
    for (const { name, sources } of await withChannels(context, group, archived[group.index], state.sessions))
      for (const source of sources) shapes.addState(name, source);
    currentShapes.set(state, shapes.list());
    return shapes.list();
  };
  const cuts = archived.map(({ ledger }) => ledger.archivedCut);
  const isFarBehind = await known.isFarBehind(context, cuts);
  const enough = isFarBehind ? await shortCut?.(dataset) : undefined;
  if (enough) return enough;
  const [shelved, current] = await Promise.all([
    known.upTo(job, cuts, isFarBehind),
    pMap(groups, currentOf, IN_PARALLEL),
  ]);
  return shelved.concat(current.flat());
}

function shelvesOf({ cache }: Context): Map<string, ShelfNames> {
  const known = shelves.get(cache) ?? new Map<string, ShelfNames>();
  shelves.set(cache, known);
  return known;
}

export class Shapes {
  private readonly byKey = new Map<string, Shape>();

  constructor(stored: StoredNames['shapes'] = []) {
    for (const shape of stored) this.byKey.set(keyOf(shape), { ...shape, sessions: new Set(shape.sessions) });
  }

  add({ session, stream, tags }: Source, fields: Shape['fields']): void {
    const names = { stream, tags: decodeTags(tags), fields };
    getOrAdd(this.byKey, keyOf(names), () => ({ ...names, sessions: new Set<string>() })).sessions.add(session);
  }

  addState(session: string, { stream, tags, channels }: SourceState): void {
    this.add(
      { session, stream, tags },
      channels.map(([field, , kinds]) => [field, kinds]),
    );
  }

  remove(names: ReadonlySet<string>): void {
    for (const [key, { sessions }] of this.byKey) {
      for (const name of names.size < sessions.size ? names : sessions) if (names.has(name)) sessions.delete(name);
      if (sessions.size === 0) this.byKey.delete(key);
    }
  }

  list(): Shape[] {
    return [...this.byKey.values()];
  }
}

function keyOf({ stream, tags, fields }: Omit<Shape, 'sessions'>): string {
  return JSON.stringify([stream, tags, fields]);
}

class ShelfNames {
  private shapes = new Shapes();
  /** For each group, the cut up to which it has the shelf. */
  private cuts: number[];
  private unsavedCuts = 0;
  private turn: Promise<unknown> = Promise.resolve();
  private readonly key: string;

  constructor(private readonly dataset: Dataset) {
    this.key = `${PREFIXES.listings}dataset=${dataset.name}.names.seg`;
    this.cuts = groupsOf(dataset).map(() => 0);
  }

  async isFarBehind(context: Context, wanted: readonly number[]): Promise<boolean> {
    const { cuts } = this;
    if (sumOf(wanted, Number) - sumOf(cuts, Number) <= FEW_CUTS) return false;
    let count = 0;
    for (const group of groupsOf(this.dataset))
      for await (const _ of cutsThatShelved(context, group, cuts[group.index], wanted[group.index], FEW_CUTS + 1))
        if (++count > FEW_CUTS) return true;
    return false;
  }

  /** A dashboard's panels ask together, so they take turns, and only the first has anything to do. */
  upTo(job: Job, cuts: readonly number[], isFarBehind: boolean): Promise<Shape[]> {
    const shapes = this.turn.then(async () => {
      if (isFarBehind) await this.load(job.context, cuts);
      return this.catchUp(job, cuts);
    });
    this.turn = shapes.catch(() => {});
    return shapes;
  }

  private async catchUp(job: Job, wanted: readonly number[]): Promise<Shape[]> {
    const { context } = job;
    const { cuts } = this;
    try {
      for (const group of groupsOf(this.dataset)) {
        const read = async (cut: number): Promise<[number, Shelved]> => [cut, await readShelved(context, group, cut)];
        const behind = cutsThatShelved(context, group, cuts[group.index], wanted[group.index]);
        for await (const [cut, shelved] of pMapIterable(behind, read, MANY_AT_ONCE)) {
          this.apply(shelved);
          cuts[group.index] = cut;
          if (job.isOutOfTime()) throw new InputError('the list of names is still being built: try again', 'not_ready');
        }
        cuts[group.index] = Math.max(cuts[group.index], wanted[group.index]);
      }
    } finally {
      if (this.unsavedCuts >= FEW_CUTS) await this.save(context, cuts);
    }
    return this.shapes.list();
  }

  private apply({ sessions, sources = [], removed = [] }: Shelved): void {
    if (removed.length > 0) this.shapes.remove(new Set(removed.map(({ name }) => name)));
    for (const session of sessions) for (const source of session.sources) this.shapes.addState(session.name, source);
    for (const source of sources) this.shapes.addState(source.session, source);
    this.unsavedCuts += removed.length > 0 ? FEW_CUTS : 1;
  }

  /** Takes the stored names if another process got further. Any ahead of the ledgers may be from before a restore. */
  private async load({ objects }: Context, wanted: readonly number[]): Promise<void> {
    const stored = (await StoredSegment.open<StoredNames>(objects, this.key))?.meta;
    if (stored?.cuts.length !== wanted.length || stored.cuts.some((cut, index) => cut > wanted[index])) return;
    if (sumOf(stored.cuts, Number) <= sumOf(this.cuts, Number)) return;
    [this.shapes, this.cuts, this.unsavedCuts] = [new Shapes(stored.shapes), [...stored.cuts], 0];
  }

  private async save({ objects }: Context, cuts: readonly number[]): Promise<void> {
    this.unsavedCuts = 0;
    const shapes = this.shapes.list().map((shape) => ({ ...shape, sessions: [...shape.sessions] }));
    await objects.put(this.key, encodeSegment({ cuts, shapes } satisfies StoredNames, []));
  }
}
