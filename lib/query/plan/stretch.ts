import type { Level } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';

/** A stretch is a span of a query, with the source that it is read from. */
export interface Stretch {
  /** `owed` is raw data too, for a span that the finest level has yet to work out. */
  readonly source: Level | 'raw' | 'owed';
  /** Where the source is a level, the span is whole buckets. */
  readonly span: Span;
}
