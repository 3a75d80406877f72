// JSON as files have it: with comments, wrapped in an object, and with the time and tags under any key.

import { InputError } from '../../../model/errors.js';
import { JsonReader, type RecordNotes } from '../../records/json.js';
import { OPEN_BRACE, OPEN_BRACKET } from '../../records/json-values.js';
import type { RecordFields } from '../../records/record-fields.js';
import type { RecordDefaults, RecordSink } from '../../records/text-reader.js';
import { type Fact, factOf } from '../rules/title.js';

export interface LooseRecord {
  readonly line: number;
  readonly address: string[];
  /** With the key `time` among them. Numbers are also in `texts`, as they were written. */
  readonly fields: RecordFields;
  readonly ends: boolean;
  /** It has the key `fields`, or ends its source, as only a record for the API would. */
  readonly isInApiForm: boolean;
}

/** The start of an object whose records are in an array, as in `{"count": 2, "data": [{`. */
const WRAPPER = /^\s*\{(?:[^[\]]|\[[^[\]{}]*\])*?(?<!\\)"((?:[^"\\]|\\.)*)"\s*:\s*(?=\[\s*\{)/;

/** The key of the array that holds the records, and where that array starts in UTF-8, if the text is wrapped so. */
export function findWrapper(head: string): { key: string; offset: number } | undefined {
  const match = WRAPPER.exec(head.slice(0, 64 * 1024));
  // A record of JSON Lines may hold an array of objects too, but then others follow it, or it has a time of its own.
  if (!match || /\}\s*\n\{/.test(head.replace(/\}\s*,/g, '')) || /"(time|timestamp|fields)"\s*:/i.test(match[0]))
    return undefined;
  return { key: match[1], offset: Buffer.byteLength(match[0]) };
}

/** The plain members that come before the records. */
export function factsInWrapper(head: string, { offset }: { offset: number }): Fact[] {
  const members = head.slice(0, offset).matchAll(/"([^"\\]{1,80})"\s*:\s*(?:"([^"]{0,200})"|(-?\d[\d.]*))/g);
  return [...members].map(([, key, text, number]) => factOf(key, (text ?? number).replaceAll('\\/', '/')));
}

export class LooseJsonReader extends JsonReader {
  private isPastWrapped = false;

  constructor(
    defaults: RecordDefaults,
    sink: Pick<RecordSink, 'refuse'>,
    private wrapperBytes: number | undefined,
    private readonly onRecord: (record: LooseRecord) => void,
  ) {
    super(defaults, { add: () => undefined, end: () => undefined, refuse: (...refusal) => sink.refuse(...refusal) });
    this.values.keepsDigits = true;
  }

  protected override skipSeparator(): boolean {
    const { scanner } = this;
    if (this.wrapperBytes) {
      scanner.at = this.wrapperBytes;
      this.wrapperBytes = 0;
      return true;
    }
    if (this.isPastWrapped) return this.skipAfterWrapped();
    if (scanner.take('#') || scanner.take('//')) {
      this.skipLine();
      return true;
    }
    const wasInArray = this.isInArray;
    const hasSkipped = super.skipSeparator();
    this.isPastWrapped = this.wrapperBytes === 0 && wasInArray && !this.isInArray;
    return hasSkipped;
  }

  /** What follows the records in their wrapper is about them, unless it is more records. */
  private skipAfterWrapped(): boolean {
    const { scanner } = this;
    const byte = scanner.bytes[scanner.at++];
    if (byte === OPEN_BRACKET && this.values.next() === OPEN_BRACE)
      throw new InputError('it has more than one array of objects, and only one can hold the records');
    return true;
  }

  protected override readTime(): undefined {
    this.values.field('time', 0);
    return undefined;
  }

  protected override emit({ ends, hasFields }: RecordNotes): void {
    const { address, fields } = this;
    this.onRecord({ line: this.currentLine(), address, fields, ends, isInApiForm: hasFields || ends });
  }
}
