// The stages that events wake, and those events. The CDK stack and the local runner both read this.

import { LEVELS, type Level } from './time/calendar.js';

/** The stages that work off debts in a group's ledger, upstream first. */
export const DERIVED_STAGES = [...LEVELS, 'tables', 'samples', 'latest', 'postgres', 'compact'] as const;

export type DerivedStage = (typeof DERIVED_STAGES)[number];

/** The stages that have a queue, fed by a rule that matches their name in an event's `wakes`. */
export const QUEUED_STAGES = ['archive', ...DERIVED_STAGES] as const;

export type QueuedStage = (typeof QUEUED_STAGES)[number];

export interface StageSettings {
  /** Events that come within this time are handled together. */
  readonly delayMs: number;
  /** The configuration gives the delay, so a level waits no longer than that, however large its files. */
  readonly isDelaySet?: boolean;
  readonly concurrency: number;
  readonly memoryMb: number;
}

/** How a stage's queue keeps its delay on AWS. Only one of the two is above 0. */
export interface Gathering {
  /** Each message waits this long, and the stage passes over those that come while its debts are younger. */
  readonly queueDelayMs: number;
  /** Lambda gathers messages for this long, and on a quiet queue for up to 20 s however short this is. */
  readonly windowMs: number;
}

/** The archive has no debts to go by, so its delay, which is 0 by default, is a batching window. */
export function gatheringOf(stage: QueuedStage, { delayMs }: StageSettings): Gathering {
  return stage === 'archive' ? { queueDelayMs: 0, windowMs: delayMs } : { queueDelayMs: delayMs, windowMs: 0 };
}

export const EVENT_SOURCE = 'millrace';

export type EventType = 'WindowFlushed' | 'RawArchived' | 'TableUpdated' | 'WorkOwed';

/** Only ever says "look now": what a stage owes is in DynamoDB. */
export interface PipelineEvent {
  readonly type: EventType;
  readonly detail: {
    readonly dataset: string;
    readonly group: number;
    readonly wakes: readonly QueuedStage[];
    /** Someone is waiting on a flush, so a runner that can skip its batching delays should. */
    readonly urgent?: boolean;
    readonly [fact: string]: unknown;
  };
}

export function isLevel(stage: string): stage is Level {
  return LEVELS.includes(stage as Level);
}
