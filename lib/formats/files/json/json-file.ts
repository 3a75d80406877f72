import { getOrAdd } from '../../../model/collections.js';
import { InputError, listOf, quote } from '../../../model/errors.js';
import { checkName } from '../../../model/source.js';
import { RecordFields } from '../../records/record-fields.js';
import { type Target, Targets } from '../../records/targets.js';
import type { RecordSink } from '../../records/text-reader.js';
import { type Doubt, OpenQuestion } from '../doubts.js';
import { FieldChoice } from '../field-choice.js';
import { classOfColumn } from '../grid/cell-classes.js';
import { type MissingTest, missingTest, noteQuotedNumber } from '../grid/cell-reader.js';
import { columnsNamed } from '../grid/column-names.js';
import { type GridColumn, SAMPLED_ROWS } from '../grid/grid.js';
import { isMissing, plainNumber } from '../grid/numbers.js';
import { longOf, stepOf } from '../grid/roles.js';
import { Oddities } from '../oddities.js';
import { type ColumnRole, type FileOptions, type FileReader, type FileRecordSink, SURVEYED_ROWS } from '../options.js';
import { defaultsOf, feed } from '../record-files.js';
import { LongFormSurvey } from '../rules/long-form.js';
import { doubtOfSentinels, SentinelWatch } from '../rules/sentinels.js';
import { type Title, titleOf } from '../rules/title.js';
import { saysUnits, unitInName, unitOfCell } from '../rules/units.js';
import { saysZone } from '../rules/zones.js';
import type { TextFile } from '../text-file.js';
import { findTimeColumns } from '../times/time-column.js';
import { type RowClock, Timing } from '../times/timing.js';
import { factsInWrapper, findWrapper, LooseJsonReader, type LooseRecord } from './json-records.js';

const SAMPLED_KEYS = 2000;
/** The rules look at the time, and at so many other keys. */
const SURVEYED_KEYS = 40;

export async function openJson(file: TextFile, head: string, options: FileOptions): Promise<FileReader> {
  const wrapper = findWrapper(head);
  const json = new JsonFile(file, wrapper, titleOf([], wrapper ? factsInWrapper(head, wrapper) : []), options);
  await json.survey();
  return json;
}

function textAt({ kinds, texts, numbers }: RecordFields, index: number): string {
  if (kinds[index] === 'boolean') return String(numbers[index] === 1);
  return kinds[index] === 'text' || Number.isFinite(numbers[index]) ? texts[index] : '';
}

function cellsOf({ fields }: LooseRecord, keys: readonly string[]): string[] {
  return keys.map((key) => fields.indexOf(key)).map((index) => (index < 0 ? '' : textAt(fields, index).trim()));
}

class JsonFile implements FileReader {
  readonly layout: string;
  time = 'none, so the time of sending';
  zone: string | undefined;
  private sampled: readonly GridColumn[] = [];
  private timeKeys: readonly string[] = [];
  private tagKeys: readonly string[] = [];
  /** In a long form: the keys of the field's name, its value and its unit. */
  private longKeys: readonly string[] = [];
  /** Those whose values the clock is given, with the time's first. */
  private clockKeys: readonly string[] = [];
  private clock: RowClock | undefined;
  private readonly oddities = new Oddities();
  private readonly numericKeys = new Set<string>();
  private readonly watches = new Map<string, SentinelWatch>();
  private readonly choice: FieldChoice;
  private readonly isMarkedMissing: MissingTest;
  private readonly kept = new RecordFields();

  constructor(
    private readonly file: TextFile,
    private readonly wrapper: ReturnType<typeof findWrapper>,
    private readonly title: Title,
    private readonly options: FileOptions,
  ) {
    this.layout = `JSON, ${file.description}${wrapper ? `, with its records under ${quote(wrapper.key)}` : ''}`;
    this.choice = new FieldChoice(options);
    this.isMarkedMissing = missingTest(options.missing);
  }

  get columns(): ColumnRole[] {
    const units = this.units();
    return this.sampled.map(({ name, cells }) => {
      const isNumber = this.numericKeys.has(name) || (this.options.numbers && classOfColumn(cells) === 'number');
      const kind = isNumber ? 'number' : cells.every((cell) => /^(true|false)$/.test(cell)) ? 'boolean' : 'text';
      const role = this.timeKeys.includes(name) ? 'time' : this.tagKeys.includes(name) ? 'tag' : undefined;
      const inLongForm = ['names the field', 'value', 'unit'][this.longKeys.indexOf(name)];
      return { name, role: role ?? inLongForm ?? (this.choice.takes(name) ? kind : 'left out'), unit: units.get(name) };
    });
  }

