// One stream's samples as a wide Parquet file, and back.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import { type CodedTexts, gatherTexts } from '../../formats/parquet/pages.js';
import { emptyColumn, fromParquetColumn, timestampColumn, toParquetColumn } from '../../formats/parquet/rows.js';
import { encodeParquet } from '../../formats/parquet/write.js';
import { Numbering } from '../../model/collections.js';
import { concatRows, filterRows } from '../../model/columns/rearrange.js';
import { type Frame, NO_ROWS, type Run, rowOf } from '../../model/columns/rows.js';
import type { Dataset } from '../../model/config/types.js';
import { type Source, sourceKey } from '../../model/source.js';
import type { Context } from '../../platform/platform.js';
import type { FileNotes, StoredParquet } from '../stored-parquet.js';
import { decoding } from '../stored-segment.js';
import { noteMixedFields } from './mixed-fields.js';
import { columnsOfFile, identityOf } from './schema.js';
import type { SampleColumn } from './stored-schema.js';

export interface SamplesNotes extends FileNotes {
  readonly stream: string;
  /**
   * This says which field each column holds. It is empty where their names do, since it is a third of a sparse file.
   */
  readonly columns: readonly SampleColumn[];
}

/** The two times, the session and the tags come before the fields. */
const OWN_COLUMNS = 4;

/** Rows in which every field was null are left out: they hold no sample. */
export function frameOfRun(run: Run): Frame {
  const frame = { sources: [run.source], times: run.times, columns: run.columns };
  if (run.columns.some(({ rows }) => !rows)) return frame;
  const hasValue = new Uint8Array(run.times.length);
  for (const column of run.columns)
    for (let index = 0; index < column.values.length; index++) hasValue[rowOf(column, index)] = 1;
  return filterRows(frame, (row) => hasValue[row] === 1);
}

export function joinFrames(frames: readonly Frame[]): Frame {
  const sources = new Numbering<Source>(sourceKey);
  const renumbered = frames.map(({ times, columns, sourceIndexes, sources: frameSources }) => {
    const numbers = frameSources.map((source) => sources.numberOf(source));
    return {
      times,
      columns,
      sourceIndexes: sourceIndexes?.map((index) => numbers[index]) ?? new Float64Array(times.length).fill(numbers[0]),
    };
  });
  return { ...concatRows(renumbered.length > 0 ? renumbered : [NO_ROWS]), sources: sources.values };
}

function encodeSamples(
  frame: Frame,
  columns: readonly SampleColumn[],
  notes: Omit<SamplesNotes, 'columns'>,
): Uint8Array {
  const { times, sources, sourceIndexes = new Float64Array(times.length) } = frame;
  const ofSource = (name: 'session' | 'tags'): ParquetColumn => {
    return {
      name,
      type: 'string',
      values: gatherTexts(
        sources.map((source) => source[name]),
        sourceIndexes,
      ),
    };
  };
  const present = new Map(frame.columns.map((column) => [identityOf(column), column]));
  const fields = columns.map((column) => {
    return toParquetColumn({
      ...(present.get(identityOf(column)) ?? emptyColumn(column.field, column.kind)),
      field: column.name,
    });
  });
  const leading: ParquetColumn[] = [
    timestampColumn('event_time', times),
    { name: 'event_ns', type: 'int64', values: times },
    ofSource('session'),
    ofSource('tags'),
  ];
  // A name that starts with a byte-order mark has to be listed, since the footer's reader would drop the mark.
  const areNamesFields = columns.every(({ name, field }) => name === field && !name.startsWith('\uFEFF'));
  return encodeParquet([...leading, ...fields], times.length, { ...notes, columns: areNamesFields ? [] : columns });
}

export function decodeSamples({ key, file }: StoredParquet<SamplesNotes>): Frame {
  return decoding(key, () => {
    const column = (name: string): ParquetColumn => file.column(name) as ParquetColumn;
    const [sessions, tags] = ['session', 'tags'].map((name) => column(name).values as CodedTexts);
    const columns = file.columnNames
      .slice(OWN_COLUMNS)
      .flatMap((name, index) =>
        fromParquetColumn({ ...file.columnAt(OWN_COLUMNS + index), name: file.notes.columns[index]?.field ?? name }),
      );
    return {
      ...sourcesOfRows(file.notes.stream, sessions, tags),
      times: column('event_ns').values as BigInt64Array,
      columns: columns.filter(({ values }) => values.length > 0),
    };
  });
}

function sourcesOfRows(
  stream: string,
  sessions: CodedTexts,
  tags: CodedTexts,
): Pick<Frame, 'sources' | 'sourceIndexes'> {
  const sources: Source[] = [];
  const numbers = new Map<number, number>();
  const sourceIndexes = new Float64Array(sessions.codes.length);
  for (let row = 0; row < sourceIndexes.length; row++) {
    const key = sessions.codes[row] * tags.dictionary.length + tags.codes[row];
    let number = numbers.get(key);
    if (number === undefined) {
      const source = {
        session: sessions.dictionary[sessions.codes[row]],
        stream,
        tags: tags.dictionary[tags.codes[row]],
      };
      number = sources.push(source) - 1;
      numbers.set(key, number);
    }
    sourceIndexes[row] = number;
  }
  return { sources, sourceIndexes };
}

/** A file that is left without a row is removed. */
export async function writeSamples(
  context: Context,
  dataset: Dataset,
  { key, stream, frame }: { key: string; stream: string; frame: Frame },
  etag: string | null,
): Promise<void> {
  if (frame.times.length === 0) return etag === null ? undefined : context.objects.delete(key, { ifMatch: etag });
  const { columns, mixed } = await columnsOfFile(context, dataset, stream, frame.columns);
  if (mixed.length > 0) await noteMixedFields(context, dataset, mixed);
  await context.objects.put(key, encodeSamples(frame, columns, { writeId: context.newId(), stream }), {
    ifMatch: etag,
  });
}
