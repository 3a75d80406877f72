// The compact stage copies raw samples into channel files, and gathers a month's small files into one.
// So a sample is written twice more at most: with its day, and with its month.

import { ChannelFileWriter } from '../../formats/channel-file/write.js';
import { sumOf } from '../../model/collections.js';
import type { Run } from '../../model/columns/rows.js';
import { weightOf } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { StoredDataError } from '../../model/errors.js';
import { DAY_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { ALL_TIME, hull, intersect, lengthOf, overlaps } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import type { Month } from '../../store/channel-files/months.js';
import {
  channelFileKey,
  deleteStrayFiles,
  monthAt,
  monthsWithin,
  newFileName,
  readMonth,
  replaceMonth,
  withFile,
} from '../../store/channel-files/months.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { parkedOf } from '../../store/ledgers/parked.js';
import { firstDaysWithData } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { workOffDebts } from '../../store/work/runner.js';

/** A writer that holds this much ends its file. Finishing takes as much again. */
const MOST_HELD_BYTES = 192 * 1024 * 1024;
/** A month that is not over waits for this many times more files, which it has only if it is compacted by hand. */
const PATIENCE_WITH_OPEN_MONTH = 6;
/** A file goes when its first sample expires, so it spans at most this share of the retention. */
const SHARE_OF_RETENTION = 1 / 8;

export function compact(context: Context, group: Group): Promise<void> {
  return workOffDebts(context, group, 'compact', async (owed, ledger) => {
    const kept = intersect(owed, { from: ledger.rawLostBefore ?? ALL_TIME.from, to: ALL_TIME.to });
    const [day] = (await firstDaysWithData(context, group, kept, 1)).days;
    if (!day) return owed.to;
    const from = Math.max(kept.from, day.from);
    const to = Math.min(kept.to, monthAt(group, from).to, from + longestFileMs(group));
    const reached = await writeFile(context, group, { from, to });
    for (const month of await monthsWithin(context, group, { from: ALL_TIME.from, to }, { descending: true, limit: 2 }))
      await gather(context, group, ledger, month);
    return reached;
  });
}

function longestFileMs({ dataset }: Group): number {
  return Math.max(DAY_MS, Math.ceil((dataset.retentionMs.raw ?? Number.POSITIVE_INFINITY) * SHARE_OF_RETENTION));
}

/** Publishes one file with the samples from the start of a span within one month, and returns how far that reaches. */
async function writeFile(context: Context, group: Group, span: Span): Promise<number> {
  const { sizes, objects } = context;
  const month = await readMonth(context, group, span.from);
  const writer = new ChannelFileWriter();
  let [band, weight, to]: [Run[], number, number] = [[], 0, span.to];
  const endBand = (): void => {
    weight += sumOf(band, weightOf);
    if (band.length > 0) writer.addBand(mergeRuns(band, 'keep'));
    band = [];
  };
  for await (const slice of new RawReader(context, group, true).scan(span)) {
    band = band.concat(slice.runs);
    if (sumOf(band, weightOf) < 1.5 * sizes.slice) continue;
    endBand();
    if (weight < sizes.channelFile && writer.heldBytes < MOST_HELD_BYTES) continue;
    to = slice.span.to;
    break;
  }
  endBand();
  if (writer.bands.length === 0) return to;

  const { bytes, rootBytes, indexBytes } = writer.finish();
  const [name, data] = [newFileName(context, month), writer.bands.reduce(hull)];
  await objects.put(channelFileKey(group, month, name), bytes);
  const file = { ...data, name, current: [data], weight, channelCount: writer.channelCount, rootBytes, indexBytes };
  try {
    await replaceMonth(context, group, withFile(month, file, { from: span.from, to }));
  } catch (error) {
    // The file may hold samples that a purge has just removed, so it does not wait for the month's next write.
    if (error instanceof ConflictError)
      await deleteStrayFiles(context, group, await readMonth(context, group, span.from));
    throw error;
  }
  return to;
}

async function gather(context: Context, group: Group, ledger: Ledger, month: Month): Promise<void> {
  const enough = context.sizes.filesToGather * (month.span.to <= context.now() ? 1 : PATIENCE_WITH_OPEN_MONTH);
  for (const { span, count } of neighbouringFiles(month, context.sizes.channelFile / 2, longestFileMs(group))) {
    if (count < enough || parkedOf(ledger, 'compact').some((parked) => overlaps(parked, span))) continue;
    try {
      await writeFile(context, group, span);
    } catch (error) {
      // The small files still serve, and the work that is owed must not be parked for a part that it does not need.
      if (!(error instanceof StoredDataError)) throw error;
      context.log.warn('Channel files could not be gathered', { group: group.id, error: error.message });
    }
  }
}

/** Divides a month's files into the lists that would each make one file. */
function neighbouringFiles({ files }: Month, mostWeight: number, longestMs: number): { span: Span; count: number }[] {
  const lists: { span: Span; count: number; weight: number }[] = [];
  for (const { from, to, weight } of files) {
    const last = lists.at(-1);
    const joined = last && { span: hull(last.span, { from, to }), count: last.count + 1, weight: last.weight + weight };
    if (joined && joined.weight <= mostWeight && lengthOf(joined.span) <= longestMs) lists[lists.length - 1] = joined;
    else lists.push({ span: { from, to }, count: 1, weight });
  }
  return lists;
}
