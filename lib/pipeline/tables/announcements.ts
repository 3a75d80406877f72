// Reads the intervals that a stream announces out of its raw samples.

import { fieldsByRow, type Run } from '../../model/columns/rows.js';
import type { TableDefinition } from '../../model/config/types.js';
import { InputError, messageOf, required } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { compareSources, decodeTags, tagValue } from '../../model/source.js';
import { DAY_MS } from '../../model/time/duration.js';
import { msOf, nsOf, parseTime } from '../../model/time/instants.js';
import { contains, type Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { dateOf } from '../../store/keys.js';
import { type Announcements, type Interval, spanOfStart } from '../../store/tables/announcements.js';
import { ownerOf } from './owners.js';
import type { TableJob } from './revise.js';

type Announcing = NonNullable<TableDefinition['intervals']>;

/** Copies the announcements within a span of one day from raw data. Returns where they may have made or withdrawn rows. */
export function recordAnnouncements(
  job: TableJob,
  announcements: Announcements,
  day: Span,
  span: Span,
): Promise<{ starts: Span[]; withdrawn: readonly Span[] }> {
  const { group, table, reader } = job;
  const announcing = required(table.intervals, 'intervals');
  const date = dateOf(group.zone, day.from);
  return untilUncontested(async () => {
    const { intervals, etag } = await announcements.ofDate(date);
    const { runs } = await reader.read(span, { source: ({ stream }) => stream === announcing.stream });
    if (runs.length === 0 && !job.hasPurge) return { starts: [], withdrawn: [] };
    await job.checkInputsKept();
    const fresh = runs
      .toSorted((a, b) => compareSources(a.source, b.source))
      .flatMap((run) => intervalsOfRun(job, announcing, run));
    const kept = intervals.filter(({ announcedAt }) => !contains(span, msOf(announcedAt)));
    const former = intervals.filter(({ announcedAt }) => contains(span, msOf(announcedAt)));
    const withdrawn = await announcements.replace(date, etag, { kept, former, fresh });
    return { starts: fresh.map(spanOfStart), withdrawn };
  });
}

function intervalsOfRun({ context, group, table }: TableJob, announcing: Announcing, run: Run): Interval[] {
  const tags = decodeTags(run.source.tags);
  const owner = ownerOf(table, run.source);
  return fieldsByRow(run).flatMap((fields, row) => {
    const textOf = (name: string): string => {
      const value = fields.find(([field]) => field === name)?.[1] ?? tagValue(tags, name);
      if (value === undefined) throw new InputError(`it has no ${name}`, 'incomplete');
      return String(value);
    };
    const timeOf = (name: string): bigint => (name === 'time' ? run.times[row] : parseTime(textOf(name), group.zone));
    try {
      const [key, start, end] = [textOf(announcing.key), timeOf(announcing.start), timeOf(announcing.end)];
      if (end < start) throw new InputError('it ends before it starts', 'reversed');
      if (end - start > nsOf(LIMITS.intervalDays * DAY_MS)) throw overLimit('intervalDays', 'its length');
      return [{ announcedAt: run.times[row], key, start, end, owner }];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // The parser's own message would quote the sample.
      const problem = error.code === 'invalid_input' ? 'its start or end is not a time' : messageOf(error);
      context.log.warn('An announcement makes no row', { table: table.name, timeMs: msOf(run.times[row]), problem });
      return [];
    }
  });
}
