// The statistics of what is on screen, merged from buckets and samples.

export interface Totals {
  readonly count: number;
  readonly avg: number;
  readonly min: number;
  readonly max: number;
  /** The sum of the squared distances from the mean. */
  readonly m2: number;
}

export function totalsOfValue(value: number): Totals {
  return { count: 1, avg: value, min: value, max: value, m2: 0 };
}

export function merged(parts: readonly Totals[]): Totals | undefined {
  if (parts.length === 0) return undefined;
  return parts.reduce((a, b) => {
    const [count, distance] = [a.count + b.count, b.avg - a.avg];
    return {
      count,
      avg: a.avg + distance * (b.count / count),
      min: Math.min(a.min, b.min),
      max: Math.max(a.max, b.max),
      m2: a.m2 + b.m2 + distance ** 2 * ((a.count * b.count) / count),
    };
  });
}
