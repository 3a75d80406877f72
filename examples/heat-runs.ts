// The runs that `npm start` loads to compare: made-up tests of an inverter under load, with three heat sinks.
import type { Details } from '../lib/model/replies.js';
import { DAY_MS, HOUR_MS } from '../lib/model/time/duration.js';
import { seededRandom } from './random.js';

const SECONDS = 600;
const STEP_SECONDS = 2;
const LOAD_SECONDS = 380;
const FAN_ON = 55;
const FAN_OFF = 40;
/** Cooling is the share of its warmth that a heat sink sheds in a second. The load comes on at a different time in each. */
const RUNS = [
  { session: 'trial-1', heatSink: 'stock', cooling: 0.003, loadAt: 40 },
  { session: 'trial-2', heatSink: 'finned', cooling: 0.0045, loadAt: 60 },
  { session: 'trial-3', heatSink: 'copper', cooling: 0.0065, loadAt: 30 },
] as const;

export const HEAT_RUN_DETAILS: ReadonlyMap<string, Details> = new Map(
  RUNS.map(({ session, heatSink }) => [session, { heatSink }]),
);

/** One run on each of the last days, as JSON Lines. Each ends its session. */
export function heatRuns(endMs: number): string {
  const random = seededRandom(11);
  const lines = RUNS.flatMap(({ session, cooling, loadAt }, index) => {
    const startMs = (Math.floor(endMs / DAY_MS) - RUNS.length + index) * DAY_MS + 9 * HOUR_MS;
    const records: object[] = [];
    let [temperature, load, fan] = [21, 0, false];
    for (let second = 0; second <= SECONDS; second += STEP_SECONDS) {
      const isLoaded = second >= loadAt && second < loadAt + LOAD_SECONDS;
      load += 0.3 * ((isLoaded ? 10 : 0) - load);
      fan = temperature > (fan ? FAN_OFF : FAN_ON);
      temperature += STEP_SECONDS * (0.032 * load - cooling * (fan ? 1.6 : 1) * (temperature - 21));
      const fields = {
        load: Number((load * (1 + 0.03 * random())).toFixed(2)),
        temperature: Number((temperature + 0.5 * random()).toFixed(2)),
        fan,
        step: { 0: 'idle', [loadAt]: 'full load', [loadAt + LOAD_SECONDS]: 'cooling down' }[second],
      };
      const time = new Date(startMs + 1000 * second).toISOString();
      records.push({ session, stream: 'bench', time, fields, end: second === SECONDS || undefined });
    }
    return records.map((record) => JSON.stringify(record));
  });
  return `${lines.join('\n')}\n`;
}
