// Reading raw samples: parts are merged, later ones winning, in slices of time that each fit in memory.

import { pMapIterable } from 'p-map';
import { type SectionEntry, withColumns } from '../../formats/segment/index.js';
import type { Section } from '../../formats/segment/layout.js';
import { runOf } from '../../formats/segment/layout.js';
import { greatest, least, sumOf } from '../../model/collections.js';
import { concatRows, rowsWithin } from '../../model/columns/rearrange.js';
import { lastTime, NO_ROWS, type Run, weightOf } from '../../model/columns/rows.js';
import { type Duplicates, mergeRuns } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { FormatError, StoredDataError } from '../../model/errors.js';
import type { Selection } from '../../model/selection.js';
import { msOf, nsOf, spanOf } from '../../model/time/instants.js';
import { ALL_TIME, intersect, overlaps, type Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { StoredSegment } from '../stored-segment.js';
import { daysWithParts, entryOf, lastCutOf, type Part, type PartMeta, partKey, versionOf } from './parts.js';

export interface ScanOptions extends Selection {
  /** This rounds the end of a slice up, so that no bucket is split between two. */
  readonly align?: (ms: number) => number;
  /** `keep` leaves replaced samples in, for a reader that resolves them itself. */
  readonly duplicates?: Duplicates;
  /** No other session is chosen, which lets a reader skip what is in order of session. */
  readonly sessions?: readonly string[];
  /** The reader may stop after any slice, so little is fetched ahead. */
  readonly isPaged?: boolean;
}

/** A slice has one run for each source, in time order, with duplicates resolved. */
export interface Slice {
  readonly span: Span;
  readonly runs: readonly Run[];
}

const PARTS_AT_ONCE = 16;
/** Once a scan has found that it takes little of each part, it fetches this many at once. */
const PARTS_AT_ONCE_FOR_FEW = 64;
const [MOST_OPEN_PARTS, MOST_OPEN_BYTES] = [24, 32 * 1024 * 1024];
/** An index takes about this much memory for each of its packed bytes, and for each section. */
const [INDEX_EXPANSION, SECTION_BYTES] = [4, 500];

/** A reader keeps the parts that it last opened, for as long as the index does not show a newer version. */
export class RawReader {
  private readonly opened = new Map<string, Promise<StoredSegment<PartMeta>>>();
  private readonly heldBytes = new Map<string, number>();
  private pinned: StoredSegment<PartMeta> | undefined;

  /** `whole` fetches each part in one request, which suits a reader of all its columns. */
  constructor(
    private readonly context: Context,
    readonly group: Group,
    private readonly whole = false,
  ) {}

  async *scan(span: Span, options: ScanOptions = {}): AsyncGenerator<Slice> {
    // Sparse days are gathered, so that their parts are fetched together and not one after another.
    let gathered: Part[] = [];
    let from = span.from;
    const stride = { partWeight: this.context.sizes.slice };
    for await (const { day, parts } of daysWithParts(this.context, this.group, span)) {
      gathered = gathered.concat(parts);
      const isEnough =
        stride.partWeight > PARTS_AT_ONCE * this.context.sizes.part
          ? gathered.length >= PARTS_AT_ONCE_FOR_FEW
          : gathered.length >= PARTS_AT_ONCE || sumOf(gathered, ({ weight }) => weight) >= this.context.sizes.slice / 4;
      if (!isEnough) continue;
      yield* this.scanParts(gathered, intersect(span, { from, to: day.to }), options, stride);
      gathered = [];
      from = day.to;
    }
    yield* this.scanParts(gathered, intersect(span, { from, to: ALL_TIME.to }), options, stride);
  }

  /** Slices without a row are left out. `stride` is how much the parts of the next slice may weigh, and is kept up. */
  async *scanParts(
    parts: readonly Part[],
    span: Span,
    options: ScanOptions = {},
    stride: { partWeight: number } = { partWeight: this.context.sizes.slice },
  ): AsyncGenerator<Slice> {
    const { align = (ms) => ms } = options;
    const { sizes } = this.context;
    for (let from = span.from; from < span.to; ) {
      const ahead = parts.filter((part) => overlaps(part, { from, to: span.to }));
      if (ahead.length === 0) return;
      const slice = await this.readSlice(
        ahead,
        { from, to: Math.min(span.to, align(likelyEnd(ahead, stride.partWeight) ?? span.to)) },
        options,
        stride.partWeight > PARTS_AT_ONCE * sizes.part ? PARTS_AT_ONCE_FOR_FEW : PARTS_AT_ONCE,
      );
      if (slice.runs.length > 0) yield slice;
      // A reader of few channels can take more parts at a time: so many that it would get half a slice.
      const read = sumOf(ahead, (part) => (overlaps(part, slice.span) ? part.weight : 0));
      const wanted = (read * sizes.slice) / 2 / (1 + sumOf(slice.runs, weightOf));
      const most = options.isPaged ? 4 * stride.partWeight : Number.POSITIVE_INFINITY;
      stride.partWeight = Math.max(sizes.slice, Math.min(wanted, most));
      from = slice.span.to;
    }
  }

  private open(part: Part): Promise<StoredSegment<PartMeta>> {
    const key = partKey(this.group, part.dayMs, part.number);
    if (this.pinned?.key === key) return Promise.resolve(this.pinned);
    const segment = this.opened.get(versionOf(part)) ?? this.fetch(part, key);
    this.opened.delete(versionOf(part));
    this.opened.set(versionOf(part), segment);
    for (const oldest of this.opened.keys()) if (this.opened.size > MOST_OPEN_PARTS) this.opened.delete(oldest);
    if (!this.whole) return segment;
    return segment.then((opened) => {
      this.heldBytes.set(versionOf(part), opened.heldBytes);
      this.dropOldest();
      return opened;
    });
  }

  /** The open parts are bounded by size, since those of values that do not compress take many megabytes each. */
  private dropOldest(): void {
    for (const version of this.heldBytes.keys()) if (!this.opened.has(version)) this.heldBytes.delete(version);
    let bytes = sumOf(this.heldBytes.values(), Number);
    for (const oldest of this.opened.keys()) {
      if (bytes <= MOST_OPEN_BYTES) return;
      if (!this.heldBytes.has(oldest)) continue;
      bytes -= this.heldBytes.get(oldest) ?? 0;
      for (const map of [this.opened, this.heldBytes]) map.delete(oldest);
    }
  }

  /** Estimates the chosen samples that these parts have within a span, from their indexes. It stops at `enough`. */
  async estimate(parts: readonly Part[], span: Span, selection: Selection, enough: number): Promise<number> {
    let samples = 0;
    for await (const { index } of pMapIterable(parts, (part) => this.open(part), { concurrency: PARTS_AT_ONCE })) {
      for (const entry of chosen(index.sections, span, selection)) {
        const whole = spanOf(entry.first, entry.last);
        const { from, to } = intersect(whole, span);
        samples += (sumOf(entry.columns, ({ count }) => count) * (to - from)) / (whole.to - whole.from);
      }
      if (samples >= enough) break;
    }
    return samples;
  }

  /** Lists these parts' sections within a span, from their indexes. `afterCut` keeps those that later cuts added to. */
  async *sectionsIn(parts: readonly Part[], span: Span, afterCut = 0): AsyncGenerator<SectionEntry[]> {
    const within = parts.filter((part) => overlaps(part, span));
    for await (const { index } of pMapIterable(within, (part) => this.open(part), {
      concurrency: this.whole ? 3 : PARTS_AT_ONCE,
    }))
      yield chosen(index.sections, span, {}).filter((entry) => lastCutOf(entry, index.meta) > afterCut);
  }

  /** Opens a part, and reads that same version of it from here on. It may be newer than its entry in the index. */
  async pin(part: Part): Promise<Part> {
    this.pinned = await this.open(part);
    return { ...this.pinned.meta, indexBytes: this.pinned.index.bodyStart };
  }

  private async fetch(part: Part, key: string): Promise<StoredSegment<PartMeta>> {
    const { objects, cache } = this.context;
    if (part.isRemoved) return StoredSegment.empty<PartMeta>(objects, key, part);
    // The columns are fetched under the index's ETag, so an index that is out of date is found out.
    const known = this.whole ? undefined : cache.get<StoredSegment<PartMeta>>(key);
    if (known && versionOf(known.meta) === versionOf(part)) return known.through(objects);
    const segment = await StoredSegment.open<PartMeta>(objects, key, this.whole ? undefined : part.indexBytes);
    if (segment && !this.whole)
      cache.set(
        key,
        segment,
        Math.max(INDEX_EXPANSION * segment.index.bodyStart, segment.index.length) +
          SECTION_BYTES * segment.index.sections.length,
      );
    if (segment) return segment;
    const entry = await entryOf(this.context, this.group, part);
    if (entry?.isRemoved) return this.fetch(entry, key);
    if (entry) throw new StoredDataError(key, new FormatError('it is missing'));
    throw new ConflictError(`${key} expired while it was read`);
  }

  /** The slice ends earlier than `wanted` if there turns out to be too much in it. */
  private async readSlice(parts: readonly Part[], wanted: Span, options: ScanOptions, atOnce: number): Promise<Slice> {
    let span = wanted;
    let runs: Run[] = [];
    const fetch = async (part: Part): Promise<() => Section[]> =>
      overlaps(part, span) ? this.fetchChosen(part, span, options) : () => [];
    // A part is decoded only when its turn comes, since those that are fetched ahead would take ten times the memory.
    for await (const decode of pMapIterable(parts, fetch, { concurrency: this.whole || !options.field ? 3 : atOnce })) {
      runs = runs.concat(
        decode()
          .map((section) => trimmed(runOf(section), span))
          .filter((run) => run.times.length > 0),
      );
      while (sumOf(runs, weightOf) > 3 * this.context.sizes.slice) {
        const to = (options.align ?? Math.ceil)(middleOf(runs));
        if (to >= span.to) break;
        span = { from: span.from, to };
        runs = runs.map((run) => trimmed(run, span)).filter((run) => run.times.length > 0);
      }
    }
    return { span, runs: mergeRuns(runs, options.duplicates ?? this.group.dataset.duplicates) };
  }

  private fetchChosen(part: Part, span: Span, options: ScanOptions): Promise<() => Section[]> {
    return untilUncontested(async () => {
      try {
        const segment = await this.open(part);
        return await segment.fetchSections(chosen(segment.index.sections, span, options));
      } catch (error) {
        // The day's last part may have been rewritten between the reads of its index and of its columns.
        this.opened.delete(versionOf(part));
        this.context.cache.delete(partKey(this.group, part.dayMs, part.number));
        throw error;
      }
    });
  }
}

/** Gives the time by which the parts that end first have a slice's worth of samples between them. */
function likelyEnd(parts: readonly Part[], sliceWeight: number): number | undefined {
  let weight = 0;
  const byEnd = parts.toSorted((a, b) => a.to - b.to).slice(0, -1);
  return byEnd.find((part) => {
    weight += part.weight;
    return weight >= sliceWeight;
  })?.to;
}

function middleOf(runs: readonly Run[]): number {
  const [first = 0n, last = 0n] = [least(runs.map((run) => run.times[0])), greatest(runs.map(lastTime))];
  return msOf((first + last) / 2n) + 1;
}

/** A small share of a run is copied, so that it does not keep the rest in memory. */
function trimmed(run: Run, span: Span): Run {
  const within = rowsWithin(run, span);
  return within.times.length * 2 < run.times.length ? { ...concatRows([within, NO_ROWS]), source: run.source } : within;
}

function chosen(
  entries: readonly SectionEntry[],
  span: Span,
  { source: wantsSource, field: wantsField }: Selection,
): SectionEntry[] {
  const [from, to] = [nsOf(span.from), nsOf(span.to)];
  const wanted = entries.filter(
    (entry) => wantsSource?.(entry.sources[0]) !== false && entry.last >= from && entry.first < to,
  );
  if (!wantsField) return wanted;
  return wanted.flatMap((entry) => {
    const columns = entry.columns.filter(
      ({ field, code }) => code === 'arrivals' || wantsField(field, entry.sources[0]),
    );
    return columns.some(({ code }) => code !== 'arrivals') ? [withColumns(entry, columns)] : [];
  });
}
