// All that the rest of Millrace knows of each queued stage. A new stage is described here, and nowhere else.

import type { Config, Dataset } from './config/types.js';
import { PARTITIONS, PREFIXES } from './key-names.js';
import type { DerivedStage, QueuedStage, StageSettings } from './stages.js';
import { DERIVED_STAGES, gatheringOf, isLevel, QUEUED_STAGES } from './stages.js';
import type { Level } from './time/calendar.js';
import { DAY_MS, MINUTE_MS } from './time/duration.js';

/** What a Lambda may touch. A test holds every call that it makes to the policy that is made from this. */
export interface Access {
  readonly reads: readonly string[];
  readonly writes?: readonly string[];
  readonly deletes?: readonly string[];
  /** These are partition keys, with `*` for any text. Every function may read the whole table, which holds no samples. */
  readonly putsItems?: readonly string[];
  readonly deletesItems?: readonly string[];
  readonly publishes?: boolean;
  readonly setsTimers?: boolean;
  readonly writesInbox?: boolean;
}

export type StageHandler = Exclude<QueuedStage, Level> | 'rollups';

export interface StageDescription {
  /** The name of its entry point in `lambdas`. */
  readonly handler: StageHandler;
  readonly isUsedBy: (dataset: Dataset) => boolean;
  /** The stage that gives it work. The archive gets its work from the cuts. */
  readonly follows?: (dataset: Dataset) => QueuedStage;
  /** Whether a flush, a close and a delete wait for it. They do not wait for a stage whose server may be down. */
  readonly isAwaited: boolean;
  /**
   * No answer depends on its work, so being behind is no lag and no fault. Only `POST /compact` and a rebuild hurry it,
   * and a purge removes its files at once and so does not go through it.
   */
  readonly isOptional?: boolean;
  /** Whose raw data its debts hold back from expiry, because it reads that. */
  readonly holdsRaw: 'own group' | 'every group' | false;
  /** The defaults of `stages.NAME` in the configuration. */
  readonly settings: StageSettings;
  /** How long it always lets debts gather. A level's pace goes by the size of its files instead. */
  readonly paceMs?: number;
  /** It lets the debts of a backfill gather for this long. By default those do not wait. */
  readonly backfillPaceMs?: number;
  /** Debts this close together count as one, since they mostly fall into the same file. By default that is a day. */
  readonly nearbyMs?: number;
  readonly access: Access;
  /** It is given the database's secret, and runs in the database's network. */
  readonly needsDatabase?: boolean;
}

const ANY = '*';
const {
  windows,
  raw,
  channels,
  rejects,
  sessions,
  summaries,
  schemas,
  intervals,
  moved,
  agg,
  tables,
  samples,
  latest,
  unreadable,
} = PREFIXES;
/** Every stage records its progress and its failures. */
const PROGRESS = [PARTITIONS.ledgers(ANY), PARTITIONS.trials(ANY)];
const followsArchive = (): QueuedStage => 'archive';

function level(name: Level, delayMs: number, concurrency: number, nearbyMs?: number): StageDescription {
  return {
    handler: 'rollups',
    isUsedBy: ({ levels }) => levels.includes(name),
    follows: ({ levels }) => levels[levels.indexOf(name) - 1] ?? 'archive',
    isAwaited: true,
    holdsRaw: 'own group',
    settings: { delayMs, concurrency, memoryMb: 1024 },
    nearbyMs,
    access: {
      reads: [raw, summaries, agg],
      writes: [summaries, agg],
      deletes: [agg],
      putsItems: PROGRESS,
      publishes: true,
    },
  };
}

