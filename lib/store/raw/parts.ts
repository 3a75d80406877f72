// The index of raw parts. A day's parts are in order of arrival; the last is rewritten until it is full.

import type { Section } from '../../formats/segment/layout.js';
import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS, PREFIXES } from '../../model/key-names.js';
import { dayAt } from '../../model/time/calendar.js';
import { ALL_TIME, hull, intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import { queryAll, updateItem } from '../../platform/operations.js';
import type { Context, Item, Page } from '../../platform/platform.js';
import { dateOf, groupPrefix, padded } from '../keys.js';

/** A part stores this about itself. The span is that of its samples. */
export interface PartMeta extends Span {
  readonly dayMs: number;
  readonly number: number;
  readonly weight: number;
  /** The day's parts up to this one hold exactly the cuts up to this one. */
  readonly throughCut: number;
  readonly isFull: boolean;
  /** The last deletion that changed the part acted in this cut. A day's last part has the latest of all the day's. */
  readonly purgedCut?: number;
  /** The part replaces samples of earlier parts within these spans. */
  readonly overwrites?: Span;
  /** Each recent cut replaced this many samples. The part carries the count until the ledger has taken it over. */
  readonly replaced: readonly (readonly [cut: number, count: number, bySender?: readonly SenderCount[]])[];
}

export interface SenderCount {
  readonly sender: number;
  readonly replaced: number;
  /**
   * This many of them were the sender's own. Parts store no senders, so only pairs that were archived together count.
   */
  readonly own: number;
}

/** The index has this entry for a part. It may be one write behind the day's last part. */
export interface Part extends PartMeta {
  readonly indexBytes: number;
  /** A deletion left nothing of the part. It reads as empty, and its entry stays so that its number is not reused. */
  readonly isRemoved?: boolean;
}

export interface DayOfParts {
  readonly day: Span;
  readonly parts: readonly Part[];
}

const ITEMS_PER_QUERY = 256;
const PARTS_PER_PIECE = 16;
const AFTER_ALL_NUMBERS = '/~';

function partitionOf(group: Group): string {
  return PARTITIONS.parts(group.id);
}

function sortOf(group: Group, dayMs: number, number: number): string {
  return `${dateOf(group.zone, dayMs)}/${padded(number, 6)}`;
}

export async function indexPart({ items }: Context, group: Group, part: Part): Promise<void> {
  const sort = sortOf(group, part.dayMs, part.number);
  await updateItem<Part | null>(items, partitionOf(group), sort, null, (known) =>
    !known || isNewer(part, known) ? part : undefined,
  );
}

function isNewer(part: Part, known: Part): boolean {
  const purges = (part.purgedCut ?? 0) - (known.purgedCut ?? 0);
  return known.isRemoved ? purges > 0 && part.isRemoved === true : (purges || part.throughCut - known.throughCut) > 0;
}

/** The version changes whenever the part's contents do. */
export function versionOf({ dayMs, number, throughCut, purgedCut }: PartMeta): string {
  return `${dayMs}/${number}/${throughCut}/${purgedCut ?? 0}`;
}

/** Reads a part's entry afresh from the index. */
export async function entryOf({ items }: Context, group: Group, part: Part): Promise<Part | undefined> {
  return (await items.get<Part>(partitionOf(group), sortOf(group, part.dayMs, part.number)))?.value;
}

export function unindexPart({ items }: Context, group: Group, part: Part): Promise<void> {
  return items.delete(partitionOf(group), sortOf(group, part.dayMs, part.number));
}

export async function partsOfDay(
  { items }: Context,
  group: Group,
  dayMs: number,
  options: { first?: number; lastOnly?: boolean } = {},
): Promise<Part[]> {
  const bounds = { from: sortOf(group, dayMs, options.first ?? 0), to: dateOf(group.zone, dayMs) + AFTER_ALL_NUMBERS };
  const found = await queryAll<Part>(
    items,
    partitionOf(group),
    options.lastOnly ? { ...bounds, descending: true, limit: 1 } : bounds,
  );
  return found.map((item) => item.value);
}

/** Gives the days that a span touches and that have data, each with all its parts. Empty days cost nothing. */
export async function* daysWithParts(
  { items }: Context,
  group: Group,
  wanted: Span,
  descending = false,
  firstPage = ITEMS_PER_QUERY,
): AsyncGenerator<DayOfParts> {
  const span = intersect(wanted, ALL_TIME);
  if (isEmpty(span)) return;
  const [from, last] = [span.from, span.to - 1].map((ms) => dateOf(group.zone, dayAt(group.zone, ms).from));
  let parts: Part[] = [];
  let page: string | undefined;
  do {
    const found = await items.query<Part>(partitionOf(group), {
      from,
      to: last + AFTER_ALL_NUMBERS,
      descending,
      limit: page === undefined ? firstPage : ITEMS_PER_QUERY,
      page,
    });
    for (const { value } of found.items) {
      if (parts.length > 0 && parts[0].dayMs !== value.dayMs) {
        yield { day: dayAt(group.zone, parts[0].dayMs), parts };
        parts = [];
      }
      if (descending) parts.unshift(value);
      else parts.push(value);
    }
    page = found.next;
  } while (page !== undefined);
  if (parts.length > 0) yield { day: dayAt(group.zone, parts[0].dayMs), parts };
}

/** Gives the parts that overlap a span, and stops after the day in which they come to more than `most`. */
export async function partsWithin(context: Context, group: Group, span: Span, most: number): Promise<Part[]> {
  let found: Part[] = [];
  for await (const { parts } of daysWithParts(context, group, span)) {
    found = found.concat(parts.filter((part) => overlaps(part, span)));
    if (found.length > most) break;
  }
  return found;
}

/** Finds the first days with data in a span, without reading all the parts of a busy one. */
export async function firstDaysWithData(
  { items }: Context,
  group: Group,
  wanted: Span,
  most: number,
): Promise<{ days: Span[]; reached: number }> {
  const span = intersect(wanted, ALL_TIME);
  if (isEmpty(span)) return { days: [], reached: wanted.to };
  const [from, last] = [span.from, span.to - 1].map((ms) => dateOf(group.zone, dayAt(group.zone, ms).from));
  const found = await queryAll<Part>(items, partitionOf(group), { from, to: last + AFTER_ALL_NUMBERS, limit: most });
  const days = [...new Set(found.map(({ value }) => value.dayMs))].map((ms) => dayAt(group.zone, ms));
  return { days, reached: found.length < most ? wanted.to : days[days.length - 1].to };
}

/** Ends a span early where it holds more parts than one piece of work should read. */
export function boundedEnd(parts: readonly Part[], span: Span): number {
  const ends = parts.filter((part) => overlaps(part, span)).map((part) => part.to);
  return Math.min(span.to, ends.sort((a, b) => a - b)[PARTS_PER_PIECE] ?? span.to);
}

export function partKey(group: Group, dayMs: number, number: number): string {
  return `${groupPrefix(PREFIXES.raw, group)}${dateOf(group.zone, dayMs)}_${padded(number, 6)}.seg`;
}

/** A section's label is the last cut that added to it. Format 1 has none, and any cut may have. */
export function lastCutOf({ label }: Pick<Section, 'label'>, { throughCut }: PartMeta): number {
  return label === '' ? throughCut : Number(label);
}

/** Gives a day's parts that hold a cut later than `cut`, in order. The earlier parts cost nothing. */
export async function partsAfterCut({ items }: Context, group: Group, dayMs: number, cut: number): Promise<Part[]> {
  const bounds = { from: sortOf(group, dayMs, 0), to: dateOf(group.zone, dayMs) + AFTER_ALL_NUMBERS };
  const parts: Part[] = [];
  for (let page: string | undefined, limit = 4; ; limit = ITEMS_PER_QUERY) {
    const found: Page<Item<Part>> = await items.query<Part>(partitionOf(group), {
      ...bounds,
      descending: true,
      limit,
      page,
    });
    const newer = found.items.map(({ value }) => value).filter(({ throughCut }) => throughCut > cut);
    parts.push(...newer);
    if (found.next === undefined || newer.length < found.items.length) return parts.reverse();
    page = found.next;
  }
}

/** Gives the span from a group's first raw sample to its last, if it has any. */
export async function spanOfRaw(context: Context, group: Group): Promise<Span | undefined> {
  const partsAtEnd = async (descending: boolean): Promise<Part[]> => {
    for (let page: string | undefined, limit = 1; ; limit = ITEMS_PER_QUERY) {
      const found: Page<Item<Part>> = await context.items.query<Part>(partitionOf(group), { descending, limit, page });
      const end = found.items.find(({ value }) => !value.isRemoved);
      if (end) return (await partsOfDay(context, group, end.value.dayMs)).filter(({ isRemoved }) => !isRemoved);
      if (found.next === undefined) return [];
      page = found.next;
    }
  };
  const parts: Span[] = (await Promise.all([false, true].map(partsAtEnd))).flat();
  return parts.length > 0 ? parts.reduce(hull, parts[0]) : undefined;
}
