/** A half-open stretch of time, `[from, to)`, in milliseconds since 1970. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** The years 1678 to 2261: what a signed 64-bit count of nanoseconds holds, with room for any zone. */
export const ALL_TIME: Span = { from: Date.UTC(1678, 0, 1), to: Date.UTC(2262, 0, 1) };

export function overlaps(a: Span, b: Span): boolean {
  return a.from < b.to && b.from < a.to;
}

export function covers(outer: Span, inner: Span): boolean {
  return outer.from <= inner.from && inner.to <= outer.to;
}

export function contains(span: Span, ms: number): boolean {
  return span.from <= ms && ms < span.to;
}

export function isEmpty(span: Span): boolean {
  return span.from >= span.to;
}

export function lengthOf({ from, to }: Span): number {
  return Math.max(0, to - from);
}

export function intersect(a: Span, b: Span): Span {
  return { from: Math.max(a.from, b.from), to: Math.min(a.to, b.to) };
}

export function hull(a: Span, b: Span): Span {
  return { from: Math.min(a.from, b.from), to: Math.max(a.to, b.to) };
}

export function subtract(span: Span, hole: Span): Span[] {
  const before = { from: span.from, to: Math.min(span.to, hole.from) };
  const after = { from: Math.max(span.from, hole.to), to: span.to };
  return [before, after].filter((rest) => !isEmpty(rest));
}

export function without(spans: readonly Span[], holes: readonly Span[]): Span[] {
  let rest = spans.filter((span) => !isEmpty(span));
  for (const hole of holes) if (!isEmpty(hole)) rest = rest.flatMap((span) => subtract(span, hole));
  return rest;
}

/** Joins spans that are at most `gapMs` apart. */
export function bridge(spans: readonly Span[], gapMs: number): Span[] {
  const lengthened = coalesce(spans.map(({ from, to }) => ({ from, to: to + gapMs })));
  return lengthened.map(({ from, to }) => ({ from, to: to - gapMs }));
}

/** Sorted spans that neither touch nor overlap. Past `most` of them, the narrowest gaps are closed. */
export function coalesce(spans: readonly Span[], most: number = Number.POSITIVE_INFINITY): Span[] {
  const joined: Span[] = [];
  for (const { from, to } of spans.toSorted((a, b) => a.from - b.from)) {
    const last = joined.at(-1);
    if (last && from <= last.to) joined[joined.length - 1] = hull(last, { from, to });
    else joined.push({ from, to });
  }
  if (joined.length <= most) return joined;
  const gaps = joined.slice(1).map((span, index) => ({ from: joined[index].to, to: span.from }));
  gaps.sort((a, b) => a.to - a.from - (b.to - b.from));
  return coalesce([...joined, ...gaps.slice(0, joined.length - most)]);
}
