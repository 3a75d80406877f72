import { Numbering } from '../../model/collections.js';
import { hashOf, sourceKey } from '../../model/source.js';
import type { RecordFields } from '../records/record-fields.js';
import type { Target } from '../records/targets.js';

const SLOTS = 1 << 21;
const PROBES = 8;
const MOST_SHAPES = 10_000;

/**
 * Counts rows that have the source, the time and a field of an earlier row. Its memory is fixed:
 * past two million rows it forgets some, and the count is then a lower bound.
 */
export class OverwriteCounter {
  count = 0;
  private readonly keys = new Int32Array(SLOTS * 2);
  /** Each slot's set of field names, by number from 1. */
  private readonly slotShapes = new Uint16Array(SLOTS);
  private readonly shapes = new Numbering<readonly string[]>((names) => JSON.stringify(names));
  private readonly seeds = new WeakMap<Target, readonly [number, number]>();
  private readonly time = new BigInt64Array(1);
  private readonly words = new Int32Array(this.time.buffer);
  private lastShape = -1;

  add(target: Target, time: bigint, fields: RecordFields): void {
    if (fields.count === 0) return;
    const shape = this.shapeOf(fields);
    const [first, second] = this.seedsOf(target);
    this.time[0] = time;
    const low = mix(this.words[0] ^ first);
    const high = mix(this.words[1] ^ second) ^ low;
    const home = mix(high) & (SLOTS - 1);
    let slot = home;
    for (let probe = 0; probe < PROBES && this.slotShapes[slot] !== 0; probe++, slot = (home + probe) & (SLOTS - 1)) {
      if (this.keys[2 * slot] !== low || this.keys[2 * slot + 1] !== high) continue;
      this.meet(slot, shape);
      return;
    }
    this.keys[2 * slot] = low;
    this.keys[2 * slot + 1] = high;
    this.slotShapes[slot] = shape + 1;
  }

  /** Rows with one time may have different fields, and then lose nothing. */
  private meet(slot: number, shape: number): void {
    const [earlier, own] = [this.shapes.values[this.slotShapes[slot] - 1], this.shapes.values[shape]];
    const all = new Set([...earlier, ...own]);
    if (all.size < earlier.length + own.length) this.count++;
    if (all.size > earlier.length && this.shapes.values.length < MOST_SHAPES)
      this.slotShapes[slot] = this.shapes.numberOf([...all]) + 1;
  }

  private shapeOf({ names, count }: RecordFields): number {
    const last = this.shapes.values[this.lastShape];
    const isSame = last?.length === count && last.every((name, index) => name === names[index]);
    if (!isSame && this.shapes.values.length < MOST_SHAPES)
      this.lastShape = this.shapes.numberOf(names.slice(0, count));
    return this.lastShape;
  }

  private seedsOf(target: Target): readonly [number, number] {
    let seeds = this.seeds.get(target);
    if (!seeds) {
      const key = `${target.dataset}/${sourceKey(target.source)}`;
      seeds = [mix(hashOf(key)), mix(hashOf(`/${key}`))];
      this.seeds.set(target, seeds);
    }
    return seeds;
  }
}

/** MurmurHash3's finaliser, which maps 32 bits one to one. */
function mix(value: number): number {
  const a = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return b ^ (b >>> 16);
}
