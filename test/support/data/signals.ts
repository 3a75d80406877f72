// Made-up readings of the kinds that the encodings of numbers are for.
import { seededRandom } from '../../../examples/random.js';

const { fround } = Math;
const noise = (random) => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
const digits = (count) => (value) => Number(fround(value).toPrecision(count));

/** The shortest decimal that gives the same 32-bit float. */
function shortest(value) {
  for (let count = 1; ; count++)
    if (count === 9 || fround(digits(count)(value)) === fround(value)) return digits(count)(value);
}

export const ANALOGUE = {
  noisy: (random, row) => 20 + 5 * Math.sin(row / 300) + 0.5 * noise(random),
  'through zero': (random, row) => 100 * Math.sin(row / 300) + noise(random),
  slow: (random, row) => 1013 + 9 * Math.sin(row / 5000) + 0.01 * noise(random),
  'noise around zero': noise,
};

export const FLOATS = {
  widened: fround,
  shortest,
  '7 digits': digits(7),
  '8 digits': digits(8),
  '9 digits': digits(9),
};

export const COUNTS = {
  noisy: (random, row) => Math.round(20_000 * Math.sin(row / 300) + 150 * noise(random)),
  slow: (random, row) => Math.round(30_000 + 900 * Math.sin(row / 5000) + 2 * noise(random)),
  'few values': (random) => [-20_011, 3, 977, 15_040, 31_999][Math.floor(5 * random())],
  'full-scale noise': (random) => Math.floor(65_536 * random()) - 32_768,
};

export const GAINS = {
  'n * (10 / 32768)': (count) => count * (10 / 32_768),
  'n * 0.0061': (count) => count * 0.0061,
  'n * (9.81 / 2048)': (count) => count * (9.81 / 2048),
  'n * 3.3 / 4095': (count) => (count * 3.3) / 4095,
  'n / 131.2': (count) => count / 131.2,
  'n * 0.0061 - 40': (count) => count * 0.0061 - 40,
  'n / 340 + 36.53': (count) => count / 340 + 36.53,
  '(n + 0.5) * -0.0173': (count) => (count + 0.5) * -0.0173,
  '32 bits: n * 0.0061': (count) => fround(count * fround(0.0061)),
  '32 bits: n / 131.2': (count) => fround(count / fround(131.2)),
  '32 bits: n * 0.0061 - 40': (count) => fround(fround(count * fround(0.0061)) - 40),
  'shortest: n * (9.81 / 2048)': (count) => shortest(count * fround(9.81 / 2048)),
  '7 digits: n * (3.3 / 4095)': (count) => digits(7)(count * (3.3 / 4095)),
  '4 decimals: n * 0.0061': (count) => (count * 61) / 1e4,
  '6 decimals: n * (3.3 / 4095)': (count) => Number((count * (3.3 / 4095)).toFixed(6)),
};

export function readings(signal, convert, length, seed = 1) {
  const random = seededRandom(seed);
  const start = Math.floor(10_000 * random());
  return Float64Array.from({ length }, (_, row) => convert(signal(random, start + row)));
}
