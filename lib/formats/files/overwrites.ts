import { Numbering } from '../../model/collections.js';
import { hashOf, sourceKey } from '../../model/source.js';
import type { RecordFields } from '../records/record-fields.js';
import type { Target } from '../records/targets.js';

const SLOTS = 1 << 21;
const PROBES = 8;
const MOST_SHAPES = 10_000;
const MOST_SOURCES = 200_000;

interface SourceNotes {
  readonly seeds: readonly [number, number];
  /** A row outside these times is new, whatever has been forgotten. */
  first: bigint;
  last: bigint;
}

/**
 * Counts rows that have the source, the time and a field of an earlier row. Its memory is fixed:
 * past two million rows it forgets some, and the count is then a lower bound.
 */
export class OverwriteCounter {
  count = 0;
  /** The samples that those rows overwrite. */
  samples = 0;
  /** False once a row may have met one that was forgotten. */
  isExact = true;
  private readonly keys = new Int32Array(SLOTS * 2);
  /** Each slot's set of field names, by number from 1. */
  private readonly slotShapes = new Uint16Array(SLOTS);
  private readonly shapes = new Numbering<readonly string[]>((names) => JSON.stringify(names));
  private readonly sources = new Map<string, SourceNotes>();
  private readonly targets = new WeakMap<Target, SourceNotes>();
  private readonly time = new BigInt64Array(1);
  private readonly words = new Int32Array(this.time.buffer);
  private lastShape = -1;

  add(target: Target, time: bigint, fields: RecordFields): void {
    if (fields.count === 0) return;
    const shape = this.shapeOf(fields);
    const source = this.notesOn(target);
    const [first, second] = source.seeds;
    const mayRepeat = time >= source.first && time <= source.last;
    if (time < source.first) source.first = time;
    if (time > source.last) source.last = time;
    if (mayRepeat && this.shapes.values.length >= MOST_SHAPES) this.isExact = false;
    this.time[0] = time;
    const low = mix(this.words[0] ^ first);
    const high = mix(this.words[1] ^ second) ^ low;
    const home = mix(high) & (SLOTS - 1);
    let slot = home;
    let probe = 0;
    for (; probe < PROBES && this.slotShapes[slot] !== 0; probe++, slot = (home + probe) & (SLOTS - 1)) {
      if (this.keys[2 * slot] !== low || this.keys[2 * slot + 1] !== high) continue;
      this.meet(slot, shape);
      return;
    }
    // A row is forgotten only at the start of a full stretch, so a later search for it finds no empty slot either.
    if (probe === PROBES) slot = home;
    if (probe === PROBES && mayRepeat) this.isExact = false;
    this.keys[2 * slot] = low;
    this.keys[2 * slot + 1] = high;
    this.slotShapes[slot] = shape + 1;
  }

  /** Rows with one time may have different fields, and then lose nothing. */
  private meet(slot: number, shape: number): void {
    const [earlier, own] = [this.shapes.values[this.slotShapes[slot] - 1], this.shapes.values[shape]];
    const all = new Set([...earlier, ...own]);
    if (all.size < earlier.length + own.length) this.count++;
    this.samples += earlier.length + own.length - all.size;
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

  private notesOn(target: Target): SourceNotes {
    let notes = this.targets.get(target);
    if (!notes) {
      const key = `${target.dataset}/${sourceKey(target.source)}`;
      const seeds = [mix(hashOf(key)), mix(hashOf(`/${key}`))] as const;
      const [never, ever] = [
        { first: 2n ** 63n, last: -(2n ** 63n) },
        { first: -(2n ** 63n), last: 2n ** 63n },
      ];
      const hasRoom = this.sources.size < MOST_SOURCES;
      notes = this.sources.get(String(seeds)) ?? { seeds, ...(hasRoom ? never : ever) };
      if (hasRoom) this.sources.set(String(seeds), notes);
      this.targets.set(target, notes);
    }
    return notes;
  }
}

/** MurmurHash3's finaliser, which maps 32 bits one to one. */
function mix(value: number): number {
  const a = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return b ^ (b >>> 16);
}
