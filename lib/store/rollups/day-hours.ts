// A day's hourly statistics for each channel, from raw parts. Those of its earlier parts are kept in a summary, a rollup
// file of its own, so that the end of a busy day costs no more than its start.

import type { SectionEntry } from '../../formats/segment/index.js';
import { sumOf } from '../../model/collections.js';
import { weightOfNames } from '../../model/columns/rows.js';
import { keptPairsOf } from '../../model/config/lookup.js';
import type { Selection } from '../../model/selection.js';
import { keepKeys } from '../../model/source.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, PERIODS, widen } from '../../model/time/calendar.js';
import { coalesce, contains, intersect, isEmpty, type Span, without } from '../../model/time/span.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { type Part, partsOfDay } from '../raw/parts.js';
import type { RawReader } from '../raw/raw-reader.js';
import { RollupFile, type RowChoice } from './file.js';
import { summaryKey } from './keys.js';
import { type InputSpan, openSiblings, reviseRollup } from './revise.js';
import { sourceHash } from './roster.js';

/** Fewer full parts than this are quicker to read again than to summarise. */
const LEAST_PARTS_PER_SUMMARY = 2;
/** A summary is saved this often while catching up, so that an invocation that runs out of time leaves progress. */
const MOST_PARTS_PER_SUMMARY = 32;

export class DayHours {
  private constructor(
    private readonly context: Context,
    private readonly reader: RawReader,
    private readonly day: Span,
    private readonly key: string,
    private readonly summary: RollupFile | undefined,
    /** These parts follow the ones that the summary covers. */
    private readonly parts: readonly Part[],
  ) {}

  /** Reading from the day throws `ConflictError` if the summary or the open part is replaced meanwhile. */
  static async open(context: Context, reader: RawReader, day: Span): Promise<DayHours> {
    const { group } = reader;
    const [last] = await partsOfDay(context, group, day.from, { lastOnly: true });
    const key = summaryKey(group, day.from, last?.purgedCut);
    if (!last) return new DayHours(context, reader, day, key, undefined, []);
    const summary = last.number > 0 ? await RollupFile.open(context, key) : undefined;
    const first = summary?.notes.partCount ?? 0;
    const listed = last.number === first ? [last] : await partsOfDay(context, group, day.from, { first });
    // Reading the index is no snapshot, so an entry that is not full may be out of date, whatever follows it.
    const parts = listed.slice(0, listed.findIndex((part) => !part.isFull) + 1 || listed.length);
    if (parts.length === 0) throw new ConflictError('A day expired while it was read');
    // What the last part says that it overwrites must match what is read of it.
    if (summary) parts.push(await reader.pin(parts.pop() as Part));
    return new DayHours(context, reader, day, key, summary, parts);
  }

  /** Does what `open` does, after bringing the summary up to date. The last part is always left out of the summary. */
  static async openSummarised(context: Context, reader: RawReader, day: Span): Promise<DayHours> {
    for (;;) {
      const hours = await DayHours.open(context, reader, day);
      const finished = hours.parts.slice(0, -1).slice(0, MOST_PARTS_PER_SUMMARY);
      const isWorthIt =
        hours.parts.slice(0, -1).filter(({ isRemoved }) => !isRemoved).length >= LEAST_PARTS_PER_SUMMARY;
      if (!isWorthIt) return hours;
      await new DayHours(context, reader, day, hours.key, hours.summary, finished).save();
    }
  }

  /** Adds the whole hours within `wanted` of the chosen channels, of which `into` must have none yet. */
  async addTo(into: Rollup, wanted: Span, selection: Selection, choice: RowChoice = {}): Promise<void> {
    const span = intersect(wanted, this.day);
    if (!this.summary || !into.rule) return this.addHours(into, span, selection, choice);
    // Pairs are unknown where later parts have samples between the summary's, or the summary has another rule.
    const hours = new Rollup(into.rule);
    await this.addHours(hours, span, selection, choice);
    const unknown = hours.unknownStarts();
    into.absorb(hours, { start: (ms) => (unknown && contains(unknown, ms) ? undefined : ms) });
    if (unknown)
      await this.addParts(
        into,
        await this.allParts(),
        [widen(this.reader.group.zone, PERIODS['1h'], unknown)],
        selection,
      );
  }

  private async addParts(
    into: Rollup,
    parts: readonly Part[],
    spans: readonly Span[],
    selection: Selection,
  ): Promise<void> {
    const { reader } = this;
    for (const span of spans)
      for await (const { runs } of reader.scanParts(parts, span, selection))
        for (const run of runs) into.addRun(run, (ms) => bucketAt(reader.group.zone, PERIODS['1h'], ms));
  }

  /** The list includes the parts that the summary covers. */
  private async allParts(): Promise<Part[]> {
    const { context, reader, day, parts } = this;
    const listed = await partsOfDay(context, reader.group, day.from);
    return [...listed.filter(({ number }) => number < parts[0].number), ...parts];
  }

  private async addHours(into: Rollup, span: Span, selection: Selection, choice: RowChoice): Promise<void> {
    const { summary, parts } = this;
    const { zone } = this.reader.group;
    if (!summary) return this.addParts(into, parts, [span], selection);

    // Where later parts replace samples, the summary is wrong, and those hours are computed from all parts.
    const stale = coalesce(
      parts
        .flatMap(({ overwrites }) => (overwrites ? [intersect(widen(zone, PERIODS['1h'], overwrites), span)] : []))
        .filter((each) => !isEmpty(each)),
    );
    const sound = without([span], stale);
    (await summary.fetch({ ...choice, span, rule: into.rule }))(into, {
      source: (source) => (selection.source?.(source) === false ? undefined : source),
      field: (field) => choice.filter?.fields?.includes(field) ?? true,
      start: (ms) => (sound.some((each) => contains(each, ms)) ? ms : undefined),
    });
    await this.addParts(into, parts, sound, selection);
    if (stale.length === 0) return;
    await this.addParts(into, await this.allParts(), stale, selection);
  }

  private async save(): Promise<void> {
    const { context, reader, day, summary, parts } = this;
    const [firstKey, timezone] = [this.key, reader.group.zone.name];
    const files = await openSiblings(context, firstKey, timezone);
    if (files[0]?.parquet.etag !== summary?.parquet.etag) return;
    const inputSpan: InputSpan = {
      span: day,
      changeSince: async () => ({ sources: await channelsByHash(reader.sectionsIn(parts, day)), isWhole: false }),
      addRows: (into, hashes) =>
        this.addTo(into, day, { source: (source) => hashes.has(sourceHash(source)) }, { hashes }),
    };
    await reviseRollup(
      context,
      {
        firstKey,
        timezone,
        files,
        maySplit: false,
        partCount: parts[parts.length - 1].number + 1,
        rule: keptPairsOf(reader.group.dataset),
      },
      [inputSpan],
    );
  }
}

/** Gives these sections' sources as a rollup has them, each with the most numeric columns of any of its sections. */
export async function channelsByHash(
  sections: AsyncIterable<readonly SectionEntry[]>,
  groupKeys?: readonly string[],
): Promise<Map<number, number>> {
  const found = new Map<number, number>();
  for await (const ofPart of sections)
    for (const { sources, columns } of ofPart) {
      const source = keepKeys(sources[0], groupKeys);
      const hash = sourceHash(source);
      const channels = sumOf(columns, ({ code }) => Number(code === 'number'));
      found.set(hash, Math.max(found.get(hash) ?? 0, channels && channels + weightOfNames(source)));
    }
  return found;
}
