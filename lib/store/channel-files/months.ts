// Channel files are a second copy of raw samples, in order of channel, from which queries read few channels quickly.
// Each month of a group has one item that lists its files. A file never changes, and is published by that item.
//
// Wherever a month has an item and the compact stage owes nothing, its files have exactly the samples of the parts:
// 1. The archive enters a debt for all that it adds, and the stage pays that only after it has published a file.
// 2. The stage reads the item before the parts, and replaces it on condition. So older samples never follow newer.
// 3. A purge writes the item of every month that it touched, which stops the workers that read the deleted samples.

import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS, PREFIXES } from '../../model/key-names.js';
import { bucketAt, PERIODS } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import { ALL_TIME, intersect, isEmpty, without } from '../../model/time/span.js';
import { collect, listKeys, MANY_AT_ONCE, queryAll } from '../../platform/operations.js';
import type { Context, QueryOptions } from '../../platform/platform.js';
import { dateOf, digestOf, groupPrefix, padded } from '../keys.js';

/** The span is that of the file's samples. */
export interface ChannelFileEntry extends Span {
  /** The name starts with the revision of the item that the file was written for. */
  readonly name: string;
  /** No later file has taken this one's place within these spans. */
  readonly current: readonly Span[];
  readonly weight: number;
  readonly channelCount: number;
  readonly rootBytes: number;
  readonly indexBytes: number;
}

interface MonthItem {
  readonly files: readonly ChannelFileEntry[];
  /** The files have nothing to say before this time, since those that were there have been dropped for good. */
  readonly wholeFrom?: number;
  /** A reader whose ledger is older than this cut does not know what was owed in place of the purged files. */
  readonly purgedCut?: number;
}

export interface Month extends MonthItem {
  readonly span: Span;
  readonly revision: number;
}

/** This keeps an item well within DynamoDB's limit. Past it, the start of the month is read from the parts. */
const MOST_FILES = 1000;

export function monthAt({ zone }: Group, ms: number): Span {
  return bucketAt(zone, PERIODS['1M'], ms);
}

function sortOf(group: Group, ms: number): string {
  return dateOf(group.zone, monthAt(group, ms).from).slice(0, 7);
}

export function channelFileKey(group: Group, { span }: Pick<Month, 'span'>, name: string): string {
  return `${groupPrefix(PREFIXES.channels, group)}${sortOf(group, span.from)}/${name}`;
}

export function newFileName({ newId }: Context, { revision }: Month): string {
  return `${padded(revision, 8)}_${digestOf(newId())}.mrc`;
}

export async function readMonth({ items }: Context, group: Group, ms: number): Promise<Month> {
  const found = await items.get<MonthItem>(PARTITIONS.channelFiles(group.id), sortOf(group, ms));
  return { files: [], ...found?.value, span: monthAt(group, ms), revision: found?.revision ?? 0 };
}

/** Gives the months that a span touches and that have an item. */
export async function monthsWithin(
  { items }: Context,
  group: Group,
  wanted: Span,
  options: Pick<QueryOptions, 'descending' | 'limit'> = {},
): Promise<Month[]> {
  const span = intersect(wanted, ALL_TIME);
  if (isEmpty(span)) return [];
  const bounds = { from: sortOf(group, span.from), to: sortOf(group, span.to - 1) };
  const found = await queryAll<MonthItem>(items, PARTITIONS.channelFiles(group.id), { ...bounds, ...options });
  return found.map(({ sort, revision, value }) => ({
    ...value,
    revision,
    span: monthAt(group, group.zone.firstInstantFrom(Date.parse(sort))),
  }));
}

/** Throws `ConflictError` if the item has been written since it was read. It then leaves a new file as a stray. */
export async function replaceMonth(context: Context, group: Group, month: Month): Promise<void> {
  const { span, revision, ...item } = month;
  await context.items.put(PARTITIONS.channelFiles(group.id), sortOf(group, span.from), item, { ifRevision: revision });
  await deleteStrayFiles(context, group, { ...month, revision: revision + 1 });
}

/** A file that the item does not list, and that was written for an earlier revision, can never be published. */
export async function deleteStrayFiles({ objects }: Context, group: Group, month: Month): Promise<void> {
  const listed = new Set(month.files.map(({ name }) => channelFileKey(group, month, name)));
  const end = channelFileKey(group, month, padded(month.revision, 8));
  const keys = await collect(listKeys(objects, channelFileKey(group, month, '')));
  await pMap(
    keys.filter((key) => key < end && !listed.has(key)),
    (key) => objects.delete(key),
    MANY_AT_ONCE,
  );
}

export async function deleteMonth(context: Context, group: Group, month: Month): Promise<void> {
  await deleteStrayFiles(context, group, { ...month, files: [], revision: month.revision + 1 });
  await context.items.delete(PARTITIONS.channelFiles(group.id), sortOf(group, month.span.from));
}

/** The file has all samples of `span`, and so takes the place of the others there. */
export function withFile(month: Month, file: ChannelFileEntry, span: Span): Month {
  const others = month.files.map((other) => ({ ...other, current: without(other.current, [span]) }));
  const files = [...others.filter(({ current }) => current.length > 0), file].sort((a, b) => a.from - b.from);
  return withoutFilesBefore({ ...month, files }, files.at(-MOST_FILES)?.from ?? ALL_TIME.from);
}

/** Drops each file that has any sample before a time. Its later samples are read from the parts from then on. */
export function withoutFilesBefore(month: Month, ms: number): Month {
  const dropped = month.files.filter(({ from }) => from < ms);
  if (dropped.length === 0) return month;
  const wholeFrom = Math.max(month.wholeFrom ?? ms, ...dropped.map(({ to }) => to));
  return { ...month, files: month.files.filter(({ from }) => from >= ms), wholeFrom };
}
