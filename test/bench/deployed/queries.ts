// Queries as they run when deployed: through the API's bundle in a new process, where each read is a round trip.
import { cpSync } from 'node:fs';
import { MillraceClient } from '../../../lib/client/index.js';
import { upTo } from '../../../lib/model/collections.js';
import { gateway, loopback } from '../../support/servers/gateway.js';
import { newFolder } from '../folders.js';
import { assertClose, chosen, median, printRows, round } from '../measure.js';
import { compact } from '../requests.js';
import { withStore } from '../stores.js';
import { folderOf, SHAPES } from './data-folders.js';
import { FUNCTIONS, lambdaEnvironment, startLambda, withEnds } from './lambda.js';
import { QUESTIONS } from './questions.js';
import { printCalls, standIn, tableOf, trafficOf, WAITS } from './stand-in.js';

function withApi(stored, waits, seed, use) {
  return withEnds(async (atEnd) => {
    const { endpoint, calls } = await standIn(stored, { waits, seed, atEnd });
    const lambda = await startLambda(FUNCTIONS.api, lambdaEnvironment(endpoint), atEnd);
    const url = await gateway(lambda.invoke, { atEnd });
    const client = new MillraceClient({ url, token: 'readTokenSecret', attempts: 1 });
    try {
      return await use({ client, calls, lambda });
    } finally {
      if (lambda.output()) console.log(lambda.output());
    }
  });
}

/** Asks twice in one new process, and checks both answers. */
function askTwice(stored, question, { waits, seed, printsCalls }) {
  return withApi(stored, waits, seed, async ({ client, calls, lambda }) => {
    const turns = {};
    for (const turn of ['first', 'again']) {
      const [cpuMs, startMs] = [lambda.cpuMs(), performance.now()];
      const answer = await question.read(client, question.prepared);
      const ms = Math.round(performance.now() - startMs);
      const made = calls.splice(0);
      if (printsCalls) printCalls(`${question.name}, ${turn}: ${ms} ms`, made, startMs);
      assertClose(question.numbersOf(answer), question.numbers, `${question.name}, ${turn}`);
      turns[turn] = { ms, 'CPU ms': lambda.cpuMs() - cpuMs, ...trafficOf(made), 'peak MB': lambda.peakMb() };
    }
    return turns;
  });
}

async function measure(title, stored, questions, { runs, waits, printsCalls }) {
  const rows = {};
  for (const question of questions) {
    const tries = [];
    for (const seed of upTo(runs))
      tries.push(await askTwice(stored, question, { waits, seed, printsCalls: printsCalls && seed === 0 }));
    for (const turn of ['first', 'again']) {
      const all = (column) => tries.map((turns) => turns[turn][column]);
      const medians = Object.keys(tries[0][turn]).map((column) => [column, median(all(column))]);
      rows[`${question.name}, ${turn}`] = { ...Object.fromEntries(medians), 'most ms': Math.max(...all('ms')) };
    }
  }
  printRows(`${title}: medians of ${runs} new processes`, rows);
}

/** Returns nothing for a server that has no such route. */
async function compactedCopy(folder) {
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  return withStore('Millrace', copy, async ({ url }) => {
    const startMs = performance.now();
    const hasRoute = await compact(url);
    const seconds = round((performance.now() - startMs) / 1000, 1);
    console.log(hasRoute ? `\nCompacted in ${seconds} s` : '\nThis server has no POST /compact');
    return hasRoute ? copy : undefined;
  });
}

const STATES = { before: (folder) => folder, after: compactedCopy };

export async function deployedQueries({ scale, only, keptIn, queries, waits = ['usual', 'slow'], states, ...options }) {
  const [waitNames, stateNames] = [chosen(WAITS, waits), chosen(STATES, states)];
  const namesIn = (store) =>
    Object.keys(QUESTIONS[store]).filter((name) => queries?.some((word) => name.includes(word)) ?? true);
  const stores = chosen(SHAPES, only).filter((store) => namesIn(store).length > 0);
  if (stores.length === 0) throw new Error(`No query of these stores has ${queries.join(' or ')} in its name`);
  // The first use of fetch loads its code, which is no part of any query.
  await withEnds(async (atEnd) => fetch(await loopback((_, response) => response.end(), atEnd)));
  for (const store of stores) {
    const shape = SHAPES[store](scale);
    const loaded = await folderOf(store, shape, keptIn);
    const questions = namesIn(store).map((name) => ({ name, ...QUESTIONS[store][name](shape) }));
    for (const question of questions) question.numbers = question.expected();
    for (const state of stateNames) {
      const folder = await STATES[state](loaded);
      if (!folder) continue;
      const stored = { folder, rows: await tableOf(folder) };
      // In a process of its own, so that the measured one has read nothing.
      for (const question of questions.filter(({ prepare }) => prepare))
        question.prepared = await withApi(stored, WAITS.none, 0, ({ client }) => question.prepare(client));
      for (const name of waitNames) {
        const title = `${store} (${shape.size}), ${state} compacting, ${name} waits`;
        await measure(title, stored, questions, { ...options, waits: WAITS[name] });
      }
    }
  }
}
