// A series' values on their way through functions.

import type { Cell } from '../../../formats/influxql/results.js';
import { compare, lowerBound, upTo } from '../../../model/collections.js';

export interface TimedValue {
  readonly ns: bigint;
  /** The value is null in an empty bucket, and NaN in one that has samples but no result, which is not filled. */
  readonly value: Cell;
  /** These are the row's other fields and tags, where the statement asks for them. */
  readonly beside?: readonly Cell[];
}

/** A cell takes 8 bytes in a column of numbers alone, and up to 24 in any other. */
const CELL_BYTES = 16;
const FIRST_CAPACITY = 8;

/** A line holds its points in columns, since an object for each would take five times the memory. */
export class Line implements Iterable<TimedValue> {
  length = 0;
  private times = new BigInt64Array(FIRST_CAPACITY);
  private values: Cell[] = [];
  private besides: Cell[][] | undefined;
  private textBytes = 0;
  private isSorted = true;

  /** `charge` is told of memory before the line takes it, and with a negative number of what it gives back. */
  constructor(private readonly charge: (bytes: number) => void) {}

  push({ ns, value, beside }: TimedValue): void {
    const { length } = this;
    if (length === this.times.length) {
      this.charge((length >> 1) * (8 + CELL_BYTES * (1 + (beside?.length ?? 0))));
      const grown = new BigInt64Array(length + (length >> 1));
      grown.set(this.times);
      this.times = grown;
    }
    this.times[length] = ns;
    if (length > 0 && this.times[length] < this.times[length - 1]) this.isSorted = false;
    this.append(this.values, value);
    if (beside) {
      this.besides ??= beside.map(() => []);
      for (let place = 0; place < beside.length; place++) this.append(this.besides[place], beside[place]);
    }
    this.length++;
  }

  pushAll(points: Iterable<TimedValue>): this {
    for (const point of points) this.push(point);
    return this;
  }

  timeAt(index: number): bigint {
    return this.times[index];
  }

  besideAt(index: number, place: number): Cell {
    return this.besides?.[place][index] ?? null;
  }

  at(index: number): TimedValue {
    return { ns: this.times[index], value: this.values[index], beside: this.besides?.map((cells) => cells[index]) };
  }

  [Symbol.iterator](): Iterator<TimedValue> {
    return this.slice(0, this.length)[Symbol.iterator]();
  }

  /** The slice is a view, which is valid until the line changes. */
  slice(from: number, to: number, isReversed = false): Points {
    const line = this;
    return {
      length: to - from,
      *[Symbol.iterator]() {
        for (let index = from; index < to; index++) yield line.at(isReversed ? from + to - 1 - index : index);
      },
    };
  }

  /** Gives the position of the first point from a time on. The line must be sorted. */
  firstFrom(ns: bigint): number {
    return lowerBound(this.times.subarray(0, this.length), ns);
  }

  /** Points of equal time keep their order. */
  sortByTime(): void {
    if (this.isSorted) return;
    const { times } = this;
    this.rearrange(upTo(this.length).sort((a, b) => (times[a] < times[b] ? -1 : times[a] > times[b] ? 1 : 0)));
    this.isSorted = true;
  }

  keep(from: number, to: number): void {
    if (to - from < this.length) this.rearrange(upTo(to - from).map((index) => from + index));
  }

  private rearrange(order: readonly number[]): void {
    const times = new BigInt64Array(order.length);
    for (let index = 0; index < order.length; index++) times[index] = this.times[order[index]];
    this.times.set(times);
    this.charge(-this.textBytes);
    [this.length, this.textBytes] = [order.length, 0];
    const rearranged = (cells: readonly Cell[]): Cell[] => {
      const column: Cell[] = [];
      for (const index of order) this.append(column, cells[index]);
      return column;
    };
    this.values = rearranged(this.values);
    this.besides = this.besides?.map(rearranged);
  }

  /** A text that repeats the one before it shares that one's memory. */
  private append(column: Cell[], cell: Cell): void {
    if (typeof cell === 'string' && cell !== column.at(-1)) {
      this.charge(cell.length);
      this.textBytes += cell.length;
    }
    column.push(cell);
  }
}

/** These can be gone through any number of times. */
export interface Points extends Iterable<TimedValue> {
  readonly length: number;
}

export function byTime(a: { readonly ns: bigint }, b: { readonly ns: bigint }): number {
  return compare(a.ns, b.ns);
}

export function byValue(a: TimedValue, b: TimedValue): number {
  return compare(a.value as number, b.value as number);
}
