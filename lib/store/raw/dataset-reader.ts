import { least, sumOf } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import { type Run, weightOf } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import { ALL_TIME, intersect, type Span } from '../../model/time/span.js';
import type { RawReader, ScanOptions, Slice } from './raw-reader.js';

/** This reads the raw samples of several groups together. */
export class DatasetReader {
  /** There is one reader for each group. */
  constructor(private readonly readers: readonly Pick<RawReader, 'scan'>[]) {}

  async *scan(wanted: Span, options: ScanOptions): AsyncGenerator<Slice> {
    const span = intersect(wanted, ALL_TIME);
    const scans = this.readers.map((reader) => ({ slices: reader.scan(span, options), reached: span.from }));
    let waiting: Run[] = [];
    for (let from = span.from; from < span.to; ) {
      const hindmost = scans.reduce((a, b) => (b.reached < a.reached ? b : a));
      const next = await hindmost.slices.next();
      hindmost.reached = next.done ? span.to : next.value.span.to;
      if (!next.done) waiting = waiting.concat(next.value.runs);

      const to = least(scans.map((scan) => scan.reached)) ?? span.to;
      if (to <= from) continue;
      const runs = mergeRuns(runsWithin(waiting, { from, to }), 'keep');
      waiting = runsWithin(waiting, { from: to, to: span.to });
      if (runs.length > 0) yield { span: { from, to }, runs };
      from = to;
    }
  }

  /** Reads a span at once, or only its start if that has `enough` weight already. */
  async read(span: Span, options: ScanOptions, enough: number = Number.POSITIVE_INFINITY): Promise<Slice> {
    let [runs, weight, to]: [Run[], number, number] = [[], 0, span.to];
    for await (const slice of this.scan(span, options)) {
      runs = runs.concat(slice.runs);
      weight += sumOf(slice.runs, weightOf);
      if (weight < enough) continue;
      to = slice.span.to;
      break;
    }
    return { span: { from: span.from, to }, runs: mergeRuns(runs, 'keep') };
  }
}

export function runsWithin(runs: readonly Run[], span: Span): Run[] {
  return runs.map((run) => rowsWithin(run, span)).filter((run) => run.times.length > 0);
}
