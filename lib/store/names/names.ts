// Keeping the index of a dataset's names up to date. No sample is read for it.
//
// One object has the index as it was at some cut. A reader adds what later cuts put on the shelf, the groups' present
// states, and the details that were set since. The sweep stores the index anew before that becomes much to add.

import pMap, { pMapIterable } from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { sumOf } from '../../model/collections.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { StoredDataError } from '../../model/errors.js';
import { PREFIXES } from '../../model/key-names.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import { IN_PARALLEL, MANY_AT_ONCE } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta } from '../cuts/catalogue.js';
import { withChannels } from '../cuts/cuts.js';
import { type Ledger, shelvingsOf, updateLedger } from '../ledgers/ledger.js';
import { LABELLED_LIFETIME_MS, labelledSince, readDetailItems } from '../sessions/details.js';
import { listSessions, readArchived } from '../sessions/sessions.js';
import { cutsThatShelved, outlineOf, readShelved, type Shelved } from '../sessions/shelf.js';
import { StoredSegment } from '../stored-segment.js';
import { type ListedSession, NameIndex, type SourceFamily, type StoredNames } from './name-index.js';

interface StoredIndex extends StoredNames {
  /** The index has each group's changes to the shelf up to these cuts. */
  readonly cuts: readonly number[];
  /** The index has every detail that was set before this time. */
  readonly labelledMs: number;
}

/** With more cuts than this to add, a search for sessions reads their items, which is then the quicker way. */
const MOST_CUTS_FOR_A_SEARCH = 400;
/** This is longer than a request that sets a detail can take. */
const LABEL_IN_FLIGHT_MS = 2 * MINUTE_MS;
/** Adding the changes of one cut costs about as much as adding this many sessions' details. */
const LABELS_PER_CUT = 50;

/** Gives nothing if time runs out first, which happens only while a large index is first built. */
export async function findFamilies(
  context: Context,
  dataset: Dataset,
  isOutOfTime: () => boolean,
): Promise<SourceFamily[] | undefined> {
  return (await update(context, dataset, { needs: 'sources', isOutOfTime }))?.families;
}

/** The sessions come in no order. */
export async function allSessions(context: Context, dataset: Dataset): Promise<ListedSession[]> {
  const index = await update(context, dataset, { needs: 'details', mostCuts: MOST_CUTS_FOR_A_SEARCH });
  if (index) return index.sessions;
  const [sessions, details] = await Promise.all([listSessions(context, dataset), readDetailItems(context, dataset)]);
  return new NameIndex({ sessions, details }).sessions;
}

/** Brings the stored index forward, if the ledgers say that it is far behind. It goes on in the next call if time runs out. */
export async function storeNamesIfDue(
  context: Context,
  dataset: Dataset,
  ledgers: readonly Ledger[],
  isOutOfTime: () => boolean,
): Promise<void> {
  const counts = ledgers.map((ledger) => shelvingsOf(ledger).unindexed);
  if (sumOf(counts, Number) < context.sizes.unindexedCuts) return;
  if (!(await update(context, dataset, { needs: 'details', isOutOfTime, mustStore: true }))) return;
  // Format 2 kept the sessions and the sources in an object each.
  for (const name of ['seg', 'names.seg'])
    await context.objects.delete(`${PREFIXES.listings}dataset=${dataset.name}.${name}`);
  for (const group of groupsOf(dataset).filter(({ index }) => counts[index] > 0))
    await updateLedger(context, group, (ledger) => {
      const { lastCut, unindexed } = shelvingsOf(ledger);
      return { ...ledger, shelvings: { lastCut, unindexed: Math.max(0, unindexed - counts[group.index]) } };
    });
}

interface Update {
  /** Sessions are always brought up to date. This says what else is. */
  readonly needs: 'sources' | 'details';
  readonly mostCuts?: number;
  readonly isOutOfTime?: () => boolean;
  readonly mustStore?: boolean;
}

/** The index stays in the cache, within whose bound it counts. One that is too large for that is read for each request. */
function update(context: Context, dataset: Dataset, wanted: Update): Promise<NameIndex | undefined> {
  const key = `${PREFIXES.listings}dataset=${dataset.name}/names.seg`;
  const keeper = context.cache.get<IndexKeeper>(key) ?? context.cache.set(key, new IndexKeeper(key, dataset), 1);
  // A dashboard's panels ask together, so they take turns, and only the first has anything to do.
  const result = keeper.turn.then(() => keeper.update(context, wanted));
  keeper.turn = result.then(
    () => context.cache.set(key, keeper, keeper.index.bytes),
    () => undefined,
  );
  return result;
}

class IndexKeeper {
  index = new NameIndex();
  turn: Promise<unknown> = Promise.resolve();
  private cuts: number[];
  /** The index has the open sessions of these cuts, one for each group, with all their sources. */
  private stateCuts: number[] = [];
  private labelledMs = 0;
  private storedMs = 0;
  private unstoredCuts = 0;

