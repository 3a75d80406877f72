// Where a file says which zone its times are in: the time column's name, a column of zones, or the title.
import { quote } from '../../../model/errors.js';
import type { Zone } from '../../../model/time/zone.js';
import { type Doubt, flagOf } from '../doubts.js';
import type { GridColumn } from '../grid/grid.js';
import { factNamed, plainWordsOf, type Title, whereIs } from './title.js';
import { type NamedZone, zoneInText, zoneOfValue } from './zone-names.js';

export interface FoundZone extends NamedZone {
  /** Where the file says so. */
  readonly origin: string;
}

const ZONE_LABEL =
  /^(data |logger |time ?stamp )?(time ?zone|tz|zeitzone|fuseau horaire|(utc|gmt|tz|time ?zone) ?offset|offset (from|to) (utc|gmt))( (cd|code|name|id|h|hrs?|hours|min|minutes|s|sec|seconds|utc|gmt))?$/;
const ABOUT_ALL_TIMES =
  /\b(times|time ?stamps|dates|all data)\b[^.;]{0,40}\b(in|are|as)\b|\btime( ?stamp)? (is )?in\b|\btime (standard|reference|base)\b/i;

export function zoneInNames(time: readonly GridColumn[]): FoundZone | undefined {
  for (const text of time.flatMap(({ name, aliases = [] }) => [name, ...aliases])) {
    const found = zoneInText(text);
    if (found) return { ...found, origin: `the header ${quote(text)}` };
  }
  return undefined;
}

export function saysZone(name: string): boolean {
  return ZONE_LABEL.test(plainWordsOf(name));
}

/** The index of a column that gives each row's zone, or -1. */
export function zoneColumnOf(columns: readonly GridColumn[]): number {
  return columns.findIndex(({ name, cells }) => {
    const filled = cells.filter((cell) => cell !== '');
    return saysZone(name) && filled.length > 0 && filled.every(zoneOfValue);
  });
}

export function zoneInTitle(title: Title): FoundZone | undefined {
  const labelled = title.facts.flatMap((fact) => {
    const found = ZONE_LABEL.test(fact.words) && zoneOfValue(fact.value);
    return found ? [{ ...found, origin: whereIs(fact) }] : [];
  });
  // Beside a place, an offset holds for all rows, and the place shows where that is doubtful.
  const [place, offset] = [true, false].map((wanted) =>
    labelled.findLast(({ zone }) => zone.name.includes('/') === wanted),
  );
  if (offset ?? place) return offset ? { ...offset, place: place?.zone ?? offset.place } : place;
  for (const { cells, line } of title.rows) {
    const text = cells.join(' ').trim();
    const found = text.length < 400 && ABOUT_ALL_TIMES.test(text) && zoneInText(text);
    if (found) return { ...found, origin: `line ${line}` };
  }
  return undefined;
}

/** For times that are read in the dataset's zone, though something in the file speaks of another. */
export function hintOfOtherZone(
  columns: readonly GridColumn[],
  time: readonly GridColumn[],
  title: Title,
  used: Zone,
): Doubt | undefined {
  const doubt = (hint: string, zone?: Zone): Doubt => ({
    text: `its times are read in ${used.name}, the dataset's zone, but ${hint}: if they are in another, add ${flagOf(['timezone', zone?.name ?? 'ZONE'])}`,
    remedies: zone ? [['timezone', zone.name], ['timezone']] : [['timezone']],
  });
  const labelled = factNamed(title, /\btime ?zone\b|\b(utc|gmt) ?offset\b/);
  const named = labelled && zoneOfValue(labelled.value)?.zone;
  if (labelled && named !== used)
    return doubt(`${whereIs(labelled)} has ${quote(`${labelled.label}: ${labelled.value}`)}`, named);
  for (const { cells, line } of title.rows) {
    const zone = zoneInText(cells.join(' ').trim())?.zone;
    if (zone && zone !== used) return doubt(`line ${line} names ${zone.name}`, zone);
  }
  const column = columns.find(({ name, cells }) => saysZone(name) && cells.some((cell) => cell !== ''));
  if (column) return doubt(`column ${quote(column.name)} has zones that Millrace does not know`);
  const local = time.find(({ name, unit = '' }) =>
    /\b(local|lst|ldt|lt|ortszeit|(utc|gmt) \d+)\b/.test(plainWordsOf(`${name} ${unit}`)),
  );
  return local && used.name === 'UTC' ? doubt(`column ${quote(local.name)} says that they are local`) : undefined;
}
