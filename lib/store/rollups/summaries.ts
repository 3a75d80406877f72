// A purge gives a day's summary a new key, so that one which was made from the parts as they were is never read.

import type { Group } from '../../model/config/lookup.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { summaryKey } from './keys.js';

export async function deleteFormerSummaries(
  { objects }: Context,
  group: Group,
  dayMs: number,
  purgedCut: number,
): Promise<void> {
  const current = summaryKey(group, dayMs, purgedCut);
  for await (const key of listKeys(objects, summaryKey(group, dayMs).replace(/\.summary$/, '')))
    if (key < current) await objects.delete(key);
}
