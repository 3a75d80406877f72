import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { AttributeType, BillingMode, type ITable, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { EventBus, type IEventBus } from 'aws-cdk-lib/aws-events';
import { type IStream, Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import { BlockPublicAccess, Bucket, BucketEncryption, HttpMethods, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { ConfigError } from '../model/config/error.js';
import type { Config } from '../model/config/types.js';
import { PREFIXES } from '../model/key-names.js';
import { HOUR_MS } from '../model/time/duration.js';
import { TABLE_KEYS } from '../platform/aws/environment.js';
import type { MillraceResources } from './props.js';
import { WorkQueue } from './work-queue.js';

export const FLUSH_TIMEOUT: Duration = Duration.minutes(3);

/** What all stages share. */
export class Storage extends Construct {
  readonly stream: IStream;
  readonly bucket: IBucket;
  readonly table: ITable;
  readonly bus: IEventBus;
  readonly timers: WorkQueue;

  constructor(scope: Construct, id: string, config: Config, resources: MillraceResources) {
    super(scope, id);
    const { existingStream, bucket, table, eventBus, encryptionKey } = {
      ...resources,
      ...this.adopted(config, resources),
    };
    // Plain RETAIN would also keep what a failed first deployment made, and a kept stream is billed.
    const removalPolicy = config.retainData ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : RemovalPolicy.DESTROY;
    const { shards, retentionMs } = config.stream;
    this.stream =
      existingStream ??
      new Stream(this, 'Stream', {
        ...(shards === 'on-demand'
          ? { streamMode: StreamMode.ON_DEMAND }
          : { streamMode: StreamMode.PROVISIONED, shardCount: shards }),
        retentionPeriod: Duration.hours(Math.ceil(retentionMs / HOUR_MS)),
        encryption: encryptionKey ? StreamEncryption.KMS : StreamEncryption.MANAGED,
        encryptionKey,
        removalPolicy,
      });
    this.bucket =
      bucket ??
      new Bucket(this, 'Bucket', {
        encryption: encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
        encryptionKey,
        bucketKeyEnabled: encryptionKey !== undefined,
        blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
        enforceSSL: true,
        // Only copies of replies expire by age alone. All else waits until no stage needs it.
        lifecycleRules: [{ prefix: PREFIXES.replies, expiration: Duration.days(2) }],
        // A browser that follows a redirect from another origin sends the origin `null`. The URL's signature is the guard.
        cors:
          config.corsOrigins.length > 0
            ? [{ allowedMethods: [HttpMethods.GET], allowedOrigins: ['*'], allowedHeaders: ['*'] }]
            : undefined,
        removalPolicy,
        autoDeleteObjects: !config.retainData,
      });
    this.table =
      table ??
      new Table(this, 'Table', {
        partitionKey: { name: TABLE_KEYS.partition, type: AttributeType.STRING },
        sortKey: { name: TABLE_KEYS.sort, type: AttributeType.STRING },
        timeToLiveAttribute: TABLE_KEYS.expires,
        billingMode: BillingMode.PAY_PER_REQUEST,
        encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.AWS_MANAGED,
        encryptionKey,
        pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
        removalPolicy,
      });
    this.bus = eventBus ?? new EventBus(this, 'Bus');
    this.timers = new WorkQueue(this, 'Timers', FLUSH_TIMEOUT);
  }

  private adopted({ adopt }: Config, resources: MillraceResources): MillraceResources {
    if (!adopt) return {};
    for (const key of ['bucket', 'table', 'stream'] as const) {
      const prop = key === 'stream' ? 'existingStream' : key;
      if (adopt[key] && resources[prop])
        throw new ConfigError(`adopt.${key}`, `the prop ${prop} is given too: use one of them`);
    }
    const { encryptionKey } = resources;
    const streamArn =
      adopt.stream && Stack.of(this).formatArn({ service: 'kinesis', resource: 'stream', resourceName: adopt.stream });
    return {
      bucket: Bucket.fromBucketAttributes(this, 'AdoptedBucket', { bucketName: adopt.bucket, encryptionKey }),
      table: Table.fromTableAttributes(this, 'AdoptedTable', { tableName: adopt.table, encryptionKey }),
      existingStream: streamArn
        ? Stream.fromStreamAttributes(this, 'AdoptedStream', { streamArn, encryptionKey })
        : resources.existingStream,
    };
  }
}
