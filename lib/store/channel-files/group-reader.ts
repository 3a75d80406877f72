// A group's raw samples for a query: from channel files where those are up to date and cheaper, and else from parts.
// Both have the same samples, so a file that has gone or is damaged only makes the query slower.

import { pMapIterable } from 'p-map';
import { sumOf } from '../../model/collections.js';
import { replaceDuplicates } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { StoredDataError } from '../../model/errors.js';
import { STAGES } from '../../model/stage-descriptions.js';
import type { Span } from '../../model/time/span.js';
import { ALL_TIME, hull, intersect, isEmpty, without } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import { debtsOf, REBUILD } from '../ledgers/debts.js';
import { keptFrom } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import { parkedOf } from '../ledgers/parked.js';
import type { Part } from '../raw/parts.js';
import { partsWithin } from '../raw/parts.js';
import type { ScanOptions, Slice } from '../raw/raw-reader.js';
import { RawReader } from '../raw/raw-reader.js';
import type { ChosenRuns } from './file.js';
import { ChannelFile } from './file.js';
import type { ChannelFileEntry, Month } from './months.js';
import { channelFileKey, monthsWithin } from './months.js';

/** A span of a scan is read from this file, or without one from the parts. */
interface Leg {
  readonly span: Span;
  readonly file?: { readonly key: string; readonly entry: ChannelFileEntry };
}

interface ChosenLeg extends Leg {
  readonly chosen?: ChosenRuns;
}

export interface Estimate {
  readonly samples: number;
  /** This many parts would be opened. It stops counting once it is past the most that was asked for. */
  readonly parts: number;
}

/** This says where a group's samples within a span can be read from. */
export interface Coverage {
  readonly inParts: readonly Span[];
  readonly inFiles: readonly Span[];
  /** An average channel has about this many samples in the files. */
  readonly samplesPerChannel: number;
}

const FILES_AT_ONCE = { concurrency: 64 } as const;
/** A scan fetches this much ahead. A list in pages takes less, since it may need only the start. */
const [BYTES_AT_ONCE, BYTES_AT_ONCE_FOR_A_PAGE] = [32 * 1024 * 1024, 4 * 1024 * 1024];
/** Opening a part and reading from it takes about as long as fetching this many bytes more. */
const BYTES_PER_PART = 512 * 1024;

