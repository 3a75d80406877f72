/** How large pieces of work are, in samples unless they say otherwise. The simulation makes them tiny, to reach with little data what takes millions. */
export interface Sizes {
  /** One log entry stops here, however far its records inflate. */
  readonly entry: number;
  /** A shard's log with more shares than this asks for cuts and is trimmed, to keep its item small. */
  readonly longLog: number;
  /** Past this many bytes a long log waits for cuts, and its records wait in the inbox. DynamoDB's own limit is 400 KB. */
  readonly logBytes: number;
  /** A cut takes about this much at most, and is due early when it is there. */
  readonly cut: number;
  /** What a batch's key counts as in both, since claiming it takes a request. */
  readonly key: number;
  /** A raw part of this size is never rewritten, which bounds the cost of an append. */
  readonly part: number;
  /** Raw data is read in slices of about this size. */
  readonly slice: number;
  /** A channel file ends once it has this much. */
  readonly channelFile: number;
  /** This many small channel files are gathered into one. So late samples rewrite a month only every seventh time. */
  readonly filesToGather: number;
  /** A file under samples/ is split when it passes this. A sample takes at most 8 bytes there, and its row 32 more. */
  readonly samplesFile: number;
  /** The streams of one day that one piece of the samples stage writes. */
  readonly streams: number;
  /** The days that the archive appends to between two looks at the clock. */
  readonly days: number;
  /** A cut with fewer channels than this spells them all out, which spares its readers a request. */
  readonly catalogue: number;
  /** More silent sessions than this, or more silent channels in one session, go on the shelf. */
  readonly silent: number;
  /** Once this many cuts have changed the shelf, the index of names is stored anew. */
  readonly unindexedCuts: number;
  /** Channels in the index of latest samples, past which the oldest leave the file that is rewritten. */
  readonly latestFile: number;
  /** Rows in a rollup file's row group: about what reading one channel costs. */
  readonly rowGroup: number;
  /** Channels in a rollup file's set of sources: about what changing one source costs. */
  readonly sourceSet: number;
  /** A rollup file with this many rows takes no new sources, where it may have siblings. */
  readonly rollupFile: number;
  /** A rollup file with up to this many rows is rewritten without waiting. */
  readonly smallFile: number;
  /** A table's file takes no later rows once it has this many cells, and is halved if earlier ones double that. */
  readonly tableFile: number;
}

export const SIZES: Sizes = {
  entry: 1_000_000,
  longLog: 128,
  logBytes: 300 * 1024,
  cut: 1_500_000,
  key: 500,
  part: 1_000_000,
  slice: 2_000_000,
  channelFile: 100_000_000,
  filesToGather: 8,
  samplesFile: 4_000_000,
  streams: 200,
  days: 64,
  catalogue: 500,
  silent: 1000,
  unindexedCuts: 16,
  latestFile: 250_000,
  rowGroup: 4096,
  sourceSet: 16_384,
  rollupFile: 1_000_000,
  smallFile: 20_000,
  tableFile: 2_000_000,
};
