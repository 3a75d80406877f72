// Reading one channel file: its root, the pages that a choice of channels needs, and then those channels' bytes.

import type { ListedSource, Root } from '../../formats/channel-file/layout.js';
import { unpackJson } from '../../formats/channel-file/layout.js';
import { chooseRuns, decodeRun, readRoot } from '../../formats/channel-file/read.js';
import type { Extent } from '../../formats/segment/index.js';
import { compare, groupBy, sumOf } from '../../model/collections.js';
import type { Span } from '../../model/time/span.js';
import { coalesce, intersect, lengthOf, overlaps } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import { bytesAmong, joinExtents } from '../byte-ranges.js';
import { runsWithin } from '../raw/dataset-reader.js';
import type { ScanOptions, Slice } from '../raw/raw-reader.js';
import { decoding } from '../stored-segment.js';
import type { ChannelFileEntry } from './months.js';

/** Each of these is one request for a choice of channels, and says beforehand what it will cost. */
export interface ChosenRuns {
  /** About this many of the chosen samples lie within the span. */
  readonly samples: number;
  /** Fetching takes this many bytes, of which `usefulBytes` are the chosen channels'. */
  readonly bytes: number;
  readonly usefulBytes: number;
  /** This share of the file's bands is read. */
  readonly shareOfBands: number;
  /** The bands are decoded only as they are asked for. */
  fetch(): Promise<Iterable<Slice>>;
}

/** An index up to this size comes with the root, which saves a request. */
const SMALL_INDEX_BYTES = 48 * 1024;
const BRIDGE_BYTES = 16 * 1024;
const [FEW_RANGES, MOST_RANGES] = [4, 16];
/** More than a few ranges are joined for up to this many bytes in all, which take far less time than a request. */
const SLACK_BYTES = 768 * 1024;
/** Parsed JSON takes about this much memory for each of its bytes. */
const JSON_EXPANSION = 5;

export class ChannelFile {
  constructor(
    private readonly context: Context,
    private readonly key: string,
    private readonly entry: ChannelFileEntry,
  ) {}

  async choose(span: Span, options: ScanOptions): Promise<ChosenRuns> {
    const { root, pages } = await this.pagesOf(options.sessions);
    const isBandWanted = root.bands.map((band) => overlaps(band, span));
    const entries = pages.flatMap((page) => chooseRuns(page, options, isBandWanted));
    const patches = entries.flatMap(({ times, columns }) => [times, ...columns]);
    const ranges = rangesOf(patches);
    const shareWithin = root.bands.map((band) => lengthOf(intersect(band, span)) / lengthOf(band));
    const { key } = this;
    function* slicesOf(bytesAt: (extent: Extent) => Uint8Array): Generator<Slice> {
      for (const [band, ofBand] of [...groupBy(entries, (entry) => entry.band)].sort(([a], [b]) => a - b)) {
        const runs = decoding(key, () => ofBand.map((entry) => decodeRun(entry, bytesAt)));
        const within = intersect(root.bands[band], span);
        yield { span: within, runs: runsWithin(runs, within) };
      }
    }
    return {
      samples: sumOf(entries, ({ band, columns }) => shareWithin[band] * sumOf(columns, ({ count }) => count)),
      bytes: sumOf(ranges, lengthOf),
      usefulBytes: sumOf(patches, ({ length }) => length),
      shareOfBands: sumOf(isBandWanted, Number) / isBandWanted.length,
      fetch: async () => slicesOf(await this.fetch(this.entry.indexBytes, ranges)),
    };
  }

  /** A file never changes, so its root and its pages are cached without a check. */
  private async pagesOf(sessions?: readonly string[]): Promise<{ root: Root; pages: ListedSource[][] }> {
    const { key, entry } = this;
    const { cache } = this.context;
    let root = cache.get<Root>(key);
    let start: Uint8Array | undefined;
    if (!root) {
      const bytes = await this.get({
        from: 0,
        to: entry.indexBytes <= SMALL_INDEX_BYTES ? entry.indexBytes : entry.rootBytes,
      });
      root = decoding(key, () => readRoot(bytes.subarray(0, entry.rootBytes)));
      cache.set(key, root, JSON_EXPANSION * JSON.stringify(root).length);
      start = bytes.length === entry.indexBytes ? bytes : undefined;
    }

    let end = entry.rootBytes;
    const wanted = root.pages.flatMap(([first, last, length]) => {
      const extent = { offset: end, length };
      end += length;
      const mayHave = (session: string): boolean => compare(first, session) <= 0 && compare(session, last) <= 0;
      const id = `${key} ${extent.offset}`;
      return sessions?.some(mayHave) === false ? [] : { ...extent, id, known: cache.get<ListedSource[]>(id) };
    });
    const bytesAt = await this.fetch(0, start ? [] : rangesOf(wanted.filter(({ known }) => !known)));
    const parse = (page: (typeof wanted)[number]): ListedSource[] => {
      const bytes = start?.subarray(page.offset, page.offset + page.length) ?? bytesAt(page);
      const { value, length } = decoding(key, () => unpackJson<ListedSource[]>(bytes));
      return cache.set(page.id, value, JSON_EXPANSION * length);
    };
    return { root, pages: wanted.map((page) => page.known ?? parse(page)) };
  }

  /** The ranges, and the extents that are then asked for, count from `base`. */
  private async fetch(base: number, ranges: readonly Span[]): Promise<(extent: Extent) => Uint8Array> {
    const fetched = await Promise.all(ranges.map(({ from, to }) => this.get({ from: base + from, to: base + to })));
    return bytesAmong(ranges, fetched);
  }

  private async get({ from, to }: Span): Promise<Uint8Array> {
    const found = await this.context.objects.get(this.key, { range: { offset: from, length: to - from } });
    if (!found) throw new ConflictError(`${this.key} was replaced while it was read`);
    return found.bytes;
  }
}

function rangesOf(extents: readonly Extent[]): Span[] {
  let ranges = joinExtents(extents, BRIDGE_BYTES, MOST_RANGES);
  const mostBytes = sumOf(ranges, lengthOf) + SLACK_BYTES;
  while (ranges.length > FEW_RANGES && sumOf(coalesce(ranges, ranges.length - 1), lengthOf) <= mostBytes)
    ranges = coalesce(ranges, ranges.length - 1);
  return ranges;
}
