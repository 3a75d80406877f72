// What the next cut would make of some rows, by the cut's own rules, without sending them.

import pMap from 'p-map';
import { least } from '../../model/collections.js';
import { filterRows, sliceRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import type { Source } from '../../model/source.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { readCutMeta, withChannels } from '../cuts/cuts.js';
import { readHead } from '../cuts/head.js';
import { type ChannelState, type GroupState, newSession, type SessionState } from '../cuts/state.js';
import { readLedger } from '../ledgers/ledger.js';
import { recall } from './recall.js';
import { Room, type RoomTaken, roomTakenBy, withinRoom } from './room.js';
import { lateRowsOf, refusalForTime, type TimeBounds, timeBoundsOf } from './time-bounds.js';

/** A group's next cut judges new rows by these conditions, which a sender can ask for beforehand. */
export interface GroupConditions extends Omit<TimeBounds, 'dataset'> {
  readonly openSessions: readonly (RoomTaken & { readonly name: string })[];
}

export interface Conditions {
  readonly nowMs: number;
  /** The dataset comes without its tables, which set nothing aside. */
  readonly dataset: Dataset;
  readonly groups: readonly GroupConditions[];
}

/** `newest` is the time of the first rows that will be sent. */
export async function conditionsOf(context: Context, dataset: Dataset, newest: bigint): Promise<Conditions> {
  const ofGroup = async (group: Group): Promise<GroupConditions> =>
    (await Forecast.of(context, group, newest)).conditions;
  return {
    nowMs: context.now(),
    dataset: { ...dataset, tables: [] },
    groups: await pMap(groupsOf(dataset), ofGroup, IN_PARALLEL),
  };
}

export class Forecast {
  private readonly room: Room;
  private readonly closed = new Set<string>();

  private constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly bounds: TimeBounds,
    private sessions: SessionState[],
    private readonly removed: GroupState['removed'],
    newest: bigint,
  ) {
    this.room = new Room(() => this.sessions, { timeMs: context.now(), newest, ending: new Set() });
  }

  /** `newest` is the latest time among the first rows that will be asked about. */
  static async of(context: Context, group: Group, newest: bigint): Promise<Forecast> {
    const [head, { ledger }] = await Promise.all([readHead(context, group), readLedger(context, group)]);
    const meta = await readCutMeta(context, group, head.cut);
    const sessions = await withChannels(context, group, meta, meta.state.sessions);
    return new Forecast(
      context,
      group,
      timeBoundsOf(group.dataset, head, ledger),
      sessions,
      meta.state.removed,
      least([newest, nsOf(context.now())]) as bigint,
    );
  }

  get conditions(): GroupConditions {
    const { horizonMs, expiredBeforeMs } = this.bounds;
    const open = this.sessions.filter(({ state }) => state === 'open');
    const openSessions = open.map((session) => ({ name: session.name, ...roomTakenBy(session, this.room.moment) }));
    return { horizonMs, expiredBeforeMs, openSessions };
  }

  /** Returns how many of a run's rows would be taken. Those count as sent from here on, and take up room. */
  async admit(run: Run): Promise<number> {
    const { context, group, bounds, room } = this;
    const { source } = run;
    const nowMs = context.now();
    const timely = filterRows(run, (row) => !refusalForTime(bounds, msOf(run.times[row]), nowMs));
    const session = timely.times.length > 0 ? await this.sessionFor(source) : undefined;
    if (!session) return 0;
    const late = group.dataset.window.late === 'drop' ? lateRowsOf(session, timely) : 0;
    const known = session.sources.find(({ stream, tags }) => stream === source.stream && tags === source.tags);
    const taken = withinRoom(room, known, sliceRows(timely, late, timely.times.length), () => undefined);
    if (taken.times.length === 0) return 0;
    const channels = [...(known?.channels ?? []), ...taken.columns.map(({ field }): ChannelState => [field, 0, 0])];
    if (known) known.channels = channels;
    else session.sources.push({ stream: source.stream, tags: source.tags, channels });
    return taken.times.length;
  }

  /** There is no session if it is closed, or would be one too many. */
  private async sessionFor(source: Source): Promise<SessionState | undefined> {
    const name = source.session;
    if (this.closed.has(name)) return undefined;
    const { sessions, closed } = await recall(this.context, this.group, this.sessions, [source], [], this.removed);
    this.sessions = sessions;
    const known = sessions.find((session) => session.name === name);
    if (closed.has(name) || (known && known.state !== 'open')) this.closed.add(name);
    else if (known) return known;
    else if (!this.room.takeSession(name, [source]))
      return sessions[sessions.push(newSession(name, this.context.now(), 0)) - 1];
    return undefined;
  }
}
