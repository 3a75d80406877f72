let shared = new Float64Array(4096);

/** Working space of at least `count` doubles, valid until the next call. Saves an allocation for every column. */
export function scratch(count: number): Float64Array {
  if (shared.length < count) shared = new Float64Array(count * 2);
  return shared;
}
