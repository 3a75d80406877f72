import { Stack } from 'aws-cdk-lib';
import { type IMetric, Metric } from 'aws-cdk-lib/aws-cloudwatch';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { CfnTopicRule } from 'aws-cdk-lib/aws-iot';
import { Construct } from 'constructs';
import { envelopeSql } from '../formats/records/mqtt/message-envelope.js';
import type { Config } from '../model/config/types.js';
import { TopicPattern } from '../model/topic.js';
import type { Foundation } from './handler-function.js';

/** An IoT Core rule that puts each message on the stream with its topic. Flush reads it as the bridge would. */
export class MqttRule extends Construct {
  /** Messages that the rule could not put on the stream. */
  readonly failures: IMetric;
  /** Messages on which its SQL failed. */
  readonly parseErrors: IMetric;

  constructor(
    scope: Construct,
    id: string,
    { storage: { stream } }: Foundation,
    { topic, dataset, timeKeys }: NonNullable<Config['mqtt']>,
  ) {
    super(scope, id);
    const role = new Role(this, 'Role', {
      assumedBy: new ServicePrincipal('iot.amazonaws.com', {
        conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(this).account } },
      }),
    });
    role.addToPolicy(new PolicyStatement({ actions: ['kinesis:PutRecord'], resources: [stream.streamArn] }));
    stream.encryptionKey?.grant(role, 'kms:GenerateDataKey');
    const rule = new CfnTopicRule(this, 'Rule', {
      topicRulePayload: {
        awsIotSqlVersion: '2016-03-23',
        sql: envelopeSql(new TopicPattern(topic), dataset, timeKeys),
        // biome-ignore lint/suspicious/noTemplateCurlyInString: IoT Core fills it in, which keeps a topic on one shard.
        actions: [{ kinesis: { streamName: stream.streamName, roleArn: role.roleArn, partitionKey: '${topic()}' } }],
        ruleDisabled: false,
      },
    });
    rule.node.addDependency(role);
    const metric = (metricName: string, more: Record<string, string> = {}): Metric =>
      new Metric({
        namespace: 'AWS/IoT',
        metricName,
        statistic: 'Sum',
        dimensionsMap: { RuleName: rule.ref, ...more },
      });
    this.failures = metric('Failure', { ActionType: 'Kinesis' });
    this.parseErrors = metric('ParseError');
  }
}
