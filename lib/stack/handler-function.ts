import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { type Duration, Names, RemovalPolicy } from 'aws-cdk-lib';
import { Grant, type IGrantable, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Architecture,
  Code,
  type FunctionOptions,
  Function as LambdaFunction,
  RecursiveLoop,
  Runtime,
} from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import type { Config } from '../model/config/types.js';
import type { Access } from '../model/stage-descriptions.js';
import { CONFIG_FILE, ENV } from '../platform/aws/environment.js';
import { ACCESS, type Handler, PAIRING_READS } from './access.js';
import type { MillraceResources } from './props.js';
import type { Storage } from './storage.js';

/** What every part of one Millrace is built from. */
export interface Foundation {
  readonly config: Config;
  readonly storage: Storage;
  readonly resources: MillraceResources;
}

export interface HandlerFunctionProps
  extends Pick<FunctionOptions, 'environment' | 'vpc' | 'vpcSubnets' | 'securityGroups'> {
  readonly handler: Handler;
  readonly description: string;
  readonly timeout: Duration;
  readonly memoryMb: number;
}

export function deploymentNameOf({ storage }: Foundation): string {
  return Names.uniqueResourceName(storage.node.scope as Construct, { maxLength: 100, separator: '_' });
}

/** One Lambda, with its prebuilt bundle, its log group, and a role that allows what it does and no more. */
export class HandlerFunction extends Construct {
  readonly function: LambdaFunction;

  constructor(
    scope: Construct,
    id: string,
    foundation: Foundation,
    { handler, memoryMb, environment, ...options }: HandlerFunctionProps,
  ) {
    super(scope, id);
    const { storage, config, resources } = foundation;
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    const logGroup = new LogGroup(this, 'Logs', {
      retention: resources.logRetention ?? RetentionDays.ONE_MONTH,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    logGroup.grantWrite(role);
    const folder = folderWith(handler, config);
    try {
      this.function = new LambdaFunction(this, 'Function', {
        ...options,
        role,
        logGroup,
        code: Code.fromAsset(folder),
        handler: 'index.handler',
        runtime: Runtime.NODEJS_24_X,
        architecture: Architecture.ARM_64,
        memorySize: memoryMb,
        // A stage wakes itself for work that it had no time for. Each round commits progress, so the chain ends.
        recursiveLoop: ['api', 'sweep', 'guard'].includes(handler) ? undefined : RecursiveLoop.ALLOW,
        environment: {
          ...environment,
          [ENV.bucket]: storage.bucket.bucketName,
          [ENV.table]: storage.table.tableName,
          [ENV.stream]: storage.stream.streamName,
          [ENV.bus]: storage.bus.eventBusName,
          [ENV.timerQueue]: storage.timers.queue.queueUrl,
          [ENV.deployment]: deploymentNameOf(foundation),
        },
      });
    } finally {
      // With staging on, which is the default, the CDK has copied it by now.
      if (!this.node.tryGetContext('aws:cdk:disable-asset-staging')) rmSync(folder, { recursive: true, force: true });
    }
    grantAccess(role, storage, ACCESS[handler]);
  }
}

function folderWith(handler: Handler, config: Config): string {
  const root = dirname(createRequire(import.meta.url).resolve('millrace/package.json'));
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  cpSync(join(root, 'dist', 'lambdas', handler), folder, { recursive: true });
  // The server travels in the sink's environment. A reference's placeholder here would change the asset at every synth.
  writeFileSync(join(folder, CONFIG_FILE), JSON.stringify({ ...config, postgresServer: {} }));
  return folder;
}

export function grantObjects(
  grantee: IGrantable,
  { bucket }: Pick<Storage, 'bucket'>,
  action: string,
  prefixes: readonly string[] = [],
): void {
  if (prefixes.length === 0) return;
  Grant.addToPrincipal({
    grantee,
    actions: [action],
    resourceArns: prefixes.map((prefix) => bucket.arnForObjects(`${prefix}*`)),
  });
  // Without this, S3 answers 403 for a key that is merely missing.
  Grant.addToPrincipal({ grantee, actions: ['s3:ListBucket'], resourceArns: [bucket.bucketArn] });
  if (action !== 's3:DeleteObject')
    bucket.encryptionKey?.grant(grantee, 'kms:Decrypt', ...(action === 's3:PutObject' ? ['kms:GenerateDataKey'] : []));
}

function grantAccess(grantee: IGrantable, storage: Storage, access: Access): void {
  const { table, stream, bus, timers } = storage;
  const allow = (actions: string[], arn: string, partitions?: readonly string[]): void => {
    const conditions = partitions && { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': partitions } };
    Grant.addToPrincipal({ grantee, actions, resourceArns: [arn], conditions });
  };
  const reads = access.putsItems ? [...new Set([...access.reads, ...PAIRING_READS])] : access.reads;
  grantObjects(grantee, storage, 's3:GetObject', reads);
  grantObjects(grantee, storage, 's3:PutObject', access.writes);
  grantObjects(grantee, storage, 's3:DeleteObject', access.deletes);
  allow(['dynamodb:GetItem', 'dynamodb:BatchGetItem', 'dynamodb:Query'], table.tableArn);
  table.encryptionKey?.grant(grantee, 'kms:Decrypt');
  if (access.putsItems) allow(['dynamodb:PutItem'], table.tableArn, access.putsItems);
  if (access.deletesItems) allow(['dynamodb:DeleteItem'], table.tableArn, access.deletesItems);
  if (access.publishes) allow(['events:PutEvents'], bus.eventBusArn);
  if (access.setsTimers) allow(['sqs:SendMessage'], timers.queue.queueArn);
  if (!access.writesInbox) return;
  allow(['kinesis:PutRecord', 'kinesis:ListShards'], stream.streamArn);
  stream.encryptionKey?.grant(grantee, 'kms:GenerateDataKey');
}
