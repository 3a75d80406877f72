// A stream's columns as a segment. Its notes list the oldest. The rest are dealt into sections by their field's hash,
// with their positions as times, so that a few can be looked up without reading all.

import type { Section } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { groupBy, sumOf } from '../../model/collections.js';
import type { Kind } from '../../model/columns/rows.js';
import { groupOf } from '../../model/source.js';
import type { ObjectStore } from '../../platform/platform.js';
import { StoredSegment } from '../stored-segment.js';

export interface SampleColumn {
  readonly field: string;
  readonly kind: Kind;
  readonly name: string;
}

interface Notes {
  readonly stream: string;
  readonly columns: readonly SampleColumn[];
  readonly shares?: number;
}

export const LISTED_COLUMNS = 256;
const COLUMNS_PER_SHARE = 256;
const USUAL_NOTES_BYTES = 16 * 1024;
const PARTS = ['field', 'kind', 'name'] as const;

export function encodeSchema(stream: string, columns: readonly SampleColumn[]): Uint8Array {
  const rest = [...columns.entries()].slice(LISTED_COLUMNS);
  const shares = Math.ceil(rest.length / COLUMNS_PER_SHARE);
  const sections = [...groupBy(rest, ([, { field }]) => groupOf(field, shares))].map(
    ([share, inShare]): Section => ({
      label: String(share),
      sources: [],
      times: BigInt64Array.from(inShare, ([position]) => BigInt(position)),
      columns: PARTS.map((part) => ({
        field: part,
        kind: 'text',
        rows: null,
        values: inShare.map(([, column]) => column[part]),
      })),
    }),
  );
  return encodeSegment({ stream, columns: columns.slice(0, LISTED_COLUMNS), shares } satisfies Notes, sections);
}

export class StoredSchema {
  private constructor(private readonly segment: StoredSegment<Notes>) {}

  static async open(objects: ObjectStore, key: string): Promise<StoredSchema | undefined> {
    const segment = await StoredSegment.open<Notes>(objects, key, USUAL_NOTES_BYTES);
    return segment && new StoredSchema(segment);
  }

  get etag(): string {
    return this.segment.etag;
  }

  get count(): number {
    return this.segment.meta.columns.length + sumOf(this.segment.index.sections, ({ rowCount }) => rowCount);
  }

  /** Format 1 listed every column, however many there were. */
  get needsRewriting(): boolean {
    return this.segment.meta.columns.length > LISTED_COLUMNS;
  }

  /** Gives all columns, or the listed ones and those of `fields`, in order. It throws `ConflictError` if replaced. */
  async read(fields?: readonly string[]): Promise<SampleColumn[]> {
    const { meta, index } = this.segment;
    const wanted = fields && new Set(fields.map((field) => String(groupOf(field, meta.shares || 1))));
    const sections = await this.segment.read(index.sections.filter(({ label }) => wanted?.has(label) ?? true));
    const rest = sections.flatMap(({ times, columns }) =>
      Array.from(times, (position, row) => {
        const [field, kind, name] = columns.map(({ values }) => values[row] as string);
        return { position: Number(position), column: { field, kind: kind as Kind, name } };
      }),
    );
    return [...meta.columns, ...rest.sort((a, b) => a.position - b.position).map(({ column }) => column)];
  }
}