  async survey(): Promise<void> {
    const { options } = this;
    const step = stepOf(options);
    const areInApiForm = await this.findKeys();
    if (this.timeKeys.length === 0 && !step) return;
    const others = this.sampled.filter(({ name }) => !areInApiForm && !this.timeKeys.includes(name));
    const columns = [
      ...this.timeKeys.flatMap((key) => this.sampled.filter(({ name }) => name === key)),
      ...others.filter(({ name }, index) => index < SURVEYED_KEYS || saysZone(name)),
    ];
    const keys = columns.map(({ name }) => name);
    const timing = new Timing(columns, [...this.timeKeys.keys()], this.title, options, step);
    const keysOf = (kind: string): number[] =>
      [...keys.keys()].filter((index) => index >= this.timeKeys.length && classOfColumn(columns[index].cells) === kind);
    const longForm = new LongFormSurvey(keys, keysOf('text'), keysOf('number'));
    let [count, hasSources] = [0, options.tags !== undefined || options.long !== undefined];
    const onRecord = (record: LooseRecord): void => {
      const cells = cellsOf(record, keys);
      const order = timing.add(cells, record.line);
      hasSources ||= record.address.length > 3;
      if (count++ < SURVEYED_ROWS) longForm.add(cells, step ? String(count) : timing.textOf(cells), order);
    };
    await this.scan(onRecord, { refuse: () => undefined }, async () => count < SURVEYED_ROWS || !timing.isSettled);
    this.clock = timing.clock('point', this.oddities);
    this.clockKeys = keys.slice(0, this.clock.width);
    this.time = this.clock.description;
    this.zone = this.clock.zone;
    for (const doubt of hasSources ? [] : longForm.doubts()) this.oddities.add(doubt);
  }

  read(sink: FileRecordSink, afterPortion: () => Promise<void>): Promise<void> {
    const { kept, longKeys } = this;
    const targets = new Targets(this.options.zoneOf);
    const onRecord = (record: LooseRecord): void => {
      const { address, ends } = record;
      const [named, , unitText] = cellsOf(record, longKeys);
      this.keepFields(record, longKeys.length > 0 ? checkName(named, 'field') : undefined);
      const target = targets.of(address);
      if (kept.count > 0 || (!ends && !this.choice.isActive)) sink.add(target, this.timeOf(record, target), kept);
      const unit = unitOfCell(unitText);
      if (unit !== undefined) sink.noteUnit?.(target, named, unit);
      if (ends) sink.end(target);
    };
    return this.scan(onRecord, sink, afterPortion);
  }

  warnings(): Doubt[] {
    return [...this.oddities.list(), ...doubtOfSentinels(this.watches.values()), ...this.choice.warnings()];
  }

  units(): Map<string, string> {
    const named = this.sampled.filter(({ name }) => !this.timeKeys.includes(name) && this.longKeys.length === 0);
    return new Map(named.flatMap(({ name, unit }) => (unit === undefined ? [] : [[name, unit] as const])));
  }

  private timeOf(record: LooseRecord, target: Target): bigint | undefined {
    const cells = cellsOf(record, this.clockKeys);
    const isUntimed = record.isInApiForm && this.timeKeys.length > 0 && cells.every((cell) => cell === '');
    return isUntimed ? undefined : this.clock?.read(cells, target, record.line);
  }

  /** Puts the record's tags in its address, and its fields in `kept`. */
  private keepFields({ fields, address, line }: LooseRecord, named: string | undefined): void {
    const { kept, longKeys, choice } = this;
    kept.clear();
    kept.rounded = fields.rounded;
    for (let index = 0; index < fields.count; index++) {
      const [key, kind, text] = [fields.names[index], fields.kinds[index], textAt(fields, index)];
      const isValue = key === longKeys[1];
      if (this.tagKeys.includes(key)) address.push(key, text);
      else if (this.timeKeys.includes(key)) kept.rounded -= roundedIn(kind, text);
      else if (isValue || (!longKeys.includes(key) && (!choice.isActive || choice.takes(key)))) {
        const field = named === undefined ? key : isValue ? named : checkName(`${named}.${key}`, 'field');
        if (kind === 'text') this.keepText(key, field, text, line);
        else if (kind === 'number') this.keepNumber(key, field, text, fields.numbers[index], line);
        else if (!this.isMarkedMissing(text)) kept.addBoolean(field, text === 'true');
      }
    }
  }

