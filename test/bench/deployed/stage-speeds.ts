// Each stage's bundle in a process of its own, with AWS's waits: its memory, and how much faster than the data it works.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MillraceClient } from '../../../lib/client/index.js';
import { inPortions } from '../../../lib/model/collections.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { LIMITS } from '../../../lib/model/limits.js';
import { STAGES } from '../../../lib/model/stage-descriptions.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../lib/model/time/duration.js';
import { startPostgres } from '../../support/servers/postgres.js';
import { loadedFolder } from '../folders.js';
import { chosen, counted, printRows, round, scaled, sum } from '../measure.js';
import { compact, postAll } from '../requests.js';
import { totalsIn, withStore } from '../stores.js';
import { bodiesOf, deviceKey, FIELDS, lineOf, rowsOf, totalsOf } from '../workloads.js';
import { withEnds } from './lambda.js';
import { Stack } from './stack.js';
import { tableOf, WAITS } from './stand-in.js';

/** The last day of a month, late in which the files of hours and of days are at their largest. */
const MONTH_MS = Date.UTC(2025, 0, 1);
const LAST_DAY_MS = MONTH_MS + 30 * DAY_MS;
const LOADED_UNTIL_MS = LAST_DAY_MS + 23 * HOUR_MS;
const LIVE_FROM_MS = LOADED_UNTIL_MS + 25 * MINUTE_MS;
const STEP_MS = 10 * SECOND_MS;
const LINES_PER_RECORD = 10;
const MB_PER_CORE = 1769;
const TOKEN = 'adminTokenSecret';

const MOST_SOURCES = LIMITS.channelsPerGroup / FIELDS.length;
const sessionsOf = (channels) => (index) => {
  const sources = channels / FIELDS.length;
  return `meter,session=device-${Math.floor(index / sources)},unit=${index % sources}`;
};

/** `dayStepMs` is the step of the last day's history. Each earlier day has one row. */
const GROUPS = {
  fleet: { sources: 1000, keyOf: deviceKey, dayStepMs: STEP_MS },
  'most-sessions': {
    sources: MOST_SOURCES,
    keyOf: sessionsOf(LIMITS.channelsPerGroup / LIMITS.sessionsPerGroup),
    dayStepMs: 30 * MINUTE_MS,
  },
  'widest-sessions': { sources: MOST_SOURCES, keyOf: sessionsOf(LIMITS.channelsPerSession), dayStepMs: 30 * MINUTE_MS },
  'every-level': { sources: 1000, keyOf: deviceKey, dayStepMs: 30 * MINUTE_MS, rollups: { levels: '1s..1y' } },
};

/** The defaults, with a table, so that the stages of tables have work too. */
function configOf({ rollups }, postgres) {
  const table = { window: '5m', by: ['session'], from: { meter: { w0: null, w1: null } }, postgres };
  return { datasets: { default: { rollups, tables: { means: table } } } };
}

function historyOf(group) {
  return [
    { ...group, startMs: MONTH_MS, stepMs: DAY_MS, steps: 30 },
    {
      ...group,
      startMs: LAST_DAY_MS,
      stepMs: group.dayStepMs,
      steps: (LOADED_UNTIL_MS - LAST_DAY_MS) / group.dayStepMs,
    },
  ];
}

function load(name, group, keptIn) {
  const fill = async (store) => {
    for (const shape of historyOf(group)) await postAll(store.writeUrl, bodiesOf(shape));
    await store.makeReadable();
  };
  return loadedFolder(`last-day-${name}-${group.sources}`, keptIn, (folder) => {
    writeFileSync(join(folder, 'millrace.yaml'), JSON.stringify(configOf(group)));
    return withStore('Millrace', folder, fill, LOADED_UNTIL_MS - Date.now());
  });
}

/** Puts each step's rows into the stack's stream as its time comes. */
function producerOf(stack, shape) {
  const rows = rowsOf(shape);
  let step = 0;
  return (nowMs) => {
    for (; step < shape.steps && shape.startMs + step * STEP_MS <= nowMs; step++) {
      const due = Array.from({ length: shape.sources }, () => rows.next().value);
      for (const some of inPortions(due, LINES_PER_RECORD)) {
        const lines = some.map(({ source, values, ms }) => lineOf(shape.keyOf(source), values, ms));
        stack.put(Buffer.from(lines.join('')).toString('base64'), some[0].ms);
      }
    }
  };
}

