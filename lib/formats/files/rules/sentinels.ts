// Numbers that stand for "no value": those that a title declares, and those that only look like it.

import { sumOf } from '../../../model/collections.js';
import { listOf, quote } from '../../../model/errors.js';
import { type Doubt, flagOf } from '../doubts.js';
import type { Title } from './title.js';

const MISSING_LABEL = /\b(missing|no ?data|fill ?value|null value|nan value|invalid value|bad value|fehlwerte?)\b/;
const COUNT_LABEL = /\b(count|number|rows|samples|records|points|percent|total)\b/;
const MISSING_SENTENCE =
  /\b(?:missing|no[ -]?data)\b[^\d-]{0,140}?(?:\bas|\bby|\bwith|\bis|\bare|[:=]) +"?(-\d[\d.]*\d|9{3}[\d.]*\d)|(-\d[\d.]*\d|9{3}[\d.]*\d)"? +(?:=|indicates|means|denotes|marks) +(?:an? )?(?:missing|no[ -]?data)/i;

const NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 99_999.9, 999_999, 9_999_999];
const LIMITS_OF_LOGGERS = [6999, 7999, 8888, 32_767, 2_147_483_647];
const USUAL = new Set([
  ...[...NINES, ...LIMITS_OF_LOGGERS].flatMap((size) => [size, -size]),
  -999.25,
  -32_768,
  65_535,
  -(2 ** 31),
  2 ** 32 - 1,
]);
/** Overloads, as 9.9e37, and the largest single. */
const HUGE = 1e30;
const MOST_SUSPECTS = 8;

export function missingInTitle({ facts, rows }: Title): string[] {
  const labelled = facts
    .filter(
      ({ words, value }) =>
        MISSING_LABEL.test(words) &&
        !COUNT_LABEL.test(words) &&
        /^(-\d[\d.]*|99[9.]+0*|\d(\.\d+)?e\+?\d\d)$/i.test(value),
    )
    .map(({ value }) => value);
  const told = rows.flatMap(
    ({ cells }) => MISSING_SENTENCE.exec(cells.join(' ').slice(0, 400))?.slice(1).join('') ?? [],
  );
  return [...new Set([...labelled, ...told])];
}

/** Watches one field's numbers for a usual stand-in that lies far from all the others. */
export class SentinelWatch {
  private least = Number.POSITIVE_INFINITY;
  private most = Number.NEGATIVE_INFINITY;
  private suspects: Map<number, { count: number; readonly line: number }> | undefined;

  constructor(readonly name: string) {}

  add(value: number, line: number): void {
    const size = Math.abs(value);
    if (size >= 99 && (USUAL.has(value) || (size >= HUGE && size !== Number.POSITIVE_INFINITY))) {
      this.suspects ??= new Map();
      const suspect = this.suspects.get(value) ?? { count: 0, line };
      suspect.count++;
      if (this.suspects.size < MOST_SUSPECTS) this.suspects.set(value, suspect);
      if (this.suspects.has(value)) return;
    }
    if (value < this.least) this.least = value;
    if (value > this.most) this.most = value;
  }

  found(): { value: number; count: number; line: number }[] {
    const { least, most } = this;
    const standsOut = (value: number, count: number): boolean => {
      if (least > most) return value <= -999 || value >= 9999;
      if (value <= -999 && value < least && count > 1) return true;
      const distance = Math.max(least - value, value - most);
      const isOfOtherSize = Math.abs(value) >= 2 * Math.max(-least, most) || (value < 0 && value < 2 * least);
      // One 99 is too common a reading to be worth a question.
      const isRare = value < 0 || value > 100 || count > 1;
      return isRare && isOfOtherSize && (distance > most - least || value <= -999);
    };
    return [...(this.suspects ?? [])].flatMap(([value, { count, line }]) =>
      standsOut(value, count) ? [{ value, count, line }] : [],
    );
  }
}

export function doubtOfSentinels(watches: Iterable<SentinelWatch>): Doubt[] {
  const found = [...watches].flatMap((watch) => watch.found().map((each) => ({ ...each, name: watch.name })));
  if (found.length === 0) return [];
  const values = [...new Set(found.map(({ value }) => value))].slice(0, MOST_SUSPECTS);
  const names = [...new Set(found.map(({ name }) => name))];
  const count = sumOf(found, (each) => each.count);
  const remedy = ['missing', values.join(',')] as const;
  const where = `${names.length === 1 ? quote(names[0]) : listOf(names, 6)}, ${count.toLocaleString('en-US')} in all and first on line ${Math.min(...found.slice(0, 1000).map(({ line }) => line))}`;
  const text = `${values.join(' and ')} in ${where}, may stand for no value, and would count in every statistic: if so, add ${flagOf(remedy)}, which holds for all columns`;
  return [{ text, remedies: [remedy] }];
}