  private keepNumber(key: string, field: string, text: string, number: number, line: number): void {
    if (this.isMarkedMissing(text, number)) return;
    this.kept.addNumber(field, number);
    this.watches.get(key)?.add(number, line);
  }

  private keepText(key: string, field: string, text: string, line: number): void {
    const { numbers, decimal = 'point' } = this.options;
    const digits = plainNumber(numbers ? text.trim() : text, decimal);
    if (numbers && digits !== undefined) {
      this.kept.rounded += roundedIn('number', digits);
      this.keepNumber(key, field, text, Number(digits), line);
      return;
    }
    const isAmongNumbers = this.numericKeys.has(key);
    if (this.isMarkedMissing(text) || (numbers && isAmongNumbers && isMissing(text.trim()))) return;
    this.kept.addText(field, text);
    if (isAmongNumbers || digits !== undefined) noteQuotedNumber(this.oddities, `key ${quote(key)}`, text, line);
  }

  private scan(
    onRecord: (record: LooseRecord) => void,
    sink: Pick<RecordSink, 'refuse'>,
    afterPortion: () => Promise<unknown>,
  ): Promise<void> {
    const reader = new LooseJsonReader(defaultsOf(this.options), sink, this.wrapper?.offset, onRecord);
    return feed(this.file.text(), reader, afterPortion);
  }

  /** Returns whether the records are all in the API's own form. */
  private async findKeys(): Promise<boolean> {
    const { time, tags = [], long, start, step, numbers } = this.options;
    const values = new Map<string, string[]>();
    let [records, areInApiForm] = [0, true];
    let firstProblem: string | undefined;
    const onRecord = ({ fields, isInApiForm }: LooseRecord): void => {
      records++;
      areInApiForm &&= isInApiForm;
      for (let index = 0; index < fields.count; index++) {
        if (values.size >= SAMPLED_KEYS && !values.has(fields.names[index])) break;
        const sampled = getOrAdd(values, fields.names[index], () => []);
        if (sampled.length < SAMPLED_ROWS) sampled.push(textAt(fields, index));
        if (fields.kinds[index] === 'number') this.numericKeys.add(fields.names[index]);
      }
    };
    const refuse: RecordSink['refuse'] = (error, line) => {
      firstProblem ??= `line ${line}: ${error.message}`;
    };
    await this.scan(onRecord, { refuse }, async () => records < SURVEYED_ROWS);
    if (records === 0)
      throw new InputError(firstProblem ? `no record in it can be read; ${firstProblem}` : 'it has no records');

    if (values.size === 0 && !areInApiForm) throw new InputError('it has no values');

    const names = [...values.keys()];
    this.sampled = [...values].map(([name, cells]) => ({ name, cells, unit: unitInName(name) }));
    for (const { name, cells } of this.sampled)
      if (numbers && classOfColumn(cells) === 'number') this.numericKeys.add(name);
    for (const name of this.numericKeys) this.watches.set(name, new SentinelWatch(name));
    const keysNamed = (wanted: readonly string[], flag: string): string[] =>
      columnsNamed(this.sampled, wanted, flag).map((index) => names[index]);
    this.tagKeys = keysNamed(tags, '--tags');
    const pair = long ? longOf(this.sampled, long).map((index) => names[index]) : [];
    this.longKeys = long
      ? [...pair, ...names.filter((name) => saysUnits(name) && !pair.includes(name)).slice(0, 1)]
      : [];
    if (step !== undefined) return areInApiForm;
    // Records in the API's own form keep its rules: their fields are fields, and without a time they take that of sending.
    const candidates = this.sampled.filter(({ name }) => !areInApiForm || /^(time|timestamp|ts)$/i.test(name));
    const hasPlainTime = values.has('time') && !names.some((name) => /^date$/i.test(name));
    const found = time
      ? keysNamed(time, '--time')
      : hasPlainTime
        ? ['time']
        : findTimeColumns(candidates, start !== undefined);
    const question = `no key looks like a time: name it with --time. There are ${listOf(names)}`;
    if (!found && !areInApiForm) throw new OpenQuestion(question, [['time'], ['step']]);
    this.timeKeys = found ?? [];
    return areInApiForm;
  }
}

/** A time's digits are read exactly, so they do not count as rounded. */
function roundedIn(kind: string, text: string): number {
  return kind === 'number' && /^-?\d{16,300}$/.test(text) && BigInt(Number(text)) !== BigInt(text) ? 1 : 0;
}
