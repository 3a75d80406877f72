import { InputError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { csvGrid } from './csv/csv-file.js';
import { openExport } from './export-file.js';
import { withFieldsChosen } from './field-choice.js';
import { openGrid } from './grid/grid-reader.js';
import { isInfluxDump, openInfluxDump } from './influx-dump.js';
import { BinaryFile } from './input-file.js';
import { openJsonColumns } from './json/json-columns.js';
import { openJson } from './json/json-file.js';
import type { FileOptions, FileReader } from './options.js';
import { openLineProtocol } from './record-files.js';
import { openSamples } from './sample-file.js';
import { TextFile } from './text-file.js';

const HEAD_LENGTH = 200_000;
/** A head with fewer lines than this may hold no more than a wide grid's header. */
const HEAD_LINES = 8;
const JSON_START = /^(\{|\[\s*([{[\]]|\/\/|$))/;
const LINE_PROTOCOL = /^(\\.|[^\s",;\\])+(,(\\.|[^\s,=\\])+=(\\.|[^\s,\\])*)* +(\\.|[^\s,=\\])+=\S/;

export async function examineFile(path: string, encoding?: string): Promise<TextFile | BinaryFile> {
  return (await BinaryFile.open(path)) ?? TextFile.open(path, encoding);
}

/** Tells a file's format from its content, and settles all that is needed to read it. Throws where that cannot be done. */
export async function openFile(file: TextFile | BinaryFile, options: FileOptions): Promise<FileReader> {
  if (file instanceof BinaryFile && file.kind === 'workbook')
    return (await import('./workbook/workbook.js')).openWorkbook(file, options);
  if (options.sheet !== undefined) throw new InputError('--sheet does not apply: it is not a workbook');
  if (file instanceof BinaryFile)
    return openGrid(await (await import('./parquet/parquet-grid.js')).parquetGrid(file, options), options);
  const reader = await openText(file, options);
  const { doubt } = file;
  if (!doubt) return reader;
  const readerWarnings = reader.warnings.bind(reader);
  return Object.assign(reader, { warnings: () => [doubt, ...readerWarnings()] });
}

async function openText(file: TextFile, options: FileOptions): Promise<FileReader> {
  const usual = await file.head(HEAD_LENGTH);
  const head = usual.split('\n', HEAD_LINES).length < HEAD_LINES ? await file.head(4 * LIMITS.lineBytes) : usual;
  const lines = head
    .split('\n', 200)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !/^(#|\/\/)/.test(line))
    .slice(0, 20);
  if (head.trim() === '') throw new InputError('it is empty');
  const samples = (await openExport(file, head, options)) ?? (await openSamples(file, head, options));
  if (samples) return withFieldsChosen(samples, options);
  if ((options.format ?? 'lp') === 'lp' && isInfluxDump(head))
    return withFieldsChosen(await openInfluxDump(file, head, options), options);
  const share = (pattern: RegExp): number => lines.filter((line) => pattern.test(line)).length / lines.length;
  const isJson = JSON_START.test(lines[0] ?? '') || share(/^\{".*\},?$/) >= 0.5;
  const format = options.format ?? (isJson ? 'json' : share(LINE_PROTOCOL) >= 0.5 ? 'lp' : 'csv');
  if (format === 'lp') return withFieldsChosen(openLineProtocol(file, options), options);
  if (format === 'csv') return openGrid(await csvGrid(file, head, options), options);
  if (options.header !== undefined)
    throw new InputError('--header does not apply: it is JSON, which names its own keys');
  return openJsonColumns(file, head, options, () => openJson(file, head, options));
}
