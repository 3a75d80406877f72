// Deleting what lies behind one group's watermarks, for as long as the sweep has time.

import type { Group } from '../../model/config/lookup.js';
import type { Watermarked } from '../../model/config/types.js';
import { PREFIXES } from '../../model/key-names.js';
import type { Level } from '../../model/time/calendar.js';
import { ALL_TIME, type Span, without } from '../../model/time/span.js';
import { listKeys, untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { Month } from '../../store/channel-files/months.js';
import {
  deleteMonth,
  monthsWithin,
  readMonth,
  replaceMonth,
  withoutFilesBefore,
} from '../../store/channel-files/months.js';
import { baseOfCut } from '../../store/cuts/cuts.js';
import { cutKey, dayStartOfKey, groupPrefix } from '../../store/keys.js';
import type { Ledger, Watermarks } from '../../store/ledgers/ledger.js';
import { daysWithParts, type Part, partKey, unindexPart } from '../../store/raw/parts.js';
import { rejectsBefore } from '../../store/rejects/rejects.js';
import { summaryKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { isOfGroup, samplesPrefix } from '../../store/samples/keys.js';
import { recordLoss } from './reopen.js';

export interface DeletingPace {
  /** This many deletes may be in flight. */
  readonly atOnce: number;
  readonly stopAtMs: number;
}

export class Deleter {
  private isDone = true;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly ledger: Ledger,
    private readonly pace: DeletingPace,
  ) {}

  /** `isDone` is false if time ran out with something left. */
  async deleteExpired(): Promise<{ deletedBefore: Watermarks; isDone: boolean }> {
    const { context, group, ledger } = this;
    const deletedBefore = { ...ledger.deletedBefore };
    for (const [kind, mark] of Object.entries(ledger.expiredBefore) as [Watermarked, number][]) {
      if (mark === deletedBefore[kind]) continue;
      if (kind === 'windows') deletedBefore.windows = await this.deleteWindows(mark);
      else if (await this.deleteKind(kind, mark)) deletedBefore[kind] = mark;
    }
    const { rejects } = group.dataset.retentionMs;
    if (rejects !== undefined) await this.deleteObjects(rejectsBefore(context, group, context.now() - rejects));
    return { deletedBefore, isDone: this.isDone };
  }

  /**
   * Returns the first cut that is left. Windows are not listed, so the next sweep has to be told.
   * The base of the first live cut stays, and goes when a later sweep finds that cut expired in its turn.
   */
  private async deleteWindows(firstLive: number): Promise<number> {
    const { context, group } = this;
    let cut = this.ledger.deletedBefore.windows ?? 1;
    const [formerBase, base] = await Promise.all([cut, firstLive].map((each) => baseOfCut(context, group, each)));
    function* keys(): Generator<string> {
      if (formerBase !== undefined && formerBase !== base) yield cutKey('windows', group, formerBase);
      while (cut < firstLive) if (cut++ !== base) yield cutKey('windows', group, cut - 1);
    }
    await this.deleteObjects(keys());
    return cut;
  }

  private async deleteKind(kind: Exclude<Watermarked, 'windows'>, mark: number): Promise<boolean> {
    if (kind === 'raw') return this.deleteRaw(mark);
    return this.deleteObjects(kind === 'samples' ? this.keysOfSamples(mark) : this.keysOfLevel(kind, mark));
  }

  private async *keysOfSamples(mark: number): AsyncGenerator<string> {
    const { context, group } = this;
    for await (const key of listKeys(context.objects, samplesPrefix(group.dataset)))
      if (isOfGroup(key, group) && (dayStartOfKey(group.zone, key) ?? mark) < mark) yield key;
  }

  private async *keysOfLevel(level: Level, mark: number): AsyncGenerator<string> {
    const { context, group } = this;
    for (const span of this.unsparedBefore(level, mark))
      for await (const { key } of levelFiles(context, group.dataset, level, [group], span, true)) yield key;
  }

  /** The index goes first, so that it never names a part that is gone. */
  private async deleteRaw(mark: number): Promise<boolean> {
    const { context, group } = this;
    const spans = this.unsparedBefore('raw', mark);
    let recorded: Promise<boolean> | undefined;
    const mayDelete = (): Promise<boolean> => {
      recorded ??= recordLoss(context, group, mark);
      return recorded;
    };
    async function* entries(): AsyncGenerator<Part> {
      for (const span of spans)
        for await (const { parts } of daysWithParts(context, group, span)) if (await mayDelete()) yield* parts;
    }
    async function* keys(prefix: string, keyOfDay: (dayMs: number) => string): AsyncGenerator<string> {
      for await (const key of listKeys(context.objects, groupPrefix(prefix, group))) {
        if (key >= keyOfDay(mark)) return;
        const isDue = spans.some(({ from, to }) => keyOfDay(from) <= key && key < keyOfDay(to));
        if (isDue && (await mayDelete())) yield key;
      }
    }
    async function* months(): AsyncGenerator<Month> {
      for (const month of await monthsWithin(context, group, { from: ALL_TIME.from, to: mark }))
        if ((month.span.to <= mark || month.files.some(({ from }) => from < mark)) && (await mayDelete())) yield month;
    }
    const expireMonth = (month: Month): Promise<void> =>
      untilUncontested(async () => {
        const current = withoutFilesBefore(await readMonth(context, group, month.span.from), mark);
        await replaceMonth(context, group, current);
        if (month.span.to <= mark) await deleteMonth(context, group, current);
      });
    return (
      (await this.deleteAll(months(), expireMonth)) &&
      (await this.deleteAll(entries(), (part) => unindexPart(context, group, part))) &&
      (await this.deleteObjects(keys(PREFIXES.raw, (dayMs) => partKey(group, dayMs, 0)))) &&
      this.deleteObjects(keys(PREFIXES.summaries, (dayMs) => summaryKey(group, dayMs)))
    );
  }

  private unsparedBefore(kind: Watermarked, mark: number): Span[] {
    const spared = this.ledger.spared?.filter(({ expiredBefore }) => expiredBefore[kind] !== undefined);
    return without([{ from: ALL_TIME.from, to: mark }], spared ?? []);
  }

  private deleteObjects(keys: Iterable<string> | AsyncIterable<string>): Promise<boolean> {
    return this.deleteAll(keys, (key) => this.context.objects.delete(key));
  }

  /** Returns false if time ran out first. All that it has taken from `doomed` is deleted either way. */
  private async deleteAll<T>(
    doomed: Iterable<T> | AsyncIterable<T>,
    remove: (item: T) => Promise<void>,
  ): Promise<boolean> {
    const round: T[] = [];
    for await (const item of doomed) {
      if (round.push(item) < this.pace.atOnce) continue;
      await Promise.all(round.splice(0).map(remove));
      if (this.context.now() < this.pace.stopAtMs) continue;
      this.isDone = false;
      return false;
    }
    await Promise.all(round.map(remove));
    return true;
  }
}
