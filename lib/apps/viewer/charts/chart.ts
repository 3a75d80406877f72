// One plot: numbers as lines in a band from minimum to maximum, booleans as steps, and text as events.
import uPlot from 'uplot';
import type { TracePoint } from '../data/trace.js';
import { numberText } from '../wording.js';
import { drawEvents, LANE_HEIGHT } from './events.js';
import type { ChartLine, TimeAxis } from './figure.js';
import { longestBridgedStep } from './gaps.js';
import { ticksOf } from './time-axis.js';

const FAINT = '#8896aa2c';
const PIXELS_PER_TICK = 85;
const AXIS_WIDTH = 64;
const UNITS_WIDTH = 16;
const MOST_AXES = 4;
const MOST_MARKED_POINTS = 60;
/** A plot has one value for each time, so samples that share one are drawn this far apart. */
const HAIR_MS = 0.001;

type Spot = readonly [ms: number, point: Pick<TracePoint, 'avg' | 'min' | 'max'> | null];

export interface ChartOptions {
  /** Asked at each drawing, since a gesture moves it. */
  readonly axis: () => TimeAxis;
  /** Of a plot that has numbers. */
  readonly height: number;
  /** The most axes that any plot has. All leave room for them, so that their times line up. */
  readonly axisCount: number;
}

function scaleOf({ trace, units = '' }: ChartLine): string {
  return trace.kind === 'boolean' ? 'boolean' : `in ${units}`;
}

/** Lines share a scale if they have the same units. */
export function scalesOf(lines: readonly ChartLine[]): string[] {
  return [...new Set(lines.filter(({ trace }) => trace.kind !== 'text').map(scaleOf))];
}

export function drawChart(area: HTMLElement, lines: readonly ChartLine[], options: ChartOptions): uPlot {
  const { color: ink } = getComputedStyle(area);
  const scales = scalesOf(lines);
  const events = lines.filter(({ trace }) => trace.kind === 'text');
  const drawn = lines.filter((line) => !events.includes(line)).sort((a, b) => +!!a.colour - +!!b.colour);
  const [series, bands, lineData]: [uPlot.Series[], uPlot.Band[], uPlot.AlignedData[]] = [[{}], [], []];
  for (const line of drawn) {
    const spots = spotsOf(line, options.axis());
    const hasBand = line.trace.per !== undefined && !line.isStatistic;
    const keys = hasBand ? (['max', 'min', 'avg'] as const) : (['avg'] as const);
    lineData.push([spots.map(([ms]) => ms), ...keys.map((key) => spots.map(([, point]) => point?.[key] ?? null))]);
    const style = {
      scale: scaleOf(line),
      paths: line.trace.kind === 'boolean' ? uPlot.paths.stepped?.({ align: 1 }) : undefined,
    };
    if (hasBand) {
      bands.push({ series: [series.length, series.length + 1], fill: `${line.colour}30` });
      series.push(...[0, 1].map(() => ({ ...style, stroke: 'transparent', points: { show: false } })));
    }
    const marked = markedTimes(spots);
    const filter = ({ data }: uPlot): number[] => [...data[0]].flatMap((ms, index) => (marked.has(ms) ? [index] : []));
    const hasMarks = marked.size > 0 && line.colour !== undefined && line.trace.kind === 'number';
    series.push({
      ...style,
      stroke: line.colour ?? FAINT,
      width: line.colour ? 1.5 : 1,
      points: hasMarks ? { show: true, size: 4, fill: line.colour, filter } : { show: false },
    });
  }

  const style = { stroke: ink, font: '12px system-ui, sans-serif', ticks: { show: false } };
  const grid = { stroke: '#8896aa26', width: 1 };
  const ticks = (): Map<number, string> =>
    ticksOf(options.axis(), Math.max(3, (area.clientWidth - AXIS_WIDTH) / PIXELS_PER_TICK));
  const room = Math.min(options.axisCount, area.clientWidth < 600 ? 2 : MOST_AXES);
  const unitsOn = (scale: string): string =>
    (scales.length > 1 && scale !== 'boolean' && drawn.find((line) => scaleOf(line) === scale)?.units) || '';
  const valueAxes = scales.slice(0, room).map(
    (scale, index): uPlot.Axis => ({
      ...style,
      scale,
      side: index === 0 ? 3 : 1,
      size: AXIS_WIDTH - (unitsOn(scale) ? UNITS_WIDTH : 0),
      gap: 2,
      ...(unitsOn(scale) && {
        label: unitsOn(scale),
        labelSize: UNITS_WIDTH,
        labelGap: index === 0 ? 0 : -8,
        labelFont: style.font,
      }),
      grid: { ...grid, show: index === 0 },
      ...(scale === 'boolean'
        ? { splits: [0, 1], values: ['false', 'true'] }
        : { values: (_, values) => valueLabels(values) }),
    }),
  );
  const spareAxes = Math.max(0, room - Math.max(1, valueAxes.length));
  const plotHeight = scales.some((scale) => scale !== 'boolean') ? options.height : scales.length * 56;
  return new uPlot(
    {
      width: area.clientWidth,
      height: 40 + Math.max(plotHeight, events.length * LANE_HEIGHT),
      padding: [12, (room > 1 ? 0 : 30) + spareAxes * AXIS_WIDTH, 0, valueAxes.length > 0 ? 0 : AXIS_WIDTH],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => [options.axis().span.from, options.axis().span.to] },
        boolean: { range: [-0.15, 1.15] },
      },
      series: drawn.length > 0 ? series : [{}, {}],
      bands,
      axes: [
        { ...style, grid, size: 28, splits: () => [...ticks().keys()], values: () => [...ticks().values()] },
        ...(valueAxes.length > 0 ? valueAxes : [{ show: false }]),
      ],
      hooks: { draw: [(plot) => drawEvents(plot, events, getComputedStyle(document.body).color)] },
    },
    drawn.length > 0 ? uPlot.join(lineData) : [[options.axis().span.from], [null]],
    area,
  );
}