export const STAGES: Readonly<Record<QueuedStage, StageDescription>> = {
  archive: {
    handler: 'archive',
    isUsedBy: () => true,
    isAwaited: true,
    holdsRaw: 'own group',
    settings: { delayMs: 0, concurrency: 100, memoryMb: 1769 },
    access: {
      reads: [windows, raw, sessions, agg, tables, moved, intervals],
      writes: [raw, rejects, sessions, unreadable],
      deletes: [raw, channels, summaries],
      deletesItems: [PARTITIONS.units(ANY)],
      putsItems: [
        ...PROGRESS,
        PARTITIONS.channelFiles(ANY),
        ...(['parts', 'deletions', 'details', 'traces', 'sources', 'sessions', 'replacements'] as const).map((name) =>
          PARTITIONS[name](ANY),
        ),
      ],
      publishes: true,
      setsTimers: true,
    },
  },
  '1s': level('1s', 1000, 100, 10_000),
  '1m': level('1m', 1000, 100, 10 * MINUTE_MS),
  '1h': level('1h', 2000, 100),
  '1d': level('1d', 5000, 50),
  '1M': level('1M', 8000, 20),
  '1y': level('1y', 10_000, 10),
  tables: {
    handler: 'tables',
    isUsedBy: (dataset) => dataset.tables.length > 0,
    follows: followsArchive,
    isAwaited: true,
    // A table's row joins the samples of all groups.
    holdsRaw: 'every group',
    settings: { delayMs: 15_000, concurrency: 20, memoryMb: 1769 },
    nearbyMs: MINUTE_MS,
    access: {
      reads: [raw, intervals, moved, tables],
      writes: [intervals, moved, tables],
      deletes: [intervals, moved, tables],
      putsItems: [...PROGRESS, PARTITIONS.intervals(ANY)],
      publishes: true,
    },
  },
  samples: {
    handler: 'samples',
    isUsedBy: (dataset) => dataset.samples,
    follows: followsArchive,
    isAwaited: true,
    holdsRaw: 'own group',
    settings: { delayMs: 5000, concurrency: 20, memoryMb: 1769 },
    // It has a file to rewrite for each stream, so it always waits.
    paceMs: 3 * MINUTE_MS,
    nearbyMs: 15 * MINUTE_MS,
    access: {
      reads: [raw, schemas, samples],
      writes: [schemas, samples],
      deletes: [samples],
      putsItems: [...PROGRESS, PARTITIONS.samples(ANY)],
      publishes: true,
    },
  },
  latest: {
    handler: 'latest',
    isUsedBy: (dataset) => !dataset.isBuiltIn,
    follows: followsArchive,
    isAwaited: true,
    holdsRaw: 'own group',
    settings: { delayMs: 5000, concurrency: 20, memoryMb: 1024 },
    // A query reads what this stage owes from the newest raw parts, which costs it little.
    paceMs: 3 * MINUTE_MS,
    access: { reads: [raw, agg, latest], writes: [latest], deletes: [latest], putsItems: PROGRESS, publishes: true },
  },
  postgres: {
    handler: 'postgres',
    isUsedBy: (dataset) => dataset.tables.some((table) => table.postgres),
    follows: () => 'tables',
    isAwaited: false,
    holdsRaw: false,
    settings: { delayMs: 5000, concurrency: 2, memoryMb: 1024 },
    access: { reads: [moved, tables], putsItems: PROGRESS, publishes: true },
    needsDatabase: true,
  },
  compact: {
    handler: 'compact',
    isUsedBy: (dataset) => !dataset.isBuiltIn,
    follows: followsArchive,
    isAwaited: false,
    isOptional: true,
    holdsRaw: false,
    settings: { delayMs: 0, concurrency: 10, memoryMb: 1769 },
    // A round makes one file, and a query reads what is newer from the parts.
    paceMs: DAY_MS,
    // A backfill mostly ends within this time, and its months are then written once.
    backfillPaceMs: 15 * MINUTE_MS,
    access: {
      reads: [raw],
      writes: [channels],
      deletes: [channels],
      putsItems: [...PROGRESS, PARTITIONS.channelFiles(ANY)],
      publishes: true,
    },
  },
};

/** They come upstream first. */
export function derivedStagesOf(dataset: Dataset): DerivedStage[] {
  return DERIVED_STAGES.filter((stage) => STAGES[stage].isUsedBy(dataset));
}

export function stagesInUse({ datasets }: Config): QueuedStage[] {
  return QUEUED_STAGES.filter((stage) => datasets.some(STAGES[stage].isUsedBy));
}

/** The stages that this one gives work to. */
export function stagesAfter(dataset: Dataset, stage: QueuedStage): DerivedStage[] {
  return derivedStagesOf(dataset).filter((next) => STAGES[next].follows?.(dataset) === stage);
}

/** A level passes each span that it has done on to the level above. Other stages say for themselves what they changed. */
export function heirsOf(dataset: Dataset, stage: DerivedStage): DerivedStage[] {
  return isLevel(stage) ? stagesAfter(dataset, stage) : [];
}

/** Whether `of` gets its work from `stage`, directly or through others. */
export function isUpstream(dataset: Dataset, stage: QueuedStage, of: QueuedStage): boolean {
  const before = STAGES[of].follows?.(dataset);
  return before !== undefined && (before === stage || isUpstream(dataset, stage, before));
}

/** Whether an urgent event also goes straight to the stage's queue, past its delay. */
export function canBeHurried(stage: QueuedStage, settings: StageSettings): boolean {
  return STAGES[stage].isAwaited && gatheringOf(stage, settings).queueDelayMs > 0;
}
