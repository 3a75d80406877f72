// Where a level and raw data are both exact, this says when raw data costs less.

import { sumOf } from '../../model/collections.js';
import type { Level } from '../../model/time/calendar.js';
import { bucketAt, firstStartFrom, PERIODS, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { coalesce, intersect, lengthOf, without } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import type { Coverage } from '../../store/channel-files/group-reader.js';
import { filePeriodOf } from '../../store/rollups/keys.js';

/** Raw data costs less within this span, if the query has no more than so many samples there. */
export interface RawOffer {
  readonly span: Span;
  readonly mostSamples: number;
}

/** Fewer of a level's files than this are fetched in one go, and so cost no more than a channel file does. */
const LEAST_FILES = 8;
/** Fetching and decoding one of a level's files takes about as long as this many samples of a channel file do. */
const SAMPLES_PER_FILE = 10_000;
const MOST_SAMPLES = 2_000_000;

/** A level whose files are longer than a day has no more of them than there are channel files. */
export function mayBeCheaperRaw(level: Level, span: Span): boolean {
  const fileMs = typicalMs(filePeriodOf(level));
  return fileMs <= DAY_MS && lengthOf(span) >= LEAST_FILES * fileMs;
}

/** Offers the longest span of whole buckets that every group has in its channel files, if that could pay. */
export function rawOffer(zone: Zone, level: Level, span: Span, groups: readonly Coverage[]): RawOffer | undefined {
  const inFiles = coalesce(groups.flatMap((group) => group.inFiles));
  const dataMsIn = (each: Span): number => sumOf(inFiles, (data) => lengthOf(intersect(data, each)));
  const period = PERIODS[level];
  const [longest] = without(
    [span],
    groups.flatMap(({ inParts }) => inParts),
  )
    .map(({ from, to }) => ({
      from: firstStartFrom(zone, period, from),
      to: to < span.to ? bucketAt(zone, period, to).from : to,
    }))
    .sort((a, b) => dataMsIn(b) - dataMsIn(a));
  const files = longest ? dataMsIn(longest) / typicalMs(filePeriodOf(level)) : 0;
  const mostSamples = Math.min(MOST_SAMPLES, files * groups.length * SAMPLES_PER_FILE);
  const isHopeless = files < LEAST_FILES || groups.every(({ samplesPerChannel }) => samplesPerChannel > mostSamples);
  return isHopeless ? undefined : { span: longest, mostSamples };
}
