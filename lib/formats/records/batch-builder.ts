import { getOrAdd } from '../../model/collections.js';
import { LIMITS } from '../../model/limits.js';
import type { Batch, Refusal, SourceEnd } from './batch.js';
import { FrameBuilder } from './frame-builder.js';
import { batchesOfLargeRecord } from './large-record.js';
import { type RecordFields, storedBytes } from './record-fields.js';
import type { BatchPlace, Target } from './targets.js';

// The worst cases in a segment. Batches are cut by these and never by their true size, so that the same
// input is always cut at the same records, which is what lets a retry be recognised batch by batch.
const ROW_BYTES = 14;
const SAMPLE_BYTES = 11;
const SOURCE_BYTES = 96;

/** Gathers records into batches that each fit a Kinesis record. */
export class BatchBuilder {
  /** Records in the batch being built, not counting ends and refusals. */
  pendingRecords = 0;
  /** At most the size of the batch being built. */
  bytes = 0;
  /** The same for the batches that are full, until they are taken. */
  fullBytes = 0;
  private readonly full: Batch[] = [];
  private batch = Symbol();
  private frames: FrameBuilder[] = [];
  private frameIndexes = new Map<string, number>();
  private ends: SourceEnd[] = [];
  private refusals: Refusal[] = [];
  private rounded = new Map<string, number>();

  constructor(private readonly mostBytes: number = LIMITS.batchBytes) {}

  /** Adds a record whole, or throws and adds none of it. */
  add(target: Target, time: bigint, fields: RecordFields): void {
    const place = placeOf(target);
    const isPlaced = place.batch === this.batch;
    const frameIndex = isPlaced ? place.frameIndex : this.frameIndexOf(place.frameKey, target.dataset);
    const frame = this.frames[frameIndex];
    const bytes =
      ROW_BYTES + fields.count * SAMPLE_BYTES + fields.textBytes + frame.measure(fields) + (isPlaced ? 0 : place.bytes);
    if (bytes > this.mostBytes && this.bytes === 0) {
      this.addLarge(target, time, fields, bytes);
      return;
    }
    if (!this.makeRoom(bytes)) {
      this.add(target, time, fields);
      return;
    }
    if (!isPlaced) {
      place.batch = this.batch;
      place.frameIndex = frameIndex;
      place.sourceIndex = frame.sources.push(target.source) - 1;
    }
    frame.add(place.sourceIndex, time, this.pendingRecords++, fields);
    if (fields.rounded > 0) this.rounded.set(target.dataset, (this.rounded.get(target.dataset) ?? 0) + fields.rounded);
    this.bytes += bytes;
  }

  end(target: Target): void {
    const { bytes } = placeOf(target);
    this.makeRoom(bytes);
    this.ends.push({ dataset: target.dataset, ...target.source });
    this.bytes += bytes;
  }

  refuse(refusal: Refusal): void {
    const bytes = storedBytes(JSON.stringify(refusal));
    this.makeRoom(bytes);
    this.refusals.push(refusal);
    this.bytes += bytes;
  }

  /** Hands over the batches that are full. */
  takeFull(): Batch[] {
    this.fullBytes = 0;
    return this.full.splice(0);
  }

  /** Hands over all that was added. */
  takeAll(): Batch[] {
    this.seal();
    return this.takeFull();
  }

  private addLarge(target: Target, time: bigint, fields: RecordFields, bytes: number): void {
    this.full.push(...batchesOfLargeRecord(target, time, fields));
    this.fullBytes += bytes;
  }

  private frameIndexOf(key: string, dataset: string): number {
    return getOrAdd(this.frameIndexes, key, () => this.frames.push(new FrameBuilder(dataset)) - 1);
  }

  /** Returns false if it had to start a new batch. */
  private makeRoom(bytes: number): boolean {
    if (this.bytes + bytes <= this.mostBytes) return true;
    this.seal();
    return false;
  }

  private seal(): void {
    if (this.bytes === 0) return;
    const frames = this.frames.filter((frame) => frame.rowCount > 0).map((frame) => frame.finish());
    this.full.push({ frames, ends: this.ends, refusals: this.refusals, rounded: [...this.rounded] });
    this.batch = Symbol();
    this.frames = [];
    this.frameIndexes = new Map();
    this.ends = [];
    this.refusals = [];
    this.rounded = new Map();
    this.fullBytes += this.bytes;
    this.bytes = 0;
    this.pendingRecords = 0;
  }
}

function placeOf(target: Target): BatchPlace {
  const { dataset, source } = target;
  target.place ??= {
    frameKey: `${dataset}/${source.stream}`,
    bytes: SOURCE_BYTES + dataset.length + storedBytes(source.session + source.stream + source.tags),
    batch: undefined,
    frameIndex: 0,
    sourceIndex: 0,
  };
  return target.place;
}
