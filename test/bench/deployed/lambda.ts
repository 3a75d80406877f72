// A Lambda's real bundle in a process of its own, whose AWS is on loopback.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { CONFIG_FILE, ENV } from '../../../lib/platform/aws/environment.js';
import { newFolder, ROOT } from '../folders.js';
import { cpuMsOf, peakMb } from '../usage.js';

/** The Lambdas that are no queued stage, with the memory that the stack gives them. */
export const FUNCTIONS = {
  api: { handler: 'api', memoryMb: 1769 },
  flush: { handler: 'flush', memoryMb: 1769 },
  sweep: { handler: 'sweep', memoryMb: 512 },
};

const RUNTIME = `
  const realNow = Date.now;
  let clockShiftMs = 0;
  Date.now = () => realNow() + clockShiftMs;
  const { handler } = await import(process.argv[2]);
  process.on('message', ({ event, shiftMs = clockShiftMs }) => {
    clockShiftMs = shiftMs;
    if (!event) return;
    handler(event, { getRemainingTimeInMillis: () => 300_000 }).then(
      (result) => process.send({ result }),
      (error) => process.send({ error: error.stack }),
    );
  });
  process.on('disconnect', () => process.exit());
  process.send({});`;

/** Each setting is its own name, and so is each token, since the stand-in gives a secret's name as its value. */
export function lambdaEnvironment(endpoint, config = resolveConfig({})) {
  const folder = newFolder();
  writeFileSync(join(folder, CONFIG_FILE), JSON.stringify(config));
  return {
    ...Object.fromEntries(Object.entries(ENV).map(([name, variable]) => [variable, name])),
    [ENV.hurriedQueues]: '{}',
    [ENV.postgresServer]: '{}',
    LAMBDA_TASK_ROOT: folder,
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** Resolves once the bundle is loaded. It takes one event at a time. BENCH_NODE_FLAGS go to its Node, to profile it. */
export async function startLambda({ handler, memoryMb }, environment, atEnd) {
  const runtime = join(environment.LAMBDA_TASK_ROOT, 'runtime.mjs');
  writeFileSync(runtime, RUNTIME);
  // V8 would otherwise size its heap by this machine's memory, and collect garbage later than it does in a Lambda.
  const heapFlags = [`--max-old-space-size=${Math.floor(0.9 * memoryMb)}`];
  const child = fork(runtime, [join(ROOT, 'dist/lambdas', handler, 'index.mjs')], {
    execArgv: [...heapFlags, ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])],
    env: { ...environment, AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
    serialization: 'advanced',
    silent: true,
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (bytes) => (output += bytes));
  const exited = once(child, 'exit').then(() => [{ error: 'it ended' }]);
  const stop = () => {
    if (child.connected) child.disconnect();
    return exited;
  };
  atEnd(stop);
  const answer = async () => {
    const [{ result, error }] = await Promise.race([once(child, 'message'), exited]);
    if (error) throw new Error(`The ${handler} Lambda failed: ${error}\n${output}`);
    return result;
  };
  await answer();
  return {
    cpuMs: () => cpuMsOf(child.pid),
    peakMb: () => peakMb(child.pid),
    output: () => output,
    stop,
    shiftClock: (shiftMs) => child.send({ shiftMs }),
    invoke(event) {
      child.send({ event });
      return answer();
    },
  };
}

/** Runs `use`, and then what it has handed to `atEnd`, the last first. */
export async function withEnds(use) {
  const ends = [];
  try {
    return await use((end) => ends.unshift(end));
  } finally {
    for (const end of ends) await end();
  }
}
