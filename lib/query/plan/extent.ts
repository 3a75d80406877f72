// How far a dataset's data reaches in time.

import pMap from 'p-map';
import { groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { ALL_TIME, hull, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { spanOfRaw } from '../../store/raw/parts.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { findSessionState } from '../../store/sessions/sessions.js';
import { spanOfSession } from '../../store/sessions/shelf.js';

/** The span is that of the chosen sessions, or else of the whole dataset, whose sessions are too many to ask. */
export async function spanOfData(
  context: Context,
  dataset: Dataset,
  ledgers: readonly Ledger[],
  sessions: readonly string[] | undefined,
): Promise<Span> {
  const ofSession = async (name: string): Promise<Span | undefined> => {
    const session = await findSessionState(context, dataset, name);
    return session && spanOfSession(session);
  };
  const found = sessions
    ? await pMap(sessions, ofSession, IN_PARALLEL)
    : await pMap(groupsOf(dataset), (group) => spanOfRaw(context, group), IN_PARALLEL);
  const rawFrom = keptFrom(ledgers, 'raw');
  if (!sessions && rawFrom > ALL_TIME.from) {
    const level =
      dataset.levels.find((each) => keptFrom(ledgers, each) === ALL_TIME.from) ??
      dataset.levels[dataset.levels.length - 1];
    const first = await levelFiles(context, dataset, level, groupsOf(dataset), ALL_TIME).next();
    if (!first.done) found.push({ from: first.value.file.from, to: Math.max(rawFrom, first.value.file.from + 1) });
  }
  const spans = found.filter((each) => each !== undefined);
  return spans.length > 0 ? spans.reduce(hull) : { from: 0, to: 1 };
}
