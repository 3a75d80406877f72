// What CSV, a sheet, Parquet and JSON in columns have in common. One reader takes them all.

import type { Kind, Value } from '../../../model/columns/rows.js';
import type { Precision } from '../../../model/time/instants.js';
import type { CsvRow } from '../csv/csv-rows.js';
import type { Doubt } from '../doubts.js';
import type { Title } from '../rules/title.js';

export type TypedCell = Value | bigint | undefined;

export interface GridRow extends CsvRow {
  /** From a format that has types: the cells as they are, with nothing for no value. */
  readonly values?: readonly TypedCell[];
}

export interface GridColumn {
  readonly name: string;
  /** Some of its first cells. */
  readonly cells: readonly string[];
  readonly unit?: string;
  /** What else the lines around the header call it. Flags may use these too. */
  readonly aliases?: readonly string[];
  /** Where the format says what it holds. */
  readonly kind?: Kind;
  /** The field that it holds, if that is not its name. */
  readonly field?: string;
}

/** The roles that the form of a file gives its columns, by name. Flags come first. */
export interface GivenRoles {
  readonly time?: string;
  /** The unit of that column's Unix times. */
  readonly precision?: Precision;
  readonly tags?: readonly string[];
  /** Holds all tags, as a JSON object. */
  readonly tagObject?: string;
  readonly stream?: string;
  readonly long?: readonly [name: string, value: string];
  readonly skip?: readonly string[];
}

/** Of a grid that people may have written around. */
export interface Surroundings {
  /** The header and the lines of units, to know them again where files were joined. */
  readonly headerRows: readonly (readonly string[])[];
  /** A row may lack the cells from here on, and nothing is odd about it. */
  readonly leastWidth: number;
  /** Absent in a sheet. */
  readonly separator?: string;
}

export interface Grid {
  /** How it is read, in a few words each: before the decimal mark, and after it. */
  readonly format: readonly string[];
  readonly notes: readonly string[];
  readonly columns: readonly GridColumn[];
  readonly title: Title;
  readonly roles?: GivenRoles;
  /** Of all rows that name none. */
  readonly stream?: string;
  readonly surroundings?: Surroundings;
  /** What is odd about it. A pass over the rows may add to them. */
  readonly doubts: readonly Doubt[];
  /** From the first row of data, in portions, as often as they are needed. `isTypedOnly`: only `values` of that column is read. */
  rows(isTypedOnly?: readonly boolean[]): AsyncGenerator<readonly GridRow[]>;
}

export const SAMPLED_ROWS = 60;

export class TypedRow implements GridRow {
  readonly cells: readonly string[];

  constructor(
    readonly line: number,
    readonly values: readonly TypedCell[],
    isTypedOnly: readonly boolean[] = [],
  ) {
    this.cells = values.map((value, column) => (value === undefined || isTypedOnly[column] ? '' : String(value)));
  }

  get raw(): string {
    return this.values.join(',');
  }
}
