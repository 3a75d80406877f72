// The Parquet files, as another reader finds them.
import assert from 'node:assert/strict';
import { gunzipSync } from 'node:zlib';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';

/** Each file's key and rows, as a glob would find them at this moment. */
export function parquetFiles(objects, prefix, columns) {
  const compressors = { GZIP: (bytes) => new Uint8Array(gunzipSync(bytes)) };
  const read = async (key) => [
    key,
    await parquetReadObjects({ file: objects.stored.get(key).bytes.buffer, compressors, columns }),
  ];
  return Promise.all(objects.keys(prefix).map(read));
}

/** A row is in one file only, and once it is published it stays there. */
export async function checkRollupFiles({ objects }, history, dataset) {
  const rows = (
    await parquetFiles(objects, 'agg/', ['bucket_start', 'session', 'stream', 'tags', 'field', 'count'])
  ).flatMap(([key, own]) =>
    own.map(({ count, ...names }) => [
      `${key.split('/')[1]} ${Object.values(names).join(' ')} ${names.bucket_start.getTime()}`,
      { key, count },
    ]),
  );
  const found = new Map(rows);
  assert.equal(found.size, rows.length, 'a row is in agg/ twice');
  if (
    Object.values(dataset.retentionMs).filter(Boolean).length > 1 ||
    history.isLengthened ||
    history.hasOtherLevels ||
    history.hasDeletions
  )
    return;
  for (const [name, { key, count }] of history.published) {
    assert.equal(found.get(name)?.key, key, `row ${name} left its file`);
    assert.ok(found.get(name).count >= count, `row ${name} went back`);
  }
  history.published = found;
}

/** But for a sealed rollup file, which leads to its siblings. */
export async function checkNoEmptyFiles({ objects }) {
  for (const key of [...objects.keys('agg/'), ...objects.keys('samples/')]) {
    const { num_rows, key_value_metadata } = parquetMetadata(objects.stored.get(key).bytes.buffer);
    assert.ok(num_rows > 0n || JSON.stringify(key_value_metadata).includes('isSealed'), `${key} is empty`);
  }
}

export async function parquetSamples({ objects }) {
  const samples = [];
  for (const [key, rows] of await parquetFiles(objects, 'samples/')) {
    const [, stream] = /stream=(\w+)/.exec(key);
    for (const { event_time, event_ns: _ns, session, tags, original_time: _own, ...fields } of rows) {
      for (const [field, value] of Object.entries(fields))
        if (value !== null)
          samples.push({ session, stream, unit: JSON.parse(tags).unit, field, ms: event_time.getTime(), value });
    }
  }
  return samples;
}
