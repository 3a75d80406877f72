// Made-up line protocol. Each row has six walks of two decimals, a counter, a state that rarely changes, and two noisy readings.
import { seededRandom } from '../../examples/random.js';

const END_MS = Date.UTC(2026, 0, 1);
const LINES_PER_REQUEST = 5000;

export const FIELDS = ['w0', 'w1', 'w2', 'w3', 'w4', 'w5', 'total', 'state', 'n0', 'n1'];

export const WORKLOADS = {
  fleet: {
    sources: 1000,
    steps: 1000,
    stepMs: 10_000,
    keyOf: (index) => `meter,session=device-${index},site=s${index % 20}`,
  },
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

/** The request bodies, with what any store must then answer: the number of samples, and the sum of the counters. */
export function generate(name, scale = 1) {
  const { sources, steps, stepMs, keyOf } = WORKLOADS[name];
  const random = seededRandom(2025);
  const rows = Array.from({ length: sources }, (_, index) => ({ key: keyOf(index), next: rowSource(random) }));
  const startMs = END_MS - steps * scale * stepMs;
  const bodies = [];
  let [lines, counterSum] = [[], 0];
  for (let step = 0; step < steps * scale; step++) {
    for (const { key, next } of rows) {
      const values = next();
      counterSum += values[6];
      if (lines.push(lineOf(key, values, startMs + step * stepMs)) < LINES_PER_REQUEST) continue;
      bodies.push(Buffer.from(lines.join('')));
      lines = [];
    }
  }
  if (lines.length > 0) bodies.push(Buffer.from(lines.join('')));
  return { bodies, startMs, endMs: END_MS, samples: sources * steps * scale * FIELDS.length, counterSum };
}
