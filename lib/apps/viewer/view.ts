// What is shown, as the URL's fragment has it: so a link shows the same, and Back undoes a zoom.
import type { Span } from '../../model/time/span.js';

/** The parts of a view that are plain text, under the names that they have in a link. */
const TEXT_KEYS = [
  ...['dataset', 'page', 'session', 'last', 'layout', 'zone'],
  ...['search', 'sort', 'state', 'rows', 'table', 'reason', 'scope'],
  ...['stream', 'field', 'stat', 'by', 'combine', 'per', 'rank'],
] as const;

/** A session that is laid over the first. */
export interface Overlay {
  readonly session: string;
  /** How much later it is drawn. */
  readonly offsetMs: number;
}

export type View = { readonly [Key in (typeof TEXT_KEYS)[number]]?: string } & {
  /** By their numbers in `session`. */
  readonly channels?: readonly number[];
  readonly overlays?: readonly Overlay[];
  /** In the time of `session`, also where others lie over it. Without this and `last`, all that there is. */
  readonly span?: Span;
  readonly follows?: boolean;
};

let onChange = (): void => {};

export function readView(fragment: string = location.hash): View {
  const values = new URLSearchParams(fragment.slice(1));
  const [from, to] = ['from', 'to'].map((name) => Date.parse(values.get(name) ?? ''));
  const offsets = values.getAll('offset').map(Number);
  return {
    ...Object.fromEntries(TEXT_KEYS.map((key) => [key, values.get(key) || undefined])),
    channels: values.get('channels')?.split('.').filter(Boolean).map(Number),
    overlays: values
      .getAll('over')
      .map((session, index) => ({ session, offsetMs: Number.isFinite(offsets[index]) ? offsets[index] : 0 })),
    span: from < to ? { from, to } : undefined,
    follows: values.has('follow'),
  };
}

export function fragmentOf(view: View): string {
  const { channels, overlays = [], span, follows } = view;
  const values = new URLSearchParams();
  for (const key of TEXT_KEYS) if (view[key]) values.set(key, view[key]);
  if (channels) values.set('channels', channels.join('.'));
  for (const { session, offsetMs } of overlays) {
    values.append('over', session);
    values.append('offset', String(offsetMs));
  }
  if (span) for (const end of ['from', 'to'] as const) values.set(end, new Date(span[end]).toISOString());
  if (follows) values.set('follow', '1');
  return `#${values}`;
}

/** Every change starts from the URL, and not from what is drawn, which may be several replies behind. */
export function go(change: View, history: 'pushState' | 'replaceState' = 'pushState'): void {
  const fragment = fragmentOf({ ...readView(), ...change });
  if (fragment !== location.hash) window.history[history](null, '', fragment);
  onChange();
}

/** Writes down what a page chose by itself, so that the link goes on showing the same. */
export function recordChoice(chosen: View): void {
  const fragment = fragmentOf({ ...readView(), ...chosen });
  if (fragment !== location.hash) history.replaceState(null, '', fragment);
}

export function watchView(listener: () => void): void {
  onChange = listener;
  window.addEventListener('hashchange', listener);
}

/** A link to something else in the same dataset. */
export function hrefOf(view: View): string {
  const { dataset, zone, layout } = readView();
  return fragmentOf({ dataset, zone, layout, ...view });
}
