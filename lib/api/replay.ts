// Resending what was set aside, and the batches that Lambda gave up. Each goes under a lasting key, so never twice.
import type { KinesisStreamEvent } from 'aws-lambda';
import { findSession } from '../archive/sessions.js';
import { fromUtf8 } from '../formats/bytes.js';
import { type Batch, REFUSED_ROW, type Refusal, recordCount } from '../formats/records/batch.js';
import { BatchBuilder } from '../formats/records/batch-builder.js';
import { Draft } from '../formats/records/draft.js';
import { isBadInput, refusalOf } from '../formats/records/intake.js';
import type { Section } from '../formats/segment/layout.js';
import { sumOf } from '../model/collections.js';
import { fallbackDataset } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { LIMITS } from '../model/limits.js';
import type { ReplayResult } from '../model/replies.js';
import { fieldsByRow, lastTime } from '../model/rows.js';
import { DEFAULT_NAME } from '../model/source.js';
import { msOf, parsePrecision } from '../model/time.js';
import { recordsOfEvent } from '../platform/aws/kinesis-event.js';
import { listKeys } from '../platform/operations.js';
import type { Context, StreamRecord } from '../platform/platform.js';
import { type SetAside, setAsideFrom } from '../query/rejects.js';
import { PREFIXES } from '../store/keys.js';
import { decoding } from '../store/stored-segment.js';
import { isClaimed } from '../windows/claims.js';
import { isMarker } from '../windows/marker.js';
import { holdsRefusals, refusalsOf } from '../windows/refused.js';
import { enteredAmong, REPLAYABLE_MS } from '../windows/shard-log.js';
import { readBody, sendBatches, withKeys } from './ingest.js';

export interface ReplayRequest {
  readonly dataset: Dataset;
  readonly reasons?: readonly string[];
  /** Where the samples of closed sessions go. */
  readonly intoSession?: string;
  readonly cursor?: string;
  readonly isOutOfTime: () => boolean;
}

const FAILED = 'failed';

export async function replay(context: Context, request: ReplayRequest): Promise<ReplayResult> {
  const run = new Replay(context, request);
  const next = await run.proceed();
  return { ...run.counts, next };
}

class Replay {
  readonly counts = { resent: 0, stillBad: 0, alreadyResent: 0 };

  constructor(
    private readonly context: Context,
    private readonly request: ReplayRequest,
  ) {}

  /** Returns where to go on, if time ran out. What was done before is skipped then, by its key. */
  async proceed(): Promise<string | null> {
    const { cursor = FAILED, isOutOfTime, dataset } = this.request;
    const mustStop = (): boolean => this.counts.resent > 0 && isOutOfTime();
    if (cursor === FAILED && this.wants(FAILED)) {
      for await (const key of listKeys(this.context.objects, PREFIXES.failures)) {
        if (!(await this.resendFailure(key, mustStop))) return FAILED;
      }
    }
    for await (const setAside of setAsideFrom(this.context, dataset, cursor === FAILED ? undefined : cursor)) {
      if (setAside.position !== cursor && isOutOfTime()) return setAside.position;
      for (const [index, section] of setAside.sections.entries()) {
        if (!this.wants(section.label)) continue;
        const key = `reject/${dataset.name}/${setAside.position}/${index}`;
        for await (const [suffix, batches] of this.batchesOf(setAside, section)) {
          if (mustStop()) return setAside.position;
          await this.resend(batches, `${key}/${suffix}`);
        }
      }
    }
    return null;
  }

  private wants(reason: string): boolean {
    return this.request.reasons?.includes(reason) ?? true;
  }

  private async resend(batches: readonly Batch[], key: string): Promise<void> {
    for (const batch of withKeys(batches, key, true)) {
      const isDone = batch.key !== undefined && (await isClaimed(this.context, batch.key));
      if (!isDone) await sendBatches(this.context, [batch]);
      this.counts[isDone ? 'alreadyResent' : 'resent'] += recordCount(batch);
    }
  }

