// Feeding a file to the API's own readers of JSON and line protocol.

import { InputError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { concatBytes, toUtf8 } from '../bytes.js';
import { LineProtocolReader } from '../records/line-protocol.js';
import type { RecordDefaults, TextReader } from '../records/text-reader.js';
import type { FileOptions, FileReader } from './options.js';
import type { TextFile } from './text-file.js';

/** A reader holds back a record's length of each piece, so pieces are a few times that. */
const PIECE_BYTES = 3 * LIMITS.lineBytes;

export function defaultsOf({
  dataset,
  session = DEFAULT_NAME,
  stream = DEFAULT_NAME,
  precision,
  zoneOf,
}: FileOptions): RecordDefaults {
  return { dataset, session, stream, precision, zoneOf };
}

/** Stops early if `afterPiece` returns false. */
export async function feed(file: TextFile, reader: TextReader, afterPiece: () => Promise<unknown>): Promise<void> {
  let pieces: Uint8Array[] = [];
  let length = 0;
  for await (const text of file.text()) {
    length += pieces[pieces.push(toUtf8(text)) - 1].length;
    if (length < PIECE_BYTES) continue;
    const bytes = concatBytes(pieces);
    pieces = [bytes.subarray(reader.readPiece(bytes, false))];
    length = pieces[0].length;
    if ((await afterPiece()) === false) return;
  }
  reader.readPiece(concatBytes(pieces), true);
  await afterPiece();
}

export function openLineProtocol(file: TextFile, options: FileOptions): FileReader {
  const unused = (['tags', 'time', 'stream', 'start', 'missing'] as const).find((flag) => options[flag] !== undefined);
  if (unused)
    throw new InputError(
      `--${unused} does not apply: it is line protocol, which names its own streams, tags and times`,
    );
  return {
    layout: `line protocol, ${file.description}`,
    time: `Unix numbers, ${options.precision ? `in ${options.precision}` : 'their unit told by their size'}`,
    read: (sink, afterPiece) => feed(file, new LineProtocolReader(defaultsOf(options), sink), afterPiece),
    warnings: () => [],
  };
}
