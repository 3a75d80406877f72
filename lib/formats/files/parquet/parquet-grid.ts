import { closeSync, openSync, statSync } from 'node:fs';
import { type FileMetaData, parquetMetadata, parquetSchema } from 'hyparquet';
import { InputError, LimitError, listOf, messageOf } from '../../../model/errors.js';
import { namesOf } from '../grid/column-names.js';
import { type Grid, type GridRow, SAMPLED_ROWS, TypedRow } from '../grid/grid.js';
import type { BinaryFile } from '../input-file.js';
import type { FileOptions } from '../options.js';
import { NO_TITLE } from '../rules/title.js';
import { unitInName } from '../rules/units.js';
import { ColumnCursor } from './column-cursor.js';
import { type Leaf, leafColumnsOf } from './leaves.js';
import { notesOf } from './notes.js';
import { PageStore } from './page-store.js';
import { viewAt } from './read-at.js';

const MOST_FOOTER_BYTES = 64 * 1024 * 1024;
const CELLS_PER_PORTION = 20_000;
/** A long text counts as many cells. */
const CHARACTERS_PER_CELL = 100;

function damaged(error: unknown): InputError {
  return error instanceof InputError
    ? error
    : new InputError(`it is Parquet that is damaged, or that Millrace cannot read: ${messageOf(error)}`);
}

function readSchema(path: string): { metadata: FileMetaData; all: Leaf[] } {
  const descriptor = openSync(path, 'r');
  try {
    const { size } = statSync(path);
    const tail = viewAt(descriptor, Math.max(0, size - 8), 8);
    const length = tail.byteLength === 8 && tail.getUint32(4) === 0x50415231 ? tail.getUint32(0, true) + 8 : size + 1;
    if (length > size) throw new Error('it has no footer, so it may have been cut short');
    if (length > MOST_FOOTER_BYTES) throw new LimitError('its footer is over 64 MiB: write it with larger row groups');
    const metadata = parquetMetadata(viewAt(descriptor, size - length, length).buffer);
    return { metadata, all: leafColumnsOf(parquetSchema(metadata)) };
  } catch (error) {
    throw damaged(error);
  } finally {
    closeSync(descriptor);
  }
}

async function* rowsOf(
  file: BinaryFile,
  metadata: FileMetaData,
  leaves: readonly Leaf[],
  isTypedOnly?: readonly boolean[],
  mostRows: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<GridRow[]> {
  const descriptor = openSync(file.path, 'r');
  let store: PageStore | undefined;
  let line = 0;
  try {
    for (const group of metadata.row_groups) {
      const lastLine = Math.min(mostRows, line + Number(group.num_rows));
      const pages = new PageStore(leaves.length);
      store?.close();
      store = pages;
      const cursors = leaves.map((leaf) => {
        const chunk = group.columns[leaf.index].meta_data;
        if (!chunk) throw new Error(`column ${leaf.name} is encrypted`);
        return new ColumnCursor(descriptor, leaf, chunk, pages, lastLine - line);
      });
      while (line < lastLine) {
        const rows: GridRow[] = [];
        for (let weight = 0; weight < CELLS_PER_PORTION && line < lastLine; ) {
          const values = cursors.map((cursor) => cursor.next());
          for (const value of values) weight += typeof value === 'string' ? 1 + value.length / CHARACTERS_PER_CELL : 1;
          rows.push(new TypedRow(++line, values, isTypedOnly));
        }
        file.progress = line / Number(metadata.num_rows);
        yield rows;
      }
      if (line >= mostRows) return;
    }
  } catch (error) {
    throw damaged(error);
  } finally {
    store?.close();
    closeSync(descriptor);
  }
}

export async function parquetGrid(file: BinaryFile, options: FileOptions): Promise<Grid> {
  if (options.header !== undefined)
    throw new InputError('--header does not apply: it is Parquet, which names its own columns');
  const { metadata, all } = readSchema(file.path);
  const leaves = all.filter(({ kind }) => kind !== undefined);
  if (leaves.length === 0) throw new InputError('it has no column of numbers, booleans, text or times');
  const unread = [...new Set(all.filter(({ kind }) => kind === undefined).map(({ name }) => name))];
  const { roles, stream, about } = notesOf(metadata, leaves);
  const sampled: GridRow[] = [];
  for await (const rows of rowsOf(file, metadata, leaves, undefined, SAMPLED_ROWS)) sampled.push(...rows);
  return {
    format: ['Parquet'],
    notes: ['with its rows counted as lines'],
    columns: namesOf(leaves.map(({ name }) => name)).map((name, column) => {
      const { field, unit = unitInName(name) } = about(leaves[column].name);
      return { name, field, unit, kind: leaves[column].kind, cells: sampled.map(({ cells }) => cells?.[column] ?? '') };
    }),
    title: NO_TITLE,
    roles,
    stream,
    doubts:
      unread.length > 0
        ? [{ text: `lists, maps and bytes are not stored, which leaves out ${listOf(unread)}`, remedies: [] }]
        : [],
    rows: (isTypedOnly) => rowsOf(file, metadata, leaves, isTypedOnly),
  };
}
