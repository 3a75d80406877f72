// Which of a session's channels a deletion has left without samples, so that they leave the lists of names.
import { ChannelMap, type OfChannel } from '../../model/channel-map.js';
import type { Kind } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { required } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Source } from '../../model/source.js';
import { spanOf } from '../../model/time/instants.js';
import { ALL_TIME, intersect, overlaps, subtract } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { KIND_BITS, type KindsById, type SessionState, withKinds } from '../cuts/state.js';
import { keptFrom } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import { partsOutwards } from '../neighbours/outwards.js';
import { findNeighbours } from '../neighbours/search.js';
import { RawReader } from '../raw/raw-reader.js';
import { channelsOf } from '../sessions/sessions.js';
import { frozenTiles } from './frozen.js';

/** A selected channel is in doubt for each kind of value of which no remaining sample has been found yet. */
type Doubted = OfChannel & { readonly id: number; kinds: number };

/**
 * Call after the purge. It searches outwards from the deletion's range, and stops once every channel has been found.
 * It gives nothing where no channel is lost, and where it cannot tell: a name too many does less harm than one too few.
 */
export async function findLostKinds(
  context: Context,
  group: Group,
  ledger: Ledger,
  deletion: Deletion,
  session: SessionState,
): Promise<KindsById | undefined> {
  const { selection } = deletion;
  const doubted = new ChannelMap<Doubted>(
    channelsOf(session).filter(({ source, field }) => selection.source(source) && selection.field(field, source)),
  );
  const clear = (source: Source, field: string, kind: Kind): void => {
    const channel = doubted.get(source, field);
    if (!channel) return;
    channel.kinds &= ~KIND_BITS[kind];
    if (channel.kinds === 0) doubted.delete(channel);
  };
  const [first, last] = required(session.range, "a purged session's range").map(BigInt);
  if (!deletion.holds(first) || !deletion.holds(last)) {
    const span = spanOf(first, last);
    const rawFrom = keptFrom([ledger], 'raw');
    const reader = new RawReader(context, group);
    const pivotMs = Math.max(rawFrom, deletion.span.from);
    const sides = { after: { from: pivotMs, to: span.to }, before: { from: rawFrom, to: pivotMs } };
    let partCount = 0;
    for (const side of ['after', 'before'] as const)
      for await (const { parts } of partsOutwards(context, group, intersect(span, sides[side]), side)) {
        partCount += parts.length;
        if (doubted.size === 0 || partCount > LIMITS.partsPerReply) return undefined;
        for await (const sections of reader.sectionsIn(parts, span))
          for (const { sources, columns } of sections)
            for (const { field, code } of columns) if (code in KIND_BITS) clear(sources[0], field, code as Kind);
      }

    const frozen = subtract({ from: ALL_TIME.from, to: rawFrom }, deletion.span).filter((rest) => overlaps(rest, span));
    if (frozen.length > 0 && group.dataset.groupBy) return undefined;
    const tiles = frozen.flatMap((rest) => frozenTiles(group, ledger, rest));
    const wanted = [...doubted].filter(({ kinds }) => kinds & KIND_BITS.number);
    const search = { side: 'before', tiles, limitMs: ALL_TIME.from, filter: {}, wanted } as const;
    for (const { source, field } of await findNeighbours(context, [group], search)) clear(source, field, 'number');
  }
  const lost = Array.from(doubted, ({ id, kinds }) => [id, kinds] as const);
  return lost.length > 0 ? withKinds('', lost) : undefined;
}
