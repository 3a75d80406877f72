// Every Lambda's bundle, woken as Kinesis, EventBridge and SQS would wake it. Invocations take turns, so that each has
// the machine to itself, and the Lambdas' clock is set to when each is due, so that idle time costs nothing.
import { setTimeout as sleep } from 'node:timers/promises';
import { canBeHurried, STAGES, stagesInUse } from '../../../lib/model/stage-descriptions.js';
import { gatheringOf } from '../../../lib/model/stages.js';
import { SWEEP_INTERVAL_MS } from '../../../lib/pipeline/sweep/stage.js';
import { ENV } from '../../../lib/platform/aws/environment.js';
import { md5Of } from '../../support/servers/aws-mock.js';
import { gateway } from '../../support/servers/gateway.js';
import { FUNCTIONS, lambdaEnvironment, startLambda } from './lambda.js';
import { printCalls, standIn, waitedMsOf } from './stand-in.js';

const SHARD = 'shardId-000000000000';
const EVENT_BYTES = 6_000_000;
const MESSAGES_PER_BATCH = 10;
/** The API looks at an operation in real time, and needs this long to notice that a stage has moved on. */
const API_TURN_MS = 50;

export class Stack {
  /** By name: its description, its process once it has been called, and what it has used. */
  functions = {};
  /** Messages on their way, each with its Lambda's name and its time. */
  due = [];
  shard = [];
  sequence = 10n ** 55n;
  lastArrivalMs = 0;
  /** Is told how far time has come, and puts what producers have sent by then. */
  produceUpTo = () => {};

  constructor(config, startMs) {
    this.config = config;
    this.shiftMs = startMs - Date.now();
    const stages = stagesInUse(config).map((name) => [name, { ...STAGES[name], ...config.stages[name] }]);
    for (const [name, { handler, memoryMb }] of [['flush', FUNCTIONS.flush], ...stages, ['sweep', FUNCTIONS.sweep]])
      this.functions[name] = { name, handler, memoryMb, freeMs: 0 };
    this.due.push({ name: 'sweep', ms: startMs }, { name: 'flush', ms: startMs, isPoll: true });
  }

  now() {
    return Date.now() + this.shiftMs;
  }

  /** Returns the API's root. */
  async start(stored, { waits, postgresUrl, printsCalls, atEnd }) {
    const operations = {
      ...this.messaging(),
      GetSecretValue: ({ SecretId }) => ({ SecretString: SecretId === 'postgresSecret' ? postgresUrl : SecretId }),
    };
    const { endpoint, calls } = await standIn(stored, { waits, operations, atEnd });
    const hurried = stagesInUse(this.config).filter((name) => canBeHurried(name, this.config.stages[name]));
    const environment = {
      ...lambdaEnvironment(endpoint, this.config),
      [ENV.hurriedQueues]: JSON.stringify(Object.fromEntries(hurried.map((name) => [name, name]))),
    };
    Object.assign(this, { calls, environment, printsCalls, atEnd });
    this.api = await startLambda(FUNCTIONS.api, environment, atEnd);
    this.api.shiftClock(this.shiftMs);
    return gateway(this.api.invoke, { atEnd });
  }

  messaging() {
    const { stages } = this.config;
    const enqueue = (name, body, delayMs) => this.due.push({ name, body, ms: this.now() + delayMs });
    return {
      ListShards: () => ({ Shards: [{ ShardId: SHARD, HashKeyRange: { StartingHashKey: '0' } }] }),
      PutRecord: ({ Data }) => {
        this.produceUpTo(this.now());
        return { SequenceNumber: this.put(Data, this.now()) };
      },
      SendMessage({ QueueUrl, MessageBody, DelaySeconds }) {
        enqueue(QueueUrl === 'timerQueue' ? 'flush' : QueueUrl, MessageBody, 1000 * DelaySeconds);
        return { MD5OfMessageBody: md5Of(MessageBody) };
      },
      PutEvents({ Entries }) {
        for (const detail of Entries.map(({ Detail }) => JSON.parse(Detail)))
          for (const name of detail.wakes)
            enqueue(name, JSON.stringify({ detail }), gatheringOf(name, stages[name]).queueDelayMs);
        return { Entries: Entries.map(() => ({ EventId: 'e' })) };
      },
    };
  }

