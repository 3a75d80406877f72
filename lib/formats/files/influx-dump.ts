// What `influx_inspect export` writes, and `influx -import` reads: a few statements, and then line protocol in which
// comments say which database the next lines are from.

import { getOrAdd } from '../../model/collections.js';
import { InputError, listOf, NotFoundError, quote } from '../../model/errors.js';
import { LineProtocolReader } from '../records/line-protocol.js';
import type { Target } from '../records/targets.js';
import type { RecordDefaults, RecordSink } from '../records/text-reader.js';
import type { FileOptions, FileReader } from './options.js';
import { defaultsOf, feed, openLineProtocol } from './record-files.js';
import type { TextFile } from './text-file.js';

const SIGN_OF_DUMP = /^# D[DM]L\s*$|^CREATE DATABASE /;
const MOST_LINES_ABOVE = 20;
/** No line of data starts so, since a field's name has no bare space. */
const STATEMENT = /^(CREATE|ALTER) +[A-Z]+ /i;
const CONTEXT = /^# CONTEXT-(DATABASE|RETENTION-POLICY):(.*)/;
/** InfluxDB's figures about itself. An export has them unless it is told which database to take. */
const INTERNAL = '_internal';
const HASH = 0x23;

/** Each database that has data, with its retention policies. Lines that come before any is named are under ''. */
type Databases = ReadonlyMap<string, ReadonlySet<string>>;

export function isInfluxDump(head: string): boolean {
  return head.split('\n', MOST_LINES_ABOVE).some((line) => SIGN_OF_DUMP.test(line));
}

/** One database goes to the command's dataset. Several go each to the dataset of its name, or else none is sent. */
export async function openInfluxDump(file: TextFile, head: string, given: FileOptions): Promise<FileReader> {
  // One that was written by hand may have any unit.
  const precision = given.precision ?? (head.startsWith('# INFLUXDB EXPORT') ? 'ns' : undefined);
  const options = { ...given, precision };
  const asLineProtocol = openLineProtocol(file, options);
  // In InfluxDB, `dataset` was a tag like any other.
  const settings = { ...options.lineProtocolOf?.(options.dataset), datasetTag: false };
  const defaults = { ...defaultsOf(options), lineProtocolOf: () => settings };
  const databases = await databasesIn(file, defaults);
  const names = [...databases.keys()].filter((name) => name !== INTERNAL || databases.size === 1);
  const datasets = datasetsFor(names, options);
  const named = listOf(names.filter(Boolean));
  const destination = names.length > 1 ? 'each into the dataset of its name' : `into the dataset ${options.dataset}`;
  return {
    ...asLineProtocol,
    layout: `an InfluxDB dump${named && ` of ${named}`}, ${file.description}, ${destination}`,
    warnings: () => warningsOf(databases, datasets, options).map((text) => ({ text, remedies: [] })),
    read(sink, afterPortion) {
      const moved = new WeakMap<Target, Target>();
      const add: RecordSink['add'] = (inDump, time, fields) => {
        const dataset = datasets.get(reader.database);
        if (dataset === undefined) return;
        const known = moved.get(inDump);
        const target = known?.dataset === dataset ? known : { dataset, source: inDump.source };
        if (target !== known) moved.set(inDump, target);
        sink.add(target, time, fields);
      };
      const reader = new DumpReader(defaults, add, (...refusal) => sink.refuse(...refusal));
      return feed(file.textAsWritten(), reader, afterPortion);
    },
  };
}

class DumpReader extends LineProtocolReader {
  database = '';
  policy = '';
  private expectsStatements = true;

  constructor(defaults: RecordDefaults, add: RecordSink['add'], refuse: RecordSink['refuse']) {
    super(defaults, { add, refuse, end: () => undefined });
  }

  protected override skipSeparator(): boolean {
    const { scanner } = this;
    if (scanner.peek() === HASH) {
      this.noteComment(this.takeLine());
      return true;
    }
    if (super.skipSeparator()) return true;
    const start = scanner.at;
    if (this.expectsStatements && STATEMENT.test(this.takeLine())) return true;
    scanner.at = start;
    return false;
  }

  private takeLine(): string {
    const start = this.scanner.at;
    this.skipLine();
    return this.scanner.textFrom(start).trimEnd();
  }

  private noteComment(comment: string): void {
    if (comment === '# DDL' || comment === '# DML') this.expectsStatements = comment === '# DDL';
    const [, kind, name] = CONTEXT.exec(comment) ?? [];
    if (kind) this[kind === 'DATABASE' ? 'database' : 'policy'] = name.trim();
  }
}

async function databasesIn(file: TextFile, defaults: RecordDefaults): Promise<Databases> {
  const databases = new Map<string, Set<string>>();
  const add = (): void => {
    getOrAdd(databases, reader.database, () => new Set()).add(reader.policy);
  };
  const reader = new DumpReader(defaults, add, () => undefined);
  await feed(file.textAsWritten(), reader, async () => undefined);
  return databases;
}

/** By database. */
function datasetsFor(names: readonly string[], options: FileOptions): Map<string, string> {
  if (names.length === 1) return new Map([[names[0], options.dataset]]);
  const unknown = names.filter((name) => name !== '' && !isDataset(name, options));
  if (unknown.length > 0) {
    throw new InputError(
      `it has several databases, which go to the datasets of their names, and there is none for ${listOf(unknown)}: add them to the configuration, or export one at a time, with -database, and send each with --dataset`,
    );
  }
  return new Map(names.map((name) => [name, name || options.dataset]));
}

function isDataset(name: string, { zoneOf }: FileOptions): boolean {
  try {
    zoneOf(name);
    return true;
  } catch (error) {
    if (error instanceof NotFoundError) return false;
    throw error;
  }
}

function warningsOf(databases: Databases, datasets: ReadonlyMap<string, string>, options: FileOptions): string[] {
  return [...databases].flatMap(([name, policies]) => {
    const dataset = datasets.get(name);
    if (dataset === undefined) return [`its database ${name}, which is about InfluxDB itself, is left out`];
    const subject = `its database ${quote(name)}`;
    return [
      dataset !== name &&
        isDataset(name, options) &&
        `${subject} goes to the dataset ${dataset}: for the one of its own name, give --dataset ${name}`,
      policies.size > 1 &&
        `${subject} has the retention policies ${listOf([...policies])}, whose samples are stored together: to take one, export it with -retention`,
    ].filter((warning) => typeof warning === 'string');
  });
}
