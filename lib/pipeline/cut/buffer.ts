// The out-of-order buffer: only the newest buckets stay open, judged record by record in order of arrival.

import { upTo } from '../../model/collections.js';
import { withField } from '../../model/columns/derive.js';
import { concatRows, filterRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import { sortByTime } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { bucketAt, PERIODS, typicalMs } from '../../model/time/calendar.js';
import { formatTime, msOf, nsOf } from '../../model/time/instants.js';
import type { SessionState } from '../../store/cuts/state.js';

/** This field holds the time that a record had before it was moved into an open bucket. */
const ORIGINAL_TIME_FIELD = 'original_time';

/** Returns the session's new runs as they are to be stored, and hands the dropped rows to `drop`. */
export function applyBuffer(
  group: Group,
  session: SessionState,
  runs: readonly Run[],
  drop: (run: Run) => void,
): readonly Run[] {
  const { buffer } = group.dataset;
  if (!buffer || runs.length === 0) return runs;
  const stored = storedTimes(group, session, runs, buffer.size);
  let offset = 0;
  return runs.map((run) => {
    const times = stored.subarray(offset, offset + run.times.length);
    offset += times.length;
    const isOlder = (row: number): boolean => times[row] !== run.times[row];
    if (buffer.older === 'drop') {
      drop(filterRows(run, isOlder));
      return filterRows(run, (row) => !isOlder(row));
    }
    const noted = withField(run, ORIGINAL_TIME_FIELD, 'text', (row) =>
      isOlder(row) ? formatTime(run.times[row], group.zone) : undefined,
    );
    return sortByTime({ ...noted, times });
  });
}

/** Gives each row's time, or the start of the oldest bucket that was open when it arrived, if that is later. */
function storedTimes(
  { dataset, zone }: Group,
  session: SessionState,
  runs: readonly Run[],
  size: number,
): BigInt64Array {
  const all = concatRows(runs.map(({ times, arrivals, ordinals }) => ({ times, arrivals, ordinals, columns: [] })));
  const [arrivals, ordinals] = [all.arrivals as Float64Array, all.ordinals as Float64Array];
  const times = all.times.slice();
  const period = PERIODS[dataset.levels[0]];
  let oldestOpen: bigint | undefined;
  let newestEnd = 0n;
  const open = (ms: number): void => {
    const newest = bucketAt(zone, period, ms);
    session.newestBucketMs = newest.from;
    newestEnd = nsOf(newest.to);
    // Aiming at the middle of a bucket allows for days of 23 and 25 hours.
    oldestOpen = nsOf(
      size === 0 ? newest.from : bucketAt(zone, period, newest.from - (size - 0.5) * typicalMs(period)).from,
    );
  };
  if (session.newestBucketMs !== undefined) open(session.newestBucketMs);
  for (const row of upTo(times.length).sort((a, b) => arrivals[a] - arrivals[b] || ordinals[a] - ordinals[b])) {
    // Times in the future are ignored, so that one fast clock does not make the others' rows too old.
    if (oldestOpen === undefined || times[row] >= newestEnd) open(Math.min(msOf(times[row]), arrivals[row]));
    else if (times[row] < oldestOpen) times[row] = oldestOpen;
  }
  return times;
}
