// The Parquet copy of raw samples. Rows in the span that is owed are replaced; the rest of each file is kept.

import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import { ALL_TIME, intersect } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { DayLayout } from '../../store/samples/layout.js';
import { updateStreamDay } from './stream-day.js';

const DAYS_PER_PIECE = 8;
/** A piece ends with the day that brings it to this many files. */
const FILES_PER_PIECE = 200;
const TWO_AT_ONCE = { concurrency: 2 } as const;

export async function publishSamples(context: Context, group: Group): Promise<void> {
  await workOffDebts(context, group, 'samples', async (owed, ledger) => {
    const rawFrom = ledger.expiredBefore.raw ?? ALL_TIME.from;
    const expiredBefore = Math.max(ledger.expiredBefore.samples ?? ALL_TIME.from, rawFrom);
    if (owed.from < expiredBefore) return expiredBefore;

    const jobs: (() => Promise<void>)[] = [];
    let reached = owed.to;
    let days = 0;
    for await (const { day, parts } of daysWithParts(context, group, owed)) {
      const wanted = intersect(owed, day);
      const span = { from: wanted.from, to: boundedEnd(parts, wanted) };
      const reader = new RawReader(context, group, true);
      for (const stream of await reader.streamsIn(parts, span)) {
        jobs.push(() =>
          updateStreamDay(
            { context, reader, stream, day, rawFrom, layout: new DayLayout(context, group, stream, day) },
            span,
          ),
        );
      }
      if (++days < DAYS_PER_PIECE && jobs.length < FILES_PER_PIECE && parts.length === 1) continue;
      reached = span.to;
      break;
    }
    await pMap(jobs, (job) => job(), TWO_AT_ONCE);
    return reached;
  });
}
