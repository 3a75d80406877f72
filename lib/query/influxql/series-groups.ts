// The series of a result: one for each measurement and each set of values of the tags that it groups by.

import { compareUtf8, getOrAdd, groupBy } from '../../model/collections.js';
import { type Source, sourceKey, type Tags, tagValue } from '../../model/source.js';
import type { Line, TimedValue } from './functions/points.js';
import { page } from './limit-offset.js';
import type { ResolvedSelect } from './resolve.js';
import { SESSION_TAG, tagSetsOf, tagsOf } from './schema.js';

export interface SeriesGroup {
  readonly name: string;
  /** There is one value for each key. */
  readonly values: readonly string[];
}

/** The same group always gets the same object. */
export class SeriesGroups {
  private readonly byValues = new Map<string, SeriesGroup>();
  private readonly bySource = new Map<string, SeriesGroup>();

  constructor(private readonly resolved: ResolvedSelect) {}

  of(source: Source): SeriesGroup {
    return getOrAdd(this.bySource, sourceKey(source), () => this.named(source.stream, tagsOf(source)));
  }

  /** Gives the groups that the stored names allow, whether or not they have samples in the range. */
  possible(fields?: readonly string[]): Set<SeriesGroup> {
    const { stored, condition, keys } = this.resolved;
    const bySession = [...keys, ...condition.tagKeys].includes(SESSION_TAG);
    const found = new Set<SeriesGroup>();
    for (const family of stored?.families ?? [])
      if (!fields || family.fields.some(([field]) => fields.includes(field)))
        for (const tags of tagSetsOf(family, bySession))
          if (condition.admits(tags)) found.add(this.named(family.stream, tags));
    return found;
  }

  private named(name: string, tags: Tags): SeriesGroup {
    const values = this.resolved.keys.map((key) => tagValue(tags, key) ?? '');
    return getOrAdd(this.byValues, JSON.stringify([name, values]), () => ({ name, values }));
  }
}

export function compareGroups(a: SeriesGroup, b: SeriesGroup): number {
  const differing = a.values.findIndex((value, index) => value !== b.values[index]);
  return compareUtf8(a.name, b.name) || (differing < 0 ? 0 : compareUtf8(a.values[differing], b.values[differing]));
}

/** SLIMIT and SOFFSET count in each measurement, in the order of InfluxDB's index: by the keys that a series has first. */
export function pageOfGroups(groups: Iterable<SeriesGroup>, { keys, series }: ResolvedSelect): Set<SeriesGroup> {
  const indexed = Array.from(groups, (group) => {
    const key = [...keys.filter((_, index) => group.values[index]), ...group.values.filter(Boolean)].join('|');
    return { group, key };
  }).sort((a, b) => compareUtf8(a.key, b.key));
  const byName = groupBy(
    indexed.map(({ group }) => group),
    ({ name }) => name,
  );
  return new Set([...byName.values()].flatMap((ofMeasurement) => [...page(ofMeasurement, series)]));
}

/** Each line is in order of time. */
export type Lines = Map<SeriesGroup, Line>;

/** Each series is worked out only as it is gone through, which can be done once. */
export type LazyLines = ReadonlyMap<SeriesGroup, Iterable<TimedValue>>;
