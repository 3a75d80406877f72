import { Duration } from 'aws-cdk-lib';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import type { Gathering } from '../model/stages.js';

/** A queue and its dead letters. Messages only say "look now", so they hold no samples and need no key of their own. */
export class WorkQueue extends Construct {
  readonly queue: Queue;
  readonly deadLetters: Queue;

  constructor(
    scope: Construct,
    id: string,
    functionTimeout: Duration,
    { queueDelayMs = 0, windowMs = 0 }: Partial<Gathering> = {},
  ) {
    super(scope, id);
    const security = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };
    this.deadLetters = new Queue(this, 'DeadLetters', { ...security, retentionPeriod: Duration.days(14) });
    this.queue = new Queue(this, 'Queue', {
      ...security,
      deliveryDelay: Duration.millis(queueDelayMs),
      // Both as AWS advises, since throttled deliveries use up attempts. The sweep retries sooner than this.
      visibilityTimeout: Duration.millis(6 * functionTimeout.toMilliseconds() + windowMs),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: 5 },
    });
  }
}
