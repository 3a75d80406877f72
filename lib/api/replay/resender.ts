// Putting set-aside records back in the inbox. Each goes under a lasting key, so never twice.

import { type Batch, recordCount } from '../../formats/records/batch.js';
import { groupBy } from '../../model/collections.js';
import { withDerivedFields } from '../../model/columns/derive.js';
import { lastTime } from '../../model/columns/rows.js';
import { runsOfFrames } from '../../model/columns/runs.js';
import { datasetNamed, groupOfSession } from '../../model/config/lookup.js';
import { required } from '../../model/errors.js';
import type { Context } from '../../platform/platform.js';
import { isClaimed } from '../../store/admission/claims.js';
import { Forecast } from '../../store/admission/forecast.js';
import { sendBatches, withBatchKeys } from '../ingest.js';

export class Resender {
  readonly counts = { resent: 0, stillBad: 0, alreadyResent: 0 };
  private readonly forecasts = new Map<string, Forecast>();

  constructor(private readonly context: Context) {}

  isResent(batches: readonly Batch[], key: string): Promise<boolean> {
    return isClaimed(this.context, required(withBatchKeys(batches, key, true).at(-1)?.key, 'a batch'));
  }

  /** Leaves a batch of which the cut would take no row, since that would only make one more reject. */
  async resendIfWanted(batches: readonly Batch[], key: string): Promise<void> {
    await this.resend(batches, key, (batch) => this.admittedOf(batch));
  }

  /** For records that are in no reject yet, and are to become one if they are refused. */
  async resendAll(batches: readonly Batch[], key: string): Promise<void> {
    await this.resend(batches, key, async (batch) => recordCount(batch));
  }

  private async resend(
    batches: readonly Batch[],
    key: string,
    admittedOf: (batch: Batch) => Promise<number>,
  ): Promise<void> {
    for (const batch of withBatchKeys(batches, key, true)) {
      const records = recordCount(batch);
      if (batch.key !== undefined && (await isClaimed(this.context, batch.key))) {
        this.counts.alreadyResent += records;
        continue;
      }
      const admitted = await admittedOf(batch);
      if (admitted > 0 || records === 0) await sendBatches(this.context, [batch]);
      this.counts.resent += admitted;
      this.counts.stillBad += records - admitted;
    }
  }

  private async admittedOf({ frames }: Batch): Promise<number> {
    let admitted = 0;
    for (const [name, ofDataset] of groupBy(frames, ({ label }) => label)) {
      const dataset = datasetNamed(this.context.config, name);
      for (const run of runsOfFrames(ofDataset)) {
        const group = groupOfSession(dataset, run.source.session);
        const forecast = this.forecasts.get(group.id) ?? (await Forecast.of(this.context, group, lastTime(run)));
        this.forecasts.set(group.id, forecast);
        admitted += await forecast.admit(withDerivedFields(dataset, run));
      }
    }
    return admitted;
  }
}
