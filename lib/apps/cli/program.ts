import { Command, InvalidArgumentError, Option } from 'commander';
import { parseDurationNs } from '../../model/time/duration.js';
import { addActions } from './commands/actions.js';
import { addBridge } from './commands/bridge.js';
import { addKeeping } from './commands/keeping.js';
import { addCommand, durationOption } from './commands/options.js';
import { addReaders } from './commands/readers.js';
import { addSend } from './commands/send.js';
import { withConnection } from './connect.js';
import { DEFAULT_PATIENCE, doctor } from './doctor.js';
import { DEFAULT_PORT, serve } from './serve.js';

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Give a number from 0 to 65535.');
  return Number(text);
}

function addDoctor(program: Command): void {
  const help = 'how long to wait for the chunk, and then for the rollups';
  const parseMs = (text: string): number => parseDurationNs(text) / 1e6;
  addCommand(program, 'doctor', 'send one sample through every stage, and say where it stops')
    .addOption(durationOption('--timeout <duration>', help, parseMs, DEFAULT_PATIENCE))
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
  addCommand(program, 'serve', 'run the whole pipeline and its API, by default on 127.0.0.1')
    .option('--host <address>', 'listen there instead, as for a container; only with tokens set')
    .option('--port <number>', `0 takes any that is free (default: ${DEFAULT_PORT}, if it is free)`, parsePort)
    .action((_options, command: Command) => serve(command.optsWithGlobals()));
  addSend(program);
  addBridge(program);
  addReaders(program);
  addActions(program);
  addKeeping(program);
  addDoctor(program);
  return program;
}
