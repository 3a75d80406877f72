// Why a list would be empty. Every sentence is a fact, and no sample is read for it.

import pMap from 'p-map';
import { sumOf } from '../../model/collections.js';
import type { Dataset, TableDefinition } from '../../model/config/types.js';
import { quote } from '../../model/errors.js';
import type { Explanation, Status } from '../../model/replies.js';
import { type Filter, selectionOf } from '../../model/selection.js';
import { encodeTags, tagValue } from '../../model/source.js';
import { bucketAt, firstStartFrom, formatPeriod, type Period } from '../../model/time/calendar.js';
import { exactRangeOf } from '../../model/time/exact-range.js';
import { formatMs } from '../../model/time/instants.js';
import { ALL_TIME, hull, overlaps, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { KIND_BITS, type SessionState } from '../../store/cuts/state.js';
import type { SourceFamily } from '../../store/names/name-index.js';
import { findFamilies } from '../../store/names/names.js';
import { spanOfRaw } from '../../store/raw/parts.js';
import { findSession } from '../../store/sessions/sessions.js';
import { spanOfSession } from '../../store/sessions/shelf.js';
import { Executor } from '../plan/executor.js';
import { suggestion, suggestSession } from '../suggestions.js';
import { statusOf } from './status.js';

export const LISTS = ['aggregates', 'samples', 'table', 'sessions', 'windows', 'rejects'] as const;

export interface Question {
  readonly dataset: Dataset;
  readonly list: (typeof LISTS)[number];
  readonly span: Span;
  readonly filter: Filter;
  readonly period?: Period;
  readonly zone?: Zone;
  readonly groupBy?: readonly string[];
  readonly table?: TableDefinition;
}

/** Only this many of a filter's names are looked into. */
const MOST_NAMES = 5;

export async function explain(context: Context, question: Question, isOutOfTime: () => boolean): Promise<Explanation> {
  const { dataset, list, filter, table, groupBy = [] } = question;
  const status = await statusOf(context, dataset);
  const waiting = waitingNotes(status, list);
  if (list === 'rejects') return { whyEmpty: [setAsideNote(status), ...waiting], groupBy: [] };
  if (status.stored === 0) {
    const setAside = Object.keys(status.setAside).length > 0 ? [setAsideNote(status)] : [];
    return { whyEmpty: [`Dataset ${dataset.name} has no samples yet.`, ...waiting, ...setAside], groupBy: [] };
  }
  if (list === 'sessions') return { whyEmpty: waiting, groupBy: [] };

  const named = await pMap(filter.sessions ?? [], (name) => findSession(context, dataset, name), IN_PARALLEL);
  const sessions = filter.sessions && named.filter((session) => session !== undefined);
  const unknown = await pMap(
    filter.sessions?.filter((_, index) => !named[index]).slice(0, MOST_NAMES) ?? [],
    async (name) => `There is no session ${quote(name)}.${await suggestSession(context, dataset, name)}`,
  );
  if (sessions?.length === 0) return { whyEmpty: [...unknown, ...waiting], groupBy: [] };
  if (list === 'windows') {
    const expiry = dataset.retentionMs.windows ? ['Windows are kept only for retention.windows.'] : [];
    return { whyEmpty: [...expiry, ...waiting], groupBy: [] };
  }

  const ofRange = await rangeNotes(context, question, sessions);
  const families = (await findFamilies(context, dataset, isOutOfTime))?.filter(
    (family) => filter.sessions?.some((name) => family.sessions.has(name)) ?? true,
  );
  if (!families) return { whyEmpty: [...unknown, ...ofRange, ...waiting], groupBy: [] };
  const ofNames = table ? tableNotes(families, table) : filterNotes(families, filter, list === 'aggregates');
  const chosen = matching(families, filter);
  const tagNames = new Set(chosen.length > 0 ? ['session', ...tagNamesOf(chosen)] : groupBy);
  return {
    whyEmpty: [...unknown, ...ofNames, ...ofRange, ...waiting],
    groupBy: groupBy
      .filter((key) => !tagNames.has(key))
      .slice(0, MOST_NAMES)
      .map(
        (key) =>
          `${noSource(families, chosen)} has the tag ${quote(key)}, so it keeps nothing apart.${suggestion(key, tagNames)}`,
      ),
  };
}

function waitingNotes({ heldBack, lagSeconds }: Status, list: Question['list']): string[] {
  const stages = ['flush', 'archive', ...(list === 'table' ? ['tables'] : [])];
  const isHeldBack = heldBack > 0 && list !== 'rejects';
  const isWaiting = isHeldBack || stages.some((stage) => lagSeconds[stage] > 0);
  return isWaiting ? ['Some data is still on its way or held back: millrace flush --all waits for it.'] : [];
}

function setAsideNote({ setAside }: Status): string {
  const counts = Object.entries(setAside);
  if (sumOf(counts, ([, count]) => count) === 0) return 'Nothing has been set aside.';
  return `Records set aside so far: ${counts.map(([reason, count]) => `${count} as ${reason}`).join(', ')}.`;
}

function noSource(all: readonly SourceFamily[], among: readonly SourceFamily[]): string {
  return among.length < all.length ? 'No chosen source' : 'No source';
}

function tagNamesOf(families: readonly SourceFamily[]): string[] {
  return families.flatMap(({ tags }) => Object.keys(tags));
}

function matching(families: readonly SourceFamily[], { streams, tags }: Filter): SourceFamily[] {
  const isWanted = selectionOf({ streams, tags }).source;
  return families.filter((family) =>
    isWanted({ ...family, session: '', tags: encodeTags(Object.entries(family.tags)) }),
  );
}

/** Applies the filters one after another, and speaks of the first that leaves nothing. */
function filterNotes(
  families: readonly SourceFamily[],
  { streams, tags = new Map(), fields }: Filter,
  needsNumbers: boolean,
): string[] {
  let left = families;
  const lacking = (what: (name: string) => string, wanted: readonly string[], names: readonly string[]): string[] =>
    wanted
      .slice(0, MOST_NAMES)
      .map((name) => `${noSource(families, left)} has ${what(quote(name))}.${suggestion(name, names)}`);
  const narrow = (filter: Filter): boolean => {
    const found = matching(left, filter);
    if (found.length > 0) left = found;
    return found.length > 0;
  };
  if (streams && !narrow({ streams }))
    return lacking(
      (name) => `the stream ${name}`,
      streams,
      left.map(({ stream }) => stream),
    );
  for (const [tag, values] of tags) {
    if (narrow({ tags: new Map([[tag, values]]) })) continue;
    const known = left.flatMap((source) => tagValue(source.tags, tag) ?? []);
    if (known.length === 0) return lacking((name) => `the tag ${name}`, [tag], tagNamesOf(left));
    return lacking((value) => `the value ${value} for the tag ${quote(tag)}`, values, known);
  }
  const all = left.flatMap((family) => family.fields).map(([name, kinds]) => ({ name, kinds }));
  const chosen = all.filter(({ name }) => fields?.includes(name) ?? true);
  if (fields && chosen.length === 0)
    return lacking(
      (name) => `the field ${name}`,
      fields,
      all.map(({ name }) => name),
    );
  if (!needsNumbers || chosen.some(({ kinds }) => kinds & KIND_BITS.number)) return [];
  return [...new Set(chosen.map(({ name }) => name))]
    .slice(0, MOST_NAMES)
    .map(
      (name) =>
        `The field ${quote(name)} has only text or booleans, and statistics are of numbers. millrace samples prints it, distinctCount counts its texts, and --booleans (booleans=true) its booleans.`,
    );
}

function tableNotes(families: readonly SourceFamily[], { columns, intervals }: TableDefinition): string[] {
  const ofInput = (stream: string, field: string): string[] =>
    filterNotes(families, { streams: [stream], fields: [field] }, false);
  const ofColumns = columns.slice(0, 4 * MOST_NAMES).map(({ stream, field }) => ofInput(stream, field));
  const missing = [
    ...(ofColumns.every((notes) => notes.length > 0) ? ofColumns.flat() : []),
    ...(intervals ? filterNotes(families, { streams: [intervals.stream] }, false) : []),
  ];
  return [...new Set(missing)].slice(0, MOST_NAMES);
}

async function rangeNotes(
  context: Context,
  { dataset, list, span, filter, period, zone = Zone.of(dataset.timezone) }: Question,
  sessions: readonly SessionState[] | undefined,
): Promise<string[]> {
  const executor = await Executor.open(context, dataset, filter.sessions);
  const { expired, rawFromMs } = executor.planSamples(exactRangeOf(span));
  const notes = expired.length > 0 ? [`Raw samples before ${formatMs(rawFromMs, zone)} have expired.`] : [];

  const spans =
    sessions?.flatMap((session) => spanOfSession(session) ?? []) ??
    (await pMap(executor.groups, (group) => spanOfRaw(context, group), IN_PARALLEL)).filter(
      (found) => found !== undefined,
    );
  const data = spans.length > 0 ? spans.reduce(hull) : undefined;
  if (data && !overlaps(data, span)) {
    const [first, last] = [data.from, data.to - 1].map((ms) => formatMs(ms, zone));
    return [
      `The range has no samples: ${sessions ? 'those of the session' : 'they'} run from ${first} to ${last}.`,
      ...notes,
    ];
  }
  if (list !== 'aggregates' || !period || span.from <= ALL_TIME.from) return notes;
  const nextStart = firstStartFrom(zone, period, span.from);
  if (nextStart === span.from || (nextStart < span.to && (data?.from ?? nextStart) >= nextStart)) return notes;
  const start = formatMs(bucketAt(zone, period, span.from).from, zone);
  return [
    `Only buckets that start in the range are given, and the one of ${formatPeriod(period)} in which it begins starts at ${start}. Start there, or use a shorter period.`,
    ...notes,
  ];
}
