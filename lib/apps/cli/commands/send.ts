import type { Command } from 'commander';
import { readingFlags } from '../send/flags.js';
import { send } from '../send/send.js';
import { addCommand, addDetail } from './options.js';

const FILES_HELP =
  'CSV, TSV, JSON, JSON Lines or line protocol, plain or gzipped; .xlsx; Parquet; - for standard input';

export function addSend(program: Command): void {
  const command = addCommand(program, 'send', 'send files, and return when they can be read at every level');
  command.argument('<files...>', FILES_HELP);
  for (const option of readingFlags()) command.addOption(option);
  command
    .option('--replace', "first delete what the files' sessions hold; needs the admin token")
    .option('--detail <name=value>', 'label the sessions (repeatable)', addDetail)
    .option('--close', 'close the sessions afterwards')
    .option('--yes', 'ask nothing on a terminal, and only warn of what is doubtful')
    .option('--dry-run', 'say how each file is understood, and send nothing')
    .action((files: string[]) => send(files, command.optsWithGlobals()));
}
