// Trying again what was set aside, what Lambda gave up and what the stages have parked.

import pMap from 'p-map';
import { type Batch, REFUSED_ROW, type Refusal } from '../../formats/records/batch.js';
import { BatchBuilder } from '../../formats/records/batch-builder.js';
import { RecordFields } from '../../formats/records/record-fields.js';
import type { Section } from '../../formats/segment/layout.js';
import { sumOf } from '../../model/collections.js';
import { fieldsByRow, type Run } from '../../model/columns/rows.js';
import { runsOfFrames } from '../../model/columns/runs.js';
import { groupAt, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { leftBy } from '../../model/deletion.js';
import { isBadInput } from '../../model/errors.js';
import { PREFIXES } from '../../model/key-names.js';
import { LIMITS } from '../../model/limits.js';
import type { ReplayResult } from '../../model/replies.js';
import { msOf, parsePrecision } from '../../model/time/instants.js';
import { IN_PARALLEL, listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { setAsideFrom } from '../../query/rejects.js';
import { claim, isClaimed } from '../../store/admission/claims.js';
import { deletionsByCut } from '../../store/deletions/log.js';
import { digestOf } from '../../store/keys.js';
import { unpark } from '../../store/ledgers/parked.js';
import { holdsRefusals, refusalsOf } from '../../store/rejects/refusals.js';
import { reasonOf, type SetAside } from '../../store/rejects/rejects.js';
import { readSetAsideObject } from '../../store/rejects/unreadable.js';
import { findSessionState } from '../../store/sessions/sessions.js';
import { readBody } from '../ingest.js';
import { type ReplayStep, stepsOfFailure } from './failures.js';
import { Resender } from './resender.js';

export interface ReplayRequest {
  readonly dataset: Dataset;
  readonly reasons?: readonly string[];
  /** Where the samples of closed sessions go. */
  readonly intoSession?: string;
  readonly fromSession?: string;
  readonly cursor?: string;
  readonly isOutOfTime: () => boolean;
}

const FAILED = 'failed';

export async function replay(context: Context, request: ReplayRequest): Promise<ReplayResult> {
  return new Replay(context, request).proceed();
}

class Replay {
  private readonly resender: Resender;
  /** The session that takes each closed one's samples. */
  private readonly successors = new Map<string, string>();
  /** A cursor names a failed batch or a cut's rejects, and the step to go on with. */
  private readonly start: { readonly place: string | undefined; readonly step: number };
  private hasAdvanced = false;

  constructor(
    private readonly context: Context,
    private readonly request: ReplayRequest,
  ) {
    const [, place = request.cursor, step = 0] = /^(.*)~(\d+)$/.exec(request.cursor ?? '') ?? [];
    this.resender = new Resender(context);
    this.start = { place, step: Number(step) };
  }

  async proceed(): Promise<ReplayResult> {
    const { context, request } = this;
    const unparks = request.cursor === undefined && this.wantsFailures;
    const unparked = unparks
      ? sumOf(await pMap(groupsOf(request.dataset), (group) => unpark(context, group), IN_PARALLEL), Number)
      : 0;
    const next = await this.resendAll();
    const sessions = this.successors.size > 0 ? Object.fromEntries(this.successors) : undefined;
    return { ...this.resender.counts, unparked: unparked || undefined, sessions, next };
  }

  /** They belong to no one session. */
  private get wantsFailures(): boolean {
    return this.wants(FAILED) && this.request.fromSession === undefined;
  }

  /** Returns where to go on, if time ran out. */
  private async resendAll(): Promise<string | null> {
    const { place = PREFIXES.failures } = this.start;
    const isAtFailures = place.startsWith(PREFIXES.failures);
    if (isAtFailures && this.wantsFailures) {
      for await (const key of listKeys(this.context.objects, PREFIXES.failures)) {
        const next = key < place ? null : await this.take(key, await stepsOfFailure(this.context, this.resender, key));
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

  private async take(place: string, steps: readonly ReplayStep[]): Promise<string | null> {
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

  private stepsOfSection(setAside: SetAside, section: Section, index: number): ReplayStep[] {
    const { position } = setAside;
    const { dataset, fromSession } = this.request;
    if (!this.wants(reasonOf(section.label))) return [];
    // It keeps its step, which a cursor may count on.
    if (section.times.length === 0) return [async () => undefined];
    const key = `reject/${dataset.name}/${position}/${index}`;
    const isWanted = (session: string | undefined): boolean => fromSession === undefined || session === fromSession;
    if (!holdsRefusals(section))
      return isWanted(section.sources[0].session) ? [() => this.resendRows(section, `${key}/0`)] : [];
    return refusalsOf(section).map((refusal, row) => async () => {
      if (refusal.reason === FAILED)
        return fromSession === undefined ? this.resendObject(setAside, refusal, `${key}/${row}`) : undefined;
      const batches = refusal.reason === REFUSED_ROW ? undefined : this.reread(refusal, msOf(section.times[row]));
      const sessions = batches?.flatMap(({ frames }) =>
        frames.flatMap(({ sources }) => sources.map(({ session }) => session)),
      );
      if (!(sessions ?? [refusal.defaults?.session]).every(isWanted)) return;
      if (batches) await this.resender.resendIfWanted(batches, `${key}/${row}`);
      else this.resender.counts.stillBad++;
    });
  }

  /** What the object had refused stays in its copy. No cut has seen its batches, so a resend of one may be stored already. */
  private async resendObject(setAside: SetAside, refusal: Refusal, key: string): Promise<void> {
    const { group } = setAside;
    // No delete rewrites the copy, so what has been deleted since is left out here.
    const deletions = await deletionsByCut(this.context, group)(setAside);
    const found = await readSetAsideObject(this.context, group, refusal);
    if (!found) this.resender.counts.stillBad++;
    for (const [index, { producer, key: batchKey, frames }] of (found ?? []).entries()) {
      if (batchKey && (await isClaimed(this.context, batchKey, group))) continue;
      const runs = runsOfFrames(frames.filter((frame) => frame.times.length > 0 && !holdsRefusals(frame))).map((run) =>
        leftBy(deletions, run),
      );
      const batches = batchesOfRuns(group.dataset.name, runs);
      await this.resender.resendAll(batches.length === 1 ? [{ ...batches[0], producer }] : batches, `${key}/${index}`);
    }
  }

  private async resendRows(section: Section, key: string): Promise<void> {
    const { dataset, intoSession } = this.request;
    const [{ session }] = section.sources;
    const batchesFor = (name: string): Batch[] =>
      batchesOfRuns(dataset.name, [{ ...section, source: { ...section.sources[0], session: name } }]);
    const batches = batchesFor(session);
    // Whatever they were set aside for, a closed session cannot take them now.
    const isMoved =
      intoSession !== undefined && (await this.isClosed(section)) && !(await this.resender.isResent(batches, key));
    if (section.label === 'too_old' && dataset.buffer?.older === 'drop')
      this.resender.counts.stillBad += section.times.length;
    else
      await this.resender.resendIfWanted(
        isMoved ? batchesFor(await this.successorOf(session, intoSession)) : batches,
        key,
      );
  }

  private async isClosed({ label, sources: [{ session }] }: Section): Promise<boolean> {
    if (label === 'session_closed' || this.successors.has(session)) return true;
    return ((await findSessionState(this.context, this.request.dataset, session))?.state ?? 'open') !== 'open';
  }

  /**
   * Two sessions in one would replace each other's samples. So a name goes to the first closed session that is replayed
   * into it, for good, and any other gets that name with its own behind it.
   */
  private async successorOf(closed: string, wanted: string): Promise<string> {
    const { context, request } = this;
    const longer = `${wanted}.${closed}`;
    const fallback =
      longer.length <= LIMITS.nameLength ? longer : `${wanted.slice(0, 200).toWellFormed()}.${digestOf(longer)}`;
    const key = { text: `successor/${request.dataset.name}/${wanted}`, lasting: true };
    const successor =
      this.successors.get(closed) ??
      ((await claim(context, groupAt(request.dataset, 0), key, closed)) ? wanted : fallback);
    this.successors.set(closed, successor);
    return successor;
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
}

function batchesOfRuns(dataset: string, runs: readonly Run[]): Batch[] {
  const builder = new BatchBuilder();
  const record = new RecordFields();
  for (const run of runs) {
    const target = { dataset, source: run.source };
    fieldsByRow(run).forEach((fields, row) => {
      record.clear();
      for (const [name, value] of fields) record.add(name, value);
      builder.add(target, run.times[row], record);
    });
  }
  return builder.takeAll();
}
