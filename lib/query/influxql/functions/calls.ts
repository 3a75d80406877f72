// Works out a statement's functions: each from the levels if they can answer it, and otherwise from samples.

import { isDeepStrictEqual } from 'node:util';
import type { Expression, FunctionCall, Name } from '../../../formats/influxql/syntax.js';
import { getOrAdd, groupBy, least } from '../../../model/collections.js';
import { FIRST_TIME, LAST_TIME, STATISTICS } from '../../../model/statistics/cells.js';
import { nsOfInstant } from '../../../model/statistics/pairs.js';
import { DAY_MS, HOUR_MS } from '../../../model/time/duration.js';
import { ALL_NS, type ExactRange, exactRangeOf, spanAround, within } from '../../../model/time/exact-range.js';
import { msOf, nsOf } from '../../../model/time/instants.js';
import { ALL_TIME, coalesce } from '../../../model/time/span.js';
import { Zone } from '../../../model/time/zone.js';
import { Buckets } from '../buckets.js';
import type { Input } from '../input.js';
import type { ResolvedSelect } from '../resolve.js';
import type { LazyLines, Lines } from '../series-groups.js';
import type { Line, TimedValue } from './points.js';
import { type Few, readLines, reduceSamples } from './sample-lines.js';
import { isInteger, isTopOrBottom, kindOf, signatureOf } from './signatures.js';
import { type CellRow, planCells, readCells } from './stored-statistics.js';
import { filled, type GapFilling, transformed } from './transforms.js';

/** A chain is a nested call, taken apart. */
interface Chain {
  /** The innermost transform comes first. */
  readonly transforms: readonly FunctionCall[];
  /** There is no aggregate where the transforms work on samples. */
  readonly aggregate?: FunctionCall;
  readonly field: string;
  /** The transforms need this many buckets from before the range. */
  readonly lead: number;
}

/** Series whose extremes lie in more buckets than this are read in spans that hold several. */
const MOST_READS = 64;
const UNFILLED = ['distinct', 'integral', 'top', 'bottom'];

/** Gives the lines of each of the statement's calls, in the order of the result. */
export async function linesOfCalls(input: Input): Promise<LazyLines[]> {
  const { resolved } = input;
  const chains = resolved.calls.map(chainOf);
  const known = chains.filter((_, index) => kindOf(resolved.calls[index], resolved.schema));
  const results = new Map<Chain, LazyLines>();
  for (const [lead, alike] of groupBy(known, (chain) => (resolved.buckets.interval ? chain.lead : 0))) {
    const range = withLead(resolved, lead);
    for (const [chain, lines] of await readChains(input, alike, within(range, resolved.bounds ?? ALL_NS)))
      results.set(chain, finished(input, chain, lines, range));
  }
  return chains.map((chain) => results.get(chain) ?? new Map());
}

function fillingOf(expression: Expression, { fill, schema }: ResolvedSelect): GapFilling {
  return { fill, kind: kindOf(expression, schema), isInteger: isInteger(expression, schema) };
}

function chainOf(call: FunctionCall): Chain {
  const transforms: FunctionCall[] = [];
  let inner: Expression = call;
  for (; inner.type === 'call' && signatureOf(inner).role === 'transform'; inner = inner.args[0])
    transforms.unshift(inner);
  const aggregate = inner.type === 'call' ? inner : undefined;
  while (inner.type === 'call') inner = inner.args[0];
  const lead = transforms.filter(({ name }) => name !== 'cumulative_sum').length;
  return { transforms, aggregate, field: (inner as Name).name, lead };
}

function withLead({ range, buckets, isDescending }: ResolvedSelect, lead: number): ExactRange {
  const ns = nsOf(lead * (buckets.interval?.ms ?? 0));
  return within(ALL_NS, isDescending ? { ...range, end: range.end + ns } : { ...range, start: range.start - ns });
}

/** A selector that stands alone, with no buckets, bears its sample's time. */
function keepsTime({ calls, buckets }: ResolvedSelect, call: FunctionCall): boolean {
  if (isTopOrBottom(call)) return true;
  const isAlone = calls.every((other) => isDeepStrictEqual(other, call));
  return isAlone && !buckets.interval && signatureOf(call).role === 'selector';
}

