// A short cut past the shelf: most panels name a few fields and tags, and the raw parts of their range say what those are.

import pMap from 'p-map';
import { partsOf, type Select } from '../../formats/influxql/syntax.js';
import { greatest } from '../../model/collections.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { ALL_TIME, intersect, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import { expiredBefore } from '../../store/ledgers/expired.js';
import { daysWithParts, type Part } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { type ExactRange, spanAround } from '../exact-range.js';
import type { Interval } from './buckets.js';
import { isMany } from './columns.js';
import { isPaged } from './limit-offset.js';
import { Schema, shapesIn } from './schema.js';
import { type Shape, Shapes } from './shapes.js';
import { isTime } from './time-range.js';

/** Of one group. */
const MOST_PARTS = 16;

/**
 * The shapes in a statement's range, with only the fields that it names. Nothing where all of the dataset's might give
 * another answer: wildcards and SLIMIT go by those, and a field without numbers here may have some elsewhere.
 */
export async function shapesInRange(
  context: Context,
  dataset: Dataset,
  select: Select,
  range: ExactRange,
  interval: Interval | undefined,
): Promise<Shape[] | undefined> {
  const measurements = select.from.filter((each) => each.type === 'measurement');
  const fieldParts = select.fields.map(({ expression }) => partsOf(expression));
  const hasMany = [...fieldParts.flat(), ...select.groupBy].some(isMany);
  if (hasMany || isPaged(select.series) || measurements.length < select.from.length) return undefined;

  // Each function around another may read one more bucket.
  const depth = greatest(fieldParts.map((parts) => parts.filter(({ type }) => type === 'call').length)) ?? 0;
  const marginMs = Math.max(0, depth - 1) * (interval?.ms ?? 0);
  const { from, to } = spanAround(range);
  const span = intersect(ALL_TIME, { from: from - marginMs, to: to + marginMs });
  const names = [...fieldParts.flat(), ...(select.where ? partsOf(select.where) : [])]
    .filter((part) => part.type === 'name')
    .filter((name) => name.cast !== 'tag' && !isTime(name))
    .map(({ name }) => name);
  const found = await shapesOfParts(context, dataset, span, new Set(names));
  if (!found) return undefined;

  const shapes = shapesIn(found, measurements);
  const schema = new Schema(shapes);
  const isSettled = (name: string): boolean =>
    schema.kindOf(name) ? schema.kindOf(name) === 'number' : schema.tagKeys.has(name);
  return shapes.length === 0 || names.every(isSettled) ? shapes : undefined;
}

/** Nothing if the span has many parts, or has lost any to expiry. */
async function shapesOfParts(
  context: Context,
  dataset: Dataset,
  span: Span,
  fields: ReadonlySet<string>,
): Promise<Shape[] | undefined> {
  const groups = groupsOf(dataset);
  if (span.from < (await expiredBefore(context, groups, 'raw'))) return undefined;
  const parts = await pMap(groups, (group) => firstParts(context, group, span), IN_PARALLEL);
  if (parts.some(({ length }) => length > MOST_PARTS)) return undefined;
  const shapes = new Shapes();
  const addGroup = async (group: Group): Promise<void> => {
    for await (const sections of new RawReader(context, group).sectionsIn(parts[group.index], span))
      for (const { sources, columns } of sections) {
        const kinds = columns.flatMap(({ field, code }) =>
          fields.has(field) && (code === 'number' || code === 'boolean' || code === 'text')
            ? [[field, KIND_BITS[code]] as const]
            : [],
        );
        shapes.add(sources[0], kinds);
      }
  };
  await pMap(groups, addGroup, IN_PARALLEL);
  return shapes.list();
}

/** It stops once it has more than `MOST_PARTS`. */
async function firstParts(context: Context, group: Group, span: Span): Promise<Part[]> {
  let found: Part[] = [];
  for await (const { parts } of daysWithParts(context, group, span)) {
    found = found.concat(parts.filter((part) => overlaps(part, span)));
    if (found.length > MOST_PARTS) break;
  }
  return found;
}
