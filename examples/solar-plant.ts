// The example that `npm start` loads: made-up readings of a small solar plant, as JSON Lines.
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../lib/model/time/duration.js';
import { seededRandom } from './random.js';

const DAYS = 45;
const STEP_MS = 5 * MINUTE_MS;
/** Each inverter's peak power in kW, and the hour at which its roof faces the sun. */
const INVERTERS = { east: [12, 10.5], west: [9, 13.5] } as const;

export function solarPlant(endMs: number): string {
  const random = seededRandom(7);
  const lines: string[] = [];
  const firstMs = Math.floor(endMs / DAY_MS - DAYS) * DAY_MS;
  let [weather, cloud] = [0.3, 0];
  for (let ms = firstMs; ms <= endMs; ms += STEP_MS) {
    const [day, hour] = [(ms - firstMs) / DAY_MS, (ms % DAY_MS) / HOUR_MS];
    if (hour === 0) weather = 0.4 * weather + 0.6 * random() ** 2;
    cloud = 0.85 * cloud + 0.15 * Math.min(1, 2.2 * weather * random() * (1 + random()));
    const air = 14 + 4 * Math.sin(day / 5) + 5 * (1 - weather) * Math.sin(((hour - 9) * Math.PI) / 12);
    // The logger was off for a day and a half, so that there is a gap to see.
    if (day > DAYS - 9.2 && day < DAYS - 7.7) continue;
    for (const [roof, [peak, noon]] of Object.entries(INVERTERS)) {
      const power = peak * Math.max(0, Math.cos(((hour - noon) * Math.PI) / 12)) ** 1.4 * (1 - 0.9 * cloud);
      const readings = { power, temperature: air + 2.2 * power + random(), voltage: 229 + 0.5 * power + 2 * random() };
      const fields = Object.fromEntries(
        Object.entries(readings).map(([name, value]) => [name, Number(value.toFixed(2))]),
      );
      lines.push(
        JSON.stringify({
          session: 'solar-plant',
          stream: 'inverter',
          tags: { roof },
          time: new Date(ms).toISOString(),
          fields,
        }),
      );
    }
  }
  return `${lines.join('\n')}\n`;
}
