import { Duration } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { ConfigError } from '../model/config/error.js';
import type { QueuedStage } from '../model/stages.js';
import { EVENT_SOURCE, isLevel } from '../model/stages.js';
import { ENV } from '../platform/aws/environment.js';
import { type Foundation, HandlerFunction } from './handler-function.js';
import { WorkQueue } from './work-queue.js';

const TIMEOUT = Duration.minutes(5);
/** What Lambda needs to attach to a VPC. None of them can be narrowed to a resource. */
const NETWORK_ACTIONS = [
  'CreateNetworkInterface',
  'DescribeNetworkInterfaces',
  'DescribeSubnets',
  'DeleteNetworkInterface',
  'AssignPrivateIpAddresses',
  'UnassignPrivateIpAddresses',
];

/** A stage after flush: a rule, its own queue, and its own Lambda. */
export class StageConsumer extends Construct {
  readonly function: LambdaFunction;
  readonly work: WorkQueue;

  constructor(scope: Construct, id: string, foundation: Foundation, stage: QueuedStage) {
    super(scope, id);
    const { storage, config, resources } = foundation;
    const { delayMs, concurrency, memoryMb } = config.stages[stage];
    const secret = stage === 'postgres' ? this.postgresSecret(foundation) : undefined;
    const network = secret && resources.postgresNetwork;
    this.function = new HandlerFunction(this, 'Handler', foundation, {
      handler: isLevel(stage) ? 'rollups' : stage,
      description: `Millrace ${isLevel(stage) ? `rollup ${stage}` : stage}`,
      timeout: TIMEOUT,
      memoryMb,
      environment: {
        [ENV.stage]: stage,
        ...(secret && { [ENV.postgresSecret]: secret.secretFullArn ?? secret.secretName }),
      },
      ...network,
    }).function;
    secret?.grantRead(this.function);
    if (network)
      this.function.addToRolePolicy(
        new PolicyStatement({ actions: NETWORK_ACTIONS.map((action) => `ec2:${action}`), resources: ['*'] }),
      );

    const delay = Duration.millis(delayMs);
    this.work = new WorkQueue(this, 'Work', TIMEOUT, delay);
    new Rule(this, 'Rule', {
      eventBus: storage.bus,
      eventPattern: { source: [EVENT_SOURCE], detail: { wakes: [stage], bucket: [storage.bucket.bucketName] } },
      targets: [new SqsQueue(this.work.queue)],
    });
    // A limit on the mapping, since reserving concurrency would fail to deploy in a new account.
    const batching = delayMs > 0 ? { batchSize: 1000, maxBatchingWindow: delay } : { batchSize: 10 };
    this.function.addEventSource(
      new SqsEventSource(this.work.queue, { ...batching, maxConcurrency: concurrency, reportBatchItemFailures: true }),
    );
  }

  private postgresSecret({ resources, config: { postgresSecret: name } }: Foundation): ISecret {
    if (resources.postgresSecret) return resources.postgresSecret;
    if (!name)
      throw new ConfigError(
        'postgres.secret',
        'a table has a PostgreSQL sink, so name the secret that holds its connection',
      );
    return name.startsWith('arn:')
      ? Secret.fromSecretCompleteArn(this, 'Secret', name)
      : Secret.fromSecretNameV2(this, 'Secret', name);
  }
}
