import type { Value } from '../../../model/columns/rows.js';
import { quote } from '../../../model/errors.js';
import type { RecordFields } from '../../records/record-fields.js';
import { flagOf } from '../doubts.js';
import type { Oddities } from '../oddities.js';
import { SentinelWatch } from '../rules/sentinels.js';
import { type DecimalMark, isMissing, parseBoolean, plainNumber } from './numbers.js';

/** A number with a unit or a currency beside it, as in 12%, $5 or 3.5 kg. */
const NUMBER_WITH_UNIT = /^[-+]?(?:[$€£¥'] ?-?[\d.,]+|[\d.,]+ ?(?:[%€$£°]\S{0,2}|(?<= )[\p{L}/²³]{1,5}))$/u;

export type MissingTest = (text: string | undefined, number?: number) => boolean;

/** What `--missing` names, as text or as a number of the same value. */
export function missingTest(values: readonly string[] = []): MissingTest {
  const spellsNumber = (value: string): boolean =>
    /^nan$/i.test(value) || (value.trim() !== '' && !Number.isNaN(Number(value)));
  const numbers = values.filter(spellsNumber).map(Number);
  return (text, number) =>
    (text !== undefined && values.includes(text)) || (number !== undefined && numbers.includes(number));
}

/** What the survey has found out about a column. */
export interface CellForm {
  readonly isText: boolean;
  readonly hasNumbers: boolean;
  readonly mark: DecimalMark;
  /** Its digits are a time or the like, so there is nothing odd in storing them as text. */
  readonly isLabel?: boolean;
}

/** Turns one column's cells into values. */
export class CellReader {
  readonly watch: SentinelWatch;

  constructor(
    private readonly name: string,
    private readonly form: CellForm,
    private readonly isMarkedMissing: MissingTest,
    private readonly oddities: Oddities,
  ) {
    this.watch = new SentinelWatch(name);
  }

  read(text: string, line: number, fields: RecordFields, field: string): void {
    if (text === '') return;
    const { isText, mark } = this.form;
    const digits = isText ? undefined : plainNumber(text, mark);
    const number = digits === undefined ? undefined : Number(digits);
    if (this.isMarkedMissing(text, number) || (digits === undefined && !isText && isMissing(text))) return;
    const boolean = digits === undefined && !isText ? parseBoolean(text) : undefined;
    if (number !== undefined) this.watch.add(number, line);
    if (digits !== undefined && digits.length > 15 && /^-?\d+$/.test(digits)) fields.addInteger(field, digits);
    else if (number !== undefined) fields.addNumber(field, number);
    else if (boolean !== undefined) fields.addBoolean(field, boolean);
    else this.readText(text, line, fields, field);
  }

  /** From a format that has types. */
  readTyped(value: Value | bigint | undefined, line: number, fields: RecordFields, field: string): void {
    if (value === undefined) return;
    const number = typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined;
    if (this.isMarkedMissing(typeof value === 'string' ? value : undefined, number)) return;
    if (number !== undefined) this.watch.add(number, line);
    if (typeof value === 'bigint') fields.addInteger(field, value);
    else fields.add(field, value);
    if (typeof value === 'string' && this.form.hasNumbers)
      noteQuotedNumber(this.oddities, `column ${quote(this.name)}`, value, line);
  }

  private readText(text: string, line: number, fields: RecordFields, field: string): void {
    const { name, form, oddities } = this;
    // A spreadsheet's way to keep digits as text.
    fields.addText(field, /^="(.*)"$/s.exec(text)?.[1] ?? text);
    const example = (): string => `${quote(text)} on line ${line}`;
    if (form.isLabel) return;
    if (!form.isText && form.hasNumbers) {
      const remedy = ['missing', text.length > 60 || /[,\p{Cc}]/u.test(text) ? undefined : text] as const;
      oddities.note(
        `text ${name}`,
        (count) =>
          `column ${quote(name)} has numbers, and text in ${count} of its rows, such as ${example()}: stored as text, and in no statistic. If it means no value, add ${flagOf(remedy)}`,
        [remedy],
      );
    } else if (NUMBER_WITH_UNIT.test(text) || (form.hasNumbers && plainNumber(text, form.mark) !== undefined)) {
      oddities.note(
        `numbers ${name}`,
        (count) =>
          `column ${quote(name)} is stored as text, and is in no statistic, though it looks like a number in ${count} of its rows, such as ${example()}`,
      );
    }
  }
}

/** The format says what is text, so it stays text; but its writer may not have meant it. */
export function noteQuotedNumber(oddities: Oddities, place: string, text: string, line: number): void {
  const isNumber = plainNumber(text, 'point') !== undefined;
  const remedy = isNumber
    ? (['numbers'] as const)
    : isMissing(text) && text !== ''
      ? (['missing', text] as const)
      : undefined;
  const advice = remedy ? `. If it ${isNumber ? 'is a number' : 'means no value'}, add ${flagOf(remedy)}` : '';
  oddities.note(
    `quoted ${place}`,
    (count) =>
      `${place} has text where a number might be in ${count} of the records, such as ${quote(text)} on line ${line}: stored as text, and in no statistic${advice}`,
    remedy ? [remedy] : [],
  );
}
