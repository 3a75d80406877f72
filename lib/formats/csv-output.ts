import { formatNumber, toJson } from './json-output.js';

/** A cell that is quoted whether or not it has to be. */
export class QuotedText {
  constructor(readonly text: string) {}
}

/** One line of CSV. Objects, such as tags, become JSON text. */
export function csvLine(cells: readonly unknown[]): string {
  return `${cells.map(csvCell).join(',')}\n`;
}

export function csvRow(columns: readonly string[], row: object): string {
  return csvLine(columns.map((column) => (row as Record<string, unknown>)[column]));
}

function csvCell(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value === 'number') return formatNumber(value);
  if (typeof value === 'bigint') return String(value);
  const isQuoted = value instanceof QuotedText;
  const text = isQuoted ? value.text : typeof value === 'object' ? toJson(value) : String(value);
  // A spreadsheet would run text that starts like a formula; an apostrophe makes it show the text.
  const defused = /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text;
  return isQuoted || /[",;\t\r\n]/.test(defused) ? `"${defused.replaceAll('"', '""')}"` : defused;
}
