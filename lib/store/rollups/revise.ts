// Bringing a span's rollup files up to date. Only the batches with a changed source are decoded; the rest is copied.
//
// Each file is put by itself, and still no source can come to be in two:
// 1. A new source goes into the first file that is not sealed.
// 2. A file is sealed by a put of its own, before its next sibling is written, and its roster never changes after that.
// 3. So whoever writes a sibling has seen the final roster of every file before it.

import pMap from 'p-map';
import { greatest, sumOf } from '../../model/collections.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { SECOND_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { covers, hull, overlaps } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../keys.js';
import type { WrittenBatch } from './batches.js';
import { assembleRollupFile, takeForBatch, writeBatch } from './batches.js';
import type { RollupFile } from './file.js';
import { openInBatches } from './format-1.js';
import { siblingKey } from './keys.js';
import type { RosterBatch, RosterEntry } from './roster.js';
import { sourceHash } from './roster.js';

/** A stretch of whole buckets within one file's span, whose rows come from one input. */
export interface Unit {
  readonly span: Span;
  /** The state of its input, as read after the files were opened. Without it, the unit is always computed whole. */
  readonly revision?: string;
  /** `seen` is the revision that a file last recorded for this unit. */
  changeSince(seen: string | undefined): Promise<SourceChange>;
  /** Adds the present rows of these sources. They may be newer than `revision`, which only costs doing them again. */
  addRows(into: Rollup, hashes: ReadonlySet<number>): Promise<void>;
}

export interface SourceChange {
  /** The sources whose rows may differ, by hash, with about how many channels each has. */
  readonly sources: ReadonlyMap<number, number>;
  /** These are all of the unit's sources, so any other's rows must go. */
  readonly isWhole: boolean;
}

export interface RollupTarget {
  readonly firstKey: string;
  readonly timezone: string;
  readonly maySplit: boolean;
  /** From `openSiblings`, before any input was read: so a write from older inputs cannot follow one from newer. */
  readonly files: readonly RollupFile[];
  readonly beforePut?: () => Promise<void>;
  /** With this, the file is written even if no row changes. */
  readonly partCount?: number;
}

type UnitChange = SourceChange & { readonly unit: Unit };

export async function openSiblings(context: Context, firstKey: string, timezone: string): Promise<RollupFile[]> {
  const files: RollupFile[] = [];
  do {
    const file = await openInBatches(context, siblingKey(firstKey, files.length), timezone);
    if (!file) break;
    files.push(file);
  } while (files[files.length - 1].notes.isSealed);
  return files;
}

/** Returns the rows of the largest file that it wrote, or nothing if all were up to date. */
export async function reviseRollup(
  context: Context,
  target: RollupTarget,
  units: readonly Unit[],
): Promise<number | undefined> {
  const placed = new Set<number>();
  const written: number[] = [];
  for (let sibling = 0, hasNext = true; hasNext; sibling++) {
    const revision = new FileRevision(context, target, sibling);
    const rowCount = await revision.write(units, placed);
    if (rowCount !== undefined) written.push(rowCount);
    hasNext = revision.isSealed;
  }
  return greatest(written);
}

class FileRevision {
  isSealed: boolean;
  private readonly stored: RollupFile | undefined;
  private readonly serial: number;

  constructor(
    private readonly context: Context,
    private readonly target: RollupTarget,
    private readonly sibling: number,
  ) {
    this.stored = target.files[sibling];
    this.serial = (this.stored?.notes.serial ?? 0) + 1;
    this.isSealed = this.stored?.notes.isSealed ?? false;
  }

  /** `placed` has the sources of the files before this one, and gains this one's. */
  async write(units: readonly Unit[], placed: Set<number>): Promise<number | undefined> {
    const { context, target, stored } = this;
    const changes = await pMap(
      units,
      async (unit) => ({ ...(await unit.changeSince(stored?.notes.seen?.[idOf(unit)])), unit }),
      IN_PARALLEL,
    );
    const before = stored?.batches ?? [];
    for (const { entries } of before) for (const { hash } of entries) placed.add(hash);
    const waiting = this.isSealed ? [] : this.newcomersOf(changes, placed);
    if (
      waiting.length === 0 &&
      target.partCount === undefined &&
      !before.some((batch) => this.isTouched(batch, changes))
    )
      return undefined;

    const batches = await this.reviseBatches(before, changes, waiting);
    for (const { entries } of batches) for (const { hash } of entries) placed.add(hash);
    this.isSealed ||= waiting.length > 0;
    const rowCount = rowsOf(batches);
    if (!stored && rowCount === 0 && target.partCount === undefined) return undefined;
    const seen = units.flatMap((unit) => (unit.revision === undefined ? [] : [[idOf(unit), unit.revision]]));
    const bytes = assembleRollupFile(batches, {
      writeId: stored?.notes.writeId ?? digestOf(context.newId(), 10),
      serial: this.serial,
      seen: { ...stored?.notes.seen, ...Object.fromEntries(seen) },
      isSealed: this.isSealed || undefined,
      partCount: target.partCount,
    });
    await target.beforePut?.();
    await context.objects.put(siblingKey(target.firstKey, this.sibling), bytes, {
      ifMatch: stored?.parquet.etag ?? null,
    });
    return rowCount;
  }

