// What each page gets, and what it gives back.
import type { MillraceClient } from '../../../client/client.js';
import type { DatasetInfo } from '../../../model/replies.js';
import { parseDurationNs } from '../../../model/time/duration.js';
import { ALL_TIME, intersect, type Span } from '../../../model/time/span.js';
import type { Zone } from '../../../model/time/zone.js';
import type { Figure } from '../charts/figure.js';
import type { Content } from '../dom.js';
import type { CommandLine } from '../take-away/command.js';
import type { View } from '../view.js';

export interface Visit {
  readonly view: View;
  /** Its requests are given up when the view changes. */
  readonly client: MillraceClient;
  readonly dataset: DatasetInfo;
  /** In which times are shown. */
  readonly zone: Zone;
}

export interface Shown {
  readonly title: string;
  /** For the names of downloads. */
  readonly subject?: readonly string[];
  readonly span?: Span;
  readonly originMs?: number;
  readonly figures?: readonly Figure[];
  readonly content?: readonly Content[];
  readonly hint?: string;
  /** Why a part of it is missing. */
  readonly problem?: unknown;
  /** It is loaded again and again. */
  readonly isLive?: boolean;
  /** There is nothing for any control to act on. */
  readonly isBare?: boolean;
  readonly csv?: () => string;
  readonly commands?: readonly CommandLine[];
}

export type Screen = (visit: Visit) => Promise<Shown>;

/** Nothing, where the view asks for all that there is. */
export function chosenSpan({ last, span }: View): Span | undefined {
  if (!last) return span;
  const to = Date.now();
  return intersect({ from: to - Math.max(1, Math.ceil(parseDurationNs(last) / 1e6)), to }, ALL_TIME);
}
