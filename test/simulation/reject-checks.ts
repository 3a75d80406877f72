// What was set aside, and why.
import assert from 'node:assert/strict';
import { decodeSegment } from '../../lib/formats/segment/read.js';
import { collect } from '../../lib/platform/operations.js';
import { assertSame } from './compare.js';
import { buffered, storedSamples, total } from './model.js';

const idOf = ({ fields }) => String(fields.x ?? fields.y ?? fields.id);

/** From the bucket, since the API leaves out those that have been deleted. */
export function storedRejects({ objects }) {
  const sections = objects.keys('rejects/').flatMap((key) => decodeSegment(objects.stored.get(key).bytes).sections);
  const values = new Set(sections.flatMap(({ columns }) => columns.flatMap((column) => [...column.values])));
  return {
    isSetAside: ({ fields }) => values.has(fields.x ?? fields.y ?? fields.id),
    hasUnreadObject: objects.keys('unreadable/').length > 0,
  };
}

/** Returns the records that must be stored, having checked the reason of each that was set aside. */
export async function checkRejects(client, history, dataset) {
  const rejects = await collect(client.rejects());
  const unreadable = rejects.filter(({ reason }) => reason === 'malformed');
  assertSame(
    unreadable.map(({ record, base64 }) => record ?? Buffer.from(base64, 'base64').subarray(2).toString()),
    history.malformed,
    'malformed records',
  );
  const counted = total(Object.values((await client.status()).setAside));
  assert.ok(
    counted === rejects.length || (history.hasDeletions && counted > rejects.length),
    'the count of records set aside',
  );

  // What was set aside for the time being has been replayed since, and must be there like the rest.
  const final = rejects.filter(({ fields, reason }) => fields && !history.excuses.includes(reason));
  const has = new Set(final.map((reject) => `${idOf(reject)} ${reject.reason}`));
  const fateOf = (record) => {
    if (record.fate !== 'future' && record.mayExpire && has.has(`${idOf(record)} expired`)) return 'expired';
    // It was still on its way to a cut when retention was lengthened.
    if (record.fate === 'expired' && history.isLengthened) return undefined;
    return (
      record.fate ??
      (dataset.window.late === 'drop' && !record.isPunctual && has.has(`${idOf(record)} late`) ? 'late' : undefined)
    );
  };
  const records = buffered(history.records, dataset).map((record) => ({ ...record, fate: fateOf(record) }));
  // A failure may come before the look at a record's time, and a replay leaves what would be refused.
  const failed = new Set(rejects.filter(({ fields, reason }) => fields && reason === 'failed').map(idOf));
  const expected = records
    .filter((record) => record.fate && !failed.has(idOf(record)))
    .map((record) => `${idOf(record)} ${record.fate}`);
  assertSame(
    final.map((reject) => `${idOf(reject)} ${reject.reason}`),
    expected,
    'records set aside',
  );

  const moved = history.isReplayed ? records.filter(({ fate }) => fate === 'session_closed') : [];
  return [...records.filter(({ fate }) => !fate), ...(await inSuccessors(client, moved))];
}

/** One closed session's samples go into `next`, and each other's into a session of its own. */
async function inSuccessors(client, records) {
  const names = (await collect(client.sessions())).map(({ session }) => session);
  const first = records.find(({ session }) => !names.includes(`next.${session}`))?.session;
  return records.map((record) => ({
    ...record,
    session: record.session === first ? 'next' : `next.${record.session}`,
    isPunctual: false,
  }));
}

/** Before the cure: all else has gone on, and no more was set aside than had to be. */
export async function checkSetAsideForNow(world, history) {
  const client = world.client();
  const [rejects, { stored }] = [await collect(client.rejects()), await client.status()];
  const setAside = new Set(rejects.filter(({ fields }) => fields).map(idOf));
  const samples = storedSamples(
    history.records.filter((record) => !setAside.has(idOf(record))),
    'keep',
  );
  if (history.poison === 'block')
    assert.ok(stored >= samples.filter(({ stream }) => stream !== 'poison').length, 'a bad block took others with it');
  else if (history.failedDeletes.length === 0)
    assert.equal(stored, samples.length, 'the count of samples beside those set aside');
  if (history.poison !== 'rows') return;
  const arrivals = world.inbox.all.flatMap(({ records }) => records);
  const isPoison = ({ data }) => Buffer.from(data).includes('"poison"');
  const innocent = rejects.filter(({ reason, stream }) => reason === 'failed' && stream !== 'poison');
  // Arrival times are raised never to fall, so records that came close together may share one.
  const hasCompany = arrivals.some(
    (one) =>
      isPoison(one) && arrivals.some((other) => !isPoison(other) && Math.abs(other.arrivalMs - one.arrivalMs) <= 50),
  );
  assert.ok(hasCompany || innocent.length === 0, 'a failing cut set aside more than fails it');
}
