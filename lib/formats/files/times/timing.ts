// A row's time, from its time columns and from all that the rules find around them.

import { getOrAdd } from '../../../model/collections.js';
import { InputError, listOf, quote } from '../../../model/errors.js';
import { DAY_MS } from '../../../model/time/duration.js';
import { checkRange, instantsOf, msOf, nsOf } from '../../../model/time/instants.js';
import { Zone } from '../../../model/time/zone.js';
import type { Target } from '../../records/targets.js';
import { flagOf, OpenQuestion } from '../doubts.js';
import type { GridColumn } from '../grid/grid.js';
import type { DecimalMark } from '../grid/numbers.js';
import type { Oddities } from '../oddities.js';
import type { FileOptions } from '../options.js';
import { CoarseClockSurvey } from '../rules/coarse-clock.js';
import { OrderSurvey, Restarts } from '../rules/restarts.js';
import { type RowStep, startInTitle, type TitleStart } from '../rules/start-and-step.js';
import type { Title } from '../rules/title.js';
import { timeUnitOf } from '../rules/units.js';
import { type NamedZone, splitZone, zoneAt, zoneOfValue } from '../rules/zone-names.js';
import { type FoundZone, hintOfOtherZone, zoneColumnOf, zoneInNames, zoneInTitle } from '../rules/zones.js';
import { BySource } from './by-source.js';
import type { DateOrder } from './dates.js';
import { joinerOf } from './time-column.js';
import { type Anchor, type TimeForm, TimeSurvey } from './time-form.js';

export interface RowClock {
  readonly description: string;
  readonly zone?: string;
  /** The column that it takes each row's zone from. */
  readonly zoneColumn?: number;
  /** Given if it looks only at the time and the zone: they are within so many of a row's first cells. */
  readonly width?: number;
  /** Rows are to be given in their order. */
  read(cells: readonly string[], target: Target, line: number): bigint;
}

type ReadRow = RowClock['read'];

const MOST_ZONES = 1000;

/** Learns from the first rows, and then makes a clock for each pass over the file. */
export class Timing {
  private readonly time: readonly GridColumn[];
  private readonly name: string;
  private readonly join: ReturnType<typeof joinerOf>;
  private readonly survey: TimeSurvey;
  private readonly order = new OrderSurvey();
  private readonly coarse: CoarseClockSurvey;
  private readonly fileZone: FoundZone | undefined;
  private readonly zoneColumn: number;
  private readonly titleStart: TitleStart | undefined;
  private hasZoneAfterTimes = false;
  private firstRise = { from: Number.NaN, by: 0 };

  /** Without time columns, `step` gives the times. */
  constructor(
    private readonly columns: readonly GridColumn[],
    private readonly timeColumns: readonly number[],
    private readonly title: Title,
    private readonly options: FileOptions,
    private readonly step?: RowStep,
  ) {
    this.time = timeColumns.map((column) => columns[column]);
    this.name = listOf(this.time.map(({ name }) => name));
    this.join = joinerOf(this.time.map(({ name }) => name));
    this.coarse = new CoarseClockSurvey(columns, timeColumns);
    const named = zoneInNames(this.time);
    this.fileZone = named ?? zoneInTitle(title);
    this.zoneColumn = options.timezone || named ? -1 : zoneColumnOf(columns);
    this.titleStart = startInTitle(title, options.dates === 'excel' ? undefined : options.dates);
    this.survey = new TimeSurvey(this.name, options, {
      order: orderInNames(this.time),
      unit: this.time.length === 1 ? timeUnitOf(this.time[0]) : undefined,
      startOf: (clock) => this.anchorInTitle(clock),
    });
  }

  get isSettled(): boolean {
    return this.survey.isSettled;
  }

  textOf(cells: readonly string[]): string {
    const { timeColumns } = this;
    return timeColumns.length <= 1
      ? (cells[timeColumns[0]] ?? '')
      : this.join(timeColumns.map((column) => cells[column] ?? ''));
  }

  /** Returns a number that rises with the time, or NaN. */
  add(cells: readonly string[], line: number): number {
    const [text, zone] = splitZone(this.textOf(cells));
    const order = this.survey.add(text, line);
    if (Number.isNaN(order)) return order;
    this.hasZoneAfterTimes ||= zone !== undefined;
    this.order.add(order);
    this.coarse.add(order, cells);
    if (!(this.firstRise.by > 0)) this.firstRise = { from: order, by: order - this.firstRise.from };
    return order;
  }

