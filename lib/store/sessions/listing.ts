// All of a dataset's sessions with their details, for a search. Reading every item each time would be slow, so a long
// listing is kept in memory and in one object, and brought up to date from what has changed since:
// the objects under sessions/ that later cuts left, and the record of which sessions were labelled.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { sumOf } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import type { Details } from '../../model/replies.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import type { Cache } from '../../platform/cache.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context, Item } from '../../platform/platform.js';
import { PREFIXES } from '../keys.js';
import { StoredSegment } from '../stored-segment.js';
import type { StoredDetails } from './details.js';
import { detailsOf, LABELLED_LIFETIME_MS, labelledSince, readDetailItems } from './details.js';
import { readArchived } from './sessions.js';
import type { SessionSummary } from './shelf.js';
import { cutsThatShelved, listShelvedSessions, readShelved, summaryOf } from './shelf.js';

export interface ListedSession {
  readonly summary: SessionSummary;
  readonly details: Details;
}

interface StoredListing {
  /** For each group, the cut up to which it has the shelf. */
  readonly cuts: readonly number[];
  /** It has every label that was set before this. */
  readonly timeMs: number;
  readonly sessions: readonly SessionSummary[];
  readonly details: readonly Item<StoredDetails>[];
}

/** Further behind than this, reading the items is the quicker. */
const MOST_CUTS_BEHIND = 400;
const SAVE_AFTER_CHANGES = 50;
/** Longer than a request that sets a label can take. */
const LABEL_IN_FLIGHT_MS = 2 * MINUTE_MS;
const NO_DETAILS: Details = {};

const listings = new WeakMap<Cache, Map<string, Listing>>();

/** In no order. */
export async function allSessions(context: Context, dataset: Dataset): Promise<ListedSession[]> {
  const timeMs = context.now();
  const archived = await pMap(groupsOf(dataset), (group) => readArchived(context, group), IN_PARALLEL);
  const cuts = archived.map(({ ledger }) => ledger.archivedCut);
  const known = listings.get(context.cache) ?? new Map<string, Listing>();
  listings.set(context.cache, known);
  let listing = known.get(dataset.name) ?? (await Listing.load(context, dataset));
  if (!listing || !(await listing.catchUp(context, dataset, cuts, timeMs))) {
    const [sessions, details] = await Promise.all([
      listShelvedSessions(context, dataset),
      readDetailItems(context, dataset),
    ]);
    listing = new Listing({ cuts, timeMs, sessions, details }, SAVE_AFTER_CHANGES);
  }
  if (listing.size > context.sizes.listing) {
    known.set(dataset.name, listing);
    await listing.saveIfWorthIt(context, dataset);
  }
  return listing.with(archived.flatMap(({ state }) => state.sessions.map(summaryOf)));
}

function keyOf(dataset: Dataset): string {
  return `${PREFIXES.listings}dataset=${dataset.name}.seg`;
}

class Listing {
  private readonly sessions: Map<string, SessionSummary>;
  private readonly details: Map<string, Item<StoredDetails>>;
  private readonly cuts: number[];
  private timeMs: number;
  private savedMs: number;

  constructor(
    { cuts, timeMs, sessions, details }: StoredListing,
    private unsavedChanges = 0,
  ) {
    this.sessions = new Map(sessions.map((session) => [session.name, session]));
    this.details = new Map(details.map((item) => [item.sort, item]));
    this.cuts = [...cuts];
    [this.timeMs, this.savedMs] = [timeMs, timeMs];
  }

  static async load({ objects }: Context, dataset: Dataset): Promise<Listing | undefined> {
    const stored = await StoredSegment.open<StoredListing>(objects, keyOf(dataset));
    return stored && new Listing(stored.meta);
  }

  get size(): number {
    return this.sessions.size;
  }

  /** Returns false if it cannot. Several requests may be at it, so it only ever moves forward. */
  async catchUp(context: Context, dataset: Dataset, cuts: readonly number[], timeMs: number): Promise<boolean> {
    if (timeMs - this.timeMs > LABELLED_LIFETIME_MS - DAY_MS || cuts.some((cut, index) => cut < this.cuts[index]))
      return false;
    const groups = groupsOf(dataset);
    const behind = await pMap(
      groups,
      (group) => cutsBehind(context, group, this.cuts[group.index], cuts[group.index]),
      IN_PARALLEL,
    );
    if (sumOf(behind, ({ length }) => length) > MOST_CUTS_BEHIND) return false;
    for (const group of groups) await this.applyCuts(context, group, behind[group.index], cuts[group.index]);

    const labelled = await labelledSince(context, dataset, this.timeMs - LABEL_IN_FLIGHT_MS);
    for (const item of await readDetailItems(context, dataset, labelled)) {
      const known = this.details.get(item.sort);
      if (known?.value.firstCut === item.value.firstCut && known.revision >= item.revision) continue;
      this.details.set(item.sort, item);
      this.unsavedChanges += 1 / SAVE_AFTER_CHANGES;
    }
    this.timeMs = Math.max(this.timeMs, timeMs);
    return true;
  }

  async saveIfWorthIt({ objects }: Context, dataset: Dataset): Promise<void> {
    if (this.unsavedChanges < SAVE_AFTER_CHANGES && this.timeMs - this.savedMs < DAY_MS) return;
    [this.unsavedChanges, this.savedMs] = [0, this.timeMs];
    const { cuts, timeMs } = this;
    const stored: StoredListing = {
      cuts,
      timeMs,
      sessions: [...this.sessions.values()],
      details: [...this.details.values()],
    };
    await objects.put(keyOf(dataset), encodeSegment(stored, []));
  }

  /** `current` are the sessions in the groups' states, which are newer than the shelf. */
  with(current: readonly SessionSummary[]): ListedSession[] {
    const listedOf = (summary: SessionSummary): ListedSession => {
      const stored = this.details.get(summary.name);
      return { summary, details: stored ? detailsOf(summary, stored.value) : NO_DETAILS };
    };
    const names = new Set(current.map(({ name }) => name));
    const all = current.map(listedOf);
    for (const summary of this.sessions.values()) if (!names.has(summary.name)) all.push(listedOf(summary));
    return all;
  }

  private async applyCuts(
    context: Context,
    group: Group,
    shelving: readonly number[],
    throughCut: number,
  ): Promise<void> {
    const read = async (cut: number): Promise<{ cut: number; removed: string[]; summaries: SessionSummary[] }> => {
      const { sessions, removed = [] } = await readShelved(context, group, cut);
      return { cut, removed: removed.map(({ name }) => name), summaries: sessions.map(summaryOf) };
    };
    for (const { cut, removed, summaries } of await pMap(shelving, read, IN_PARALLEL)) {
      if (cut <= this.cuts[group.index]) continue;
      for (const name of removed) for (const map of [this.sessions, this.details]) map.delete(name);
      for (const summary of summaries) this.sessions.set(summary.name, summary);
      this.unsavedChanges++;
    }
    this.cuts[group.index] = Math.max(this.cuts[group.index], throughCut);
  }
}

/** It stops at one more than `MOST_CUTS_BEHIND`. */
async function cutsBehind(context: Context, group: Group, afterCut: number, throughCut: number): Promise<number[]> {
  const cuts: number[] = [];
  for await (const cut of cutsThatShelved(context, group, afterCut, throughCut))
    if (cuts.push(cut) > MOST_CUTS_BEHIND) break;
  return cuts;
}
