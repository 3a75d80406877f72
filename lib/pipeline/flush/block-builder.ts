// Sorts batches and commands by group, into one block.
import type { Batch } from '../../formats/records/batch.js';
import type { Section } from '../../formats/segment/layout.js';
import { getOrAdd, greatest, groupBy, least, sumOf } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Frame, sampleCount, weightOf, weightOfNames } from '../../model/columns/rows.js';
import { datasetNamed, type Group, groupAt, groupOfSession } from '../../model/config/lookup.js';
import type { Config, Dataset } from '../../model/config/types.js';
import { groupOf, type Source } from '../../model/source.js';
import { type Command, groupsOfCommand } from '../../store/inbox/markers.js';
import type { Block, Delivery } from '../../store/logs/blocks.js';
import type { Share } from '../../store/logs/shard-log.js';
import { frameOfRefusals } from '../../store/rejects/refusals.js';

/** A batch comes with the arrival times of its records. Those past the end of `arrivals` came at `arrivalMs`. */
export interface ArrivedBatch {
  readonly batch: Batch;
  readonly arrivals: readonly number[];
  readonly arrivalMs: number;
}

const MANY_CHANNELS = 100;
const CHANNEL_WEIGHT = 5;

export class BlockBuilder {
  readonly shares: Record<string, Share> = {};
  /** These datasets get more than a command. */
  readonly datasets = new Set<Dataset>();
  private readonly deliveries: Delivery[] = [];
  private readonly sections: Section[] = [];

  constructor(
    private readonly config: Config,
    private readonly keyWeight: number,
  ) {}

  addCommand(command: Command, arrivalMs: number): void {
    for (const group of groupsOfCommand(datasetNamed(this.config, command.dataset), command)) {
      this.deliveries.push({ group: group.id, arrivalMs, command });
      this.note(group, { firstMs: arrivalMs, lastMs: arrivalMs, weight: 0, commandMs: arrivalMs });
    }
  }

  addBatch({ batch, arrivals, arrivalMs }: ArrivedBatch): void {
    const indexes = new Map<string, number>();
    const deliveryFor = (group: Group, weight = 0): number => {
      this.datasets.add(group.dataset);
      this.note(group, {
        firstMs: arrivals[0] ?? arrivalMs,
        lastMs: arrivalMs,
        weight: weight + (batch.key && !indexes.has(group.id) ? this.keyWeight : 0),
      });
      const delivery = {
        group: group.id,
        arrivalMs,
        producer: batch.producer,
        key: batch.key,
        derived: batch.derived,
      };
      return getOrAdd(indexes, group.id, () => this.deliveries.push(delivery) - 1);
    };
    const addFrame = (group: Group, frame: Frame): void => {
      const index = deliveryFor(group, weightInCut(frame));
      const times = new Float64Array(frame.times.length).fill(arrivalMs);
      const { ordinals } = frame;
      if (ordinals && arrivals.length > 0)
        for (let row = 0; row < times.length; row++) times[row] = arrivals[ordinals[row]] ?? arrivalMs;
      this.sections.push({ ...frame, label: String(index), arrivals: times });
    };

    for (const frame of batch.frames) {
      const dataset = datasetNamed(this.config, frame.label);
      for (const [index, share] of splitByGroup(frame, dataset.groups)) addFrame(groupAt(dataset, index), share);
    }
    for (const [name, refusals] of groupBy(batch.refusals, (refusal) => refusal.dataset)) {
      addFrame(groupAt(datasetNamed(this.config, name), 0), frameOfRefusals(refusals, arrivalMs));
    }
    for (const { dataset, session, stream, tags } of batch.ends) {
      const weight = 1 + weightOfNames({ session, stream, tags });
      const delivery =
        this.deliveries[deliveryFor(groupOfSession(datasetNamed(this.config, dataset), session), weight)];
      delivery.ends ??= [];
      delivery.ends.push({ session, stream, tags });
    }
    for (const [name, count] of batch.rounded) {
      const index = [...indexes].find(([id]) => id.startsWith(`${name}/`))?.[1];
      if (index !== undefined) this.deliveries[index].rounded = count;
    }
  }

  /** There is no block if only ticks came. */
  build(): Block | undefined {
    return this.deliveries.length > 0 ? { deliveries: this.deliveries, sections: this.sections } : undefined;
  }

  private note(group: Group, share: Share): void {
    const both = [this.shares[group.id] ?? { ...share, weight: 0 }, share];
    this.shares[group.id] = {
      firstMs: least(both.map(({ firstMs }) => firstMs)) ?? share.firstMs,
      lastMs: greatest(both.map(({ lastMs }) => lastMs)) ?? share.lastMs,
      weight: sumOf(both, ({ weight }) => weight),
      commandMs: share.commandMs ?? both[0].commandMs,
    };
  }
}

/** A cut splits a frame into a column for each channel, and one of those takes far more memory than a sample. */
function weightInCut(frame: Frame): number {
  const channels = Math.min(sampleCount(frame), frame.sources.length * frame.columns.length);
  return Math.max(weightOf(frame), channels < MANY_CHANNELS ? 0 : CHANNEL_WEIGHT * channels);
}

function splitByGroup(frame: Frame, groups: number): [number, Frame][] {
  if (groups === 1) return [[0, frame]];
  const groupOfSource = frame.sources.map(({ session }) => groupOf(session, groups));
  return [...new Set(groupOfSource)].map((group) => {
    const rows = filterRows(frame, (row) => groupOfSource[frame.sourceIndexes?.[row] ?? 0] === group);
    const sources: Source[] = [];
    const renumbered = frame.sources.map((source, index) =>
      groupOfSource[index] === group ? sources.push(source) - 1 : -1,
    );
    return [group, { ...rows, sources, sourceIndexes: rows.sourceIndexes?.map((index) => renumbered[index]) }];
  });
}
