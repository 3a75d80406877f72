// What a dataset's owner should know of, or change.

import { greatest } from '../model/collections.js';
import type { Dataset } from '../model/config/types.js';
import type { Context } from '../platform/platform.js';
import { maySplit } from '../store/dataset-shapes.js';
import type { Ledger } from '../store/ledgers/ledger.js';

export async function adviceOn(context: Context, dataset: Dataset, ledgers: readonly Ledger[]): Promise<string[]> {
  const advice: string[] = [];
  const largest = greatest(ledgers.flatMap(({ largestFile }) => largestFile ?? []));
  if (largest !== undefined && !(await maySplit(context, dataset))) {
    advice.push(
      `A rollup file has ${largest.toLocaleString('en-US')} rows, and each change copies all of it. Set rollups.split: true, once no program counts on a span having only one file for each group.`,
    );
  }
  return advice;
}