  /** `data` is in base64. Returns its sequence number. */
  put(data, ms) {
    this.lastArrivalMs = Math.max(this.lastArrivalMs, ms);
    const sequenceNumber = String(++this.sequence);
    this.shard.push({
      eventSource: 'aws:kinesis',
      eventSourceARN: 'arn:aws:kinesis:us-east-1:0:stream/stream',
      eventID: `${SHARD}:${sequenceNumber}`,
      kinesis: { data, sequenceNumber, approximateArrivalTimestamp: this.lastArrivalMs / 1000 },
    });
    return sequenceNumber;
  }

  async runUntil(ms) {
    while (this.now() < ms) await this.step();
  }

  /** No Lambda runs before this time, as in an outage. */
  stopUntil(ms) {
    for (const lambda of Object.values(this.functions)) lambda.freeMs = Math.max(lambda.freeMs, ms);
    this.setClock(ms);
  }

  setClock(ms) {
    this.shiftMs = ms - Date.now();
    this.api.shiftClock(this.shiftMs);
  }

  /** Works on for as long as a request to the API takes, and returns its answer. */
  async during(request) {
    let isAnswered = false;
    const answer = request.finally(() => (isAnswered = true));
    while (!isAnswered) await Promise.race([answer, sleep(API_TURN_MS)]).then(() => isAnswered || this.step());
    return answer;
  }

  /** Goes on until no stage has a message left. */
  async drain() {
    while (this.due.some(({ name }) => name in STAGES)) await this.step();
  }

  async step() {
    const startOf = ({ name, ms }) => Math.max(ms, this.functions[name].freeMs);
    const next = this.due.reduce((first, message) => (startOf(message) < startOf(first) ? message : first));
    const startMs = startOf(next);
    const isInBatch = ({ name, body, ms }) => name === next.name && body && ms <= startMs;
    const batch = next.body ? this.due.filter(isInBatch).slice(0, MESSAGES_PER_BATCH) : [next];
    this.due = this.due.filter((message) => !batch.includes(message));
    this.setClock(startMs);
    const event = this.eventOf(batch, startMs);
    if (event) await this.invoke(this.functions[next.name], event, startMs);
  }

  eventOf(batch, ms) {
    const [first] = batch;
    if (first.body) return { Records: batch.map(({ body }) => ({ eventSource: 'aws:sqs', messageId: 'm', body })) };
    if (!first.isPoll) {
      this.due.push({ ...first, ms: ms + SWEEP_INTERVAL_MS });
      return {};
    }
    this.produceUpTo(ms);
    let room = EVENT_BYTES;
    const left = this.shard.findIndex(({ kinesis }) => {
      room -= kinesis.data.length + 400;
      return room < 0 || 1000 * kinesis.approximateArrivalTimestamp > ms;
    });
    const Records = this.shard.splice(0, left < 0 ? this.shard.length : left);
    this.due.push({ ...first, ms: room < 0 ? ms : ms + this.config.stream.batchingWindowMs });
    return Records.length > 0 ? { Records } : undefined;
  }

  async invoke(lambda, event, startMs) {
    const { name } = lambda;
    // The stand-in tells the callers apart by their keys.
    const environment = { ...this.environment, [ENV.stage]: name, AWS_ACCESS_KEY_ID: name };
    lambda.process ??= await startLambda(lambda, environment, this.atEnd);
    this.setClock(startMs);
    lambda.process.shiftClock(this.shiftMs);
    const [cpuMs, sinceMs] = [lambda.process.cpuMs(), performance.now()];
    const result = await lambda.process.invoke(event);
    if (result?.batchItemFailures?.length > 0) throw new Error(`${name} failed:\n${lambda.process.output()}`);
    lambda.freeMs = this.now();
    const calls = this.calls.splice(0).filter(({ caller }) => caller === name);
    if (this.printsCalls) printCalls(`${name} at ${new Date(startMs).toISOString()}`, calls, sinceMs);
    lambda.invocations ??= [];
    lambda.invocations.push({
      ms: lambda.freeMs - startMs,
      cpuMs: lambda.process.cpuMs() - cpuMs,
      waitedMs: waitedMsOf(calls),
      s3Calls: calls.filter(({ isS3 }) => isS3).length,
    });
  }

  /** Ends the processes of all but the API, and returns what each has used since this was last called. */
  async takeUsage() {
    const usage = [];
    for (const lambda of Object.values(this.functions).filter(({ process }) => process)) {
      const { name, memoryMb, invocations, process } = lambda;
      usage.push({ name, memoryMb, invocations, peakMb: process.peakMb(), output: process.output() });
      await process.stop();
      Object.assign(lambda, { process: undefined, invocations: undefined });
    }
    return usage;
  }
}
