// What another process has used, as Linux counts it.
import { subscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from './measure.js';

const MS_PER_TICK = 10;
const QUIET_MS = 400;

/** Linux counts sockets with files. This process is the server's only client, so it knows what went over them. */
const connections = [];
subscribe('net.client.socket', ({ socket }) =>
  socket.once('connect', () => connections.push({ socket, port: socket.remotePort })),
);

function numberIn(pid, file, name) {
  return Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))?.[1]);
}

/** The most that a process has had in memory so far. */
export const peakMb = (pid) => Math.round(numberIn(pid, 'status', 'VmHWM') / 1024);

export function cpuMsOf(pid) {
  const ticks = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').slice(11, 13);
  return sum(ticks) * MS_PER_TICK;
}

/** Since the server started, over all of its threads, and without its sockets. */
export function usageOf({ pid, url }) {
  const sockets = connections.filter(({ port }) => port === Number(new URL(url).port)).map(({ socket }) => socket);
  return {
    cpuMs: cpuMsOf(pid),
    readMb: (numberIn(pid, 'io', 'rchar') - sum(sockets.map(({ bytesWritten }) => bytesWritten))) / 1e6,
    writtenMb: (numberIn(pid, 'io', 'wchar') - sum(sockets.map(({ bytesRead }) => bytesRead))) / 1e6,
  };
}

export function usageSince(server, before) {
  return Object.fromEntries(Object.entries(usageOf(server)).map(([name, value]) => [name, value - before[name]]));
}

export async function untilQuiet(server) {
  for (;;) {
    const before = usageOf(server);
    await sleep(QUIET_MS);
    const { cpuMs, readMb, writtenMb } = usageSince(server, before);
    if (cpuMs <= MS_PER_TICK && readMb + writtenMb < 0.01) return;
  }
}

/** What an action makes a quiet server use, with all that it goes on doing after its answer. */
export async function usageDuring(server, action) {
  await untilQuiet(server);
  const before = usageOf(server);
  const started = performance.now();
  const answer = await action();
  const ms = performance.now() - started;
  await untilQuiet(server);
  return { ...usageSince(server, before), ms, answer, before };
}
