// The Parquet copy of raw samples. Rows in the span that is owed are replaced; the rest of each file is kept.

import pMap from 'p-map';
import { compare } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { ALL_TIME, intersect, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { frozenDeletions } from '../../store/deletions/frozen.js';
import { notedStreams } from '../../store/deletions/traces.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { boundedEnd, daysWithParts, type Part } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { DayLayout } from '../../store/samples/layout.js';
import { type Progress, workOffDebts } from '../../store/work/runner.js';
import { removeFrozenSamples } from './frozen.js';
import { updateStreamDay } from './stream-day.js';

const DAYS_PER_PIECE = 8;
const TWO_AT_ONCE = { concurrency: 2 } as const;

export async function publishSamples(context: Context, group: Group): Promise<void> {
  await workOffDebts(context, group, 'samples', async (owed, ledger, after) => {
    const rawFrom = ledger.expiredBefore.raw ?? ALL_TIME.from;
    const expiredBefore = Math.max(ledger.expiredBefore.samples ?? ALL_TIME.from, rawFrom);
    const deletions = await frozenDeletions(context, group, ledger, owed);
    if (deletions.length > 0)
      return removeFrozenSamples(context, group, deletions, { ...owed, to: Math.min(owed.to, rawFrom) }, after);
    if (owed.from < expiredBefore) return expiredBefore;
    const jobs: (() => Promise<void>)[] = [];
    let progress: Progress = { reached: owed.to };
    let days = 0;
    for await (const { day, parts } of daysWithParts(context, group, owed)) {
      const wanted = intersect(owed, day);
      // A span that is begun stays as it is, or its later streams would be left out.
      const span = after === undefined ? { from: wanted.from, to: boundedEnd(parts, wanted) } : wanted;
      const reader = new RawReader(context, group, true);
      const purged = isPurged(ledger, span) ? await notedStreams(context, group, day.from) : [];
      const streams = (await streamsIn(reader, parts, span, purged)).filter(
        (stream) => after === undefined || stream > after,
      );
      const hasRoom = jobs.length + streams.length <= context.sizes.streams;
      if (days > 0 && (!hasRoom || days === DAYS_PER_PIECE)) {
        progress = { reached: span.from };
        break;
      }
      const taken = streams.slice(0, context.sizes.streams);
      for (const stream of taken) {
        const layout = new DayLayout(context, group, stream, day);
        jobs.push(() => updateStreamDay({ context, reader, stream, day, rawFrom, layout }, span));
      }
      days++;
      if (hasRoom && parts.length === 1) continue;
      progress = { reached: span.to, after: hasRoom ? undefined : taken.at(-1) };
      break;
    }
    await pMap(jobs, (job) => job(), TWO_AT_ONCE);
    return progress;
  });
}

/** The streams come in order of name. */
async function streamsIn(
  reader: RawReader,
  parts: readonly Part[],
  span: Span,
  purged: readonly string[],
): Promise<string[]> {
  const streams = new Set(purged);
  for await (const sections of reader.sectionsIn(parts, span))
    for (const { sources } of sections) streams.add(sources[0].stream);
  return [...streams].sort(compare);
}
