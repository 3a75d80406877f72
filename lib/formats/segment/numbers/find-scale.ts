// Finds the gain and offset of a column of counts, from a few of its values. A wrong answer costs only space.

import { countOfValue, type Fit, type Scale, ulpOf, valueOfCount } from './counts.js';
import { exponentOf, MOST_PROBES, POWERS_OF_TWO, probesOf } from './shared.js';

/** How a column's values were rounded. */
export interface Rounding {
  readonly single: boolean;
  /** How far a value of this size may lie from the line, beyond its own last bit. */
  readonly error: (size: number) => number;
}

export const UNROUNDED: Rounding = { single: false, error: () => 0 };

/** A length, and how far off it may be. */
interface MeasuredStep {
  length: number;
  error: number;
}

const LEAST_PROBES = 6;
/** Counts of more bits than this gain nothing over the other encodings. */
const MOST_STEPS = 2 ** 32;
/** A measurement that may be off by more than this share of a step cannot say how many steps it is. */
const MOST_DOUBT = 0.4;

const lengths = new Float64Array(2 * MOST_PROBES);

/** A value off the line spoils the probes that have it, so a column that is worth it gets several tries. */
export function findScale(values: Float64Array, rounding: Rounding, tries: number): Fit | undefined {
  for (let phase = 0; phase < tries; phase++) {
    const all = probesOf(values, phase).sort();
    // The ends are where outliers lie.
    const probes = all.length >= 4 * LEAST_PROBES ? all.subarray(1, -1) : all;
    if (probes.length < LEAST_PROBES) continue;
    const noise = noiseOf(probes, rounding);
    const step = commonStep(probes, noise);
    if (step) return fitted(values, probes, step, noise, rounding.single);
  }
  return undefined;
}

/** Whether the distances between some of these integers share a factor. Nearly always, the first two tell. */
export function hasCommonFactor(integers: Float64Array, count: number): boolean {
  let factor = 0;
  for (let index = count - 1; index > 0 && factor !== 1; index -= (count >> 4) + 1) {
    for (let rest = Math.abs(integers[index] - integers[index - 1]); rest > 0; ) {
      const next = Math.abs(factor - Math.floor(factor / rest + 0.5) * rest);
      factor = rest;
      rest = next;
    }
  }
  return factor > 1;
}

/** Tells most doubles that are no counts from three neighbours, in two places, which saves sorting the probes. */
export function mayBeCounts(values: Float64Array): boolean {
  for (const at of [values.length >> 2, values.length - 3]) {
    const [first, middle, last] = [values[at], values[at + 1], values[at + 2]];
    const [before, after] = [Math.abs(middle - first), Math.abs(last - middle)];
    if (!(before > 0 && after > 0 && before + after < Number.POSITIVE_INFINITY)) return true;
    const size = Math.max(Math.abs(first), Math.abs(middle), Math.abs(last));
    const error = 2 * noiseAt(size, grainOf(first, grainOf(middle, grainOf(last, exponentOf(size)))), UNROUNDED);
    const step = { length: before, error };
    // Any two lengths seem to share a step that is as short as the errors allow.
    if (measure(step, after, error) && step.length * step.length > 256 * error * (before + after)) return true;
  }
  return false;
}

/** The greatest power of two, up to `grain`, that a finite value is a multiple of. Both are stored exponents. */
function grainOf(value: number, grain: number): number {
  if (value === 0) return grain;
  const lastBit = Math.max(1, exponentOf(value) - 52);
  const ulps = Math.abs(value) / POWERS_OF_TWO[lastBit];
  const word = ulps | 0 || (ulps / 2 ** 32) | 0;
  const zeros = 31 - Math.clz32(word & -word) + ((ulps | 0) === 0 ? 32 : 0);
  return Math.max(1, Math.min(grain, lastBit + zeros));
}

function noiseOf(sorted: Float64Array, rounding: Rounding): number {
  const size = Math.max(-sorted[0], sorted[sorted.length - 1]);
  let grain = exponentOf(size);
  for (let index = 0; index < sorted.length; index++) grain = grainOf(sorted[index], grain);
  return noiseAt(size, grain, rounding);
}

/** How far values of up to this size may lie from the line. */
function noiseAt(size: number, grain: number, { single, error }: Rounding): number {
  const ulp = ulpOf(size, single, 1);
  // A few unused bits were lost when an offset was taken away. Many mean that nothing was ever rounded.
  const isExact = POWERS_OF_TWO[grain] > ulp * (single ? 2 ** 4 : 2 ** 14);
  // With doubles, the arithmetic here rounds as much as the device's did.
  return error(size) + (isExact ? 0 : (single ? 0.7 : 2) * Math.max(ulp, POWERS_OF_TWO[grain]));
}

/**
 * What all distances between the probes are multiples of. The shortest go first, since a step that is known roughly
 * can measure only a short distance, which then tells it better. The shortest of all are differences between gaps.
 */
