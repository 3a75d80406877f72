// One column of one row group, a page at a time. A whole row group may be larger than memory.
import { readSync } from 'node:fs';
import type { ColumnMetaData, DecodedArray } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { compressors } from 'hyparquet-compressors';
import { LimitError } from '../../../model/errors.js';
import type { Leaf } from './leaves.js';

/** DuckDB writes pages of up to 100 MB. */
const MOST_PAGE_BYTES = 256 * 1024 * 1024;
const MOST_PAGE_VALUES = 32 * 1024 * 1024;
/** A header is short, unless its statistics hold long texts. */
const HEADER_BYTES = [1024, 1024 * 1024, 16 * 1024 * 1024];

type Header = ReturnType<typeof parquetHeader>;

export function readAt(descriptor: number, position: number, length: number): DataView<ArrayBuffer> {
  const bytes = new Uint8Array(length);
  return new DataView(bytes.buffer, 0, readSync(descriptor, bytes, 0, length, position));
}

export class ColumnCursor {
  private position: number;
  private readonly end: number;
  private readonly decoder: Parameters<typeof readPage>[2];
  private dictionary: DecodedArray | undefined;
  private page: DecodedArray = [];
  private at = 0;

  constructor(
    private readonly descriptor: number,
    private readonly leaf: Leaf,
    { dictionary_page_offset, data_page_offset, total_compressed_size, type, codec }: ColumnMetaData,
  ) {
    this.position = Number(dictionary_page_offset || data_page_offset);
    this.end = this.position + Number(total_compressed_size);
    this.decoder = { ...leaf.decoding, type, codec, compressors };
  }

  next(): ReturnType<Leaf['read']> | undefined {
    while (this.at >= this.page.length) this.readPage();
    let value = this.page[this.at++];
    // Each struct that may be null wraps its members once.
    while (Array.isArray(value)) [value] = value;
    return value === null || value === undefined ? undefined : this.leaf.read(value);
  }

  private readPage(): void {
    if (this.position >= this.end)
      throw new Error(`column ${this.leaf.name} has fewer values than its row group has rows`);
    const header = this.readHeader();
    const { compressed_page_size: size, data_page_header, data_page_header_v2, dictionary_page_header } = header;
    const count = (data_page_header ?? data_page_header_v2 ?? dictionary_page_header)?.num_values ?? 0;
    if (Math.max(size, header.uncompressed_page_size) > MOST_PAGE_BYTES || count > MOST_PAGE_VALUES)
      throw new LimitError(
        `a page of its column ${this.leaf.name} is over 256 MiB or 32 million values: write it with smaller pages`,
      );
    const view = readAt(this.descriptor, this.position, size);
    if (view.byteLength < size) throw new Error('a page goes past its end');
    this.position += size;
    const { data = [] } = readPage({ view, offset: 0 }, header, this.decoder, this.dictionary, undefined, 0);
    if (header.type === 'DICTIONARY_PAGE') this.dictionary = convert(data, this.decoder);
    else [this.page, this.at] = [data, 0];
  }

  private readHeader(): Header {
    let failure: unknown = new Error('a page has no header');
    for (const length of HEADER_BYTES) {
      const reader = { view: readAt(this.descriptor, this.position, length), offset: 0 };
      try {
        const header = parquetHeader(reader);
        if (reader.offset >= length || !(header.compressed_page_size >= 0)) continue;
        this.position += reader.offset;
        return header;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }
}
