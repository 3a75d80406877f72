import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics } from '@aws-lambda-powertools/metrics';
import { SIZES } from '../../model/sizes.js';
import { Cache } from '../cache.js';
import { withOutagesMarked } from '../outage.js';
import type { Context, Log } from '../platform.js';
import { CONFIG_FILE, ENV, METRIC_NAMESPACE, setting } from './environment.js';
import { KinesisInbox } from './inbox.js';
import { DynamoItems } from './items.js';
import { EventBus, StageQueues, TimerQueue } from './messages.js';
import { S3Objects } from './objects.js';

/** The context of a Lambda, from its environment and the configuration beside its bundle. */
export function lambdaContext(): Context {
  const bus = new EventBus(setting('bus'), setting('bucket'));
  const timers = new TimerQueue(setting('timerQueue'));
  const queues = new StageQueues(JSON.parse(process.env[ENV.hurriedQueues] ?? '{}'));
  return withOutagesMarked({
    config: JSON.parse(readFileSync(join(process.env.LAMBDA_TASK_ROOT ?? '.', CONFIG_FILE), 'utf8')),
    sizes: SIZES,
    cache: new Cache(),
    wakesForEachEvent: true,
    objects: new S3Objects(setting('bucket')),
    items: new DynamoItems(setting('table')),
    inbox: new KinesisInbox(setting('stream')),
    log: structuredLog(setting('deployment')),
    publish: (events) => bus.publish(events).then(() => queues.hurry(events)),
    setTimer: (timer, delayMs) => timers.set(timer, delayMs),
    now: Date.now,
    sleep: (ms) => setTimeout(ms),
    newId: randomUUID,
  });
}

function structuredLog(serviceName: string): Log {
  const logger = new Logger({ serviceName });
  const metrics = new Metrics({ namespace: METRIC_NAMESPACE, serviceName });
  return {
    warn: (message, facts = {}) => logger.warn(message, facts),
    metric: (name, value) =>
      metrics.singleMetric().addMetric(name, name === 'OverdueSeconds' ? 'Seconds' : 'Count', value),
  };
}
