// Reading a rollup file: choosing row groups by its roster and their bounds, and fetching only those.

import { compareUtf8, sumOf, upTo } from '../../model/collections.js';
import { type Filter, selectionOf } from '../../model/selection.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import type { Regrouping, Rollup } from '../../model/statistics/rollup.js';
import { ALL_TIME, overlaps, type Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { type ChunkReader, RangedParquet } from '../ranged-parquet.js';
import { decoding } from '../stored-segment.js';
import type { RollupColumn } from './columns.js';
import type { ColumnReader, RowNames, StatisticColumn } from './decode.js';
import {
  ALL_STATISTICS,
  absorbRowGroup,
  columnsFor,
  decodeNames,
  innerColumnsOf,
  NAME_COLUMNS,
  standInsFor,
} from './decode.js';
import { siblingKey } from './keys.js';
import type { RosterEntry, SourceSet } from './roster.js';
import { decodeRoster, decodeSetList, holdsAny, sessionHash, sessionHashesOf } from './roster.js';
import { SessionSums } from './session-sums.js';

/** A rollup file says this of itself. One of format 1 has only `writeId`, and for a summary `partCount`. */
export interface RollupNotes {
  /** A file gets a new id when it is created. Together with `serial`, that keeps any ETag from coming back. */
  readonly writeId: string;
  /** The file has been written this many times. */
  readonly serial?: number;
  /** These are the file's sets of sources, under the name that the stored format has for them. */
  readonly batches?: string;
  /** For each input span, the file's rows are up to date with this revision of the input. */
  readonly seen?: Readonly<Record<string, string>>;
  /** A sealed file never takes a new source again. Those go into its next sibling. */
  readonly isSealed?: boolean;
  /** A day's summary covers this many of the day's parts. */
  readonly partCount?: number;
  /** This says what the file's rows have of pairs, and by which rule. */
  readonly pairs?: PairRule;
  readonly loose?: LooseEnds;
}

/** The write that loosens a file's links notes them in the file, so that a crash cannot lose them. */
export interface LooseEnds {
  /** The loose links are those of the sources that have changed from this serial on. */
  readonly since: number;
  /** The files with these starts are linked to channels that this file no longer has. */
  readonly stranded: readonly number[];
  /** The file lost a channel before it knew its neighbours, so `stranded` may lack files that link to that channel. */
  readonly isAdrift?: boolean;
}

/** A choice says which rows may be wanted. It only narrows what is fetched, and the regrouping decides. */
export interface RowChoice {
  readonly filter?: Filter;
  readonly span?: Span;
  /** Only the sources with these hashes are wanted. */
  readonly hashes?: ReadonlySet<number>;
  readonly statistics?: readonly StatisticColumn[];
  /** The rows will go into a rollup with this rule for pairs, so only the columns that suit it are read. */
  readonly rule?: PairRule;
  /** The regrouping has no use for these names, so they are not read. */
  readonly unnamed?: readonly RollupColumn[];
}

/** These rows have been fetched, and are decoded only when this is called. */
export type FetchedRows = (into: Rollup, regrouping: Regrouping) => void;

/** A read of up to this many rows is one that is likely to come again, and cheap to remember. */
const MOST_REMEMBERED_ROWS = 16_384;
const setLists = new WeakMap<object, readonly SourceSet[]>();

export class RollupFile {
  private readonly rosters = new Map<SourceSet, readonly RosterEntry[]>();
  constructor(
    private readonly context: Context,
    readonly parquet: RangedParquet<RollupNotes>,
  ) {}

  static async open(context: Context, key: string): Promise<RollupFile | undefined> {
    const parquet = await RangedParquet.open<RollupNotes>(context, key);
    return parquet && new RollupFile(context, parquet);
  }

  get notes(): RollupNotes {
    return this.parquet.footer.notes;
  }

  /** A file of format 1 has no sets of sources. */
  get sourceSets(): readonly SourceSet[] | undefined {
    const { footer, key } = this.parquet;
    const { batches: sourceSets } = footer.notes;
    if (sourceSets !== undefined && !setLists.has(footer))
      setLists.set(
        footer,
        decoding(key, () => decodeSetList(sourceSets)),
      );
    return setLists.get(footer);
  }

  /** Like every read after `open`, this throws `ConflictError` if the file has been replaced. */
  async rostersOf(sourceSets: readonly SourceSet[]): Promise<(readonly RosterEntry[])[]> {
    const unread = sourceSets.filter((sourceSet) => !this.rosters.has(sourceSet));
    const stored = await this.parquet.annex(unread.map(({ roster }) => roster));
    for (const [index, sourceSet] of unread.entries())
      this.rosters.set(
        sourceSet,
        decoding(this.parquet.key, () => decodeRoster(stored[index])),
      );
    return sourceSets.map((sourceSet) => this.rosters.get(sourceSet) ?? []);
  }

  /** The span goes from the first bucket's start to the last one's. */
  spanOf(rowGroup: number): Span {
    const [from, last] = (this.parquet.layoutOf(rowGroup, 'bucket_start').bounds ?? [
      ALL_TIME.from,
      ALL_TIME.to,
    ]) as number[];
    return { from, to: last + 1 };
  }

  async fetch(choice: RowChoice): Promise<FetchedRows> {
    const { filter } = choice;
    const likely = this.choose(await this.setsFor(choice), choice);
    return this.fetchRowGroups(
      filter?.tags?.size && likely.length > 1 ? await this.withSourcesOf(filter, likely) : likely,
      choice,
    );
  }

  async fetchRowGroups(
    rowGroups: readonly number[],
    { filter, statistics: wanted = ALL_STATISTICS, unnamed = [], rule }: RowChoice = {},
  ): Promise<FetchedRows> {
    // Format 1 has nothing else from which to tell the mean of a sum that overflowed.
    const needsBounds = !this.sourceSets && wanted.includes('sum');
    const statistics = [
      ...(needsBounds ? new Set([...wanted, 'min', 'max'] as const) : wanted),
      ...innerColumnsOf(this.notes.pairs, rule),
    ];
    const names = NAME_COLUMNS.filter((name) => !unnamed.includes(name));
    const { rowGroups: layouts } = this.parquet.footer;
    const remembers =
      filter !== undefined && sumOf(rowGroups, (index) => layouts[index].rowCount) <= MOST_REMEMBERED_ROWS;
    const columns = columnsFor(statistics, names);
    const { key, etag } = this.parquet;
    const sums =
      unnamed.includes('session') && !rule
        ? new SessionSums(this.context.cache, `sums ${key} ${etag} ${columns}`, statistics)
        : undefined;
    const unsummed = rowGroups.filter((index) => !sums?.find(index));
    const chunk = await this.parquet.fetch(unsummed, columns, remembers);
    // Only what was decoded is remembered, and the rest would be fetched again each time.
    for (const index of remembers ? unsummed : []) for (const name of standInsFor(statistics)) chunk(index, name);
    const decodeInto = (into: Rollup, index: number, regrouping: Regrouping): void => {
      const rowNames = this.namesOf(index, chunk, names, remembers);
      const column: ColumnReader = (name) => chunk(index, name);
      const summed = sums?.make(index, layouts[index].rowCount, rowNames, column);
      if (summed) into.absorb(summed, regrouping);
      else absorbRowGroup(into, rowNames, column, regrouping, statistics);
    };
    return (into, regrouping) => {
      for (const index of rowGroups) {
        const known = sums?.find(index);
        if (known) into.absorb(known, regrouping);
        else decodeInto(into, index, regrouping);
        regrouping.trim?.(into);
      }
    };
  }

  /** Gives the sets that may hold the chosen rows, or nothing if all of the file has to be read. */
  async setsFor({ filter, hashes }: RowChoice): Promise<SourceSet[] | undefined> {
    const sessions = hashes ? sessionHashesOf(hashes) : filter?.sessions && new Set(filter.sessions.map(sessionHash));
    const sourceSets = sessions && this.sourceSets?.filter((sourceSet) => holdsAny(sourceSet, sessions));
    if (!sourceSets || !hashes || sourceSets.length === 1) return sourceSets;
    const rosters = await this.rostersOf(sourceSets);
    return sourceSets.filter((_, index) => rosters[index].some(({ hash }) => hashes.has(hash)));
  }

  private choose(sourceSets: readonly SourceSet[] | undefined, { filter = {}, span }: RowChoice): number[] {
    const isWithin = (rowGroup: number, name: RollupColumn, texts: readonly string[] | undefined): boolean => {
      const bounds = texts && (this.parquet.layoutOf(rowGroup, name).bounds as readonly string[] | undefined);
      return !bounds || texts.some((text) => compareUtf8(bounds[0], text) <= 0 && compareUtf8(text, bounds[1]) <= 0);
    };
    return (sourceSets?.flatMap(({ rowGroups }) => rowGroups) ?? upTo(this.parquet.footer.rowGroups.length)).filter(
      (index) =>
        isWithin(index, 'field', filter.fields) &&
        isWithin(index, 'session', filter.sessions) &&
        isWithin(index, 'stream', filter.streams) &&
        (!span || overlaps(this.spanOf(index), span)),
    );
  }

  /** Tags have no useful bounds, so the names are read first. They are a small share of a row group. */
  private async withSourcesOf(filter: Filter, rowGroups: readonly number[]): Promise<number[]> {
    const chunk = await this.parquet.fetch(rowGroups, NAME_COLUMNS);
    const isWanted = selectionOf(filter).source;
    return rowGroups.filter((index) => this.namesOf(index, chunk, NAME_COLUMNS, false).sources.some(isWanted));
  }

  private namesOf(
    rowGroup: number,
    chunk: ChunkReader,
    columns: readonly RollupColumn[],
    remembers: boolean,
  ): RowNames {
    const { key, etag, footer } = this.parquet;
    const id = `${key} ${etag} ${rowGroup} ${columns}`;
    const known = remembers && this.context.cache.get<RowNames>(id);
    if (known) return known;
    const names = decodeNames((name) => chunk(rowGroup, name), footer.rowGroups[rowGroup].rowCount, columns);
    return remembers
      ? this.context.cache.set(id, names, names.seriesRows.byteLength + 150 * names.sources.length)
      : names;
  }
}

/** This has the chosen rows of a span's first file, and through `next` those of its siblings. */
export interface FetchedFile {
  readonly addTo: FetchedRows;
  readonly next?: () => Promise<FetchedFile | undefined>;
}

/** Each file is read in one version. They hold different sources, so they need not be of one moment. */
export function fetchRows(
  context: Context,
  firstKey: string,
  choice: RowChoice,
  sibling = 0,
): Promise<FetchedFile | undefined> {
  return untilUncontested(async () => {
    const file = await RollupFile.open(context, siblingKey(firstKey, sibling));
    if (!file) return undefined;
    const next = file.notes.isSealed ? () => fetchRows(context, firstKey, choice, sibling + 1) : undefined;
    return { addTo: await file.fetch(choice), next };
  });
}

export async function absorbFiles(into: Rollup, first: FetchedFile | undefined, regrouping: Regrouping): Promise<void> {
  for (let file = first; file; file = await file.next?.()) file.addTo(into, regrouping);
}
