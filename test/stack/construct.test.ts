import { readFileSync } from 'node:fs';
import { CfnParameter } from 'aws-cdk-lib';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { EventBus } from 'aws-cdk-lib/aws-events';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { describe, expect, test } from 'vitest';
import { night } from '../../examples/observatory/night.js';
import { Millrace } from '../../lib/index.js';
import { World } from '../simulation/world.js';
import { bucketFolder } from '../support/bucket.js';
import { sql } from '../support/duckdb.js';
import { FULL, synth, textOf } from './synth.js';

const plain = synth();
const full = synth(FULL);

function mappingOf({ all, idOf, millrace }, stage) {
  return all('Lambda::EventSourceMapping').find(
    ({ Properties }) => Properties.FunctionName.Ref === idOf(millrace.functions[stage]),
  ).Properties;
}

function queueOf(synthesized, stage) {
  return synthesized.template.toJSON().Resources[textOf(mappingOf(synthesized, stage).EventSourceArn)].Properties;
}

test('by default: one shard, a Lambda for each level with its own limit and delay, and nothing reserved', () => {
  expect(plain.all('Kinesis::Stream')).toMatchObject([{ Properties: { ShardCount: 1 } }]);
  expect(Object.keys(plain.millrace.functions)).toEqual([
    'flush',
    'archive',
    '1h',
    '1d',
    '1M',
    '1y',
    'samples',
    'latest',
    'compact',
    'sweep',
    'api',
  ]);
  const settings = ['1h', '1d', '1M', '1y'].map((level) => [
    mappingOf(plain, level).ScalingConfig.MaximumConcurrency,
    queueOf(plain, level).DelaySeconds,
  ]);
  // A quiet queue would wait 20 s for any batching window.
  expect(
    plain.all('Lambda::EventSourceMapping').filter(({ Properties }) => Properties.MaximumBatchingWindowInSeconds),
  ).toHaveLength(1);
  expect(settings).toEqual([
    [100, 2],
    [50, 5],
    [20, 8],
    [10, 10],
  ]);
  expect(mappingOf(plain, 'flush')).toMatchObject({
    StartingPosition: 'TRIM_HORIZON',
    ParallelizationFactor: 1,
    MaximumBatchingWindowInSeconds: 10,
    DestinationConfig: { OnFailure: {} },
  });
  for (const { Properties } of full.all('Lambda::Function')) {
    expect(Properties).toMatchObject({ Runtime: 'nodejs24.x', Architectures: ['arm64'] });
    expect(Properties.ReservedConcurrentExecutions).toBeUndefined();
    // Each reference is taken at the length of the longest queue URL, and then some.
    const variables = JSON.stringify(Properties.Environment.Variables, (_, value) =>
      value.Ref ? 'x'.repeat(180) : value,
    );
    expect(variables.length).toBeLessThan(4096);
  }
});

test('stages and the stream are settable, and a mistake fails at synth', () => {
  const changed = synth({
    stream: { shards: 'on-demand' },
    stages: { '1d': { delay: '30s', concurrency: 3 }, archive: { delay: '40s' } },
    retainData: false,
    glue: false,
  });
  expect([queueOf(changed, '1d'), mappingOf(changed, '1d'), mappingOf(changed, 'archive')]).toMatchObject([
    { DelaySeconds: 30 },
    { ScalingConfig: { MaximumConcurrency: 3 } },
    { MaximumBatchingWindowInSeconds: 40 },
  ]);
  expect(changed.all('Kinesis::Stream')[0].Properties.StreamModeDetails).toEqual({ StreamMode: 'ON_DEMAND' });
  expect([changed.all('S3::Bucket')[0].DeletionPolicy, changed.all('Glue::Table')]).toEqual(['Delete', []]);
  expect(() => synth({ datasets: { d: { rollups: { levels: ['1s', '1h'] } } } })).toThrow('datasets.d.rollups.levels');
  expect(() => synth({ ...FULL, postgres: undefined })).toThrow('postgres.secret');
});

