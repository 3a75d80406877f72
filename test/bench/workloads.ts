// Made-up line protocol. Each row has six walks of two decimals, a counter, a state that rarely changes, and two noisy readings.
import { seededRandom } from '../../examples/random.js';
import { scaled } from './measure.js';

const END_MS = Date.UTC(2026, 0, 1);
const LINES_PER_REQUEST = 5000;

export const FIELDS = ['w0', 'w1', 'w2', 'w3', 'w4', 'w5', 'total', 'state', 'n0', 'n1'];
export const COUNTER = FIELDS.indexOf('total');

export const deviceKey = (index) => `meter,session=device-${index},site=s${index % 20}`;

export const WORKLOADS = {
  fleet: { sources: 1000, steps: 1000, stepMs: 10_000, keyOf: deviceKey },
  rig: { sources: 20, steps: 50_000, stepMs: 10, keyOf: (index) => `unit${index},session=run-1` },
  year: { sources: 10, steps: 105_120, stepMs: 300_000, keyOf: (index) => `inverter,id=inv-${index},session=plant` },
};

/** Returns a function that gives one source's next row, as values in the order of `FIELDS`. */
export function rowSource(random) {
  const hundredths = Array.from({ length: 6 }, () => Math.floor(10_000 * random()));
  let [total, state] = [0, 0];
  return () => {
    total += Math.floor(50 * random());
    if (random() < 0.002) state = Math.floor(5 * random());
    const walks = hundredths.map((_, index) => {
      hundredths[index] += Math.round(40 * (random() - 0.5));
      return hundredths[index] / 100;
    });
    return [...walks, total, state, Math.round(1e6 * (1 + random())) / 1e6, Math.round(1e6 * (1 + random())) / 1e6];
  };
}

export function lineOf(key, [w0, w1, w2, w3, w4, w5, total, state, n0, n1], ms) {
  return `${key} w0=${w0},w1=${w1},w2=${w2},w3=${w3},w4=${w4},w5=${w5},total=${total}i,state=${state}i,n0=${n0},n1=${n1} ${ms}000000\n`;
}

/** The same rows at every call. With `seedOf`, one source's rows can be made again without the others'. */
export function* rowsOf({ sources, steps, stepMs, startMs, seedOf }) {
  const random = seededRandom(2025);
  const nexts = Array.from({ length: sources }, (_, source) =>
    rowSource(seedOf ? seededRandom(seedOf(source)) : random),
  );
  for (let step = 0; step < steps; step++)
    for (const [source, next] of nexts.entries()) yield { source, ms: startMs + step * stepMs, values: next() };
}

export function* bodiesOf(shape) {
  const lines = [];
  for (const { source, ms, values } of rowsOf(shape))
    if (lines.push(lineOf(shape.keyOf(source), values, ms)) === LINES_PER_REQUEST)
      yield Buffer.from(lines.splice(0).join(''));
  if (lines.length > 0) yield Buffer.from(lines.join(''));
}

/** What any store must answer for the span: the number of samples, and the sum of the counters. */
export function totalsOf(shape) {
  const { sources, steps, stepMs, startMs } = shape;
  let counterSum = 0;
  for (const { values } of rowsOf(shape)) counterSum += values[COUNTER];
  return { startMs, endMs: startMs + steps * stepMs, samples: sources * steps * FIELDS.length, counterSum };
}

/** A workload with its request bodies made beforehand, so that making them is not timed. */
export function generate(name, scale) {
  const steps = scaled(WORKLOADS[name].steps, scale);
  const shape = { ...WORKLOADS[name], steps, startMs: END_MS - steps * WORKLOADS[name].stepMs };
  return { ...shape, ...totalsOf(shape), bodies: [...bodiesOf(shape)] };
}
