// The rows from before a range that `fill=previous` carries into it.

import pMap from 'p-map';
import { ChannelMap } from '../../model/channel-map.js';
import { keepKeys } from '../../model/source.js';
import type { Series } from '../../model/statistics/rollup.js';
import { bucketAt, firstStartFrom } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { coalesce, contains, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { offer } from '../../store/latest/file.js';
import type { Sample } from '../../store/neighbours/samples.js';
import { filterAround } from '../../store/neighbours/search.js';
import { zoneOf } from '../buckets.js';
import { neighboursOf } from './neighbours.js';
import { countedKinds, type RowPortion, type StatisticQuery, type StatisticRow } from './rows.js';

/** Channels that fell silent at more times than this are read in spans that hold several. */
const MOST_READS = 128;
const READS_AT_ONCE = { concurrency: 4 } as const;

/** Gives each series' last row with a sample, if that is recent enough. Only those samples' buckets are read. */
export async function rowsBefore(
  context: Context,
  query: StatisticQuery,
  lookbackNs: number,
  read: (query: StatisticQuery) => AsyncIterable<RowPortion>,
): Promise<StatisticRow[]> {
  const zone = zoneOf(query);
  const atMs = firstStartFrom(zone, query.period, query.span.from);
  const isRecent = (ns: bigint | undefined): boolean => ns !== undefined && nsOf(atMs) - ns <= lookbackNs;
  const found = await neighboursOf(context, query, {
    side: 'before',
    atMs,
    withinMs: lookbackNs / 1e6,
    kinds: countedKinds(query),
  });
  const samples = [...found].filter(({ ns }) => isRecent(ns));
  const mergesChannels = !query.combine && (query.groupBy ?? query.dataset.groupBy) !== undefined;
  const newest = new ChannelMap<Sample>();
  for (const sample of samples)
    offer(
      newest,
      mergesChannels ? { ...sample, source: keepKeys(sample.source, query.groupBy ?? query.dataset.groupBy) } : sample,
    );

  const rows = new ChannelMap<Series & { row: StatisticRow }>();
  const readSpan = async (span: Span): Promise<void> => {
    const within = new ChannelMap([...newest].filter(({ ns }) => contains(span, msOf(ns))));
    const { sessions, streams, fields } = filterAround([...within]);
    const { filter: asked } = query;
    const filter = {
      ...asked,
      sessions: (!mergesChannels && sessions) || asked.sessions,
      streams: streams ?? asked.streams,
      fields: fields ?? asked.fields,
    };
    for await (const portion of read({ ...query, span, filter, trim: undefined }))
      for (const row of portion.rows) {
        const { source, field } = row.series;
        const sample = within.get(source, field);
        if (sample && row.startMs <= msOf(sample.ns)) rows.set({ source, field, row });
      }
  };
  const buckets = [...newest].map(({ ns }) => bucketAt(zone, query.period, msOf(ns)));
  await pMap(coalesce(buckets, MOST_READS), readSpan, READS_AT_ONCE);
  return [...rows].map(({ row }) => row);
}
