import { CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { Millrace } from './millrace.js';
import type { MillraceProps } from './props.js';

/** One Millrace in a stack of its own, with outputs that say where everything is. */
export class MillraceStack extends Stack {
  readonly millrace: Millrace;

  constructor(scope: Construct, id: string, props: MillraceProps = {}, stackProps: StackProps = {}) {
    super(scope, id, stackProps);
    this.millrace = new Millrace(this, 'Millrace', props);
    const { restApi, stream, bucket, table, eventBus, readToken, writeToken, adminToken, glueDatabaseName } =
      this.millrace;
    const outputs = {
      ApiUrl: restApi.url,
      StreamName: stream.streamName,
      BucketName: bucket.bucketName,
      TableName: table.tableName,
      EventBusName: eventBus.eventBusName,
      ReadTokenSecret: readToken?.secretArn,
      WriteTokenSecret: writeToken?.secretArn,
      AdminTokenSecret: adminToken?.secretArn,
      GlueDatabase: glueDatabaseName,
    };
    for (const [name, value] of Object.entries(outputs)) if (value) new CfnOutput(this, name, { value });
  }
}
