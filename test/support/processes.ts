import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const MILLRACE = resolve(import.meta.dirname, '../../dist/millrace.js');

export async function run(command, args, { input, env, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
  const [out, err] = [child.stdout, child.stderr].map(async (stream) =>
    Buffer.concat(await stream.toArray()).toString(),
  );
  child.stdin.on('error', () => {}).end(input);
  const [code] = await once(child, 'close');
  return { code, stdout: await out, stderr: await err };
}

export async function mustRun(command, args, options) {
  const result = await run(command, args, options);
  if (result.code !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${result.code}\n${result.stdout}\n${result.stderr}`);
  return result;
}

/** The built command, run in a folder as a user would. */
export function cliIn(cwd, env = {}) {
  const cli = (...args) => run('node', [MILLRACE, ...args], { cwd, env });
  cli.ok = (...args) => mustRun('node', [MILLRACE, ...args], { cwd, env });
  cli.json = async (...args) => JSON.parse((await cli.ok(...args, '--format', 'json')).stdout);
  cli.piped = (input, ...args) => run('node', [MILLRACE, ...args], { cwd, env, input });
  return cli;
}

/** Starts a program, and resolves once its output matches `ready`. */
export async function start(command, args, ready, { env, ...options } = {}) {
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exited = once(child, 'exit');
  let [output, found] = ['', null];
  const match = await new Promise((resolveMatch, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (bytes) => {
        output += bytes;
        found ??= ready.exec(output);
        if (found) resolveMatch(found);
      });
    }
    exited.then(() => reject(new Error(`${command} ended before it was ready:\n${output}`)), reject);
  });
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    return (await exited)[0];
  };
  return { pid: child.pid, match, stop, exited, output: () => output };
}

export async function startServer(cwd, env = {}) {
  const server = await start('node', [MILLRACE, 'serve', '--port', '0'], /http:\/\/127\.0\.0\.1:\d+(?=\n)/, {
    cwd,
    env,
  });
  return { ...server, url: server.match[0] };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Repeats a check until it passes, and gives its last complaint if it never does. */
export async function eventually(check, withinMs = 90_000, everyMs = 250) {
  for (const startMs = Date.now(); ; await sleep(everyMs)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() - startMs > withinMs) throw error;
    }
  }
}
