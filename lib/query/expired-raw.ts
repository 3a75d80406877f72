// Refusing a query that needs raw data where that has expired.

import { InputError } from '../model/errors.js';
import { firstStartFrom } from '../model/time/calendar.js';
import { formatMs } from '../model/time/instants.js';
import { ALL_TIME } from '../model/time/span.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { spanOfData } from './extent.js';
import { type ZonedQuery, zoneOf } from './tiling.js';

/** Why a query reads raw data, and what would let the levels serve it. */
export interface RawNeed {
  readonly reason: string;
  readonly cure?: string;
}

export function expiredRawError(ledgers: readonly Ledger[], query: ZonedQuery, { reason, cure }: RawNeed): InputError {
  const zone = zoneOf(query);
  const start = formatMs(firstStartFrom(zone, query.period, keptFrom(ledgers, 'raw')), zone);
  return new InputError(
    `${reason}, and raw data has expired for part of the range: give a later start, from ${start} on${cure ? `, or ${cure}` : ''}`,
  );
}

/** The watermark moves with the clock, also in a dataset that has no data so old. */
export async function hasRawExpired(
  context: Context,
  { dataset }: Pick<ZonedQuery, 'dataset'>,
  ledgers: readonly Ledger[],
): Promise<boolean> {
  if (ledgers.some((ledger) => ledger.expiredBefore.raw !== undefined && ledger.rawLostBefore !== ALL_TIME.from))
    return true;
  return (await spanOfData(context, dataset, ledgers, undefined)).from < keptFrom(ledgers, 'raw');
}
