import { compare, sumOf } from '../../model/collections.js';
import { InputError, quote } from '../../model/errors.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { toUtf8 } from '../bytes.js';
import { RecordFields } from '../records/record-fields.js';
import { Targets } from '../records/targets.js';
import type { RecordSink } from '../records/text-reader.js';
import { CellReader, missingTest } from './cell-reader.js';
import { type CsvLayout, findLayout } from './csv-layout.js';
import { type CsvRow, CsvSplitter, isBlank, looksLikeComment } from './csv-rows.js';
import { ColumnSurvey, type DecimalMark, markByVotes } from './numbers.js';
import { Oddities } from './oddities.js';
import { type FileOptions, type FileReader, SURVEYED_ROWS } from './options.js';
import type { TextFile } from './text-file.js';
import { classOfCell, columnNamed, findTimeColumns, joinTimeCells, listOf } from './time-column.js';
import { type TimeForm, TimeSurvey } from './time-form.js';

const SEPARATOR_NAMES: Readonly<Record<string, string>> = {
  ',': 'commas',
  ';': 'semicolons',
  '\t': 'tabs',
  ' ': 'spaces',
  '|': 'bars',
};

/** Which column has which role, by index. */
interface Roles {
  readonly time: readonly number[];
  readonly tags: readonly number[];
  readonly session: number;
  readonly stream: number;
  readonly fields: readonly number[];
}

export async function openCsv(file: TextFile, head: string, options: FileOptions): Promise<FileReader> {
  const layout = findLayout(head, options.separator);
  const reader = new CsvReader(file, layout, rolesOf(layout, options), options);
  await reader.survey();
  return reader;
}

function rolesOf({ names, samples }: CsvLayout, options: FileOptions): Roles {
  if (samples[0].cells.length === 0) throw new InputError('it has a header and no rows');
  const indexesOf = (wanted: readonly string[], flag: string): number[] =>
    wanted.map((name) => names.indexOf(columnNamed(names, name, flag)));
  const timeNames = options.time ?? findTimeColumns(samples);
  if (!timeNames) throw new InputError(`no column looks like a time: name it with --time. There are ${listOf(names)}`);
  const [time, tags] = [indexesOf(timeNames, '--time'), indexesOf(options.tags ?? [], '--tags')];
  const [session, stream] = (['session', 'stream'] as const).map((role) =>
    options[role] === undefined && !tags.includes(names.indexOf(role)) ? names.indexOf(role) : -1,
  );
  const fields = [...names.keys()].filter((column) => ![...time, ...tags, session, stream].includes(column));
  if (fields.length === 0)
    throw new InputError(
      `it has no column beside its time and tags (${listOf(names)}): if the separator is an unusual one, name it with --separator`,
    );
  return { time, tags, session, stream, fields };
}

class CsvReader implements FileReader {
  layout = '';
  time = '';
  private readonly oddities = new Oddities();
  private readonly surveys: readonly ColumnSurvey[];
  private readonly fields = new RecordFields();
  private readonly targets: Targets;
  private cellReaders: readonly CellReader[] = [];
  /** The decimal mark for which most cells of all columns speak. */
  private commonMark: DecimalMark | undefined;
  private readTime: TimeForm['read'] = () => 0n;

  constructor(
    private readonly file: TextFile,
    private readonly shape: CsvLayout,
    private readonly roles: Roles,
    private readonly options: FileOptions,
  ) {
    this.surveys = shape.names.map(() => new ColumnSurvey());
    this.targets = new Targets(options.zoneOf);
  }

  async survey(): Promise<void> {
    const { roles, shape, options, surveys } = this;
    const timeName = listOf(roles.time.map((column) => shape.names[column]));
    const times = new TimeSurvey(timeName, options);
    const isMarkedMissing = missingTest(options.missing);
    const numeric = [...roles.fields, ...roles.time].sort(compare);
    let count = 0;
    for await (const rows of this.dataRows()) {
      for (const { cells, line } of rows) {
        if (!cells) continue;
        times.add(this.timeTextOf(cells), line);
        for (const column of numeric) {
          if (column >= cells.length) break;
          if (!isMarkedMissing(cells[column])) surveys[column].add(cells[column], line);
        }
      }
      const votesFor = (mark: DecimalMark): number => sumOf(surveys, (own) => (own.isText ? 0 : own.votes[mark]));
      this.commonMark = markByVotes({ point: votesFor('point'), comma: votesFor('comma') });
      count += rows.length;
      if (
        count >= SURVEYED_ROWS &&
        times.isSettled &&
        numeric.every((column) => !surveys[column].ambiguous || this.knownMarkOf(column))
      )
        break;
    }
    const form = times.form(this.markOf(roles.time[0]));
    const marks = roles.fields.map((column) => this.markOf(column));
    this.cellReaders = roles.fields.map(
      (column, index) =>
        new CellReader(shape.names[column], surveys[column], marks[index], isMarkedMissing, this.oddities),
    );
    this.readTime = form.read;
    this.time = `${timeName}: ${form.description}`;
    const separator = SEPARATOR_NAMES[shape.separator] ?? quote(shape.separator);
    this.layout = [
      'CSV',
      this.file.description,
      separator,
      ...(marks.includes('comma') ? ['decimal commas'] : []),
      ...shape.notes,
    ].join(', ');
  }

