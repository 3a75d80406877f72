// A rollup file of format 1 is ordered by time, and has no roster. Queries read it as it is. A stage first sorts it
// into sets of sources in memory, and the file takes that form with its next change.

import { concatBytes } from '../../formats/bytes.js';
import { getOrAdd } from '../../model/collections.js';
import { required } from '../../model/errors.js';
import type { Source } from '../../model/source.js';
import { Rollup } from '../../model/statistics/rollup.js';
import type { Context } from '../../platform/platform.js';
import { RangedParquet } from '../ranged-parquet.js';
import type { ColumnReader, RowNames } from './decode.js';
import { ALL_STATISTICS, absorbRowGroup, columnsFor, decodeNames, NAME_COLUMNS } from './decode.js';
import { RollupFile } from './file.js';
import { sourceHash } from './roster.js';
import { assembleRollupFile, takeForSet, type WrittenSet, writeSet } from './source-sets.js';

const SERIAL = 1;

/** Gives the file with a roster, under its stored ETag. */
export async function openWithRoster(context: Context, key: string, timezone: string): Promise<RollupFile | undefined> {
  const file = await RollupFile.open(context, key);
  if (!file || file.sourceSets) return file;
  const { writeId = '', partCount } = file.notes;
  const bytes = concatBytes(
    assembleRollupFile(await sortIntoSets(context, file, timezone), { writeId, serial: SERIAL, partCount }),
  );
  return new RollupFile(
    context,
    RangedParquet.of(context, key, { bytes, etag: file.parquet.etag, size: bytes.length }),
  );
}

async function sortIntoSets(context: Context, { parquet }: RollupFile, timezone: string): Promise<WrittenSet[]> {
  const rowGroups: { names: RowNames; hashes: Map<Source, number>; column: ColumnReader }[] = [];
  const fields = new Map<number, Set<string>>();
  for (const [index, { rowCount }] of parquet.footer.rowGroups.entries()) {
    const chunk = await parquet.fetch([index], columnsFor(ALL_STATISTICS));
    const names = decodeNames((name) => chunk(index, name), rowCount);
    const values = new Map(
      columnsFor(ALL_STATISTICS)
        .filter((name) => !NAME_COLUMNS.includes(name))
        .map((name) => [name, chunk(index, name)]),
    );
    const hashes = names.sources.map(sourceHash);
    for (let at = 0; at < names.seriesRows.length; at += 3)
      getOrAdd(fields, hashes[names.seriesRows[at]], () => new Set()).add(names.fields[names.seriesRows[at + 1]]);
    rowGroups.push({
      names,
      hashes: new Map(names.sources.map((source, at) => [source, hashes[at]])),
      column: (name) => required(values.get(name), name),
    });
  }
  const waiting = [...fields].map(([hash, names]) => ({ hash, channels: names.size, changedAt: SERIAL })).reverse();
  const sourceSets: WrittenSet[] = [];
  while (waiting.length > 0) {
    const entries = takeForSet(waiting, undefined, context.sizes.sourceSet);
    const members = new Set(entries.map(({ hash }) => hash));
    const rollup = new Rollup();
    for (const { names, hashes, column } of rowGroups)
      absorbRowGroup(
        rollup,
        names,
        column,
        { source: (source) => (members.has(hashes.get(source) as number) ? source : undefined) },
        ALL_STATISTICS,
      );
    sourceSets.push(writeSet(context, timezone, entries, rollup));
  }
  return sourceSets;
}
