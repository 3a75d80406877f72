// A data page's values, some at a time. hyparquet decodes a page only whole, into several arrays as long as the page.
import type { DecodedArray } from 'hyparquet';
import { type parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convertWithDictionary } from 'hyparquet/src/convert.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import { ByteReader, viewOf } from '../../bytes.js';

export type Header = ReturnType<typeof parquetHeader>;
export type Decoder = Parameters<typeof readPage>[2];

export const SLICE_VALUES = 1024;

/** Whether `slicesOf` holds only the page's bytes, and not all its values. Booleans and the rarer encodings are decoded whole. */
export function isSliced({ data_page_header, data_page_header_v2 }: Header, { type }: Decoder): boolean {
  return type !== 'BOOLEAN' && /^PLAIN$|_DICTIONARY$/.test((data_page_header ?? data_page_header_v2)?.encoding ?? '');
}

export function* slicesOf(
  packed: Uint8Array,
  header: Header,
  decoder: Decoder,
  dictionary: DecodedArray | undefined,
): Generator<ArrayLike<unknown>> {
  const about = header.data_page_header ?? header.data_page_header_v2;
  if (!about || !isSliced(header, decoder)) {
    yield readPage({ view: viewOf(packed), offset: 0 }, header, decoder, dictionary, undefined, 0).data ?? [];
    return;
  }
  const presentLevel = getMaxDefinitionLevel(decoder.schemaPath);
  const parts = partsOf(packed, header, decoder, presentLevel > 0);
  const levels = new HybridDecoder(parts.levels, 32 - Math.clz32(presentLevel));
  const plain = { view: viewOf(parts.values), offset: 0 };
  const indexes =
    about.encoding === 'PLAIN' ? undefined : new HybridDecoder(parts.values.subarray(1), parts.values[0] ?? 0);
  for (let left = about.num_values; left > 0; left -= SLICE_VALUES) {
    const sliceLevels = levels.read(Math.min(left, SLICE_VALUES));
    const count = sliceLevels.reduce((sum, level) => sum + Number(level === presentLevel), 0);
    const stored = indexes?.read(count) ?? readPlain(plain, decoder.type, count, decoder.element.type_length);
    if (plain.offset > parts.values.length) throw new Error('a page has fewer values than it says');
    const values = count === 0 ? [] : convertWithDictionary(stored, dictionary, about.encoding, decoder);
    let next = 0;
    yield count === sliceLevels.length
      ? values
      : sliceLevels.map((level) => (level === presentLevel ? values[next++] : undefined));
  }
}

/** The definition levels, which say where there is no value, and the values. Lists are not read, so nothing repeats. */
function partsOf(
  packed: Uint8Array,
  { data_page_header_v2: v2, uncompressed_page_size: size }: Header,
  { codec, compressors }: Decoder,
  hasLevels: boolean,
): { levels: Uint8Array; values: Uint8Array } {
  if (v2) {
    const end = v2.repetition_levels_byte_length + v2.definition_levels_byte_length;
    const isPacked = v2.is_compressed !== false && size > end;
    return {
      levels: packed.subarray(v2.repetition_levels_byte_length, end),
      values: isPacked ? decompressPage(packed.subarray(end), size - end, codec, compressors) : packed.subarray(end),
    };
  }
  const page = decompressPage(packed, size, codec, compressors);
  const end = hasLevels ? 4 + viewOf(page).getUint32(0, true) : 0;
  return { levels: page.subarray(4, end), values: page.subarray(end) };
}

/** Parquet's hybrid of runs of one number and runs of packed bits. */
class HybridDecoder {
  private readonly reader: ByteReader;
  private left = 0;
  /** Absent in a run of packed bits. */
  private repeated: number | undefined;
  private bits = 0;
  private bitCount = 0;

  constructor(
    bytes: Uint8Array,
    private readonly width: number,
  ) {
    if (width > 31) throw new Error('a page has indexes of more than 31 bits');
    this.reader = new ByteReader(bytes);
  }

  read(count: number): number[] {
    const numbers = new Array<number>(count).fill(0);
    for (let at = 0; at < count && this.width > 0; at++, this.left--) {
      while (this.left === 0) this.startSequence();
      numbers[at] = this.repeated ?? this.unpack();
    }
    return numbers;
  }

  private startSequence(): void {
    const header = this.reader.varint();
    const isPacked = header % 2 === 1;
    this.left = Math.floor(header / 2) * (isPacked ? 8 : 1);
    this.repeated = isPacked ? undefined : this.unpack();
    // A repeated number fills whole bytes.
    [this.bits, this.bitCount] = [0, 0];
  }

  private unpack(): number {
    let number = 0;
    for (let filled = 0; filled < this.width; ) {
      if (this.bitCount === 0) [this.bits, this.bitCount] = [this.reader.byte(), 8];
      const taken = Math.min(this.bitCount, this.width - filled);
      number |= (this.bits & ((1 << taken) - 1)) << filled;
      this.bits >>= taken;
      this.bitCount -= taken;
      filled += taken;
    }
    return number;
  }
}
