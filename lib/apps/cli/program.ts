import { Command, InvalidArgumentError, Option } from 'commander';
import { DATE_ORDERS } from '../../formats/files/dates.js';
import { FILE_FORMATS } from '../../formats/files/options.js';
import { messageOf } from '../../model/errors.js';
import { checkName, DEFAULT_NAME } from '../../model/source.js';
import { parseDurationNs } from '../../model/time/duration.js';
import { parsePrecision } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { type Connected, withApi, withConnection } from './connect.js';
import { DEFAULT_PATIENCE, doctor } from './doctor.js';
import { FORMATS, note } from './output.js';
import * as read from './read.js';
import { rebuild, replay } from './repair.js';
import { send } from './send.js';
import { DEFAULT_PORT, serve } from './serve.js';

const list = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text.split(',').filter((item) => item !== ''),
];
const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

function checked<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Give a number from 0 to 65535.');
  return Number(text);
}

function addTag(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as NAME=VALUE.');
  return { ...earlier, [name]: [...(Object.hasOwn(earlier, name) ? earlier[name] : []), value] };
}

function withFormat(command: Command): Command {
  return command.addOption(new Option('--format <format>', 'how to print it').choices(FORMATS).default('table'));
}

function withRange(command: Command): Command {
  return command
    .option('--start <time>', 'the start of the range')
    .option('--end <time>', 'the end of the range, which is not in it')
    .option('--within <pattern>', "in their place, a pattern such as '2018-01-** **:**:**'");
}

function withFilters(command: Command): Command {
  return command
    .option('--stream <name>', 'only this stream (repeatable)', repeated)
    .option('--field <name>', 'only this field (repeatable)', repeated)
    .option('--tag <name=value>', 'only sources with this tag (repeatable)', addTag);
}

/** Runs a command against the API, with its options and its one argument, if it has one. */
function calling<Options>(
  run: (connected: Connected, options: Options, argument: string) => Promise<void>,
  waitsOnStages = false,
): (this: Command) => Promise<void> {
  return function () {
    return withApi(
      this.optsWithGlobals(),
      (connected) => run(connected, this.opts() as Options, this.processedArgs[0]),
      waitsOnStages,
    );
  };
}

function addSend(program: Command): void {
  program
    .command('send')
    .description('send files, and return when they can be read at every level')
    .argument('<files...>', 'CSV, TSV, JSON, JSON Lines or line protocol, plain or gzipped; - for standard input')
    .option(
      '--session <name>',
      'for rows that name none',
      checked((name) => checkName(name, 'session')),
    )
    .option(
      '--stream <name>',
      'for rows that name none',
      checked((name) => checkName(name, 'stream')),
    )
    .option('--tags <columns>', 'the columns that tell sources apart', list)
    .option('--time <columns>', 'the time column, or a date column and a time column', list)
    .option('--timezone <zone>', "for times without an offset (default: the dataset's)", checked(Zone.of))
    .option('--precision <unit>', 'the unit of Unix or relative times: s, ms, us or ns', checked(parsePrecision))
    .option('--start <time>', 'the time that relative times count from')
    .option('--missing <values>', 'further values that mean no value', list)
    .addOption(
      new Option('--dates <order>', 'how dates are written, where the file leaves it open').choices([
        ...DATE_ORDERS,
        'excel',
      ]),
    )
    .addOption(
      new Option('--decimal <mark>', 'the decimal mark, where the file leaves it open').choices(['point', 'comma']),
    )
    .option('--separator <character>', 'between cells, or tab (default: found)', (text) =>
      text === 'tab' || text === '\\t' ? '\t' : text,
    )
    .option('--encoding <name>', 'such as windows-1250 or shift_jis (default: found)')
    .addOption(new Option('--format <format>', 'the kind of file (default: found)').choices(FILE_FORMATS))
    .option('--close', 'close the sessions afterwards')
    .option('--dry-run', 'say what would be sent, and send nothing')
    .action((files: string[], _options, command: Command) => send(files, command.optsWithGlobals()));
}