  /** Throws if the file leaves something open, naming the flag that settles it. */
  clock(mark: DecimalMark, oddities: Oddities): RowClock {
    if (this.step) return this.steppingClock(this.step, oddities);
    const form = this.survey.form(mark);
    const description = `${this.name}: ${form.description}`;
    if (form.start !== undefined)
      return { description, zone: this.zoneOfStart(oddities), read: this.relative(form, form.start, oddities) };
    const { zone, zoneColumn, read } = form.isLocal ? this.local(form, oddities) : this.absolute(form);
    const finer = this.coarse.finer();
    const inZone = form.isLocal && zone ? `, in ${zone.split(',')[0]}` : '';
    const width = Math.max(...this.timeColumns, zoneColumn ?? 0) + 1;
    if (!finer) return { description: description + inZone, zone, zoneColumn, width, read };
    const refine = finer.refiner();
    return {
      description: `${description}${inZone}, made finer by ${listOf([this.columns[finer.column].name])}`,
      zone,
      zoneColumn,
      read: (cells, target, line) => checkRange(refine(read(cells, target, line), cells, target)),
    };
  }

  private get datasetZone(): Zone {
    return this.options.zoneOf(this.options.dataset);
  }

  private absolute(form: TimeForm): Omit<RowClock, 'description'> {
    // A row far down may lack the offset that the others have.
    const zone = this.options.timezone ?? this.fileZone?.zone;
    return { read: (cells, target) => form.read(this.textOf(cells), target, zone) };
  }

  private local(form: TimeForm, oddities: Oddities): Omit<RowClock, 'description'> {
    const { zoneColumn, hasZoneAfterTimes, options } = this;
    const isByRow = zoneColumn >= 0 || hasZoneAfterTimes;
    const common = isByRow ? undefined : this.describeZone(oddities);
    const found = options.timezone ? undefined : this.fileZone;
    const zones = new Map<string, NamedZone | null>();
    const zoneNamed = (name: string, line: number): Zone | undefined => {
      if (zones.size > MOST_ZONES) zones.clear();
      const named = getOrAdd(zones, name, () => zoneOfValue(name) ?? null);
      if (!named) noteUnknown(name, line, oddities);
      if (!named?.isAmbiguous) return named?.zone;
      if (!options.timezone) noteAmbiguous({ ...named, origin: `${quote(name)} on line ${line}` }, oddities);
      return options.timezone ?? named.zone;
    };
    const readIn = (zone: Zone | undefined, text: string, target: Target, line: number): bigint => {
      try {
        return form.read(text, target, zone);
      } catch (error) {
        if (!zone || zone === options.timezone || !(error instanceof InputError)) throw error;
        return readSkippedTime(form, zone, text, target, line, oddities);
      }
    };
    const origin = zoneColumn >= 0 ? `column ${quote(this.columns[zoneColumn].name)}` : 'the name after each time';
    return {
      zone: common ?? `each row's own zone, from ${origin}`,
      zoneColumn: zoneColumn < 0 ? undefined : zoneColumn,
      read: (cells, target, line) => {
        const [text, name = cells[zoneColumn]] = splitZone(this.textOf(cells));
        if (name) return readIn(zoneNamed(name, line) ?? found?.zone, text, target, line);
        const time = readIn(options.timezone ?? found?.zone, text, target, line);
        if (found?.place) noteSummerTime(found, found.place, msOf(time), line, oddities);
        return time;
      },
    };
  }

  /** Says which zone holds for the whole file, and notes what speaks against it. */
  private describeZone(oddities: Oddities): string {
    const { fileZone, datasetZone } = this;
    if (this.options.timezone) return `${this.options.timezone.name}, from --timezone`;
    if (fileZone?.isAmbiguous) noteAmbiguous(fileZone, oddities);
    if (fileZone) return `${fileZone.zone.name}, from ${fileZone.origin}`;
    const doubt = hintOfOtherZone(this.columns, this.time, this.title, datasetZone);
    if (doubt) oddities.add(doubt);
    return `${datasetZone.name}, the dataset's`;
  }

  private relative(form: TimeForm, start: bigint, oddities: Oddities): ReadRow {
    const { by } = this.firstRise;
    if (form.guessesUnit && by >= 1000 && Number.isInteger(by) && by % 60 !== 0) {
      oddities.add({
        text: `column ${this.name} is read as seconds, which puts ${by.toLocaleString('en-US')} s between its first rows: if it counts something finer, add --precision ms, us or ns`,
        remedies: ['ms', 'us', 'ns'].map((unit) => ['precision', unit]),
      });
    }
    const { restarts: given } = this.options;
    if (given === 'overlap' || (this.order.isUnsorted && !given))
      return (cells, target) => form.read(this.textOf(cells), target);
    const restarts = new Restarts(start, this.timeColumns[0], given ? undefined : oddities);
    return (cells, target, line) =>
      checkRange(restarts.place(form.read(this.textOf(cells), target), target, cells, line));
  }

