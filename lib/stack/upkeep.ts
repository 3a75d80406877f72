import { CustomResource, Duration, Resource } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as LambdaTarget } from 'aws-cdk-lib/aws-events-targets';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { digestOf } from '../store/keys.js';
import { type Foundation, HandlerFunction } from './handler-function.js';

/** Runs the sweep once a minute. */
export class Sweep extends Construct {
  readonly function: LambdaFunction;

  constructor(scope: Construct, id: string, foundation: Foundation) {
    super(scope, id);
    this.function = new HandlerFunction(this, 'Handler', foundation, {
      handler: 'sweep',
      description: 'Millrace sweep: wakes overdue work and applies retention',
      timeout: Duration.minutes(2),
      memoryMb: 512,
    }).function;
    // The next minute's sweep is the retry. The rule's setting covers only the delivery, and Lambda has its own.
    this.function.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: Duration.minutes(1) });
    new Rule(this, 'Schedule', {
      schedule: Schedule.rate(Duration.minutes(1)),
      targets: [new LambdaTarget(this.function, { retryAttempts: 0 })],
    });
  }
}

/** Fails a deployment whose configuration would change the meaning of stored data, or whose stream cannot serve. */
export class ConfigGuard extends Construct {
  readonly check: CustomResource;

  constructor(scope: Construct, id: string, foundation: Foundation) {
    super(scope, id);
    const handler = new HandlerFunction(this, 'Handler', foundation, {
      handler: 'guard',
      description: 'Millrace guard: checks a new configuration against the stored data',
      timeout: Duration.minutes(1),
      memoryMb: 512,
    });
    const { stream } = foundation.storage;
    const isOwn = stream.node.scope === foundation.storage && Resource.isOwnedResource(stream);
    if (!isOwn) stream.grant(handler.function, 'kinesis:DescribeStreamSummary');
    this.check = new CustomResource(this, 'Check', {
      resourceType: 'Custom::MillraceConfigCheck',
      serviceToken: handler.function.functionArn,
      serviceTimeout: Duration.minutes(5),
      properties: {
        Datasets: digestOf(JSON.stringify(foundation.config.datasets)),
        ExistingStream: isOwn ? undefined : stream.streamArn,
      },
    });
  }
}
