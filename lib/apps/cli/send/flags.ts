// The flags of `millrace send` that say how a file is read. An answer on the terminal goes through them too.
import { InvalidArgumentError, Option } from 'commander';
import type { Remedy } from '../../../formats/files/doubts.js';
import { FILE_FORMATS, RESTARTS } from '../../../formats/files/options.js';
import { DATE_ORDERS } from '../../../formats/files/times/dates.js';
import { InputError, required } from '../../../model/errors.js';
import { checkedSource, DEFAULT_NAME } from '../../../model/source.js';
import { parseDurationNs } from '../../../model/time/duration.js';
import { parsePrecision } from '../../../model/time/instants.js';
import { Zone } from '../../../model/time/zone.js';
import { checked, commaSeparated, nameOf, pairOf } from '../commands/options.js';

export type TagPairs = readonly (readonly [name: string, value: string])[];

function parseLine(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('Give the number of a line, from 1, or 0 for no header.');
  return Number(text);
}

function parseStep(text: string): number {
  const ns = parseDurationNs(text);
  if (ns < 1 || /[My]$/.test(text.trim())) throw new InputError('give a fixed length, from 1ns up to weeks');
  return ns;
}

function addTag(text: string, earlier: TagPairs = []): TagPairs {
  const [name, value] = pairOf(text);
  if (value === '') throw new InvalidArgumentError('Give the tag a value.');
  const pairs: TagPairs = [...earlier, [name, value]];
  checked(() => checkedSource(DEFAULT_NAME, DEFAULT_NAME, pairs))(text);
  return pairs;
}

export function readingFlags(): Option[] {
  const option = <T>(flags: string, description: string, parse: (text: string, earlier: T) => T): Option =>
    new Option(flags, description).argParser(parse);
  return [
    option('--session <name>', 'for rows that name none', nameOf('session')),
    option('--stream <name>', 'for rows that name none', nameOf('stream')),
    option('--tags <columns>', 'the columns that tell sources apart', commaSeparated),
    option('--set-tag <name=value>', 'give every row this tag (repeatable)', addTag),
    option('--only <columns>', 'the only columns that become fields', commaSeparated),
    option('--skip <columns>', 'columns that do not become fields', commaSeparated),
    option(
      '--long <name,value>',
      'for one reading to a row: the column that names the field, and the one with its value',
      commaSeparated,
    ),
    option('--header <line>', 'the line that has the names, or 0 for none (default: found)', parseLine),
    new Option('--sheet <name>', 'which sheet of a workbook'),
    option('--time <columns>', 'the time column, or a date column and a time column', commaSeparated),
    option(
      '--timezone <zone>',
      "for times without an offset (default: the file's, or else the dataset's)",
      checked(Zone.of),
    ),
    option('--precision <unit>', 'the unit of Unix or relative times: s, ms, us or ns', checked(parsePrecision)),
    new Option('--start <time>', 'the time that relative times count from'),
    option('--step <duration>', "with --start: the rows' spacing, where there is no time column", checked(parseStep)),
    new Option(
      '--restarts <how>',
      'for a relative time that starts again: put each run after the last, or not',
    ).choices(RESTARTS),
    option('--missing <values>', 'further values that mean no value', commaSeparated),
    new Option('--numbers', 'quoted numbers in JSON, and text in Parquet that spells one, are numbers'),
    new Option('--dates <order>', 'how dates are written, where the file leaves it open').choices([
      ...DATE_ORDERS,
      'excel',
    ]),
    new Option('--decimal <mark>', 'the decimal mark, where the file leaves it open').choices(['point', 'comma']),
    option('--separator <character>', 'between cells, or tab (default: found)', (text) =>
      text === 'tab' || text === '\\t' ? '\t' : text,
    ),
    new Option('--encoding <name>', 'such as windows-1250 or shift_jis (default: found)'),
    new Option('--format <format>', 'the kind of text file (default: found)').choices(FILE_FORMATS),
  ];
}

function optionNamed(flag: string): Option {
  const option = readingFlags().find((each) => each.name() === flag);
  return required(option, `the flag --${flag}`);
}

/** What the flag takes, as in `zone`. Nothing if it takes no value. */
export function placeholderOf(flag: string): string | undefined {
  return /<(.+)>/.exec(optionNamed(flag).flags)?.[1];
}

/** As if the flag had been given after all the others. Throws for a value that it does not take. */
export function withFlag<T extends object>(options: T, [flag, value]: Remedy): T {
  const option = optionNamed(flag);
  const key = option.attributeName();
  const earlier = key === 'time' ? undefined : (options as Record<string, unknown>)[key];
  return { ...options, [key]: value === undefined ? true : option.parseArg ? option.parseArg(value, earlier) : value };
}
