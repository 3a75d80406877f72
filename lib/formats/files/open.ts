import { InputError } from '../../model/errors.js';
import { openCsv } from './csv-file.js';
import { openJson } from './json-file.js';
import type { FileOptions, FileReader } from './options.js';
import { openLineProtocol } from './record-files.js';
import { openSamples } from './sample-file.js';
import type { TextFile } from './text-file.js';

const HEAD_LENGTH = 200_000;
const JSON_START = /^(\{|\[\s*([{[\]]|\/\/|$))/;
const LINE_PROTOCOL = /^(\\.|[^\s",;\\])+(,(\\.|[^\s,=\\])+=(\\.|[^\s,\\])*)* +(\\.|[^\s,=\\])+=\S/;

/** Tells a file's format from its content, and settles all that is needed to read it. Throws where that cannot be done. */
export async function openFile(file: TextFile, options: FileOptions): Promise<FileReader> {
  const head = await file.head(HEAD_LENGTH);
  const lines = head
    .split('\n', 200)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !/^(#|\/\/)/.test(line))
    .slice(0, 20);
  if (head.trim() === '') throw new InputError('it is empty');
  const samples = await openSamples(file, head, options);
  if (samples) return samples;
  const share = (pattern: RegExp): number => lines.filter((line) => pattern.test(line)).length / lines.length;
  const isJson = JSON_START.test(lines[0] ?? '') || share(/^\{".*\},?$/) >= 0.5;
  const format = options.format ?? (isJson ? 'json' : share(LINE_PROTOCOL) >= 0.5 ? 'lp' : 'csv');
  if (format === 'lp') return openLineProtocol(file, options);
  return (format === 'json' ? openJson : openCsv)(file, head, options);
}
