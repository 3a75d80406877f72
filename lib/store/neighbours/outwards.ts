// Going through stored data outwards from a point in time, in steps that start small, since most searches end soon.

import type { Group } from '../../model/config/lookup.js';
import { bucketAt, type Level, typicalMs } from '../../model/time/calendar.js';
import { intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import { collect } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { daysWithParts, type Part } from '../raw/parts.js';
import { filePeriodOf } from '../rollups/keys.js';
import { type LevelFile, levelFiles } from '../rollups/level-files.js';
import type { Side } from './samples.js';

/** This is a span, with all the raw parts that overlap it. */
export interface PartsInSpan {
  readonly span: Span;
  readonly parts: readonly Part[];
}

const MOST_PARTS_PER_STEP = 64;
const FIRST_PAGE = 4;
const NEARBY_FILES = 32;

/** Gives adjoining spans that cover all raw data of `span`, nearest first. */
export async function* partsOutwards(
  context: Context,
  group: Group,
  span: Span,
  side: Side,
): AsyncGenerator<PartsInSpan> {
  const isBefore = side === 'before';
  let [rest, most] = [span, 1];
  let held: Part[] = [];
  /** `held` has all parts of `rest` as far as `edge`. */
  function* stepsTo(edge: number): Generator<PartsInSpan> {
    const nearEnds = held.map((part) => (isBefore ? part.to : part.from)).sort((a, b) => (isBefore ? b - a : a - b));
    for (let taken = 0; taken < nearEnds.length; most = Math.min(2 * most, MOST_PARTS_PER_STEP)) {
      taken += most;
      const step = intersect(rest, nearSide(rest, nearEnds[taken] ?? edge, side));
      if (isEmpty(step)) continue;
      yield { span: step, parts: held.filter((part) => overlaps(part, step)) };
      rest = farSide(rest, step, side);
    }
    held = [];
  }
  for await (const { day, parts } of daysWithParts(context, group, span, isBefore, FIRST_PAGE)) {
    held = held.concat(parts.filter((part) => overlaps(part, span)));
    if (held.length >= most) yield* stepsTo(isBefore ? day.from : day.to);
  }
  yield* stepsTo(isBefore ? span.from : span.to);
}

/** Gives a level's files that may overlap `span`, nearest first. */
export async function* nearestFiles(
  context: Context,
  group: Group,
  level: Level,
  span: Span,
  side: Side,
): AsyncGenerator<LevelFile> {
  const period = filePeriodOf(level);
  const near = side === 'before' ? span.to - 1 : span.from;
  let rest = span;
  for (const files of [0, NEARBY_FILES, undefined]) {
    const far = files === undefined ? undefined : near + (side === 'before' ? -files : files) * typicalMs(period);
    const edge = far === undefined ? span : bucketAt(group.zone, period, Math.round(far));
    const step = intersect(rest, nearSide(rest, side === 'before' ? edge.from : edge.to, side));
    if (isEmpty(step)) continue;
    const found = await collect(levelFiles(context, group.dataset, level, [group], step));
    yield* side === 'before' ? found.reverse() : found;
    rest = farSide(rest, step, side);
  }
}

function nearSide(span: Span, edge: number, side: Side): Span {
  return side === 'before' ? { from: edge, to: span.to } : { from: span.from, to: edge };
}

function farSide(span: Span, near: Span, side: Side): Span {
  return side === 'before' ? { from: span.from, to: near.from } : { from: near.to, to: span.to };
}
