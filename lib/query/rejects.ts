import { fromUtf8 } from '../formats/bytes.js';
import type { Refusal } from '../formats/records/batch.js';
import type { Section } from '../formats/segment/layout.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow } from '../model/columns/rows.js';
import { groupsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { LIMITS } from '../model/limits.js';
import type { Reject } from '../model/replies.js';
import { decodeTags } from '../model/source.js';
import { formatMs, formatTime, msOf, nsOf } from '../model/time/instants.js';
import type { Context } from '../platform/platform.js';
import { holdsRefusals, refusalsOf } from '../store/rejects/refusals.js';
import { messageOfLabel, readRejects, reasonOf, type SetAside } from '../store/rejects/rejects.js';
import { type Key, numbersOf, type PagedList, type PageEntry } from './paging.js';

const ROWS_PER_PORTION = 1024;

/** Gives what each cut set aside, group by group, oldest first. */
export async function* setAsideFrom(
  context: Context,
  dataset: Dataset,
  position: string | undefined,
): AsyncGenerator<SetAside> {
  const [startGroup, startCut] = position === undefined ? [0, 1] : numbersOf(position, 2).map(Number);
  for (const group of groupsOf(dataset).slice(startGroup))
    yield* readRejects(context, group, group.index === startGroup ? startCut : 1);
}

export function listRejects(
  context: Context,
  dataset: Dataset,
  reasons: readonly string[] | undefined,
): PagedList<Reject> {
  return async function* (from) {
    for await (const setAside of setAsideFrom(context, dataset, from)) {
      yield [{ at: setAside.position }];
      for (const [index, section] of setAside.sections.entries())
        if (reasons?.includes(reasonOf(section.label)) ?? true) yield entriesOf(setAside, section, [index]);
    }
  };
}

/** A section keeps its place. A delete can take some of its samples, so those are also keyed by their time. */
function* entriesOf(
  { group, position: at, timeMs }: SetAside,
  section: Section,
  key: Key,
): Generator<PageEntry<Reject>> {
  const setAsideAt = formatMs(timeMs, group.zone);
  if (holdsRefusals(section)) {
    for (const refusal of refusalsOf(section)) yield { at, key, item: { ...describeRefusal(refusal), setAsideAt } };
    return;
  }
  const [{ session, stream, tags }] = section.sources;
  const common = {
    reason: reasonOf(section.label),
    message: messageOfLabel(section.label),
    setAsideAt,
    session,
    stream,
    tags: decodeTags(tags),
  };
  for (let from = 0; from < section.times.length; from += ROWS_PER_PORTION) {
    const portion = sliceRows(section, from, Math.min(section.times.length, from + ROWS_PER_PORTION));
    for (const [row, fields] of fieldsByRow(portion).entries()) {
      const ns = portion.times[row];
      yield {
        at,
        key: [...key, msOf(ns), Number(ns - nsOf(msOf(ns)))],
        item: { ...common, time: formatTime(ns, group.zone), fields: Object.fromEntries(fields) },
      };
    }
  }
}

function describeRefusal({ reason, message, line, payload, truncated }: Refusal): Omit<Reject, 'setAsideAt'> {
  const whole = Buffer.from(payload, 'base64');
  const shown = whole.subarray(0, LIMITS.refusedBytesKept);
  const common = { reason, message, line, truncated: truncated || shown.length < whole.length || undefined };
  try {
    return { ...common, record: fromUtf8(shown) };
  } catch {
    return { ...common, base64: shown.toString('base64') };
  }
}
