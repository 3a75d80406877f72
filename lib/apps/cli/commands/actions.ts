import type { Command } from 'commander';
import { DEFAULT_NAME } from '../../../model/source.js';
import type { Connected } from '../connect.js';
import { note } from '../output.js';
import { rebuild, replayRejects } from '../repair.js';
import { addCommand, calling, collected, commaSeparated } from './options.js';

async function close({ client }: Connected, _options: object, session: string): Promise<void> {
  await client.close(session);
  note(session === DEFAULT_NAME ? 'Flushed: the session default never closes.' : 'Closed.');
}

export function addActions(program: Command): void {
  addCommand(program, 'flush', 'cut now, and return when all that was cut can be read')
    .option('--all', 'also hand on all that is held back')
    .option('--session <name>', 'only this session (repeatable)', collected)
    .action(calling(({ client }, options: { all?: boolean; session?: string[] }) => client.flush(options), true));
  addCommand(program, 'compact', 'flush, and rearrange raw data for quick reads, as is done once a day').action(
    calling(({ client }) => client.compact(), 'optional too'),
  );
  addCommand(program, 'close <session>', 'close a session for good').action(calling(close, true));
  addCommand(program, 'reset', "forget a session's last window, so that old times count as new")
    .argument('<session>')
    .action(calling(({ client }, _options, session) => client.reset(session), true));
  addCommand(program, 'rebuild', 'recompute levels, tables and samples/ from raw data', 'range').action(
    calling(rebuild, true),
  );
  addCommand(program, 'replay', 'resend what was set aside or failed; nothing is resent twice')
    .option('--reason <reasons>', 'only for these reasons, or failed', commaSeparated)
    .option('--session <name>', 'the session that takes the samples of a closed one')
    .option('--from-session <name>', 'only what was set aside from this session')
    .action(calling(replayRejects, true));
}
