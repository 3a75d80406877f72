// Looking a grid over, until nothing about it is open.

import { compare, sumOf } from '../../../model/collections.js';
import { quote } from '../../../model/errors.js';
import { type Doubt, OpenQuestion } from '../doubts.js';
import { Oddities } from '../oddities.js';
import { type ColumnRole, type FileOptions, type FileReader, type FileRecordSink, SURVEYED_ROWS } from '../options.js';
import { DataFilter } from '../rules/footer.js';
import { LongFormSurvey } from '../rules/long-form.js';
import { missingInTitle } from '../rules/sentinels.js';
import { timeUnitOf, unitInLegend } from '../rules/units.js';
import { holdsCompactTimes } from '../times/time-column.js';
import { Timing } from '../times/timing.js';
import { classOfColumn } from './cell-classes.js';
import { type CellForm, missingTest } from './cell-reader.js';
import type { Grid, GridRow } from './grid.js';
import { ColumnSurvey, type DecimalMark, markByVotes } from './numbers.js';
import { type Roles, rolesOf } from './roles.js';
import { RowReader } from './row-reader.js';

/** Once this many rows have been read, the grid has been understood. */
const ENOUGH_GOOD_ROWS = 200;
const FEW_BAD_ROWS = 2;

export async function openGrid(grid: Grid, given: FileOptions): Promise<FileReader> {
  const options = given.time ? given : { ...given, precision: given.precision ?? grid.roles?.precision };
  const reader = new GridReader(grid, rolesOf(grid, options), options);
  await reader.survey();
  if (grid.surroundings && options.time === undefined && options.header === undefined) await reader.tryFirstRows();
  return reader;
}

class GridReader implements FileReader {
  layout = '';
  time = '';
  zone: string | undefined;
  columns: ColumnRole[] = [];
  private readonly surveys: readonly ColumnSurvey[];
  private readonly timing: Timing;
  private readonly missing: readonly string[];
  private forms = new Map<number, CellForm>();
  private timeMark: DecimalMark = 'point';
  /** The decimal mark for which most cells of all columns speak. */
  private commonMark: DecimalMark | undefined;
  private doubts: Doubt[] = [];
  private found: Doubt[] = [];
  private readonly legend = new Map<string, string>();

  constructor(
    private readonly grid: Grid,
    private readonly roles: Roles,
    private readonly options: FileOptions,
  ) {
    this.surveys = grid.columns.map(() => new ColumnSurvey());
    this.timing = new Timing(grid.columns, roles.time, grid.title, options, roles.step);
    this.missing = [...(options.missing ?? []), ...missingInTitle(grid.title)];
  }

  async survey(): Promise<void> {
    const { roles, grid, surveys, timing, options } = this;
    const isMarkedMissing = missingTest(this.missing);
    const hasMark = (column: number): boolean => (grid.columns[column].kind ?? 'text') === 'text';
    const numeric = [...roles.fields, ...roles.time].filter(hasMark).sort(compare);
    const longForm = this.longFormSurvey();
    let count = 0;
    for await (const rows of this.dataRows()) {
      for (const { cells, line } of rows) {
        if (!cells) continue;
        const order = timing.add(cells, line);
        if (count < SURVEYED_ROWS) longForm.add(cells, roles.step ? String(line) : timing.textOf(cells), order);
        for (const column of numeric) {
          if (column >= cells.length) break;
          if (!isMarkedMissing(cells[column])) surveys[column].add(cells[column], line);
        }
      }
      const votesFor = (mark: DecimalMark): number =>
        sumOf(surveys, (survey) => (survey.isText ? 0 : survey.votes[mark]));
      this.commonMark = markByVotes({ point: votesFor('point'), comma: votesFor('comma') });
      count += rows.length;
      const hasMarks = numeric.every((column) => !surveys[column].ambiguous || this.knownMarkOf(column));
      if (count >= SURVEYED_ROWS && timing.isSettled && hasMarks) break;
    }
    this.timeMark = roles.step ? 'point' : this.markOf(roles.time[0]);
    const clock = timing.clock(this.timeMark, new Oddities());
    const fields = roles.fields.filter((column) => column !== clock.zoneColumn || roles.fields.length === 1);
    this.forms = new Map(fields.map((column) => [column, this.formOf(column)]));
    const hasRoles = options.tags !== undefined || roles.name >= 0 || roles.tags.length > 0 || roles.tagObject >= 0;
    this.doubts = hasRoles ? [] : longForm.doubts();
    this.time = clock.description;
    this.zone = clock.zone;
    this.columns = grid.columns.map(({ name, unit }, column) => {
      const role = column === clock.zoneColumn ? 'zone' : this.roleOf(column);
      const showsUnit = role === 'number' || role === 'value' || (role === 'time' && timeUnitOf({ name, unit }));
      return { name, role, unit: showsUnit ? unit : undefined };
    });
    const declared = missingInTitle(grid.title);
    this.layout = [
      ...grid.format,
      ...([...this.forms.values()].some(({ mark }) => mark === 'comma') ? ['decimal commas'] : []),
      ...grid.notes,
      ...(declared.length > 0 ? [`${declared.join(' and ')} for no value, as its title says`] : []),
    ].join(', ');
  }

