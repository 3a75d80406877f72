// What the next cut would make of some rows, by the cut's own rules, without sending them.

import { least } from '../../model/collections.js';
import { filterRows, sliceRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import type { Source } from '../../model/source.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import type { Context } from '../../platform/platform.js';
import { readLedger } from '../ledgers/ledger.js';
import type { TimeBounds } from './admission.js';
import { lateRowsOf, refusalForTime, timeBoundsOf } from './admission.js';
import { readCutMeta, withChannels } from './cuts.js';
import { readHead } from './head.js';
import { recall } from './recall.js';
import { Room, withinRoom } from './room.js';
import type { ChannelState, GroupState, SessionState } from './state.js';
import { newSession } from './state.js';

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

  /** How many of a run's rows would be taken. Those count as sent from here on, and take up room. */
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

  /** Nothing if it is closed, or would be one too many. */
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
