import { setFlagsFromString } from 'node:v8';

/** Suits V8 to a server whose own threads keep the cores busy. Call it before they start. */
export function tuneEngine(): void {
  // The heap is small and the typed arrays are large. Marking in steps then starts anew every few megabytes of them.
  setFlagsFromString('--no-incremental-marking');
  // Those collections are frequent too, and each would discard the code compiled for an idle stage's objects.
  setFlagsFromString('--retain-maps-for-n-gc=1000');
  if (Number.parseInt(process.versions.v8, 10) > 11) return;
  // Node 20 has no middle tier, and compiling lukewarm code on each thread took a quarter of a burst's CPU time.
  setFlagsFromString('--interrupt-budget=300000');
}
