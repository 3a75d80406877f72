// As much of AWS's wire protocols as the Lambdas speak, over memory.
import { createHash } from 'node:crypto';
import { compareUtf8 } from '../../../lib/model/collections.js';
import { MemoryObjects } from '../../simulation/services.js';
import { loopback } from './gateway.js';

class Refusal extends Error {}

/** `operations` adds to those of DynamoDB, by name. Returns the endpoint, and what is in the bucket. */
export async function mockAws(operations) {
  const objects = new MemoryObjects();
  const all = { ...dynamoOperations(), ...operations };
  const endpoint = await loopback(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const operation = request.headers['x-amz-target']?.split('.').at(-1);
    if (!operation) return answerAsS3(objects, request, body, response);
    try {
      response.end(JSON.stringify((await all[operation](JSON.parse(body))) ?? {}));
    } catch (error) {
      const __type = error instanceof Refusal ? error.message : 'MockFailure';
      response.writeHead(400).end(JSON.stringify({ __type, message: `${operation}: ${error.message}` }));
    }
  });
  return { endpoint, objects };
}

export const md5Of = (text) => createHash('md5').update(text).digest('hex');

function dynamoOperations() {
  const items = new Map();
  const idOf = ({ pk, sk }) => JSON.stringify([pk.S, sk.S]);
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
      return { Items: found.slice(0, Limit), LastEvaluatedKey: found.length > Limit ? found[Limit - 1] : undefined };
    },
  };
}

async function answerAsS3(objects, { method, url, headers }, body, response) {
  const { pathname, searchParams } = new URL(url, 'http://s3');
  const key = decodeURIComponent(pathname.split('/').slice(2).join('/'));
  const refuse = (status, code) => response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`);
  const ifMatch = headers['if-none-match'] ? null : headers['if-match'];
  try {
    if (method === 'PUT') return await objects.put(key, body, { ifMatch }).then(() => response.end());
    if (method === 'DELETE') return await objects.delete(key, { ifMatch }).then(() => response.writeHead(204).end());
    if (searchParams.has('list-type')) {
      const after = searchParams.get('start-after') ?? '';
      const { items } = await objects.list(searchParams.get('prefix'), { after });
      const contents = items.map((each) => `<Contents><Key>${each}</Key></Contents>`);
      return response.end(`<ListBucketResult>${contents.join('')}</ListBucketResult>`);
    }
    const [, first, last] = /(\d*)-(\d+)/.exec(headers.range ?? '') ?? [];
    const range = last && (first ? { offset: Number(first), length: last - first + 1 } : { lastBytes: Number(last) });
    const found = await objects.get(key, { range, ifMatch });
    return found ? response.writeHead(200, { ETag: found.etag }).end(found.bytes) : refuse(404, 'NoSuchKey');
  } catch {
    return refuse(412, 'PreconditionFailed');
  }
}
