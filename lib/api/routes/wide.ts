// `layout=wide` of a session's samples.

import { wideCellsOf, wideNamesOf } from '../../formats/wide-rows.js';
import { InputError, LimitError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { WideRow } from '../../model/replies.js';
import { decodeTags } from '../../model/source.js';
import { formatTime } from '../../model/time/instants.js';
import { parseDistanceNs } from '../../model/time/relative.js';
import { Zone } from '../../model/time/zone.js';
import type { PagedList } from '../../query/paging.js';
import { listWide, type SideBySide, type WideRequest, wideColumnsOf } from '../../query/wide.js';
import { readCursor } from '../cursors.js';
import type { PAGE } from '../parameters.js';
import { choice, parsed, text } from '../query-string.js';
import { checkCsvBytes, csv, isPaged, json, jsonBytesOf, pageOf } from '../replies.js';
import type { Call } from '../route.js';

const TIME_BYTES = 40;

export const LAYOUT = {
  layout: choice(['long', 'wide'], 'long, the default, has a row for each sample, and wide one for each time'),
  on: text("With layout=wide: only this stream's times"),
  lookback: parsed(
    parseDistanceNs,
    "With layout=wide: a channel's last earlier sample fills its cell, if it is at most this old",
  ),
};

export function isWide({ query }: Call<typeof LAYOUT>): boolean {
  const misplaced = (['on', 'lookback'] as const).find((name) => query[name] !== undefined);
  if (misplaced && query.layout !== 'wide')
    throw new InputError(`${misplaced}: it lines channels up side by side, so it needs layout=wide`);
  return query.layout === 'wide';
}

export async function answerWide(
  call: Call<typeof LAYOUT & typeof PAGE>,
  asked: Omit<WideRequest, 'on' | 'lookbackNs'>,
  isCsv: boolean,
): Promise<Response> {
  const query = { ...asked, on: call.query.on, lookbackNs: call.query.lookback };
  const zone = Zone.of(query.dataset.timezone);
  // All pages have the columns of the first, whatever channels come meanwhile.
  const channelCount = Number((await readCursor(call))?.chosen.channelCount ?? query.session.channelCount);
  const channels = wideColumnsOf(query, channelCount);
  let rowCount = 0;
  // Even an empty cell takes its comma, so a CSV of many channels at different times is refused before it is made.
  const expectRows = (count: number): void => {
    rowCount += count;
    if (isCsv && !isPaged(call)) checkCsvBytes(rowCount * channels.length);
  };
  const rows = listWide(call.context, { ...query, expectRows }, channels);
  const paged: PagedList<SideBySide> = (from, scope) => {
    scope.chosen.channelCount = channelCount;
    return rows(from, scope);
  };
  const columns = channels.map(({ source: { stream, tags }, field }) => ({ stream, tags: decodeTags(tags), field }));
  const rowOf = ({ ns, values }: SideBySide): WideRow => [formatTime(ns, zone), ...values];
  if (isCsv) return csv(call, paged, wideNamesOf(columns), (row) => wideCellsOf(rowOf(row), zone.name));
  // The columns count towards the page's size, with its first row.
  const heads = [jsonBytesOf(columns)];
  if (heads[0] > LIMITS.replyBytes / 2)
    throw new LimitError(
      `the names of ${columns.length} columns take over half of the limit replyBytes: choose fewer channels`,
    );
  const bytesOf = ({ values }: SideBySide): number => (heads.pop() ?? 0) + TIME_BYTES + jsonBytesOf(values);
  const { items, next } = await pageOf(call, paged, bytesOf);
  return json({ columns, timezone: zone.name, rows: items.map(rowOf), next });
}
