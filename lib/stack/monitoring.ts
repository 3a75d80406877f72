import { Duration } from 'aws-cdk-lib';
import type { RestApi } from 'aws-cdk-lib/aws-apigateway';
import {
  Alarm,
  type AlarmProps,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IMetric,
  Metric,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { type IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { METRIC_NAMESPACE } from '../platform/aws/environment.js';
import type { Metric as MetricName } from '../platform/platform.js';
import { deploymentNameOf, type Foundation } from './handler-function.js';
import type { MqttRule } from './mqtt-rule.js';
import type { WorkQueue } from './work-queue.js';

export interface MonitoringProps {
  /** By stage. */
  readonly functions: Readonly<Record<string, IFunction>>;
  readonly queues: Readonly<Record<string, WorkQueue>>;
  readonly restApi: RestApi;
  readonly mqtt?: MqttRule;
}

const period = Duration.minutes(5);

/** The alarms, each with an entry in docs/operations.md, and one dashboard. */
export class Monitoring extends Construct {
  readonly alarms: Alarm[] = [];

  constructor(
    scope: Construct,
    id: string,
    foundation: Foundation,
    { functions, queues, restApi, mqtt }: MonitoringProps,
  ) {
    super(scope, id);
    const { stream } = foundation.storage;
    const emitted = (metricName: MetricName, statistic: string): Metric =>
      new Metric({
        namespace: METRIC_NAMESPACE,
        metricName,
        dimensionsMap: { service: deploymentNameOf(foundation) },
        statistic,
        period,
      });
    const iteratorAge = functions.flush.metric('IteratorAge', { statistic: 'Maximum', period });
    const [overdue, setAside] = [emitted('OverdueSeconds', 'Maximum'), emitted('RecordsSetAside', 'Sum')];
    const alarm = (
      name: string,
      runbook: string,
      metric: IMetric,
      threshold: number,
      options: Partial<AlarmProps> = {},
    ): void => {
      const alarmDescription = `See "${runbook}" in Millrace's docs/operations.md`;
      const usual = { evaluationPeriods: 2, treatMissingData: TreatMissingData.NOT_BREACHING };
      this.alarms.push(new Alarm(this, name, { metric, threshold, alarmDescription, ...usual, ...options }));
    };
    const { batchingWindowMs } = foundation.config.stream;
    alarm('IteratorAge', 'Iterator age', iteratorAge, period.toMilliseconds() + batchingWindowMs);
    // The sweep reports this every minute, so silence means that the sweep is down.
    alarm('OverdueWork', 'Overdue work', overdue, 600, { treatMissingData: TreatMissingData.BREACHING });
    alarm('Rejects', 'Rejects', setAside, 100);
    // Input is set aside only once, so one period is enough. The sweep keeps reporting what is parked.
    alarm('FailedWork', 'Failed work', emitted('FailedWork', 'Sum'), 1, { evaluationPeriods: 1 });
    for (const [stage, { deadLetters }] of Object.entries(queues)) {
      alarm(`DeadLetters${stage}`, 'Dead letters', deadLetters.metricApproximateNumberOfMessagesVisible({ period }), 1);
    }
    // Each batch from the stream reports an age, and the sweep sees to it that there is one every 5 minutes or so.
    alarm('NotReading', 'Not reading', iteratorAge.with({ statistic: 'SampleCount' }), 1, {
      comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
      evaluationPeriods: 3,
      treatMissingData: TreatMissingData.BREACHING,
    });
    // The quota is the account's, and its one metric costs a tenth of what an alarm over each function's would.
    alarm('Throttles', 'Throttled functions', LambdaFunction.metricAllThrottles({ period }), 1, {
      evaluationPeriods: 1,
    });
    if (mqtt) {
      alarm('MqttFailures', 'MQTT rule', mqtt.failures, 1, { evaluationPeriods: 1 });
      alarm('MqttParseErrors', 'MQTT rule', mqtt.parseErrors, 1, { evaluationPeriods: 1 });
    }
    const { alarmTopic } = foundation.resources;
    if (alarmTopic) for (const each of this.alarms) each.addAlarmAction(new SnsAction(alarmTopic));

    const graph = (title: string, left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 8 });
    const perStage = (title: string, metricOf: (handler: IFunction, label: string) => IMetric): GraphWidget => {
      const metrics = Object.entries(functions).map(([stage, handler]) => metricOf(handler, stage));
      return graph(title, metrics);
    };
    new Dashboard(this, 'Dashboard', {
      widgets: [
        [new AlarmStatusWidget({ alarms: this.alarms, width: 24 })],
        [
          graph('Bytes in', [stream.metricIncomingBytes()]),
          graph('Throttled writes', [stream.metricWriteProvisionedThroughputExceeded()]),
          graph('Iterator age', [iteratorAge]),
        ],
        [
          graph('Overdue work', [overdue]),
          graph('Records set aside', [setAside]),
          graph('API', [restApi.metricCount(), restApi.metricClientError(), restApi.metricServerError()]),
        ],
        [
          perStage('Errors', (handler, label) => handler.metricErrors({ label })),
          perStage('Longest run', (handler, label) => handler.metricDuration({ label, statistic: 'Maximum' })),
          perStage('Throttled functions', (handler, label) => handler.metricThrottles({ label })),
        ],
      ],
    });
  }
}
