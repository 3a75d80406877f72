import { ParquetFile } from '../formats/parquet/read.js';
import type { ObjectStore } from '../platform/platform.js';
import { decoding } from './stored-segment.js';

/** In the metadata of the Parquet files that are always read whole: tables and samples. */
export interface FileNotes {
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
