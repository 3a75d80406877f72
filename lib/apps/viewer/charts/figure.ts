// What a page hands over to be drawn.
import type { Span } from '../../../model/time/span.js';
import type { Zone } from '../../../model/time/zone.js';
import type { Trace } from '../data/trace.js';

/** Each can be seen on the light page and on the dark one. */
const COLOURS = ['#1f7fe0', '#e8710a', '#16a06a', '#a558d6', '#d9436b', '#0e9fb5', '#a08a00', '#a5714f'];
export const COLOUR_COUNT = COLOURS.length;

export interface ChartLine {
  readonly label: string;
  /** Its name in a download. */
  readonly column: string;
  readonly units?: string;
  /** Without one it is drawn faintly, behind the others, and is not in the legend. */
  readonly colour?: string;
  readonly trace: Trace;
  /** Added to its times, to put them on the axis. */
  readonly shiftMs: number;
  /** Why it has nothing to draw. */
  readonly absence?: string;
  /** Its points are one statistic each, and have no minimum and maximum. */
  readonly isStatistic?: boolean;
}

export interface Figure {
  readonly title: string;
  readonly subtitle: string;
  readonly lines: readonly ChartLine[];
}

export interface TimeAxis {
  readonly span: Span;
  readonly zone: Zone;
  /** If given, times are told as the time since this one. */
  readonly originMs?: number;
}

export function colourAt(index: number): string {
  return COLOURS[index % COLOURS.length];
}
