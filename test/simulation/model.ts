// The naive model: lists of samples, and Temporal for the calendar. It shares nothing with the stages.
import { Temporal } from 'temporal-polyfill';

const UNITS = { '1s': 'second', '1m': 'minute', '1h': 'hour' };
const starts = new Map();

/** The start of the bucket that holds an instant. */
export function bucketStart(ms, level, timeZone) {
  const key = `${Math.floor(ms / (level === '1s' ? 1000 : 60_000))} ${level} ${timeZone}`;
  if (!starts.has(key))
    starts.set(key, level === '1s' ? Math.floor(ms / 1000) * 1000 : computeStart(ms, level, timeZone));
  return starts.get(key);
}

function computeStart(ms, level, timeZone) {
  const time = Temporal.Instant.fromEpochMilliseconds(ms).toZonedDateTimeISO(timeZone);
  if (!UNITS[level]) {
    const date = time.toPlainDate();
    return (level === '1d' ? date : date.with(level === '1M' ? { day: 1 } : { month: 1, day: 1 })).toZonedDateTime(
      timeZone,
    ).epochMilliseconds;
  }
  const sinceStart = (level === '1h' ? time.minute * 60_000 : 0) + time.second * 1000 + time.millisecond;
  const change =
    time.add({ nanoseconds: 1 }).getTimeZoneTransition('previous')?.epochMilliseconds ?? Number.NEGATIVE_INFINITY;
  return Math.max(ms - sinceStart, change);
}

export function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

/** What is stored of records that arrived in this order: `{session, stream, field, ms, value}`, by time, then arrival. */
export function storedSamples(records, duplicates) {
  const all = records.flatMap(({ session, stream, unit, ms, fields }) =>
    Object.entries(fields).map(([field, value]) => ({ session, stream, unit, field, ms, value })),
  );
  const kept =
    duplicates === 'keep'
      ? all
      : grouped(all, ({ session, stream, unit, field, ms }) => `${session} ${stream} ${unit} ${field} ${ms}`).map(
          (same) => same.at(-1),
        );
  return kept.sort((a, b) => a.ms - b.ms);
}

/** The records as a buffer of size 0 leaves them: one before its session's newest bucket is dropped, or moved to its start. */
export function buffered(records, { buffer, levels: [level], timezone }) {
  const newest = new Map();
  return records.map((record) => {
    if (!buffer || record.fate) return record;
    const start = Math.max(newest.get(record.session) ?? 0, bucketStart(record.ms, level, timezone));
    newest.set(record.session, start);
    if (record.ms >= start) return record;
    return buffer.older === 'drop'
      ? { ...record, fate: 'too_old' }
      : { ...record, ms: start, isPunctual: false, isFolded: true };
  });
}

export const total = (values) => values.reduce((sum, value) => sum + value, 0);

export function rollupRows(samples, level, timeZone) {
  const numbers = samples.filter(({ value }) => Number.isFinite(value));
  return grouped(
    numbers,
    ({ session, stream, unit, field, ms }) =>
      `${bucketStart(ms, level, timeZone)} ${session} ${stream} ${unit} ${field}`,
  ).map((own) => {
    const [{ session, stream, unit, field, ms }] = own;
    const values = own.map(({ value }) => value);
    const [count, sum] = [values.length, total(values)];
    const variance = count > 1 ? total(values.map((value) => (value - sum / count) ** 2)) / (count - 1) : null;
    const start = bucketStart(ms, level, timeZone);
    return {
      start,
      session,
      stream,
      ...(unit && { unit }),
      field,
      count,
      sum,
      min: Math.min(...values),
      max: Math.max(...values),
      variance,
      first: values[0],
      last: values.at(-1),
    };
  });
}

/** The records without the samples that a delete with this filter takes. A tag that is absent counts as empty. */
export function withoutDeleted(records, { session, stream, field, unit, start, end }) {
  const matches = (wanted, value) => wanted === undefined || wanted === value;
  return records.flatMap((record) => {
    const isWithin = !(record.ms < start) && !(record.ms >= end);
    if (
      !(
        isWithin &&
        matches(session, record.session) &&
        matches(stream, record.stream) &&
        matches(unit, record.unit ?? '')
      )
    )
      return record;
    const fields = Object.entries(record.fields).filter(([name]) => !matches(field, name));
    return fields.length > 0 ? { ...record, fields: Object.fromEntries(fields) } : [];
  });
}
