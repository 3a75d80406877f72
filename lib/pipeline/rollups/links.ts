// Linking a channel's rows across a level's files, so that `increase` and `integral` in Parquet have the pairs that
// cross from one file to another. Queries join those pairs themselves, and never wait for this.
//
// 1. A write that moves the ends of a channel's rows marks its file as loose.
// 2. Before the debt is paid, the channel's neighbours are looked up, and their files are linked again.
// 3. Then the file itself is, and loses its mark. Each file is opened before its neighbours are looked up.

import type { ChannelMap } from '../../model/channel-map.js';
import { getOrAdd, groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { keptPairsOf } from '../../model/config/lookup.js';
import { required } from '../../model/errors.js';
import type { Filter } from '../../model/selection.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import { isSameRule } from '../../model/statistics/pairs.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { ALL_TIME } from '../../model/time/span.js';
import { tileSpan } from '../../model/time/tiling.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { deletionsSince } from '../../store/deletions/log.js';
import { keptFrom, wholeFromOf } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import type { Sample, Side } from '../../store/neighbours/samples.js';
import type { Search } from '../../store/neighbours/search.js';
import { findNeighbours } from '../../store/neighbours/search.js';
import { neighbourTimesOf, readEdges } from '../../store/rollups/edges.js';
import type { LooseEnds } from '../../store/rollups/file.js';
import { RollupFile } from '../../store/rollups/file.js';
import { filePeriodOf, levelKey, siblingKey } from '../../store/rollups/keys.js';
import type { Link } from '../../store/rollups/pair-columns.js';
import type { RollupTarget } from '../../store/rollups/revise.js';
import type { SourceSet } from '../../store/rollups/roster.js';
import { sourceHash } from '../../store/rollups/roster.js';
import type { WrittenSet } from '../../store/rollups/source-sets.js';
import { assembleRollupFile, copySets, writeSet } from '../../store/rollups/source-sets.js';
import { changedAfter } from './child-input.js';

/** Sources by their hashes, for each file by its start. */
type SourcesByFile = Map<number, Set<number>>;

/** What a write to one of a level's files needs to know of pairs. */
export function pairTargetOf({ dataset, zone }: Group, level: Level): Pick<RollupTarget, 'rule' | 'calendar'> {
  return {
    rule: keptPairsOf(dataset),
    calendar: {
      bucketAt: (ms) => bucketAt(zone, PERIODS[level], ms),
      fileAt: (ms) => bucketAt(zone, filePeriodOf(level), ms),
    },
  };
}

/** Does nothing unless the dataset keeps statistics of pairs. */
export async function linkFiles(
  context: Context,
  group: Group,
  level: Level,
  starts: readonly number[],
  mayRemove: (file: Span) => boolean,
): Promise<void> {
  const rule = keptPairsOf(group.dataset);
  if (rule) await new Linker(context, group, level, rule, mayRemove).link(starts);
}

/** After a purge where a level has expired. No file is left there to say which others were linked to its samples. */
export async function linkPastExpired(context: Context, group: Group, level: Level, ledger: Ledger): Promise<void> {
  const rule = keptPairsOf(group.dataset);
  if (!rule || !ledger.purged) return;
  const linker = new Linker(context, group, level, rule, () => false);
  const keptMs = keptFrom([ledger], level);
  for (const { deletion } of await deletionsSince(context, group, ledger.purged.firstMs))
    if (deletion.span.from < keptMs) await linker.linkFirstFiles(ledger, deletion.filter, keptMs);
}

class Linker {
  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly level: Level,
    private readonly rule: PairRule,
    private readonly mayRemove: (file: Span) => boolean,
  ) {}

  async link(starts: readonly number[]): Promise<void> {
    const [due, etags]: [SourcesByFile, Set<string>] = [new Map(), new Set()];
    for (const start of starts)
      for (const file of (await this.open(start)).filter(({ notes }) => notes.loose)) {
        due.set(start, new Set([...(due.get(start) ?? []), ...(await looseSourcesOf(file))]));
        etags.add(file.parquet.etag);
      }
    for (const [start, sources] of due)
      await untilUncontested(async () => {
        for (const file of await this.open(start)) {
          const toLink = new Set([...sources, ...(await looseSourcesOf(file))]);
          const { sourceSets, neighbours } = await this.relink(file, start, toLink);
          for (const stranded of file.notes.loose?.stranded ?? []) neighbours.set(stranded, toLink);
          if (file.notes.loose?.isAdrift)
            for (const other of await this.nearestFilesOf(toLink, start)) neighbours.set(other, toLink);
          // A backfill's files are each other's neighbours, and each has its own turn.
          const hasTurn = (other: number, hash: number): boolean =>
            etags.has(file.parquet.etag) && due.get(other)?.has(hash) === true;
          for (const [other, hashes] of neighbours)
            if (![...hashes].every((hash) => hasTurn(other, hash))) await this.linkNeighbour(other, hashes);
          // A file that has lost its last row may have been kept only for its loose ends.
          const { footer, key, etag } = file.parquet;
          if (footer.rowCount === 0 && !file.notes.isSealed && this.mayRemove(this.fileAt(start)))
            await this.context.objects.delete(key, { ifMatch: etag });
          else if (sourceSets) await this.write(file, sourceSets, undefined);
        }
      });
  }

  /** Each chosen channel's first file from a time on, which must be a file's start. */
  async linkFirstFiles(ledger: Ledger, filter: Filter, fromMs: number): Promise<void> {
    const firsts = await this.neighboursOf(ledger, { filter }, 'after', this.fileAt(fromMs - 1).from);
    for (const [start, inFile] of groupBy(firsts, ({ ns }) => this.fileAt(msOf(ns)).from))
      await this.linkNeighbour(start, new Set(inFile.map(({ source }) => sourceHash(source))));
  }

  private linkNeighbour(start: number, sources: ReadonlySet<number>): Promise<void> {
    return untilUncontested(async () => {
      for (const file of await this.open(start)) {
        const { sourceSets } = await this.relink(file, start, sources);
        if (sourceSets) await this.write(file, sourceSets, file.notes.loose);
      }
    });
  }

  /** Those with the last sample before this file, and the first after it, of any channel of these sources. */
  private async nearestFilesOf(hashes: ReadonlySet<number>, start: number): Promise<number[]> {
    const { ledger } = await readLedger(this.context, this.group);
    const before = await this.neighboursOf(ledger, { hashes }, 'before', start);
    const after = await this.neighboursOf(ledger, { hashes }, 'after', start);
    return [...before, ...after].map(({ ns }) => this.fileAt(msOf(ns)).from);
  }

  private fileAt(ms: number): Span {
    return bucketAt(this.group.zone, filePeriodOf(this.level), ms);
  }

  /** A file that was written under another rule is linked when it is next written. */
  private async open(start: number): Promise<RollupFile[]> {
    const { context, group, level, rule } = this;
    const files: RollupFile[] = [];
    do {
      const file = await RollupFile.open(context, siblingKey(levelKey(group, level, this.fileAt(start)), files.length));
      if (!file) break;
      files.push(file);
    } while (files[files.length - 1].notes.isSealed);
    return files.filter(({ notes }) => isSameRule(notes.pairs, rule));
  }

  /** The file's batches with these sources linked anew, unless it has none of them; and the files that they link to. */
  private async relink(
    file: RollupFile,
    start: number,
    sources: ReadonlySet<number>,
  ): Promise<{ sourceSets?: WrittenSet[]; neighbours: SourcesByFile }> {
    const { context, group, level, rule } = this;
    const [all, neighbours]: [readonly SourceSet[], SourcesByFile] = [file.sourceSets ?? [], new Map()];
    const touched = (await file.setsFor({ hashes: sources })) ?? [];
    if (touched.length === 0 && !file.notes.loose) return { neighbours };
    const { ledger } = await readLedger(context, group);
    const written = await copySets(
      file,
      all.filter((sourceSet) => !touched.includes(sourceSet)),
    );
    for (const sourceSet of touched) {
      const links: ChannelMap<Link> = await readEdges(file, sourceSet.rowGroups);
      const wanted = [...links].filter(({ source }) => sources.has(sourceHash(source)));
      const before = await this.neighboursOf(ledger, { wanted }, 'before', start);
      const after = await this.neighboursOf(ledger, { wanted }, 'after', start);
      for (const { source, field } of wanted) {
        const earlier = before.get(source, field);
        const link = {
          source,
          field,
          before: earlier && { ns: earlier.ns, value: Number(earlier.value) },
          afterNs: after.get(source, field)?.ns,
        };
        links.set(link);
        for (const ms of neighbourTimesOf(link))
          getOrAdd(neighbours, this.fileAt(ms).from, () => new Set()).add(sourceHash(source));
      }
      const rollup = new Rollup(rule);
      (await file.fetchRowGroups(sourceSet.rowGroups, { rule }))(rollup, {});
      const [roster] = await file.rostersOf([sourceSet]);
      const linking = { bucketAt: (ms: number): Span => bucketAt(group.zone, PERIODS[level], ms), links };
      written.set(sourceSet, writeSet(context, group.zone.name, roster, rollup, linking));
    }
    return { sourceSets: all.map((sourceSet) => required(written.get(sourceSet), 'each batch')), neighbours };
  }

  /** From this level's files, and from those above it wherever they are whole and up to date. */
  private neighboursOf(
    ledger: Ledger,
    channels: Partial<Pick<Search, 'wanted' | 'hashes' | 'filter'>>,
    side: Side,
    start: number,
  ): Promise<ChannelMap<Sample>> {
    const { context, group } = this;
    const span =
      side === 'before' ? { from: ALL_TIME.from, to: start } : { from: this.fileAt(start).to, to: ALL_TIME.to };
    const levels = group.dataset.levels.slice(group.dataset.levels.indexOf(this.level));
    const tiles = tileSpan(group.zone, levels, span, (level) => {
      if (level === this.level) return [];
      const stages: readonly string[] = levels.slice(0, levels.indexOf(level) + 1);
      const owed = [...ledger.debts, ...(ledger.parked ?? [])].filter(({ stage }) => stages.includes(stage));
      return [{ from: ALL_TIME.from, to: wholeFromOf([ledger], level) }, ...owed];
    });
    const limitMs = side === 'before' ? span.from : span.to;
    return findNeighbours(context, [group], { side, tiles, limitMs, filter: {}, ...channels, kinds: ['number'] });
  }

  /** No source counts as changed, so the level above has nothing to do again. */
  private write(
    { parquet, notes }: RollupFile,
    sourceSets: readonly WrittenSet[],
    loose: LooseEnds | undefined,
  ): Promise<void> {
    const bytes = assembleRollupFile(sourceSets, { ...notes, serial: (notes.serial ?? 0) + 1, loose });
    return this.context.objects.put(parquet.key, bytes, { ifMatch: parquet.etag });
  }
}

async function looseSourcesOf(file: RollupFile): Promise<number[]> {
  const { loose } = file.notes;
  return loose ? (await changedAfter(file, loose.since - 1)).map(({ hash }) => hash) : [];
}
