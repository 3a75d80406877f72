// Moving through time with the wheel, a mouse, fingers and keys.
import { ALL_TIME, intersect, type Span } from '../../../model/time/span.js';

const SHORTEST_DRAG_PIXELS = 4;
const SHORTEST_SPAN_MS = 2;
/** Turns of the wheel and keys that follow within this time are one step for Back. */
const PAUSE_MS = 250;

export interface Movable {
  span(): Span;
  /** Where the time axis is on the screen. */
  box(): DOMRect | undefined;
  /** Shows a span at once, with the data that is there. */
  preview(span: Span): void;
  /** Makes the previewed span the view's. */
  commit(): void;
  showAll(): void;
  /** These take shares of the axis's width. */
  select(shares?: readonly [number, number]): void;
  point(share?: number): void;
}

/** The span `factor` times as long, in which the time at `share` of the width stays where it is. */
export function zoomed({ from, to }: Span, factor: number, share = 0.5): Span {
  const length = Math.max(SHORTEST_SPAN_MS, (to - from) * factor);
  const start = from + share * (to - from - length);
  return intersect({ from: start, to: start + length }, ALL_TIME);
}

export function panned(span: Span, share: number): Span {
  const ms = Math.min(Math.max(share * (span.to - span.from), ALL_TIME.from - span.from), ALL_TIME.to - span.to);
  return { from: span.from + ms, to: span.to + ms };
}

/** Listens on what holds the plots, since they are replaced whenever a reply comes. */
export function listenForGestures(surface: HTMLElement, target: Movable): void {
  const pointers = new Map<number, number>();
  let drag: { readonly startX: number; pans: boolean; hasMoved: boolean } | undefined;
  let cursorShare = 0.5;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const isOnPlot = (event: Event): boolean => (event.target as Element).closest('.u-over') !== null;
  const shareAt = (x: number): number => {
    const { left = 0, width = 1 } = target.box() ?? {};
    return (x - left) / width;
  };
  const within = (share: number): number => Math.min(1, Math.max(0, share));
  const move = (span: Span): void => {
    target.preview(span);
    clearTimeout(timer);
    timer = setTimeout(target.commit, PAUSE_MS);
  };

  const onWheel = (event: WheelEvent): void => {
    if (!isOnPlot(event)) return;
    event.preventDefault();
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => (event.deltaMode === 0 ? delta : 30 * delta));
    if (event.shiftKey || Math.abs(x) > Math.abs(y)) move(panned(target.span(), (x || y) / 1000));
    else move(zoomed(target.span(), Math.exp(y / 400), shareAt(event.clientX)));
  };
  surface.addEventListener('wheel', onWheel, { passive: false });

  surface.onpointerdown = (event) => {
    if (!isOnPlot(event) || event.button > 1) return;
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event.clientX);
    const pans = event.pointerType === 'touch' || event.shiftKey || event.button === 1;
    drag ??= { startX: event.clientX, pans, hasMoved: false };
    target.point(shareAt(event.clientX));
  };
  surface.onpointermove = (event) => {
    const { pointerId, clientX: x } = event;
    const lastX = pointers.get(pointerId);
    if (!drag || lastX === undefined) return target.point(isOnPlot(event) ? shareAt(x) : undefined);
    drag.hasMoved ||= Math.abs(x - drag.startX) >= SHORTEST_DRAG_PIXELS;
    if (!drag.hasMoved) return;
    pointers.set(pointerId, x);
    const [, otherX] = [...pointers].find(([id]) => id !== pointerId) ?? [];
    if (!drag.pans) target.select([within(shareAt(drag.startX)), within(shareAt(x))]);
    else if (otherX === undefined) target.preview(panned(target.span(), shareAt(lastX) - shareAt(x)));
    else {
      const [was, is] = [lastX, x].map((each) => Math.max(10, Math.abs(each - otherX)));
      target.preview(zoomed(target.span(), was / is, shareAt(otherX)));
    }
  };
  const release = (event: PointerEvent): void => {
    if (!pointers.delete(event.pointerId) || pointers.size > 0 || !drag) return;
    const { startX, pans, hasMoved } = drag;
    drag = undefined;
    target.select();
    if (!pans && event.type === 'pointerup' && Math.abs(event.clientX - startX) >= SHORTEST_DRAG_PIXELS) {
      const [left, right] = [startX, event.clientX].map((x) => within(shareAt(x))).sort((a, b) => a - b);
      target.preview(zoomed(panned(target.span(), left), right - left, 0));
    }
    if (hasMoved) target.commit();
  };
  surface.onpointerup = release;
  surface.onpointercancel = release;
  surface.onpointerleave = ({ pointerType }) => pointerType === 'touch' || target.point();

  surface.onkeydown = (event) => {
    if (event.target !== surface || event.altKey || event.ctrlKey || event.metaKey) return;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const factor = { '+': 0.5, '=': 0.5, '-': 2 }[event.key];
    if (direction && event.shiftKey) {
      cursorShare = within(cursorShare + direction / 100);
      target.point(cursorShare);
    } else if (direction) move(panned(target.span(), direction / 4));
    else if (factor) move(zoomed(target.span(), factor));
    else if (event.key === '0') target.showAll();
    else return;
    event.preventDefault();
  };
}