async function readChains(input: Input, chains: readonly Chain[], range: ExactRange): Promise<Map<Chain, Lines>> {
  const { resolved } = input;
  const found = new Map<Chain, Lines>();
  const merging = chains.filter((chain) => isOfLevels(resolved, chain));
  if (merging.length > 0) {
    const fields = [...new Set(merging.map(({ field }) => field))];
    const stats = [...new Set(merging.flatMap(({ aggregate }) => signatureOf(aggregate as FunctionCall).stats ?? []))];
    const rows = await readCells(input, { fields, stats, range, buckets: resolved.buckets });
    for (const chain of merging) {
      const pointOf = pointMakerOf(
        chain.aggregate as FunctionCall,
        keepsTime(resolved, chain.aggregate as FunctionCall),
      );
      const lines: Lines = new Map();
      for (const [group, cellRows] of rows.get(chain.field) ?? []) {
        const line = getOrAdd(lines, group, () => input.job.newLine());
        for (const row of cellRows) line.push(pointOf(row));
      }
      found.set(chain, lines);
    }
  }
  const rest = chains.filter((chain) => !found.has(chain));
  for (const chain of rest.filter(({ aggregate }) => !aggregate)) {
    await input.requireRaw(range, `${chain.transforms[0].name}() of a field needs raw samples`);
    found.set(chain, await readLines(input, { field: chain.field, ranges: [range] }));
  }
  for (const [field, ofField] of groupBy(
    rest.filter(({ aggregate }) => aggregate),
    (chain) => chain.field,
  )) {
    const lines = await ofSamples(
      input,
      ofField.map(({ aggregate }) => aggregate as FunctionCall),
      field,
      range,
    );
    for (const [index, chain] of ofField.entries()) found.set(chain, lines[index]);
  }
  return found;
}

/** The levels have numbers alone, no other field of a sample's row, and no times but the first and the last. */
function isOfLevels(resolved: ResolvedSelect, { aggregate, field }: Chain): boolean {
  if (!aggregate || !signatureOf(aggregate).stats || aggregate.args[0].type !== 'name') return false;
  if (resolved.schema.kindOf(field) !== 'number' || resolved.names.length > 0) return false;
  const isEnd = aggregate.name === 'first' || aggregate.name === 'last';
  // A subquery may give one series several rows of one time, between which only their values decide.
  return isEnd ? resolved.subqueries.length === 0 : !keepsTime(resolved, aggregate);
}

function pointMakerOf(call: FunctionCall, hasOwnTime: boolean): (row: CellRow) => TimedValue {
  const [statistic, greatest] = (signatureOf(call).stats ?? []).map((name) => STATISTICS[name]);
  const time = call.name === 'first' ? FIRST_TIME : LAST_TIME;
  return ({ startMs, cells, at }) => {
    const value = statistic(cells, at) ?? Number.NaN;
    return {
      ns: hasOwnTime ? nsOfInstant({ high: cells[at + time], low: cells[at + time + 1] }) : nsOf(startMs),
      value: greatest ? Number(greatest(cells, at)) - value : value,
    };
  };
}

async function ofSamples(
  input: Input,
  calls: readonly FunctionCall[],
  field: string,
  range: ExactRange,
): Promise<Lines[]> {
  const { resolved } = input;
  const [{ name }] = calls;
  const keeps = (call: FunctionCall): boolean => keepsTime(resolved, call);
  const isAlone = calls.length === 1 && !resolved.buckets.interval;
  const isExtreme = isAlone && (name === 'min' || name === 'max') && resolved.schema.kindOf(field) === 'number';
  if (isExtreme && (await planCells(input, range, resolved.buckets))?.levels.length)
    return [await extremes(input, calls[0], field, range)];
  const few: Few | undefined =
    isAlone && (name === 'first' || name === 'last') ? { count: 1, fromEnd: name === 'last' } : undefined;
  // What expires is the oldest, so a last sample that is still there is the right one.
  if (!few?.fromEnd) await input.requireRaw(range, `${name}() needs raw samples here`);
  else await input.warnOfExpiry(range);
  return reduceSamples(input, calls, { field, ranges: [range], few }, keeps);
}

