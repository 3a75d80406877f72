// The naive model of all statistics: every pair is held against every bucket. It shares nothing with the queries.
import { Temporal } from 'temporal-polyfill';
import { bucketStart, grouped, total } from './model.js';

const QUARTER_HOUR_MS = 900_000;
const LENGTHS = { '8h': { hours: 8 }, '1d': { days: 1 }, '1w': { days: 7 }, '1M': { months: 1 }, '1y': { years: 1 } };
const PROBES_MS = { '1s': 1000, '1m': 60_000, '1h': QUARTER_HOUR_MS };

/** The buckets, as `{from, to}`, from one at or before `fromMs` to one that ends after `toMs`. */
export function bucketsBetween(fromMs, toMs, per, timeZone, offsetMs = 0) {
  const starts = [];
  if (PROBES_MS[per]) {
    for (let ms = bucketStart(fromMs, per, timeZone); !(starts.at(-1) > toMs); ms += PROBES_MS[per])
      if (bucketStart(ms, per, timeZone) === ms) starts.push(ms);
  } else {
    const date = Temporal.Instant.fromEpochMilliseconds(fromMs - 2 * 86_400_000)
      .toZonedDateTimeISO(timeZone)
      .toPlainDate();
    const firsts = { '1w': date.subtract({ days: date.dayOfWeek - 1 }), '1M': date.with({ day: 1 }) };
    let wall = (per === '1y' ? date.with({ month: 1, day: 1 }) : (firsts[per] ?? date)).toPlainDateTime();
    for (; !(starts.at(-1) > toMs); wall = wall.add(LENGTHS[per]))
      starts.push(firstShowing(wall.add({ milliseconds: offsetMs }), timeZone));
  }
  return starts.slice(1).map((to, index) => ({ from: starts[index], to }));
}

/** A time that clocks skip is reached as they jump. */
function firstShowing(wall, timeZone) {
  const time = wall.toZonedDateTime(timeZone, { disambiguation: 'earlier' });
  return (time.toPlainDateTime().equals(wall) ? time : time.getTimeZoneTransition('next')).epochMilliseconds;
}

export const channelOf = ({ session, stream, unit, field }) => `${session} ${stream} ${unit} ${field}`;

function quantile(values, q) {
  const sorted = values.toSorted((a, b) => a - b);
  const rank = Math.min(sorted.length, Math.max(1, q * (sorted.length + 1)));
  const [low, high] = [sorted[Math.floor(rank) - 1], sorted[Math.ceil(rank) - 1]];
  return low + (high - low) * (rank % 1);
}

function direction(values) {
  const [x, y] = [Math.cos, Math.sin].map((part) => total(values.map((value) => part((value * Math.PI) / 180))));
  return Math.hypot(x, y) < 1e-9 ? null : ((Math.atan2(y, x) * 180) / Math.PI + 360) % 360;
}

/** One channel in one bucket. */
function shareOf(samples, { from, to }, { stats, maxGapMs = Number.POSITIVE_INFINITY, interpolation }) {
  const isCovering = stats.some((name) => ['integral', 'timeAvg', 'coverage'].includes(name));
  const numbers = samples.filter(({ value }) => typeof value === 'number');
  const share = { own: samples.filter(({ ms }) => ms >= from && ms < to), increase: 0, integral: 0, seconds: 0 };
  for (let index = 1; index < numbers.length; index++) {
    const [a, b] = [numbers[index - 1], numbers[index]];
    if (b.ms >= from && b.ms < to) share.increase += b.value < 0.9 * a.value ? b.value : b.value - a.value;
    const [start, end] = [Math.max(a.ms, from), Math.min(b.ms, to)];
    if (!isCovering || end <= start || b.ms - a.ms > maxGapMs) continue;
    const at = (ms) => a.value + (interpolation === 'linear' ? ((b.value - a.value) * (ms - a.ms)) / (b.ms - a.ms) : 0);
    share.integral += ((at(start) + at(end)) / 2) * ((end - start) / 1000);
    share.seconds += (end - start) / 1000;
  }
  return share;
}