  constructor(
    private readonly key: string,
    private readonly dataset: Dataset,
  ) {
    this.cuts = groupsOf(dataset).map(() => 0);
  }

  async update(context: Context, wanted: Update): Promise<NameIndex | undefined> {
    const nowMs = context.now();
    const groups = groupsOf(this.dataset);
    const archived = await pMap(groups, (group) => readArchived(context, group), MANY_AT_ONCE);
    const ledgers = archived.map(({ ledger }) => ledger);
    const isWhole = await this.addShelved(context, ledgers, wanted);
    if (isWhole) {
      await pMap(groups, (group) => this.addState(context, group, archived[group.index], wanted), IN_PARALLEL);
      if (wanted.needs === 'details') await this.addDetails(context, nowMs);
    }
    // The record of which sessions were labelled expires, so a stored index must not grow old either.
    const isOld = this.storedMs > 0 && this.labelledMs > this.storedMs + DAY_MS;
    if (wanted.mustStore || isOld || this.unstoredCuts >= context.sizes.unindexedCuts) await this.store(context);
    return isWhole ? this.index : undefined;
  }

  /** Returns false if it has not added all. */
  private async addShelved(context: Context, ledgers: readonly Ledger[], wanted: Update): Promise<boolean> {
    const { mostCuts = Number.POSITIVE_INFINITY, isOutOfTime } = wanted;
    const lastCuts = ledgers.map((ledger) => shelvingsOf(ledger).lastCut);
    if (sumOf(lastCuts, Number) - sumOf(this.cuts, Number) >= context.sizes.unindexedCuts)
      await this.load(context, ledgers);
    const behind: (readonly [Group, number])[] = [];
    const listCuts = async (group: Group): Promise<void> => {
      for await (const cut of cutsThatShelved(context, group, this.cuts[group.index], lastCuts[group.index]))
        if (behind.push([group, cut]) > mostCuts) break;
    };
    await pMap(groupsOf(this.dataset), listCuts, MANY_AT_ONCE);
    if (behind.length > mostCuts) return false;
    const read = async ([group, cut]: (typeof behind)[number]): Promise<[Group, number, Shelved]> => [
      group,
      cut,
      await readShelved(context, group, cut),
    ];
    for await (const [group, cut, shelved] of pMapIterable(behind, read, MANY_AT_ONCE)) {
      this.index.applyShelved(shelved);
      this.cuts[group.index] = cut;
      this.unstoredCuts++;
      if (isOutOfTime?.()) return false;
    }
    this.cuts = this.cuts.map((cut, index) => Math.max(cut, lastCuts[index]));
    return true;
  }

  private async addState(context: Context, group: Group, meta: StoredCutMeta, { needs }: Update): Promise<void> {
    const { head, state } = meta;
    if (this.stateCuts[group.index] === head.cut) return;
    if (needs === 'details') {
      for (const session of state.sessions) this.index.setSession(outlineOf(session));
      return;
    }
    for (const session of await withChannels(context, group, meta, state.sessions)) this.index.setSession(session);
    this.stateCuts[group.index] = head.cut;
  }

  private async addDetails(context: Context, nowMs: number): Promise<void> {
    const isOnRecord = nowMs - this.labelledMs < LABELLED_LIFETIME_MS - DAY_MS;
    const names = isOnRecord
      ? await labelledSince(context, this.dataset, this.labelledMs - LABEL_IN_FLIGHT_MS)
      : undefined;
    for (const item of await readDetailItems(context, this.dataset, names))
      if (this.index.setDetails(item)) this.unstoredCuts += 1 / LABELS_PER_CUT;
    this.labelledMs = nowMs;
  }

  /** Takes the stored index if it is further on. One that is damaged, or ahead of the ledgers as after a restore, is made again. */
  private async load({ objects }: Context, ledgers: readonly Ledger[]): Promise<void> {
    const segment = await StoredSegment.open<StoredIndex>(objects, this.key).catch((error) =>
      error instanceof StoredDataError ? undefined : Promise.reject(error),
    );
    const stored = segment?.meta;
    if (!stored || stored.cuts.some((cut, index) => cut > ledgers[index].archivedCut)) return;
    if (sumOf(stored.cuts, Number) <= sumOf(this.cuts, Number)) return;
    this.index = new NameIndex(stored);
    [this.cuts, this.stateCuts, this.unstoredCuts] = [[...stored.cuts], [], 0];
    [this.labelledMs, this.storedMs] = [stored.labelledMs, stored.labelledMs];
  }

  private async store({ objects }: Context): Promise<void> {
    const { cuts, labelledMs } = this;
    await objects.put(
      this.key,
      encodeSegment({ ...this.index.toStored(), cuts, labelledMs } satisfies StoredIndex, []),
    );
    [this.unstoredCuts, this.storedMs] = [0, labelledMs];
  }
}
