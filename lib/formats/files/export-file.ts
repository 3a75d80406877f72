// What `millrace export` wrote. It is read back exactly, with no guessing.

import * as z from 'zod';
import { isObject } from '../../model/collections.js';
import { InputError, quote } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { checkName, checkText, SESSION_STATES } from '../../model/source.js';
import { parseTime } from '../../model/time/instants.js';
import { toUtf8 } from '../bytes.js';
import { EXPORT_VERSION, type ExportNote, type ExportRecord, numberOfBits } from '../export-lines.js';
import { RecordFields } from '../records/record-fields.js';
import { Targets } from '../records/targets.js';
import type { FileOptions, FileReader, FileRecordSink } from './options.js';
import type { TextFile } from './text-file.js';

const FIRST_LINE = /^\s*\{(?=[^\n{}]*"millrace"\s*:\s*"export")[^\n{}]*"version"\s*:\s*(\d+)/;
const LAST_LINE = /\{[^\n{}]*"millrace"\s*:\s*"end"[^\n{}]*\}\s*$/;
const TAIL_LENGTH = 1000;

const text = z.string();
const DERIVED = z.array(z.tuple([text, text])).optional();
const SESSION_LINE = z.object({
  session: text,
  state: z.enum(SESSION_STATES),
  channelCount: z.number(),
  details: z.record(text, z.union([text, z.number(), z.boolean()])),
  units: z.array(z.object({ stream: text, tags: z.record(text, text), field: text, units: text })).optional(),
});

/** Nothing if the file is of another kind. */
export async function openExport(file: TextFile, head: string, options: FileOptions): Promise<FileReader | undefined> {
  const [, version] = FIRST_LINE.exec(head) ?? [];
  if (version === undefined) return undefined;
  if (Number(version) > EXPORT_VERSION)
    throw new InputError('a later release of Millrace exported it: upgrade to read it');
  let tail = '';
  for await (const portion of file.text()) tail = (tail + portion).slice(-TAIL_LENGTH);
  if (!LAST_LINE.test(tail)) throw new InputError('it is an export that was cut short, since its last line is missing');
  return {
    layout: `an export, ${file.description}`,
    time: 'as exported',
    warnings: () => [],
    async read(sink, afterPortion) {
      const lines = new ExportLines(sink, options);
      let rest = '';
      for await (const portion of file.text()) {
        const whole = (rest + portion).split('\n');
        rest = whole.pop() as string;
        if (rest.length > LIMITS.inflatedBytes) throw overLimit('inflatedBytes', 'a line');
        for (const line of whole) lines.read(line);
        await afterPortion();
      }
      lines.read(rest);
    },
  };
}

class ExportLines {
  private readonly targets: Targets;
  private readonly fields = new RecordFields();
  private number = 0;

  constructor(
    private readonly sink: FileRecordSink,
    private readonly options: FileOptions,
  ) {
    this.targets = new Targets(options.zoneOf);
  }

  read(line: string): void {
    this.number++;
    if (line.trim() === '') return;
    try {
      const given: ExportNote | ExportRecord = JSON.parse(line);
      if (!isObject(given as unknown)) throw new InputError('it is not an object');
      if (!('millrace' in given)) this.readRecord(given);
      else if (given.millrace === 'export') {
        if (!DERIVED.safeParse(given.derived).success) throw new InputError('its list of derived fields is not valid');
        this.sink.noteDerived?.(given.derived ?? []);
      } else if (given.millrace === 'session') {
        if (!SESSION_LINE.safeParse(given).success)
          throw new InputError("it is not a session's line as an export has it");
        this.sink.noteSession?.(given);
      }
    } catch (error) {
      if (!(error instanceof InputError || error instanceof SyntaxError)) throw error;
      const cause = error instanceof InputError ? error : new InputError('it is not JSON');
      this.sink.refuse(cause, this.number, toUtf8(line));
    }
  }

  private readRecord({ session, stream, tags, time, fields: values, bits = {} }: ExportRecord): void {
    const { fields, options } = this;
    const address = [tags, values, bits].every(isObject)
      ? [session, stream, ...Object.entries(tags).flat()]
      : [undefined];
    if (![...address, time].every((name) => typeof name === 'string'))
      throw new InputError('a record of an export has session, stream, tags, time and fields');
    const target = this.targets.of([options.dataset, ...(address as string[])]);
    fields.clear();
    for (const [name, value] of Object.entries(values)) {
      if (typeof value === 'object') throw new InputError(`field ${quote(name)} is not a number, a boolean or text`);
      fields.add(checkName(name, 'field'), typeof value === 'string' ? checkText(value) : value);
    }
    for (const [name, digits] of Object.entries(bits)) {
      if (!/^[\da-f]{1,16}$/.test(digits) || Object.hasOwn(values, name))
        throw new InputError(`field ${quote(name)} has wrong bits`);
      fields.addNumber(checkName(name, 'field'), numberOfBits(digits));
    }
    this.sink.add(target, parseTime(time, options.timezone ?? options.zoneOf(options.dataset)), fields);
  }
}
