// A subquery's result as runs of samples, so that the query around it reads it as it would raw data.

import type { Cell } from '../../formats/influxql/results.js';
import { groupBy } from '../../model/collections.js';
import { type Column, type Run, withValues } from '../../model/columns/rows.js';
import { encodeTags, type Tags } from '../../model/source.js';
import { kindOf } from './functions/signatures.js';
import type { ResolvedSelect } from './resolve.js';
import { TYPE_OF_KIND } from './schema.js';

export interface SubquerySeries {
  readonly name: string;
  readonly tags: Tags;
  readonly values: [time: bigint, ...cells: Cell[]][];
}

export function runsOf({ columns, schema, isDescending }: ResolvedSelect, series: readonly SubquerySeries[]): Run[] {
  const outputs = columns.map(({ name, expression }, index) => ({
    field: name,
    place: index + 1,
    kind: kindOf(expression, schema),
    isTag: expression.type === 'name' && expression.cast === 'tag',
  }));
  const columnsOf = (rows: SubquerySeries['values']): Column[] =>
    outputs.flatMap(({ field, place, kind, isTag }) => {
      if (isTag || !kind) return [];
      const present = [...rows.keys()].filter((row) => typeof rows[row][place] === TYPE_OF_KIND[kind]);
      const cells = present.map((row) => rows[row][place]);
      const values = kind === 'text' ? cells.map(String) : Float64Array.from(cells, Number);
      return withValues({ field, kind }, Uint32Array.from(present), values, rows.length);
    });
  const tagColumns = outputs.filter(({ isTag }) => isTag);
  return series.flatMap(({ name, tags, values }) => {
    const tagsOf = (row: SubquerySeries['values'][number]): string => {
      const selected = Object.fromEntries(tagColumns.map(({ field, place }) => [field, String(row[place] ?? '')]));
      return encodeTags(Object.entries({ ...tags, ...selected }));
    };
    const ordered = isDescending ? values.toReversed() : values;
    const sources = tagColumns.length > 0 ? groupBy(ordered, tagsOf) : new Map([[tagsOf(ordered[0]), ordered]]);
    return Array.from(sources, ([encodedTags, rows]) => ({
      source: { session: '', stream: name, tags: encodedTags },
      times: BigInt64Array.from(rows, ([ns]) => ns),
      columns: columnsOf(rows),
    }));
  });
}
