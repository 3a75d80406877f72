// From the objects that a program has, to a record's fields and time.
import type { RecordFields } from '../formats/records/record-fields.js';
import { InputError, quote } from '../model/errors.js';
import { LIMITS, overLimit } from '../model/limits.js';
import { checkRange, nsOf, parseIso, parseTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';

export interface SourceName {
  readonly dataset?: string;
  readonly session?: string;
  readonly stream?: string;
  readonly tags?: Readonly<Record<string, string>>;
}

/** Objects and arrays flatten to `a.b` and `a.0`. */
export type FieldValue =
  | number
  | bigint
  | boolean
  | string
  | null
  | undefined
  | ArrayLike<number>
  | readonly FieldValue[]
  | { readonly [name: string]: FieldValue };

export interface TelemetryRecord extends SourceName {
  /**
   * A BigInt counts nanoseconds; a number is a Unix time whose unit is told by its size.
   * @default - now
   */
  readonly time?: bigint | number | string | Date;
  readonly fields: Readonly<Record<string, FieldValue>>;
}

/** Many rows of one source, with no object for any. */
export interface TelemetryColumns extends SourceName {
  /** Nanoseconds since 1970. */
  readonly times: BigInt64Array;
  readonly fields: Readonly<Record<string, ArrayLike<number>>>;
}

export function timeOf(time: TelemetryRecord['time'] = new Date(), timezone: string | undefined): bigint {
  if (typeof time === 'bigint') return checkRange(time);
  if (time instanceof Date) {
    if (Number.isNaN(time.getTime())) throw new InputError('the time is an invalid Date');
    return checkRange(nsOf(time.getTime()));
  }
  const wall = parseIso(String(time).trim());
  if (wall && wall.offsetMs === undefined && !timezone)
    throw new InputError(`${quote(String(time))} has no offset: add one, or give the producer a timezone`);
  return parseTime(String(time), Zone.of(timezone ?? 'UTC'));
}

export function addFields(fields: RecordFields, given: object, prefix = '', depth = 1): void {
  if (depth > LIMITS.nesting) throw overLimit('nesting', 'the depth of the record');
  for (const [key, value] of Object.entries(given)) {
    const name = prefix + key;
    if (value === null || value === undefined) continue;
    if (value instanceof Date) fields.addText(name, value.toISOString());
    else if (typeof value === 'object') addFields(fields, value, `${name}.`, depth + 1);
    else if (typeof value === 'bigint') fields.addInteger(name, value);
    else if (typeof value === 'function' || typeof value === 'symbol')
      throw new InputError(`field ${quote(name)} is a ${typeof value}`);
    else fields.add(name, value);
  }
}
