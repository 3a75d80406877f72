import { type Command, Option } from 'commander';
import { DATE_ORDERS } from '../../../formats/files/dates.js';
import { FILE_FORMATS } from '../../../formats/files/options.js';
import { checkName } from '../../../model/source.js';
import { parsePrecision } from '../../../model/time/instants.js';
import { Zone } from '../../../model/time/zone.js';
import { send } from '../send.js';

import { checked, list } from './options.js';

export function addSend(program: Command): void {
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