test('data is retained, encrypted, private and recoverable', () => {
  expect(['S3::Bucket', 'DynamoDB::Table', 'Kinesis::Stream'].map((type) => plain.all(type)[0].DeletionPolicy)).toEqual(
    Array(3).fill('RetainExceptOnCreate'),
  );
  expect(plain.all('S3::Bucket')[0].Properties).toMatchObject({
    BucketEncryption: {},
    PublicAccessBlockConfiguration: { BlockPublicPolicy: true, RestrictPublicBuckets: true },
    LifecycleConfiguration: { Rules: [{ Prefix: 'replies/' }] },
  });
  expect(plain.all('DynamoDB::Table')[0].Properties).toMatchObject({
    PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
    SSESpecification: { SSEEnabled: true },
  });
  expect(new Set(plain.all('Logs::LogGroup').map(({ Properties }) => Properties.RetentionInDays))).toEqual(
    new Set([30]),
  );
  expect(plain.all('ApiGateway::Stage')[0].Properties.MethodSettings).toMatchObject([{ ThrottlingRateLimit: 200 }]);
});

test('queues outlast their functions, and the stages that wake themselves may', () => {
  for (const stage of Object.keys(full.millrace.functions).filter(
    (name) => !['flush', 'api', 'sweep'].includes(name),
  )) {
    const { Resources } = full.template.toJSON();
    const [queue, handler] = [
      textOf(mappingOf(full, stage).EventSourceArn),
      full.idOf(full.millrace.functions[stage]),
    ].map((id) => Resources[id].Properties);
    expect(queue.VisibilityTimeout).toBeGreaterThanOrEqual(6 * handler.Timeout);
    expect([queue.RedrivePolicy.maxReceiveCount, handler.RecursiveLoop]).toEqual([5, 'Allow']);
  }
});

test("the gateway's own throttle answers 503, in the API's form", () => {
  const [{ Properties }] = plain.all('ApiGateway::GatewayResponse');
  expect(Properties).toMatchObject({
    ResponseType: 'THROTTLED',
    StatusCode: '503',
    ResponseParameters: { 'gatewayresponse.header.Retry-After': "'1'" },
  });
  expect(JSON.parse(Properties.ResponseTemplates['application/json']).error.code).toBe('throttled');
});

test('a sweep is never tried twice, and silence from the stream raises an alarm', () => {
  const { all, idOf, millrace } = plain;
  expect(all('Lambda::EventInvokeConfig')).toMatchObject([
    { Properties: { FunctionName: { Ref: idOf(millrace.functions.sweep) }, MaximumRetryAttempts: 0 } },
  ]);
  const alarm = all('CloudWatch::Alarm').find(({ Properties }) => Properties.AlarmDescription.includes('Not reading'));
  expect(alarm.Properties).toMatchObject({
    MetricName: 'IteratorAge',
    Dimensions: [{ Value: { Ref: idOf(millrace.functions.flush) } }],
    Statistic: 'SampleCount',
    ComparisonOperator: 'LessThanThreshold',
    Threshold: 1,
    TreatMissingData: 'breaching',
  });
});

test("the guard is given a stream that is not Millrace's own, and the sink a host that is a reference", () => {
  const arn = 'arn:aws:kinesis:eu-west-1:111111111111:stream/theirs';
  const { template, millrace, idOf, statementsOf } = synth((stack) => ({
    ...FULL,
    existingStream: Stream.fromStreamArn(stack, 'Theirs', arn),
    postgres: { secret: 'connection', host: new CfnParameter(stack, 'Host').valueAsString },
  }));
  const checked = (own) => Object.values(own.findResources('Custom::MillraceConfigCheck'))[0].Properties.ExistingStream;
  expect([checked(template), checked(plain.template)]).toEqual([arn, undefined]);
  expect(statementsOf(millrace.node.findChild('Guard').node.findChild('Handler').function.role)).toContainEqual(
    expect.objectContaining({ Action: 'kinesis:DescribeStreamSummary', Resource: arn }),
  );
  const { Variables } = template.toJSON().Resources[idOf(millrace.functions.postgres)].Properties.Environment;
  expect(Variables.MILLRACE_POSTGRES_SERVER['Fn::Join'][1]).toEqual(['{"host":"', { Ref: 'Host' }, '"}']);
});

