// Series of raw samples, or of a subquery's rows, and the functions that need them.

import type { Cell } from '../../../formats/influxql/results.js';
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
import type { SeriesGroup } from '../series-groups.js';
import { byTime, type Lines, type TimedValue } from './points.js';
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
      const touched = new Set<TimedValue[]>();
      let held = sumOf(lines.values(), ({ length }) => length);
      for (const run of runs.toSorted((a, b) => compareSources(a.source, b.source))) {
        const line = getOrAdd(lines, groups.of(run.source), () => []);
        held += addPoints(line, run, resolved, field, few);
        checkLimit('influxqlValues', held * Math.max(1, resolved.names.length), 'the number of samples to hold');
        touched.add(line);
      }
      for (const line of touched) {
        line.sort(byTime);
        if (few) keepFew(line, few);
      }
      if (input.isStoredAlone) onPortion?.(lines);
    }
  }
  return lines;
}

function addPoints(
  line: TimedValue[],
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
  const { length } = run.times;
  const points: TimedValue[] = [];
  for (let step = 0; step < length && points.length !== few?.count; step++) {
    const row = few?.fromEnd ? length - 1 - step : step;
    const value: Cell = valueOfRow ? valueOfRow(row) : null;
    if (valueOfRow ? typeof value !== type : stored && fieldGetters.every((get) => get(row) === null)) continue;
    points.push({ ns: run.times[row], value, beside: others.length > 0 ? others.map((get) => get(row)) : undefined });
  }
  for (const point of few?.fromEnd ? points.reverse() : points) line.push(point);
  return points.length;
}

/** Samples that share the last one's time are kept too, since their values may decide between them. */
function keepFew(line: TimedValue[], { count, fromEnd }: Few): void {
  if (line.length <= count) return;
  const { ns } = line[fromEnd ? line.length - count : count - 1];
  if (fromEnd)
    line.splice(
      0,
      line.findIndex((point) => point.ns === ns),
    );
  else line.length = line.findLastIndex((point) => point.ns === ns) + 1;
}

/** A consumer takes a series bucket by bucket. */
interface Consumer {
  readonly take: (points: readonly TimedValue[], startNs: bigint) => void;
  readonly finish: () => TimedValue[];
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
        calls.map((call) => consumerOf(call, resolved, keepsTime(call))),
      );
      let from = 0;
      for (let to = 0; from < line.length; from = to) {
        const bucket = resolved.buckets.at(msOf(line[from].ns));
        const endNs = nsOf(bucket.to);
        if (!isFinal && line[line.length - 1].ns < endNs) break;
        while (to < line.length && line[to].ns < endNs) to++;
        const points = line.slice(from, to);
        for (const consumer of ofGroup) consumer.take(points, nsOf(bucket.from));
      }
      line.splice(0, from);
    }
  };
  drain(await readLines(input, query, (lines) => drain(lines, false)), true);
  return calls.map((_, index) => new Map([...consumers].map(([group, ofGroup]) => [group, ofGroup[index].finish()])));
}

function consumerOf(
  call: FunctionCall,
  { buckets, names, isDescending }: ResolvedSelect,
  keepsTime: boolean,
): Consumer {
  if (call.name === 'integral') {
    const integrator = new Integrator(buckets, amountOf(call) ?? 1e9);
    const take = (points: readonly TimedValue[]): void => {
      for (const point of points) integrator.add(point);
    };
    return { take, finish: () => integrator.finish() };
  }
  const places = (call.args.slice(1, -1) as Name[]).map((tag) => names.findIndex(({ name }) => name === tag.name));
  const reduce: Reducer = reducerOf(call, places);
  const results: TimedValue[] = [];
  const take = (points: readonly TimedValue[], ns: bigint): void => {
    const met = isDescending && call.name === 'distinct' ? points.toReversed() : points;
    for (const point of reduce(met)) results.push(keepsTime ? point : { ...point, ns });
  };
  return { take, finish: () => results };
}
