// What `millrace samples`, `millrace latest` and the API give, as CSV or JSON: one sample to a row. It is read back
// exactly, with no guessing.

import type { Value } from '../../model/columns/rows.js';
import { InputError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { checkName, checkText, DEFAULT_NAME } from '../../model/source.js';
import { parseTime } from '../../model/time/instants.js';
import { toUtf8 } from '../bytes.js';
import { toJson } from '../json-output.js';
import { RecordFields } from '../records/record-fields.js';
import { type Target, Targets } from '../records/targets.js';
import type { RecordSink } from '../records/text-reader.js';
import {
  LATEST_COLUMNS,
  printedColumnsOf,
  SAMPLE_COLUMNS,
  spellsNotFinite,
  tagsOfCell,
  textOfCell,
  valueOfCell,
} from '../sample-rows.js';
import { type CsvRow, CsvSplitter, isBlank } from './csv/csv-rows.js';
import { type MissingTest, missingTest } from './grid/cell-reader.js';
import { LooseJsonReader, type LooseRecord } from './json/json-records.js';
import type { FileOptions, FileReader } from './options.js';
import { defaultsOf, feed } from './record-files.js';
import type { TextFile } from './text-file.js';

interface SampleLine {
  /** The dataset, the session and the stream, each empty if the row has none, and then each tag's name and value. */
  readonly address: readonly string[];
  readonly time: string;
  readonly field: string;
  readonly value: Value;
}

type Scan = (gatherer: Gatherer, afterPortion: () => Promise<void>) => Promise<void>;

const JSON_WRAPPER = /^\s*\{\s*(?:"next"\s*:\s*(?:null|"[^"]*")\s*,\s*)?"rows"\s*:\s*(?=\[)/;
const NO_ROWS = /^\[\s*\]\s*\}\s*$/;
/** Rows without their wrapper have all of these, in any order. */
const SIGNS_OF_ROWS = [/^[\s[]*\{/, /"time"\s*:\s*"/, /"stream"\s*:\s*"/, /"tags"\s*:\s*\{/, /"field"\s*:\s*"/];
/** With one of these, the user has said that the file is to be read as any other. */
const LAYOUT_FLAGS = ['tags', 'time', 'start', 'dates', 'decimal', 'separator', 'header', 'step', 'long'] as const;

/** Nothing if the file is of another kind. */
export async function openSamples(file: TextFile, head: string, options: FileOptions): Promise<FileReader | undefined> {
  if (LAYOUT_FLAGS.some((flag) => options[flag] !== undefined)) return undefined;
  const columns = printedColumnsOf(head);
  const isCsv = columns !== undefined;
  const scan = isCsv ? csvScan(file, columns) : await jsonScan(file, head, options);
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

function csvScan(file: TextFile, columns: readonly string[]): Scan {
  return async (gatherer, afterPortion) => {
    const splitter = new CsvSplitter(',', true);
    const take = (rows: readonly CsvRow[]): void => {
      for (const row of rows) {
        const raw = row.raw.replace(/\r?\n$/, '');
        if (raw === columns.join(',') || raw === '' || isBlank(row)) continue;
        try {
          gatherer.add(sampleOfRow(row.cells, columns, raw.endsWith('"')), row.line);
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

function sampleOfRow(cells: CsvRow['cells'], columns: readonly string[], isQuoted: boolean): SampleLine {
  if (!cells) throw new InputError('its quotes do not match');
  if (cells.length !== columns.length)
    throw new InputError(`it has ${cells.length} cells, and the table ${columns.length} columns`);
  const [time, session = '', stream, tags, field, value] = LATEST_COLUMNS.map((name) => cells[columns.indexOf(name)]);
  return {
    address: ['', textOfCell(session), textOfCell(stream), ...tagsOfCell(tags)],
    time,
    field: textOfCell(field),
    value: valueOfCell(isQuoted ? value : value.replace(/\r$/, ''), isQuoted),
  };
}

async function jsonScan(file: TextFile, head: string, options: FileOptions): Promise<Scan | undefined> {
  const wrapper = JSON_WRAPPER.exec(head)?.[0] ?? '';
  if (wrapper && NO_ROWS.test(head.slice(wrapper.length))) return async () => undefined;
  if (!wrapper && !SIGNS_OF_ROWS.every((sign) => sign.test(head))) return undefined;
  const readerOf = (sink: Pick<RecordSink, 'refuse'>, onRecord: (record: LooseRecord) => void): LooseJsonReader =>
    new LooseJsonReader(defaultsOf(options), sink, wrapper ? Buffer.byteLength(wrapper) : undefined, onRecord);
  let isOfSamples: boolean | undefined;
  const lookAtFirst = (record: LooseRecord): void => {
    isOfSamples ??= placesOfKeys(record) !== undefined;
  };
  await feed(file.text(), readerOf({ refuse: () => undefined }, lookAtFirst), async () => false);
  if (!isOfSamples) return undefined;
  return (gatherer, afterPortion) => {
    const reader = readerOf(gatherer.sink, (record) => gatherer.add(sampleOfRecord(record), record.line));
    return feed(file.text(), reader, afterPortion);
  };
}

/** Where the time, the field and the value are among a record's keys. Nothing if it has others, apart from `text`. */
function placesOfKeys({ fields }: LooseRecord): number[] | undefined {
  const places = ['time', 'field', 'value'].map((key) => fields.indexOf(key));
  const hasOthers = fields.count > places.length + Number(fields.indexOf('text') >= 0);
  const areTexts = places.slice(0, 2).every((place) => fields.kinds[place] === 'text');
  return !places.includes(-1) && !hasOthers && areTexts ? places : undefined;
}

function sampleOfRecord(record: LooseRecord): SampleLine {
  const places = placesOfKeys(record);
  if (!places) throw new InputError(`it does not have the keys ${SAMPLE_COLUMNS.join(', ')}`);
  const { fields, address } = record;
  const [time, field] = places.map((place) => fields.texts[place]);
  const written = fields.valueAt(places[2]);
  const value = spellsNotFinite(written) && fields.indexOf('text') < 0 ? Number(written) : written;
  return { address: [...address], time, field, value };
}

/** Puts together again the samples that were one record: those of one source and time, in order of field. */
class Gatherer {
  private readonly fields = new RecordFields();
  private readonly targets: Targets;
  private readonly isMarkedMissing: MissingTest;
  private record?: {
    readonly target: Target;
    readonly time: bigint;
    readonly line: number;
    readonly first: SampleLine;
  };
  private characters = 0;

  constructor(
    readonly sink: RecordSink,
    private readonly options: FileOptions,
  ) {
    this.targets = new Targets(options.zoneOf);
    this.isMarkedMissing = missingTest(options.missing);
  }

  /** Throws for a sample that cannot be stored, and keeps those before it. */
  add(sample: SampleLine, line: number): void {
    const { fields, record } = this;
    const { dataset, session = DEFAULT_NAME, stream = DEFAULT_NAME, timezone, precision, zoneOf } = this.options;
    const { address, field, value } = sample;
    if (this.isMarkedMissing(String(value), typeof value === 'number' ? value : undefined)) return;
    const target = this.targets.of([
      address[0] || dataset,
      address[1] || session,
      address[2] || stream,
      ...address.slice(3),
    ]);
    const isSameTime = record?.first.time === sample.time;
    const time = isSameTime ? record.time : parseTime(sample.time, timezone ?? zoneOf(target.dataset), precision);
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
