// The time of a JSON message whose device does not call it `time`.
import { about, isBadInput } from '../../../model/errors.js';
import { msOf, type Precision, parseTime } from '../../../model/time/instants.js';
import { Zone } from '../../../model/time/zone.js';
import { JsonReader, type RecordNotes } from '../json.js';
import type { RecordFields } from '../record-fields.js';

const USUAL_KEY = 'time';
const FIELDS_PREFIX = /^fields\./;
const SURELY_TIME = /(^|\.)time_?stamp$/i;
const PERHAPS_TIME = /(^|[._@-])(t|ts|tst|date|datetime|epoch|at|last_seen)$|time(_?stamp)?(_?[mun]?s|_?utc)?$|dAt$/i;
/** A smaller number under such a name is more likely a duration, or the time since the device started. */
const EARLIEST_LIKELY_MS = Date.UTC(2000, 0);

/** Takes each record's time from the first of `timeKeys` that it has, or else from `time`. The others stay fields. */
export class KeyedTimeReader extends JsonReader {
  /** Each is named as its field would be, such as `params.ts`. */
  timeKeys: readonly string[] = [];
  /** The indexes of the record's fields that lie outside its key `fields`. */
  private strays: number[] = [];

  protected override readRecord(): void {
    // A double would round a time in nanoseconds.
    this.values.keepsDigits = true;
    this.strays = [];
    super.readRecord();
  }

  protected override readStray(key: string): void {
    const { fields } = this;
    const before = fields.count;
    super.readStray(key);
    for (let index = before; index < fields.count; index++) this.strays.push(index);
  }

  protected override readTime(): undefined {
    this.readStray(USUAL_KEY);
    return undefined;
  }

  protected override emit({ ends, hasFields }: RecordNotes): void {
    const { fields, strays } = this;
    const names = hasFields ? this.timeKeys.map((key) => key.replace(FIELDS_PREFIX, '')) : this.timeKeys;
    const strayNamed = (name: string): number | undefined => strays.find((at) => fields.names[at] === name);
    const index =
      names.map((name) => strayNamed(name) ?? fields.indexOf(name)).find((at) => at >= 0) ?? strayNamed(USUAL_KEY);
    const strayKey = strays
      .filter((at) => at !== index)
      .map((at) => fields.names[at])
      .find((name) => name !== USUAL_KEY);
    const time = index === undefined ? undefined : about(fields.names[index], () => this.takeTime(index));
    super.emit({ time, ends, hasFields, strayKey });
  }

  private takeTime(index: number): bigint {
    const { fields, defaults } = this;
    const value = fields.valueAt(index);
    const text = typeof value === 'string' || Number.isFinite(value) ? fields.texts[index] : String(value);
    const isRounded = typeof value === 'number' && /^-?\d{16,300}$/.test(text) && BigInt(value) !== BigInt(text);
    if (isRounded) fields.rounded--;
    fields.remove(index);
    return parseTime(text, defaults.zoneOf(this.address[0]), defaults.precision);
  }
}

/** The field of a record without a time that looks as if it were one, by its name and its value. */
export function likelyTimeKey(fields: RecordFields, precision?: Precision): string | undefined {
  for (let index = 0; index < fields.count; index++) {
    const name = fields.names[index];
    if (!PERHAPS_TIME.test(name)) continue;
    const value = fields.valueAt(index);
    // Most values are ruled out here, since an error for each message would be slow.
    if (!(SURELY_TIME.test(name) ? /^\d/ : /^(\d{9}|\d{4}-\d\d-\d\d[T ]\d)/).test(String(value))) continue;
    try {
      const ms = msOf(parseTime(String(value), Zone.of('UTC'), precision));
      if (ms >= EARLIEST_LIKELY_MS || SURELY_TIME.test(name)) return name;
    } catch (error) {
      if (!isBadInput(error)) throw error;
    }
  }
  return undefined;
}
