// PostgreSQL in memory, behind the real client's interface: the sink's few statements, transactions and its lock.
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { loadPostgresStage } from '../../lib/pipeline/stages.js';
import { InjectedFault } from './invocation.js';

// Loading takes real time, in which the virtual clock would run on.
await loadPostgresStage();

const invocations = new Map();
const REAL = { connect: pg.Client.prototype.connect, query: pg.Client.prototype.query, end: pg.Client.prototype.end };
/** A bundle of the simulation has its own copy of this module, and may share a process with this one. */
const HOST = `${randomUUID()}.invalid`;
let lastId = 0;

for (const method of Object.keys(REAL)) {
  pg.Client.prototype[method] = function (...args) {
    return this.host === HOST ? invocations.get(this.database)[method](...args) : REAL[method].apply(this, args);
  };
}

const namesIn = (list) => list.split(', ').map((name) => JSON.parse(name));
const rowsOf = (names, columns) =>
  columns[0].map((_, row) => Object.fromEntries(names.map((name, index) => [name, columns[index][row]])));
const keyOf = (names, row) => String(names.map((name) => row[name]));

export class Database {
  /** Each table's rows, by their primary key. */
  tables = new Map();
  holder = undefined;

  /** The URL through which this invocation reaches it. Every statement is a call that can fail. */
  urlFor(invocation) {
    const id = String(++lastId);
    let changes = [];
    const release = () => {
      changes = [];
      if (this.holder === invocation) this.holder = undefined;
    };
    const call = (effect) =>
      invocation.call('database', [], async () => {
        if (invocation.world.dice.chance(invocation.faults.databaseDown))
          throw new InjectedFault('the database is away');
        return effect();
      });
    const query = async (text, values) => {
      if (text.includes('pg_advisory_xact_lock')) {
        while (this.holder && this.holder !== invocation && !this.holder.isDead) await invocation.context.sleep(1000);
        this.holder = invocation;
      } else if (text === 'ROLLBACK') release();
      else if (text === 'COMMIT') await call(() => changes.splice(0).map((change) => change())).finally(release);
      else if (/^(INSERT|DELETE)/.test(text)) await call(() => changes.push(this.changeOf(text, values)));
      return { rows: [] };
    };
    invocations.set(id, { connect: () => call(() => {}), query, end: async () => release() || invocations.delete(id) });
    return `postgres://${HOST}/${id}`;
  }

  changeOf(text, values) {
    const [, table, list] = /^\w+ \w+ "(\w+)".*?\(([^)]*)\)/.exec(text);
    const stored = this.tables.get(table) ?? this.tables.set(table, new Map()).get(table);
    if (text.startsWith('INSERT')) {
      const key = namesIn(/ON CONFLICT \(([^)]*)\)/.exec(text)[1]);
      return () => rowsOf(namesIn(list), values).map((row) => stored.set(keyOf(key, row), row));
    }
    const [from, to] = values.slice(0, 2).map(Date.parse);
    const kept = rowsOf(namesIn(list), values.slice(2)).map((row) => keyOf(namesIn(list), row));
    const isWithdrawn = ([key, { timestamp }]) =>
      Date.parse(timestamp) >= from && Date.parse(timestamp) < to && !kept.includes(key);
    return () => [...stored].filter(isWithdrawn).map(([key]) => stored.delete(key));
  }
}
