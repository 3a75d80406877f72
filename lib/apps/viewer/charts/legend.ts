// Under each plot: every line's value at the cursor, and its statistics for the range on screen.

import { lowerBound } from '../../../model/collections.js';
import { counted, countText } from '../../counts.js';
import type { TracePoint } from '../data/trace.js';
import { element, swatch } from '../dom.js';
import { numberText, withUnits } from '../wording.js';
import type { ChartLine, TimeAxis } from './figure.js';
import { momentText } from './time-axis.js';

const HEADINGS = ['Min', 'Mean', 'Max', 'Std dev', 'Count'];
/** A point that is further from the cursor than this share of the range is not at it. */
const NEARNESS = 0.05;

type ShownValue = readonly [value?: string, remark?: string];

export interface Legend {
  readonly node: HTMLElement;
  showValuesAt(ms: number | undefined, axis: TimeAxis): void;
}

export function lineName({ label, units }: ChartLine): string {
  return withUnits(label, units);
}

export function legendOf(all: readonly ChartLine[], name: string): Legend {
  const lines = all.filter(({ colour }) => colour);
  const times = lines.map(({ trace, shiftMs }) => trace.points.map(({ ms }) => ms + shiftMs));
  const values = lines.map(() => element('td', { className: 'at-cursor' }));
  const rows = lines.map((line, index) => {
    const heading = element('th', { scope: 'row' }, swatch(line.colour as string), lineName(line));
    const remark = remarkOn(line);
    const cells = remark
      ? [element('td', { colSpan: HEADINGS.length, className: 'quiet' }, remark)]
      : figuresOf(line).map((text) => element('td', {}, text));
    return element('tr', {}, heading, values[index], ...cells);
  });
  const hasFigures = lines.some((line) => !remarkOn(line));
  const head = ['At cursor', ...HEADINGS].map((text, index) =>
    element('th', { scope: 'col', className: index === 0 ? 'at-cursor' : '' }, index === 0 || hasFigures ? text : ''),
  );
  const top = element('thead', {}, element('tr', {}, element('td'), ...head));
  const table = element('table', { className: 'legend' }, top, element('tbody', {}, ...rows));
  return {
    node: element('div', { className: 'scrolls', role: 'group', ariaLabel: `Statistics of ${name}` }, table),
    showValuesAt(ms, axis) {
      const { span } = axis;
      head[0].textContent = ms === undefined ? 'At cursor' : momentText(ms, axis, 1 / 200);
      for (const [index, line] of lines.entries()) {
        const [value = '', remark] =
          ms === undefined ? [] : valueAt(line, times[index], ms, NEARNESS * (span.to - span.from));
        values[index].replaceChildren(value, element('small', {}, remark ? ` ${remark}` : ''));
      }
    },
  };
}

function remarkOn({ trace: { kind, points, totals, isCutShort }, absence }: ChartLine): string | undefined {
  if (absence) return absence;
  if (isCutShort) return `only the first ${counted(points.length, 'event')}: zoom in for the rest`;
  if (kind === 'text' && points.length > 0) return counted(points.length, 'event');
  return totals ? undefined : 'no samples in this range';
}

function figuresOf({ trace: { totals } }: ChartLine): string[] {
  if (!totals) return [];
  const { min, avg, max, m2, count } = totals;
  const deviation = count > 1 ? numberText(Math.sqrt(m2 / (count - 1)), 4) : '';
  return [...[min, avg, max].map((value) => numberText(value)), deviation, countText(count)];
}

function valueAt(line: ChartLine, times: readonly number[], ms: number, nearMs: number): ShownValue {
  const { points, kind, held } = line.trace;
  const after = lowerBound(times, ms);
  const before = times[after] === ms ? after : after - 1;
  if (kind === 'boolean' && held) {
    const value = points[before]?.avg ?? held.before;
    if (value === undefined || ms > held.untilMs + line.shiftMs) return [];
    return [value === 0 || value === 1 ? String(value === 1) : `${Math.round(100 * value)}% true`];
  }
  const isInBucket = ms < (points[before]?.endMs ?? Number.NEGATIVE_INFINITY) + line.shiftMs;
  const nearest = isInBucket || after === times.length || ms - times[before] < times[after] - ms ? before : after;
  return isInBucket || Math.abs(times[nearest] - ms) <= nearMs ? readingOf(points[nearest], line) : [];
}

function readingOf({ avg, min, max, text }: TracePoint, { trace }: ChartLine): ShownValue {
  if (trace.kind === 'text') return [text];
  const remark = min < max ? `${numberText(min, 3)} to ${numberText(max, 3)}` : text;
  return [numberText(avg, min < max ? 5 : 7), remark && `(${remark})`];
}
