// Linking a channel's rows across a level's files, so that `increase` and `integral` in Parquet have the pairs that
// cross from one file to another. Queries join those pairs themselves, and never wait for this.
//
// 1. A write that moves the ends of a channel's rows marks its file as loose.
// 2. Before the debt is paid, the channel's neighbours are looked up, and their files are linked again.
// 3. Then the file itself is, and loses its mark. Each file is opened before its neighbours are looked up.
//
// A search opens every sibling of each span that it passes. So a span's siblings share their searches, and their
// neighbours are linked once for all of them.

import type { ChannelMap } from '../../model/channel-map.js';
import { getOrAdd, groupBy } from '../../model/collections.js';
import { type Group, keptPairsOf } from '../../model/config/lookup.js';
import { required } from '../../model/errors.js';
import { isSameRule, type PairRule } from '../../model/statistics/pairs.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import { ALL_TIME, type Span } from '../../model/time/span.js';
import { tileSpan } from '../../model/time/tiling.js';
import { untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { deletionsSince } from '../../store/deletions/log.js';
import { keptFrom, wholeFromOf } from '../../store/ledgers/expired.js';
import { type Ledger, readLedger } from '../../store/ledgers/ledger.js';
import type { Sample, Side } from '../../store/neighbours/samples.js';
import { findNeighbours, type Search } from '../../store/neighbours/search.js';
import { neighbourTimesOf, readEdges } from '../../store/rollups/edges.js';
import { type LooseEnds, RollupFile } from '../../store/rollups/file.js';
import { filePeriodOf, levelKey, siblingKey } from '../../store/rollups/keys.js';
import type { Link } from '../../store/rollups/pair-columns.js';
import type { RollupTarget } from '../../store/rollups/revise.js';
import { type RosterEntry, type SourceSet, sourceHash } from '../../store/rollups/roster.js';
import { assembleRollupFile, copySets, type WrittenSet, writeSet } from '../../store/rollups/source-sets.js';
import { changedAfter } from './child-input.js';

/** These are the hashes of some sources, for each file by its start. */
type SourcesByFile = Map<number, Set<number>>;

interface SetOfFile {
  readonly file: RollupFile;
  readonly sourceSet: SourceSet;
}

/** Source sets share a search until they have this many channels, whose links are all in memory meanwhile. */
const CHANNELS_PER_SEARCH = 32_768;

/** Gives what a write to one of a level's files needs to know of pairs. */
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

/** Call this after a purge where a level has expired, since no file is left there to name its neighbours. */
export async function linkPastExpired(context: Context, group: Group, level: Level, ledger: Ledger): Promise<void> {
  const rule = keptPairsOf(group.dataset);
  if (!rule || !ledger.purged) return;
  const linker = new Linker(context, group, level, rule, () => false);
  const keptMs = keptFrom([ledger], level);
  for (const { deletion } of await deletionsSince(context, group, ledger.purged.firstMs))
    if (deletion.span.from < keptMs) await linker.linkNearest({ filter: deletion.filter }, keptMs - 1, ['after']);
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
    for (const start of starts) {
      const files = await this.open(start);
      if (files.some(({ notes }) => notes.loose)) due.set(start, new Set(await looseSourcesOf(files)));
      for (const { parquet } of files) etags.add(parquet.etag);
    }
    for (const [start, dueSources] of due)
      await this.untilEachIsWritten(start, async (files, writing) => {
        const sources = new Set([...dueSources, ...(await looseSourcesOf(files))]);
        // A backfill's files are each other's neighbours, and each has its own turn.
        const isUnchanged = files.every(({ parquet }) => etags.has(parquet.etag));
        const linkNeighbours = async (neighbours: SourcesByFile): Promise<void> => {
          for (const [other, hashes] of neighbours)
            if (!isUnchanged || ![...hashes].every((hash) => due.get(other)?.has(hash)))
              await this.linkNeighbour(other, hashes);
        };
        const stranded = files.flatMap((file) => file.notes.loose?.stranded ?? []);
        await linkNeighbours(new Map(stranded.map((other) => [other, sources])));
        if (files.some(({ notes }) => notes.loose?.isAdrift))
          await this.linkNearest({ hashes: sources }, start, ['before', 'after']);
        for await (const { file, sourceSets } of this.relink(files, start, sources, linkNeighbours)) {
          const { footer, key, etag } = file.parquet;
          // A file that has lost its last row may have been kept only for its loose ends.
          if (footer.rowCount === 0 && !file.notes.isSealed && this.mayRemove(this.fileAt(start)))
            await writing(file, this.context.objects.delete(key, { ifMatch: etag }));
          else await writing(file, this.write(file, sourceSets, undefined));
        }
      });
  }

  /**
   * Links anew the chosen channels' nearest files beside the file of a time. This is the search for links to deleted
   * samples, where no note names the files that have them.
   */
  async linkNearest(channels: Partial<Pick<Search, 'hashes' | 'filter'>>, ms: number, sides: Side[]): Promise<void> {
    const { ledger } = await readLedger(this.context, this.group);
    for (const side of sides) {
      const nearest = await this.neighboursOf(ledger, channels, side, this.fileAt(ms).from);
      for (const [start, samples] of groupBy(nearest, ({ ns }) => this.fileAt(msOf(ns)).from))
        await this.linkNeighbour(start, new Set(samples.map(({ source }) => sourceHash(source))));
    }
  }

  private linkNeighbour(start: number, sources: ReadonlySet<number>): Promise<void> {
    return this.untilEachIsWritten(start, async (files, writing) => {
      for await (const { file, sourceSets } of this.relink(files, start, sources))
        await writing(file, this.write(file, sourceSets, file.notes.loose));
    });
  }

  /**
   * Gives `work` a span's files, and then again those whose write lost a race. To start over with all of them would
   * need every sibling to win in one go, which two workers can keep each other from for ever.
   */
  private untilEachIsWritten(
    start: number,
    work: (files: RollupFile[], writing: (file: RollupFile, write: Promise<void>) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    const written = new Set<string>();
    return untilUncontested(async () => {
      let lostRace: ConflictError | undefined;
      const files = (await this.open(start)).filter(({ parquet }) => !written.has(parquet.key));
      await work(files, async ({ parquet }, write) => {
        try {
          await write;
          written.add(parquet.key);
        } catch (error) {
          if (!(error instanceof ConflictError)) throw error;
          lostRace = error;
        }
      });
      if (lostRace) throw lostRace;
    });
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

  /**
   * Gives each file that is loose or has any of these sources, with the sources linked anew in its source sets.
   * `onNeighbours` is first told which files they link to.
   */
  private async *relink(
    files: readonly RollupFile[],
    start: number,
    sources: ReadonlySet<number>,
    onNeighbours?: (neighbours: SourcesByFile) => Promise<void>,
  ): AsyncGenerator<{ file: RollupFile; sourceSets: WrittenSet[] }> {
    const touched: SetOfFile[] = [];
    for (const file of files)
      for (const sourceSet of (await file.setsFor({ hashes: sources })) ?? []) touched.push({ file, sourceSet });
    const waiting = [...touched];
    let linksBySet = new Map<SourceSet, ChannelMap<Link>>();
    for (const file of files) {
      const all = file.sourceSets ?? [];
      const relinked = touched.filter((each) => each.file === file).map(({ sourceSet }) => sourceSet);
      if (relinked.length === 0 && !file.notes.loose) continue;
      const written = await copySets(
        file,
        all.filter((sourceSet) => !relinked.includes(sourceSet)),
      );
      for (const sourceSet of relinked) {
        if (!linksBySet.has(sourceSet)) {
          const found = await this.lookUpLinks(takeForSearch(waiting), start, sources);
          linksBySet = found.linksBySet;
          await onNeighbours?.(found.neighbours);
        }
        written.set(
          sourceSet,
          await this.withLinks(file, sourceSet, required(linksBySet.get(sourceSet), "a source set's links")),
        );
      }
      yield { file, sourceSets: all.map((sourceSet) => required(written.get(sourceSet), 'each source set')) };
    }
  }

  /** Gives all links of these source sets, of which those of `sources` are looked up anew, and the files that those lead to. */
  private async lookUpLinks(
    sourceSets: readonly SetOfFile[],
    start: number,
    sources: ReadonlySet<number>,
  ): Promise<{ linksBySet: Map<SourceSet, ChannelMap<Link>>; neighbours: SourcesByFile }> {
    const linksBySet = new Map<SourceSet, ChannelMap<Link>>();
    for (const { file, sourceSet } of sourceSets) linksBySet.set(sourceSet, await readEdges(file, sourceSet.rowGroups));
    const wantedOf = (links: ChannelMap<Link>): Link[] =>
      [...links].filter(({ source }) => sources.has(sourceHash(source)));
    const wanted = [...linksBySet.values()].flatMap(wantedOf);
    const { ledger } = await readLedger(this.context, this.group);
    const before = await this.neighboursOf(ledger, { wanted }, 'before', start);
    const after = await this.neighboursOf(ledger, { wanted }, 'after', start);
    const neighbours: SourcesByFile = new Map();
    for (const links of linksBySet.values())
      for (const { source, field } of wantedOf(links)) {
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
    return { linksBySet, neighbours };
  }

  private async withLinks(file: RollupFile, sourceSet: SourceSet, links: ChannelMap<Link>): Promise<WrittenSet> {
    const { context, group, level, rule } = this;
    const rollup = new Rollup(rule);
    (await file.fetchRowGroups(sourceSet.rowGroups, { rule }))(rollup, {});
    const [roster] = await file.rostersOf([sourceSet]);
    const linking = { bucketAt: (ms: number): Span => bucketAt(group.zone, PERIODS[level], ms), links };
    return writeSet(context, group.zone.name, roster, rollup, linking);
  }

  /** Neighbours are found in this level's files, and in coarser ones wherever those are whole and up to date. */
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

/** Takes the next source sets off `waiting`: at least one, and as many as may share a search. */
function takeForSearch(waiting: SetOfFile[]): SetOfFile[] {
  let channels = 0;
  const firstLeft = waiting.findIndex(({ sourceSet }, index) => {
    channels += sourceSet.channels;
    return index > 0 && channels > CHANNELS_PER_SEARCH;
  });
  return waiting.splice(0, firstLeft < 0 ? waiting.length : firstLeft);
}

async function looseSourcesOf(files: readonly RollupFile[]): Promise<number[]> {
  const changed: RosterEntry[][] = [];
  for (const file of files) if (file.notes.loose) changed.push(await changedAfter(file, file.notes.loose.since - 1));
  return changed.flat().map(({ hash }) => hash);
}
