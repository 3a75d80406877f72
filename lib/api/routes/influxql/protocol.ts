// What InfluxDB's clients send with a query, and what they look for in a reply.

import { EPOCH_NS, type Epoch } from '../../../formats/influxql/results.js';
import { InputError, quote } from '../../../model/errors.js';
import { parsed, text } from '../../query-string.js';

/** Clients choose their dialect by these. */
export const VERSION_HEADERS = { 'X-Influxdb-Version': '1.6.7', 'X-Influxdb-Build': 'OSS' } as const;

export const PARAMETERS = {
  q: text('InfluxQL statements, separated by semicolons. Required'),
  db: text('The dataset, for statements that name none'),
  rp: text('The retention policy, which can only be autogen'),
  epoch: parsed(parseEpoch, 'Gives times as numbers of ns, u, ms, s, m or h, in place of RFC 3339'),
  params: text('A JSON object with the values of $name'),
  chunked: text('With true, each series, or piece of one, is a line of JSON'),
  chunk_size: text('The most rows in such a piece, by default 10,000'),
  pretty: text('With true, JSON is indented'),
};

function parseEpoch(given: string): Epoch | undefined {
  if (given === '' || given === 'rfc3339') return undefined;
  if (Object.hasOwn(EPOCH_NS, given)) return given as Epoch;
  throw new InputError(`${quote(given)} is not one of ns, u, ms, s, m, h`);
}
