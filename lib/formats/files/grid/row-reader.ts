// One pass over a grid whose form is settled: each row becomes a record, or a refusal.

import { InputError } from '../../../model/errors.js';
import { checkName, DEFAULT_NAME } from '../../../model/source.js';
import { toUtf8 } from '../../bytes.js';
import { RecordFields } from '../../records/record-fields.js';
import { Targets } from '../../records/targets.js';
import { tagsOfCell } from '../../sample-rows.js';
import { SPACES } from '../csv/csv-rows.js';
import type { Doubt } from '../doubts.js';
import type { Oddities } from '../oddities.js';
import type { FileOptions, FileRecordSink } from '../options.js';
import { doubtOfSentinels } from '../rules/sentinels.js';
import { unitOfCell } from '../rules/units.js';
import type { RowClock } from '../times/timing.js';
import { type CellForm, CellReader, missingTest } from './cell-reader.js';
import type { Grid, GridRow } from './grid.js';
import type { Roles } from './roles.js';

export interface ReadingPlan {
  readonly grid: Grid;
  readonly roles: Roles;
  /** Of the columns that are stored, in their order. */
  readonly forms: ReadonlyMap<number, CellForm>;
  readonly clock: RowClock;
  readonly missing: readonly string[];
  readonly options: FileOptions;
}

interface FieldColumn {
  readonly column: number;
  readonly field: string;
  readonly reader: CellReader;
  readonly isTyped: boolean;
}

export class RowReader {
  private readonly fields = new RecordFields();
  private readonly targets: Targets;
  private readonly stored: readonly FieldColumn[];
  private lastTags = { text: '', pairs: [] as readonly string[] };

  constructor(
    private readonly plan: ReadingPlan,
    private readonly oddities: Oddities,
  ) {
    const isMarkedMissing = missingTest(plan.missing);
    this.targets = new Targets(plan.options.zoneOf);
    this.stored = [...plan.forms].map(([column, form]) => {
      const { name, field = name, kind } = plan.grid.columns[column];
      const isTyped = kind !== undefined && (kind !== 'text' || form.isText);
      return { column, field, isTyped, reader: new CellReader(name, form, isMarkedMissing, oddities) };
    });
  }

  read(row: GridRow, sink: FileRecordSink): void {
    try {
      this.readRow(row, sink);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      sink.refuse(error, row.line, toUtf8(row.raw.replace(/\n$/, '').toWellFormed()));
    }
  }

  /** For each column, whether its text is never looked at. Writing numbers out would take most of the time. */
  typedOnly(): boolean[] {
    const { grid, clock } = this.plan;
    const typed = new Set(this.stored.filter(({ isTyped }) => isTyped).map(({ column }) => column));
    return grid.columns.map(
      ({ kind }, column) =>
        kind === 'number' && clock.width !== undefined && typed.has(column) && column !== clock.zoneColumn,
    );
  }

  doubts(): Doubt[] {
    return doubtOfSentinels(this.stored.map(({ reader }) => reader.watch));
  }

  private readRow({ cells, values, line }: GridRow, sink: FileRecordSink): void {
    const { fields } = this;
    const { roles, clock, grid } = this.plan;
    const target = this.targets.of(this.addressOf(cells ?? []));
    // A row that is refused still has its place among rows that are a step apart.
    const stepped = roles.step && clock.read([], target, line);
    if (!cells) throw new InputError('its quotes do not match');
    const width = grid.columns.length;
    const wrongWidth = (): InputError => new InputError(`it has ${cells.length} cells, and the table ${width} columns`);
    if (cells.length > width && cells.slice(width).some((cell) => cell !== '')) throw wrongWidth();
    const time = stepped ?? clock.read(cells, target, line);
    if (cells.length < (grid.surroundings?.leastWidth ?? 0)) {
      // Where cells are told apart by spaces alone, nothing shows which one is missing.
      if (grid.surroundings?.separator === SPACES) throw wrongWidth();
      this.oddities.note(
        'short',
        (count) =>
          `fewer cells than columns in ${count} of the rows, first on line ${line}: the last columns were taken as empty`,
      );
    }
    const named = roles.name < 0 ? undefined : checkName(cells[roles.name] ?? '', 'field');
    fields.clear();
    for (const { column, field, reader, isTyped } of this.stored) {
      if (column >= cells.length) break;
      const fieldName =
        named === undefined ? field : column === roles.value ? named : checkName(`${named}.${field}`, 'field');
      if (isTyped) reader.readTyped(values?.[column], line, fields, fieldName);
      else reader.read(cells[column], line, fields, fieldName);
    }
    sink.add(target, time, fields);
    if (roles.value < 0) return;
    const { name, unit: ofColumn } = grid.columns[roles.value];
    const unit = unitOfCell(cells[roles.unit]) ?? ofColumn;
    if (unit !== undefined) sink.noteUnit?.(target, named ?? name, unit);
  }

  private addressOf(cells: readonly string[]): string[] {
    const { roles, options, grid } = this.plan;
    const address = [
      options.dataset,
      cells[roles.session] || (options.session ?? DEFAULT_NAME),
      cells[roles.stream] || (options.stream ?? grid.stream ?? DEFAULT_NAME),
    ];
    for (const column of roles.tags)
      if (cells[column]) address.push(grid.columns[column].name, cells[column].replace(/^="(.*)"$/s, '$1'));
    if (roles.tagObject < 0) return address;
    const text = cells[roles.tagObject];
    if (text !== this.lastTags.text) this.lastTags = { text, pairs: tagsOfCell(text) };
    return [...address, ...this.lastTags.pairs];
  }
}
