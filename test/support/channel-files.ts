// Every channel file in a simulated bucket, listed or not, read by the offsets that docs/formats.md describes.
import { gunzipSync, inflateRawSync } from 'node:zlib';
import { chooseRuns, decodeRun } from '../../lib/formats/channel-file/read.js';
import { fieldsByRow } from '../../lib/model/columns/rows.js';

const [GZIP_HEADER, GZIP_TRAILER] = [10, 8];

function runsOfFile(bytes) {
  const { buffer, engine } = inflateRawSync(bytes.subarray(GZIP_HEADER), { info: true });
  const root = JSON.parse(buffer);
  let at = GZIP_HEADER + engine.bytesWritten + GZIP_TRAILER;
  const sources = root.pages.flatMap(([, , length]) => {
    at += length;
    return JSON.parse(gunzipSync(bytes.subarray(at - length, at)));
  });
  const bytesAt = ({ offset, length }) => bytes.subarray(at + offset, at + offset + length);
  return chooseRuns(
    sources,
    {},
    root.bands.map(() => true),
  ).map((entry) => decodeRun(entry, bytesAt));
}

export function samplesInChannelFiles({ objects }) {
  const runs = objects.keys('channels/').flatMap((key) => runsOfFile(objects.stored.get(key).bytes));
  return runs.flatMap((run) =>
    fieldsByRow(run).flatMap((fields, row) =>
      fields.map(([field, value]) => ({ ...run.source, ms: Number(run.times[row] / 1_000_000n), field, value })),
    ),
  );
}
