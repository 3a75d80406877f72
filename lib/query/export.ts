import pMap from 'p-map';
import type { ExportPageMeta } from '../formats/export-lines.js';
import { sumOf } from '../model/collections.js';
import type { Run } from '../model/columns/rows.js';
import { weightOf } from '../model/columns/rows.js';
import { mergeRuns } from '../model/columns/runs.js';
import { groupsHolding } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import type { Filter } from '../model/selection.js';
import { selectionOf } from '../model/selection.js';
import { groupOf } from '../model/source.js';
import { nsOf } from '../model/time/instants.js';
import type { Span } from '../model/time/span.js';
import { ALL_TIME, coalesce, intersect, isEmpty } from '../model/time/span.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { spanOfSession } from '../store/deletions/remainder.js';
import { keptFrom } from '../store/ledgers/expired.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { DatasetReader } from '../store/raw/dataset-reader.js';
import { findSummaries } from '../store/sessions/sessions.js';
import { type ExactRange, rowsInRange, spanAround } from './exact-range.js';

/** Whole slices of raw data from the range's start, so that no part is decoded for two pages without need. */
export async function exportPage(
  context: Context,
  dataset: Dataset,
  filter: Filter,
  range: ExactRange,
  isOutOfTime: () => boolean,
): Promise<ExportPageMeta & { readonly runs: readonly Run[] }> {
  const groups = groupsHolding(dataset, filter.sessions);
  const { sessions } = filter;
  const summaries =
    sessions &&
    (await pMap(
      groups,
      (group) =>
        findSummaries(
          context,
          group,
          sessions.filter((name) => groupOf(name, dataset.groups) === group.index),
        ),
      IN_PARALLEL,
    ));
  const wanted = spanAround(range);
  const within =
    (bounds: Span) =>
    (span: Span): Span[] =>
      [intersect(span, bounds)].filter((each) => !isEmpty(each));
  const spans = coalesce(summaries?.flat().flatMap((session) => spanOfSession(session) ?? []) ?? [wanted]).flatMap(
    within(wanted),
  );
  const rawFrom = keptFrom(await readLedgers(context, groups), 'raw');
  const expiredBeforeMs = spans.some(({ from }) => from < rawFrom) && rawFrom > ALL_TIME.from ? rawFrom : undefined;

  const reader = new DatasetReader(context, groups);
  let [runs, weight]: [Run[], number] = [[], 0];
  for (const span of spans.flatMap(within({ from: rawFrom, to: ALL_TIME.to })))
    for await (const slice of reader.scan(span, selectionOf(filter))) {
      const own = slice.runs.map((run) => rowsInRange(run, range)).filter(({ times }) => times.length > 0);
      [runs, weight] = [runs.concat(own), weight + sumOf(own, weightOf)];
      const next = nsOf(slice.span.to);
      if (next < range.end && (weight >= context.sizes.slice / 4 || isOutOfTime()))
        return { runs: mergeRuns(runs, 'keep'), next: String(next), expiredBeforeMs };
    }
  return { runs: mergeRuns(runs, 'keep'), next: null, expiredBeforeMs };
}