export class GroupReader {
  private readonly parts: RawReader;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly ledger: Ledger,
  ) {
    this.parts = new RawReader(context, group);
  }

  async *scan(span: Span, options: ScanOptions): AsyncGenerator<Slice> {
    const mostBytes = options.isPaged ? BYTES_AT_ONCE_FOR_A_PAGE : BYTES_AT_ONCE;
    let [waiting, bytes]: [ChosenLeg[], number] = [[], 0];
    for await (const leg of this.choose(await this.legsOf(span), options)) {
      const chosen = leg.chosen && this.isCheaper(leg, leg.chosen, mostBytes) ? leg.chosen : undefined;
      if (bytes + (chosen?.bytes ?? 0) > mostBytes || waiting.length >= FILES_AT_ONCE.concurrency) {
        yield* this.read(waiting, options);
        [waiting, bytes] = [[], 0];
      }
      const last = waiting.at(-1);
      // Neighbouring legs of parts are read as one, so that their parts are fetched together.
      if (!chosen && last && !last.chosen) waiting[waiting.length - 1] = { span: hull(last.span, leg.span) };
      else waiting.push({ ...leg, chosen });
      bytes += chosen?.bytes ?? 0;
    }
    yield* this.read(waiting, options);
  }

  /** Estimates the chosen samples from indexes alone, up to `enough`. It gives 0 if all weighs under `leastWeight`. */
  async estimate(
    span: Span,
    options: ScanOptions,
    enough: number,
    mostParts: number,
    leastWeight: number,
  ): Promise<Estimate> {
    const legs = await this.legsOf(span);
    const inParts: { span: Span; parts: Part[] }[] = [];
    let parts = 0;
    for (const leg of legs.filter(({ file }) => !file)) {
      if (parts > mostParts) break;
      inParts.push({ ...leg, parts: await partsWithin(this.context, this.group, leg.span, mostParts - parts) });
      parts += inParts[inParts.length - 1].parts.length;
    }
    const inFiles = legs.filter(({ file }) => file);
    const held = [...inParts.flatMap((leg) => leg.parts), ...inFiles.flatMap(({ file }) => file?.entry ?? [])];
    if (sumOf(held, ({ weight }) => weight) < leastWeight) return { samples: 0, parts };
    let samples = 0;
    for await (const { chosen } of this.choose(inFiles, options)) {
      samples += chosen?.samples ?? 0;
      if (samples >= enough) break;
    }
    for (const leg of inParts)
      if (samples < enough) samples += await this.parts.estimate(leg.parts, leg.span, options, enough - samples);
    return { samples, parts };
  }

  async survey(span: Span): Promise<Coverage> {
    const legs = await this.legsOf(span);
    const entries = legs.flatMap(({ file }) => file?.entry ?? []);
    return {
      inParts: legs.flatMap((leg) => (leg.file ? [] : leg.span)),
      inFiles: legs.flatMap((leg) => (leg.file ? leg.span : [])),
      samplesPerChannel: sumOf(new Set(entries), ({ weight, channelCount }) => weight / channelCount),
    };
  }

  /** The legs are in order of time. Between them there are no samples. */
  private async legsOf(span: Span): Promise<Leg[]> {
    const { context, group, ledger } = this;
    // During a purge, files are dropped and their spans become owed, which this ledger does not show yet.
    if (ledger.purge || !STAGES.compact.isUsedBy(group.dataset)) return [{ span }];
    const unowed = without(
      [span],
      [
        ...debtsOf(ledger, 'compact').filter(({ cut }) => cut !== REBUILD),
        ...parkedOf(ledger, 'compact'),
        { from: ALL_TIME.from, to: keptFrom([ledger], 'raw') },
      ],
    );
    if (unowed.length === 0) return [{ span }];

    const months = await monthsWithin(context, group, unowed.reduce(hull));
    const usable = months.filter(({ purgedCut = 0 }) => purgedCut <= ledger.archivedCut);
    const wholeOf = (month: Month): Span[] =>
      unowed.map((each) =>
        intersect(each, intersect(month.span, { from: month.wholeFrom ?? ALL_TIME.from, to: ALL_TIME.to })),
      );
    const inFiles = usable.flatMap((month) =>
      month.files.flatMap((entry) => {
        const file = { key: channelFileKey(group, month, entry.name), entry };
        return wholeOf(month).flatMap((whole) => entry.current.map((each) => ({ span: intersect(each, whole), file })));
      }),
    );
    const inParts = without([span], usable.flatMap(wholeOf)).map((each) => ({ span: each }));
    return [...inFiles, ...inParts].filter((leg) => !isEmpty(leg.span)).sort((a, b) => a.span.from - b.span.from);
  }

  private choose(legs: readonly Leg[], options: ScanOptions): AsyncIterable<ChosenLeg> {
    const chooseIn = async ({ span, file }: Leg): Promise<ChosenLeg> => {
      const choosing = file && new ChannelFile(this.context, file.key, file.entry).choose(span, options);
      return { span, file, chosen: await choosing?.catch((error) => this.doWithout(error)) };
    };
    // Without a choice of sessions, every page of each file's index is read, so fewer files are opened ahead.
    return pMapIterable(legs, chooseIn, options.sessions ? FILES_AT_ONCE : { concurrency: options.isPaged ? 4 : 16 });
  }

  /** A short span of many channels is scattered over a file, while few parts hold it. */
  private isCheaper({ file }: Leg, { bytes, usefulBytes, shareOfBands }: ChosenRuns, mostBytes: number): boolean {
    const parts = 1 + (shareOfBands * (file?.entry.weight ?? 0)) / this.context.sizes.part;
    return bytes <= Math.min(mostBytes, 2 * usefulBytes + parts * BYTES_PER_PART);
  }

  private async *read(legs: readonly ChosenLeg[], options: ScanOptions): AsyncGenerator<Slice> {
    const fetched = await Promise.all(
      legs.map(({ chosen }) => chosen?.fetch().catch((error) => this.doWithout(error))),
    );
    for (const [index, { span }] of legs.entries()) {
      let { from } = span;
      try {
        for (const slice of fetched[index] ?? []) {
          from = slice.span.to;
          if (slice.runs.length > 0)
            yield options.duplicates === 'replace' ? { ...slice, runs: slice.runs.map(replaceDuplicates) } : slice;
        }
        if (fetched[index]) continue;
      } catch (error) {
        this.doWithout(error);
      }
      yield* this.parts.scan({ from, to: span.to }, options);
    }
  }

  /** Rethrows any error but that of a file which is damaged, or was replaced after its month was read. */
  private doWithout(error: unknown): undefined {
    if (error instanceof StoredDataError)
      this.context.log.warn('A channel file is damaged, so queries are slower until millrace rebuild', {
        error: error.message,
      });
    else if (!(error instanceof ConflictError)) throw error;
    return undefined;
  }
}
