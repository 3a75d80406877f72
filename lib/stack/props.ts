import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IEventBus } from 'aws-cdk-lib/aws-events';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { isObject } from '../model/collections.js';
import { ConfigError } from '../model/config/error.js';
import type { MillraceConfig } from '../model/config/input.js';

/** What only a CDK app can give, since it refers to other constructs. */
export interface MillraceResources {
  /**
   * A stream to read, in place of a new one. Millrace also writes its markers to it, which other consumers must skip.
   * Give its retention in `stream.retention`. It must place records by their keys, in the stack's account and region.
   * @default - a new stream
   */
  readonly existingStream?: IStream;
  /**
   * Millrace takes its top-level prefixes, so no two deployments can share one. Let `replies/` expire after two days.
   * @default - a new bucket
   */
  readonly bucket?: IBucket;
  /**
   * The table that belongs with `bucket`. It has the string keys `pk` and `sk`, and `expires` as its time to live.
   * @default - a new table
   */
  readonly table?: ITable;
  /** @default - a new bus */
  readonly eventBus?: IEventBus;
  /**
   * Encrypts the new stream, bucket and table, and the tokens. With `adopt`, give the key that the earlier stack had.
   * @default - keys that AWS manages
   */
  readonly encryptionKey?: IKey;
  /**
   * Holds a `postgres://` URL, or the JSON of an RDS secret.
   * @default - the one that `postgres.secret` names
   */
  readonly postgresSecret?: ISecret;
  /**
   * Where the PostgreSQL sink runs. It must also reach S3, DynamoDB, EventBridge and Secrets Manager from there.
   * @default - outside any VPC
   */
  readonly postgresNetwork?: {
    readonly vpc: IVpc;
    readonly vpcSubnets?: SubnetSelection;
    readonly securityGroups?: ISecurityGroup[];
  };
  /** @default - alarms notify nobody */
  readonly alarmTopic?: ITopic;
  /** @default RetentionDays.ONE_MONTH */
  readonly logRetention?: RetentionDays;
}

/** The content of `millrace.yaml`, and any resources to use. */
export interface MillraceProps extends MillraceConfig, MillraceResources {}

const RESOURCE_TYPES: Readonly<Record<keyof MillraceResources, 'object' | 'number'>> = {
  existingStream: 'object',
  bucket: 'object',
  table: 'object',
  eventBus: 'object',
  encryptionKey: 'object',
  postgresSecret: 'object',
  postgresNetwork: 'object',
  alarmTopic: 'object',
  logRetention: 'number',
};

/** The props without the resources. They may come straight from a file, where a name can stand in a resource's place. */
export function settingsOf(props: MillraceProps): unknown {
  if (!isObject(props)) return props;
  for (const [name, type] of Object.entries(RESOURCE_TYPES)) {
    const given = props[name];
    if (!given || typeof given === type) continue;
    const expected = type === 'object' ? 'a construct, which only a CDK app can give' : 'one of RetentionDays';
    throw new ConfigError(name, `expected ${expected}`);
  }
  return Object.fromEntries(Object.entries(props).filter(([name]) => !Object.hasOwn(RESOURCE_TYPES, name)));
}
