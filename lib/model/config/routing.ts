// Which stages there are, what wakes them and how soon. The CDK stack and the local runner both read this.
import { LEVELS, type Level } from '../time/calendar.js';
import type { Config, Dataset } from './types.js';

/** The stages that work off debts in a group's ledger, upstream first. */
export const DERIVED_STAGES = [...LEVELS, 'tables', 'samples', 'postgres'] as const;
export type DerivedStage = (typeof DERIVED_STAGES)[number];

/** The stages that have a queue, fed by a rule that matches their name in an event's `wakes`. */
export const QUEUED_STAGES = ['archive', ...DERIVED_STAGES] as const;
export type QueuedStage = (typeof QUEUED_STAGES)[number];

export interface StageSettings {
  /** Events that come within this time are handled together. */
  readonly delayMs: number;
  readonly concurrency: number;
  readonly memoryMb: number;
}

export const DEFAULT_STAGE_SETTINGS: Readonly<Record<QueuedStage, StageSettings>> = {
  archive: { delayMs: 0, concurrency: 100, memoryMb: 1769 },
  '1s': { delayMs: 1000, concurrency: 100, memoryMb: 1024 },
  '1m': { delayMs: 1000, concurrency: 100, memoryMb: 1024 },
  '1h': { delayMs: 2000, concurrency: 100, memoryMb: 1024 },
  '1d': { delayMs: 5000, concurrency: 50, memoryMb: 1024 },
  '1M': { delayMs: 8000, concurrency: 20, memoryMb: 1024 },
  '1y': { delayMs: 10_000, concurrency: 10, memoryMb: 1024 },
  tables: { delayMs: 15_000, concurrency: 20, memoryMb: 1769 },
  samples: { delayMs: 5000, concurrency: 20, memoryMb: 1769 },
  postgres: { delayMs: 5000, concurrency: 2, memoryMb: 1024 },
};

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

/** The stages that new raw data gives work to. */
export function stagesAfterRaw(dataset: Dataset): DerivedStage[] {
  const stages: DerivedStage[] = [dataset.levels[0]];
  if (dataset.tables.length > 0) stages.push('tables');
  if (dataset.samples) stages.push('samples');
  return stages;
}

/** The stages that owe the same span once a stage has done it: for a level, the one above. */
export function stagesAfter({ levels }: Dataset, stage: DerivedStage): DerivedStage[] {
  return isLevel(stage) && levels.includes(stage) ? levels.slice(levels.indexOf(stage) + 1).slice(0, 1) : [];
}

export function derivedStagesOf(dataset: Dataset): DerivedStage[] {
  const used = [
    ...dataset.levels,
    ...stagesAfterRaw(dataset),
    ...(dataset.tables.some((table) => table.postgres) ? ['postgres'] : []),
  ];
  return DERIVED_STAGES.filter((stage) => used.includes(stage));
}

export function stagesInUse(config: Config): QueuedStage[] {
  const used = config.datasets.flatMap(derivedStagesOf);
  return ['archive', ...DERIVED_STAGES.filter((stage) => used.includes(stage))];
}
