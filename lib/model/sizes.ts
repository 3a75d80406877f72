/** How large pieces of work are, in samples. The simulation makes them tiny, to reach with little data what takes millions. */
export interface Sizes {
  /** One log entry stops here, however far its records inflate. */
  readonly entry: number;
  /** A cut takes about this much at most, and is due early when it is there. */
  readonly cut: number;
  /** What a batch's key counts as in both, since claiming it takes a request. */
  readonly key: number;
  /** A raw part of this size is never rewritten, which bounds the cost of an append. */
  readonly part: number;
  /** Raw data is read in slices of about this size. */
  readonly slice: number;
  /** A file under samples/ is split when it passes this. A sample takes at most 8 bytes there, and its row 32 more. */
  readonly samplesFile: number;
}

export const SIZES: Sizes = {
  entry: 1_000_000,
  cut: 1_500_000,
  key: 500,
  part: 1_000_000,
  slice: 2_000_000,
  samplesFile: 4_000_000,
};
