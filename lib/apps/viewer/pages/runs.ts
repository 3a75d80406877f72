// Which sessions are laid over each other, and how far each is moved.
import type { Span } from '../../../model/time/span.js';
import { colourAt } from '../charts/figure.js';
import { button, byId, element, refill, swatch } from '../dom.js';
import { go, type Overlay, readView, type View } from '../view.js';

let nudgeMs = 1000;
let listed = '';

export function shownSessionsOf({ session, overlays = [] }: View): string[] {
  return session === undefined ? [] : [session, ...overlays.map((overlay) => overlay.session)];
}

/** Adds a session to those that are plotted, or takes it out. */
export function setPlotted(name: string, isPlotted: boolean): void {
  const { session, overlays = [], page, last } = readView();
  const others = overlays.filter((overlay) => overlay.session !== name);
  // On the list of sessions, the range is that of the search.
  const whole = page ? {} : { span: undefined, last: undefined, follows: false };
  if (isPlotted && session === undefined) go({ session: name, channels: undefined });
  else if (isPlotted && name !== session)
    go({ overlays: [...others, { session: name, offsetMs: 0 }], ...(last && whole) });
  else if (name !== session) go({ overlays: others });
  else if (!isPlotted) go({ session: others[0]?.session, overlays: others.slice(1), channels: undefined, ...whole });
}

/** A nudge is a round time of a few pixels. */
export function scaleNudges({ from, to }: Span): void {
  nudgeMs = Math.max(1, 10 ** Math.floor(Math.log10((to - from) / 100)));
}

export function showRuns(view: View): void {
  const { session = '', overlays = [], layout } = view;
  const key = JSON.stringify([shownSessionsOf(view), layout]);
  // New controls would take the click or the Tab that has just left an offset's box.
  if (key !== listed) listRuns(session, overlays, layout);
  listed = key;
  for (const [index, { offsetMs }] of overlays.entries()) {
    const [input, text] = [byId<HTMLInputElement>(`offset-${index}`), String(offsetMs / 1000)];
    if (input.defaultValue !== text) Object.assign(input, { defaultValue: text, value: text });
  }
}

function listRuns(session: string, overlays: readonly Overlay[], layout?: string): void {
  // On one plot a colour stands for a channel of a run, and not for the run.
  const markOf = (index: number): HTMLElement[] => (layout === 'one' ? [] : [swatch(colourAt(index))]);
  const chips = overlays.map((overlay, index) =>
    element('div', {}, ...markOf(index + 1), ...controlsOf(overlay, index)),
  );
  refill(byId('runs'), chips.length > 0 ? [element('div', {}, ...markOf(0), session), ...chips] : []);
}

function controlsOf({ session }: Overlay, index: number): (HTMLElement | string)[] {
  const move = (to: (offsetMs: number) => number): void => {
    const moved = readView().overlays?.map((overlay) =>
      overlay.session === session ? { session, offsetMs: Math.round(to(overlay.offsetMs)) } : overlay,
    );
    go({ overlays: moved });
  };
  const labelled = (id: string, label: string): Pick<HTMLElement, 'id' | 'ariaLabel' | 'title'> => ({
    id: `${id}-${index}`,
    ariaLabel: label,
    title: label,
  });
  const seconds = element('input', {
    ...labelled('offset', `Offset of ${session} in seconds`),
    type: 'number',
    step: 'any',
    onchange: () => move(() => 1000 * (seconds.valueAsNumber || 0)),
  });
  return [
    element('span', {}, session),
    button('‹', () => move((ms) => ms - nudgeMs), labelled('earlier', `Move ${session} earlier`)),
    seconds,
    's',
    button('›', () => move((ms) => ms + nudgeMs), labelled('later', `Move ${session} later`)),
    button('×', () => setPlotted(session, false), labelled('remove', `Stop comparing with ${session}`)),
  ];
}
