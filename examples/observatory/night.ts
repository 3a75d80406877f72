// Made-up telemetry of two hours around midnight.
import { HOUR_MS, SECOND_MS } from '../../lib/model/time/duration.js';
import { seededRandom } from '../random.js';

export interface ExampleRecord {
  readonly session: string;
  readonly stream: string;
  readonly time: string;
  readonly fields: Readonly<Record<string, unknown>>;
}

const START_MS = Date.parse('2026-01-15T23:00:00-03:00');
const END_MS = START_MS + 2 * HOUR_MS;

export function night(): ExampleRecord[] {
  const random = seededRandom(11);
  const near = (value: number, spread: number): number => Number((value + spread * (random() - 0.5)).toFixed(2));
  /** Each stream's spacing in seconds, and its fields at some hours into the night. */
  const streams: Record<string, readonly [number, (hours: number) => object]> = {
    airTemperature: [13, (hours) => ({ avg1M: near(9 - hours, 0.4) })],
    dewPoint: [17, () => ({ avg1M: near(-4, 1) })],
    relativeHumidity: [19, (hours) => ({ avg1M: near(30 + 4 * hours, 2) })],
    airPressure: [29, () => ({ paAvg1M: near(74_400, 30) })],
    windSpeed: [2.3, () => ({ value: near(6, 5) })],
    windGust: [61, () => ({ value10M: near(11, 3) })],
    windDirection: [3.1, () => ({ value: near(320, 50) })],
    precipitation: [60, () => ({ prSum1M: random() < 0.05 ? 0.1 : 0 })],
    snowDepth: [307, () => ({ avg1M: 0 })],
    solarRadiation: [43, () => ({ avg1M: near(0.5, 1) })],
    soilTemperature: [97, () => ({ probes: [near(7, 0.2), near(9, 0.1), near(11, 0.1)] })],
    cloudCover: [
      131,
      (hours) => ({ sky: { fraction: near(0.1 + hours / 5, 0.1), state: hours < 1.5 ? 'clear' : 'thin cloud' } }),
    ],
  };
  const records: ExampleRecord[] = [];
  const add = (session: string, stream: string, ms: number, fields: object): void => {
    records.push({
      session,
      stream,
      time: new Date(ms).toISOString(),
      fields: { ...fields, private_seqNum: records.length, private_origin: 4711 },
    });
  };
  for (const [stream, [seconds, fieldsAt]] of Object.entries(streams)) {
    for (let ms = START_MS + random() * seconds * SECOND_MS; ms < END_MS; ms += seconds * SECOND_MS)
      add('station', stream, Math.round(ms), fieldsAt((ms - START_MS) / HOUR_MS));
  }
  // Each is read out while the next begins, so they overlap; one of them spans midnight.
  for (let number = 1, ms = START_MS + 10_250; ms < END_MS - 100_000; number++, ms += 85 * SECOND_MS) {
    const [acquisitionStart, endOfReadout] = [ms / SECOND_MS, ms / SECOND_MS + 92];
    add('camera', 'endReadout', ms + 93 * SECOND_MS, {
      imageName: `IMG_${String(number).padStart(4, '0')}`,
      acquisitionStart,
      endOfReadout,
    });
  }
  return records.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
}
