// Series of raw samples, or of a subquery's rows, and the functions that need them.

import type { FunctionCall, Name } from '../../../formats/influxql/syntax.js';
import { getOrAdd, sumOf } from '../../../model/collections.js';
import type { Run } from '../../../model/columns/rows.js';
import { compareSources } from '../../../model/source.js';
import type { ExactRange } from '../../../model/time/exact-range.js';
import { msOf, nsOf } from '../../../model/time/instants.js';
import { readerOf } from '../condition.js';
import type { Getter } from '../evaluate.js';
import type { Input } from '../input.js';
import { checkLimit } from '../job.js';
import type { ResolvedSelect } from '../resolve.js';
import { TYPE_OF_KIND } from '../schema.js';
import type { Lines, SeriesGroup } from '../series-groups.js';
import type { Line } from './points.js';
import { Integrator, type Reducer, reducerOf } from './reducers.js';
import { amountOf } from './signatures.js';

/** Only this many samples from one end of each series are wanted. */
export interface Few {
  readonly count: number;
  readonly fromEnd: boolean;
}

export interface SampleQuery {
  /** The points have this field's values. Without it, each row in which the statement finds a field has a point. */
  readonly field?: string;
  readonly ranges: readonly ExactRange[];
  readonly few?: Few;
}

/** `onPortion` may take the points that it is done with out of the lines. */
export async function readLines(
  input: Input,
  { field, ranges, few }: SampleQuery,
  onPortion?: (lines: Lines) => void,
): Promise<Lines> {
  const { resolved, groups } = input;
  const besides = resolved.names.flatMap(({ name, cast }) => (cast === 'field' ? name : []));
  const fields = [...new Set(field === undefined ? besides : [field, ...besides])];
  const lines: Lines = new Map();
  const hasEnough = (group: SeriesGroup): boolean => (lines.get(group)?.length ?? 0) >= (few?.count ?? 0);
  for (const range of ranges) {
    for await (const runs of input.portions(fields, range, few && { fromEnd: few.fromEnd, hasEnough })) {
      const touched = new Set<Line>();
      let held = sumOf(lines.values(), ({ length }) => length);
      for (const run of runs.toSorted((a, b) => compareSources(a.source, b.source))) {
        const line = getOrAdd(lines, groups.of(run.source), () => input.job.newLine());
        held += addPoints(line, run, resolved, field, few);
        checkLimit('influxqlValues', held * Math.max(1, resolved.names.length), 'the number of samples to hold');
        touched.add(line);
      }
      for (const line of touched) {
        line.sortByTime();
        if (few) keepFew(line, few);
      }
      if (input.isStoredAlone) onPortion?.(lines);
    }
  }
  return lines;
}

function addPoints(
  line: Line,
  run: Run,
  { names, schema, stored }: ResolvedSelect,
  field: string | undefined,
  few?: Few,
): number {
  const read = readerOf(run);
  const others = names.map((name): Getter<number> => {
    const get = read(name);
    // A missing tag is null in the store, and stays '' where a subquery has grouped by it.
    return name.cast === 'field' || !stored ? get : (row) => get(row) || null;
  });
  const valueOfRow = field === undefined ? undefined : read({ type: 'name', name: field, cast: 'field' });
  const type = field !== undefined && TYPE_OF_KIND[schema.kindOf(field) ?? 'number'];
  const fieldGetters = others.filter((_, index) => names[index].cast === 'field');
  const hasPoint = (row: number): boolean =>
    valueOfRow ? typeof valueOfRow(row) === type : !stored || fieldGetters.some((get) => get(row) !== null);
  const { length } = run.times;
  let first = few?.fromEnd ? length : 0;
  for (let found = 0; few && first > 0 && found < few.count; ) if (hasPoint(--first)) found++;
  const before = line.length;
  for (let row = first; row < length && line.length - before !== few?.count; row++) {
    if (!hasPoint(row)) continue;
    const beside = others.length > 0 ? others.map((get) => get(row)) : undefined;
    line.push({ ns: run.times[row], value: valueOfRow ? valueOfRow(row) : null, beside });
  }
  return line.length - before;
}

/** Samples that share the last one's time are kept too, since their values may decide between them. */
function keepFew(line: Line, { count, fromEnd }: Few): void {
  if (line.length <= count) return;
  if (fromEnd) line.keep(line.firstFrom(line.timeAt(line.length - count)), line.length);
  else line.keep(0, line.firstFrom(line.timeAt(count - 1) + 1n));
}

/** After a bucket of more points than this, the clock is looked at. */
const POINTS_PER_LOOK = 10_000;

/** A consumer takes a series bucket by bucket. */
interface Consumer {
  readonly take: (line: Line, from: number, to: number, startNs: bigint) => void;
  readonly finish: () => Line;
}

/** Works out several functions of one field in one pass. A bucket's samples are let go as soon as it is over. */
export async function reduceSamples(
  input: Input,
  calls: readonly FunctionCall[],
  query: SampleQuery,
  keepsTime: (call: FunctionCall) => boolean,
): Promise<Lines[]> {
  const { resolved } = input;
  const consumers = new Map<SeriesGroup, Consumer[]>();
  const drain = (lines: Lines, isFinal: boolean): void => {
    for (const [group, line] of lines) {
      const ofGroup = getOrAdd(consumers, group, () =>
        calls.map((call) => consumerOf(call, resolved, keepsTime(call), input.job.newLine())),
      );
      let from = 0;
      for (let to = 0; from < line.length; from = to) {
        const bucket = resolved.buckets.at(msOf(line.timeAt(from)));
        const endNs = nsOf(bucket.to);
        if (!isFinal && line.timeAt(line.length - 1) < endNs) break;
        while (to < line.length && line.timeAt(to) < endNs) to++;
        for (const consumer of ofGroup) {
          consumer.take(line, from, to, nsOf(bucket.from));
          if (to - from > POINTS_PER_LOOK) input.job.budget.checkTime();
        }
      }
      if (!isFinal) line.keep(from, line.length);
    }
  };
  drain(await readLines(input, query, (lines) => drain(lines, false)), true);
  return calls.map((_, index) => new Map([...consumers].map(([group, ofGroup]) => [group, ofGroup[index].finish()])));
}

function consumerOf(
  call: FunctionCall,
  { buckets, names, isDescending }: ResolvedSelect,
  keepsTime: boolean,
  results: Line,
): Consumer {
  if (call.name === 'integral') {
    const integrator = new Integrator(buckets, amountOf(call) ?? 1e9, results);
    const take: Consumer['take'] = (line, from, to) => {
      for (const point of line.slice(from, to)) integrator.add(point);
    };
    return { take, finish: () => integrator.finish() };
  }
  const places = (call.args.slice(1, -1) as Name[]).map((tag) => names.findIndex(({ name }) => name === tag.name));
  const reduce: Reducer = reducerOf(call, places);
  const take: Consumer['take'] = (line, from, to, ns) => {
    const met = line.slice(from, to, isDescending && call.name === 'distinct');
    for (const point of reduce(met)) results.push(keepsTime ? point : { ...point, ns });
  };
  return { take, finish: () => results };
}
