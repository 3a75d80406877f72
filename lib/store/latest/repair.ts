// The index after samples have been removed. Its stage only ever moves a channel forward.

import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import { LimitError } from '../../model/errors.js';
import { type Filter, selectionOf } from '../../model/selection.js';
import { msOf } from '../../model/time/instants.js';
import { ALL_TIME, contains, type Span } from '../../model/time/span.js';
import { IN_PARALLEL, untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { updateLedger, withDebts } from '../ledgers/ledger.js';
import { findNeighbours } from '../neighbours/search.js';
import { closedSessionKey, openSessionsKey, readLatestFile, writeLatestFile } from './file.js';

/**
 * Gives each channel whose newest sample was removed the newest that raw data still has, or drops it.
 * Call it once the parts have been rewritten. `sessions` must name every closed session that lost a sample.
 * It is safe to repeat.
 */
export async function repairLatest(
  context: Context,
  group: Group,
  removed: { readonly span: Span; readonly filter: Filter; readonly sessions: readonly string[] },
): Promise<void> {
  const { span, filter } = removed;
  const selection = selectionOf(filter);
  const earlier = { from: ALL_TIME.from, to: span.to };
  const leaveToStage = (): Promise<unknown> =>
    updateLedger(context, group, (ledger, stamp) =>
      withDebts(ledger, ['latest'], [earlier], { cut: ledger.archivedCut, sinceMs: context.now(), stamp }),
    );
  const repair = (key: string): Promise<void> =>
    untilUncontested(async () => {
      const file = await readLatestFile(context, key);
      const wanted = [...file.samples].filter(
        ({ source, field, ns }) =>
          contains(span, msOf(ns)) && selection.source(source) && selection.field(field, source),
      );
      // The open sessions' file is always written, which stops a worker that has read the removed samples.
      const isClosed = key !== openSessionsKey(group);
      if (isClosed && wanted.length === 0) return;
      const tiles = [{ source: 'raw', span: earlier }] as const;
      const found = await findNeighbours(context, [group], {
        side: 'before',
        tiles,
        limitMs: earlier.from,
        filter,
        wanted,
      }).catch((error) => (error instanceof LimitError ? undefined : Promise.reject(error)));
      for (const sample of wanted) file.samples.delete(sample);
      for (const sample of found ?? []) file.samples.set(sample);
      // Too long a search becomes a debt: before the write in case of a crash, and after it in case it was paid meanwhile.
      if (!found) await leaveToStage();
      await (isClosed && file.samples.size === 0 ? context.objects.delete(key) : writeLatestFile(context, file));
      if (!found) await leaveToStage();
    });
  await repair(openSessionsKey(group));
  await pMap(removed.sessions, (session) => repair(closedSessionKey(group, session)), IN_PARALLEL);
}
