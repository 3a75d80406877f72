// The ends of each channel's rows in a rollup file, and their links to the channel's samples in other files.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import { ChannelMap } from '../../model/channel-map.js';
import { lowerBound } from '../../model/collections.js';
import { firstOf, lastOf, nsOfInstant } from '../../model/statistics/pairs.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import { msOf } from '../../model/time/instants.js';
import { decodeNames, NAME_COLUMNS } from './decode.js';
import type { RollupFile } from './file.js';
import type { Link } from './pair-columns.js';

export interface Edges extends Link {
  readonly firstNs: bigint;
  readonly lastNs: bigint;
  readonly last: number;
}

const COLUMNS = [...NAME_COLUMNS, 'first_ns', 'last_ns', 'last', 'value_before', 'before_ns', 'after_ns'];

/** A file that was written without `rollups.keep` has no edges. */
export async function readEdges(
  { parquet, notes }: RollupFile,
  rowGroups: readonly number[],
): Promise<ChannelMap<Edges>> {
  const edges = new ChannelMap<Edges>();
  if (!notes.pairs) return edges;
  const chunk = await parquet.fetch(rowGroups, COLUMNS);
  for (const index of rowGroups) {
    const column = (name: string): ParquetColumn => chunk(index, name);
    const { sources, fields, seriesRows } = decodeNames(column, parquet.footer.rowGroups[index].rowCount);
    const [firstNs, lastNs, last, valueBefore, beforeNs, afterNs] = COLUMNS.slice(NAME_COLUMNS.length).map(column);
    for (let at = 0; at < seriesRows.length; at += 3) {
      const [firstRow, lastRow] = [at === 0 ? 0 : seriesRows[at - 1], seriesRows[at + 2] - 1];
      const ns = cellOf<bigint>(beforeNs, firstRow);
      edges.set({
        source: sources[seriesRows[at]],
        field: fields[seriesRows[at + 1]],
        firstNs: cellOf(firstNs, firstRow) as bigint,
        lastNs: cellOf(lastNs, lastRow) as bigint,
        last: cellOf(last, lastRow) as number,
        before: ns === undefined ? undefined : { ns, value: cellOf(valueBefore, firstRow) as number },
        afterNs: cellOf(afterNs, lastRow),
      });
    }
  }
  return edges;
}

/**
 * Tells whether the links to and from a set of sources still hold, now that it has these rows. Appending to a channel's
 * newest file leaves them as they are.
 */
export function compareEdges(
  former: ChannelMap<Edges>,
  rollup: Rollup,
): { areLoose: boolean; hasLost: boolean; strandedMs: number[] } {
  const { count, seriesIds, rows } = rollup.bySeries([...rollup.series.keys()]);
  const gone = new ChannelMap(former);
  let areLoose = false;
  for (let first = 0, next = 0; first < count; first = next) {
    while (seriesIds[next] === seriesIds[first]) next++;
    const series = rollup.series[seriesIds[first]];
    const known = former.get(series.source, series.field);
    const last = lastOf(rollup.cells, rows[next - 1] * rollup.width);
    gone.delete(series);
    areLoose ||=
      known?.firstNs !== nsOfInstant(firstOf(rollup.cells, rows[first] * rollup.width)) ||
      (known.afterNs !== undefined && (known.lastNs !== nsOfInstant(last) || known.last !== last.value));
  }
  const strandedMs = [...gone].flatMap(neighbourTimesOf);
  return { areLoose: areLoose || strandedMs.length > 0, hasLost: gone.size > 0, strandedMs };
}

export function neighbourTimesOf({ before, afterNs }: Link): number[] {
  return [before?.ns, afterNs].flatMap((ns) => (ns === undefined ? [] : [msOf(ns)]));
}

function cellOf<T extends number | bigint>({ rows, values }: ParquetColumn, row: number): T | undefined {
  const index = rows ? lowerBound(rows, row) : row;
  return rows && rows[index] !== row ? undefined : ((values as Float64Array | BigInt64Array)[index] as T);
}
