// Resending what was set aside, and the batches that Lambda gave up. Each goes under a lasting key, so never twice.

import type { KinesisStreamEvent } from 'aws-lambda';
import { fromUtf8 } from '../formats/bytes.js';
import { type Batch, REFUSED_ROW, type Refusal, recordCount } from '../formats/records/batch.js';
import { BatchBuilder } from '../formats/records/batch-builder.js';
import { refusalOf } from '../formats/records/intake.js';
import { RecordFields } from '../formats/records/record-fields.js';
import type { Section } from '../formats/segment/layout.js';
import { sumOf } from '../model/collections.js';
import { fieldsByRow, lastTime } from '../model/columns/rows.js';
import { fallbackDataset } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { isBadInput } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { ReplayResult } from '../model/replies.js';
import { DEFAULT_NAME } from '../model/source.js';
import { msOf, parsePrecision } from '../model/time/instants.js';
import { recordsOfEvent } from '../platform/aws/kinesis-event.js';
import { listKeys } from '../platform/operations.js';
import type { Context, InboxRecord } from '../platform/platform.js';
import { setAsideFrom } from '../query/rejects.js';
import { isClaimed } from '../store/cuts/claims.js';
import { isMarker } from '../store/inbox/markers.js';
import { PREFIXES } from '../store/keys.js';
import { enteredAmong, REPLAYABLE_MS } from '../store/logs/shard-log.js';
import { holdsRefusals, refusalsOf } from '../store/rejects/refusals.js';
import type { SetAside } from '../store/rejects/rejects.js';
import { REASONS } from '../store/rejects/rejects.js';
import { findSession } from '../store/sessions/sessions.js';
import { decoding } from '../store/stored-segment.js';
import { readBody, sendBatches, withKeys } from './ingest.js';

export interface ReplayRequest {
  readonly dataset: Dataset;
  readonly reasons?: readonly string[];
  /** Where the samples of closed sessions go. */
  readonly intoSession?: string;
  readonly cursor?: string;
  readonly isOutOfTime: () => boolean;
}

/** One record, or one run of samples. */
type Step = () => Promise<void>;

const FAILED = 'failed';

export const REPLAY_REASONS: readonly string[] = [...REASONS, FAILED];

export async function replay(context: Context, request: ReplayRequest): Promise<ReplayResult> {
  const replaying = new Replay(context, request);
  const next = await replaying.proceed();
  return { ...replaying.counts, next };
}

class Replay {
  readonly counts = { resent: 0, stillBad: 0, alreadyResent: 0 };
  /** A cursor names a failed batch or a cut's rejects, and the step to go on with. */
  private readonly start: { readonly place: string | undefined; readonly step: number };
  private hasAdvanced = false;

  constructor(
    private readonly context: Context,
    private readonly request: ReplayRequest,
  ) {
    const [, place = request.cursor, step = 0] = /^(.*)~(\d+)$/.exec(request.cursor ?? '') ?? [];
    this.start = { place, step: Number(step) };
  }

  /** Returns where to go on, if time ran out. */
  async proceed(): Promise<string | null> {
    const { place = PREFIXES.failures } = this.start;
    const isAtFailures = place.startsWith(PREFIXES.failures);
    if (isAtFailures && this.wants(FAILED)) {
      for await (const key of listKeys(this.context.objects, PREFIXES.failures)) {
        const next = key < place ? null : await this.take(key, await this.stepsOfFailure(key));
        if (next) return next;
      }
    }
    for await (const setAside of setAsideFrom(this.context, this.request.dataset, isAtFailures ? undefined : place)) {
      const steps = setAside.sections.flatMap((section, index) => this.stepsOfSection(setAside, section, index));
      const next = await this.take(setAside.position, steps);
      if (next) return next;
    }
    return null;
  }

  private async take(place: string, steps: readonly Step[]): Promise<string | null> {
    // One turn even without steps, since finding that there are none takes time too.
    for (let step = place === this.start.place ? this.start.step : 0; step < Math.max(1, steps.length); step++) {
      if (this.hasAdvanced && this.request.isOutOfTime()) return `${place}~${step}`;
      await steps[step]?.();
      this.hasAdvanced = true;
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

  private stepsOfSection({ position }: SetAside, section: Section, index: number): Step[] {
    if (!this.wants(section.label)) return [];
    const key = `reject/${this.request.dataset.name}/${position}/${index}`;
    if (!holdsRefusals(section)) return [() => this.resendRows(section, `${key}/0`)];
    return refusalsOf(section).map((refusal, row) => async () => {
      const batches = refusal.reason === REFUSED_ROW ? undefined : this.reread(refusal, msOf(section.times[row]));
      if (batches) await this.resend(batches, `${key}/${row}`);
      else this.counts.stillBad++;
    });
  }

  private async resendRows(section: Section, key: string): Promise<void> {
    const [source] = section.sources;
    const session = section.label === 'session_closed' ? (this.request.intoSession ?? source.session) : source.session;
    if (await this.wouldFailAgain(section, session)) this.counts.stillBad += section.times.length;
    else await this.resend(batchesOfRows(this.request.dataset.name, section, session), key);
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

  /** The last step deletes the object, once all of it is back on the inbox. */
  private async stepsOfFailure(key: string): Promise<Step[]> {
    const { context } = this;
    const stored = await context.objects.get(key);
    if (!stored) return [];
    const { shardId, records } = decoding(key, () =>
      recordsOfEvent(JSON.parse(JSON.parse(fromUtf8(stored.bytes)).payload) as KinesisStreamEvent),
    );
    if (records[0].arrivalMs < context.now() - REPLAYABLE_MS) {
      return [
        async () => {
          this.counts.stillBad += records.length;
        },
      ];
    }
    const entered = await enteredAmong(
      context,
      shardId,
      records.map(({ sequence }) => sequence),
    );
    const steps = records.map((record, index) => async (): Promise<void> => {
      if (entered[index] || isMarker(record.data)) return;
      // A group takes the numbers far behind a producer's newest for seen, so the key alone must decide.
      const batches = this.batchesOfRecord(record).map((batch) => ({ ...batch, producer: undefined }));
      await this.resend(batches, `failure/${shardId.slice(-64)}/${record.sequence}`);
    });
    return [...steps, () => context.objects.delete(key)];
  }

  private batchesOfRecord({ data, arrivalMs }: InboxRecord): Batch[] {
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
  const record = new RecordFields();
  const target = { dataset, source: { ...section.sources[0], session } };
  fieldsByRow(section).forEach((fields, row) => {
    record.clear();
    for (const [name, value] of fields) record.add(name, value);
    builder.add(target, section.times[row], record);
  });
  return builder.takeAll();
}
