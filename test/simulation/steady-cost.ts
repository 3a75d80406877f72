import { upTo } from '../../lib/model/collections.js';
import { World } from './world.js';

const PERIOD_MS = 10_000;

/** How many calls of each kind the stages make in two minutes, once every session and channel is known. */
export async function steadyCalls(sessions, channels) {
  const world = new World({ stream: { batchingWindow: '1s' }, datasets: { default: { samples: false } } });
  world.latencyOf = () => 10;
  const fields = upTo(channels).map((channel) => `f${channel}=${channel}`);
  const counts = {};
  for (const period of upTo(18)) {
    if (period === 6) {
      world.onCall = ({ name }) => {
        counts[name] = (counts[name] ?? 0) + 1;
      };
    }
    const lines = upTo(sessions).map((session) => `m,session=s${session} ${fields} ${world.clock.nowMs}`);
    await world.inbox.put({ data: Buffer.from(lines.join('\n')), partitionKey: 'k' });
    await world.pass(PERIOD_MS);
  }
  return counts;
}
