// What the cuts would set aside of some batches, if the sessions that they hold were deleted first. The batches go
// through the flush stage's and the cut's own code, in memory, so the rehearsal and the real thing cannot disagree.
//
// A real cut can end after any batch, which is when most rows come late. So the rehearsal makes a cut after each.

import type { Batch } from '../formats/records/batch.js';
import { runOf } from '../formats/segment/layout.js';
import { greatest, sumOf } from '../model/collections.js';
import type { Run } from '../model/columns/rows.js';
import { type Group, groupAt } from '../model/config/lookup.js';
import { resolveConfig } from '../model/config/resolve.js';
import type { Config } from '../model/config/types.js';
import { required } from '../model/errors.js';
import { MINUTE_MS } from '../model/time/duration.js';
import type { Conditions, GroupConditions } from '../store/admission/forecast.js';
import type { RoomTaken } from '../store/admission/room.js';
import { FIRST_HEAD } from '../store/cuts/head.js';
import { beforeFirstCut, type CutMeta, isSetAside, ROLES } from '../store/cuts/state.js';
import { EMPTY_LEDGER, type Ledger } from '../store/ledgers/ledger.js';
import { decideCut } from './cut/decide.js';
import { BlockBuilder } from './flush/block-builder.js';

/** Sending takes time, and a sample must not expire on its way. */
const EXPIRY_MARGIN_MS = 10 * MINUTE_MS;

export interface Loss {
  readonly label: string;
  readonly session: string;
  readonly time: bigint;
}

interface GroupRehearsal {
  readonly group: Group;
  readonly ledger: Ledger;
  readonly takenByOthers: RoomTaken;
  previous: CutMeta;
  held: Run[];
}

export class Rehearsal {
  firstLoss: Loss | undefined;
  lostRows = 0;
  private readonly config: Config;
  private readonly groups = new Map<string, GroupRehearsal>();
  private readonly nowMs: number;

  /** `replaced` has, by dataset, the sessions that will be deleted. */
  constructor(all: readonly Conditions[], replaced: ReadonlyMap<string, ReadonlySet<string>>) {
    this.config = { ...resolveConfig({}), datasets: all.map(({ dataset }) => dataset) };
    this.nowMs = Math.max(...all.map(({ nowMs }) => nowMs));
    for (const { dataset, groups } of all)
      for (const [index, conditions] of groups.entries()) {
        const group = groupAt(dataset, index);
        this.groups.set(group.id, this.startOf(group, conditions, replaced.get(dataset.name)));
      }
  }

  addBatch(batch: Batch): void {
    this.cut((builder) => builder.addBatch({ batch, arrivals: [], arrivalMs: this.nowMs }));
  }

  closeSessions(dataset: string, sessions: readonly string[]): void {
    const command = { id: '', action: 'closeAll', dataset, sessions, copy: 0, copies: 1 } as const;
    this.cut((builder) => builder.addCommand(command, this.nowMs));
  }

  private startOf(group: Group, conditions: GroupConditions, replaced?: ReadonlySet<string>): GroupRehearsal {
    const others = conditions.openSessions.filter(({ name }) => !replaced?.has(name));
    const total = (what: keyof RoomTaken): number => sumOf(others, (session) => session[what]);
    const { raw } = group.dataset.retentionMs;
    const soonMs = raw && this.nowMs - raw + Math.min(EXPIRY_MARGIN_MS, raw / 10);
    const horizonMs = greatest([conditions.horizonMs, soonMs].filter((ms) => ms !== undefined));
    return {
      group,
      ledger: { ...EMPTY_LEDGER, expiredBefore: { raw: conditions.expiredBeforeMs } },
      takenByOthers: { sessions: total('sessions'), channels: total('channels'), bytes: total('bytes') },
      previous: { ...beforeFirstCut(), head: { ...FIRST_HEAD, horizonMs } },
      held: [],
    };
  }

  private cut(fill: (builder: BlockBuilder) => void): void {
    const builder = new BlockBuilder(this.config, 0);
    fill(builder);
    const { deliveries = [], sections = [] } = builder.build() ?? {};
    for (const [index, delivery] of deliveries.entries()) {
      const rehearsal = required(this.groups.get(delivery.group), "a delivery's group");
      const cut = decideCut({
        ...rehearsal,
        plan: { timeMs: this.nowMs, blocks: [], cursors: {}, isFull: true, coversClosedShards: true },
        arrivals: [{ delivery, frames: sections.filter(({ label }) => Number(label) === index), place: '' }],
        repeats: new Map(),
        closedEarlier: new Set(),
        mostSilent: Number.POSITIVE_INFINITY,
      });
      rehearsal.previous = cut.meta;
      rehearsal.held = cut.sections.filter(({ label }) => label === ROLES.held).map(runOf);
      const lost = cut.sections.find(({ label }) => isSetAside(label));
      this.firstLoss ??= lost && { label: lost.label, session: lost.sources[0].session, time: lost.times[0] };
      this.lostRows += cut.setAsideRecords;
    }
  }
}
