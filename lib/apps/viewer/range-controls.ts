// The controls that choose a range of time.
import { messageOf } from '../../model/errors.js';
import { msOf, parseTime } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import type { TimeAxis } from './charts/figure.js';
import { panned, zoomed } from './charts/gestures.js';
import { momentText } from './charts/time-axis.js';
import { byId, type Choice, fillSelect } from './dom.js';
import { chosenSpan } from './pages/page.js';
import { go, readView, type View } from './view.js';
import { clockText } from './wording.js';

const PRESETS: readonly Choice[] = [
  ['5m', 'Last 5 minutes'],
  ['1h', 'Last hour'],
  ['6h', 'Last 6 hours'],
  ['24h', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['30d', 'Last 30 days'],
  ['365d', 'Last 365 days'],
];

type ShownAxis = Omit<TimeAxis, 'span'> & { readonly span?: Span };
let shown: ShownAxis | undefined;

/** Without a span, to all that there is. */
export function moveTo(span?: Span): void {
  const from = Math.round(span?.from ?? 0);
  const whole = span && { from, to: Math.max(from + 1, Math.round(span.to)) };
  go({ span: whole, last: undefined, rows: undefined, ...(span && { follows: false }) });
}

export function listenToRangeControls(): void {
  const moving = (move: (span: Span) => Span) => (): void => {
    const view = readView();
    // The URL is ahead of what is drawn, unless the range follows the newest sample.
    const span = (view.follows ? undefined : chosenSpan(view)) ?? shown?.span;
    if (span) moveTo(move(span));
  };
  byId('earlier').onclick = moving((span) => panned(span, -0.5));
  byId('later').onclick = moving((span) => panned(span, 0.5));
  byId('in').onclick = moving((span) => zoomed(span, 1 / 3));
  byId('out').onclick = moving((span) => zoomed(span, 3));
  byId('all').onclick = () => moveTo();
  const [last, follow] = [byId<HTMLSelectElement>('last'), byId<HTMLInputElement>('follow')];
  last.onchange = () => go({ last: last.value || undefined, span: undefined, follows: false, rows: undefined });
  follow.onchange = () => go({ follows: follow.checked, last: undefined });
  byId('range').onclick = askForRange;
}

export function showRangeChoice({ last, span, follows = false, overlays = [], page }: View): void {
  // Runs that lie over each other have no common present.
  const presets = overlays.length > 0 && !page ? [] : PRESETS;
  const chosen: Choice[] = span && !last ? [['chosen', 'Chosen range']] : [];
  fillSelect('last', [['', 'All time'], ...presets, ...chosen], last ?? chosen[0]?.[0]);
  byId<HTMLInputElement>('follow').checked = follows;
}

export function showRange(axis: ShownAxis | undefined): void {
  shown = axis;
  byId('range').hidden = !axis;
  if (!axis) return;
  const { span, zone, originMs } = axis;
  const ends = span && [span.from, span.to].map((ms) => momentText(ms, { ...axis, span }, 1 / 20));
  const where = originMs === undefined ? `, ${zone.name}` : " since each run's start";
  byId('range').textContent = ends ? ends.join(' to ') + where : 'Choose dates';
}

function askForRange(): void {
  if (!shown) return;
  const { span, zone, originMs } = shown;
  const inputs = [byId<HTMLInputElement>('from'), byId<HTMLInputElement>('to')];
  const [dialog, problem] = [byId<HTMLDialogElement>('dates'), byId('dates-problem')];
  for (const [index, ms] of (span ? [span.from, span.to] : [Date.now(), Date.now()]).entries())
    inputs[index].value = originMs === undefined ? clockText(ms, zone) : String((ms - originMs) / 1000);
  byId('dates-title').textContent = originMs === undefined ? `Times in ${zone.name}` : "Seconds since each run's start";
  problem.hidden = true;
  const read = ({ value }: HTMLInputElement): number =>
    originMs === undefined ? msOf(parseTime(value, zone)) : originMs + 1000 * Number(value);
  byId('dates-form').onsubmit = (event) => {
    event.preventDefault();
    try {
      const [from, to] = inputs.map(read);
      if (!(from < to)) throw new Error('The end must come after the start.');
      moveTo({ from, to });
      dialog.close();
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: messageOf(error) });
    }
  };
  dialog.showModal();
}
