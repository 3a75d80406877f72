import assert from 'node:assert/strict';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const sum = (values) => values.reduce((total, value) => total + Number(value), 0);
export const round = (value, digits = 2) => Number(value.toFixed(digits));
export const scaled = (size, scale) => Math.max(1, Math.round(size * scale));
export const counted = (count) => count.toLocaleString('en-US');

export async function msOf(action) {
  const started = performance.now();
  await action();
  return performance.now() - started;
}

export async function medianMs(runs, action) {
  const times = [];
  while (times.length < runs) times.push(await msOf(action));
  return median(times);
}

/** The same numbers in the same order, but for rounding. */
export function assertClose(actual, expected, what) {
  assert.equal(actual.length, expected.length, `${what}: ${actual.length} values for ${expected.length}`);
  for (const [index, value] of expected.entries())
    assert.ok(
      Math.abs(actual[index] - value) <= 1e-9 * Math.max(1, Math.abs(value)),
      `${what}: value ${index} is ${actual[index]}, not ${value}`,
    );
}

/** The keys of `choices` that start with one of `wanted`, or all of them. */
export function chosen(choices, wanted) {
  const names = Object.keys(choices);
  const fits = (name, start) => name.toLowerCase().startsWith(start.toLowerCase());
  const unknown = wanted?.find((start) => !names.some((name) => fits(name, start)));
  if (unknown !== undefined) throw new Error(`There is no ${unknown} here; there are ${names.join('; ')}`);
  return names.filter((name) => wanted?.some((start) => fits(name, start)) ?? true);
}

export function printRows(title, rows) {
  console.log(`\n${title}`);
  console.table(rows);
}

export function printColumns(title, columns) {
  const rows = {};
  for (const [name, column] of Object.entries(columns))
    for (const [row, value] of Object.entries(column)) rows[row] = { ...rows[row], [name]: value };
  printRows(title, rows);
}
