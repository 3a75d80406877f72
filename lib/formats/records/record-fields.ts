import type { Kind, Value } from '../../model/columns/rows.js';
import { InputError, quote } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { checkText } from '../../model/source.js';

/** The fields of the record being read. One object is reused, so that none is made per sample. */
export class RecordFields {
  count = 0;
  /** Integers that a double could not hold. */
  rounded = 0;
  /** At most the UTF-8 size of the record's text values, escaped. */
  textBytes = 0;
  /** Set by `keepNumbers`. Records that have the same list have the same fields, with no need to compare them. */
  numberNames: readonly string[] | undefined = undefined;
  /** The list whose copy is still in `names`. */
  private copiedNames: readonly string[] | undefined = undefined;
  readonly names: string[] = [];
  readonly kinds: Kind[] = [];
  readonly texts: string[] = [];
  readonly numbers = new Float64Array(LIMITS.fieldsPerRecord);

  clear(): void {
    this.count = 0;
    this.numberNames = undefined;
    this.rounded = 0;
    this.textBytes = 0;
  }

  addNumber(name: string, value: number): void {
    this.numbers[this.next(name, 'number')] = value;
  }

  /** Takes the number that has been put in `numbers[count]`. */
  keepNumber(name: string): void {
    this.next(name, 'number');
  }

  /** Takes the numbers that have been put in `numbers` as the first fields of the record. */
  keepNumbers(names: readonly string[]): void {
    if (names !== this.copiedNames) for (const name of names) this.keepNumber(name);
    this.copiedNames = this.numberNames = names;
    this.count = names.length;
  }

  addBoolean(name: string, value: boolean): void {
    this.numbers[this.next(name, 'boolean')] = value ? 1 : 0;
  }

  addText(name: string, value: string): void {
    this.texts[this.next(name, 'text')] = checkText(value);
    this.textBytes += storedBytes(value);
  }

  add(name: string, value: Value): void {
    if (typeof value === 'number') this.addNumber(name, value);
    else if (typeof value === 'boolean') this.addBoolean(name, value);
    else this.addText(name, value);
  }

  /** Adds a whole number from its digits, and counts it if a double has to round it. */
  addInteger(name: string, digits: string | bigint): void {
    const value = Number(digits);
    if (!Number.isSafeInteger(value) && (!Number.isFinite(value) || BigInt(value) !== BigInt(digits))) this.rounded++;
    this.addNumber(name, value);
  }

  valueAt(index: number): Value {
    const kind = this.kinds[index];
    return kind === 'text' ? this.texts[index] : kind === 'boolean' ? this.numbers[index] === 1 : this.numbers[index];
  }

  /** `names` goes on past `count`, with those of the widest record so far. */
  indexOf(name: string): number {
    for (let index = 0; index < this.count; index++) if (this.names[index] === name) return index;
    return -1;
  }

  /** `textBytes` and `rounded` are left as they are. */
  remove(index: number): void {
    this.copiedNames = this.numberNames = undefined;
    for (const list of [this.names, this.kinds, this.texts, this.numbers])
      list.copyWithin(index, index + 1, this.count);
    this.count--;
  }

  checkNamesDiffer(): void {
    const seen = new Set<string>();
    for (let index = 0; index < this.count; index++) {
      if (seen.has(this.names[index])) throw new InputError(`field ${quote(this.names[index])} is given twice`);
      seen.add(this.names[index]);
    }
  }

  private next(name: string, kind: Kind): number {
    if (this.count === LIMITS.fieldsPerRecord) throw overLimit('fieldsPerRecord', 'the number of fields');
    this.copiedNames = this.numberNames = undefined;
    this.names[this.count] = name;
    this.kinds[this.count] = kind;
    return this.count++;
  }
}

/** At most what a text takes in a segment. */
export function storedBytes(text: string): number {
  const isPlain = /^[ !#-[\]-~]*$/.test(text);
  return 4 + (isPlain ? text.length : new TextEncoder().encode(JSON.stringify(text)).length);
}

/** The number that a word such as `nan`, `-inf` or `Infinity` stands for. */
export function notFiniteOf(word: string): number | undefined {
  const match = /^(?:[+-]?nan|([+-]?)inf(?:inity)?)$/i.exec(word);
  if (!match) return undefined;
  return match[1] === undefined ? Number.NaN : Number(`${match[1]}Infinity`);
}
