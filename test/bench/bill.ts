// What the simulated stack's requests, invocations and bytes would cost on AWS.
import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { MillraceStack } from '../../lib/index.js';
import { newFolder } from './folders.js';

export const HOURS = 730;
/** List prices in USD for us-east-1. They were not read from a live price list. */
export const PRICE = {
  shardHour: 0.015,
  putUnit: 0.014e-6,
  lambdaGbSecond: 0.0000133334,
  lambdaRequest: 0.2e-6,
  writeUnit: 0.625e-6,
  readUnit: 0.125e-6,
  s3Write: 5e-6,
  s3Read: 0.4e-6,
  s3GbMonth: 0.023,
  event: 1e-6,
  sqsRequest: 0.4e-6,
  apiRequest: 3.5e-6,
  metric: 0.3,
  alarm: 0.1,
  dashboard: 3,
  logGb: 0.5,
  secret: 0.4,
};
/** Assumed, since Lambda also bills the time spent waiting. */
const LATENCY_MS = { objects: 100, items: 10, inbox: 30, publish: 50, setTimer: 20 };
/** Assumed: five pollers on each queue, each asking every 20 s. */
const IDLE_POLLS_PER_HOUR = 5 * 180;
const LOG_BYTES_PER_INVOCATION = 400;
const FULL_CPU_MB = 1769;
const MEMORY_MB = { flush: 1769, api: 1769, sweep: 512 };

export function meter(world) {
  const bill = {
    Kinesis: 0,
    Lambda: 0,
    'S3 requests': 0,
    DynamoDB: 0,
    'Events and queues': 0,
    'API Gateway': 0,
    'Monitoring and secrets': 0,
  };
  const cpuByPeriod = [];
  const startMs = world.clock.nowMs;
  const sizeOf = (value) => JSON.stringify(value ?? '').length + 100;
  world.latencyOf = (name) => LATENCY_MS[name.split('.')[0]];
  world.onCall = ({ name, args, result }) => {
    if (name === 'objects.get') bill['S3 requests'] += PRICE.s3Read;
    else if (name === 'objects.put' || name === 'objects.list') bill['S3 requests'] += PRICE.s3Write;
    else if (name === 'items.put' || name === 'items.delete')
      bill.DynamoDB += Math.ceil(sizeOf(args[2]) / 1024) * PRICE.writeUnit;
    else if (name === 'items.getMany') bill.DynamoDB += args[1].length * PRICE.readUnit;
    else if (name.startsWith('items.')) bill.DynamoDB += Math.ceil(sizeOf(result) / 4096) * PRICE.readUnit;
    // A message is sent, received and deleted.
    else if (name === 'setTimer') bill['Events and queues'] += 3 * PRICE.sqsRequest;
    else if (name === 'publish')
      for (const { detail } of args[0])
        bill['Events and queues'] += PRICE.event + 3 * (detail.urgent ? 2 : 1) * detail.wakes.length * PRICE.sqsRequest;
  };
  world.onInvocation = ({ stage, startedMs, cpuMs }) => {
    const memoryMb = MEMORY_MB[stage] ?? world.context.config.stages[stage].memoryMb;
    const ms = world.clock.nowMs - startedMs + cpuMs * Math.max(1, FULL_CPU_MB / memoryMb);
    bill.Lambda += PRICE.lambdaRequest + (Math.ceil(ms) / 1000) * (memoryMb / 1024) * PRICE.lambdaGbSecond;
    bill['Monitoring and secrets'] += (LOG_BYTES_PER_INVOCATION / 1e9) * PRICE.logGb;
    if (stage === 'api') bill['API Gateway'] += PRICE.apiRequest;
    const period = Math.floor((startedMs - startMs) / 360_000);
    cpuByPeriod[period] = (cpuByPeriod[period] ?? 0) + cpuMs;
  };
  return { bill, cpuByPeriod };
}

/** What the synthesized stack costs when nothing happens, per month. */
export function fixedCharges(config) {
  const template = Template.fromStack(new MillraceStack(new App({ outdir: newFolder() }), 'Cost', config));
  const countOf = (type) => Object.keys(template.findResources(`AWS::${type}`)).length;
  return {
    Kinesis: (config.stream?.shards ?? 1) * PRICE.shardHour * HOURS,
    'Events and queues': (countOf('Lambda::EventSourceMapping') - 1) * IDLE_POLLS_PER_HOUR * HOURS * PRICE.sqsRequest,
    'Monitoring and secrets':
      2 * PRICE.metric +
      countOf('CloudWatch::Alarm') * PRICE.alarm +
      countOf('CloudWatch::Dashboard') * PRICE.dashboard +
      countOf('SecretsManager::Secret') * PRICE.secret,
  };
}
