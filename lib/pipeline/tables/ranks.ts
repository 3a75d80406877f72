// Exact values by rank, among more values than memory holds. A pass over them counts those below a range, and keeps a
// random sample of those within it. That tells the next pass a narrower range, until one keeps all that lie within.
// A range is only a hint, so the answer is exact for what its own pass saw, even if samples arrive in between.

/** Keeping fewer values than this would narrow a range too slowly. */
const LEAST_KEPT = 256;

export class RankRange {
  private below = 0;
  private atLow = 0;
  private within = 0;
  private atHigh = 0;
  private kept: number[] = [];
  private keptShare = 1;
  private sorted: Float64Array | undefined;

  /** `state` seeds the sampling, and is not 0. */
  constructor(
    private state: number,
    private readonly low: number = Number.NEGATIVE_INFINITY,
    private readonly high: number = Number.POSITIVE_INFINITY,
  ) {}

  /** Takes finite values. Those at either end are only counted, so that equal values take no room. */
  add(values: Float64Array): void {
    const { low, high } = this;
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      if (value < low) this.below++;
      else if (value === low) this.atLow++;
      else if (value === high) this.atHigh++;
      else if (value < high) {
        this.within++;
        if (this.random() < this.keptShare) this.kept.push(value);
      }
    }
  }

  thinTo(most: number): void {
    while (this.kept.length > Math.max(most, LEAST_KEPT)) {
      this.kept = this.kept.filter(() => this.random() < 0.5);
      this.keptShare /= 2;
    }
  }

  /** Gives the values at these positions in sorted order, if this pass can tell them all. */
  valuesAt(ranks: readonly number[]): number[] | undefined {
    const bounds = ranks.map((rank) => this.boundsOf(rank));
    const areKnown = bounds.every(([low, high]) => low === high) && !ranks.some((rank) => this.isSampled(rank));
    return areKnown ? bounds.map(([value]) => value) : undefined;
  }

  /** Gives the range in which the next pass should look for two positions. */
  narrowedTo([first, last]: readonly number[]): RankRange {
    this.random();
    return new RankRange(this.state, this.boundsOf(first)[0], this.boundsOf(last)[1]);
  }

  /** Gives the bounds that the value at a position in sorted order is likely to lie between. */
  private boundsOf(rank: number): [number, number] {
    const { low, high, within } = this;
    const position = rank - this.below - this.atLow;
    if (position < 0) return [rank < this.below ? Number.NEGATIVE_INFINITY : low, low];
    if (position >= within) return [high, position < within + this.atHigh ? high : Number.POSITIVE_INFINITY];
    this.sorted ??= new Float64Array(this.kept).sort();
    const { sorted } = this;
    // The margin is four standard deviations. A rank that still falls outside only costs more passes.
    const margin = sorted.length === within ? 0 : Math.ceil(2 * Math.sqrt(sorted.length)) + 1;
    const likely = margin === 0 ? position : Math.floor((position * sorted.length) / within);
    return [sorted[likely - margin] ?? low, sorted[likely + margin] ?? high];
  }

  private isSampled(rank: number): boolean {
    const position = rank - this.below - this.atLow;
    return position >= 0 && position < this.within && this.kept.length < this.within;
  }

  /** A seeded xorshift makes the same samples always take the same passes. */
  private random(): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 0) / 2 ** 32;
  }
}
