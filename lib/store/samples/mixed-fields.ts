// The fields that have a column for each of several kinds. One item for a dataset, so that `status` reads no schema.

import type { Kind } from '../../model/columns/rows.js';
import type { Dataset } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';

export interface MixedField {
  readonly stream: string;
  readonly field: string;
  readonly columns: readonly { readonly kind: Kind; readonly name: string }[];
}

interface MixedFields {
  readonly fields: readonly MixedField[];
  readonly hasMore: boolean;
}

const SORT = 'mixed';
const MOST_FIELDS = 20;
const NONE: MixedFields = { fields: [], hasMore: false };

export async function readMixedFields({ items }: Context, dataset: Dataset): Promise<MixedFields> {
  return (await items.get<MixedFields>(PARTITIONS.samples(dataset.name), SORT))?.value ?? NONE;
}

/** The item is written only if something is new. */
export async function noteMixedFields(
  { items }: Context,
  dataset: Dataset,
  found: readonly MixedField[],
): Promise<void> {
  await updateItem(items, PARTITIONS.samples(dataset.name), SORT, NONE, (known) => {
    const fields = [...known.fields];
    let { hasMore } = known;
    for (const mixed of found) {
      const index = fields.findIndex(({ stream, field }) => stream === mixed.stream && field === mixed.field);
      if (index < 0 && fields.length < MOST_FIELDS) fields.push(mixed);
      else if (index < 0) hasMore = true;
      else if (mixed.columns.length > fields[index].columns.length) fields[index] = mixed;
    }
    const isSame = hasMore === known.hasMore && fields.every((mixed, index) => mixed === known.fields[index]);
    return isSame ? undefined : { fields, hasMore };
  });
}
