import { join } from 'node:path';
import { examineFile, openFile } from '../../lib/formats/files/open.js';
import { upTo } from '../../lib/model/collections.js';
import { formatTime } from '../../lib/model/time/instants.js';
import { Zone } from '../../lib/model/time/zone.js';
import { tempFolder } from './files.js';

const UTC = Zone.of('UTC');

/** Each row with its time, tags and fields in one object, as `millrace send` reads them for a dataset in UTC. */
export async function readPath(path, options = {}) {
  const file = await examineFile(path, options.encoding);
  const reader = await openFile(file, { dataset: 'default', zoneOf: () => UTC, ...options });
  const [rows, refused, streams, rowUnits] = [[], [], new Set(), {}];
  const add = ({ source }, time, record) => {
    const fields = upTo(record.count).map((index) => [record.names[index], record.valueAt(index)]);
    streams.add(source.stream);
    rows.push({
      at: time === undefined ? 'now' : formatTime(time, UTC),
      ...JSON.parse(source.tags),
      ...Object.fromEntries(fields),
    });
  };
  const noteUnit = (_, field, unit) => Object.assign(rowUnits, { [field]: unit });
  const refuse = (error, line) => refused.push(`${line}: ${error.message}`);
  await reader.read({ add, end: () => {}, refuse, noteUnit }, async () => {});
  const units = { ...Object.fromEntries(reader.units?.() ?? []), ...rowUnits };
  return { rows, refused, streams: [...streams], units, warnings: reader.warnings().map(({ text }) => text) };
}

export function read(content, options = {}) {
  return readPath(join(tempFolder({ file: content }), 'file'), options);
}
