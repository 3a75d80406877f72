import { LimitError } from './errors.js';

const KIB = 1024;
const MIB = 1024 * KIB;

/** Every limit that a user can meet. docs/limits.md lists them, and a test holds that page to these. */
export const LIMITS = {
  bodyBytes: 32 * MIB,
  inflatedBytes: 64 * MIB,
  lineBytes: MIB,
  nesting: 32,
  fieldsPerRecord: 20_000,
  tagsPerRecord: 64,
  nameLength: 256,
  tagValueLength: 1024,
  detailsPerSession: 64,
  detailLength: 1024,
  /** Each of its conditions is tried on every session. */
  sessionQueryLength: 32 * KIB,
  /** Fits a Kinesis record of 1 MiB, with its key and the segment's own overhead. */
  batchBytes: 960 * KIB,
  /** Bounds what one batch may decode to, whatever its header claims. */
  samplesPerBatch: 1_000_000,
  /** Once the binary batches in a KPL aggregate reach this, the rest of them are set aside. */
  samplesPerAggregate: 2_000_000,
  /** Twice this, in base64, must fit a batch. */
  refusedBytesKept: 256 * KIB,
  /** Past this a body is the wrong kind of thing, and its rest is refused in one piece. */
  refusalsPerBody: 20_000,
  errorsPerReply: 1000,
  sessionsPerGroup: 10_000,
  channelsPerSession: 50_000,
  channelsPerGroup: 200_000,
  /** What every cut of a group has to hold in memory, and now and then to write. */
  nameBytesPerGroup: 64 * MIB,
  heldSamplesPerGroup: 4_000_000,
  groupsPerDataset: 64,
  intervalDays: 31,
  /** Few enough to be read twice, for quartiles, within the stage's time. */
  samplesPerInterval: 200_000_000,
  /** A file is split only between whole seconds. */
  tableRowsPerSecond: 2_000_000,
  rowsPerPage: 10_000,
  /** API Gateway gives up after 29 s. */
  requestSeconds: 25,
  /** Under Lambda's 6 MB reply, after escaping or base64. */
  replyBytes: 4 * MIB,
  filledRows: 1_000_000,
  /** A quantile holds its values, in 8 bytes each. */
  samplesPerQuery: 60_000_000,
  distinctTextBytes: 256 * MIB,
  channelRowsPerQuery: 3_000_000,
  /** They are all held and sorted for each page. */
  latestChannels: 1_000_000,
  stepsPerGap: 250_000,
  stepsPerWindow: 1_000_000,
  chunkReplyBytes: 256 * MIB,
  csvReplyBytes: 128 * MIB,
  partsPerReply: 5000,
  influxqlLength: 256 * KIB,
  influxqlStatements: 100,
  /** Also bounds the depth of a long chain of operators, and so of the stack. */
  influxqlTerms: 2000,
  influxqlValues: 5_000_000,
  /** A reply is held twice while it is sent. */
  influxqlReplyBytes: 320 * MIB,
  heldBytesPerQuery: 512 * MIB,
} as const;

export type LimitName = keyof typeof LIMITS;

export function overLimit(name: LimitName, subject: string): LimitError {
  return new LimitError(`${subject} is over the limit ${name} (${LIMITS[name].toLocaleString('en-US')})`);
}
