// What one request may spend on reading.

import { LimitError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Level } from '../../model/time/calendar.js';

export interface BudgetOptions {
  /** A query that reads too many samples is refused with this advice. Without it there is no such limit. */
  readonly advice?: string;
  /** With this, a read that the parts' indexes show to be too large is refused before it has begun. */
  readonly looksAhead?: boolean;
  /** With this, a request that runs out of time is refused. A list in pages ends its page instead. */
  readonly isOutOfTime?: () => boolean;
}

export class Budget {
  /** This many raw samples have been read. */
  samples = 0;
  private heldBytes = 0;
  readonly sourcesRead = new Set<Level | 'raw'>();

  constructor(readonly options: BudgetOptions = {}) {}

  spend(samples: number): void {
    this.expect(samples);
    this.samples += samples;
    this.checkTime();
  }

  /** Throws if so many more samples would be too many. */
  expect(samples: number): void {
    const { advice } = this.options;
    if (advice === undefined || this.samples + samples <= LIMITS.samplesPerQuery) return;
    throw new LimitError(`${overLimit('samplesPerQuery', 'the number of raw samples to read').message}: ${advice}`);
  }

  /** Call this before memory is taken, and with a negative number once it has been let go. */
  hold(bytes: number): void {
    this.heldBytes += bytes;
    if (bytes <= 0 || this.heldBytes <= LIMITS.heldBytesPerQuery) return;
    const { message } = overLimit('heldBytesPerQuery', 'the memory that the query needs');
    throw new LimitError(`${message}: ${this.options.advice ?? 'choose a shorter range or fewer series'}`);
  }

  checkTime(): void {
    if (this.options.isOutOfTime?.())
      throw new LimitError('the query ran out of time: choose a shorter range or fewer series');
  }
}
