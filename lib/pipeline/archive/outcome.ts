// This stores what must outlive a cut's window: the rows that it set aside, and what it put on the shelf.

import pMap from 'p-map';
import type { Section } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import type { Group } from '../../model/config/lookup.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta, StoredSession } from '../../store/cuts/catalogue.js';
import { withChannels } from '../../store/cuts/cuts.js';
import { isSetAside } from '../../store/cuts/state.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { writeRejects } from '../../store/rejects/rejects.js';
import { forgetDetails } from '../../store/sessions/details.js';
import { shelve } from '../../store/sessions/shelf.js';
import { forgetUnits } from '../../store/sessions/units.js';

export function closedIn(meta: StoredCutMeta): StoredSession[] {
  return meta.state.sessions.filter((session) => session.state !== 'open' && session.lastCut === meta.head.cut);
}

/** Returns whether the cut changed the shelf. `failed` is what the archive itself sets aside of it. This is safe to repeat. */
export async function publishOutcome(
  context: Context,
  group: Group,
  { meta, sections }: Segment<StoredCutMeta>,
  failed: readonly Section[],
): Promise<boolean> {
  const { cut } = meta.head;
  const setAside = [...sections.filter(({ label }) => isSetAside(label)), ...failed];
  if (setAside.length > 0) await writeRejects(context, group, cut, meta.timeMs, setAside);

  const isMarked = ({ shelvedCut }: { readonly shelvedCut?: number }): boolean => shelvedCut === cut;
  const leaving = [...closedIn(meta), ...meta.state.sessions.filter(isMarked)];
  const thinning = meta.state.sessions.filter(({ sources }) => sources.some(isMarked));
  const removed = meta.state.removed?.filter((session) => session.cut === cut) ?? [];
  if (leaving.length + thinning.length + removed.length === 0) return false;
  const sources = (await withChannels(context, group, meta, thinning)).flatMap(({ name, sources: all }) =>
    all.filter(isMarked).map((source) => ({ ...source, session: name })),
  );
  await shelve(context, group, cut, { sessions: await withChannels(context, group, meta, leaving), sources, removed });
  await forgetDetails(context, group.dataset, removed);
  // A removed session's units go now, since a new session may take its name once the cut is archived.
  if (removed.length > 0 && (await readLedger(context, group)).ledger.archivedCut < cut)
    await pMap(removed, ({ name }) => forgetUnits(context, group.dataset, name), IN_PARALLEL);
  return true;
}
