// All the plots of a page, with the time axis and the cursor that they share.
import type uPlot from 'uplot';
import type { Span } from '../../../model/time/span.js';
import { element } from '../dom.js';
import { levelName } from '../wording.js';
import { drawChart, scalesOf } from './chart.js';
import type { Figure, TimeAxis } from './figure.js';
import { listenForGestures } from './gestures.js';
import { type Legend, legendOf } from './legend.js';

export interface Drawn {
  readonly figure: Figure;
  readonly plot: uPlot;
}

interface Parts extends Drawn {
  readonly legend: Legend;
  readonly cursor: HTMLElement;
  readonly selection: HTMLElement;
}

export function levelsOf(figures: readonly Figure[]): string {
  const traces = figures.flatMap(({ lines }) => lines.map(({ trace }) => trace));
  return [...new Set(traces.filter(({ points }) => points.length > 0).map(({ per }) => levelName(per)))].join(' and ');
}

export class Board {
  private parts: Parts[] = [];
  private axis?: TimeAxis;
  private isMoving = false;
  private cursorShare?: number;
  private width = 0;

  /** `onMove` gets nothing where all is to be shown. */
  constructor(
    private readonly surface: HTMLElement,
    onMove: (span?: Span) => void,
  ) {
    listenForGestures(surface, {
      span: () => this.timeAxis().span,
      box: () => this.parts[0]?.plot.over.getBoundingClientRect(),
      preview: (span) => this.preview(span),
      commit: () => {
        if (this.isMoving) onMove(this.timeAxis().span);
        this.isMoving = false;
      },
      showAll: () => onMove(),
      select: (shares) => this.select(shares),
      point: (share) => this.point(share),
    });
    const redraw = (): void => this.draw(this.parts.map(({ figure }) => figure));
    new ResizeObserver(() => surface.clientWidth !== this.width && requestAnimationFrame(redraw)).observe(surface);
    matchMedia('(prefers-color-scheme: dark)').onchange = redraw;
  }

  get drawn(): readonly Drawn[] {
    return this.parts;
  }

  show(figures: readonly Figure[], axis?: TimeAxis): void {
    // A reply to an earlier view must not pull the axis from under a gesture.
    this.axis = axis && this.isMoving ? { ...axis, span: this.timeAxis().span } : axis;
    this.isMoving &&= figures.length > 0;
    this.draw(figures);
  }

  private timeAxis(): TimeAxis {
    return this.axis as TimeAxis;
  }

  private draw(figures: readonly Figure[]): void {
    const { surface } = this;
    // While it is empty the page would be shorter, and would scroll to its top.
    surface.style.minHeight = `${surface.offsetHeight}px`;
    for (const { plot } of this.parts) plot.destroy();
    surface.replaceChildren();
    surface.hidden = figures.length === 0;
    this.width = surface.clientWidth;
    const options = {
      axis: () => this.timeAxis(),
      height: figures.length === 1 ? Math.min(360, 0.6 * this.width) : 130,
      axisCount: Math.max(1, ...figures.map(({ lines }) => scalesOf(lines).length)),
    };
    this.parts = figures.map((figure) => {
      const { title, subtitle, lines } = figure;
      const legend = legendOf(lines, title);
      const area = element('div', { className: 'quiet', role: 'img', ariaLabel: `Plot of ${title} ${subtitle}` });
      const caption = element('figcaption', {}, element('strong', {}, title), ' ', element('small', {}, subtitle));
      surface.append(element('figure', {}, caption, area, legend.node));
      const plot = drawChart(area, lines, options);
      const [cursor, selection] = ['cursor', 'selection'].map((className) =>
        element('div', { className, hidden: true }),
      );
      plot.over.append(cursor, selection);
      return { figure, plot, legend, cursor, selection };
    });
    // The plots take their size only once this has returned.
    queueMicrotask(() => surface.style.removeProperty('min-height'));
    this.point(this.cursorShare);
  }

  private preview(span: Span): void {
    if (!this.axis) return;
    this.isMoving = true;
    this.axis = { ...this.axis, span };
    for (const { plot } of this.parts) plot.setScale('x', { min: span.from, max: span.to });
    this.point(this.cursorShare);
  }

  private select(shares?: readonly [number, number]): void {
    const [a, b] = shares ?? [0, 0];
    for (const { selection } of this.parts) {
      selection.hidden = !shares;
      Object.assign(selection.style, { left: `${100 * Math.min(a, b)}%`, width: `${100 * Math.abs(a - b)}%` });
    }
  }

  private point(share?: number): void {
    this.cursorShare = share;
    for (const { cursor, legend } of this.parts) {
      const axis = this.timeAxis();
      const { from, to } = axis.span;
      cursor.hidden = share === undefined;
      cursor.style.left = `${100 * (share ?? 0)}%`;
      legend.showValuesAt(share === undefined ? undefined : from + share * (to - from), axis);
    }
  }
}