test('two in one stack share no name', () => {
  const { all } = synth({}, (_, stack) => new Millrace(stack, 'Other'));
  const names = [...all('Events::EventBus'), ...all('ApiGateway::RestApi')].map(({ Properties }) => Properties.Name);
  expect(
    new Set([...names, ...all('Glue::Database').map(({ Properties }) => Properties.DatabaseInput.Name)]).size,
  ).toBe(6);
});

test('with IAM, every route but the health checks and the viewer is signed, and there are no tokens', () => {
  let analyst;
  const { all, statementsOf } = synth({ auth: 'iam' }, (millrace, stack) => {
    analyst = new Role(stack, 'Analyst', { assumedBy: new AccountRootPrincipal() });
    millrace.grantAnalyst(analyst);
  });
  expect(
    all('ApiGateway::Method')
      .map(({ Properties }) => `${Properties.HttpMethod} ${Properties.AuthorizationType}`)
      .sort(),
  ).toEqual(['ANY AWS_IAM', 'GET NONE', 'GET NONE', 'GET NONE', 'HEAD NONE']);
  expect(all('SecretsManager::Secret')).toEqual([]);
  const statements = statementsOf(analyst);
  expect(statements.flatMap(({ Action }) => Action).filter((action) => !/:(Get|List)/.test(action))).toEqual([
    'execute-api:Invoke',
  ]);
  expect(
    statements.find(({ Action }) => Action === 'execute-api:Invoke').Resource.map((arn) => textOf(arn).split('/*/')[1]),
  ).toEqual(['GET/*', 'HEAD/*', 'POST/rta/v2/sessions', 'POST/query']);
});

test('a team can bring its own stream, bucket, bus, key and network, and grant a producer', () => {
  let producer;
  const own = (stack) => {
    const encryptionKey = new Key(stack, 'Key');
    const [existingStream, bucket] = [
      new Stream(stack, 'Stream', { encryptionKey }),
      new Bucket(stack, 'Bucket', { encryptionKey }),
    ];
    return {
      ...FULL,
      encryptionKey,
      existingStream,
      bucket,
      eventBus: new EventBus(stack, 'Bus'),
      postgresNetwork: { vpc: new Vpc(stack, 'Vpc') },
    };
  };
  const { all, statementsOf, millrace } = synth(own, (made, stack) => {
    producer = new Role(stack, 'Producer', { assumedBy: new AccountRootPrincipal() });
    made.grantProducer(producer);
  });
  expect(['Kinesis::Stream', 'S3::Bucket', 'Events::EventBus', 'KMS::Key'].map((type) => all(type).length)).toEqual([
    1, 1, 1, 1,
  ]);
  expect(
    all('Lambda::Function')
      .filter(({ Properties }) => Properties.VpcConfig)
      .map(({ Properties }) => Properties.Description),
  ).toEqual(['Millrace postgres']);
  const actionsOf = (role) => statementsOf(role).flatMap(({ Action }) => Action);
  expect(actionsOf(millrace.functions.archive.role)).toEqual(
    expect.arrayContaining(['kms:Decrypt', 'kms:GenerateDataKey']),
  );
  expect(actionsOf(producer)).toEqual(expect.arrayContaining(['kinesis:PutRecords', 'secretsmanager:GetSecretValue']));
});

test.each([
  ['token', { grantProducer: 'ApiWriteToken', grantAnalyst: 'ApiReadToken', grantAdmin: 'ApiAdminToken' }],
  ['iam', { grantProducer: false, grantAnalyst: false, grantAdmin: true }],
])('with auth: %s, only grantAdmin can delete', (auth, expected) => {
  const roles = {};
  const { statementsOf } = synth({ auth }, (made, stack) => {
    for (const grant of Object.keys(expected)) {
      roles[grant] = new Role(stack, grant, { assumedBy: new AccountRootPrincipal() });
      made[grant](roles[grant]);
    }
  });
  const reachOf = (role) => {
    const resources = JSON.stringify(statementsOf(role).map(({ Resource }) => Resource));
    return auth === 'iam' ? /\/\*\/(\*|DELETE)\//.test(resources) : resources.match(/Api[A-Z][a-z]+Token/g).join();
  };
  expect(Object.fromEntries(Object.entries(roles).map(([grant, role]) => [grant, reachOf(role)]))).toEqual(expected);
});

