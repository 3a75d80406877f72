import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Table } from 'aws-cdk-lib/aws-dynamodb';
import { Key } from 'aws-cdk-lib/aws-kms';
import { expect, test } from 'vitest';
import { MillraceStack } from '../../lib/index.js';
import { tempFolder } from '../support/files.js';
import { synth, textOf } from './synth.js';

const KEPT = ['S3::Bucket', 'DynamoDB::Table', 'Kinesis::Stream'];
const adopt = { bucket: 'old-bucket', table: 'OldTable' };
const ownTable = (stack) => Table.fromTableName(stack, 'Table', 'Own');
const settingOf = ({ all }, name) => [
  ...new Set(all('Lambda::Function').map(({ Properties }) => textOf(Properties.Environment.Variables[name]))),
];

test('a stack that adopts makes no bucket, table or stream, and may use them and their key', () => {
  const made = synth((stack) => ({ adopt: { ...adopt, stream: 'OldStream' }, encryptionKey: new Key(stack, 'Key') }));
  expect(KEPT.flatMap(made.all)).toEqual([]);
  expect(['BUCKET', 'TABLE', 'STREAM'].map((name) => settingOf(made, `MILLRACE_${name}`))).toEqual([
    ['old-bucket'],
    ['OldTable'],
    ['OldStream'],
  ]);
  const policy = JSON.stringify(made.statementsOf(made.millrace.functions.flush.role));
  for (const part of [':s3:::old-bucket/windows/*', ':table/OldTable', ':stream/OldStream', 'kms:GenerateDataKey'])
    expect(policy).toContain(part);
});

test('without a stream it makes one, and the outputs name all three', () => {
  const template = Template.fromStack(new MillraceStack(new App({ outdir: tempFolder() }), 'Test', { adopt }));
  expect(KEPT.map((type) => Object.keys(template.findResources(`AWS::${type}`)).length)).toEqual([0, 0, 1]);
  expect(template.toJSON().Outputs).toMatchObject({
    BucketName: { Value: 'old-bucket' },
    TableName: { Value: 'OldTable' },
    StreamName: {},
  });
});

test('a team can bring its own table', () => {
  const made = synth((stack) => ({ table: ownTable(stack) }));
  expect([made.all('DynamoDB::Table'), settingOf(made, 'MILLRACE_TABLE')]).toEqual([[], ['Own']]);
});

test('half a store, an ARN, or a name beside a prop fails at synth', () => {
  expect(() => synth({ adopt: { bucket: 'old-bucket' } })).toThrow(/adopt\.table.*TableName/);
  expect(() => synth({ adopt: { ...adopt, bucket: 'arn:aws:s3:::old' } })).toThrow(/adopt\.bucket.*BucketName/);
  expect(() => synth((stack) => ({ adopt, table: ownTable(stack) }))).toThrow(/adopt\.table.*prop table/);
});

test.each([
  [{ bucket: 'my-bucket' }, 'bucket: expected a construct'],
  [{ existingStream: 'my-stream' }, 'existingStream: expected a construct'],
  [{ logRetention: '7d' }, 'logRetention: expected one of RetentionDays'],
  ['datasets', 'configuration: Invalid input: expected object'],
])('a file with %j is refused by its key', (content, message) => {
  expect(() => synth(content)).toThrow(message);
});

test('the resources that hold data have the ids that the release gave them', () => {
  const { template } = synth();
  expect(KEPT.flatMap((type) => Object.keys(template.findResources(`AWS::${type}`)))).toEqual([
    'MillraceStorageBucketC45B2695',
    'MillraceStorageTable13D93077',
    'MillraceStorageStreamCE869FD6',
  ]);
});
