import { hashOf, sourceKey } from '../../model/source.js';
import type { RecordFields } from '../records/record-fields.js';
import type { Target } from '../records/targets.js';
import { type FieldSet, FieldSets } from './field-sets.js';

const SLOTS = 1 << 21;
const PROBES = 8;
const MOST_SOURCES = 200_000;
const NO_TIMES = { first: 2n ** 63n, last: -(2n ** 63n) };
/** For a source that there is no room to remember: any of its rows may repeat an earlier one. */
const ALL_TIMES = { first: -(2n ** 63n), last: 2n ** 63n };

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
  /** Each slot's set of fields, as its list from 1 and its size. */
  private readonly slotSets = new Int32Array(SLOTS * 2);
  private readonly sets = new FieldSets();
  private readonly sources = new Map<string, SourceNotes>();
  private readonly targets = new WeakMap<Target, SourceNotes>();
  private readonly time = new BigInt64Array(1);
  private readonly words = new Int32Array(this.time.buffer);

  add(target: Target, time: bigint, fields: RecordFields): void {
    if (fields.count === 0) return;
    const source = this.notesOn(target);
    const [first, second] = source.seeds;
    const mayRepeat = time >= source.first && time <= source.last;
    if (time < source.first) source.first = time;
    if (time > source.last) source.last = time;
    if (mayRepeat && this.sets.isFull) this.isExact = false;
    this.time[0] = time;
    const low = mix(this.words[0] ^ first);
    const high = mix(this.words[1] ^ second) ^ low;
    const home = mix(high) & (SLOTS - 1);
    let slot = home;
    let probe = 0;
    for (; probe < PROBES && this.slotSets[2 * slot] !== 0; probe++, slot = (home + probe) & (SLOTS - 1)) {
      if (this.keys[2 * slot] !== low || this.keys[2 * slot + 1] !== high) continue;
      this.meet(slot, fields);
      return;
    }
    // A row is forgotten only at the start of a full stretch, so a later search for it finds no empty slot either.
    if (probe === PROBES) slot = home;
    if (probe === PROBES && mayRepeat) this.isExact = false;
    this.keys[2 * slot] = low;
    this.keys[2 * slot + 1] = high;
    this.keep(slot, this.sets.of(fields));
  }

  /** Rows with one time may have different fields, and then lose nothing. */
  private meet(slot: number, fields: RecordFields): void {
    const earlier = { list: this.slotSets[2 * slot] - 1, size: this.slotSets[2 * slot + 1] };
    const { joined, shared } = this.sets.join(earlier, fields);
    if (shared > 0) this.count++;
    this.samples += shared;
    this.keep(slot, joined);
  }

  private keep(slot: number, { list, size }: FieldSet): void {
    this.slotSets[2 * slot] = list + 1;
    this.slotSets[2 * slot + 1] = size;
  }

  private notesOn(target: Target): SourceNotes {
    let notes = this.targets.get(target);
    if (!notes) {
      const key = `${target.dataset}/${sourceKey(target.source)}`;
      const seeds = [mix(hashOf(key)), mix(hashOf(`/${key}`))] as const;
      const hasRoom = this.sources.size < MOST_SOURCES;
      notes = this.sources.get(String(seeds)) ?? { seeds, ...(hasRoom ? NO_TIMES : ALL_TIMES) };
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
