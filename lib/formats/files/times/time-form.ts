// What form a file's times have, found from all of them together, and the reading of each in that form.

import { InputError, quote } from '../../../model/errors.js';
import { DAY_MS } from '../../../model/time/duration.js';
import {
  checkRange,
  instantsOf,
  nsOf,
  type Precision,
  parseUnix,
  precisionBySize,
  type WallTime,
} from '../../../model/time/instants.js';
import type { Zone } from '../../../model/time/zone.js';
import type { Target } from '../../records/targets.js';
import { OpenQuestion } from '../doubts.js';
import { type DecimalMark, plainNumber } from '../grid/numbers.js';
import type { FileOptions } from '../options.js';
import { DATE_ORDERS, type DateOrder, EXCEL_EPOCH_MS, ordersBySpelling, parseElapsed, parseWritten } from './dates.js';
import { RepeatedTimes } from './repeated-times.js';

export interface TimeForm {
  readonly description: string;
  /** Some of its times have no offset. */
  readonly isLocal?: boolean;
  /** What its times count from, if they are relative. */
  readonly start?: bigint;
  /** Relative times have this unit only for want of another. */
  readonly guessesUnit?: boolean;
  /** `zone` is that of a local time, in place of the dataset's. */
  readonly read: (text: string, target: Target, zone?: Zone) => bigint;
}

/** What the file says of its times, outside their own cells. */
export interface TimeHints {
  readonly order?: DateOrder;
  readonly unit?: Precision;
  /** For relative times without --start. `clock` is the first of them, if they are written as a time of day. */
  readonly startOf?: (clock: bigint | undefined) => Anchor | undefined;
}

export interface Anchor {
  readonly start: bigint;
  readonly origin: string;
}

/** No Unix time of a measurement is this small: it would be before March 1973. */
const LEAST_UNIX = 1e8;
/** A first time above this may be a spreadsheet's day number, so a start in the title does not settle it. */
const MOST_FIRST_ELAPSED = 20_000;
const ORDER_NAMES: Readonly<Record<DateOrder, string>> = { dmy: 'day first', mdy: 'month first', ymd: 'year first' };
const UNIT_NAMES: Readonly<Record<Precision, string>> = {
  h: 'hours',
  m: 'minutes',
  s: 'seconds',
  ms: 'milliseconds',
  us: 'microseconds',
  ns: 'nanoseconds',
};

interface Example {
  readonly text: string;
  readonly line: number;
}

export class TimeSurvey {
  private readonly counts = { numbers: 0, compactDates: 0, dates: 0, elapsed: 0, local: 0, rises: 0, falls: 0 };
  /** How many of the dates that leave their order open can be read in each order. */
  private readonly readable: Record<DateOrder, number> = { dmy: 0, mdy: 0, ymd: 0 };
  private ambiguous: Example | undefined;
  private small: Example | undefined;
  private first: Example | undefined;
  private previousMs = Number.NaN;

  constructor(
    private readonly column: string,
    private readonly options: FileOptions,
    private readonly hints: TimeHints = {},
  ) {}

  /** Returns a number that rises with the time: for a date or Unix seconds, its milliseconds. NaN if it is no time. */
  add(text: string, line: number): number {
    if (text === '') return Number.NaN;
    this.first ??= { text, line };
    const number = plainNumber(text, 'point') ?? plainNumber(text, 'comma');
    if (number !== undefined) {
      this.counts.numbers++;
      if (/^\d{8,14}$/.test(text) && parseWritten(text, 'ymd')) this.counts.compactDates++;
      if (Math.abs(Number(number)) < LEAST_UNIX) this.small ??= { text, line };
      return Number(number) * (/^1\d{9}$/.test(text) ? 1000 : 1);
    }
    const elapsed = parseElapsed(text);
    if (elapsed === undefined) return this.addDate(text, line);
    this.counts.elapsed++;
    return Number(elapsed) / 1e6;
  }

  get isSettled(): boolean {
    return (
      (this.options.dates ?? this.hints.order) !== undefined ||
      this.ambiguous === undefined ||
      this.bestOrders().length === 1
    );
  }

  /** Throws if the file leaves something open, naming the flag that settles it. */
  form(mark: DecimalMark): TimeForm {
    const { numbers, compactDates, dates, elapsed } = this.counts;
    const { precision } = this.options;
    const example = this.first ? `${quote(this.first.text)} on line ${this.first.line}` : 'nothing';
    if (numbers + dates + elapsed === 0) {
      throw new OpenQuestion(
        `column ${this.column} has ${example}, which is no time that Millrace knows: choose another with --time, or write it as ISO 8601, with an offset in place of a zone's name`,
        [['time'], ['header']],
      );
    }
    if (this.options.dates === 'excel')
      return this.wallForm('spreadsheet day numbers', (text) => excelTime(text, mark));
    const areCompact = compactDates === numbers && numbers > 0 && !precision && this.options.start === undefined;
    if (areCompact || dates > Math.max(numbers, elapsed)) return this.writtenForm(mark);
    const from = this.anchor(mark);
    if (from) return elapsed > numbers ? clockForm(from) : relativeForm(from, precision ?? this.hints.unit, mark);
    if (elapsed > numbers)
      throw new OpenQuestion(
        `column ${this.column} has ${example}, with no date: give the time that it counts from with --start, or a date column with --time DATE,TIME`,
        [['start'], ['time']],
      );
    if (this.small && !precision) {
      throw new OpenQuestion(
        `column ${this.column} has ${quote(this.small.text)} on line ${this.small.line}, too small for a Unix time: give the time that it counts from with --start, or --dates excel for a spreadsheet's day numbers`,
        [['start'], ['dates', 'excel']],
      );
    }
    const unit =
      precision ?? precisionBySize(String(Math.trunc(Number(plainNumber(this.first?.text ?? '', mark)))).length);
    const written = dates > 0 ? this.writtenForm(mark) : undefined;
    return written ?? { description: `Unix ${UNIT_NAMES[unit]}`, read: (text) => unixTime(text, mark, precision) };
  }

