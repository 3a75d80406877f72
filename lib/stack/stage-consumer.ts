import { Duration, Stack } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { Grant, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { ConfigError } from '../model/config/error.js';
import type { Config } from '../model/config/types.js';
import { canBeHurried, STAGES } from '../model/stage-descriptions.js';
import { EVENT_SOURCE, gatheringOf, isLevel, type QueuedStage } from '../model/stages.js';
import { ENV } from '../platform/aws/environment.js';
import { type Foundation, HandlerFunction } from './handler-function.js';
import { WorkQueue } from './work-queue.js';

const TIMEOUT = Duration.minutes(5);
/** Lambda keeps RDS's authorities here, and Node loads them only when it is told to. */
const AMAZON_CERTIFICATES = '/var/runtime/ca-cert.pem';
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
    const { concurrency, memoryMb } = config.stages[stage];
    const { handler, needsDatabase } = STAGES[stage];
    const secret = needsDatabase ? this.postgresSecret(foundation) : undefined;
    const network = secret && resources.postgresNetwork;
    this.function = new HandlerFunction(this, 'Handler', foundation, {
      handler,
      description: `Millrace ${isLevel(stage) ? `rollup ${stage}` : stage}`,
      timeout: TIMEOUT,
      memoryMb,
      environment: {
        [ENV.stage]: stage,
        ...(secret && {
          [ENV.postgresSecret]: secret.secretFullArn ?? secret.secretName,
          [ENV.postgresServer]: Stack.of(this).toJsonString(config.postgresServer),
          NODE_EXTRA_CA_CERTS: AMAZON_CERTIFICATES,
        }),
      },
      ...network,
    }).function;
    secret?.grantRead(this.function);
    if (network)
      this.function.addToRolePolicy(
        new PolicyStatement({ actions: NETWORK_ACTIONS.map((action) => `ec2:${action}`), resources: ['*'] }),
      );

    const gathering = gatheringOf(stage, config.stages[stage]);
    this.work = new WorkQueue(this, 'Work', TIMEOUT, gathering);
    new Rule(this, 'Rule', {
      eventBus: storage.bus,
      eventPattern: { source: [EVENT_SOURCE], detail: { wakes: [stage], bucket: [storage.bucket.bucketName] } },
      targets: [new SqsQueue(this.work.queue)],
    });
    const { windowMs } = gathering;
    const batching =
      windowMs > 0 ? { batchSize: 1000, maxBatchingWindow: Duration.millis(windowMs) } : { batchSize: 10 };
    // A limit on the mapping, since reserving concurrency would fail to deploy in a new account.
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

/** Lets the functions that send urgent events put them straight into the stages' queues. */
export function allowHurrying(
  config: Config,
  consumers: readonly { readonly stage: QueuedStage; readonly construct: StageConsumer }[],
  others: readonly LambdaFunction[],
): void {
  const hurried = consumers.filter(({ stage }) => canBeHurried(stage, config.stages[stage]));
  if (hurried.length === 0) return;
  const urls = Object.fromEntries(hurried.map(({ stage, construct }) => [stage, construct.work.queue.queueUrl]));
  const resourceArns = hurried.map(({ construct }) => construct.work.queue.queueArn);
  const stages = consumers.filter(({ stage }) => STAGES[stage].isAwaited).map(({ construct }) => construct.function);
  for (const sender of [...stages, ...others]) {
    sender.addEnvironment(ENV.hurriedQueues, Stack.of(sender).toJsonString(urls));
    Grant.addToPrincipal({ grantee: sender, actions: ['sqs:SendMessage'], resourceArns });
  }
}
