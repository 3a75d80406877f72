import { spellsNotFinite } from '../formats/sample-rows.js';
import { compare, sumOf } from '../model/collections.js';
import { fieldsByRow, type Run, sampleCount } from '../model/columns/rows.js';
import { distinctTimes } from '../model/columns/runs.js';
import type { Dataset } from '../model/config/types.js';
import type { SampleRow } from '../model/replies.js';
import { type Filter, selectionOf } from '../model/selection.js';
import { compareSources, decodeTags } from '../model/source.js';
import { type ExactRange, rowsInRange } from '../model/time/exact-range.js';
import { formatTime, nsOf } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { type PagedList, type PageEntry, startOf } from './paging.js';
import { Executor } from './plan/executor.js';

/** Samples become objects only this many at a time, since a page needs few of a slice's millions. */
const SAMPLES_PER_PORTION = 4096;

/** The samples come in order of time, then of source, arrival and field. */
export function listSamples(
  context: Context,
  dataset: Dataset,
  filter: Filter,
  range: ExactRange,
): PagedList<SampleRow> {
  const zone = Zone.of(dataset.timezone);
  return async function* (position) {
    const executor = await Executor.open(context, dataset, filter.sessions);
    const plan = executor.planSamples({ ...range, start: startOf(position, range.start) });
    for await (const slice of executor.samples(plan, { ...selectionOf(filter), isPaged: true })) {
      const runs = slice.runs.toSorted((a, b) => compareSources(a.source, b.source));
      const times = distinctTimes(runs);
      const timesPerPortion = Math.ceil((times.length * SAMPLES_PER_PORTION) / Math.max(1, sumOf(runs, sampleCount)));
      for (let index = 0; index < times.length; index += timesPerPortion) {
        yield entriesOf(
          runs.map((run) =>
            rowsInRange(run, { start: times[index], end: times[index + timesPerPortion] ?? range.end }),
          ),
          zone,
        );
      }
      if (nsOf(slice.span.to) < range.end) yield [{ at: String(nsOf(slice.span.to)) }];
    }
  };
}

function* entriesOf(runs: readonly Run[], zone: Zone): Generator<PageEntry<SampleRow>> {
  const rows = runs.flatMap((run) => {
    const [{ source }, tags] = [run, decodeTags(run.source.tags)];
    // Whether a row without a chosen field is read at all depends on the part that it is in, so none is counted.
    return fieldsByRow(run).flatMap((fields, row) =>
      fields.length > 0 ? { ns: run.times[row], source, tags, fields } : [],
    );
  });
  rows.sort((a, b) => compare(a.ns, b.ns));
  // A kept duplicate comes after those that arrived before it, so its number among them never changes.
  let duplicate = 0;
  for (const [index, { ns, source, tags, fields }] of rows.entries()) {
    duplicate = index > 0 && rows[index - 1].ns === ns && rows[index - 1].source === source ? duplicate + 1 : 0;
    const [at, time, { stream }] = [String(ns), formatTime(ns, zone), source];
    for (const [field, value] of fields.sort(([a], [b]) => compare(a, b)))
      yield {
        at,
        key: [stream, source.tags, duplicate, field],
        item: { time, stream, tags, field, value, ...(spellsNotFinite(value) && { text: true }) },
      };
  }
}
