// How every key starts, in the bucket and among the items. The stack's policies are made from these.
// The rest of each key is defined in `store`, beside its reader and its writer.

export const PREFIXES = {
  blocks: 'blocks/',
  windows: 'windows/',
  raw: 'raw/',
  channels: 'channels/',
  rejects: 'rejects/',
  sessions: 'sessions/',
  listings: 'listings/',
  summaries: 'summaries/',
  schemas: 'schemas/',
  intervals: 'intervals/',
  moved: 'moved/',
  agg: 'agg/',
  tables: 'tables/',
  samples: 'samples/',
  latest: 'latest/',
  replies: 'replies/',
  /** Copies of the blocks and cuts that were set aside because they could not be read. */
  unreadable: 'unreadable/',
  pairing: 'pairing/',
  /** Where Lambda itself puts a batch that it has given up. */
  failures: 'aws/lambda/',
} as const;

const under =
  (prefix: string) =>
  (name: string): string =>
    `${prefix}/${name}`;

/** The items' partitions. Where there is one for each group, shard or the like, it is a function of that one's name. */
export const PARTITIONS = {
  logs: 'shards',
  entered: under('entered'),
  heads: 'heads',
  pairing: 'pairing',
  datasets: 'datasets',
  claims: under('key'),
  commands: under('command'),
  ledgers: under('group'),
  parts: under('parts'),
  channelFiles: under('channels'),
  replacements: under('replaced'),
  sessions: under('sessions'),
  sources: under('sources'),
  trials: under('trials'),
  intervals: under('intervals'),
  samples: under('samples'),
  units: under('units'),
  orders: under('orders'),
  deletions: under('deletions'),
  traces: under('traces'),
  details: under('details'),
  labelled: under('labelled'),
} as const;