  private async *batchesOf({ group }: SetAside, section: Section): AsyncGenerator<[number, Batch[]]> {
    if (holdsRefusals(section)) {
      for (const [row, refusal] of refusalsOf(section).entries()) {
        const batches = refusal.reason === REFUSED_ROW ? undefined : this.reread(refusal, msOf(section.times[row]));
        if (batches) yield [row, batches];
        else this.counts.stillBad++;
      }
      return;
    }
    const [source] = section.sources;
    const session = section.label === 'session_closed' ? (this.request.intoSession ?? source.session) : source.session;
    if (await this.wouldFailAgain(section, session)) this.counts.stillBad += section.times.length;
    else yield [0, batchesOfRows(group.dataset.name, section, session)];
  }

  /** Nothing if it still cannot be read, whole. */
  private reread({ payload, truncated, defaults, dataset }: Refusal, arrivalMs: number): Batch[] | undefined {
    const { session, stream, precision } = defaults ?? {};
    const given = {
      dataset: defaults?.dataset ?? dataset,
      session,
      stream,
      precision: precision ? parsePrecision(precision) : undefined,
    };
    try {
      const { accepted, batches } = readBody(
        this.context.config,
        given,
        Buffer.from(payload, 'base64'),
        arrivalMs,
        dataset,
      );
      return truncated || accepted === 0 || sumOf(batches, (batch) => batch.refusals.length) > 0 ? undefined : batches;
    } catch (error) {
      if (isBadInput(error)) return undefined;
      throw error;
    }
  }

  private async wouldFailAgain(section: Section, session: string): Promise<boolean> {
    const { dataset } = this.request;
    const nowMs = this.context.now();
    const known = await findSession(this.context, dataset, session);
    const isLate =
      dataset.window.late === 'drop' && known?.last !== undefined && section.times[0] <= BigInt(known.last);
    const isTooOld = section.label === 'too_old' && dataset.buffer?.older === 'drop';
    const isExpired = msOf(lastTime(section)) < nowMs - (dataset.retentionMs.raw ?? Number.POSITIVE_INFINITY);
    return (
      (known !== undefined && known.state !== 'open') ||
      isLate ||
      isTooOld ||
      isExpired ||
      msOf(section.times[0]) > nowMs + dataset.maxFutureMs
    );
  }

  /** Returns false if time ran out. The object is deleted once all of it is back on the stream. */
  private async resendFailure(key: string, mustStop: () => boolean): Promise<boolean> {
    const { context } = this;
    const stored = await context.objects.get(key);
    if (!stored) return true;
    const { shardId, records } = decoding(key, () =>
      recordsOfEvent(JSON.parse(JSON.parse(fromUtf8(stored.bytes)).payload) as KinesisStreamEvent),
    );
    if (records[0].arrivalMs < context.now() - REPLAYABLE_MS) {
      this.counts.stillBad += records.length;
      return true;
    }
    const entered = await enteredAmong(
      context,
      shardId,
      records.map(({ sequence }) => sequence),
    );
    for (const record of records.filter(({ data }, index) => !entered[index] && !isMarker(data))) {
      if (mustStop()) return false;
      await this.resend(this.batchesOfRecord(record), `failure/${shardId.slice(-64)}/${record.sequence}`);
    }
    await context.objects.delete(key);
    return true;
  }

  private batchesOfRecord({ data, arrivalMs }: StreamRecord): Batch[] {
    const { config } = this.context;
    const { name } = fallbackDataset(config);
    try {
      return readBody(config, { dataset: DEFAULT_NAME }, data, arrivalMs, name).batches;
    } catch (error) {
      if (!isBadInput(error)) throw error;
      return [{ frames: [], ends: [], rounded: [], refusals: [refusalOf(name, error, data, LIMITS.refusedBytesKept)] }];
    }
  }
}

function batchesOfRows(dataset: string, section: Section, session: string): Batch[] {
  const builder = new BatchBuilder();
  const draft = new Draft();
  const target = { dataset, source: { ...section.sources[0], session } };
  fieldsByRow(section).forEach((fields, row) => {
    draft.clear();
    for (const [name, value] of fields) draft.add(name, value);
    builder.add(target, section.times[row], draft);
  });
  return builder.takeAll();
}
