// Text, as marks on the time axis: a lane for each line, with as many labels as there is room for.
import type uPlot from 'uplot';
import type { ChartLine } from './figure.js';

export const LANE_HEIGHT = 26;
const LONGEST_LABEL = 60;

export function drawEvents(plot: uPlot, lines: readonly ChartLine[], ink: string): void {
  const { ctx, bbox } = plot;
  const scale = devicePixelRatio;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left - scale, bbox.top, bbox.width + 2 * scale, bbox.height);
  ctx.clip();
  Object.assign(ctx, { font: `${12 * scale}px system-ui, sans-serif`, textAlign: 'left', textBaseline: 'top' });
  for (const [lane, { trace, shiftMs, colour = ink }] of lines.entries()) {
    const top = bbox.top + lane * LANE_HEIGHT * scale;
    let [freeFrom, lastLabel]: [number, string | undefined] = [bbox.left - scale, undefined];
    for (const { ms, text = '' } of trace.points) {
      const x = plot.valToPos(ms + shiftMs, 'x', true);
      const isLabelled = x >= freeFrom && text !== lastLabel;
      ctx.fillStyle = colour;
      ctx.fillRect(x - scale, top + (isLabelled ? 0 : 15 * scale), 2 * scale, (isLabelled ? 22 : 7) * scale);
      if (!isLabelled) continue;
      const label = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL)}…` : text;
      const { width } = ctx.measureText(label);
      const leftOfMark = x - width - 5 * scale;
      const passesEdge = x + width + 5 * scale > bbox.left + bbox.width;
      ctx.fillStyle = ink;
      ctx.fillText(label, passesEdge && leftOfMark >= freeFrom ? leftOfMark : x + 5 * scale, top + scale);
      [freeFrom, lastLabel] = [x + width + 12 * scale, text];
    }
  }
  ctx.restore();
}
