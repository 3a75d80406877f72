import { ArnFormat, Stack } from 'aws-cdk-lib';
import type { RestApi } from 'aws-cdk-lib/aws-apigateway';
import type { IAlarm } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IEventBus } from 'aws-cdk-lib/aws-events';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { resolveConfig } from '../model/config/resolve.js';
import { PREFIXES } from '../model/key-names.js';
import { stagesInUse } from '../model/stage-descriptions.js';
import { isLevel } from '../model/stages.js';
import type { Level } from '../model/time/calendar.js';
import { Catalog } from './catalog.js';
import { FlushStage } from './flush-stage.js';
import { grantObjects } from './handler-function.js';
import { HttpApi } from './http-api.js';
import { Monitoring } from './monitoring.js';
import { MqttRule } from './mqtt-rule.js';
import { acknowledgeFindings } from './nag.js';
import { type MillraceProps, settingsOf } from './props.js';
import { allowHurrying, StageConsumer } from './stage-consumer.js';
import { Storage } from './storage.js';
import { ConfigGuard, Sweep } from './upkeep.js';

const LEVEL_IDS: Readonly<Record<Level, string>> = {
  '1s': 'Second',
  '1m': 'Minute',
  '1h': 'Hour',
  '1d': 'Day',
  '1M': 'Month',
  '1y': 'Year',
};

/** A whole Millrace: stream, stages, bucket and API. A mistake in the props fails at synth, naming its key. */
export class Millrace extends Construct {
  readonly stream: IStream;
  readonly bucket: IBucket;
  /** Says what the bucket holds, so the two are kept, adopted and restored together. */
  readonly table: ITable;
  /** Carries `WindowFlushed` and `TableUpdated`. */
  readonly eventBus: IEventBus;
  readonly restApi: RestApi;
  /** All three are absent with `auth: 'iam'`. */
  readonly readToken?: ISecret;
  readonly writeToken?: ISecret;
  readonly adminToken?: ISecret;
  /** Absent with `glue: false`. */
  readonly glueDatabaseName?: string;
  /** These are the functions of the stages that are in use, by their names, and those of `flush`, `sweep` and `api`. */
  readonly functions: Readonly<Record<string, IFunction>>;
  readonly alarms: readonly IAlarm[];

  constructor(scope: Construct, id: string, props: MillraceProps = {}) {
    super(scope, id);
    const config = resolveConfig(settingsOf(props));
    const storage = new Storage(this, 'Storage', config, props);
    const foundation = { config, storage, resources: props };

    const flush = new FlushStage(this, 'Flush', foundation);
    const queued = stagesInUse(config).map((stage) => {
      const name = isLevel(stage) ? `Rollup${LEVEL_IDS[stage]}` : stage[0].toUpperCase() + stage.slice(1);
      return { stage, construct: new StageConsumer(this, name, foundation, stage) };
    });
    const sweep = new Sweep(this, 'Sweep', foundation);
    const api = new HttpApi(this, 'Api', foundation);
    allowHurrying(config, queued, [sweep.function, api.function]);
    const functions = {
      flush: flush.function,
      ...Object.fromEntries(queued.map(({ stage, construct }) => [stage, construct.function])),
      sweep: sweep.function,
      api: api.function,
    };
    const { check } = new ConfigGuard(this, 'Guard', foundation);
    for (const handler of Object.values(functions)) handler.node.defaultChild?.node.addDependency(check);

    const queues = {
      flush: storage.timers,
      ...Object.fromEntries(
        queued.map(({ stage, construct }) => [isLevel(stage) ? LEVEL_IDS[stage] : stage, construct.work]),
      ),
    };
    const mqtt = config.mqtt && new MqttRule(this, 'Mqtt', foundation, config.mqtt);
    const monitored = { functions, queues, restApi: api.restApi, mqtt };
    this.alarms = new Monitoring(this, 'Monitoring', foundation, monitored).alarms;
    this.glueDatabaseName = config.glue ? new Catalog(this, 'Catalog', foundation).databaseName : undefined;
    this.stream = storage.stream;
    this.bucket = storage.bucket;
    this.table = storage.table;
    this.eventBus = storage.bus;
    this.restApi = api.restApi;
    this.readToken = api.tokens?.read;
    this.writeToken = api.tokens?.write;
    this.adminToken = api.tokens?.admin;
    this.functions = functions;
    acknowledgeFindings(this);
  }

  /** Lets a producer write to the stream, and call the API with the write token or by IAM. It cannot delete. */
  grantProducer(grantee: IGrantable): void {
    this.stream.grantWrite(grantee);
    const methods = ['GET', 'HEAD', 'OPTIONS', 'POST', 'PUT', 'PATCH'];
    this.grantApi(grantee, this.writeToken, methods);
  }

  /** Lets someone call every route of the API, with the admin token or by IAM, and so delete samples. */
  grantAdmin(grantee: IGrantable): void {
    this.grantApi(grantee, this.adminToken, ['*']);
  }

  /** Lets an analyst read the Parquet files and their Glue tables, and read through the API. */
  grantAnalyst(grantee: IGrantable): void {
    grantObjects(grantee, this, 's3:GetObject', [PREFIXES.agg, PREFIXES.tables, PREFIXES.samples]);
    Grant.addToPrincipal({ grantee, actions: ['s3:GetBucketLocation'], resourceArns: [this.bucket.bucketArn] });
    this.grantApi(grantee, this.readToken, ['GET', 'HEAD'], ['/rta/v2/sessions', '/query']);
    const database = this.glueDatabaseName;
    if (!database) return;
    Grant.addToPrincipal({
      grantee,
      actions: ['glue:GetDatabase', 'glue:GetTable', 'glue:GetTables', 'glue:GetPartition', 'glue:GetPartitions'],
      resourceArns: ['catalog', `database/${database}`, `table/${database}/*`].map((resource) => {
        return Stack.of(this).formatArn({ service: 'glue', resource, arnFormat: ArnFormat.NO_RESOURCE_NAME });
      }),
    });
  }

  /** Allows `methods` on every route, and POST on the paths in `posts`. */
  private grantApi(grantee: IGrantable, token: ISecret | undefined, methods: string[], posts: string[] = []): void {
    const resourceArns = [
      ...methods.map((method) => this.restApi.arnForExecuteApi(method, '/*')),
      ...posts.map((path) => this.restApi.arnForExecuteApi('POST', path)),
    ];
    if (token) token.grantRead(grantee);
    else Grant.addToPrincipal({ grantee, actions: ['execute-api:Invoke'], resourceArns });
  }
}