function addReaders(program: Command): void {
  withFormat(withFilters(withRange(program.command('query').description('print aggregates'))))
    .option('--per <period>', '1s, 1m, 1h, 1d, 1w, 1M, 1y, a multiple such as 15m, or auto (the default)')
    .option('--session <name>', 'only this session (repeatable)', repeated)
    .option('--group-by <keys>', "the tags, and session, to keep apart; '' merges all", list)
    .option('--stats <names>', 'such as count,avg,max', list)
    .addOption(new Option('--fill <how>', 'what empty buckets become').choices(['none', 'null', 'previous']))
    .action(calling(read.query));
  withFormat(
    program.command('sessions').description("list sessions, or one session's channels").argument('[session]'),
  ).action(calling(read.sessions));
  withFormat(
    withFilters(
      withRange(program.command('samples').description("print a session's raw samples").argument('[session]')),
    ),
  )
    .option('--session <name>', 'in place of the argument')
    .action(calling(read.samples));
  withFormat(
    withRange(program.command('table').description('print a transformed table, or list them').argument('[name]')),
  ).action(calling(read.table));
  withFormat(program.command('status').description("print counts, and each stage's lag")).action(calling(read.status));
  withFormat(program.command('rejects').description('list what was set aside'))
    .option('--reason <reasons>', 'only for these reasons', list)
    .action(calling(read.rejects));
}

function addActions(program: Command): void {
  program
    .command('flush')
    .description('cut now, and return when all that was cut can be read')
    .option('--all', 'also hand on all that is held back')
    .option('--session <name>', 'only this session (repeatable)', repeated)
    .action(calling(({ client }, options: { all?: boolean; session?: string[] }) => client.flush(options), true));
  program
    .command('close')
    .description('close a session for good')
    .argument('<session>')
    .action(
      calling(
        ({ client }, _options, session) =>
          client
            .close(session)
            .then(() => note(session === DEFAULT_NAME ? 'Flushed: the session default never closes.' : 'Closed.')),
        true,
      ),
    );
  program
    .command('reset')
    .description("forget a session's last window, so that old times count as new")
    .argument('<session>')
    .action(calling(({ client }, _options, session) => client.reset(session), true));
  withRange(program.command('rebuild').description('recompute levels, tables and samples/ from raw data')).action(
    calling(rebuild, true),
  );
  program
    .command('replay')
    .description('resend what was set aside or failed; nothing is resent twice')
    .option('--reason <reasons>', 'only for these reasons, or failed', list)
    .option('--session <name>', 'the session that takes the samples of a closed one')
    .option('--from-session <name>', 'only what was set aside from this session')
    .action(calling(replay, true));
}

function addDoctor(program: Command): void {
  const parseMs = (text: string): number => parseDurationNs(text) / 1e6;
  program
    .command('doctor')
    .description('send one sample through every stage, and say where it stops')
    .addOption(
      new Option('--timeout <duration>', 'how long to wait for the chunk, and then for the rollups')
        .argParser(checked(parseMs))
        .default(parseMs(DEFAULT_PATIENCE), DEFAULT_PATIENCE),
    )
    .action(({ timeout }: { timeout: number }, command: Command) =>
      withConnection(command.optsWithGlobals(), (connection) => doctor(connection, timeout)),
    );
}

export function createProgram(version: string): Command {
  const program = new Command('millrace')
    .description('A telemetry store: aligned windows, exact rollups, Parquet and stable chunks')
    .version(version)
    .configureHelp({ showGlobalOptions: true })
    .addOption(new Option('--url <url>', 'the API to use, with a token in MILLRACE_TOKEN').env('MILLRACE_URL'))
    .option('--data <folder>', 'the local data folder', '.millrace')
    .option('--config <file>', 'the configuration (default: millrace.yaml, if there is one)')
    .option('--dataset <name>', 'the dataset (default: default, or the only one)')
    .option('--iam', 'sign requests with the AWS keys in the environment, for auth: iam');
  program
    .command('serve')
    .description('run the whole pipeline and its API on 127.0.0.1')
    .option('--port <number>', `0 takes any that is free (default: ${DEFAULT_PORT}, if it is free)`, parsePort)
    .action((_options, command: Command) => serve(command.optsWithGlobals()));
  addSend(program);
  addReaders(program);
  addActions(program);
  addDoctor(program);
  return program;
}
