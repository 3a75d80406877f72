// What is shown, as the URL's fragment has it: so a link shows the same, and Back undoes a zoom.
import type { Span } from '../../model/time/span.js';

export interface View {
  readonly dataset?: string;
  readonly session?: string;
  readonly channels?: readonly number[];
  /** The whole session, if absent. */
  readonly span?: Span;
  readonly follows?: boolean;
}

export function readView(): View {
  const values = new URLSearchParams(location.hash.slice(1));
  const [from, to] = ['from', 'to'].map((name) => Date.parse(values.get(name) ?? ''));
  return {
    dataset: values.get('dataset') ?? undefined,
    session: values.get('session') ?? undefined,
    channels: values.get('channels')?.split('.').filter(Boolean).map(Number),
    span: from < to ? { from, to } : undefined,
    follows: values.has('follow'),
  };
}

export function fragmentOf({ dataset, session, channels, span, follows }: View): string {
  const [from, to] = span ? [span.from, span.to].map((ms) => new Date(ms).toISOString()) : [];
  const pairs = Object.entries({
    dataset,
    session,
    channels: channels?.join('.'),
    from,
    to,
    follow: follows ? '1' : undefined,
  });
  return `#${new URLSearchParams(pairs.filter((pair): pair is [string, string] => pair[1] !== undefined))}`;
}
