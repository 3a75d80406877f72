// Feeding a file to the API's own readers of JSON and line protocol.

import { InputError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { concatBytes, toUtf8 } from '../bytes.js';
import { LineProtocolReader } from '../records/line-protocol.js';
import type { RecordDefaults, TextReader } from '../records/text-reader.js';
import type { FileOptions, FileReader } from './options.js';
import type { TextFile } from './text-file.js';

/** A reader holds back a record's length of each portion, so portions are a few times that. */
const PORTION_BYTES = 3 * LIMITS.lineBytes;

export function defaultsOf(options: FileOptions): RecordDefaults {
  const { dataset, session = DEFAULT_NAME, stream = DEFAULT_NAME, precision, zoneOf, lineProtocolOf } = options;
  return { dataset, session, stream, precision, zoneOf, lineProtocolOf };
}

/** Stops early if `afterPortion` returns false. */
export async function feed(
  texts: AsyncIterable<string>,
  reader: TextReader,
  afterPortion: () => Promise<unknown>,
): Promise<void> {
  let portions: Uint8Array[] = [];
  let length = 0;
  for await (const text of texts) {
    length += portions[portions.push(toUtf8(text)) - 1].length;
    if (length < PORTION_BYTES) continue;
    const bytes = concatBytes(portions);
    portions = [bytes.subarray(reader.readPortion(bytes, false))];
    length = portions[0].length;
    if ((await afterPortion()) === false) return;
  }
  reader.readPortion(concatBytes(portions), true);
  await afterPortion();
}

export function openLineProtocol(file: TextFile, options: FileOptions): FileReader {
  const unused = (['tags', 'time', 'stream', 'start', 'missing', 'header', 'step', 'long'] as const).find(
    (flag) => options[flag] !== undefined,
  );
  if (unused)
    throw new InputError(
      `--${unused} does not apply: it is line protocol, which names its own streams, tags and times`,
    );
  const settings = options.lineProtocolOf?.(options.dataset);
  const precision = options.precision ?? settings?.precision;
  return {
    settings: precision !== options.precision || settings?.datasetTag === false ? settings : undefined,
    layout: `line protocol, ${file.description}`,
    time: `Unix numbers, ${precision ? `in ${precision}` : 'their unit told by their size'}`,
    read: (sink, afterPortion) => feed(file.text(), new LineProtocolReader(defaultsOf(options), sink), afterPortion),
    warnings: () => [],
  };
}
