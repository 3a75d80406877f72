// As much of AWS's wire protocols as the Lambdas speak, over memory.
import { createHash } from 'node:crypto';
import { compareUtf8 } from '../../../lib/model/collections.js';
import { ConflictError } from '../../../lib/platform/platform.js';
import { MemoryObjects } from '../../simulation/services.js';
import { loopback } from './gateway.js';

class Refusal extends Error {}

const KEYS_PER_PAGE = 1000;
const QUERY_PAGE_BYTES = 1024 * 1024;

/**
 * Returns the endpoint, and what is in the bucket. `operations` adds to those of DynamoDB, by name, and `rows` are the
 * table's first items. `beforeReply` is told of each call, and holds its reply back for as long as it takes.
 */
export async function mockAws(operations, { objects = new MemoryObjects(), rows = [], beforeReply, atEnd } = {}) {
  const all = { ...dynamoOperations(rows), ...operations };
  const endpoint = await loopback(async (request, response) => {
    const startMs = performance.now();
    // A caller may give up on a request that it has sent twice.
    const sent = await request.toArray().then(Buffer.concat, () => undefined);
    if (!sent) return;
    const target = request.headers['x-amz-target']?.split('.').at(-1);
    const reply = await (target ? answerAsJson(all, target, sent) : answerAsS3(objects, request, sent));
    const { status = 200, headers, body = '', call } = reply;
    const caller = /Credential=([^/]+)/.exec(request.headers.authorization ?? '')?.[1];
    await beforeReply?.(
      { ...call, caller, startMs, status, sentBytes: sent.length, bytes: Buffer.byteLength(body) },
      response,
    );
    response.writeHead(status, headers).end(body);
  }, atEnd);
  return { endpoint, objects };
}

async function answerAsJson(operations, operation, sent) {
  const input = JSON.parse(sent);
  const { pk, sk } = input.Key ?? input.Item ?? { pk: input.ExpressionAttributeValues?.[':partition'] };
  const call = { isS3: false, operation, key: `${pk?.S ?? ''} ${sk?.S ?? ''}`.trim() };
  try {
    return { call, body: JSON.stringify((await operations[operation](input)) ?? {}) };
  } catch (error) {
    const __type = error instanceof Refusal ? error.message : 'MockFailure';
    return { call, status: 400, body: JSON.stringify({ __type, message: `${operation}: ${error.message}` }) };
  }
}

export const md5Of = (text) => createHash('md5').update(text).digest('hex');

function dynamoOperations(rows) {
  const idOf = ({ pk, sk }) => JSON.stringify([pk.S, sk.S]);
  const items = new Map(rows.map((row) => [idOf(row), row]));
  return {
    GetItem: ({ Key }) => ({ Item: items.get(idOf(Key)) }),
    DeleteItem: ({ Key }) => void items.delete(idOf(Key)),
    PutItem({ Item, ConditionExpression, ExpressionAttributeValues }) {
      if (ConditionExpression && items.get(idOf(Item))?.revision.N !== ExpressionAttributeValues?.[':read'].N)
        throw new Refusal('ConditionalCheckFailedException');
      items.set(idOf(Item), Item);
    },
    BatchGetItem({ RequestItems }) {
      const [[table, { Keys }]] = Object.entries(RequestItems);
      return { Responses: { [table]: Keys.flatMap((key) => items.get(idOf(key)) ?? []) } };
    },
    Query({ ExpressionAttributeValues: values, ScanIndexForward, Limit, ExclusiveStartKey: start }) {
      const order = (a, b) => (ScanIndexForward ? 1 : -1) * compareUtf8(a.sk.S, b.sk.S);
      const isWithin = ({ S }) =>
        compareUtf8(S, values[':from']?.S ?? S) >= 0 && compareUtf8(S, values[':to']?.S ?? S) <= 0;
      const found = [...items.values()]
        .filter(
          (item) => item.pk.S === values[':partition'].S && isWithin(item.sk) && (!start || order(item, start) > 0),
        )
        .sort(order);
      let room = QUERY_PAGE_BYTES;
      const Items = found.slice(0, Limit).filter(({ json }) => {
        room -= json.S.length;
        return room >= 0;
      });
      return { Items, LastEvaluatedKey: found.length > Items.length ? Items.at(-1) : undefined };
    },
  };
}

async function answerAsS3(objects, { method, url, headers }, sent) {
  const { pathname, searchParams } = new URL(url, 'http://s3');
  const key = decodeURIComponent(pathname.split('/').slice(2).join('/'));
  const isList = searchParams.has('list-type');
  const call = isList
    ? { isS3: true, operation: 'LIST', key: searchParams.get('prefix'), range: searchParams.get('start-after') }
    : { isS3: true, operation: method, key, range: headers.range };
  const refusal = (status, code) => ({ call, status, body: `<Error><Code>${code}</Code></Error>` });
  const ifMatch = headers['if-none-match'] ? null : headers['if-match'];
  try {
    if (method === 'PUT') return await objects.put(key, sent, { ifMatch }).then(() => ({ call }));
    if (method === 'DELETE') return await objects.delete(key, { ifMatch }).then(() => ({ call, status: 204 }));
    if (isList) return { call, body: await listing(objects, searchParams) };
    const [, first, last] = /(\d*)-(\d+)/.exec(headers.range ?? '') ?? [];
    const range = last && (first ? { offset: Number(first), length: last - first + 1 } : { lastBytes: Number(last) });
    const found = await objects.get(key, { range, ifMatch });
    if (!found) return refusal(404, 'NoSuchKey');
    const { bytes: body, etag: ETag, size } = found;
    if (!range) return { call, headers: { ETag }, body };
    if (body.length === 0) return refusal(416, 'InvalidRange');
    const offset = range.offset ?? size - body.length;
    const part = `bytes ${offset}-${offset + body.length - 1}/${size}`;
    return { call, status: 206, headers: { ETag, 'Content-Range': part }, body };
  } catch (error) {
    if (error instanceof ConflictError) return refusal(412, 'PreconditionFailed');
    throw error;
  }
}

async function listing(objects, query) {
  const { items, next } = await objects.list(query.get('prefix'), {
    after: decodeURIComponent(query.get('continuation-token') ?? '') || (query.get('start-after') ?? ''),
    limit: Math.min(KEYS_PER_PAGE, Number(query.get('max-keys') ?? KEYS_PER_PAGE)),
  });
  const contents = items.map((key) => `<Contents><Key>${key}</Key></Contents>`);
  const token = next ? `<NextContinuationToken>${encodeURIComponent(next)}</NextContinuationToken>` : '';
  return `<ListBucketResult>${contents.join('')}${token}</ListBucketResult>`;
}
