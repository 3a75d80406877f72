// One column of one row group, a page at a time. A whole row group may be larger than memory.
import type { ColumnMetaData, DecodedArray } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { compressors } from 'hyparquet-compressors';
import { LimitError } from '../../../model/errors.js';
import { viewOf } from '../../bytes.js';
import type { Leaf } from './leaves.js';
import { type Decoder, type Header, isSliced, SLICE_VALUES, slicesOf } from './page-slices.js';
import { bare, type PageStore, VALUE_BYTES, type Values } from './page-store.js';
import { viewAt } from './read-at.js';

/** DuckDB writes pages of up to 100 MB. */
const MOST_PAGE_BYTES = 256 * 1024 * 1024;
const MOST_PAGE_VALUES = 32 * 1024 * 1024;
/** A header is short, unless its statistics hold long texts. */
const HEADER_BYTES = [1024, 1024 * 1024, 16 * 1024 * 1024];

interface ColumnPage {
  readonly header: Header;
  readonly position: number;
  readonly count: number;
}

export class ColumnCursor {
  private position: number;
  private readonly end: number;
  private readonly decoder: Decoder;
  private dictionaryPage: ColumnPage | undefined;
  /** Absent where the store had no room for it. It is then read again for each page. */
  private dictionary: DecodedArray | undefined;
  private slices: Iterator<Values, void> | undefined;
  private slice: Values = [];
  private at = 0;

  /** `left` is how many values will be asked for, at most. */
  constructor(
    private readonly descriptor: number,
    private readonly leaf: Leaf,
    { dictionary_page_offset, data_page_offset, total_compressed_size, type, codec }: ColumnMetaData,
    private readonly store: PageStore,
    private left: number,
  ) {
    this.position = Number(dictionary_page_offset || data_page_offset);
    this.end = this.position + Number(total_compressed_size);
    this.decoder = { ...leaf.decoding, type, codec, compressors };
  }

  next(): ReturnType<Leaf['read']> | undefined {
    while (this.at >= this.slice.length) {
      const slice = this.slices?.next().value;
      if (slice) [this.slice, this.at] = [slice, 0];
      else this.openPage();
    }
    const value = bare(this.slice[this.at++]);
    return value === null || value === undefined ? undefined : this.leaf.read(value);
  }

  private openPage(): void {
    const page = this.findPage();
    const { header, count } = page;
    if (header.type === 'DICTIONARY_PAGE') {
      this.dictionaryPage = page;
      if (this.store.take(this.bytesOf(page, count))) this.dictionary = this.readDictionary();
      return;
    }
    const isIndexed = /_DICTIONARY$/.test((header.data_page_header ?? header.data_page_header_v2)?.encoding ?? '');
    const dictionary = isIndexed ? (this.dictionary ?? this.readDictionary()) : undefined;
    const slices = firstOf(slicesOf(this.contentOf(page), header, this.decoder, dictionary), this.left);
    this.left -= count;
    // A page that stayed in memory would hold on to a dictionary for which there is no room.
    const bytes =
      dictionary && !this.dictionary
        ? Number.POSITIVE_INFINITY
        : this.bytesOf(page, isSliced(header, this.decoder) ? Math.min(count, 2 * SLICE_VALUES) : count);
    this.slices = this.store.keep(slices, bytes);
  }

  /** About what a page takes in memory, with that many of its values decoded. */
  private bytesOf({ header }: ColumnPage, decoded: number): number {
    const copies = this.leaf.kind === 'text' ? 2 : 1;
    return header.compressed_page_size + copies * header.uncompressed_page_size + VALUE_BYTES * decoded;
  }

  private readDictionary(): DecodedArray | undefined {
    const page = this.dictionaryPage;
    if (!page) return undefined;
    const reader = { view: viewOf(this.contentOf(page)), offset: 0 };
    return convert(readPage(reader, page.header, this.decoder, undefined, undefined, 0).data ?? [], this.decoder);
  }

  private contentOf({ header, position }: ColumnPage): Uint8Array {
    const view = viewAt(this.descriptor, position, header.compressed_page_size);
    if (view.byteLength < header.compressed_page_size) throw new Error('a page goes past its end');
    return new Uint8Array(view.buffer);
  }

  private findPage(): ColumnPage {
    if (this.position >= this.end)
      throw new Error(`column ${this.leaf.name} has fewer values than its row group has rows`);
    const header = this.readHeader();
    const { compressed_page_size: size, data_page_header, data_page_header_v2, dictionary_page_header } = header;
    const count = (data_page_header ?? data_page_header_v2 ?? dictionary_page_header)?.num_values ?? 0;
    if (Math.max(size, header.uncompressed_page_size) > MOST_PAGE_BYTES || count > MOST_PAGE_VALUES)
      throw new LimitError(
        `a page of its column ${this.leaf.name} is over 256 MiB or 32 million values: write it with smaller pages`,
      );
    this.position += size;
    return { header, position: this.position - size, count };
  }

  private readHeader(): Header {
    let failure: unknown = new Error('a page has no header');
    for (const length of HEADER_BYTES) {
      const reader = { view: viewAt(this.descriptor, this.position, length), offset: 0 };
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

function* firstOf(slices: Iterable<Values>, count: number): Generator<Values> {
  let left = count;
  for (const slice of slices) {
    yield slice.length > left ? Array.prototype.slice.call(slice, 0, left) : slice;
    left -= slice.length;
    if (left <= 0) return;
  }
}
