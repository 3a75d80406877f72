// Sessions in the shape of the RTA protocol.

import pMap from 'p-map';
import type * as z from 'zod';
import type { Dataset } from '../../model/config/types.js';
import { formatMs, formatTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { channelRangesOf } from '../../query/channel-ranges.js';
import { readDetails } from '../../store/sessions/details.js';
import { findSession } from '../../store/sessions/sessions.js';
import { readUnits } from '../../store/sessions/units.js';
import type * as schemas from '../reply-schemas.js';
import { configurationOf } from './configuration.js';
import { rtaDetailsOf } from './properties.js';

type RtaSession = z.output<typeof schemas.RtaSession>;

/** In the order of `names`, with nothing for one that does not exist. */
export async function rtaSessionsOf(
  context: Context,
  dataset: Dataset,
  names: readonly string[],
): Promise<(RtaSession | undefined)[]> {
  const zone = Zone.of(dataset.timezone);
  const sessions = (await pMap(names, (name) => findSession(context, dataset, name), IN_PARALLEL)).filter(
    (session) => session !== undefined,
  );
  const [units, details, ranges] = await Promise.all([
    pMap(sessions, ({ name }) => readUnits(context, dataset, name), IN_PARALLEL),
    readDetails(context, dataset, sessions),
    channelRangesOf(context, dataset, sessions),
  ]);
  const described = sessions.map((session, index): RtaSession => {
    const { name, state, range, startedMs, channelCount } = session;
    const [startTime, endTime] = range?.map(BigInt) ?? [];
    const times = range && {
      startTimestamp: formatTime(startTime, zone),
      endTimestamp: formatTime(endTime, zone),
      timeRange: { startTime, endTime },
    };
    const { identifier } = configurationOf(dataset, session, channelCount, units[index], ranges);
    return {
      identity: `${dataset.name}.${name}`,
      state,
      timestamp: times?.startTimestamp ?? formatMs(startedMs, zone),
      identifier: name,
      ...times,
      details: rtaDetailsOf(dataset, details[index]),
      configBindings: [{ identifier, channelOffset: 0 }],
    };
  });
  const byName = new Map(described.map((session) => [session.identifier, session]));
  return names.map((name) => byName.get(name));
}
