import { EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { inPortions } from '../../model/collections.js';
import { EVENT_SOURCE, type PipelineEvent, type QueuedStage } from '../../model/stages.js';
import type { Timer } from '../platform.js';
import { CLIENT_SETTINGS, resendLeftovers } from './clients.js';

const EVENTS_PER_CALL = 10;
const LONGEST_DELAY_SECONDS = 900;

export class EventBus {
  constructor(
    private readonly name: string,
    /** Goes into each event, so that two deployments can share a bus. */
    private readonly bucket: string,
    private readonly client: EventBridgeClient = new EventBridgeClient(CLIENT_SETTINGS),
  ) {}

  async publish(events: readonly PipelineEvent[]): Promise<void> {
    const entries = events.map(({ type, detail }) => ({
      EventBusName: this.name,
      Source: EVENT_SOURCE,
      DetailType: type,
      Detail: JSON.stringify({ ...detail, bucket: this.bucket }),
    }));
    for (const portion of inPortions(entries, EVENTS_PER_CALL)) {
      await resendLeftovers(portion, 'PutEvents', async (Entries) => {
        const results = (await this.client.send(new PutEventsCommand({ Entries }))).Entries ?? [];
        return Entries.filter((_, index) => !results[index]?.EventId);
      });
    }
  }
}

/** A rule cannot give a message a delay of its own, so an urgent event is also sent to its stages' queues from here. */
export class StageQueues {
  constructor(
    private readonly urls: Readonly<Partial<Record<QueuedStage, string>>>,
    private readonly client: SQSClient = newSqsClient(),
  ) {}

  async hurry(events: readonly PipelineEvent[]): Promise<void> {
    const messages = events.flatMap(({ detail }) => {
      const urls = detail.urgent ? detail.wakes.flatMap((stage) => this.urls[stage] ?? []) : [];
      return urls.map((QueueUrl) => ({ QueueUrl, MessageBody: JSON.stringify({ detail }), DelaySeconds: 0 }));
    });
    await Promise.all(messages.map((message) => this.client.send(new SendMessageCommand(message))));
  }
}

export class TimerQueue {
  constructor(
    private readonly url: string,
    private readonly client: SQSClient = newSqsClient(),
  ) {}

  /** A timer further off than SQS can delay is left to the sweep. */
  async set(timer: Timer, delayMs: number): Promise<void> {
    const DelaySeconds = Math.max(0, Math.ceil(delayMs / 1000));
    if (DelaySeconds > LONGEST_DELAY_SECONDS) return;
    await this.client.send(
      new SendMessageCommand({ QueueUrl: this.url, MessageBody: JSON.stringify(timer), DelaySeconds }),
    );
  }
}

function newSqsClient(): SQSClient {
  return new SQSClient({ ...CLIENT_SETTINGS, useQueueUrlAsEndpoint: false });
}
