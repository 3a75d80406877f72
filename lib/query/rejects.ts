import { fromUtf8 } from '../formats/bytes.js';
import type { Refusal } from '../formats/records/batch.js';
import { REFUSED_ROW } from '../formats/records/batch.js';
import type { Section } from '../formats/segment/layout.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow } from '../model/columns/rows.js';
import { type Group, groupsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { LIMITS } from '../model/limits.js';
import type { Reject } from '../model/replies.js';
import { decodeTags } from '../model/source.js';
import { formatMs, formatTime } from '../model/time/instants.js';
import type { RejectsMeta } from '../pipeline/archive/stage.js';
import { SET_ASIDE_MESSAGES, type SetAsideReason } from '../pipeline/cut/tally.js';
import { listKeys } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { cutKey, cutOfKey, groupPrefix, PREFIXES } from '../store/keys.js';
import { holdsRefusals, refusalsOf } from '../store/rejects/refusals.js';
import { StoredSegment } from '../store/stored-segment.js';
import { type Entry, type Listing, numbersOf } from './paging.js';

export interface SetAside {
  readonly group: Group;
  readonly cut: number;
  /** Names this object for `setAsideFrom`. */
  readonly position: string;
  readonly timeMs: number;
  readonly sections: readonly Section[];
}

const ROWS_PER_BATCH = 1024;

/** What each cut set aside, group by group, oldest first. */
export async function* setAsideFrom(
  context: Context,
  dataset: Dataset,
  position: string | undefined,
): AsyncGenerator<SetAside> {
  const [startGroup, startCut] = position === undefined ? [0, 1] : numbersOf(position, 2).map(Number);
  for (const group of groupsOf(dataset).slice(startGroup)) {
    const after = group.index === startGroup ? cutKey('rejects', group, startCut - 1) : undefined;
    for await (const key of listKeys(context.objects, groupPrefix(PREFIXES.rejects, group), after)) {
      const segment = await StoredSegment.require<RejectsMeta>(context.objects, key);
      const cut = cutOfKey(key);
      yield {
        group,
        cut,
        position: `${group.index}/${cut}`,
        timeMs: segment.meta.timeMs,
        sections: await segment.read(),
      };
    }
  }
}

export function listRejects(
  context: Context,
  dataset: Dataset,
  reasons: readonly string[] | undefined,
): Listing<Reject> {
  return async function* (from) {
    for await (const setAside of setAsideFrom(context, dataset, from)) {
      yield [{ at: setAside.position }];
      for (const section of setAside.sections.filter(({ label }) => reasons?.includes(label) ?? true))
        yield entriesOf(setAside, section);
    }
  };
}

function* entriesOf({ group, position: at, timeMs }: SetAside, section: Section): Generator<Entry<Reject>> {
  const setAsideAt = formatMs(timeMs, group.zone);
  if (holdsRefusals(section)) {
    for (const refusal of refusalsOf(section)) yield { at, item: { ...describeRefusal(refusal), setAsideAt } };
    return;
  }
  const [{ session, stream, tags }] = section.sources;
  const common = {
    reason: section.label,
    message: SET_ASIDE_MESSAGES[section.label as SetAsideReason],
    setAsideAt,
    session,
    stream,
    tags: decodeTags(tags),
  };
  for (let from = 0; from < section.times.length; from += ROWS_PER_BATCH) {
    const batch = sliceRows(section, from, Math.min(section.times.length, from + ROWS_PER_BATCH));
    for (const [row, fields] of fieldsByRow(batch).entries()) {
      yield {
        at,
        item: { ...common, time: formatTime(batch.times[row], group.zone), fields: Object.fromEntries(fields) },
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

export const REASONS: readonly string[] = [
  'malformed',
  'limit',
  'unknown_dataset',
  REFUSED_ROW,
  ...Object.keys(SET_ASIDE_MESSAGES),
];