  /** Last first, as `takeForBatch` wants them. The input's order is kept, so that batches match from level to level. */
  private newcomersOf(changes: readonly UnitChange[], placed: ReadonlySet<number>): RosterEntry[] {
    const found = new Map<number, number>();
    for (const { sources } of changes)
      for (const [hash, channels] of sources)
        if (channels > (found.get(hash) ?? 0) && !placed.has(hash)) found.set(hash, channels);
    return [...found].map(([hash, channels]) => ({ hash, channels, changedAt: this.serial })).reverse();
  }

  /** Leaves in `waiting` the new sources for which the file has no room. */
  private async reviseBatches(
    before: readonly RosterBatch[],
    changes: readonly UnitChange[],
    waiting: RosterEntry[],
  ): Promise<WrittenBatch[]> {
    const { sizes } = this.context;
    const hasRoom = (rowCount: number): boolean => !this.target.maySplit || rowCount < sizes.rollupFile;
    const last = before.at(-1);
    const joining =
      last && hasRoom(this.stored?.parquet.footer.rowCount ?? 0)
        ? takeForBatch(waiting, last.entries, sizes.batch)
        : [];
    const untouched = before.filter(
      (batch) => !this.isTouched(batch, changes) && !(batch === last && joining.length > 0),
    );
    const copies = (await this.stored?.parquet.copy(untouched.flatMap(({ rowGroups }) => rowGroups))) ?? [];
    const batches: WrittenBatch[] = [];
    for (const batch of before) {
      if (untouched.includes(batch))
        batches.push({ entries: batch.entries, rowGroups: copies.splice(0, batch.rowGroups.length) });
      else
        batches.push(
          await this.reviseBatch(
            { ...batch, entries: [...batch.entries, ...(batch === last ? joining : [])] },
            changes,
          ),
        );
    }
    while (waiting.length > 0 && hasRoom(rowsOf(batches)))
      batches.push(await this.reviseBatch({ rowGroups: [], entries: takeForBatch(waiting, [], sizes.batch) }, changes));
    return batches;
  }

  private isTouched(batch: RosterBatch, changes: readonly UnitChange[]): boolean {
    return changes.some(
      (change) => this.clears(change, batch) || batch.entries.some(({ hash }) => change.sources.has(hash)),
    );
  }

  /** Whether all that the batch has within the unit must go, whoever's it is. */
  private clears({ isWhole, unit }: UnitChange, { rowGroups }: RosterBatch): boolean {
    return isWhole && this.spansOf(rowGroups).some((span) => overlaps(span, unit.span));
  }

  private spansOf(rowGroups: readonly number[]): Span[] {
    return rowGroups.map((index) => (this.stored as RollupFile).spanOf(index));
  }

  private async reviseBatch(batch: RosterBatch, changes: readonly UnitChange[]): Promise<WrittenBatch> {
    const members = batch.entries.map(({ hash }) => hash);
    const replaced = changes
      .map((change) => ({
        unit: change.unit,
        hashes: new Set(this.clears(change, batch) ? members : members.filter((hash) => change.sources.has(hash))),
      }))
      .filter(({ hashes }) => hashes.size > 0);
    const rollup = new Rollup();
    await this.addKeptRows(rollup, batch, replaced);
    for (const { unit, hashes } of replaced) await unit.addRows(rollup, hashes);
    const entries = batch.entries.map((entry) =>
      replaced.some(({ hashes }) => hashes.has(entry.hash)) ? { ...entry, changedAt: this.serial } : entry,
    );
    return writeBatch(this.context, this.target.timezone, entries, rollup);
  }

  /** A source's rows are kept outside the units in which it is replaced. */
  private async addKeptRows(
    into: Rollup,
    { rowGroups, entries }: RosterBatch,
    replaced: readonly { unit: Unit; hashes: ReadonlySet<number> }[],
  ): Promise<void> {
    if (!this.stored || rowGroups.length === 0) return;
    const whole = this.spansOf(rowGroups).reduce(hull);
    const replacedSpans = new Map(
      entries.map(({ hash }) => [hash, replaced.flatMap(({ unit, hashes }) => (hashes.has(hash) ? [unit.span] : []))]),
    );
    if ([...replacedSpans.values()].every((spans) => spans.some((span) => covers(span, whole)))) return;
    const addTo = await this.stored.fetch({ hasSource: (hash) => replacedSpans.has(hash) });
    addTo(into, { gapsOf: (source) => replacedSpans.get(sourceHash(source)) ?? [] });
  }
}

/** Seconds since 1970, in few characters. */
function idOf({ span }: Unit): string {
  return Math.floor(span.from / SECOND_MS).toString(36);
}

function rowsOf(batches: readonly WrittenBatch[]): number {
  return sumOf(batches, ({ rowGroups }) => sumOf(rowGroups, ({ layout }) => layout.rowCount));
}
