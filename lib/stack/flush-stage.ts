import { Duration } from 'aws-cdk-lib';
import { type IEventSourceDlq, type Function as LambdaFunction, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import { KinesisEventSource, SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Construct } from 'constructs';
import { DAY_MS, HOUR_MS } from '../model/time/duration.js';
import { type Foundation, grantObjects, HandlerFunction } from './handler-function.js';
import { FLUSH_TIMEOUT } from './storage.js';

/** Reads the stream and the timer queue, and cuts windows. */
export class FlushStage extends Construct {
  readonly function: LambdaFunction;

  constructor(scope: Construct, id: string, foundation: Foundation) {
    super(scope, id);
    const { storage, config } = foundation;
    this.function = new HandlerFunction(this, 'Handler', foundation, {
      handler: 'flush',
      description: "Millrace flush: enters each shard's records and cuts windows",
      timeout: FLUSH_TIMEOUT,
      memoryMb: 1769,
    }).function;

    // Lambda writes only under its own prefix, but refuses the mapping unless the role may put anywhere in the bucket.
    // The CDK's own S3 destination would also allow reading and deleting there.
    const onFailure: IEventSourceDlq = {
      bind: (_mapping, handler) => {
        grantObjects(handler, storage, 's3:PutObject', ['']);
        return { destination: storage.bucket.bucketArn };
      },
    };
    this.function.addEventSource(
      new KinesisEventSource(storage.stream, {
        startingPosition: StartingPosition.TRIM_HORIZON,
        batchSize: 10_000,
        maxBatchingWindow: Duration.millis(config.stream.batchingWindowMs),
        // A shard's log takes its records in order, so there must be one batch at a time.
        parallelizationFactor: 1,
        bisectBatchOnError: true,
        // A batch is retried until shortly before the stream would drop it, and then kept in the bucket.
        maxRecordAge: Duration.seconds(
          Math.floor(Math.min(config.stream.retentionMs - 2 * HOUR_MS, 7 * DAY_MS) / 1000),
        ),
        onFailure,
      }),
    );
    this.function.addEventSource(
      new SqsEventSource(storage.timers.queue, { batchSize: 2, reportBatchItemFailures: true }),
    );
  }
}