function commonStep(sorted: Float64Array, noise: number): MeasuredStep | undefined {
  const gapCount = sorted.length - 1;
  const span = sorted[gapCount] - sorted[0];
  for (let index = 0; index < gapCount; index++) lengths[index] = sorted[index + 1] - sorted[index];
  lengths.subarray(0, gapCount).sort();
  for (let index = 1; index < gapCount; index++) lengths[gapCount + index - 1] = lengths[index] - lengths[index - 1];
  const ascending = lengths.subarray(0, 2 * gapCount - 1).sort();
  const first = ascending.findIndex((length) => length > 4 * noise);
  if (first < 0) return undefined;
  const step = { length: ascending[first], error: 4 * noise };
  for (let index = first + 1; index < ascending.length; index++)
    if (!measure(step, ascending[index], 4 * noise) || step.length * MOST_STEPS < span) return undefined;
  for (let index = 1; index <= gapCount; index++)
    if (!measure(step, sorted[index] - sorted[0], 2 * noise)) return undefined;
  return step;
}

/** Euclid's algorithm on inexact lengths: makes `step` what it has in common with `length`, if that can be told. */
function measure(step: MeasuredStep, length: number, error: number): boolean {
  let [long, longError, short, shortError] = [length, error, step.length, step.error];
  for (;;) {
    const times = Math.floor(long / short + 0.5);
    const rest = Math.abs(long - times * short);
    const restError = longError + times * shortError;
    if (!(restError < MOST_DOUBT * short && rest < short)) return false;
    if (rest <= restError) break;
    long = short;
    longError = shortError;
    short = rest;
    shortError = restError;
  }
  const parts = Math.round(step.length / short);
  step.length /= parts;
  step.error /= parts;
  const steps = Math.round(length / step.length);
  if (error < steps * step.error) {
    step.length = length / steps;
    step.error = error / steps;
  }
  return true;
}

/** The line goes through the value nearest to zero, whose last bit is the finest, and the one furthest from zero. */
function fitted(values: Float64Array, probes: Float64Array, step: MeasuredStep, noise: number, single: boolean): Fit {
  const margin = 3 * (probes[probes.length - 1] - probes[0]);
  const [low, high] = [probes[0] - margin, probes[probes.length - 1] + margin];
  const start = probes[probes.length >> 1];
  const slack = (value: number, steps: number): number =>
    2 * noise + Math.abs(steps) * step.error + Math.abs(value) * (single ? 2 ** -22 : 2 ** -51);
  const isOnLine = (value: number): boolean => {
    const steps = Math.round((value - start) / step.length);
    const most = slack(value, steps);
    return Math.abs(value - start - steps * step.length) <= most && most < MOST_DOUBT * step.length;
  };
  let [least, most, inner] = [start, start, start];
  let grain = grainOf(start, POWERS_OF_TWO.length - 2);
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    const isInner = Math.abs(value) < Math.abs(inner);
    const isNews = value < least || value > most || isInner || !Number.isInteger(value / POWERS_OF_TWO[grain]);
    if (!isNews || value < low || value > high || !isOnLine(value)) continue;
    [least, most, grain] = [Math.min(least, value), Math.max(most, value), grainOf(value, grain)];
    if (isInner) inner = value;
  }
  const outer = most - inner > inner - least ? most : least;
  const steps = Math.round((outer - inner) / step.length);
  const gain = steps === 0 ? step.length : (outer - inner) / steps;
  const line = { gain, offset: inner, divides: false, single, grain };
  const others = isOnLine(0) ? scalesThroughZero(line, outer, Math.round(outer / gain)) : [];
  let [best, fewest]: [Scale, number] = [line, missesOf(line, probes, probes.length) + 1];
  for (const scale of others) {
    const misses = missesOf(scale, probes, fewest);
    // Only a scale that needs next to no correction is surely better than the line.
    if (misses < fewest && misses * 16 <= probes.length) [best, fewest] = [scale, misses];
  }
  return { scale: best, low, high };
}

/** What a device may have multiplied or divided `count` by to get `value`: the quotient, give or take its last bit. */
function scalesThroughZero({ single, grain }: Scale, value: number, count: number): Scale[] {
  const scales: Scale[] = [];
  for (const divides of count === 0 ? [] : [false, true]) {
    const quotient = divides ? count / value : value / count;
    const middle = single ? Math.fround(quotient) : quotient;
    const ulp = ulpOf(middle, single, 1);
    const gains = [middle, middle - ulp, middle + ulp];
    // A float may be the rounded product of a gain that is no float, which is then likely to be a short decimal.
    if (single) gains.push(Number(quotient.toPrecision(6)));
    for (const gain of gains) scales.push({ gain, offset: 0, divides, single, grain });
  }
  return scales;
}

function missesOf(scale: Scale, probes: Float64Array, enough: number): number {
  let misses = 0;
  for (let index = 0; index < probes.length && misses < enough; index++)
    if (valueOfCount(countOfValue(probes[index], scale), scale) !== probes[index]) misses++;
  return misses;
}