  private anchor(mark: DecimalMark): Anchor | undefined {
    const { start } = this.options;
    if (start !== undefined) return { start, origin: '--start' };
    const first = this.first?.text ?? '';
    if (this.counts.elapsed > this.counts.numbers) return this.hints.startOf?.(parseElapsed(first) ?? 0n);
    const isElapsed = Math.abs(Number(plainNumber(first, mark))) < MOST_FIRST_ELAPSED;
    return isElapsed ? this.hints.startOf?.(undefined) : undefined;
  }

  private addDate(text: string, line: number): number {
    const orders = ordersBySpelling(text);
    const readings = (orders.length > 0 ? orders : (['ymd'] as const)).map((order) => parseWritten(text, order));
    const [time] = readings.filter((reading) => reading !== undefined);
    if (!time) return Number.NaN;
    this.counts.dates++;
    if (time.offsetMs === undefined) this.counts.local++;
    if (time.wallMs > this.previousMs) this.counts.rises++;
    if (time.wallMs < this.previousMs) this.counts.falls++;
    this.previousMs = time.wallMs;
    for (const [index, order] of orders.entries()) if (readings[index]) this.readable[order]++;
    if (readings.some((reading) => reading && reading.wallMs !== time.wallMs)) this.ambiguous ??= { text, line };
    return time.wallMs + time.fractionNs / 1e6;
  }

  private bestOrders(): DateOrder[] {
    const most = Math.max(...Object.values(this.readable));
    return DATE_ORDERS.filter((order) => this.readable[order] === most);
  }

  private writtenForm(mark: DecimalMark): TimeForm {
    const { dates, start, precision } = this.options;
    if (start !== undefined)
      throw new InputError(`--start anchors relative times, and column ${this.column} has dates`);
    const hinted = this.bestOrders().filter((order) => order === this.hints.order);
    const orders = dates && dates !== 'excel' ? [dates] : hinted.length > 0 ? hinted : this.bestOrders();
    if (orders.length > 1 && this.ambiguous) {
      const { text, line } = this.ambiguous;
      throw new OpenQuestion(
        `${quote(text)} on line ${line} can be read ${orders.map((order) => ORDER_NAMES[order]).join(' or ')}, and no other row settles it: add --dates ${orders.join(' or --dates ')}`,
        orders.map((order) => ['dates', order]),
      );
    }
    const isOpen = Object.values(this.readable).some((count) => count > 0);
    const form = this.wallForm(isOpen ? `dates, ${ORDER_NAMES[orders[0]]}` : `dates like ${this.first?.text}`, (text) =>
      parseWritten(text, orders[0]),
    );
    const isUnix = (text: string): boolean => this.counts.dates > 0 && /^\d{9,}(\.\d+)?$/.test(text);
    return {
      ...form,
      read: (text, target, zone) => (isUnix(text) ? unixTime(text, mark, precision) : form.read(text, target, zone)),
    };
  }

  private wallForm(name: string, parse: (text: string) => WallTime | undefined): TimeForm {
    const { zoneOf } = this.options;
    const repeated = new RepeatedTimes(this.counts.falls > this.counts.rises);
    const isLocal = this.counts.local > 0 || this.counts.dates === 0;
    return {
      description: isLocal ? name : `${name}, with their own offsets`,
      isLocal,
      read: (text, target, zone) => {
        const time = parse(text) ?? notATime(text);
        return repeated.choose(target, time, instantsOf(time, zone ?? zoneOf(target.dataset), text));
      },
    };
  }
}

function notATime(text: string): never {
  throw new InputError(text === '' ? 'it has no time' : `${quote(text)} is not a time like the others`);
}

function countOf(text: string, mark: DecimalMark, unit: Precision | undefined): bigint {
  return parseUnix(plainNumber(text, mark)?.replace(/^([+-]?)\./, '$10.') ?? '', unit) ?? notATime(text);
}

function unixTime(text: string, mark: DecimalMark, precision: Precision | undefined): bigint {
  if (!precision && Math.abs(Number(plainNumber(text, mark))) < LEAST_UNIX) notATime(text);
  return checkRange(countOf(text, mark, precision));
}

function relativeForm({ start, origin }: Anchor, given: Precision | undefined, mark: DecimalMark): TimeForm {
  const unit = given ?? 's';
  return {
    description: `${UNIT_NAMES[unit]} from ${origin}`,
    start,
    guessesUnit: given === undefined,
    read: (text) => checkRange(start + countOf(text, mark, unit)),
  };
}

/** A clock that falls back by more than half a day has passed midnight. */
function clockForm({ start, origin }: Anchor): TimeForm {
  let [days, previous] = [0n, 0n];
  return {
    description: `hours, minutes and seconds from ${origin}`,
    start,
    read(text) {
      const elapsed = parseElapsed(text) ?? notATime(text);
      if (previous - elapsed > nsOf(DAY_MS / 2)) days++;
      previous = elapsed;
      return checkRange(start + days * nsOf(DAY_MS) + elapsed);
    },
  };
}

/** To the millisecond, which is all that a spreadsheet keeps. */
function excelTime(text: string, mark: DecimalMark): WallTime | undefined {
  const wallMs = EXCEL_EPOCH_MS + Math.round(Number(plainNumber(text, mark)) * DAY_MS);
  return Math.abs(wallMs) < 1e13 ? { wallMs, fractionNs: 0 } : undefined;
}
