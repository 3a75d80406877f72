// The index after a deletion. New data only ever moves a channel forward, so this is the one way back.
//
// Each deletion is gone through in both rounds of its purge. The open sessions' file records how far that has got, and
// writing it stops any worker that read the removed samples.

import pMap from 'p-map';
import type { ChannelMap } from '../../model/channel-map.js';
import type { Group } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { LimitError } from '../../model/errors.js';
import { msOf } from '../../model/time/instants.js';
import { ALL_TIME, contains, type Span } from '../../model/time/span.js';
import type { Tile } from '../../model/time/tiling.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { type FrozenDeletion, frozenDeletions, frozenTiles } from '../../store/deletions/frozen.js';
import { deletionsSince } from '../../store/deletions/log.js';
import { notedSessions, SESSIONS_AT_ONCE } from '../../store/deletions/traces.js';
import {
  closedSessionKey,
  type LatestFile,
  overflowKey,
  type RepairProgress,
  readLatestFile,
  writeLatestFile,
} from '../../store/latest/file.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import { type Ledger, updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import type { Sample } from '../../store/neighbours/samples.js';
import { findNeighbours } from '../../store/neighbours/search.js';

/**
 * Does one bounded step for the deletions that the index has yet to follow, and returns false if there are none. A channel
 * whose newest sample is gone gets the newest that is left, or leaves the index.
 */
export async function repairLatest(context: Context, group: Group, ledger: Ledger, open: LatestFile): Promise<boolean> {
  const { purged } = ledger;
  if (!purged) return false;
  const round = purged.repeatAtMs === undefined ? 'rechecked' : 'repaired';
  const { throughCut = 0, overflows = 0, after } = open.meta[round] ?? {};
  if (throughCut >= purged.lastCut) return false;
  const logged = (await deletionsSince(context, group, purged.firstMs)).filter(({ result }) => result);
  const next = logged.find(({ cut }) => cut > throughCut);
  if (!next) return false;

  const frozen = await frozenDeletions(context, group, ledger, ALL_TIME);
  const repair = new Repair(context, group, ledger, next.deletion, frozen);
  const record = (progress: RepairProgress): Promise<void> =>
    writeLatestFile(context, { ...open, meta: { ...open.meta, [round]: progress } });
  const overflow = open.meta.overflows?.[overflows];
  if (overflow !== undefined) {
    await repair.ofMovedOut(overflowKey(group, overflow));
    await record({ throughCut, overflows: overflows + 1 });
    return true;
  }
  const noted = await notedSessions(context, group, next.cut, after);
  await pMap(noted, ({ value: session }) => repair.ofMovedOut(closedSessionKey(group, session)), IN_PARALLEL);
  const isLast = noted.length < SESSIONS_AT_ONCE;
  const write = (): Promise<void> =>
    record(isLast ? { throughCut: next.cut } : { throughCut, overflows, after: noted[noted.length - 1].sort });
  await (after === undefined ? repair.of(open, write) : write());
  return true;
}

class Repair {
  private readonly rawFrom: number;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly ledger: Ledger,
    private readonly deletion: Deletion,
    private readonly frozen: readonly FrozenDeletion[],
  ) {
    this.rawFrom = keptFrom([ledger], 'raw');
  }

  async ofMovedOut(key: string): Promise<void> {
    const { context } = this;
    const file = await readLatestFile(context, key);
    const { etag, samples } = file;
    if (etag === null || takenOf(samples, this.deletion).length === 0) return;
    await this.of(file, () =>
      samples.size === 0 ? context.objects.delete(key, { ifMatch: etag }) : writeLatestFile(context, file),
    );
  }

  async of({ samples }: LatestFile, write: () => Promise<void>): Promise<void> {
    const { deletion, rawFrom } = this;
    const raw = { from: rawFrom, to: deletion.span.to };
    const taken = takenOf(samples, deletion).filter(({ ns }) => msOf(ns) >= rawFrom);
    const tiles = [...this.tilesBefore(rawFrom), { source: 'raw', span: raw } as const];
    // A search that takes too long is entered as a debt twice: before the write in case of a crash, and after it in
    // case the debt was paid meanwhile.
    const isLeftOwing = await this.goBack(samples, taken, tiles).then(
      () => false,
      (error) => error instanceof LimitError || Promise.reject(error),
    );
    // The levels may still have rows that are deleted, so the search starts before those.
    for (const { deletion: frozenDeletion, span } of this.frozen.toSorted((a, b) => b.span.from - a.span.from)) {
      const expired = takenOf(samples, frozenDeletion).filter(({ ns }) => contains(span, msOf(ns)));
      await this.goBack(samples, expired, this.tilesBefore(span.from));
    }
    if (isLeftOwing) await this.owe(raw);
    await write();
    if (isLeftOwing) await this.owe(raw);
  }

  private async goBack(samples: ChannelMap<Sample>, wanted: readonly Sample[], tiles: readonly Tile[]): Promise<void> {
    for (const sample of wanted) samples.delete(sample);
    const search = { side: 'before', tiles, limitMs: ALL_TIME.from, filter: {}, wanted } as const;
    for (const sample of await findNeighbours(this.context, [this.group], search)) samples.set(sample);
  }

  private tilesBefore(ms: number): Tile[] {
    return frozenTiles(this.group, this.ledger, { from: ALL_TIME.from, to: ms });
  }

  private owe(span: Span): Promise<unknown> {
    const { context, group } = this;
    return updateLedger(context, group, (ledger, stamp) =>
      withDebts(ledger, ['latest'], [span], { cut: ledger.archivedCut, sinceMs: context.now(), stamp }),
    );
  }
}

function takenOf(samples: Iterable<Sample>, deletion: Deletion): Sample[] {
  const { selection } = deletion;
  return [...samples].filter(
    ({ source, field, ns }) => deletion.holds(ns) && selection.source(source) && selection.field(field, source),
  );
}
