// Which samples a deletion takes.

import { filterSamples } from './columns/rearrange.js';
import type { Frame, Run } from './columns/rows.js';
import { type Filter, type Selection, selectionOf } from './selection.js';
import { spanOf } from './time/instants.js';
import type { Span } from './time/span.js';

/** As it is stored. An absent list matches everything. The range is `[start, end)`, in decimal nanoseconds. */
export interface DeletionScope extends Omit<Filter, 'tags'> {
  readonly tags?: readonly (readonly [name: string, values: readonly string[]])[];
  readonly start: string;
  readonly end: string;
}

export class Deletion {
  readonly filter: Filter;
  readonly selection: Required<Selection>;
  readonly start: bigint;
  readonly end: bigint;
  /** The whole milliseconds that hold its range. */
  readonly span: Span;

  constructor(readonly scope: DeletionScope) {
    this.filter = { ...scope, tags: new Map(scope.tags) };
    this.selection = selectionOf(this.filter);
    this.start = BigInt(scope.start);
    this.end = BigInt(scope.end);
    this.span = spanOf(this.start, this.end - 1n);
  }

  /** It goes by session and time alone. */
  get takesEveryChannel(): boolean {
    const { streams, fields, tags } = this.scope;
    return !streams && !fields && !tags?.length;
  }

  holds(time: bigint): boolean {
    return this.start <= time && time < this.end;
  }
}

/** The samples that any of the deletions takes. */
export function takenBy<T extends Run | Frame>(deletions: readonly Deletion[], rows: T): T {
  return filterSamples(rows, takerOf(deletions, rows) ?? (() => () => false));
}

/** The samples that none of them takes. */
export function leftBy<T extends Run | Frame>(deletions: readonly Deletion[], rows: T): T {
  const taker = takerOf(deletions, rows);
  if (!taker) return rows;
  return filterSamples(rows, (field) => {
    const takes = taker(field);
    return (row) => !takes(row);
  });
}

/** For a field, whether its sample in a row is taken. Nothing if no source matches. */
function takerOf(
  deletions: readonly Deletion[],
  rows: Run | Frame,
): ((field: string) => (row: number) => boolean) | undefined {
  const { times, sourceIndexes } = rows;
  const sources = 'sources' in rows ? rows.sources : [rows.source];
  const masks = deletions.flatMap((deletion) => {
    const matches = sources.map(deletion.selection.source);
    if (!matches.includes(true)) return [];
    const isInRange = new Uint8Array(times.length);
    for (let row = 0; row < times.length; row++)
      isInRange[row] = Number(matches[sourceIndexes?.[row] ?? 0] && deletion.holds(times[row]));
    return { fields: deletion.scope.fields, isInRange };
  });
  if (masks.length === 0) return undefined;
  return (field) => {
    const ofField = masks.filter(({ fields }) => fields?.includes(field) ?? true);
    return (row) => ofField.some(({ isInRange }) => isInRange[row] === 1);
  };
}