  /** Where most rows cannot be read, the few that can are likely misread too. */
  async tryFirstRows(): Promise<void> {
    const counts = { good: 0, bad: 0 };
    let first: string | undefined;
    const sink: FileRecordSink = {
      add: () => counts.good++,
      end: () => undefined,
      refuse(error, line) {
        counts.bad++;
        first ??= `line ${line}: ${error.message}`;
      },
    };
    const reader = this.rowReader(new Oddities());
    for await (const rows of this.dataRows()) {
      for (const row of rows) {
        reader.read(row, sink);
        if (counts.good >= ENOUGH_GOOD_ROWS) return;
      }
      if (counts.bad >= SURVEYED_ROWS) break;
    }
    if (counts.bad <= counts.good || (counts.good > 0 && counts.bad <= FEW_BAD_ROWS)) return;
    throw new OpenQuestion(
      `most of its rows cannot be read, such as ${first}. Name the line of its header with --header, or its time with --time: with either, the rows that can be read are stored`,
      [['header'], ['time']],
    );
  }

  async read(sink: FileRecordSink, afterPortion: () => Promise<void>): Promise<void> {
    const oddities = new Oddities();
    const reader = this.rowReader(oddities);
    for await (const rows of this.dataRows(oddities, reader.typedOnly())) {
      for (const row of rows) reader.read(row, sink);
      await afterPortion();
    }
    this.found = [...oddities.list(), ...reader.doubts()];
  }

  warnings(): Doubt[] {
    return [...this.grid.doubts, ...this.doubts, ...this.found];
  }

  units(): Map<string, string> {
    const { columns } = this.grid;
    const numeric = [...this.forms]
      .filter(([, { isText }]) => !isText && this.roles.name < 0)
      .map(([column]) => columns[column]);
    return new Map(
      numeric.flatMap(({ name, field = name, unit = this.legend.get(name) }) =>
        unit === undefined ? [] : [[field, unit] as const],
      ),
    );
  }

  private rowReader(oddities: Oddities): RowReader {
    const { grid, roles, forms, options, missing } = this;
    const clock = this.timing.clock(this.timeMark, oddities);
    return new RowReader({ grid, roles, forms, options, missing, clock }, oddities);
  }

  private async *dataRows(oddities?: Oddities, isTypedOnly?: readonly boolean[]): AsyncGenerator<readonly GridRow[]> {
    const { grid, timing, roles } = this;
    if (!grid.surroundings) return yield* grid.rows(isTypedOnly);
    const firstNumber = grid.columns.findIndex(({ cells }) => classOfColumn(cells) === 'number');
    const keyOf = (cells: readonly string[]): string =>
      roles.step ? (cells[firstNumber] ?? '') : timing.textOf(cells);
    const filter = new DataFilter(grid, keyOf, oddities);
    for await (const rows of grid.rows()) yield filter.take(rows);
    filter.finish();
    for (const { raw } of filter.footer) {
      const entry = unitInLegend(raw);
      if (entry) this.legend.set(...entry);
    }
  }

  private longFormSurvey(): LongFormSurvey {
    const { columns } = this.grid;
    const fieldsOf = (...wanted: string[]): number[] =>
      this.roles.fields.filter((column) => wanted.includes(classOfColumn(columns[column].cells)));
    const names = columns.map(({ name }) => name);
    return new LongFormSurvey(names, fieldsOf('text'), fieldsOf('number'));
  }

  private formOf(column: number): CellForm {
    const described = this.grid.columns[column];
    const { isText, numbers } = this.surveys[column];
    // The end of each row's interval is no number to be averaged.
    if (!described.kind && holdsCompactTimes(described))
      return { isText: true, hasNumbers: false, mark: 'point', isLabel: true };
    if (described.kind === 'text' && !this.options.numbers)
      return { isText: true, hasNumbers: !isText && numbers > 0 && !described.field, mark: 'point' };
    return { isText: isText && column !== this.roles.value, hasNumbers: numbers > 0, mark: this.markOf(column) };
  }

  private roleOf(column: number): string {
    const { roles, grid } = this;
    const form = this.forms.get(column);
    if (roles.time.includes(column)) return 'time';
    if (roles.tags.includes(column)) return 'tag';
    if (column === roles.value && roles.name >= 0) return 'value';
    const { booleans, numbers, texts } = this.surveys[column];
    const kind = booleans > numbers ? 'boolean' : numbers + texts > 0 ? 'number' : 'empty';
    if (form?.isText) return 'text';
    if (form) return this.options.numbers && kind === 'number' ? kind : (grid.columns[column].kind ?? kind);
    const named = {
      session: roles.session,
      stream: roles.stream,
      tags: roles.tagObject,
      'names the field': roles.name,
      unit: roles.unit,
    };
    return Object.entries(named).find(([, holder]) => holder === column)?.[0] ?? 'left out';
  }

  /** By the flag, else by the column's own cells, else by the other columns'. */
  private knownMarkOf(column: number): DecimalMark | undefined {
    return this.options.decimal ?? this.surveys[column].mark ?? this.commonMark;
  }

  private markOf(column: number): DecimalMark {
    const { ambiguous, isText } = this.surveys[column];
    if (this.grid.columns[column].kind === 'number') return 'point';
    const known = this.knownMarkOf(column);
    if (known || !ambiguous || isText) return known ?? 'point';
    // Semicolons go with decimal commas, and the other separators with points. Anything else is anyone's guess.
    const usual = this.grid.surroundings?.separator === ';' ? 'comma' : 'point';
    if (ambiguous.text.includes(usual === 'comma' ? ',' : '.')) return usual;
    throw new OpenQuestion(
      `${quote(ambiguous.text)} on line ${ambiguous.line} can have a decimal mark or a thousands mark, and no other row settles it: add --decimal point or --decimal comma`,
      ['point', 'comma'].map((mark) => ['decimal', mark]),
    );
  }
}
