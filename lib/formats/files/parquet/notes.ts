// What Millrace and pandas note in a Parquet file's metadata about its columns.
import type { FileMetaData } from 'hyparquet';
import * as z from 'zod';
import { jsonIn } from '../../../model/collections.js';
import type { Grid, GridColumn } from '../grid/grid.js';
import { unitOfCell } from '../rules/units.js';
import type { Leaf } from './leaves.js';

const MillraceNotes = z.object({
  stream: z.string().optional(),
  columns: z
    .array(z.object({ name: z.string(), field: z.string().optional(), units: z.string().optional() }))
    .optional(),
});
const PandasNotes = z.object({ columns: z.array(z.object({ field_name: z.string(), numpy_type: z.string() })) });
const PandasAttributes = z.object({ units: z.record(z.string(), z.unknown()) });

export interface ParquetNotes extends Pick<Grid, 'roles' | 'stream'> {
  readonly about: (name: string) => Pick<GridColumn, 'field' | 'unit'>;
}

export function notesOf(metadata: FileMetaData, leaves: readonly Leaf[]): ParquetNotes {
  const under = <T>(key: string, schema: z.ZodType<T>): T | undefined =>
    schema.safeParse(jsonIn(metadata.key_value_metadata?.find((entry) => entry.key === key)?.value ?? '')).data;
  const ofMillrace = under('millrace', MillraceNotes);
  const described = new Map(ofMillrace?.columns?.map((column) => [column.name, column]));
  const types = new Map(under('pandas', PandasNotes)?.columns.map((column) => [column.field_name, column.numpy_type]));
  const units = new Map(Object.entries(under('PANDAS_ATTRS', PandasAttributes)?.units ?? {}));
  return {
    stream: ofMillrace?.stream,
    roles: ofMillrace ? rolesInOwn(leaves.map(({ name }) => name)) : rolesInOthers(leaves),
    about(name) {
      const unit =
        described.get(name)?.units ?? units.get(name) ?? /^timedelta64\[(\w+)\]$/.exec(types.get(name) ?? '')?.[1];
      return { field: described.get(name)?.field, unit: typeof unit === 'string' ? unitOfCell(unit) : undefined };
    },
  };
}

/** Samples, rollups or a table. */
function rolesInOwn(names: readonly string[]): Grid['roles'] {
  if (names.includes('event_ns')) return { time: 'event_ns', precision: 'ns', tagObject: 'tags', skip: ['event_time'] };
  if (names.includes('bucket_start'))
    return {
      time: 'bucket_start',
      tagObject: 'tags',
      tags: ['field'],
      skip: ['timezone', 'm2', 'sum_error', 'first_ns', 'last_ns'],
    };
  return names.includes('timestamp_ns') ? { time: 'timestamp_ns', precision: 'ns', skip: ['timestamp'] } : undefined;
}

/** pandas writes an index without a name as a column. It is the time, or it only numbers the rows. */
function rolesInOthers(leaves: readonly Leaf[]): Grid['roles'] {
  const index = leaves.find(({ name }) => name === '__index_level_0__');
  return index && (index.isTime ? { time: index.name } : index.kind === 'number' ? { skip: [index.name] } : undefined);
}