test("cdk-nag's AWS Solutions pack finds nothing, though it would in a plain bucket", () => {
  const findings = ({ app }) =>
    new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName);
  expect([findings(plain), findings(full)]).toEqual([[], []]);
  expect(findings(synth({}, (_, stack) => new Bucket(stack, 'Plain')))).toContain('AwsSolutions-S1');
});

test('one throttled call of any function raises an alarm, and the dashboard shows whose it was', () => {
  const alarms = plain.all('CloudWatch::Alarm').filter(({ Properties }) => Properties.MetricName === 'Throttles');
  expect(alarms).toMatchObject([
    { Properties: { Namespace: 'AWS/Lambda', Statistic: 'Sum', Threshold: 1, EvaluationPeriods: 1 } },
  ]);
  expect(alarms[0].Properties.Dimensions).toBeUndefined();
  const dashboard = JSON.stringify(plain.all('CloudWatch::Dashboard'));
  expect(dashboard.match(/\bThrottles\b[\\",]+FunctionName/g)).toHaveLength(
    Object.keys(plain.millrace.functions).length,
  );
});

test('every alarm names an entry of the runbook', () => {
  const entries = new Set(
    full.all('CloudWatch::Alarm').map(({ Properties }) => /"(.+)"/.exec(Properties.AlarmDescription)[1]),
  );
  expect([...entries].sort()).toEqual([
    'Dead letters',
    'Failed work',
    'Iterator age',
    'Not reading',
    'Overdue work',
    'Rejects',
    'Throttled functions',
  ]);
  for (const entry of entries) expect(readFileSync('docs/operations.md', 'utf8')).toContain(`### ${entry}\n`);
});

describe('each Glue table matches the files that are really written', async () => {
  const world = new World(FULL);
  world.stalled.add('postgres');
  const records = night()
    .slice(0, 200)
    .flatMap((record) => [record, { ...record, dataset: 'default' }]);
  await world.fetch('/v1/datasets/observatory/records', { method: 'POST', body: JSON.stringify(records) });
  for (const dataset of ['observatory', 'default']) await world.client(dataset).flush({ all: true });
  const tables = full.all('Glue::Table').map(({ Properties }) => [Properties.TableInput.Name, Properties.TableInput]);
  const TYPES = { 'TIMESTAMP WITH TIME ZONE': 'timestamp', VARCHAR: 'string', BIGINT: 'bigint', DOUBLE: 'double' };
  const pathOf = (location) => textOf(location).replace(/^s3:\/\/\w+\//, '');

  test('and every file is in one', () => {
    const prefixes = tables.map(([, { StorageDescriptor }]) => pathOf(StorageDescriptor.Location));
    expect(prefixes).toHaveLength(8);
    expect(
      [...world.objects.keys('agg/'), ...world.objects.keys('tables/')].filter(
        (key) => !prefixes.some((prefix) => key.startsWith(prefix)),
      ),
    ).toEqual([]);
    expect(JSON.stringify(tables)).toContain('{"Comment":"Air temperature [deg_F]","Name":"air_temp","Type":"double"}');
  });

  test.each(tables)('%s', async (_, { StorageDescriptor, Parameters, PartitionKeys }) => {
    const keys = world.objects.keys(pathOf(StorageDescriptor.Location));
    const patternOf = (name) => {
      const setting = (key) => Parameters[`projection.${name}.${key}`];
      return {
        enum: `(${setting('values')?.replaceAll(',', '|')})`,
        integer: `\\d{${setting('digits') ?? 4}}`,
        date: '\\d{4}-\\d\\d-\\d\\d',
      }[setting('type')];
    };
    const template = pathOf(Parameters['storage.location.template']);
    expect([...template.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name)).toEqual(
      PartitionKeys.map(({ Name }) => Name),
    );
    for (const key of keys)
      expect(key).toMatch(
        new RegExp(`^${template.replace(/\$\{(\w+)\}/g, (_, name) => patternOf(name))}[a-z]\\w+\\.parquet$`),
      );
    const columns = await sql(
      `DESCRIBE FROM read_parquet('${bucketFolder(world)}/${keys[0]}', hive_partitioning = false)`,
    );
    expect(columns.map((column) => [column.column_name, TYPES[column.column_type]])).toEqual(
      StorageDescriptor.Columns.map(({ Name, Type }) => [Name, Type]),
    );
  });
});
