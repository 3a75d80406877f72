// A subquery's result as runs of samples, so that the query around it reads it as it would raw data.

import type { Cell } from '../../formats/influxql/results.js';
import { groupBy, upTo } from '../../model/collections.js';
import { type Column, type Run, withValues } from '../../model/columns/rows.js';
import { encodeTags, type Tags } from '../../model/source.js';
import type { Line } from './functions/points.js';
import { kindOf } from './functions/signatures.js';
import type { ResolvedSelect } from './resolve.js';
import { TYPE_OF_KIND } from './schema.js';

export interface SubquerySeries {
  readonly name: string;
  readonly tags: Tags;
  /** Each point's `beside` has the row's columns. */
  readonly rows: Line;
}

export function runsOf({ columns, schema, isDescending }: ResolvedSelect, series: readonly SubquerySeries[]): Run[] {
  const outputs = columns.map(({ name, expression }, index) => ({
    field: name,
    place: index,
    kind: kindOf(expression, schema),
    isTag: expression.type === 'name' && expression.cast === 'tag',
  }));
  const columnsOf = (rows: Line, indexes: readonly number[]): Column[] =>
    outputs.flatMap(({ field, place, kind, isTag }) => {
      if (isTag || !kind) return [];
      const [present, cells]: [Uint32Array, Cell[]] = [new Uint32Array(indexes.length), []];
      for (const [row, index] of indexes.entries()) {
        const cell = rows.besideAt(index, place);
        if (typeof cell === TYPE_OF_KIND[kind]) present[cells.push(cell) - 1] = row;
      }
      const values = kind === 'text' ? (cells as string[]) : new Float64Array(cells as number[]);
      return withValues({ field, kind }, present.subarray(0, cells.length), values, indexes.length);
    });
  const tagColumns = outputs.filter(({ isTag }) => isTag);
  return series.flatMap(({ name, tags, rows }) => {
    const tagsOf = (index: number): string => {
      const selected = tagColumns.map(({ field, place }) => [field, String(rows.besideAt(index, place) ?? '')]);
      return encodeTags(Object.entries({ ...tags, ...Object.fromEntries(selected) }));
    };
    const ordered = isDescending ? upTo(rows.length).reverse() : upTo(rows.length);
    const sources = tagColumns.length > 0 ? groupBy(ordered, tagsOf) : new Map([[tagsOf(0), ordered]]);
    return Array.from(sources, ([encodedTags, indexes]) => ({
      source: { session: '', stream: name, tags: encodedTags },
      times: new BigInt64Array(indexes.length).map((_, row) => rows.timeAt(indexes[row])),
      columns: columnsOf(rows, indexes),
    }));
  });
}
