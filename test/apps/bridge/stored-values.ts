import { decodeBatch } from '../../../lib/formats/records/batch.js';
import { recordDefaults } from '../../../lib/formats/records/defaults.js';
import { rowOf } from '../../../lib/model/columns/rows.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';

export const DEFAULTS = recordDefaults(resolveConfig({}));

/** The samples of one request to Millrace, in the order of their messages. */
export function samplesIn({ data }) {
  const samples = decodeBatch(data).frames.flatMap(({ columns, times, ordinals, sources }) =>
    columns.flatMap((column) =>
      Array.from(column.values, (value, index) => {
        const row = rowOf(column, index);
        return { stream: sources[0].stream, field: column.field, value, time: times[row], ordinal: ordinals[row] };
      }),
    ),
  );
  return samples.sort((a, b) => a.ordinal - b.ordinal);
}
