// Runs a request's statements in turn.

import type { StatementResult } from '../../formats/influxql/results.js';
import type { Statement } from '../../formats/influxql/syntax.js';
import { InputError, quote } from '../../model/errors.js';
import type { Job } from './job.js';
import { runSelect } from './select.js';
import { runShow } from './show.js';

/** A statement's own fault is its result, and those after it are not run and have none. */
export async function runStatements(job: Job, statements: readonly Statement[]): Promise<StatementResult[]> {
  const results: StatementResult[] = [];
  for (const statement of statements) {
    try {
      job.startStatement();
      results.push({ ...(await run(job, statement)), warnings: [...job.warnings] });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return [...results, { series: [], error: error.message }];
    }
  }
  return results;
}

async function run(job: Job, statement: Statement): Promise<StatementResult> {
  if (statement.type === 'select') return runSelect(job, statement);
  if (statement.type === 'show') return { series: await runShow(job, statement) };
  if (statement.type === 'unsupported') throw new InputError(statement.reason);
  if (job.context.config.datasets.some(({ name }) => name === statement.database)) return { series: [] };
  throw new InputError(
    `creating a database is not supported: add the dataset ${quote(statement.database)} to the configuration`,
  );
}
