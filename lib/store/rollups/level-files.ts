import { type Group, groupAt } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { bucketAt, LEVELS, type Level, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { ALL_TIME, intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { filePeriodOf, levelFolder, levelKey, levelPrefix, parseLevelKey } from './keys.js';

export interface LevelFile {
  readonly key: string;
  readonly group: number;
  readonly file: Span;
}

/** Up to this many files are asked for by name, since a listing costs as much as twelve reads. */
const MOST_GUESSED = 2;
/** Clocks have never gone back by this much within a day, so keys cannot be further out of time order. */
const DISORDER_MS = 3 * HOUR_MS;
const KEYS_PER_LISTING = 1000;

/** Gives a level's files that may overlap a span, in order. The cost follows the files that exist, not the span. */
export async function* levelFiles(
  context: Context,
  dataset: Dataset,
  level: Level,
  groups: readonly Group[],
  wanted: Span,
  withSiblings = false,
): AsyncGenerator<LevelFile> {
  const zone = Zone.of(dataset.timezone);
  const span = intersect(wanted, ALL_TIME);
  if (isEmpty(span)) return;
  const files = [bucketAt(zone, filePeriodOf(level), span.from)];
  while (files.length <= MOST_GUESSED && files[files.length - 1].to < span.to)
    files.push(bucketAt(zone, filePeriodOf(level), files[files.length - 1].to));
  if (files.length <= MOST_GUESSED && !withSiblings) {
    for (const file of files)
      for (const { index } of groups) yield { key: levelKey(groupAt(dataset, index), level, file), group: index, file };
    return;
  }

  const earliestWall = Math.min(zone.wallAt(files[0].from), files[0].from + zone.offsetAt(files[0].from + DAY_MS));
  let waiting: LevelFile[] = [];
  const release = (beforeMs: number): LevelFile[] => {
    const ready = waiting
      .filter(({ file }) => file.from < beforeMs)
      .sort((a, b) => a.file.from - b.file.from || a.group - b.group);
    waiting = waiting.filter(({ file }) => file.from >= beforeMs);
    return ready;
  };
  const expected = Math.min(
    KEYS_PER_LISTING,
    (Math.ceil((span.to - span.from) / typicalMs(filePeriodOf(level))) + 2) * dataset.groups,
  );
  for await (const key of listKeys(
    context.objects,
    levelPrefix(dataset, level),
    levelFolder(dataset, level, earliestWall),
    expected,
  )) {
    const parsed = parseLevelKey(zone, level, key);
    if (!parsed || (parsed.isSibling && !withSiblings)) continue;
    if (parsed.file.from >= span.to + DISORDER_MS) break;
    if (overlaps(parsed.file, span) && groups.some(({ index }) => index === parsed.group))
      waiting.push({ key, ...parsed });
    if (waiting.length > 0 && waiting[0].file.from < parsed.file.from - DISORDER_MS)
      yield* release(parsed.file.from - DISORDER_MS);
  }
  yield* release(Number.POSITIVE_INFINITY);
}

/** Gives the levels that have files, though the configuration no longer has them. */
export async function formerLevels(context: Context, dataset: Dataset): Promise<Level[]> {
  const others = LEVELS.filter((level) => !dataset.levels.includes(level));
  const firsts = await Promise.all(
    others.map((level) => listKeys(context.objects, levelPrefix(dataset, level), undefined, 1).next()),
  );
  return others.filter((_, index) => !firsts[index].done);
}
