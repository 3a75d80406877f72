// What stands above a grid, as labels with their values.

export interface Fact {
  readonly label: string;
  /** The label as plain words. */
  readonly words: string;
  readonly value: string;
  /** Absent where the format has no lines. */
  readonly line?: number;
}

export interface TitleRow {
  readonly line?: number;
  readonly cells: readonly string[];
}

export interface Title {
  readonly rows: readonly TitleRow[];
  readonly facts: readonly Fact[];
}

const LONGEST_CELL = 400;
const MOST_CELLS = 200;
const LABELLED = /^(\P{L}?\p{L}[^:=]{0,80}?) *(?::(?!\d\d)|=) *(\S.*)$/su;

export const NO_TITLE: Title = { rows: [], facts: [] };

/** In lower case, with single spaces for all but letters and digits. */
export function plainWordsOf(name: string): string {
  return name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
}

export function withoutCommentMark(cell: string): string {
  return cell.replace(/^(#+|\/\/) */, '');
}

export function factOf(label: string, value: string, line?: number): Fact {
  return { label, words: plainWordsOf(label), value: value.slice(0, LONGEST_CELL), line };
}

export function whereIs({ label, line }: Pick<Fact, 'label' | 'line'>): string {
  return line === undefined ? `its key ${JSON.stringify(label)}` : `line ${line}`;
}

/** A label's value is in its own cell after a colon, in the next cell, or below it in a row of values. */
export function titleOf(given: readonly TitleRow[], more: readonly Fact[] = []): Title {
  const rows = given.map(({ line, cells }) => ({ line, cells: cells.with(0, withoutCommentMark(cells[0])) }));
  const facts = rows.flatMap((row, index) => {
    const below = rows[index + 1];
    const isOverValues = below && labelsValuesBelow(row, below);
    return row.cells.slice(0, MOST_CELLS).flatMap((cell, column) => {
      if (cell.length > LONGEST_CELL || !/\p{L}/u.test(cell)) return [];
      const labelled = LABELLED.exec(cell);
      if (labelled) return [factOf(labelled[1], labelled[2], row.line)];
      const [value, line] = isOverValues ? [below.cells[column], below.line] : [row.cells[column + 1], row.line];
      return value ? [factOf(cell.replace(/ *[:=]$/, ''), value, line)] : [];
    });
  });
  return { rows, facts: [...facts, ...more] };
}

function labelsValuesBelow(labels: TitleRow, values: TitleRow): boolean {
  const filled = labels.cells.filter((cell) => cell !== '');
  const isLabel = (cell: string): boolean => /^\p{L}[^:=]*$/u.test(cell);
  const isNumber = (cell: string): boolean => /^[-+]?\d/.test(cell);
  const hasRoom = filled.length > 2 || isNumber(values.cells[0]);
  return hasRoom && filled.every(isLabel) && values.line === (labels.line ?? 0) + 1 && values.cells.some(isNumber);
}

/** The last one, which is nearest to the grid. */
export function factNamed({ facts }: Title, words: RegExp): Fact | undefined {
  return facts.findLast((fact) => words.test(fact.words));
}
