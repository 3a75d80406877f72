// MQTT's topic filters, as sets of topics. A broker may send a copy of a message for each subscription that it fits.
import { sharePrefixOf } from '../../model/topic.js';

/** A topic of n levels fits about 2^(n+1) filters, so only this many of its levels are varied one by one. */
const MOST_VARIED_LEVELS = 9;

function levelsOf(filter: string): string[] {
  return filter.slice(sharePrefixOf(filter).length).split('/');
}

function isWildcard(level: string): boolean {
  return level === '+' || level === '#';
}

/** A wildcard in the first level does not reach the broker's own topics, which start with `$`. */
function isHiddenFrom(wide: readonly string[], narrow: readonly string[]): boolean {
  return isWildcard(wide[0]) && narrow[0].startsWith('$');
}

/** Whether every topic that fits `narrower` also fits `filter`. A topic is a filter that only it fits. */
export function filterCovers(filter: string, narrower: string): boolean {
  const [wide, narrow] = [levelsOf(filter), levelsOf(narrower)];
  if (isHiddenFrom(wide, narrow)) return false;
  for (const [index, level] of wide.entries()) {
    if (level === '#') return true;
    if (index >= narrow.length || narrow[index] === '#' || (level !== '+' && level !== narrow[index])) return false;
  }
  return wide.length === narrow.length;
}

/** Whether any topic fits both. */
export function overlap(first: string, second: string): boolean {
  const [a, b] = [levelsOf(first), levelsOf(second)];
  if (isHiddenFrom(a, b) || isHiddenFrom(b, a)) return false;
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    if (a[index] === '#' || b[index] === '#') return true;
    if (index >= Math.min(a.length, b.length)) return false;
    if (a[index] !== b[index] && a[index] !== '+' && b[index] !== '+') return false;
  }
  return true;
}

export function anyOverlap(filters: readonly string[]): boolean {
  return filters.some((filter, index) => filters.slice(0, index).some((other) => overlap(filter, other)));
}

/** Leaves out each filter that brings nothing more than another of its `$share` group, or of none. */
export function withoutCovered(filters: readonly string[]): string[] {
  const distinct = [...new Set(filters)];
  const isCovered = (filter: string): boolean =>
    distinct.some(
      (other) => other !== filter && sharePrefixOf(other) === sharePrefixOf(filter) && filterCovers(other, filter),
    );
  return distinct.filter((filter) => !isCovered(filter));
}

/** Puts one wider filter in the place of any two of a group that overlap, until no topic fits two. */
export function widenedApart(filters: readonly string[]): string[] {
  for (const [index, first] of filters.entries()) {
    const prefix = sharePrefixOf(first);
    const second = filters.slice(index + 1).find((other) => sharePrefixOf(other) === prefix && overlap(first, other));
    if (second === undefined) continue;
    const [a, b] = [levelsOf(first), levelsOf(second)];
    const open = Math.min(...[a, b].map((levels) => (levels.at(-1) === '#' ? levels.length - 1 : Infinity)));
    const levels = a.slice(0, open).map((level, at) => (level === b[at] ? level : '+'));
    const joined = prefix + [...levels, ...(open < Infinity ? ['#'] : [])].join('/');
    return widenedApart([joined, ...filters.filter((filter) => filter !== first && filter !== second)]);
  }
  return [...filters];
}

/** The filters by which a topic may have come. */
export function filtersFitting(topic: string): string[] {
  const levels = topic.split('/');
  const filters = ['#'];
  let starts = [''];
  for (const [index, level] of levels.slice(0, MOST_VARIED_LEVELS).entries()) {
    starts = starts.flatMap((start) => [level, '+'].map((next) => (index === 0 ? next : `${start}/${next}`)));
    filters.push(...starts.map((start) => `${start}/#`));
  }
  const rest = levels.slice(MOST_VARIED_LEVELS);
  for (const tail of [rest, rest.map(() => '+')]) filters.push(...starts.map((start) => [start, ...tail].join('/')));
  return [...new Set(filters)].filter((filter) => filter !== '');
}
