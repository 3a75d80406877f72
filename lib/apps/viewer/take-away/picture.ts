// The plots as one picture, with their titles and legends.
import { required } from '../../../model/errors.js';
import type { Drawn } from '../charts/board.js';
import { lineName } from '../charts/legend.js';

const MARGIN = 16;
const ROW_HEIGHT = 22;

export function pictureOf(title: string, range: string, drawn: readonly Drawn[]): Promise<Blob | null> {
  const { color: ink, backgroundColor } = getComputedStyle(document.body);
  const width = drawn[0].plot.width;
  const steps: ((pen: CanvasRenderingContext2D) => void)[] = [];
  let height = MARGIN;
  const addRow = (text: string, font: string, colour?: string): void => {
    const top = height;
    const indent = colour ? 20 : 0;
    steps.push((pen) => {
      Object.assign(pen, { font: `${font} system-ui, sans-serif`, fillStyle: ink, textBaseline: 'top' });
      pen.fillText(text, MARGIN + indent, top, width - indent);
      pen.fillStyle = colour ?? 'transparent';
      pen.fillRect(MARGIN, top + 4, 14, 4);
    });
    height += ROW_HEIGHT;
  };
  addRow(title, 'bold 17px');
  addRow(range, '13px');
  for (const { figure, plot } of drawn) {
    height += MARGIN;
    addRow(`${figure.title}  ${figure.subtitle}`, 'bold 14px');
    const top = height;
    steps.push((pen) => pen.drawImage(plot.ctx.canvas, MARGIN, top, plot.width, plot.height));
    height += plot.height;
    for (const line of figure.lines) if (line.colour) addRow(lineName(line), '13px', line.colour);
  }

  const canvas = document.createElement('canvas');
  canvas.width = (width + 2 * MARGIN) * devicePixelRatio;
  canvas.height = (height + MARGIN) * devicePixelRatio;
  const pen = required(canvas.getContext('2d'), 'a canvas');
  pen.fillStyle = backgroundColor;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const step of steps) step(pen);
  return new Promise((resolve) => canvas.toBlob(resolve));
}
