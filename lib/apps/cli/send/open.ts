// All that `millrace send` does with a file before any of it is sent.

import { type Doubt, flagOf, OpenQuestion, type Remedy } from '../../../formats/files/doubts.js';
import type { InputFile } from '../../../formats/files/input-file.js';
import { examineFile, openFile } from '../../../formats/files/open.js';
import type { FileOptions, FileReader } from '../../../formats/files/options.js';
import { OverwriteCounter } from '../../../formats/files/overwrites.js';
import { compare } from '../../../model/collections.js';
import { about, InputError } from '../../../model/errors.js';
import { parseTime } from '../../../model/time/instants.js';
import { digestOf } from '../../../store/keys.js';
import { type Connected, datasetSettingsOf } from '../connect.js';
import { note, showProgress } from '../output.js';
import { FileSink } from './file-sink.js';
import { type TagPairs, withFlag } from './flags.js';
import type { Questions } from './questions.js';
import { doubtsOf } from './report.js';

/** The flags that say how a file is read. */
export interface ReadingOptions extends Omit<FileOptions, 'dataset' | 'zoneOf' | 'start'> {
  readonly start?: string;
  readonly setTag?: TagPairs;
}

export interface OpenedFile {
  readonly name: string;
  readonly file: InputFile;
  /** The command's, and those that were added for this file on the terminal. */
  readonly options: FileOptions & Pick<ReadingOptions, 'setTag'>;
  /** For one pass. */
  readonly reader: FileReader;
  readonly reopen: () => Promise<FileReader>;
}

function fileOptionsOf(connected: Connected, options: ReadingOptions): OpenedFile['options'] {
  const { dataset } = connected.client;
  const settings = datasetSettingsOf(connected);
  const { start: text, timezone = settings.zoneOf(dataset) } = options;
  const start = text === undefined ? undefined : about('--start', () => parseTime(text, timezone));
  return { ...options, ...settings, dataset, start };
}

/** Reads the whole file and sends nothing. The sink says which sessions it holds, and how many rows are refused. */
export async function readThrough(
  { datasets }: Connected,
  opened: OpenedFile,
): Promise<{ reader: FileReader; sink: FileSink }> {
  const { name, file, options } = opened;
  const reader = await opened.reopen();
  const sink = new FileSink(options.dataset, datasets, new OverwriteCounter(), options.setTag);
  await reader.read(sink, async () => {
    sink.builder.takeFull();
    showProgress(`${name}: looking it over, ${Math.floor(file.progress * 100)}%`);
  });
  return { reader, sink };
}

/** Throws if the file is refused. With `questions`, it asks about all that is open or doubtful. */
export async function lookOver(
  connected: Connected,
  { name, path }: { readonly name: string; readonly path: string },
  given: ReadingOptions & { readonly dryRun?: boolean },
  questions: Questions | undefined,
): Promise<OpenedFile> {
  const answers: Remedy[] = [];
  for (;;) {
    const options = fileOptionsOf(connected, answers.reduce(withFlag, given));
    let opened: OpenedFile | undefined;
    let doubts: Doubt[] = [];
    let refusal = '';
    try {
      showProgress(`${name}: looking it over`);
      const file = await examineFile(path, options.encoding);
      const reopen = (): Promise<FileReader> => openFile(file, options);
      opened = { name, file, options, reader: await reopen(), reopen };
      if (questions || (file.mayFailLate && !given.dryRun)) {
        const { reader, sink } = await readThrough(connected, opened);
        doubts = doubtsOf(reader, sink);
      }
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      [opened, refusal] = [undefined, error.message];
      if (error instanceof OpenQuestion) doubts = [{ text: error.message, remedies: error.remedies }];
    }
    let answer: Remedy | undefined;
    for (const doubt of doubts.filter(({ remedies }) => remedies.length > 0))
      answer ??= await questions?.ask(name, doubt, !opened, answers);
    if (answer) answers.push(answer);
    else if (!opened) throw new InputError(`${name}: ${refusal}. Nothing was sent.`);
    else {
      if (answers.length > 0) note(`${name}: to read it so again, add ${answers.map(flagOf).join(' ')}`);
      return opened;
    }
  }
}

/** The same content, read the same way into the same place. A flag counts only if given, so that older keys still hold. */
export function fileIdentityOf({ file, options, reader: { settings } }: OpenedFile): string {
  const { dataset, session, stream, tags, time, timezone, precision, start, missing, dates, decimal } = options;
  const { header, step, restarts, only, skip, long, numbers, sheet } = options;
  const setTag = options.setTag?.toSorted(([a], [b]) => compare(a, b));
  const later = { header, step, restarts, only, skip, long, numbers, sheet, setTag };
  const place = [dataset, session, stream, tags];
  const reading = [time, timezone?.name, precision, start?.toString(), missing, dates, decimal];
  const ifGiven = [settings, Object.values(later).some((value) => value !== undefined) && later].filter(Boolean);
  return digestOf(JSON.stringify([file.digest, ...place, ...reading, ...ifGiven]), 32);
}
