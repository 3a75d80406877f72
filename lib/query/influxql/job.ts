// What the statements of one request share: their moment, their limits, and a record of what they read.

import { datasetNamed } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError, LimitError } from '../../model/errors.js';
import { LIMITS, type LimitName, overLimit } from '../../model/limits.js';
import type { Context } from '../../platform/platform.js';
import type { SourceFamily } from '../../store/names/name-index.js';
import { findFamilies } from '../../store/names/names.js';
import { Budget } from '../plan/budget.js';
import { Line } from './functions/points.js';

export const RETENTION_POLICY = 'autogen';
const ADVICE = 'choose a shorter range, fewer series or a longer GROUP BY time';

export interface JobOptions {
  /** Statements that name no database use this one. */
  readonly database?: string;
  readonly policy?: string;
  readonly isOutOfTime: () => boolean;
}

export class Job {
  readonly nowMs: number;
  readonly budget: Budget;
  /** These are the warnings of the statement that is running. */
  readonly warnings = new Set<string>();

  private cells = 0;
  private workingBytes = 0;

  constructor(
    readonly context: Context,
    private readonly options: JobOptions,
  ) {
    this.nowMs = Math.floor(context.now());
    this.budget = new Budget({ advice: ADVICE, isOutOfTime: options.isOutOfTime });
  }

  dataset(database?: string, policy?: string): Dataset {
    const name = database || this.options.database;
    if (!name) throw new InputError('database name required');
    if (!this.context.config.datasets.some((each) => each.name === name))
      throw new InputError(`database not found: ${name}`);
    const named = policy || this.options.policy || RETENTION_POLICY;
    if (named !== RETENTION_POLICY) throw new InputError(`retention policy not found: ${named}`);
    return datasetNamed(this.context.config, name);
  }

  async familiesOf(dataset: Dataset): Promise<SourceFamily[]> {
    const families = await findFamilies(this.context, dataset, this.options.isOutOfTime);
    if (!families) throw new InputError('the list of names is still being built: try again', 'not_ready');
    return families;
  }

  /** A line's memory counts until its statement ends, or for a result until the request does. */
  newLine(isResult = false): Line {
    return new Line((bytes) => {
      if (!isResult) this.workingBytes += bytes;
      this.budget.hold(bytes);
    });
  }

  startStatement(): void {
    this.warnings.clear();
    this.budget.hold(-this.workingBytes);
    this.workingBytes = 0;
  }

  checkReply(bytes: number): void {
    checkLimit('influxqlReplyBytes', bytes, 'the reply');
    this.budget.checkTime();
  }

  /** The values in subqueries' results count too. */
  countCells(count: number): void {
    this.cells += count;
    checkLimit('influxqlValues', this.cells, 'the number of values in the results');
    this.budget.checkTime();
  }
}

export function checkLimit(name: LimitName, count: number, subject: string): void {
  if (count > LIMITS[name]) throw new LimitError(`${overLimit(name, subject).message}: ${ADVICE}`);
}
