import { getOrAdd, Numbering } from '../../model/collections.js';
import type { Column, Kind } from '../../model/rows.js';
import { checkName, type Source, sourceKey } from '../../model/source.js';
import type { Section } from '../segment/layout.js';
import { type Draft, storedBytes } from './draft.js';

const FIRST_CAPACITY = 8;
const COLUMN_OVERHEAD_BYTES = 32;

function grown<T extends Float64Array | Uint32Array | BigInt64Array>(array: T): T {
  const larger = new (array.constructor as new (length: number) => T)(array.length * 4);
  larger.set(array as never);
  return larger;
}

class ColumnBuilder {
  count = 0;
  rows = new Uint32Array(FIRST_CAPACITY);
  numbers = new Float64Array(FIRST_CAPACITY);
  readonly texts: string[] = [];

  constructor(
    readonly field: string,
    readonly kind: Kind,
  ) {}

  add(row: number, draft: Draft, index: number): void {
    if (this.count === this.rows.length) {
      this.rows = grown(this.rows);
      this.numbers = grown(this.numbers);
    }
    if (this.kind === 'text') this.texts.push(draft.texts[index]);
    else this.numbers[this.count] = draft.numbers[index];
    this.rows[this.count++] = row;
  }

  finish(rowCount: number): Column {
    const { field, kind, count } = this;
    const rows = count === rowCount ? null : this.rows.subarray(0, count);
    return kind === 'text'
      ? { field, kind, rows, values: this.texts }
      : { field, kind, rows, values: this.numbers.subarray(0, count) };
  }
}

/** Gathers one stream's records into columns. */
export class FrameBuilder {
  rowCount = 0;
  readonly sources = new Numbering<Source>(sourceKey);
  private times = new BigInt64Array(FIRST_CAPACITY);
  private sourceIndexes = new Float64Array(FIRST_CAPACITY);
  private ordinals = new Float64Array(FIRST_CAPACITY);
  private readonly columns = new Map<string, ColumnBuilder>();
  /** The columns of the last record, in its order. Most records have the same, which spares every look-up. */
  private shape: ColumnBuilder[] = [];

  constructor(private readonly dataset: string) {}

  /** Checks a record, and returns at most how many bytes its new columns would add to a segment. */
  measure(draft: Draft): number {
    if (this.hasShapeOf(draft)) return 0;
    draft.checkNamesDiffer();
    let bytes = 0;
    for (let index = 0; index < draft.count; index++) {
      const name = draft.names[index];
      if (!this.columns.has(draft.kinds[index][0] + name))
        bytes += storedBytes(checkName(name, 'field')) + COLUMN_OVERHEAD_BYTES;
    }
    this.shape = [];
    return bytes;
  }

  /** Adds the record that was last measured. */
  add(sourceIndex: number, time: bigint, ordinal: number, draft: Draft): void {
    if (this.shape.length !== draft.count) this.takeShapeOf(draft);
    const row = this.rowCount++;
    if (row === this.times.length) {
      this.times = grown(this.times);
      this.sourceIndexes = grown(this.sourceIndexes);
      this.ordinals = grown(this.ordinals);
    }
    this.times[row] = time;
    this.sourceIndexes[row] = sourceIndex;
    this.ordinals[row] = ordinal;
    for (let index = 0; index < draft.count; index++) this.shape[index].add(row, draft, index);
  }

  finish(): Section {
    const count = this.rowCount;
    return {
      label: this.dataset,
      sources: this.sources.values,
      times: this.times.subarray(0, count),
      sourceIndexes: this.sourceIndexes.subarray(0, count),
      ordinals: this.ordinals.subarray(0, count),
      columns: [...this.columns.values()].map((column) => column.finish(count)),
    };
  }

  private hasShapeOf(draft: Draft): boolean {
    const { shape } = this;
    if (shape.length !== draft.count) return false;
    for (let index = 0; index < shape.length; index++) {
      if (shape[index].field !== draft.names[index] || shape[index].kind !== draft.kinds[index]) return false;
    }
    return true;
  }

  private takeShapeOf({ names, kinds, count }: Draft): void {
    this.shape = names
      .slice(0, count)
      .map((name, index) =>
        getOrAdd(this.columns, kinds[index][0] + name, () => new ColumnBuilder(name, kinds[index])),
      );
  }
}
