import { getOrAdd } from '../../model/collections.js';
import { InputError, quote } from '../../model/errors.js';
import { RecordFields } from '../records/record-fields.js';
import { Targets } from '../records/targets.js';
import type { RecordSink } from '../records/text-reader.js';
import { missingTest } from './cell-reader.js';
import { findWrapper, LooseJsonReader, type LooseRecord } from './json-records.js';
import { isMissing, plainNumber } from './numbers.js';
import { Oddities } from './oddities.js';
import { type FileOptions, type FileReader, SURVEYED_ROWS } from './options.js';
import { defaultsOf, feed } from './record-files.js';
import type { TextFile } from './text-file.js';
import { columnNamed, findTimeColumns, joinTimeCells, listOf } from './time-column.js';
import { type TimeForm, TimeSurvey } from './time-form.js';

const SAMPLED_VALUES = 60;
const SAMPLED_KEYS = 2000;

export async function openJson(file: TextFile, head: string, options: FileOptions): Promise<FileReader> {
  const json = new JsonFile(file, findWrapper(head), options);
  await json.survey();
  return json;
}

function textAt({ kinds, texts, numbers }: RecordFields, index: number): string {
  if (kinds[index] === 'boolean') return String(numbers[index] === 1);
  return kinds[index] === 'text' || Number.isFinite(numbers[index]) ? texts[index] : '';
}

class JsonFile implements FileReader {
  readonly layout: string;
  time = 'none, so the time of sending';
  private timeKeys: readonly string[] = [];
  private tagKeys: readonly string[] = [];
  private form: TimeForm | undefined;
  private readonly oddities = new Oddities();
  private readonly numericKeys = new Set<string>();

  constructor(
    private readonly file: TextFile,
    private readonly wrapper: ReturnType<typeof findWrapper>,
    private readonly options: FileOptions,
  ) {
    this.layout = `JSON, ${file.description}${wrapper ? `, with its records under ${quote(wrapper.key)}` : ''}`;
  }

  async survey(): Promise<void> {
    await this.findKeys();
    if (this.timeKeys.length === 0) return;
    const times = new TimeSurvey(listOf(this.timeKeys), this.options);
    let count = 0;
    const onRecord = (record: LooseRecord): void => {
      count++;
      times.add(this.timeTextOf(record), record.line);
    };
    await this.scan(onRecord, { refuse: () => undefined }, async () => count < SURVEYED_ROWS || !times.isSettled);
    this.form = times.form('point');
    this.time = `${listOf(this.timeKeys)}: ${this.form.description}`;
  }

  read(sink: RecordSink, afterPortion: () => Promise<void>): Promise<void> {
    const kept = new RecordFields();
    const targets = new Targets(this.options.zoneOf);
    const isMarkedMissing = missingTest(this.options.missing);
    const onRecord = (record: LooseRecord): void => {
      const { fields, address, ends } = record;
      kept.clear();
      kept.rounded = fields.rounded;
      for (let index = 0; index < fields.count; index++) {
        const [name, kind, text] = [fields.names[index], fields.kinds[index], textAt(fields, index)];
        if (this.tagKeys.includes(name)) address.push(name, text);
        else if (this.timeKeys.includes(name)) kept.rounded -= roundedIn(kind, text);
        else if (isMarkedMissing(text, kind === 'number' ? fields.numbers[index] : undefined)) continue;
        else if (kind === 'text') this.addText(kept, name, text, record.line);
        else kept.add(name, kind === 'boolean' ? text === 'true' : fields.numbers[index]);
      }
      const target = targets.of(address);
      const timeText = this.timeTextOf(record);
      const isUntimed = !this.form || (timeText === '' && record.isInContractShape);
      if (!ends || kept.count > 0) sink.add(target, isUntimed ? undefined : this.form?.read(timeText, target), kept);
      if (ends) sink.end(target);
    };
    return this.scan(onRecord, sink, afterPortion);
  }

  warnings(): string[] {
    return this.oddities.list();
  }

  private scan(
    onRecord: (record: LooseRecord) => void,
    sink: Pick<RecordSink, 'refuse'>,
    afterPortion: () => Promise<unknown>,
  ): Promise<void> {
    return feed(
      this.file,
      new LooseJsonReader(defaultsOf(this.options), sink, this.wrapper?.offset, onRecord),
      afterPortion,
    );
  }

  private async findKeys(): Promise<void> {
    const values = new Map<string, string[]>();
    let [records, areInContractShape] = [0, true];
    let firstProblem: string | undefined;
    const onRecord = ({ fields, isInContractShape }: LooseRecord): void => {
      records++;
      areInContractShape &&= isInContractShape;
      for (
        let index = 0;
        index < fields.count && (values.size < SAMPLED_KEYS || values.has(fields.names[index]));
        index++
      ) {
        const own = getOrAdd(values, fields.names[index], () => []);
        if (own.length < SAMPLED_VALUES) own.push(textAt(fields, index));
        if (fields.kinds[index] === 'number') this.numericKeys.add(fields.names[index]);
      }
    };
    const refuse: RecordSink['refuse'] = (error, line) => {
      firstProblem ??= `line ${line}: ${error.message}`;
    };
    await this.scan(onRecord, { refuse }, async () => records < SURVEYED_ROWS);
    if (records === 0)
      throw new InputError(firstProblem ? `no record in it can be read; ${firstProblem}` : 'it has no records');

    const names = [...values.keys()];
    const { time, tags = [] } = this.options;
    this.tagKeys = tags.map((name) => columnNamed(names, name, '--tags'));
    // Records in the API's own shape keep its rules: their fields are fields, and without a time they take that of sending.
    const candidates = [...values]
      .filter(([name]) => !areInContractShape || /^(time|timestamp|ts)$/i.test(name))
      .map(([name, cells]) => ({ name, cells }));
    const hasPlainTime = values.has('time') && !names.some((name) => /^date$/i.test(name));
    const found =
      time?.map((name) => columnNamed(names, name, '--time')) ??
      (hasPlainTime ? ['time'] : findTimeColumns(candidates));
    if (!found && !areInContractShape)
      throw new InputError(`no key looks like a time: name it with --time. There are ${listOf(names)}`);
    this.timeKeys = found ?? [];
  }

  private timeTextOf({ fields }: LooseRecord): string {
    const indexOf = (key: string): number => fields.indexOf(key);
    return joinTimeCells(this.timeKeys.map(indexOf).map((index) => (index < 0 ? '' : textAt(fields, index).trim())));
  }

  /** JSON says what is text, so it stays text; but its writer may not have meant it. */
  private addText(fields: RecordFields, name: string, text: string, line: number): void {
    fields.addText(name, text);
    if (!this.numericKeys.has(name) && plainNumber(text, 'point') === undefined) return;
    const remedy = isMissing(text) ? '. If it means no value, add it to --missing' : '';
    this.oddities.note(
      name,
      (count) =>
        `key ${quote(name)} has text where a number might be in ${count} of the records, such as ${quote(text)} on line ${line}: stored as text, and in no statistic${remedy}`,
    );
  }
}

/** A time's digits are read exactly, so they do not count as rounded. */
function roundedIn(kind: string, text: string): number {
  return kind === 'number' && /^-?\d{16,}$/.test(text) && BigInt(Number(text)) !== BigInt(text) ? 1 : 0;
}
