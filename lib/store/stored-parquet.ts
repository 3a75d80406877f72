import { ParquetFile } from '../formats/parquet/read.js';
import type { ObjectStore } from '../platform/platform.js';
import { decoding } from './stored-segment.js';

/** Tables and samples, whose Parquet files are always read whole, have these notes in their metadata. */
export interface FileNotes {
  /** Each write has a new id, so that no ETag ever comes back to let a stale worker's condition hold. */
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
