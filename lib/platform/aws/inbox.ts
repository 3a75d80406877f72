import {
  GetRecordsCommand,
  GetShardIteratorCommand,
  KinesisClient,
  ListShardsCommand,
  PutRecordCommand,
} from '@aws-sdk/client-kinesis';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { type Inbox, type OutgoingRecord, type Shard, ThrottledError } from '../platform.js';
import { CLIENT_SETTINGS, isNamed } from './clients.js';
import { shardIdOf } from './kinesis-event.js';

/** An empty reply does not mean the end of a shard: only the lack of a next iterator does. */
const MOST_EMPTY_READS = 50;

export class KinesisInbox implements Inbox {
  readonly discardsFailures = true;
  /** How far the search for each closed shard's end has got: crossing hours without records takes many reads. */
  private readonly searches = new Map<string, { lastSequence: string | undefined; iterator: string }>();

  constructor(
    private readonly name: string,
    // One attempt, since a resend that the caller does not know of would store a record twice.
    private readonly writer: KinesisClient = newKinesisClient(1),
    private readonly reader: KinesisClient = newKinesisClient(CLIENT_SETTINGS.maxAttempts),
  ) {}

  async put({ data, partitionKey, hashKey, after }: OutgoingRecord): Promise<string> {
    const input = {
      StreamName: this.name,
      Data: data,
      PartitionKey: partitionKey,
      ExplicitHashKey: hashKey,
      SequenceNumberForOrdering: after,
    };
    try {
      return (await this.writer.send(new PutRecordCommand(input))).SequenceNumber ?? '';
    } catch (error) {
      if (!isNamed(error, 'ProvisionedThroughputExceededException', 'KMSThrottlingException', 'ThrottlingException'))
        throw error;
      throw new ThrottledError('The stream is at its limit', { cause: error });
    }
  }

  async shards(): Promise<Shard[]> {
    const shards: Shard[] = [];
    let NextToken: string | undefined;
    do {
      const page = await this.reader.send(new ListShardsCommand(NextToken ? { NextToken } : { StreamName: this.name }));
      for (const {
        ShardId = '',
        SequenceNumberRange,
        HashKeyRange,
        ParentShardId,
        AdjacentParentShardId,
      } of page.Shards ?? []) {
        shards.push({
          id: shardIdOf(this.name, ShardId),
          isOpen: !SequenceNumberRange?.EndingSequenceNumber,
          end: SequenceNumberRange?.EndingSequenceNumber,
          hashKey: HashKeyRange?.StartingHashKey ?? '0',
          parents: [ParentShardId, AdjacentParentShardId].flatMap((id) => (id ? [shardIdOf(this.name, id)] : [])),
        });
      }
      NextToken = page.NextToken;
    } while (NextToken);
    return shards;
  }

  /** A closed shard's ending sequence number need not be that of any record, so this reads to the end. */
  async isDrained(shardId: string, lastSequence: string | undefined): Promise<boolean> {
    const search = this.searches.get(shardId);
    this.searches.delete(shardId);
    let iterator =
      search && search.lastSequence === lastSequence
        ? search.iterator
        : await this.iteratorAfter(shardId, lastSequence);
    try {
      for (let reads = 0; iterator && reads < MOST_EMPTY_READS; reads++) {
        const reply = await this.reader.send(new GetRecordsCommand({ ShardIterator: iterator, Limit: 1 }));
        if (reply.Records?.length) return false;
        iterator = reply.ChildShards?.length ? undefined : reply.NextShardIterator;
      }
    } catch (error) {
      if (isNamed(error, 'ExpiredIteratorException')) return false;
      if (!isNamed(error, 'ProvisionedThroughputExceededException')) throw error;
    }
    if (iterator) this.searches.set(shardId, { lastSequence, iterator });
    return !iterator;
  }

  private async iteratorAfter(shardId: string, lastSequence: string | undefined): Promise<string | undefined> {
    const start = lastSequence
      ? ({ ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: lastSequence } as const)
      : ({ ShardIteratorType: 'TRIM_HORIZON' } as const);
    const input = { StreamName: this.name, ShardId: shardId.slice(this.name.length + 1), ...start };
    try {
      return (await this.reader.send(new GetShardIteratorCommand(input))).ShardIterator;
    } catch (error) {
      // The number is from an earlier stream of the same name.
      if (lastSequence && isNamed(error, 'InvalidArgumentException')) return this.iteratorAfter(shardId, undefined);
      throw error;
    }
  }
}

/** This client speaks HTTP/2 unless told otherwise, and a connection of that kind dies when a Lambda is frozen. */
export function newKinesisClient(maxAttempts: number): KinesisClient {
  return new KinesisClient({ maxAttempts, requestHandler: new NodeHttpHandler(CLIENT_SETTINGS.requestHandler) });
}
