import type { Column, Kind, Run } from '../../model/columns/rows.js';
import { FormatError } from '../../model/errors.js';
import type { Selection } from '../../model/selection.js';
import type { Source } from '../../model/source.js';
import { checkFormatVersion } from '../../model/version.js';
import { ByteReader } from '../bytes.js';
import type { Extent } from '../segment/index.js';
import { checksum } from '../segment/layout.js';
import { readDoubles } from '../segment/numbers/read.js';
import { readRowNumbers } from '../segment/read.js';
import { readTexts } from '../segment/texts.js';
import { readTimes } from '../segment/times.js';
import { STORED } from '../segment/trust.js';
import type { ListedSource, Root, Strip } from './layout.js';
import { CHECKSUM_BYTES, unpackJson } from './layout.js';

/** A patch is what a strip has in one band. Its offset counts from the start of the body. */
export interface Patch extends Extent {
  readonly count: number;
}

/** These patches make one source's run in one band. */
export interface RunEntry {
  readonly band: number;
  readonly source: Source;
  readonly times: Patch;
  readonly columns: (Patch & { readonly field: string; readonly kind: Kind })[];
}

export function readRoot(bytes: Uint8Array): Root {
  const root = unpackJson<Root>(bytes).value;
  checkFormatVersion(root.version);
  return root;
}

/** Gives what a page lists of the chosen channels, within the bands that are wanted. */
export function chooseRuns(
  page: readonly ListedSource[],
  selection: Selection,
  isBandWanted: readonly boolean[],
): RunEntry[] {
  const eachPatch = (
    strip: Strip,
    take: (band: number, count: number, offset: number, length: number) => void,
  ): void => {
    for (let at = 1, offset = strip[0]; at < strip.length; offset += strip[at + 2], at += 3)
      if (isBandWanted[strip[at]]) take(strip[at], strip[at + 1], offset, strip[at + 2]);
  };
  return page.flatMap(([session, stream, tags, times, channels]) => {
    const source = { session, stream, tags };
    if (selection.source?.(source) === false) return [];
    const byBand: RunEntry[] = [];
    eachPatch(times, (band, count, offset, length) => {
      byBand[band] = { band, source, times: { count, offset, length }, columns: [] };
    });
    for (const [field, kind, values] of channels)
      if (selection.field?.(field, source) !== false)
        eachPatch(values, (band, count, offset, length) =>
          byBand[band].columns.push({ field, kind, count, offset, length }),
        );
    return byBand.filter(({ columns }) => columns.length > 0);
  });
}

export function decodeRun({ source, times, columns }: RunEntry, bytesAt: (extent: Extent) => Uint8Array): Run {
  const readerOf = (patch: Patch): ByteReader => {
    const bytes = bytesAt(patch);
    const reader = new ByteReader(bytes);
    if (bytes.length !== patch.length || reader.uint32() !== checksum(bytes.subarray(CHECKSUM_BYTES)))
      throw new FormatError(`the bytes at ${patch.offset} of its body fail their checksum`);
    return reader;
  };
  return {
    source,
    times: readTimes(readerOf(times), times.count),
    columns: columns.map((patch): Column => {
      const { field, kind, count } = patch;
      const reader = readerOf(patch);
      const rows = count < times.count ? readRowNumbers(reader, count, times.count) : null;
      if (kind === 'text') return { field, kind, rows, values: readTexts(reader, count, STORED) };
      const values = new Float64Array(count);
      readDoubles(reader, values, STORED);
      return { field, kind, rows, values };
    }),
  };
}
