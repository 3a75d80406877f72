// The form that `millrace export` writes: JSON Lines of records, between lines that have the key `millrace`.

import { compare, lowerBound, sumOf } from '../model/collections.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow, type Run, sampleCount, type Value } from '../model/columns/rows.js';
import { distinctTimes } from '../model/columns/runs.js';
import type { DerivedField } from '../model/config/types.js';
import type { ChannelInfo, SessionInfo } from '../model/replies.js';
import { formatTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import { formatNumber } from './json-output.js';

export const EXPORT_VERSION = 1;

export interface ExportedSession extends Pick<SessionInfo, 'session' | 'state' | 'channelCount' | 'details'> {
  readonly units?: readonly Pick<ChannelInfo, 'stream' | 'tags' | 'field' | 'units'>[];
}

/** A session's line follows the last of its samples. */
export type ExportNote =
  | {
      readonly millrace: 'export';
      readonly version: number;
      readonly dataset: string;
      readonly timezone: string;
      readonly duplicates: string;
      /** The fields that `derive` computed. The records have those that are left, so a copy must not compute them again. */
      readonly derived?: readonly DerivedField[];
    }
  | ({ readonly millrace: 'session' } & ExportedSession)
  | { readonly millrace: 'end'; readonly samples: number };

export interface ExportRecord {
  readonly session: string;
  readonly stream: string;
  readonly tags: Readonly<Record<string, string>>;
  readonly time: string;
  readonly fields: Readonly<Record<string, Value>>;
  /** NaN and the infinities, which JSON lacks, as the 16 hexadecimal digits of their bits. */
  readonly bits?: Readonly<Record<string, string>>;
}

const SAMPLES_AT_ONCE = 8192;
/** A stored row can join many records, and must go back as records that are each within the limits. */
const [MOST_FIELDS, MOST_LENGTH] = [2000, 64 * 1024];
const double = new DataView(new ArrayBuffer(8));

export function noteLine(note: ExportNote): string {
  return `${JSON.stringify(note)}\n`;
}

export function numberOfBits(digits: string): number {
  double.setBigUint64(0, BigInt(`0x${digits}`));
  return double.getFloat64(0);
}

/** In order of time, so that none is late where it is sent, and then of arrival. A portion at a time. */
export function* recordLines(runs: readonly Run[]): Generator<string> {
  const utc = Zone.of('UTC');
  const heads = runs.map(
    ({ source: { session, stream, tags } }) =>
      `{"session":${JSON.stringify(session)},"stream":${JSON.stringify(stream)},"tags":${tags},"time":"`,
  );
  const times = distinctTimes(runs);
  const timesAtOnce = Math.ceil(
    (times.length * Math.max(SAMPLES_AT_ONCE, 8 * runs.length)) / Math.max(1, sumOf(runs, sampleCount)),
  );
  for (let first = 0; first < times.length; first += timesAtOnce) {
    const [from, last] = [times[first], times[Math.min(times.length, first + timesAtOnce) - 1]];
    const lines = runs.flatMap((run, index) => {
      const inRange = sliceRows(run, lowerBound(run.times, from), lowerBound(run.times, last + 1n));
      return fieldsByRow(inRange).map((fields, row) => {
        const head = `${heads[index]}${formatTime(inRange.times[row], utc)}"`;
        return { time: inRange.times[row], text: linesOfRow(head, fields) };
      });
    });
    yield lines
      .sort((a, b) => compare(a.time, b.time))
      .map(({ text }) => text)
      .join('');
  }
}

function linesOfRow(head: string, values: readonly (readonly [string, Value])[]): string {
  let [text, fields, bits, count] = ['', '', '', 0];
  const endLine = (): void => {
    if (count > 0) text += `${head},"fields":{${fields.slice(1)}}${bits && `,"bits":{${bits.slice(1)}}`}}\n`;
    [fields, bits, count] = ['', '', 0];
  };
  for (const [field, value] of values) {
    const length = fields.length + bits.length + (typeof value === 'string' ? value.length : 0);
    if (count === MOST_FIELDS || length > MOST_LENGTH) endLine();
    count++;
    const name = `,${JSON.stringify(field)}:`;
    if (typeof value !== 'number') fields += name + JSON.stringify(value);
    else if (Number.isFinite(value)) fields += name + formatNumber(value);
    else {
      double.setFloat64(0, value);
      bits += `${name}"${double.getBigUint64(0).toString(16)}"`;
    }
  }
  endLine();
  return text;
}

/** The meta of one page of the API's export, which is a segment with a section for each source. */
export interface ExportPageMeta {
  /** Where the next page starts, in decimal nanoseconds. */
  readonly next: string | null;
  /** Raw data before this has expired, in Unix milliseconds. Only if the range starts earlier. */
  readonly expiredBeforeMs?: number;
}
