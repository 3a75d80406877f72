// What a dataset's owner should know of, or change.

import { greatest } from '../model/collections.js';
import type { Dataset } from '../model/config/types.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { maySplit } from '../store/dataset-shapes.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { describeParked } from '../store/ledgers/parked.js';
import { levelPrefix } from '../store/rollups/keys.js';
import { formerLevels } from '../store/rollups/level-files.js';
import type { MixedField } from '../store/samples/mixed-fields.js';
import { readMixedFields } from '../store/samples/mixed-fields.js';

export async function adviceOn(context: Context, dataset: Dataset, ledgers: readonly Ledger[]): Promise<string[]> {
  const advice: string[] = [];
  const largest = greatest(ledgers.flatMap(({ largestFile }) => largestFile ?? []));
  if (largest !== undefined && !(await maySplit(context, dataset))) {
    advice.push(
      `A rollup file has ${largest.toLocaleString('en-US')} rows, and each change copies all of it. Set rollups.split: true, once no program counts on a span having only one file for each group.`,
    );
  }
  const zone = Zone.of(dataset.timezone);
  for (const { parked = [] } of ledgers) advice.push(...parked.map((each) => describeParked(each, zone)));
  const former = await formerLevels(context, dataset);
  if (former.length > 0) {
    const folders = former.map((level) => levelPrefix(dataset, level)).join(' and ');
    advice.push(
      `${folders} no longer get new data, since rollups.levels leaves out ${former.join(' and ')}. millrace rebuild removes the files that can be worked out again.`,
    );
  }
  if (dataset.samples) {
    const { fields, hasMore } = await readMixedFields(context, dataset);
    advice.push(...fields.map(describeMixed));
    if (hasMore) advice.push('More fields have values of several kinds, and a column for each in samples/.');
  }
  return advice;
}

function describeMixed({ stream, field, columns }: MixedField): string {
  const places = columns.map(({ kind, name }) => `its ${kind} values in the column ${JSON.stringify(name)}`);
  return `Field ${JSON.stringify(field)} of stream ${JSON.stringify(stream)} has values of several kinds. samples/ has ${places.join(', and ')}.`;
}

export function adviceOnMismatch(mismatch: string): string {
  return `${mismatch}. Until then, writes are refused, records wait in the stream, reads may be incomplete, and the counts here are unknown and show as 0.`;
}
