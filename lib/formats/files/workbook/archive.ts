// A workbook's parts, as streams of XML events, within limits on what they may inflate to.
import { statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import crc32 from 'crc-32';
import { SaxesParser } from 'saxes';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { sumOf } from '../../../model/collections.js';
import { InputError, LimitError, messageOf } from '../../../model/errors.js';

const MIB = 1024 * 1024;
/** A full sheet of 40 columns takes about this much. */
const MOST_INFLATED_BYTES = 2048 * MIB;
/** Sheets shrink 5 to 20 times. Past the size of a part that is held, a file must not claim more than this. */
const MOST_INFLATION = 100;
/** For a part whose content stays in memory: the shared texts, the styles and the list of sheets. */
const MOST_HELD_BYTES = 128 * MIB;
/** The parser holds a text or a tag until it ends. A cell takes at most 32,767 characters. */
const MOST_BYTES_WITHOUT_TAG = 2 * MIB;
const MOST_DEPTH = 64;
const MOST_PARTS = 20_000;

export interface XmlHandlers {
  /** Names come without their namespace's prefix. */
  open?(name: string, attributes: Readonly<Record<string, string>>): void;
  close?(name: string): void;
  text?(text: string): void;
}

function tooLarge(subject: string, limit: string): LimitError {
  return new LimitError(
    `${subject} would inflate to more than ${limit}, the limit for a workbook: save the sheet as CSV`,
  );
}

function damaged(error: unknown): InputError {
  return error instanceof InputError ? error : new InputError(`the workbook is damaged: ${messageOf(error)}`);
}

function openZip(path: string): Promise<ZipFile> {
  return promisify<string, yauzl.Options, ZipFile>(yauzl.open)(path, { autoClose: false, lazyEntries: true });
}

export class Archive {
  private constructor(
    private readonly path: string,
    private readonly entries: ReadonlyMap<string, Entry>,
  ) {}

  static async open(path: string): Promise<Archive> {
    const entries = new Map<string, Entry>();
    let zip: ZipFile | undefined;
    try {
      const opened = await openZip(path);
      zip = opened;
      if (opened.entryCount > MOST_PARTS) throw new LimitError(`it is a ZIP archive of more than ${MOST_PARTS} files`);
      await new Promise((resolve, reject) => {
        opened.on('entry', (entry: Entry) => {
          entries.set(entry.fileName.toLowerCase(), entry);
          opened.readEntry();
        });
        opened.on('end', resolve).on('error', reject).readEntry();
      });
    } catch (error) {
      throw damaged(error);
    } finally {
      zip?.close();
    }
    // The reader of a part fails as soon as it gives more than is stated here.
    const bytes = sumOf(entries.values(), (entry) => entry.uncompressedSize);
    if (bytes > MOST_INFLATED_BYTES) throw tooLarge('it', '2 GiB');
    if (bytes > MOST_HELD_BYTES / 2 && bytes > MOST_INFLATION * statSync(path).size)
      throw tooLarge('it', `${MOST_INFLATION} times its size`);
    return new Archive(path, entries);
  }

  has(part: string): boolean {
    return this.entries.has(part.toLowerCase());
  }

  /** Does nothing if there is no such part. */
  async readWhole(part: string, handlers: XmlHandlers): Promise<void> {
    const entry = this.entries.get(part.toLowerCase());
    if (!entry) return;
    if (entry.uncompressedSize > MOST_HELD_BYTES) throw tooLarge(`its part ${part}`, '128 MiB');
    for await (const _ of this.read(part, handlers));
  }

  /** Yields after each portion, with the share of the part that has been read. */
  async *read(part: string, handlers: XmlHandlers): AsyncGenerator<number> {
    const entry = this.entries.get(part.toLowerCase());
    if (!entry) throw damaged(`it lacks ${part}`);
    const parser = new SaxesParser({ position: false, xmlns: false } as const);
    let [bytes, sinceTag, depth, crc] = [0, 0, 0, 0];
    const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
    parser.on('opentag', ({ name, attributes }) => {
      sinceTag = 0;
      if (++depth > MOST_DEPTH) throw new Error('its elements lie too deep');
      handlers.open?.(localName(name), attributes);
    });
    parser.on('closetag', ({ name }) => {
      depth--;
      handlers.close?.(localName(name));
    });
    for (const event of ['text', 'cdata'] as const) parser.on(event, (text) => handlers.text?.(text));
    const zip = await openZip(this.path);
    try {
      const decoder = new TextDecoder();
      const stream = await promisify<Entry, Readable>(zip.openReadStream.bind(zip))(entry);
      for await (const portion of stream as AsyncIterable<Buffer>) {
        bytes += portion.length;
        sinceTag += portion.length;
        crc = crc32.buf(portion, crc);
        if (sinceTag > MOST_BYTES_WITHOUT_TAG) throw tooLarge('one of its cells', '2 MiB');
        parser.write(decoder.decode(portion, { stream: true }));
        yield bytes / entry.uncompressedSize;
      }
      if (crc >>> 0 !== entry.crc32) throw new Error(`the checksum of ${part} does not hold`);
      parser.close();
    } catch (error) {
      throw damaged(error);
    } finally {
      zip.close();
    }
  }
}
