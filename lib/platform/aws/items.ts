import {
  type AttributeValue,
  BatchGetItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  type PutItemInput,
  QueryCommand,
} from '@aws-sdk/client-dynamodb';
import { inPortions } from '../../model/collections.js';
import { StoredDataError } from '../../model/errors.js';
import { checkFormatVersion, FORMAT_VERSION } from '../../model/version.js';
import {
  ConflictError,
  type Item,
  type ItemStore,
  type Page,
  type QueryOptions,
  type WriteOptions,
} from '../platform.js';
import { CLIENT_SETTINGS, isNamed, resendLeftovers } from './clients.js';
import { TABLE_KEYS } from './environment.js';

type Attributes = Record<string, AttributeValue>;

const { partition: PK, sort: SK, expires: EXPIRES } = TABLE_KEYS;
const KEYS_PER_CALL = 100;

/** Values are JSON text, because DynamoDB's numbers hold neither sequence numbers nor every double. */
export class DynamoItems implements ItemStore {
  constructor(
    private readonly name: string,
    private readonly client: DynamoDBClient = new DynamoDBClient(CLIENT_SETTINGS),
  ) {}

  async get<T>(partition: string, sort: string): Promise<Item<T> | undefined> {
    const found = await this.client.send(
      new GetItemCommand({ TableName: this.name, Key: keyOf(partition, sort), ConsistentRead: true }),
    );
    return found.Item && itemOf(found.Item);
  }

  async getMany<T>(partition: string, sorts: readonly string[]): Promise<Item<T>[]> {
    const items: Item<T>[] = [];
    for (const portion of inPortions([...new Set(sorts)], KEYS_PER_CALL)) {
      await resendLeftovers(
        portion.map((sort) => keyOf(partition, sort)),
        'BatchGetItem',
        async (Keys) => {
          const found = await this.client.send(
            new BatchGetItemCommand({ RequestItems: { [this.name]: { Keys, ConsistentRead: true } } }),
          );
          items.push(...(found.Responses?.[this.name] ?? []).map(itemOf<T>));
          return found.UnprocessedKeys?.[this.name]?.Keys ?? [];
        },
      );
    }
    return items;
  }

  async query<T>(partition: string, { from, to, descending, limit, page }: QueryOptions = {}): Promise<Page<Item<T>>> {
    const bounds =
      from && to ? ` AND ${SK} BETWEEN :from AND :to` : from ? ` AND ${SK} >= :from` : to ? ` AND ${SK} <= :to` : '';
    const { Items = [], LastEvaluatedKey } = await this.client.send(
      new QueryCommand({
        TableName: this.name,
        KeyConditionExpression: `${PK} = :partition${bounds}`,
        ExpressionAttributeValues: {
          ':partition': { S: partition },
          ...(from && { ':from': { S: from } }),
          ...(to && { ':to': { S: to } }),
        },
        ScanIndexForward: !descending,
        Limit: limit,
        ExclusiveStartKey: page === undefined ? undefined : keyOf(partition, page),
        ConsistentRead: true,
      }),
    );
    return { items: Items.map(itemOf<T>), next: LastEvaluatedKey?.[SK].S };
  }

  async put<T>(
    partition: string,
    sort: string,
    value: T,
    { ifRevision, expiresAtMs }: WriteOptions = {},
  ): Promise<void> {
    const item: Attributes = {
      ...keyOf(partition, sort),
      version: { N: String(FORMAT_VERSION) },
      revision: { N: String((ifRevision ?? 0) + 1) },
      json: { S: JSON.stringify(value) },
      ...(expiresAtMs !== undefined && { [EXPIRES]: { N: String(Math.ceil(expiresAtMs / 1000)) } }),
    };
    try {
      await this.client.send(new PutItemCommand({ TableName: this.name, Item: item, ...conditionOf(ifRevision) }));
    } catch (error) {
      if (!isNamed(error, 'ConditionalCheckFailedException')) throw error;
      throw new ConflictError(`Item ${partition} ${sort} has changed`, { cause: error });
    }
  }

  async delete(partition: string, sort: string): Promise<void> {
    await this.client.send(new DeleteItemCommand({ TableName: this.name, Key: keyOf(partition, sort) }));
  }
}

function keyOf(partition: string, sort: string): Attributes {
  return { [PK]: { S: partition }, [SK]: { S: sort } };
}

function conditionOf(revision: number | undefined): Partial<PutItemInput> {
  if (revision === undefined) return {};
  if (revision === 0) return { ConditionExpression: `attribute_not_exists(${PK})` };
  return { ConditionExpression: 'revision = :read', ExpressionAttributeValues: { ':read': { N: String(revision) } } };
}

function itemOf<T>(attributes: Attributes): Item<T> {
  const sort = attributes[SK].S ?? '';
  try {
    checkFormatVersion(Number(attributes.version?.N));
    return { sort, revision: Number(attributes.revision.N), value: JSON.parse(attributes.json.S ?? '') };
  } catch (error) {
    throw new StoredDataError(`item ${attributes[PK].S} ${sort}`, error);
  }
}
