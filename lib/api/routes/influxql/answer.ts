import { ByteWriter, toUtf8 } from '../../../formats/bytes.js';
import type { Parameters } from '../../../formats/influxql/expressions.js';
import type { StatementResult } from '../../../formats/influxql/results.js';
import { resultsAsCsv, resultsAsJson } from '../../../formats/influxql/results.js';
import { parseStatements } from '../../../formats/influxql/statements.js';
import { about, InputError, LimitError } from '../../../model/errors.js';
import { LIMITS, overLimit } from '../../../model/limits.js';
import { LEVELS } from '../../../model/time/calendar.js';
import { Job } from '../../../query/influxql/job.js';
import { runStatements } from '../../../query/influxql/statements.js';
import { CSV_TYPE, JSON_TYPE, whole } from '../../replies.js';
import type { Call } from '../../route.js';
import { type PARAMETERS, VERSION_HEADERS } from './protocol.js';

const ENCODED_AT_ONCE = 65_536;
const LARGE_BYTES = 16 * 1024 * 1024;
const USUAL_CHUNK_ROWS = 10_000;
const COARSEST_FIRST = [...LEVELS.toReversed(), 'raw'] as const;

export async function answerQuery(call: Call<typeof PARAMETERS>): Promise<Response> {
  const { context, request, isOutOfTime } = call;
  const { q, db, rp, epoch, params, chunked, chunk_size: size, pretty } = call.query;
  if (!q?.trim()) throw new InputError('missing required parameter "q"');
  const parameters = about('error parsing query parameters', () => parseParameters(params || '{}'));
  const statements = about('error parsing query', () => parseStatements(q, parameters));
  if (statements.some(({ type }) => type === 'create')) await call.requireRole('write');

  const job = new Job(context, { database: db, policy: rp, isOutOfTime });
  const results = await runStatements(job, statements);
  const isCsv = /^(text|application)\/csv\b/.test(request.headers.get('Accept') ?? '');
  const chunkRows = Number(size) >= 1 ? Math.floor(Number(size)) : USUAL_CHUNK_ROWS;
  const options = { epoch, chunkRows: chunked === 'true' ? chunkRows : undefined, isPretty: pretty === 'true' };
  const bytesOf = (written: readonly StatementResult[], check?: (bytes: number) => void): Uint8Array =>
    joined(isCsv ? resultsAsCsv(written, epoch) : resultsAsJson(written, options), check);
  let body: Uint8Array;
  try {
    body = bytesOf(results, (bytes) => job.checkReply(bytes));
  } catch (error) {
    if (!(error instanceof LimitError)) throw error;
    body = bytesOf([{ series: [], error: error.message }]);
  }
  const levels = COARSEST_FIRST.filter((level) => job.budget.sourcesRead.has(level)).join(', ');
  const headers = {
    'Content-Type': isCsv ? CSV_TYPE : JSON_TYPE,
    ...VERSION_HEADERS,
    ...(levels && { 'Millrace-Level': levels, 'X-Grafana-Meta-Add-Level': levels }),
  };
  return whole(call, body, headers, context.newId());
}

/** `check` is told the length so far, every so often. */
function joined(pieces: Iterable<string>, check?: (bytes: number) => void): Uint8Array {
  const writer = new ByteWriter();
  let text = '';
  for (const piece of pieces) {
    text += piece;
    if (text.length < ENCODED_AT_ONCE) continue;
    const bytes = toUtf8(text);
    check?.(writer.length + bytes.length);
    // A large reply takes all its room at once, so that it is not copied. Only the pages that are written take memory.
    if (writer.length > LARGE_BYTES) writer.reserve(LIMITS.influxqlReplyBytes - writer.length);
    writer.write(bytes);
    text = '';
  }
  writer.write(toUtf8(text));
  return writer.finish();
}

/** Whole numbers become BigInts, since a time in nanoseconds has more digits than a double. */
function parseParameters(json: string): Parameters {
  if (json.length > LIMITS.influxqlLength) throw overLimit('influxqlLength', 'their length');
  let [values, texts]: Record<string, unknown>[] = [];
  try {
    values = JSON.parse(json);
    texts = JSON.parse(
      json.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (all, digits) => (digits ? `"${digits}"` : all)),
    );
  } catch {
    throw new InputError('they are not JSON');
  }
  if (typeof values !== 'object' || Array.isArray(values)) throw new InputError('give a JSON object');
  const exact = (name: string, value: unknown): unknown =>
    typeof value === 'number' && /^-?\d+$/.test(String(texts[name])) ? BigInt(String(texts[name])) : value;
  return Object.fromEntries(Object.entries(values ?? {}).map(([name, value]) => [name, exact(name, value)]));
}
