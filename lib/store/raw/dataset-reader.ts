import { least } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { ALL_TIME, intersect, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { RawReader, type ScanOptions, type Slice } from './raw-reader.js';

/** Raw samples of several groups together. */
export class DatasetReader {
  private readonly readers: readonly RawReader[];

  constructor(context: Context, groups: readonly Group[], whole = false) {
    this.readers = groups.map((group) => new RawReader(context, group, whole));
  }

  /** `floor` rounds the end of a slice down, so that no bucket is split between two. */
  async *scan(wanted: Span, options: ScanOptions, floor: (ms: number) => number = (ms) => ms): AsyncGenerator<Slice> {
    const span = intersect(wanted, ALL_TIME);
    const scans = this.readers.map((reader) => ({ slices: reader.scan(span, options), reached: span.from }));
    let waiting: Run[] = [];
    for (let from = span.from; from < span.to; ) {
      const hindmost = scans.reduce((a, b) => (b.reached < a.reached ? b : a));
      const next = await hindmost.slices.next();
      hindmost.reached = next.done ? span.to : next.value.span.to;
      if (!next.done) waiting = waiting.concat(next.value.runs);

      const reached = least(scans.map((scan) => scan.reached)) ?? span.to;
      const to = reached === span.to ? reached : floor(reached);
      if (to <= from) continue;
      const runs = mergeRuns(runsWithin(waiting, { from, to }), 'keep');
      waiting = runsWithin(waiting, { from: to, to: span.to });
      if (runs.length > 0) yield { span: { from, to }, runs };
      from = to;
    }
  }

  /** All of a span at once, for spans that cannot be split. */
  async read(span: Span, options: ScanOptions): Promise<readonly Run[]> {
    for await (const { runs } of this.scan(span, options, () => span.from)) return runs;
    return [];
  }
}

export function runsWithin(runs: readonly Run[], span: Span): Run[] {
  return runs.map((run) => rowsWithin(run, span)).filter((run) => run.times.length > 0);
}
