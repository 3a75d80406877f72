// A display scales a closed session's channel by its least and its greatest value.

import { getOrAdd } from '../model/collections.js';
import type { Dataset } from '../model/config/types.js';
import { InputError } from '../model/errors.js';
import { type Source, sourceKey } from '../model/source.js';
import { MAX, MIN, WIDTH } from '../model/statistics/cells.js';
import { PERIODS, widen } from '../model/time/calendar.js';
import { hull } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import type { SessionState } from '../store/cuts/state.js';
import { spanOfSession } from '../store/sessions/shelf.js';
import { readBuckets } from './buckets.js';

export type ChannelRanges = (source: Source, field: string) => { min: number; max: number } | undefined;

/** The ranges come from the levels, in one query. Open sessions have none, and nor do those whose rows are gone. */
export async function channelRangesOf(
  context: Context,
  dataset: Dataset,
  all: readonly SessionState[],
): Promise<ChannelRanges> {
  const sessions = all.filter(({ state, range }) => state !== 'open' && range);
  const ranges = new Map<string, { min: number; max: number }>();
  const keyOf = (source: Source, field: string): string => `${sourceKey(source)}${field}`;
  const spans = sessions.flatMap((session) => spanOfSession(session) ?? []);
  if (spans.length === 0) return () => undefined;
  const period = PERIODS[dataset.levels[dataset.levels.length - 1]];
  const span = widen(Zone.of(dataset.timezone), period, spans.reduce(hull));
  const filter = { sessions: sessions.map(({ name }) => name) };
  try {
    for await (const { rollup } of readBuckets(context, { dataset, period, span, filter, stats: ['min', 'max'] })) {
      const { count, rows, seriesIds } = rollup.byBucket();
      for (let index = 0; index < count; index++) {
        const { source, field } = rollup.series[seriesIds[index]];
        const [min, max] = [MIN, MAX].map((cell) => rollup.cells[rows[index] * WIDTH + cell]);
        const range = getOrAdd(ranges, keyOf(source, field), () => ({ min, max }));
        [range.min, range.max] = [Math.min(range.min, min), Math.max(range.max, max)];
      }
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    ranges.clear();
  }
  return (source, field) => ranges.get(keyOf(source, field));
}
