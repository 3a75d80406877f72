// Where a table's files lie. The keys under tables/ are a promise to users.
import type { Dataset } from '../../model/config/types.js';
import { PREFIXES } from '../../model/key-names.js';
import type { Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import { dateOf, padded } from '../keys.js';

export function tablePrefix(dataset: Pick<Dataset, 'name'>, table: string): string {
  return `${PREFIXES.tables}dataset=${dataset.name}/table=${table}/`;
}

/** Files are named by the seconds from the start of their day, which no clock change makes ambiguous. */
export function tableKey(dataset: Dataset, zone: Zone, table: string, day: Span, fromMs: number): string {
  return `${tablePrefix(dataset, table)}date=${dateOf(zone, day.from)}/from_${padded((fromMs - day.from) / 1000, 6)}.parquet`;
}

/** Moved rows lie outside tables/, so that no glob finds them. */
export function movedKey(dataset: Dataset, table: string, id: string): string {
  return `${PREFIXES.moved}dataset=${dataset.name}/table=${table}/${id}`;
}

export function intervalsKey(dataset: Dataset, table: string, date: string): string {
  return `${PREFIXES.intervals}dataset=${dataset.name}/table=${table}/${date}.seg`;
}
