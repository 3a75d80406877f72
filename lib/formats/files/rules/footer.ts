// The lines among and below the data that are none: comments, the header where it comes again, and a footer.

import { quote } from '../../../model/errors.js';
import { isBlank, looksLikeComment } from '../csv/csv-rows.js';
import { classOfCell, classOfColumn } from '../grid/cell-classes.js';
import type { Grid, GridRow } from '../grid/grid.js';
import type { Oddities } from '../oddities.js';

const LONGEST_FOOTER = 500;
const TOTALS =
  /^(totals?|sum(me)?|gesamt|av(era)?ge?|mean|mittel(wert)?|min(imum)?|max(imum)?|count|std|rows|records|end)\b/i;
/** Any other line right below the data may be a damaged row. */
const REMARK =
  /^(generated|exported|created|printed|downloaded|erstellt|source|notes?|copyright)\b|^(©|\(c\)|[*=-]{3}|\[.+\]$)|^[^:]{1,40}:( |$)/i;

/** Passes on the rows of data. One that may be part of a footer waits until data follows it, and is refused after all. */
export class DataFilter {
  /** Once all rows have been given. */
  footer: GridRow[] = [];
  private readonly headerRows: readonly (readonly string[])[];
  /** The first cells of the title's rows, where no row of data starts with text. */
  private readonly labels: ReadonlySet<string>;
  private isAfterGap = false;
  private hasData = false;

  /** `keyOf` gives the text that makes a row data: its time, or else its first number. */
  constructor(
    { surroundings, columns, title }: Grid,
    private readonly keyOf: (cells: readonly string[]) => string,
    private readonly oddities?: Oddities,
  ) {
    this.headerRows = surroundings?.headerRows ?? [];
    const labels = classOfColumn(columns[0].cells) === 'text' ? [] : title.rows.map(({ cells }) => cells[0]);
    this.labels = new Set(labels.filter((label) => classOfCell(label) === 'text'));
  }

  take(rows: readonly GridRow[]): GridRow[] {
    const data: GridRow[] = [];
    for (const row of rows) {
      this.isAfterGap ||= isBlank(row);
      if (isBlank(row) || this.isAboutGrid(row)) continue;
      if (this.hasData && this.footer.length < LONGEST_FOOTER && this.mayBeFooter(row)) this.footer.push(row);
      else {
        if (this.footer.length > 0) data.push(...this.footer.splice(0));
        data.push(row);
        this.isAfterGap = false;
        this.hasData = true;
      }
    }
    return data;
  }

  finish(): void {
    const [first] = this.footer;
    if (!first) return;
    const lines =
      this.footer.length === 1 ? `line ${first.line}` : `lines ${first.line} to ${this.footer.at(-1)?.line}`;
    this.oddities?.note('footer', () => `took ${lines} for a footer, which is not stored: ${quote(first.raw.trim())}`);
  }

  private isAboutGrid(row: GridRow): boolean {
    const { line, cells = [] } = row;
    const repeats = (header: readonly string[]): boolean =>
      header.every((name, column) => name === (cells[column] ?? ''));
    const isHeader = this.headerRows.length > 0 && repeats(this.headerRows[0]);
    if (isHeader)
      this.oddities?.note(
        'header',
        (count) => `skipped the header where it comes again: ${count} in all, first on line ${line}`,
      );
    if (isHeader || this.headerRows.some(repeats)) return true;
    if (this.labels.has(cells[0])) {
      this.oddities?.note(
        'title',
        (count) =>
          `skipped lines like those of its title: ${count} in all, first on line ${line}. What they say is not used`,
      );
      return true;
    }
    // A name in the first column may start with #, and its row still has its time where it belongs.
    return looksLikeComment(row) && ['text', 'missing'].includes(classOfCell(this.keyOf(cells)));
  }

  private mayBeFooter({ cells }: GridRow): boolean {
    const isSetApart = this.isAfterGap || this.footer.length > 0;
    if (!cells) return isSetApart;
    const key = this.keyOf(cells);
    // A time that was cut short starts with a digit, and a row that only lacks its time has no words.
    if (/^[-+]?\d/.test(key)) return isSetApart && classOfCell(key) === 'text' && /\p{L}{3}/u.test(key);
    if (!['text', 'missing'].includes(classOfCell(key))) return false;
    const first = cells.find((cell) => cell !== '') ?? '';
    if (classOfCell(first) !== 'text') return false;
    return isSetApart || TOTALS.test(first) || REMARK.test(first);
  }
}
