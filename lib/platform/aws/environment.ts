/** The names that the stack sets and the Lambdas read. */
export const ENV = {
  bucket: 'MILLRACE_BUCKET',
  table: 'MILLRACE_TABLE',
  stream: 'MILLRACE_STREAM',
  bus: 'MILLRACE_BUS',
  timerQueue: 'MILLRACE_TIMER_QUEUE',
  /** JSON: by stage, the URLs of the queues that an urgent event goes straight to. */
  hurriedQueues: 'MILLRACE_HURRIED_QUEUES',
  stage: 'MILLRACE_STAGE',
  /** Tells the metrics of two deployments in one account apart. */
  deployment: 'MILLRACE_DEPLOYMENT',
  readTokenSecret: 'MILLRACE_READ_TOKEN_SECRET',
  writeTokenSecret: 'MILLRACE_WRITE_TOKEN_SECRET',
  adminTokenSecret: 'MILLRACE_ADMIN_TOKEN_SECRET',
  postgresSecret: 'MILLRACE_POSTGRES_SECRET',
  /** In a CDK app the host is often a reference, which only the environment resolves. */
  postgresServer: 'MILLRACE_POSTGRES_SERVER',
} as const;

/** Lies beside each Lambda's bundle. The environment holds only 4 KB, which a few tables would pass. */
export const CONFIG_FILE = 'config.json';

export const METRIC_NAMESPACE = 'Millrace';

export const TABLE_KEYS = { partition: 'pk', sort: 'sk', expires: 'expires' } as const;

export function setting(name: keyof typeof ENV): string {
  const value = process.env[ENV[name]];
  if (!value) throw new Error(`${ENV[name]} is not set`);
  return value;
}
