import pMap from 'p-map';
import type { ExportPageMeta } from '../formats/export-lines.js';
import { sumOf } from '../model/collections.js';
import { type Run, weightOf } from '../model/columns/rows.js';
import { mergeRuns } from '../model/columns/runs.js';
import { sessionsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { type Filter, selectionOf } from '../model/selection.js';
import { type ExactRange, exactRangeOf, within } from '../model/time/exact-range.js';
import { nsOf } from '../model/time/instants.js';
import { ALL_TIME, coalesce } from '../model/time/span.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { findOutlines } from '../store/sessions/sessions.js';
import { spanOfSession } from '../store/sessions/shelf.js';
import { Executor } from './plan/executor.js';

/** A page is whole slices of raw data, so that no part is decoded for two pages without need. */
export async function exportPage(
  context: Context,
  dataset: Dataset,
  filter: Filter,
  range: ExactRange,
  isOutOfTime: () => boolean,
): Promise<ExportPageMeta & { readonly runs: readonly Run[] }> {
  const executor = await Executor.open(context, dataset, filter.sessions);
  const sessions = await pMap(
    executor.groups,
    (group) => findOutlines(context, group, sessionsOf(group, filter.sessions)),
    IN_PARALLEL,
  );
  const spans = filter.sessions
    ? coalesce(sessions.flat().flatMap((session) => spanOfSession(session) ?? []))
    : [ALL_TIME];
  const plans = spans.map((span) => executor.planSamples(within(range, exactRangeOf(span))));
  const expiredBeforeMs = plans.find(({ expired }) => expired.length > 0)?.rawFromMs;
  let [runs, weight]: [Run[], number] = [[], 0];
  for (const plan of plans)
    for await (const slice of executor.samples(plan, { ...selectionOf(filter), isPaged: true })) {
      [runs, weight] = [runs.concat(slice.runs), weight + sumOf(slice.runs, weightOf)];
      const next = nsOf(slice.span.to);
      if (next < range.end && (weight >= context.sizes.slice / 4 || isOutOfTime()))
        return { runs: mergeRuns(runs, 'keep'), next: String(next), expiredBeforeMs };
    }
  return { runs: mergeRuns(runs, 'keep'), next: null, expiredBeforeMs };
}
