import { getOrAdd } from '../collections.js';
import { InputError, quote } from '../errors.js';
import { DAY_MS, MINUTE_MS, SECOND_MS } from './duration.js';

/** The offsets during one UTC day. No zone changes its offset twice within a day. */
interface DayOffsets {
  readonly before: number;
  readonly after: number;
  readonly changeAt: number;
}

const zones = new Map<string, Zone>();
const MOST_CACHED_DAYS = 100_000;

/**
 * A time zone. "Wall" times are local clock readings, counted in milliseconds as if they were UTC.
 * Offsets come from `Intl`, and are cached by day because local times are resolved once per record.
 */
export class Zone {
  private readonly days = new Map<number, DayOffsets>();

  private constructor(
    readonly name: string,
    private readonly rules: Intl.DateTimeFormat | number,
  ) {}

  static of(name: string): Zone {
    return getOrAdd(zones, name, () => new Zone(name, rulesOf(name)));
  }

  offsetAt(ms: number): number {
    if (typeof this.rules === 'number') return this.rules;
    const day = this.dayOffsets(this.rules, ms);
    return ms < day.changeAt ? day.before : day.after;
  }

  wallAt(ms: number): number {
    return ms + this.offsetAt(ms);
  }

  /** The instant in `(after, upTo]`, at most a day long, at which the offset changes. */
  changeBetween(after: number, upTo: number): number | undefined {
    const { rules } = this;
    if (typeof rules === 'number' || this.offsetAt(after) === this.offsetAt(upTo)) return undefined;
    return [after, upTo].map((ms) => this.dayOffsets(rules, ms).changeAt).find((at) => at > after && at <= upTo);
  }

  /** The instants at which clocks show `wall`, in order: none if it was skipped, two if it was repeated. */
  instantsOf(wall: number): number[] {
    const earlier = this.offsetAt(wall - DAY_MS);
    const later = this.offsetAt(wall + DAY_MS);
    if (earlier === later) return [wall - earlier];
    return [wall - earlier, wall - later].filter((ms) => this.wallAt(ms) === wall);
  }

  /** The first instant at which clocks show `wall` or later. */
  firstInstantFrom(wall: number): number {
    const [first] = this.instantsOf(wall);
    if (first !== undefined) return first;
    const upTo = wall - this.offsetAt(wall - DAY_MS);
    return this.changeBetween(wall - this.offsetAt(wall + DAY_MS), upTo) ?? upTo;
  }

  private dayOffsets(format: Intl.DateTimeFormat, ms: number): DayOffsets {
    if (this.days.size > MOST_CACHED_DAYS) this.days.clear();
    const day = Math.floor(ms / DAY_MS);
    return getOrAdd(this.days, day, () => measureDay(format, day * DAY_MS));
  }
}

/** Reads `Z`, `+05:30`, `+0530`, `+05` or `-00:44:30`. */
export function parseOffset(text: string): number | undefined {
  if (/^(z|utc|gmt)$/i.test(text)) return 0;
  const match = /^(?:UTC|GMT)?([+\-−])([01]?\d|2[0-3])(?::?([0-5]\d)(?::([0-5]\d))?)?$/.exec(text);
  if (!match) return undefined;
  const size = (Number(match[2]) * 60 + Number(match[3] ?? 0)) * MINUTE_MS + Number(match[4] ?? 0) * SECOND_MS;
  return match[1] === '+' || size === 0 ? size : -size;
}

function rulesOf(name: string): Intl.DateTimeFormat | number {
  try {
    return parseOffset(name) ?? new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    throw new InputError(
      `${quote(name)} is not a time zone: give an IANA name such as Europe/Berlin, or an offset such as +05:30`,
    );
  }
}

function measureDay(format: Intl.DateTimeFormat, start: number): DayOffsets {
  const offsetAt = (ms: number): number => parseOffset(format.format(ms).split(' ')[1]) ?? 0;
  let low = start;
  let high = start + DAY_MS;
  const before = offsetAt(low);
  const after = offsetAt(high);
  if (before === after) return { before, after, changeAt: Number.POSITIVE_INFINITY };
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (offsetAt(middle) === before) low = middle;
    else high = middle;
  }
  return { before, after, changeAt: high };
}
