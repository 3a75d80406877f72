import { footerLength, ParquetFile } from '../formats/parquet/read.js';
import type { ObjectStore } from '../platform/platform.js';
import { decoding } from './stored-segment.js';

const USUAL_FOOTER_BYTES = 16 * 1024;

/** In the metadata of every Parquet file that a stage keeps up to date. */
export interface FileNotes {
  /** A digest of what a rollup was last computed from. The same inputs again cause no write. */
  readonly inputs?: string;
  /** New with each write, so that no ETag ever comes back to let a stale worker's condition hold. */
  readonly writeId: string;
}

export interface StoredParquet<Notes> {
  readonly key: string;
  readonly etag: string;
  readonly file: ParquetFile<Notes>;
}

export async function openParquet<Notes = FileNotes>(
  objects: ObjectStore,
  key: string,
): Promise<StoredParquet<Notes> | undefined> {
  const found = await objects.get(key);
  return found && { key, etag: found.etag, file: decoding(key, () => new ParquetFile<Notes>(found.bytes)) };
}

/** For a file's ETag and notes alone. */
export async function openParquetFooter(
  objects: ObjectStore,
  key: string,
  lastBytes: number = USUAL_FOOTER_BYTES,
): Promise<StoredParquet<FileNotes> | undefined> {
  const found = await objects.get(key, { range: { lastBytes } });
  if (!found) return undefined;
  const needed = decoding(key, () => footerLength(found.bytes));
  if (found.bytes.length === lastBytes && needed > lastBytes) return openParquetFooter(objects, key, needed);
  return { key, etag: found.etag, file: decoding(key, () => new ParquetFile<FileNotes>(found.bytes)) };
}
