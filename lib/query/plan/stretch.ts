import type { Level } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';

/** A span of a query, and where it is read from. */
export interface Stretch {
  /** `owed` is raw data too, for a span that the finest level has yet to work out. */
  readonly source: Level | 'raw' | 'owed';
  /** Of a level, these are whole buckets. */
  readonly span: Span;
}
