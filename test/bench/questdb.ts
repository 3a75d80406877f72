// QuestDB from its jar on Maven Central, with only its HTTP port open.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, mustRun, start } from '../support/processes.js';
import { CACHE } from './folders.js';
import { sum } from './measure.js';
import { json } from './requests.js';
import { FIELDS } from './workloads.js';

const VERSION = '9.3.4';
const JAR = join(CACHE, `questdb-${VERSION}.jar`);
const SWITCHED_OFF = ['telemetry', 'http.min', 'pg', 'line.tcp', 'line.udp', 'http.query.cache'];

export async function questDb(folder) {
  const artifact = [`-Dartifact=org.questdb:questdb:${VERSION}`, `-DoutputDirectory=${CACHE}`];
  if (!existsSync(JAR)) await mustRun('mvn', ['-q', '-B', 'dependency:copy', ...artifact], { cwd: folder });
  const url = `http://127.0.0.1:${await freePort()}`;
  const settings = [`http.net.bind.to=${url.slice(7)}`, ...SWITCHED_OFF.map((name) => `${name}.enabled=false`)];
  mkdirSync(join(folder, 'conf'), { recursive: true });
  writeFileSync(join(folder, 'conf/server.conf'), settings.join('\n'));
  const main = ['-XX:+UseParallelGC', '-p', JAR, '-m', 'io.questdb/io.questdb.ServerMain', '-d', folder];
  const server = await start('java', main, /enjoy/, { cwd: folder });
  const rows = async (query) => (await json(`${url}/exec`, { query })).dataset;
  return {
    ...server,
    writeUrl: `${url}/write`,
    dataFolder: join(folder, 'db'),
    // It acknowledges what is in its write-ahead log, and applies that to the tables afterwards.
    makeReadable: () =>
      eventually(
        async () => assert.deepEqual(await rows('SELECT name FROM wal_tables() WHERE writerTxn < sequencerTxn'), []),
        600_000,
        20,
      ),
    async totals() {
      const counts = FIELDS.map((field) => `count(${field})`).join(' + ');
      const totals = [];
      for (const [table] of await rows('SELECT name FROM wal_tables()'))
        totals.push(...(await rows(`SELECT ${counts}, sum(total) FROM ${table}`)));
      return { samples: sum(totals.map((row) => row[0])), counterSum: sum(totals.map((row) => row[1])) };
    },
    async dailyMeans({ startMs }) {
      const means = FIELDS.map((field) => `avg(${field})`);
      const days = await rows(`SELECT id, ${means} FROM inverter WHERE timestamp >= ${startMs}000 SAMPLE BY 1d`);
      return days.flatMap((row) => row.slice(1));
    },
  };
}