  private steppingClock({ ns, per, offset, origin }: RowStep, oddities: Oddities): RowClock {
    const { start } = this.options;
    const anchor = start === undefined ? this.anchorInTitle(undefined) : { start, origin: '--start' };
    if (!anchor)
      throw new OpenQuestion(`its rows have a step, from ${origin}, and no time: give that of the first with --start`, [
        ['start'],
      ]);
    const counts = new BySource<{ rows: bigint }>();
    return {
      description: `one row every ${Number(ns) / Number(per) / 1e9} s (${origin}), from ${anchor.origin}`,
      zone: this.zoneOfStart(oddities),
      read(_, target) {
        const count = counts.of(target, () => ({ rows: 0n }));
        return checkRange(anchor.start + offset + (2n * count.rows++ * ns + per) / (2n * per));
      },
    };
  }

  /** Times of day go with the title's date. Other times count from its time. */
  private anchorInTitle(clock: bigint | undefined): Anchor | undefined {
    const { titleStart } = this;
    if (!titleStart || (clock === undefined && !titleStart.time.hasClock)) return undefined;
    const { time, text, origin } = titleStart;
    const sinceMidnight = ((time.wallMs % DAY_MS) + DAY_MS) % DAY_MS;
    const isTimeOfDay = clock !== undefined && (!time.hasClock || Math.abs(msOf(clock) - sinceMidnight) < msOf(clock));
    const wall = isTimeOfDay ? { ...time, wallMs: time.wallMs - sinceMidnight + msOf(clock), fractionNs: 0 } : time;
    const zone =
      zoneOfValue(titleStart.zone ?? '')?.zone ?? this.options.timezone ?? this.fileZone?.zone ?? this.datasetZone;
    const start = instantsOf(wall, zone, text)[0] - (isTimeOfDay ? nsOf(msOf(clock)) : 0n);
    return { start, origin: `${quote(text)} on ${origin}` };
  }

  /** For times that count from a start in the title, which may be doubtful itself. */
  private zoneOfStart(oddities: Oddities): string | undefined {
    const { titleStart } = this;
    if (this.options.start !== undefined || !titleStart) return undefined;
    if (!titleStart.isSure) {
      oddities.add({
        text: `its times count from ${quote(titleStart.text)} on ${titleStart.origin}: if that is not when it was recorded, add --start TIME`,
        remedies: [['start']],
      });
    }
    return titleStart.time.offsetMs === undefined && !titleStart.zone ? this.describeZone(oddities) : undefined;
  }
}

/** As in `Date (dd/mm/yyyy)`. */
function orderInNames(time: readonly GridColumn[]): DateOrder | undefined {
  const text = time.flatMap(({ name, aliases = [] }) => [name, ...aliases]).join(' ');
  const [, first] = /\b(dd?|tt|mm?|yy)[-/.](?:dd?|mm?)[-/.](?:yy|jj|dd)/i.exec(text) ?? [];
  return first === undefined ? undefined : /^m/i.test(first) ? 'mdy' : /^y/i.test(first) ? 'ymd' : 'dmy';
}

/** The file has a time that its own zone skipped, so its clock may not keep summer time. Throws for any other fault. */
function readSkippedTime(
  form: TimeForm,
  zone: Zone,
  text: string,
  target: Target,
  line: number,
  oddities: Oddities,
): bigint {
  const standard = zoneAt(zone.offsetAt(msOf(form.read(text, target, Zone.of('UTC'))) - DAY_MS));
  const remedy = ['timezone', standard.name] as const;
  oddities.note(
    'skipped time',
    () =>
      `${quote(text)} on line ${line} does not exist in ${zone.name}, and is read at ${standard.name}: if its clock never changes, add ${flagOf(remedy)}`,
    [remedy],
  );
  return form.read(text, target, standard);
}

function noteUnknown(name: string, line: number, oddities: Oddities): void {
  oddities.note(
    'unknown zone',
    (count) =>
      `the zone is unknown in ${count} of the rows, such as ${quote(name)} on line ${line}, so they are read as if they had none: --timezone gives one for all rows`,
    [['timezone']],
  );
}

function noteAmbiguous({ zone, origin }: FoundZone, oddities: Oddities): void {
  oddities.note(
    'ambiguous zone',
    () =>
      `the zone of ${origin} is read as ${zone.name}, and has other meanings: if one of those is meant, add --timezone ZONE`,
    [['timezone']],
  );
}

function noteSummerTime({ zone, origin }: FoundZone, place: Zone, ms: number, line: number, oddities: Oddities): void {
  if (place.offsetAt(ms) === zone.offsetAt(ms)) return;
  const remedy = ['timezone', place.name] as const;
  oddities.note(
    'summer time',
    (count) =>
      `all its times are read at ${zone.name}, from ${origin}, though ${place.name} had another offset in ${count} of the rows, first on line ${line}: if its clock was changed with the seasons, add ${flagOf(remedy)}`,
    [remedy],
  );
}
