// What the declarations of several commands share.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { detailValueOf } from '../../../model/detail-value.js';
import { messageOf } from '../../../model/errors.js';
import type { DetailChanges } from '../../../model/replies.js';
import { checkName } from '../../../model/source.js';
import type { Waiting } from '../connect.js';
import { type Connected, withApi } from '../connect.js';
import { FORMATS } from '../output.js';

const SHARED_FLAGS = { range: withRange, filters: withFilters, format: withFormat };
type SharedFlags = keyof typeof SHARED_FLAGS;

export const commaSeparated = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text.split(',').filter((item) => item !== ''),
];
export const collected = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export function checked<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function nameOf(role: 'session' | 'stream'): (text: string) => string {
  return checked((name) => checkName(name, role));
}

export function pairOf(text: string): [name: string, value: string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as NAME=VALUE.');
  return [name, value];
}

export function addValue(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [name, value] = pairOf(text);
  return { ...earlier, [name]: [...(Object.hasOwn(earlier, name) ? earlier[name] : []), value] };
}

export function addDetail(text: string, earlier: DetailChanges = {}): DetailChanges {
  const [name, value] = pairOf(text);
  return { ...earlier, [name]: detailValueOf(value) };
}

/** Declares a command, with the sets of flags that it shares with others. */
export function addCommand(program: Command, name: string, description: string, ...shared: SharedFlags[]): Command {
  const command = program.command(name).description(description);
  for (const flags of shared) SHARED_FLAGS[flags](command);
  return command;
}

export function durationOption(flags: string, help: string, parse: (text: string) => number, usual: string): Option {
  return new Option(flags, help).argParser(checked(parse)).default(parse(usual), usual);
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
    .option('--stream <name>', 'only this stream (repeatable)', collected)
    .option('--field <name>', 'only this field (repeatable)', collected)
    .option('--tag <name=value>', 'only sources with this tag (repeatable)', addValue);
}

/** Runs a command against the API, with its options and its one argument, if it has one. `waitsOnStages` is `withApi`'s. */
export function calling<Options>(
  action: (connected: Connected, options: Options, argument: string) => Promise<void>,
  waitsOnStages: Waiting = false,
): (this: Command) => Promise<void> {
  return function () {
    return withApi(
      this.optsWithGlobals(),
      (connected) => action(connected, this.opts() as Options, this.processedArgs[0]),
      waitsOnStages,
    );
  };
}
