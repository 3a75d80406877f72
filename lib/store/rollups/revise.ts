// Bringing a span's rollup files up to date. Only the sets with a changed source are decoded; the rest is copied.
//
// Each file is put by itself, and still no source can come to be in two:
// 1. A new source goes into the first file that is not sealed.
// 2. A file is sealed by a put of its own, before its next sibling is written, and its roster never changes after that.
// 3. So whoever writes a sibling has seen the final roster of every file before it.

import pMap from 'p-map';
import { ChannelMap } from '../../model/channel-map.js';
import { greatest, sumOf } from '../../model/collections.js';
import { isSameRule, type PairRule } from '../../model/statistics/pairs.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { SECOND_MS } from '../../model/time/duration.js';
import { covers, hull, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../keys.js';
import { compareEdges, type Edges, readEdges } from './edges.js';
import type { LooseEnds, RollupFile, RollupNotes } from './file.js';
import { openWithRoster } from './format-1.js';
import { siblingKey } from './keys.js';
import type { Linking } from './pair-columns.js';
import { decodeRoster, holdsAny, type RosterEntry, type SourceSet, sessionHashesOf, sourceHash } from './roster.js';
import { assembleRollupFile, copySets, takeForSet, type WrittenSet, writeSet } from './source-sets.js';

/** An input span is some whole buckets within one file's span, whose rows come from one input. */
export interface InputSpan {
  readonly span: Span;
  /** This is the input's state, as read after the files were opened. Without it, the span is computed whole. */
  readonly revision?: string;
  /** `seen` is the revision that a file last recorded for this span. */
  changeSince(seen: string | undefined): Promise<SourceChange>;
  /** Adds the present rows of these sources. They may be newer than `revision`, which only costs doing them again. */
  addRows(into: Rollup, hashes: ReadonlySet<number>): Promise<void>;
}

export interface SourceChange {
  /** The rows of the sources with these hashes may differ. Each comes with about how many channels it has. */
  readonly sources: ReadonlyMap<number, number>;
  /** These are all sources of the span, so any other source's rows must go. */
  readonly isWhole: boolean;
}

export interface RollupTarget {
  readonly firstKey: string;
  readonly timezone: string;
  readonly maySplit: boolean;
  /** The files are opened before any input is read, so a write from older inputs cannot follow one from newer. */
  readonly files: readonly RollupFile[];
  readonly beforePut?: () => Promise<void>;
  /** With this, the file is written even if no row changes. */
  readonly partCount?: number;
  /** A file that is left empty is removed. Only after a purge does the level above look for files that are gone. */
  readonly mayRemove?: boolean;
  /** The rows are to have pairs by this rule. */
  readonly rule?: PairRule;
  /** A level's files have a calendar, and a summary has none. */
  readonly calendar?: { readonly bucketAt: (ms: number) => Span; readonly fileAt: (ms: number) => Span };
}

type InputChange = SourceChange & { readonly inputSpan: InputSpan };

export async function openSiblings(context: Context, firstKey: string, timezone: string): Promise<RollupFile[]> {
  const files: RollupFile[] = [];
  do {
    const file = await openWithRoster(context, siblingKey(firstKey, files.length), timezone);
    if (!file) break;
    files.push(file);
  } while (files[files.length - 1].notes.isSealed);
  return files;
}

/** Returns the rows of the largest file that it wrote, or nothing if all were up to date. */
export async function reviseRollup(
  context: Context,
  target: RollupTarget,
  inputSpans: readonly InputSpan[],
): Promise<number | undefined> {
  const earlier: FileRevision[] = [];
  const written: (number | undefined)[] = [];
  do {
    const seen = seenBy(target.files[earlier.length], target.rule);
    const changes = await pMap(
      inputSpans,
      async (inputSpan) => ({ ...(await inputSpan.changeSince(seen?.[idOf(inputSpan)])), inputSpan }),
      IN_PARALLEL,
    );
    const revision = new FileRevision(context, target, earlier.length, changes);
    written.push(await revision.write(earlier));
    earlier.push(revision);
  } while (earlier[earlier.length - 1].isSealed);
  return greatest(written.filter((rowCount) => rowCount !== undefined));
}

class FileRevision {
  isSealed: boolean;
  private readonly stored: RollupFile | undefined;
  private readonly serial: number;
  private written: readonly WrittenSet[] | undefined;
  /** A file with other columns, or another meaning of them, has no set that can be copied. */
  private readonly hasOtherColumns: boolean;
  private loose: LooseEnds | undefined;

  constructor(
    private readonly context: Context,
    private readonly target: RollupTarget,
    private readonly sibling: number,
    private readonly changes: readonly InputChange[],
  ) {
    this.stored = target.files[sibling];
    this.serial = (this.stored?.notes.serial ?? 0) + 1;
    this.isSealed = this.stored?.notes.isSealed ?? false;
    this.hasOtherColumns = this.stored !== undefined && !isSameRule(this.stored.notes.pairs, target.rule);
    this.loose = target.rule && this.stored?.notes.loose;
  }

  /** `earlier` are the span's files before this one. Returns the file's rows, unless it needed no write. */
  async write(earlier: readonly FileRevision[]): Promise<number | undefined> {
    const { context, target, stored, changes } = this;
    const sessions = sessionHashesOf(changes.flatMap(({ sources }) => [...sources.keys()]));
    const touched = await this.touchedSets(sessions);
    const waiting = this.isSealed ? [] : await this.newcomers([...earlier, this], sessions);
    // Work that ran during a purge may have emptied the file before it was allowed to remove it.
    const isLeftOver = stored?.parquet.footer.rowCount === 0 && !this.mustStay;
    if (touched.size + waiting.length === 0 && target.partCount === undefined && !isLeftOver) return undefined;

    const sourceSets = await this.reviseSets(this.hasOtherColumns ? new Set(this.storedSets) : touched, waiting);
    this.isSealed ||= waiting.length > 0;
    const rowCount = rowsOf(sourceSets);
    const key = siblingKey(target.firstKey, this.sibling);
    if (rowCount === 0 && target.partCount === undefined && !(stored && this.mustStay)) {
      if (!stored) return undefined;
      await target.beforePut?.();
      await context.objects.delete(key, { ifMatch: stored.parquet.etag });
      return 0;
    }
    const seen = changes.flatMap(({ inputSpan }) =>
      inputSpan.revision === undefined ? [] : [[idOf(inputSpan), inputSpan.revision]],
    );
    const bytes = assembleRollupFile(sourceSets, {
      writeId: stored?.notes.writeId ?? digestOf(context.newId(), 10),
      serial: this.serial,
      seen: { ...seenBy(stored, target.rule), ...Object.fromEntries(seen) },
      isSealed: this.isSealed || undefined,
      partCount: target.partCount,
      pairs: target.rule,
      loose: this.loose,
    });
    await target.beforePut?.();
    await context.objects.put(key, bytes, {
      ifMatch: stored?.parquet.etag ?? null,
    });
    this.written = sourceSets;
    return rowCount;
  }

  /** Gives the file's sources as they are after its write, or at least those of these sessions. */
  private async sourcesOf(sessions: ReadonlySet<number>): Promise<readonly RosterEntry[]> {
    if (this.written)
      return this.written
        .filter(({ outline }) => holdsAny(outline, sessions))
        .flatMap(({ roster }) => decodeRoster(roster));
    return (
      (await this.stored?.rostersOf(this.storedSets.filter((sourceSet) => holdsAny(sourceSet, sessions))))?.flat() ?? []
    );
  }

  /** Some files must stay even without a row: a sealed one leads to its siblings, and a loose one needs linking. */
  private get mustStay(): boolean {
    return this.isSealed || this.loose !== undefined || !this.target.mayRemove;
  }

  private get storedSets(): readonly SourceSet[] {
    return this.stored?.sourceSets ?? [];
  }

  private async touchedSets(sessions: ReadonlySet<number>): Promise<Set<SourceSet>> {
    const { changes, storedSets } = this;
    const likely = storedSets.filter((sourceSet) => holdsAny(sourceSet, sessions));
    const rosters = (await this.stored?.rostersOf(likely)) ?? [];
    const isChanged = ({ hash }: RosterEntry): boolean => changes.some(({ sources }) => sources.has(hash));
    const cleared = storedSets.filter(({ rowGroups }) => changes.some((change) => this.clears(change, rowGroups)));
    return new Set([...likely.filter((_, index) => rosters[index].some(isChanged)), ...cleared]);
  }

  /** The new sources come last first, for `takeForSet`. They keep the input's order, so that the levels' sets match. */
  private async newcomers(files: readonly FileRevision[], sessions: ReadonlySet<number>): Promise<RosterEntry[]> {
    const found = new Map<number, number>();
    for (const { sources } of this.changes)
      for (const [hash, channels] of sources) if (channels > (found.get(hash) ?? 0)) found.set(hash, channels);
    for (const file of files) for (const { hash } of await file.sourcesOf(sessions)) found.delete(hash);
    return [...found].map(([hash, channels]) => ({ hash, channels, changedAt: this.serial })).reverse();
  }

  /** Leaves in `waiting` the new sources for which the file has no room. */
  private async reviseSets(touched: ReadonlySet<SourceSet>, waiting: RosterEntry[]): Promise<WrittenSet[]> {
    const { stored, storedSets } = this;
    const { sizes } = this.context;
    const hasRoom = (rowCount: number): boolean => !this.target.maySplit || rowCount < sizes.rollupFile;
    const sourceSets: WrittenSet[] = [];
    if (stored) {
      const last = storedSets.at(-1);
      const joining =
        last && hasRoom(stored.parquet.footer.rowCount) ? takeForSet(waiting, last.channels, sizes.sourceSet) : [];
      const copies = await copySets(
        stored,
        storedSets.filter((sourceSet) => !touched.has(sourceSet) && (sourceSet !== last || joining.length === 0)),
      );
      const revise = async (sourceSet: SourceSet): Promise<WrittenSet> => {
        const [entries] = await stored.rostersOf([sourceSet]);
        return this.reviseSet(sourceSet.rowGroups, sourceSet === last ? [...entries, ...joining] : entries);
      };
      for (const sourceSet of storedSets) sourceSets.push(copies.get(sourceSet) ?? (await revise(sourceSet)));
    }
    while (waiting.length > 0 && hasRoom(rowsOf(sourceSets)))
      sourceSets.push(await this.reviseSet([], takeForSet(waiting, undefined, sizes.sourceSet)));
    return sourceSets;
  }

  /** Tells whether all rows that these row groups have within the span must go, whatever their source. */
  private clears({ isWhole, inputSpan }: InputChange, rowGroups: readonly number[]): boolean {
    return isWhole && this.spansOf(rowGroups).some((span) => overlaps(span, inputSpan.span));
  }

  private spansOf(rowGroups: readonly number[]): Span[] {
    return rowGroups.map((index) => (this.stored as RollupFile).spanOf(index));
  }

  private async reviseSet(rowGroups: readonly number[], entries: readonly RosterEntry[]): Promise<WrittenSet> {
    const members = entries.map(({ hash }) => hash);
    const replacedBy = (change: InputChange): Set<number> =>
      new Set(this.clears(change, rowGroups) ? members : members.filter((hash) => change.sources.has(hash)));
    const replaced = this.changes
      .map((change) => ({ inputSpan: change.inputSpan, hashes: replacedBy(change) }))
      .filter(({ hashes }) => hashes.size > 0);
    const gaps = new Map(
      members.map((hash) => [
        hash,
        replaced.flatMap(({ inputSpan, hashes }) => (hashes.has(hash) ? [inputSpan.span] : [])),
      ]),
    );
    const rollup = new Rollup(this.target.rule);
    await this.addKeptRows(rollup, rowGroups, gaps);
    for (const { inputSpan, hashes } of replaced) await inputSpan.addRows(rollup, hashes);
    const revised = entries.map((entry) =>
      gaps.get(entry.hash)?.length ? { ...entry, changedAt: this.serial } : entry,
    );
    return writeSet(this.context, this.target.timezone, revised, rollup, await this.linkingOf(rowGroups, rollup));
  }

  /** The set keeps the links that it had. Where they may no longer hold, the file notes that. */
  private async linkingOf(rowGroups: readonly number[], rollup: Rollup): Promise<Linking | undefined> {
    const { rule, calendar } = this.target;
    if (!rule || !calendar) return undefined;
    const links = this.stored ? await readEdges(this.stored, rowGroups) : new ChannelMap<Edges>();
    const { areLoose, hasLost, strandedMs } = compareEdges(links, rollup);
    if (areLoose || this.hasOtherColumns) {
      const stranded = [...(this.loose?.stranded ?? []), ...strandedMs.map((ms) => calendar.fileAt(ms).from)];
      this.loose = {
        since: this.hasOtherColumns ? 0 : (this.loose?.since ?? this.serial),
        stranded: [...new Set(stranded)],
        isAdrift: this.loose?.isAdrift,
      };
    }
    if (hasLost && this.loose && this.stored?.notes.loose) this.loose = { ...this.loose, isAdrift: true };
    return { bucketAt: calendar.bucketAt, links };
  }

  /** `gaps` has the spans in which each source's rows are replaced. */
  private async addKeptRows(
    into: Rollup,
    rowGroups: readonly number[],
    gaps: ReadonlyMap<number, readonly Span[]>,
  ): Promise<void> {
    if (!this.stored || rowGroups.length === 0) return;
    const whole = this.spansOf(rowGroups).reduce(hull);
    if ([...gaps.values()].every((spans) => spans.some((span) => covers(span, whole)))) return;
    (await this.stored.fetchRowGroups(rowGroups, { rule: into.rule }))(into, {
      gapsOf: (source) => gaps.get(sourceHash(source)) ?? [],
    });
  }
}

/** Under another rule for pairs, no span of a file is up to date. */
function seenBy(file: RollupFile | undefined, rule: PairRule | undefined): RollupNotes['seen'] {
  return isSameRule(file?.notes.pairs, rule) ? file?.notes.seen : undefined;
}

/** The id is the seconds since 1970, in few characters. */
function idOf({ span }: InputSpan): string {
  return Math.floor(span.from / SECOND_MS).toString(36);
}

function rowsOf(sourceSets: readonly WrittenSet[]): number {
  return sumOf(sourceSets, ({ rowGroups }) => sumOf(rowGroups, ({ layout }) => layout.rowCount));
}
