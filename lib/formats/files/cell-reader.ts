import { quote } from '../../model/errors.js';
import type { RecordFields } from '../records/record-fields.js';
import { type ColumnSurvey, type DecimalMark, isMissing, parseBoolean, plainNumber } from './numbers.js';
import type { Oddities } from './oddities.js';

/** A number with a unit or a currency beside it, as in 12%, $5 or 3.5 kg. */
const NUMBER_WITH_UNIT = /^[-+]?(?:[$€£¥'] ?-?[\d.,]+|[\d.,]+ ?(?:[%€$£°]\S{0,2}|(?<= )[\p{L}/²³]{1,5}))$/u;

/** What `--missing` names, as text or as a number of the same value. */
export function missingTest(values: readonly string[] = []): (text: string, number?: number) => boolean {
  const numbers = values.filter((value) => value.trim() !== '').map(Number);
  return (text, number) => values.includes(text) || (number !== undefined && numbers.includes(number));
}

/** Turns one column's cells into values. */
export class CellReader {
  constructor(
    private readonly name: string,
    private readonly survey: ColumnSurvey,
    private readonly mark: DecimalMark,
    private readonly isMarkedMissing: ReturnType<typeof missingTest>,
    private readonly oddities: Oddities,
  ) {}

  read(text: string, line: number, fields: RecordFields): void {
    if (text === '') return;
    const { name, survey } = this;
    const digits = survey.isText ? undefined : plainNumber(text, this.mark);
    const number = digits === undefined ? undefined : Number(digits);
    if (this.isMarkedMissing(text, number) || (digits === undefined && !survey.isText && isMissing(text))) return;
    const boolean = digits === undefined && !survey.isText ? parseBoolean(text) : undefined;
    if (digits !== undefined && digits.length > 15 && /^-?\d+$/.test(digits)) fields.addInteger(name, digits);
    else if (number !== undefined) fields.addNumber(name, number);
    else if (boolean !== undefined) fields.addBoolean(name, boolean);
    else this.readText(text, line, fields);
  }

  private readText(text: string, line: number, fields: RecordFields): void {
    const { name, survey, oddities } = this;
    // A spreadsheet's way to keep digits as text.
    fields.addText(name, /^="(.*)"$/s.exec(text)?.[1] ?? text);
    const example = (): string => `${quote(text)} on line ${line}`;
    if (!survey.isText && survey.numbers > 0) {
      oddities.note(
        `text ${name}`,
        (count) =>
          `column ${quote(name)} has numbers, and text in ${count} of its rows, such as ${example()}: stored as text, and in no statistic. If it means no value, add it to --missing`,
      );
    } else if (NUMBER_WITH_UNIT.test(text) || (survey.numbers > 0 && plainNumber(text, this.mark) !== undefined)) {
      oddities.note(
        `numbers ${name}`,
        (count) =>
          `column ${quote(name)} is stored as text, and is in no statistic, though it looks like a number in ${count} of its rows, such as ${example()}`,
      );
    }
  }
}
