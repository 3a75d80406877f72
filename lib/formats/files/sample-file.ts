// What `millrace samples` and the API give, as CSV or JSON: one sample to a row. It is read back exactly, with no guessing.
import type { Value } from '../../model/columns/rows.js';
import { InputError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { checkName, checkText, DEFAULT_NAME } from '../../model/source.js';
import { parseTime } from '../../model/time/instants.js';
import { toUtf8 } from '../bytes.js';
import { csvLine } from '../csv-output.js';
import { toJson } from '../json-output.js';
import { RecordFields } from '../records/record-fields.js';
import { type Target, Targets } from '../records/targets.js';
import type { RecordSink } from '../records/text-reader.js';
import { SAMPLE_COLUMNS, spellsNotFinite, textOfCell, valueOfCell } from '../sample-rows.js';
import { missingTest } from './cell-reader.js';
import { type CsvRow, CsvSplitter, isBlank } from './csv-rows.js';
import { LooseJsonReader, type LooseRecord } from './json-records.js';
import type { FileOptions, FileReader } from './options.js';
import { defaultsOf, feed } from './record-files.js';
import type { TextFile } from './text-file.js';

interface Sample {
  /** The stream, and then each tag's name and value. */
  readonly source: readonly string[];
  readonly time: string;
  readonly field: string;
  readonly value: Value;
}

type Scan = (gatherer: Gatherer, afterPortion: () => Promise<void>) => Promise<void>;

const JSON_WRAPPER = /^\s*\{\s*(?:"next"\s*:\s*(?:null|"[^"]*")\s*,\s*)?"rows"\s*:\s*(?=\[)/;
const JSON_ROW = /^[\s[]*\{\s*"time"\s*:\s*"[^"]*"\s*,\s*"stream"\s*:\s*"(?:[^"\\]|\\.)*"\s*,\s*"tags"\s*:\s*\{/;
const JSON_KEYS = /^time,field,value(,text)?$/;
/** With one of these, the user has said that the file is to be read as any other. */
const LAYOUT_FLAGS = ['tags', 'time', 'start', 'dates', 'decimal', 'separator', 'header', 'step', 'long'] as const;

/** Nothing if the file is of another kind. */
export async function openSamples(file: TextFile, head: string, options: FileOptions): Promise<FileReader | undefined> {
  if (LAYOUT_FLAGS.some((flag) => options[flag] !== undefined)) return undefined;
  const isCsv = head.startsWith(csvLine(SAMPLE_COLUMNS));
  const scan = isCsv ? csvScan(file) : await jsonScan(file, head, options);
  if (!scan || (options.format && options.format !== (isCsv ? 'csv' : 'json'))) return undefined;
  return {
    layout: `${isCsv ? 'CSV' : 'JSON'}, ${file.description}, one sample to a row, as millrace samples prints them`,
    time: 'time: ISO 8601',
    warnings: () => [],
    async read(sink, afterPortion) {
      const gatherer = new Gatherer(sink, options);
      await scan(gatherer, afterPortion);
      gatherer.finishRecord();
    },
  };
}

function csvScan(file: TextFile): Scan {
  return async (gatherer, afterPortion) => {
    const splitter = new CsvSplitter(',', true);
    const take = (rows: readonly CsvRow[]): void => {
      for (const row of rows) {
        const raw = row.raw.replace(/\r?\n$/, '');
        if (raw === SAMPLE_COLUMNS.join(',') || raw === '' || isBlank(row)) continue;
        try {
          gatherer.add(sampleOfRow(row.cells, raw.endsWith('"')), row.line);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          gatherer.sink.refuse(error, row.line, toUtf8(raw));
        }
      }
    };
    for await (const text of file.textAsWritten()) {
      take(splitter.push(text, false));
      await afterPortion();
    }
    take(splitter.push('', true));
  };
}

function sampleOfRow(cells: CsvRow['cells'], isQuoted: boolean): Sample {
  if (!cells) throw new InputError('its quotes do not match');
  if (cells.length !== SAMPLE_COLUMNS.length)
    throw new InputError(`it has ${cells.length} cells, and the table ${SAMPLE_COLUMNS.length} columns`);
  const [time, stream, tags, field, value] = cells;
  return {
    source: [textOfCell(stream), ...tagsOfCell(tags)],
    time,
    field: textOfCell(field),
    value: valueOfCell(isQuoted ? value : value.replace(/\r$/, ''), isQuoted),
  };
}

export function tagsOfCell(cell: string): string[] {
  try {
    const tags = JSON.parse(cell || '{}');
    const pairs: unknown[] = Object.entries(tags).flat();
    if (/^(\s*\{|$)/.test(cell) && pairs.every((part) => typeof part === 'string')) return pairs;
  } catch {
    // Refused below, like all else that is no object of texts.
  }
  throw new InputError('its tags are not a JSON object of texts');
}

async function jsonScan(file: TextFile, head: string, options: FileOptions): Promise<Scan | undefined> {
  const wrapper = JSON_WRAPPER.exec(head)?.[0] ?? '';
  if (!wrapper && !JSON_ROW.test(head)) return undefined;
  const readerOf = (sink: Pick<RecordSink, 'refuse'>, onRecord: (record: LooseRecord) => void): LooseJsonReader =>
    new LooseJsonReader(defaultsOf(options), sink, wrapper ? Buffer.byteLength(wrapper) : undefined, onRecord);
  let isOfSamples: boolean | undefined;
  const lookAtFirst = (record: LooseRecord): void => {
    isOfSamples ??= hasSampleKeys(record);
  };
  await feed(file.text(), readerOf({ refuse: () => undefined }, lookAtFirst), async () => false);
  if (!isOfSamples) return undefined;
  return (gatherer, afterPortion) =>
    feed(
      file.text(),
      readerOf(gatherer.sink, (record) => gatherer.add(sampleOfRecord(record), record.line)),
      afterPortion,
    );
}

function hasSampleKeys({ fields: { names, kinds, count } }: LooseRecord): boolean {
  return JSON_KEYS.test(names.slice(0, count).join()) && kinds[0] === 'text' && kinds[1] === 'text';
}

function sampleOfRecord(record: LooseRecord): Sample {
  if (!hasSampleKeys(record)) throw new InputError(`it does not have the keys ${SAMPLE_COLUMNS.join(', ')}`);
  const { kinds, texts, numbers, count } = record.fields;
  const [time, field, text] = texts;
  const isMarkedText = count > 3;
  const ofText = spellsNotFinite(text) && !isMarkedText ? Number(text) : text;
  const value = { text: ofText, number: numbers[2], boolean: numbers[2] === 1 }[kinds[2]];
  return { source: record.address.slice(2), time, field, value };
}

/** Puts together again the samples that were one record: those of one source and time, in order of field. */
class Gatherer {
  private readonly fields = new RecordFields();
  private readonly targets: Targets;
  private readonly isMarkedMissing: ReturnType<typeof missingTest>;
  private record?: { readonly target: Target; readonly time: bigint; readonly line: number; readonly first: Sample };
  private characters = 0;

  constructor(
    readonly sink: RecordSink,
    private readonly options: FileOptions,
  ) {
    this.targets = new Targets(options.zoneOf);
    this.isMarkedMissing = missingTest(options.missing);
  }

  /** Throws for a sample that cannot be stored, and keeps those before it. */
  add(sample: Sample, line: number): void {
    const { fields, record } = this;
    const { dataset, session = DEFAULT_NAME, stream = DEFAULT_NAME, timezone, precision, zoneOf } = this.options;
    const { source, field, value } = sample;
    if (this.isMarkedMissing(String(value), typeof value === 'number' ? value : undefined)) return;
    const target = this.targets.of([dataset, session, source[0] || stream, ...source.slice(1)]);
    const isSameTime = record?.first.time === sample.time;
    const time = isSameTime ? record.time : parseTime(sample.time, timezone ?? zoneOf(dataset), precision);
    const characters =
      checkName(field, 'field').length + (typeof value === 'string' ? checkText(value).length : 0) + 16;
    // A character takes up to 6 bytes in a batch.
    const hasRoom = fields.count < LIMITS.fieldsPerRecord && 6 * (this.characters + characters) < LIMITS.batchBytes / 2;
    if (!isSameTime || record.target !== target || field <= fields.names[fields.count - 1] || !hasRoom) {
      this.finishRecord();
      this.record = { target, time, line, first: sample };
    }
    fields.add(field, value);
    this.characters += characters;
  }

  finishRecord(): void {
    const { record, fields, sink } = this;
    try {
      if (record) sink.add(record.target, record.time, fields);
    } catch (error) {
      // Only a sample that is too large by itself comes to this, and such a one is alone in its record.
      if (!record || !(error instanceof InputError)) throw error;
      sink.refuse(error, record.line, toUtf8(toJson(record.first)));
    }
    fields.clear();
    this.characters = 0;
    this.record = undefined;
  }
}