function figureOf(name, shares, { from, to }) {
  const own = shares.flatMap((share) => share.own);
  const values = own.map(({ value }) => value).filter((value) => typeof value === 'number');
  const numeric = shares.filter(
    (share) => share.seconds > 0 || share.own.some(({ value }) => typeof value === 'number'),
  );
  const sumOf = (part) => total(numeric.map((share) => share[part]));
  if (name === 'count') return own.length;
  if (name === 'distinctCount') return new Set(own.map(({ value }) => value)).size;
  if (numeric.length === 0) return null;
  if (name === 'increase' || name === 'integral') return sumOf(name);
  if (name === 'timeAvg') return sumOf('seconds') > 0 ? sumOf('integral') / sumOf('seconds') : null;
  if (name === 'coverage') return sumOf('seconds') / numeric.length / ((to - from) / 1000);
  if (values.length === 0) return null;
  if (name === 'circularAvg') return direction(values);
  return COMBINED[name]?.(values) ?? quantile(values, name === 'median' ? 0.5 : Number(name.slice(1)) / 100);
}

const COMBINED = {
  sum: total,
  avg: (values) => total(values) / values.length,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
};

/** `samples` are in time order. Rows have `start`, `name` and the statistics. */
export function statisticRows(samples, buckets, query) {
  const { stats, groupBy, combine, booleans } = query;
  const counted = samples
    .map((sample) => (booleans && typeof sample.value === 'boolean' ? { ...sample, value: +sample.value } : sample))
    .filter(({ value }) => Number.isFinite(value) || (typeof value === 'string' && stats.includes('distinctCount')));
  const nameOf = ({ session, stream, unit, field }) => {
    const kept = (key, value) => ((groupBy?.includes(key) ?? true) ? value : undefined);
    return channelOf({ session: kept('session', session), stream, unit: kept('unit', unit), field });
  };
  const groups = grouped(grouped(counted, channelOf), ([first]) => nameOf(first));
  return buckets.flatMap((bucket) =>
    groups.flatMap((channels) => {
      const shares = channels
        .map((own) => shareOf(own, bucket, query))
        .filter(({ own, seconds }) => own.length > 0 || seconds > 0);
      const figure = (name) => {
        if (!combine) return figureOf(name, shares, bucket);
        const each = shares.map((share) => figureOf(name, [share], bucket)).filter((value) => value !== null);
        return each.length > 0 ? COMBINED[combine](each) : null;
      };
      if (shares.length === 0) return [];
      return {
        start: bucket.from,
        name: nameOf(channels[0][0]),
        ...Object.fromEntries(stats.map((name) => [name, figure(name)])),
        ...(combine && { channels: shares.length }),
      };
    }),
  );
}

/** A row of the API, named as the model's are. */
export function asModelRow({ start, session, stream, tags, field, ...figures }) {
  return {
    ...figures,
    start: Date.parse(start),
    name: channelOf({ session: session ?? undefined, stream, ...tags, field }),
  };
}

/** The first difference beyond rounding, in the members that the expected rows have. */
export function differenceOf(actual, expected) {
  const keyOf = ({ start, name }) => `${new Date(start).toISOString()} ${name}`;
  const left = new Map(actual.map((row) => [keyOf(row), row]));
  if (left.size < actual.length) return 'a row comes twice';
  for (const row of expected) {
    const found = left.get(keyOf(row));
    const isSame = ([name, value]) => {
      if (typeof value !== 'number' || typeof found[name] !== 'number') return found[name] === value;
      const distance = Math.abs(found[name] - value);
      return (name === 'circularAvg' ? Math.min(distance, 360 - distance) : distance) <= 1e-6 + 1e-10 * Math.abs(value);
    };
    if (!found || !Object.entries(row).every(isSame))
      return `${keyOf(row)} is ${JSON.stringify(found)}, and not ${JSON.stringify(row)}`;
    left.delete(keyOf(row));
  }
  return left.size > 0 ? `there is also ${[...left.keys()][0]}: ${JSON.stringify([...left.values()][0])}` : undefined;
}

/** Each channel's newest sample, as a line. */
export function latestLines(samples) {
  return grouped(samples, channelOf).map((own) => `${channelOf(own[0])} ${own.at(-1).ms} ${own.at(-1).value}`);
}