function printUsage(title, usage, dataMs) {
  const rows = {};
  for (const { name, memoryMb, peakMb, invocations } of usage) {
    const [ms, cpuMs, waitedMs, s3Calls] = ['ms', 'cpuMs', 'waitedMs', 's3Calls'].map((column) =>
      sum(invocations.map((invocation) => invocation[column])),
    );
    rows[name] = {
      'peak MB': peakMb,
      'of MB': memoryMb,
      runs: invocations.length,
      'longest s': round(Math.max(...invocations.map((invocation) => invocation.ms)) / 1000, 1),
      'S3 calls': s3Calls,
      'CPU s': round(cpuMs / 1000, 1),
      'waits s': round(waitedMs / 1000, 1),
      'times here': round(dataMs / ms, 1),
      'times in Lambda': round(dataMs / (cpuMs * Math.max(1, MB_PER_CORE / memoryMb) + waitedMs), 1),
    };
  }
  printRows(title, rows);
  for (const { name, output } of usage)
    for (const line of output.split('\n').filter((each) => /"(WARN|ERROR)"/.test(each)))
      console.log(`${name}: ${line}`);
}

async function assertStored(client, shapes) {
  const totals = shapes.map(totalsOf);
  const [samples, counterSum] = ['samples', 'counterSum'].map((name) => sum(totals.map((each) => each[name])));
  const { setAside, lagSeconds } = await client.status();
  assert.deepEqual({ ...(await totalsIn(client)), setAside }, { samples, counterSum, setAside: {} });
  assert.deepEqual(
    Object.entries(lagSeconds).filter(([, seconds]) => seconds > 0),
    [],
  );
}

async function measure(name, group, folder, { seconds, waits, printsCalls }, atEnd) {
  const postgres = await startPostgres();
  atEnd(postgres.stop);
  const stack = new Stack(resolveConfig(configOf(group, true)), LIVE_FROM_MS);
  const stored = { folder, rows: await tableOf(folder) };
  const url = await stack.start(stored, { waits: WAITS[waits], postgresUrl: postgres.url, printsCalls, atEnd });
  const client = new MillraceClient({ url, token: TOKEN, attempts: 1 });
  const title = `${name}, ${counted(group.sources * FIELDS.length)} channels, ${waits} waits`;

  const [sent, worked] = [historyOf(group), new Set()];
  const report = async (what, dataMs) => {
    await stack.drain();
    const usage = await stack.takeUsage();
    for (const each of usage) worked.add(each.name);
    printUsage(`${title}: ${what}`, usage, dataMs);
  };

  const steps = scaled(seconds, SECOND_MS / STEP_MS);
  for (const isBacklog of [false, true]) {
    const startMs = Math.ceil(stack.now() / STEP_MS) * STEP_MS;
    const endMs = startMs + steps * STEP_MS;
    sent.push({ ...group, startMs, stepMs: STEP_MS, steps });
    stack.produceUpTo = producerOf(stack, sent.at(-1));
    if (isBacklog) stack.stopUntil(endMs);
    await stack.runUntil(endMs);
    await stack.during(client.flush({ all: true }));
    await report(`${seconds} s of rows ${isBacklog ? 'as a backlog' : 'as they come'}, and a flush`, endMs - startMs);
  }

  stack.stopUntil(Math.max(stack.now(), LAST_DAY_MS + DAY_MS + HOUR_MS));
  if (await stack.during(compact(url, { Authorization: `Bearer ${TOKEN}` }))) await report('the day compacted', DAY_MS);
  await assertStored(client, sent);
  const idle = Object.keys(STAGES).filter((stage) => !worked.has(stage));
  if (idle.length > 0) console.log(`No work for ${idle.join(', ')}`);
}

/** By default the devices send for twice the longest pace of any stage. */
export async function stageSpeeds({ scale, only, keptIn, seconds = 720, waits = ['usual'], printsCalls }) {
  for (const name of chosen(GROUPS, only)) {
    const group = { ...GROUPS[name], sources: scaled(GROUPS[name].sources, scale) };
    const folder = await load(name, group, keptIn);
    for (const each of chosen(WAITS, waits))
      await withEnds((atEnd) => measure(name, group, folder, { seconds, waits: each, printsCalls }, atEnd));
  }
}