  async read(sink: RecordSink, afterPortion: () => Promise<void>): Promise<void> {
    for await (const rows of this.dataRows(this.oddities)) {
      for (const row of rows) {
        try {
          this.readRow(row, sink);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          sink.refuse(error, row.line, toUtf8(row.raw.replace(/\n$/, '')));
        }
      }
      await afterPortion();
    }
  }

  warnings(): string[] {
    return this.oddities.list();
  }

  private async *dataRows(oddities?: Oddities): AsyncGenerator<CsvRow[]> {
    const splitter = new CsvSplitter(this.shape.separator);
    const isData = (row: CsvRow): boolean => {
      if (row.line < this.shape.firstDataLine || isBlank(row)) return false;
      const { line, cells = [] } = row;
      // A name in the first column may start with #, and its row still has its time where it belongs.
      const isComment = looksLikeComment(row) && ['text', 'missing'].includes(classOfCell(this.timeTextOf(cells)));
      const isHeader = this.shape.header?.every((name, column) => name === cells[column]) ?? false;
      if (isHeader)
        oddities?.note(
          'header',
          (count) => `skipped the header where it comes again: ${count} in all, first on line ${line}`,
        );
      return !isComment && !isHeader;
    };
    for await (const text of this.file.text()) yield splitter.push(text, false).filter(isData);
    yield splitter.push('', true).filter(isData);
  }

  private timeTextOf(cells: readonly string[]): string {
    return joinTimeCells(this.roles.time.map((column) => cells[column] ?? ''));
  }

  /** By the flag, else by the column's own cells, else by the other columns'. */
  private knownMarkOf(column: number): DecimalMark | undefined {
    return this.options.decimal ?? this.surveys[column].mark ?? this.commonMark;
  }

  private markOf(column: number): DecimalMark {
    const { ambiguous, isText } = this.surveys[column];
    const known = this.knownMarkOf(column);
    if (known || !ambiguous || isText) return known ?? 'point';
    // Semicolons go with decimal commas, and the other separators with points. Anything else is anyone's guess.
    const usual = this.shape.separator === ';' ? 'comma' : 'point';
    if (ambiguous.text.includes(usual === 'comma' ? ',' : '.')) return usual;
    throw new InputError(
      `${quote(ambiguous.text)} on line ${ambiguous.line} can have a decimal mark or a thousands mark, and no other row settles it: add --decimal point or --decimal comma`,
    );
  }

  private readRow({ cells, line }: CsvRow, sink: RecordSink): void {
    const { roles, fields, options } = this;
    const { names } = this.shape;
    if (!cells) throw new InputError('its quotes do not match');
    if (cells.length > names.length && cells.slice(names.length).some((cell) => cell !== '')) {
      throw new InputError(`it has ${cells.length} cells, and the table ${names.length} columns`);
    }
    const address = [
      options.dataset,
      cells[roles.session] || (options.session ?? DEFAULT_NAME),
      cells[roles.stream] || (options.stream ?? DEFAULT_NAME),
    ];
    for (const column of roles.tags)
      if (cells[column]) address.push(names[column], cells[column].replace(/^="(.*)"$/s, '$1'));
    const target = this.targets.of(address);
    const time = this.readTime(this.timeTextOf(cells), target);
    if (cells.length < names.length && this.shape.header?.[cells.length] !== '') {
      // Where cells are told apart by spaces alone, nothing shows which one is missing.
      if (this.shape.separator === ' ')
        throw new InputError(`it has ${cells.length} cells, and the table ${names.length} columns`);
      this.oddities.note(
        'short',
        (count) =>
          `fewer cells than columns in ${count} of the rows, first on line ${line}: the last columns were taken as empty`,
      );
    }
    fields.clear();
    for (let index = 0; index < roles.fields.length && roles.fields[index] < cells.length; index++)
      this.cellReaders[index].read(cells[roles.fields[index]], line, fields);
    sink.add(target, time, fields);
  }
}
