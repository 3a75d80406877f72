// Text of which no record could be read, and which is not even meant as records: CSV, XML, a picture.

import { InputError } from '../../model/errors.js';
import { LINE_FEED } from './scanner.js';

/** The message of each piece but the first, where such a body is set aside in pieces. */
export const REST_OF_UNKNOWN_BODY = 'more of a body that is none of the formats';

const HEAD_BYTES = 64 * 1024;
const LINES_LOOKED_AT = 20;
/** An object, also within arrays, or an array that was cut short before its first. */
const LIKE_JSON = /^[\s[]*(\{|$)/;
/** A measurement with a tag, or with a field. */
const LIKE_LINE_PROTOCOL = /^(?!<)(\\.|[^\s",;\\])+(,| +)(\\.|[^\s",;=\\])+=/;

/** Whether it is JSON or line protocol with mistakes, so that each line's own error is of use. */
export function resemblesRecords(text: Uint8Array): boolean {
  const head = Buffer.from(text.subarray(0, HEAD_BYTES)).toString('latin1');
  const lines = head
    .split(/[\r\n]+/)
    .map((line) => line.trim().slice(0, 2048))
    .filter((line) => line !== '' && !line.startsWith('#'))
    .slice(0, LINES_LOOKED_AT);
  const alike = lines.filter((line) => line.startsWith('{"') || LIKE_LINE_PROTOCOL.test(line));
  return LIKE_JSON.test(head) || 2 * alike.length >= lines.length;
}

/** `firstFault` helps where the guess is wrong, and the text was meant as records after all. */
export function unknownFormat(triedAs: string, firstFault: string): InputError {
  return new InputError(
    'the body is none of the formats: JSON Lines, a JSON array of objects, line protocol or a binary batch, plain or ' +
      `gzipped. Send CSV, Excel and Parquet files with millrace send. As ${triedAs}: ${firstFault}`,
  );
}

/** All of the text, in pieces that end with a line where they can. */
export function* piecesOf(text: Uint8Array, mostBytes: number): Generator<Uint8Array> {
  for (let rest = text; rest.length > 0; ) {
    const linesEnd = rest.length > mostBytes ? rest.lastIndexOf(LINE_FEED, mostBytes - 1) + 1 : 0;
    const length = linesEnd || mostBytes;
    yield rest.subarray(0, length);
    rest = rest.subarray(length);
  }
}