/** The levels show in which day or hour each series has its extreme, and only those are searched for its sample. */
async function extremes(input: Input, call: FunctionCall, field: string, range: ExactRange): Promise<Lines> {
  const { from, to } = spanAround(range);
  const zone = Zone.of(input.resolved.stored?.dataset.timezone ?? 'UTC');
  const buckets = new Buckets({ ms: to - from > 3 * DAY_MS ? DAY_MS : HOUR_MS, offsetMs: 0 }, zone);
  const rows = await readCells(input, { fields: [field], stats: signatureOf(call).stats ?? [], range, buckets });
  const sign = call.name === 'max' ? 1 : -1;
  const best = [...(rows.get(field) ?? [])].flatMap(([group, cellRows]) => {
    const points = cellRows.map(pointMakerOf(call, false));
    if (points.length === 0) return [];
    return { group, point: points.reduce((a, b) => (sign * (Number(b.value) - Number(a.value)) > 0 ? b : a)) };
  });
  const spans = coalesce(
    best.map(({ point }) => buckets.at(msOf(point.ns))),
    MOST_READS,
  );
  const ranges = spans.map((span) => within(range, exactRangeOf(span)));
  const lines: Lines = new Map();
  for (const searched of ranges) {
    const [found] = await reduceSamples(input, [call], { field, ranges: [searched] }, () => true);
    for (const { group, point } of best) {
      const line = found.get(group);
      if (!lines.has(group) && line?.length && line.at(0).value === point.value) lines.set(group, line);
    }
  }
  for (const { group, point } of best.filter((each) => !lines.has(each.group))) {
    lines.set(group, input.job.newLine().pushAll([point]));
    input.job.warnings.add(`the sample of ${call.name}() has expired, so its row bears the start of its day or hour`);
  }
  return lines;
}

function finished(
  { resolved, job }: Input,
  { aggregate, transforms }: Chain,
  found: Lines,
  range: ExactRange,
): LazyLines {
  const { buckets, isDescending } = resolved;
  const lines = [...found].filter(([, points]) => points.length > 0);
  const fill = aggregate && !UNFILLED.includes(aggregate.name) && fillerOf(resolved, aggregate, lines, range);
  const wholeRangeNs = range.start > ALL_NS.start ? range.start : 0n;
  function* inOrder(line: Line): Generator<TimedValue> {
    job.budget.checkTime();
    const points =
      isDescending && aggregate ? bucketsReversed(line, buckets) : line.slice(0, line.length, isDescending);
    for (const point of points)
      yield !buckets.interval && point.ns === ALL_NS.start ? { ...point, ns: wholeRangeNs } : point;
  }
  const finish = (line: Line): Iterable<TimedValue> =>
    transforms.reduce(
      (points, call) => transformed(call, points, buckets.interval, () => job.newLine()),
      fill ? fill(inOrder(line), line.timeAt(0)) : inOrder(line),
    );
  return new Map(lines.map(([group, line]) => [group, finish(line)]));
}

/** The rows of one bucket, as `top` has several, keep their order. */
function* bucketsReversed(line: Line, buckets: Buckets): Generator<TimedValue> {
  for (let [from, to] = [line.length, line.length]; to > 0; to = from) {
    const startNs = nsOf(buckets.at(msOf(line.timeAt(to - 1))).from);
    do from--;
    while (from > 0 && line.timeAt(from - 1) >= startNs);
    yield* line.slice(from, to);
  }
}

function fillerOf(
  resolved: ResolvedSelect,
  aggregate: FunctionCall,
  lines: readonly (readonly [unknown, Line])[],
  range: ExactRange,
): ((points: Iterable<TimedValue>, firstNs: bigint) => Iterable<TimedValue>) | undefined {
  const { buckets, isDescending } = resolved;
  if (!buckets.interval || resolved.fill === 'none' || lines.length === 0) return undefined;
  const filling = fillingOf(
    aggregate,
    aggregate.name === 'count' && resolved.fill === 'null' ? { ...resolved, fill: 0 } : resolved,
  );
  // A subquery's first bucket may start before the range. With no start, each series begins with its own data.
  const hasStart = range.start > ALL_NS.start;
  const firstMs = msOf(least(lines.map(([, line]) => line.timeAt(0))) ?? 0n);
  const span = { from: hasStart ? Math.min(firstMs, msOf(range.start)) : firstMs, to: spanAround(range).to };
  buckets.checkCount(span, lines.length);
  const rangeStartMs = hasStart ? buckets.at(msOf(range.start)).from : ALL_TIME.to;
  return (points, firstNs) => {
    const from = Math.max(span.from, Math.min(msOf(firstNs), rangeStartMs));
    return filled(
      points,
      buckets.starts({ from, to: span.to }, isDescending),
      filling,
      nsOf(buckets.interval?.ms ?? 0),
    );
  };
}
