// A file as text: unzipped, decoded and with one kind of line end, in portions, as often as it is needed.

import { isAscii, isUtf8 as isWholeUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { createReadStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { InputError, messageOf, quote } from '../../model/errors.js';
import { startsWith } from '../bytes.js';
import { isGzip } from '../records/intake.js';
import { LINE_FEED, RETURN } from '../records/scanner.js';
import { printedColumnsOf } from '../sample-rows.js';
import { type Doubt, OpenQuestion } from './doubts.js';
import type { InputFile } from './input-file.js';
import { guessEncoding, WESTERN } from './rules/script.js';

const PORTION_BYTES = 256 * 1024;
const MARKS: readonly (readonly [string, readonly number[]])[] = [
  ['UTF-8', [0xef, 0xbb, 0xbf]],
  ['UTF-32LE', [0xff, 0xfe, 0, 0]],
  ['UTF-32BE', [0, 0, 0xfe, 0xff]],
  ['UTF-16LE', [0xff, 0xfe]],
  ['UTF-16BE', [0xfe, 0xff]],
];
const recipe = (kind: string): string =>
  `${kind}: convert it to Parquet, with the recipe in Millrace's docs/files.md#${kind.toLowerCase()}`;
const NOT_TEXT: readonly (readonly [string, string])[] = [
  ['a gzipped workbook or ZIP archive: unpack it', 'PK\x03\x04'],
  ['gzipped Parquet: unpack it', 'PAR1\x15'],
  ['an old Excel workbook, or one with a password: save it as .xlsx without one, or as CSV', '\xd0\xcf\x11\xe0'],
  [recipe('TDMS'), 'TDSm'],
  [recipe('MDF4'), 'MDF     '],
  [recipe('MDF4'), 'UnFinMF '],
  [recipe('MCAP'), '\x89MCAP'],
];
const SAMPLED_WORDS = 2000;

export class TextFile implements InputFile {
  /** How much of the file the latest pass has read, from 0 to 1. */
  progress = 0;
  encoding = 'UTF-8';
  /** Of its content, so the same whether or not it is gzipped. */
  digest = '';
  /** A record that is too long ends the reading, wherever it is. */
  mayFailLate = false;
  /** About its encoding. */
  doubt: Doubt | undefined;
  private isGzipped = false;

  private constructor(private readonly path: string) {}

  static async open(path: string, encoding?: string): Promise<TextFile> {
    if (encoding !== undefined && !iconv.encodingExists(encoding))
      throw new InputError(`--encoding: ${quote(encoding)} is not an encoding`);
    const file = new TextFile(path);
    for await (const first of file.bytes()) {
      file.isGzipped = isGzip(first);
      break;
    }
    await file.examine(encoding);
    return file;
  }

  get description(): string {
    return this.isGzipped ? `${this.encoding}, gzipped` : this.encoding;
  }

  async *text(): AsyncGenerator<string> {
    let held = '';
    for await (const portion of this.textAsWritten()) {
      const text = held + portion;
      // These may be the start of a line end that the next portion completes, or DOS's mark for the end of a file.
      const kept = text.length - (/[\r\cZ\0]{1,8}$/.exec(text.slice(-8))?.[0].length ?? 0);
      held = text.slice(kept);
      yield withLineFeeds(text.slice(0, kept));
    }
    yield withLineFeeds(held.replace(/[\cZ\0]+$/, ''));
  }

  /** With its own line ends. */
  async *textAsWritten(): AsyncGenerator<string> {
    const decoder = iconv.getDecoder(this.encoding as 'utf8');
    for await (const bytes of this.bytes()) yield decoder.write(bytes);
    const rest = decoder.end();
    if (rest) yield rest;
  }

  /** Whole lines from the start, unless the first is longer than `length`. */
  async head(length: number): Promise<string> {
    let head = '';
    for await (const text of this.text()) {
      head += text;
      if (head.length > length) return head.slice(0, head.lastIndexOf('\n') + 1 || undefined);
    }
    return head;
  }

  private async *bytes(): AsyncGenerator<Buffer> {
    try {
      const { size } = statSync(this.path);
      const raw = createReadStream(this.path, { highWaterMark: PORTION_BYTES });
      for await (const portion of this.isGzipped
        ? pipeline(raw, createGunzip({ chunkSize: PORTION_BYTES }), () => undefined)
        : raw) {
        this.progress = raw.bytesRead / size;
        yield portion;
      }
    } catch (error) {
      const problem = { ENOENT: 'there is no such file', EISDIR: 'it is a folder' }[
        (error as NodeJS.ErrnoException).code ?? ''
      ];
      throw new InputError(
        problem ?? `${this.isGzipped ? 'the gzip data is damaged' : 'it cannot be read'}: ${messageOf(error)}`,
      );
    }
  }

  /** Reads all of it, since one letter on the last line can show that it is not UTF-8. */
  private async examine(given: string | undefined): Promise<void> {
    const hash = createHash('sha256');
    const [strict, lenient] = [new TextDecoder('utf-8', { fatal: true }), new TextDecoder()];
    let marked: string | undefined;
    let [isFirst, isUtf8, hasUtf8Letters] = [true, true, false];
    const words = new Set<string>();
    let sinceLineEnd = 0;
    for await (const bytes of this.bytes()) {
      if (isFirst) marked = encodingByStart(bytes);
      isFirst = false;
      hash.update(bytes);
      hasUtf8Letters ||= /[\x80-\uFFFC]/.test(lenient.decode(bytes, { stream: true }));
      try {
        if (isUtf8) strict.decode(bytes, { stream: true });
      } catch {
        isUtf8 = false;
      }
      if (!isUtf8 && !marked && !given && words.size < SAMPLED_WORDS) addWordsBeyondAscii(bytes, words);
      sinceLineEnd = bytes.includes(LINE_FEED) || bytes.includes(RETURN) ? 0 : sinceLineEnd + bytes.length;
      this.mayFailLate ||= sinceLineEnd >= PORTION_BYTES;
    }
    this.digest = hash.digest('hex');
    this.encoding = given ?? marked ?? 'UTF-8';
    if (given || isUtf8 || this.encoding !== 'UTF-8') return;
    const guess = await guessEncoding(Buffer.from([...words].join(' '), 'latin1'));
    // In East Asian encodings, some pairs of bytes happen to be UTF-8. In a file that is partly UTF-8, whole words are.
    const hasUtf8Words = [...words].filter((word) => isWholeUtf8(Buffer.from(word, 'latin1'))).length > words.size / 10;
    if (hasUtf8Letters && (marked || hasUtf8Words || guess.encoding === WESTERN)) {
      throw new OpenQuestion(
        'only part of it is UTF-8: name its encoding with --encoding, such as utf-8, windows-1252 or shift_jis',
        [['encoding']],
      );
    }
    if (!marked) ({ encoding: this.encoding, doubt: this.doubt } = guess);
  }
}

function addWordsBeyondAscii(bytes: Buffer, words: Set<string>): void {
  if (isAscii(bytes)) return;
  for (const word of bytes.toString('latin1').split(/[\0-?]+/))
    if (words.size < SAMPLED_WORDS && word.length < 200 && /[\x80-\xff]/.test(word)) words.add(word);
}

function encodingByStart(bytes: Buffer): string | undefined {
  const kind = NOT_TEXT.find(([, magic]) => startsWith(bytes, [...Buffer.from(magic, 'latin1')]))?.[0];
  if (kind) throw new InputError(`it is ${kind}`);
  const marked = MARKS.find(([, mark]) => startsWith(bytes, mark))?.[0];
  if (marked) return marked;
  const start = bytes.subarray(0, 4096);
  // Printed samples may hold any text, zeros too.
  if (printedColumnsOf(start.toString('latin1'))) return undefined;
  // Without a mark, UTF-16 shows in the zero beside each digit and separator.
  const [even, odd] = [0, 1].map(
    (side) => start.filter((byte, index) => byte === 0 && index % 2 === side).length / start.length,
  );
  if (Math.max(even, odd) < 0.005) return undefined;
  if (Math.max(even, odd) > 0.15 && Math.min(even, odd) < 0.02) return odd > even ? 'UTF-16LE' : 'UTF-16BE';
  throw new InputError('it is not text: millrace send reads CSV, JSON, line protocol, .xlsx and Parquet');
}

function withLineFeeds(text: string): string {
  return text.replace(/\r\r?\n|\r/g, '\n');
}
