import { getOrAdd } from '../../model/collections.js';
import { type Column, type Kind, withValues } from '../../model/columns/rows.js';
import { checkName, type Source } from '../../model/source.js';
import type { Section } from '../segment/layout.js';
import { type RecordFields, storedBytes } from './record-fields.js';

const FIRST_CAPACITY = 8;
const COLUMN_OVERHEAD_BYTES = 32;

function grown<T extends Float64Array | BigInt64Array>(array: T): T {
  const larger = new (array.constructor as new (length: number) => T)(array.length * 4);
  larger.set(array as never);
  return larger;
}

/** The fields that consecutive records share, from `firstRow` up to the next field list's. */
interface FieldList {
  readonly names: readonly string[];
  readonly kinds: readonly Kind[];
  /** For each field, the index of its column. */
  readonly columns: Int32Array;
  readonly firstRow: number;
}

/**
 * Gathers one stream's records into columns, with no look-up by name for the usual record:
 *
 * 1. `measure` compares a record's fields with the last one's. Only if they differ are the names checked.
 * 2. `add` then starts a new field list, and in any case appends the record's values to one flat array.
 * 3. `finish` deals that array out into columns. The field lists say which column each value belongs to.
 *
 * So {a: 1, b: 2}, {a: 3, b: 4}, {b: 5} are held as the values 1 2 3 4 5, with the field lists (a, b) from row 0
 * and (b) from row 2. They come out as a = 1 3 in rows 0 1, and b = 2 4 5.
 */
export class FrameBuilder {
  rowCount = 0;
  readonly sources: Source[] = [];
  private times = new BigInt64Array(FIRST_CAPACITY);
  private sourceIndexes = new Float64Array(FIRST_CAPACITY);
  private ordinals = new Float64Array(FIRST_CAPACITY);
  /** Text is here as its index in `texts`. */
  private values = new Float64Array(FIRST_CAPACITY);
  private valueCount = 0;
  private readonly texts: string[] = [];
  private readonly columns: Pick<Column, 'field' | 'kind'>[] = [];
  private readonly columnIndexes = new Map<string, number>();
  private readonly fieldLists: FieldList[] = [];
  /** What `measure` found, for `add`. */
  private hasSameFields = false;
  private lastNumberNames: readonly string[] | undefined;

  constructor(private readonly dataset: string) {}

  /** Checks a record, and returns at most how many bytes its new columns would add to a segment. */
  measure(fields: RecordFields): number {
    this.hasSameFields =
      (fields.numberNames !== undefined && fields.numberNames === this.lastNumberNames) ||
      (this.fieldLists.length > 0 && hasFields(fields, this.fieldLists[this.fieldLists.length - 1]));
    if (this.hasSameFields) return 0;
    fields.checkNamesDiffer();
    let bytes = 0;
    for (let index = 0; index < fields.count; index++) {
      const name = fields.names[index];
      if (!this.columnIndexes.has(columnKey(fields.kinds[index], name)))
        bytes += storedBytes(checkName(name, 'field')) + COLUMN_OVERHEAD_BYTES;
    }
    return bytes;
  }

  /** Adds the record that was last measured. */
  add(sourceIndex: number, time: bigint, ordinal: number, fields: RecordFields): void {
    if (!this.hasSameFields) this.startFieldList(fields);
    this.lastNumberNames = fields.numberNames;
    const row = this.rowCount++;
    if (row === this.times.length) {
      this.times = grown(this.times);
      this.sourceIndexes = grown(this.sourceIndexes);
      this.ordinals = grown(this.ordinals);
    }
    this.times[row] = time;
    this.sourceIndexes[row] = sourceIndex;
    this.ordinals[row] = ordinal;

    const { count, numbers } = fields;
    const at = this.valueCount;
    while (at + count > this.values.length) this.values = grown(this.values);
    const { values } = this;
    for (let index = 0; index < count; index++) values[at + index] = numbers[index];
    for (let index = 0; fields.textBytes > 0 && index < count; index++) {
      if (fields.kinds[index] === 'text') values[at + index] = this.texts.push(fields.texts[index]) - 1;
    }
    this.valueCount += count;
  }

  finish(): Section {
    const count = this.rowCount;
    return {
      label: this.dataset,
      sources: this.sources,
      times: this.times.subarray(0, count),
      sourceIndexes: this.sourceIndexes.subarray(0, count),
      ordinals: this.ordinals.subarray(0, count),
      columns: this.sortIntoColumns(),
    };
  }

  private startFieldList(fields: RecordFields): void {
    const [names, kinds] = [fields.names.slice(0, fields.count), fields.kinds.slice(0, fields.count)];
    const indexOf = (field: string, at: number): number =>
      getOrAdd(
        this.columnIndexes,
        columnKey(kinds[at], field),
        () => this.columns.push({ field, kind: kinds[at] }) - 1,
      );
    this.fieldLists.push({ names, kinds, columns: Int32Array.from(names, indexOf), firstRow: this.rowCount });
  }

  private sortIntoColumns(): Column[] {
    const { fieldLists, rowCount, values } = this;
    const heights = fieldLists.map(({ firstRow }, index) => (fieldLists[index + 1]?.firstRow ?? rowCount) - firstRow);

    // 1. Count each column's values, to know where it starts when the columns lie end to end.
    const starts = new Int32Array(this.columns.length + 1);
    for (const [index, { columns }] of fieldLists.entries())
      for (const column of columns) starts[column + 1] += heights[index];
    for (let column = 1; column < starts.length; column++) starts[column] += starts[column - 1];

    // 2. A field list's values are a grid, a record to a row. Append each of its fields to that field's column, and
    // note the rows. With one field list every column has every row, and needs no note.
    const sorted = new Float64Array(this.valueCount);
    const rows = new Uint32Array(fieldLists.length > 1 ? this.valueCount : 0);
    const next = starts.slice();
    let offset = 0;
    for (const [index, { columns, firstRow }] of fieldLists.entries()) {
      const [width, height] = [columns.length, heights[index]];
      for (let position = 0; position < width; position++) {
        const at = next[columns[position]];
        for (let row = 0; row < height; row++) sorted[at + row] = values[offset + row * width + position];
        for (let row = 0; fieldLists.length > 1 && row < height; row++) rows[at + row] = firstRow + row;
        next[columns[position]] += height;
      }
      offset += width * height;
    }

    // 3. Cut the columns apart, and put the texts in place of their indexes.
    return this.columns.map((column, index) => {
      const numbers = sorted.subarray(starts[index], starts[index + 1]);
      const contents = column.kind === 'text' ? Array.from(numbers, (text) => this.texts[text]) : numbers;
      return withValues(column, rows.subarray(starts[index], starts[index + 1]), contents, rowCount);
    });
  }
}

/** A field has a column for each kind of value that it has had. */
function columnKey(kind: Kind, field: string): string {
  return kind[0] + field;
}

function hasFields({ names, kinds, count }: RecordFields, fieldList: FieldList): boolean {
  if (fieldList.names.length !== count) return false;
  for (let index = 0; index < count; index++)
    if (fieldList.names[index] !== names[index] || fieldList.kinds[index] !== kinds[index]) return false;
  return true;
}
