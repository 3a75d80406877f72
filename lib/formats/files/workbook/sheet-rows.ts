// A sheet's rows, with each cell as a CSV file would have it.

import { InputError } from '../../../model/errors.js';
import { DAY_MS, HOUR_MS } from '../../../model/time/duration.js';
import type { Row } from '../csv/csv-profile.js';
import { EXCEL_EPOCH_MS } from '../times/dates.js';
import type { XmlHandlers } from './archive.js';
import { type Book, type TimeStyle, unescapeText } from './parts.js';

const MOST_COLUMNS = 16_384;
const MOST_CHARACTERS_IN_ROW = 4 * 1024 * 1024;
const EPOCH_1904_MS = Date.UTC(1904, 0, 1);
/** The year 9999. */
const MOST_DAYS = 2_958_466;

class SheetRow implements Row {
  constructor(
    readonly line: number,
    readonly cells: readonly string[],
  ) {}

  get raw(): string {
    return this.cells.join(',');
  }
}

/** To the millisecond, which is all that a spreadsheet keeps. */
function timeText(days: number, style: TimeStyle, isFrom1904: boolean): string {
  const ms = Math.round(days * DAY_MS);
  // A whole date may be shown as its time of day alone.
  if (days < 1 || (style === 'clock' && days < 10_000))
    return (
      String(Math.floor(ms / HOUR_MS)).padStart(2, '0') + new Date(ms).toISOString().slice(13, 23).replace('.000', '')
    );
  const iso = new Date((isFrom1904 ? EPOCH_1904_MS : EXCEL_EPOCH_MS) + ms).toISOString();
  return ms % DAY_MS === 0 ? iso.slice(0, 10) : iso.slice(0, 23).replace('.000', '');
}

function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = 26 * column + (reference.charCodeAt(at) & 31);
  return column - 1;
}

export class SheetRows implements XmlHandlers {
  /** The first line with a formula whose result was not saved. */
  uncomputedLine: number | undefined;
  private rows: Row[] = [];
  private line = 0;
  private lastLine = 0;
  private cells: string[] = [];
  private characters = 0;
  private cell = { column: -1, type: '', style: 0, text: '', hasFormula: false };
  private isInValue = false;
  private isInPhonetics = false;

  constructor(private readonly book: Book) {}

  /** With one blank row in place of each stretch of empty ones. */
  take(): Row[] {
    return this.rows.splice(0);
  }

  open(name: string, { r, t = 'n', s }: Readonly<Record<string, string>>): void {
    if (name === 'c')
      this.cell = {
        column: r ? columnOf(r) : this.cell.column + 1,
        type: t,
        style: Number(s ?? 0),
        text: '',
        hasFormula: false,
      };
    else if (name === 'v' || name === 't') this.isInValue = true;
    else if (name === 'f') this.cell.hasFormula = true;
    else if (name === 'rPh') this.isInPhonetics = true;
    else if (name === 'row') {
      this.line = Number(r) || this.line + 1;
      this.cells = [];
      this.characters = 0;
      this.cell.column = -1;
    }
  }

  text(text: string): void {
    if (!this.isInValue || this.isInPhonetics) return;
    this.cell.text += text;
    this.characters += text.length;
    if (this.characters > MOST_CHARACTERS_IN_ROW)
      throw new InputError(`row ${this.line} has more than 4 million characters`);
  }

  close(name: string): void {
    if (name === 'v' || name === 't') this.isInValue = false;
    else if (name === 'c') this.finishCell();
    else if (name === 'rPh') this.isInPhonetics = false;
    else if (name === 'row' && this.cells.length > 0) {
      if (this.line > this.lastLine + 1) this.rows.push(new SheetRow(this.line - 1, ['']));
      this.rows.push(new SheetRow(this.line, this.cells));
      this.lastLine = this.line;
    }
  }

  private finishCell(): void {
    const { cells, cell } = this;
    if (cell.hasFormula && cell.text === '' && cell.type !== 'str') this.uncomputedLine ??= this.line;
    const text = cell.text === '' ? '' : this.textOfCell().trim();
    if (text === '') return;
    if (!(cell.column >= 0 && cell.column < MOST_COLUMNS))
      throw new Error(`row ${this.line} has a cell outside the sheet`);
    while (cells.length < cell.column) cells.push('');
    cells[cell.column] = text;
  }

  private textOfCell(): string {
    const { type, style, text } = this.cell;
    const { texts, styles, isFrom1904 } = this.book;
    if (type === 's') {
      if (texts[Number(text)] === undefined) throw new Error(`row ${this.line} has a text that the workbook lacks`);
      return texts[Number(text)];
    }
    if (type === 'b') return String(text === '1' || text === 'true');
    if (type === 'e') return '#N/A';
    if (type !== 'n') return unescapeText(text);
    const days = styles[style] ? Number(text) : -1;
    if (days >= 0 && days < MOST_DAYS) return timeText(days, styles[style], isFrom1904);
    // One more digit, so that 1.234 is never taken for a thousand.
    return /^-?\d{1,3}\.\d{3}$/.test(text) ? `${text}0` : text;
  }
}
