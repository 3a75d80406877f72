import { availableParallelism } from 'node:os';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const COLLECT_AFTER_BYTES = 20 * 1024 * 1024;
const LEFTOVER_BYTES = 128 * 1024 * 1024;
const LOOK_EVERY_MS = 20;
/** The main one, and two for the stages. */
const BUSY_THREADS = 3;

/** Suits V8 to a server whose own threads keep the cores busy. Call it before they start. */
export function tuneEngine(): void {
  // The heap is small and the typed arrays are large. Marking in steps then starts anew every few megabytes of them.
  setFlagsFromString('--no-incremental-marking');
  // Those collections are frequent too, and each would discard the code compiled for an idle stage's objects.
  setFlagsFromString('--retain-maps-for-n-gc=1000');
  // With no core to spare, a collection's helper threads only spin while they wait for each other.
  // Only this phase can be switched while V8 runs: turning off parallel marking crashes it.
  if (availableParallelism() <= BUSY_THREADS) setFlagsFromString('--no-parallel-scavenge');
  if (Number.parseInt(process.versions.v8, 10) > 11) return;
  // Node 20 has no middle tier, and compiling lukewarm code on each thread took a quarter of a burst's CPU time.
  setFlagsFromString('--interrupt-budget=300000');
}

/**
 * Frees dead typed arrays once this thread has gathered some. V8 would wait for 64 MB on each
 * thread, and the allocator seldom gives such a peak back. The heap itself is small, so a collection takes little time.
 */
export function collectArraysEarly(): void {
  const look = collector(COLLECT_AFTER_BYTES, () => getHeapStatistics().external_memory);
  setInterval(look, LOOK_EVERY_MS).unref();
}

/** Gives a function that frees what a heavy query has left, so that the next does not take its memory on top of that. */
export function leftoverCollector(): () => void {
  return collector(LEFTOVER_BYTES, () => {
    const { used_heap_size, external_memory } = getHeapStatistics();
    return used_heap_size + external_memory;
  });
}

/** Gives a function that collects this thread's garbage if `usedBytes` has grown by so much since it last did. */
function collector(growthBytes: number, usedBytes: () => number): () => void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options?: { type: 'minor' }) => void;
  let keptBytes = 0;
  return () => {
    if (usedBytes() < keptBytes + growthBytes) return;
    collect();
    // The arrays are freed in the background, and the next collection waits for that.
    collect({ type: 'minor' });
    keptBytes = usedBytes();
  };
}
