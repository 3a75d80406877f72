// Splitting text into rows and cells, with the line that each row starts on.
import Papa from 'papaparse';
import { LIMITS, overLimit } from '../../../model/limits.js';

export interface CsvRow {
  readonly line: number;
  readonly raw: string;
  /** Trimmed. Undefined if its quotes do not match. */
  readonly cells: readonly string[] | undefined;
}

/** Stands for any number of spaces and tabs. */
export const SPACES = ' ';

/**
 * The parser reads on past a bad quote, to the end of what it is given. So after one it is given little, and twice as
 * much each time. For quotes that are still open it may go over the text this many times more.
 */
const FIRST_LOOKAHEAD = 256;
const FURTHER_PASSES = 16;

export class CsvSplitter {
  private rest = '';
  private line = 1;

  /** `isExact` takes spaces around a cell for part of it. */
  constructor(
    private readonly separator: string,
    private readonly isExact = false,
  ) {}

  /** Returns the rows that this text completes. */
  push(text: string, isLast: boolean): CsvRow[] {
    const all = this.rest + text;
    const end = isLast ? all.length : all.lastIndexOf('\n') + 1;
    const rows: CsvRow[] = [];
    let [at, lookahead, spare] = [0, end, FURTHER_PASSES * end];
    while (at < end) {
      const stop = all.indexOf('\n', at + lookahead) + 1 || end;
      const { length, isOpen } = this.readWellFormed(all.slice(at, stop), rows);
      at += length;
      spare -= isOpen ? stop - at : 0;
      const goesOn = at >= stop || (isOpen && stop < end && spare > 0);
      lookahead = goesOn ? 2 * Math.max(lookahead, stop - at) : FIRST_LOOKAHEAD;
      if (goesOn) continue;
      // The quote may close in the next portion. If it cannot, only its own line is lost, and not all that follows.
      if (!isLast && all.length - at <= LIMITS.lineBytes) break;
      const raw = all.slice(at, all.indexOf('\n', at) + 1 || end);
      at += this.add(rows, raw, this.readLoosely(raw));
    }
    this.rest = all.slice(at);
    if (this.rest.length > LIMITS.lineBytes) throw overLimit('lineBytes', `line ${this.line}`);
    return rows;
  }

  /** Reads rows up to the first with bad quotes, and returns how much of the text they took. `isOpen`: more text may mend them. */
  private readWellFormed(text: string, rows: CsvRow[]): { length: number; isOpen: boolean } {
    let [at, isOpen] = [0, false];
    // The parser drops a byte-order mark at the start, which would shift every position.
    Papa.parse<string[]>(text.replace(/^\uFEFF/, ' '), {
      delimiter: this.separator,
      newline: '\n',
      step: ({ data, errors, meta }, parser) => {
        isOpen = errors[0]?.code === 'MissingQuotes';
        if (errors.length > 0) return parser.abort();
        const raw = text.slice(at, meta.cursor);
        const isPadded = !this.isExact && raw.includes(' "') && data.some((cell) => /^ +"/.test(cell));
        if (raw !== '') at += this.add(rows, raw, isPadded ? this.readLoosely(raw) : data);
      },
    });
    return { length: at, isOpen };
  }

  /** For quotes with spaces around them, as in `a, "b, c"`. */
  private readLoosely(raw: string): string[] | undefined {
    // Trying each space of a long stretch as its start would take the square of its length.
    const start = this.separator === SPACES ? '(?<! ) ' : `[${this.separator.replace(/[\\\]^]/, '\\$&')}]`;
    const tight = raw.trim().replace(new RegExp(`(^|${start}) +"`, 'g'), '$1"');
    const { data, errors } = Papa.parse<string[]>(tight, { delimiter: this.separator, newline: '\n' });
    return errors.length === 0 && data.length === 1 ? data[0] : undefined;
  }

  private add(rows: CsvRow[], raw: string, cells: readonly string[] | undefined): number {
    const trimmed = this.isExact ? cells : cells?.map((cell) => cell.trim());
    const kept = this.separator === SPACES ? trimmed?.filter((cell) => cell !== '') : trimmed;
    rows.push({ line: this.line, raw, cells: kept });
    for (let at = raw.indexOf('\n'); at >= 0; at = raw.indexOf('\n', at + 1)) this.line++;
    return raw.length;
  }
}

export function isBlank({ cells }: CsvRow): boolean {
  return cells?.every((cell) => cell === '') ?? false;
}

export function looksLikeComment({ raw }: CsvRow): boolean {
  return /^\s*"?(#(?!N\/A|NV)|\/\/)/.test(raw);
}