/** Where the line goes, with a null for each gap. */
function spotsOf({ trace: { points, kind, held }, shiftMs }: ChartLine, { span }: TimeAxis): Spot[] {
  const longest = kind === 'boolean' ? Number.POSITIVE_INFINITY : longestBridgedStep(points.map(({ ms }) => ms));
  const spots: Spot[] = [];
  const before = held?.before;
  if (before !== undefined && !(points[0]?.ms + shiftMs <= span.from))
    spots.push([span.from, { avg: before, min: before, max: before }]);
  for (const [index, point] of points.entries()) {
    const lastMs = spots.at(-1)?.[0] ?? Number.NEGATIVE_INFINITY;
    const ms = Math.max(point.ms + shiftMs, lastMs + HAIR_MS);
    if (index > 0 && point.ms - points[index - 1].ms > longest) spots.push([(lastMs + ms) / 2, null]);
    spots.push([ms, point]);
  }
  const last = spots.at(-1);
  if (held && last && held.untilMs + shiftMs > last[0]) spots.push([held.untilMs + shiftMs, last[1]]);
  return spots;
}

/** A point gets a dot where there are few, or where no line reaches it. */
function markedTimes(spots: readonly Spot[]): Set<number> {
  const isMarked = (index: number): boolean =>
    spots.length <= MOST_MARKED_POINTS || (!spots[index - 1]?.[1] && !spots[index + 1]?.[1]);
  return new Set(spots.flatMap(([ms, point], index) => (point && isMarked(index) ? [ms] : [])));
}

/** With as few digits as tell them apart. */
function valueLabels(values: readonly number[]): string[] {
  const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 6 });
  const isLarge = values.some((value) => Math.abs(value) >= 1e6 && Math.abs(value) < 1e15);
  const labels = values.map((value) => (isLarge ? compact.format(value) : numberText(value)));
  return new Set(labels).size === labels.length ? labels : values.map((value) => numberText(value, 12));
}
