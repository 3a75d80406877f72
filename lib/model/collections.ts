export function getOrAdd<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  let value = map.get(key);
  if (value === undefined) {
    value = create();
    map.set(key, value);
  }
  return value;
}

export function groupBy<K, T>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) getOrAdd(groups, keyOf(item), () => []).push(item);
  return groups;
}

export function sumOf<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += amountOf(item);
  return total;
}

/** The least of any number of values; `Math.min(...values)` overflows the stack on long lists. */
export function least<T extends number | bigint>(values: Iterable<T>): T | undefined {
  let best: T | undefined;
  for (const value of values) if (best === undefined || value < best) best = value;
  return best;
}

export function greatest<T extends number | bigint>(values: Iterable<T>): T | undefined {
  let best: T | undefined;
  for (const value of values) if (best === undefined || value > best) best = value;
  return best;
}

/** An order that no locale changes. */
export function compare<T extends string | number | bigint>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

export function inPortions<T>(items: readonly T[], size: number): T[][] {
  return upTo(Math.ceil(items.length / size)).map((index) => items.slice(index * size, (index + 1) * size));
}

/** The first index whose value is not below `value`. */
export function lowerBound<T extends number | bigint>(sorted: ArrayLike<T>, value: T): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** V8 hashes a text of over 16,383 characters by its length alone, and a map then compares it with all of that length. */
const LONGEST_KEY = 15_000;
/** It is not imported, since the client also runs in browsers. */
const nodeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto');

/** Stands for a text as a map's key. A digest starts with half of a surrogate pair, which no stored text has. */
export function shortKey(text: string): string {
  if (text.length <= LONGEST_KEY || !nodeCrypto) return text;
  return `\ud800${nodeCrypto.createHash('sha256').update(text).digest('base64')}`;
}

/** Gives each distinct value a number, in order of first appearance. */
export class Numbering<T> {
  readonly values: T[] = [];
  private readonly numbers = new Map<string, number>();

  constructor(private readonly keyOf: (value: T) => string) {}

  numberOf(value: T): number {
    const key = shortKey(this.keyOf(value));
    let number = this.numbers.get(key);
    if (number === undefined) {
      number = this.values.push(value) - 1;
      this.numbers.set(key, number);
    }
    return number;
  }
}

/** The order of DynamoDB's sort keys and S3's listings, which differs from JavaScript's beyond U+D7FF. */
export function compareUtf8(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/** What JSON calls one: no array, and not null. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** What a text holds as JSON. Nothing if it is not JSON. */
export function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Gives the first `count` in order, without sorting them all. */
export function firstInOrder<T>(items: Iterable<T>, count: number, order: (a: T, b: T) => number): T[] {
  let [best, worst]: [T[], T | undefined] = [[], undefined];
  for (const item of items) {
    if ((worst !== undefined && order(item, worst) >= 0) || best.push(item) < 2 * count + 1000) continue;
    best = best.sort(order).slice(0, count);
    worst = best.at(-1);
  }
  return best.sort(order).slice(0, count);
}
