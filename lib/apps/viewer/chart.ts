import uPlot from 'uplot';
import { bucketsOver, parsePeriod, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import { formatMs } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { element, tagsText } from './dom.js';
import { levelName, type Point, periodFor, type Trace, withGaps } from './trace.js';

const COLOURS = ['#1f7fe0', '#e8710a', '#16a06a', '#a558d6', '#d9436b', '#0e9fb5'];
const AXIS = {
  stroke: '#7b8899',
  font: '12px Inter, system-ui, sans-serif',
  grid: { stroke: '#8896aa22', width: 1 },
  ticks: { show: false },
};
const HEIGHT = 190;
const PIXELS_PER_TICK = 110;

export interface ChartOptions {
  readonly span: Span;
  readonly zone: Zone;
  readonly onZoom: (span: Span) => void;
}

/** Draws a line with its min-to-max band into a new figure at the end of `parent`. */
export function drawChart(parent: HTMLElement, trace: Trace, { span, zone, onZoom }: ChartOptions): uPlot {
  const { id, field, units, description, stream, tags } = trace.channel;
  const readout = element('output', trace.points.length > 0 ? levelName(trace.per) : 'nothing in this range');
  const idle = readout.textContent;
  const title = element(
    'span',
    element('strong', description ?? field),
    units ? ` (${units}) ` : ' ',
    element('small', `${stream} ${tagsText(tags)}`),
  );
  const plotArea = element('div');
  parent.append(element('figure', element('figcaption', title, readout), plotArea));

  const points = withGaps(trace);
  const times = points.map(
    (point, index) => point?.ms ?? ((points[index - 1] as Point).ms + (points[index + 1] as Point).ms) / 2,
  );
  const valuesOf = (key: 'avg' | 'min' | 'max'): (number | null)[] => points.map((point) => point?.[key] ?? null);
  const colour = COLOURS[id % COLOURS.length];
  const edge = { stroke: 'transparent', points: { show: false } };
  const lonely = points.flatMap((point, index) =>
    point && (points.length < 120 || (!points[index - 1] && !points[index + 1])) ? [index] : [],
  );
  const tickPeriod = parsePeriod(periodFor(span, Math.max(2, plotArea.clientWidth / PIXELS_PER_TICK)));
  const options: uPlot.Options = {
    width: plotArea.clientWidth,
    height: HEIGHT,
    padding: [12, 28, 0, 0],
    legend: { show: false },
    cursor: { y: false, sync: { key: 'time' }, drag: { x: true, y: false, setScale: false }, points: { show: false } },
    scales: { x: { time: false, range: [span.from, span.to] } },
    series: [
      {},
      edge,
      edge,
      { stroke: colour, width: 1.5, points: { show: true, size: 4, fill: colour, filter: lonely } },
    ],
    bands: [{ series: [1, 2], fill: `${colour}30` }],
    axes: [
      {
        ...AXIS,
        size: 28,
        splits: () => [...bucketsOver(zone, tickPeriod, span)].map(({ from }) => from).filter((ms) => ms >= span.from),
        values: (_, ticks) => ticks.map((ms) => tickLabel(ms, zone, typicalMs(tickPeriod))),
      },
      { ...AXIS, size: 64, values: (_, ticks) => ticks.map(short) },
    ],
    hooks: {
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 3 && plot.cursor.event)
            onZoom({ from: Math.floor(plot.posToVal(left, 'x')), to: Math.ceil(plot.posToVal(left + width, 'x')) });
        },
      ],
      setCursor: [
        ({ cursor }) => {
          const point = points[cursor.idx ?? -1];
          readout.textContent = point
            ? `${point.time.replace('T', ' ')}   ${short(point.avg)}${trace.per ? ` (${short(point.min)} to ${short(point.max)})` : ''}`
            : idle;
        },
      ],
    },
  };
  return new uPlot(options, [times, valuesOf('max'), valuesOf('min'), valuesOf('avg')], plotArea);
}

function short(value: number): string {
  return Math.abs(value) >= 1e7 ? value.toExponential(2) : String(Number(value.toPrecision(6)));
}

function tickLabel(ms: number, zone: Zone, stepMs: number): string {
  const wall = formatMs(zone.wallAt(ms), Zone.of('UTC')).replace('Z', '');
  if (stepMs > 20 * DAY_MS) return wall.slice(0, 7);
  if (wall.endsWith('T00:00:00')) return wall.slice(0, 10);
  return wall.slice(11, stepMs >= MINUTE_MS ? 16 : stepMs >= SECOND_MS ? 19 : undefined);
}
