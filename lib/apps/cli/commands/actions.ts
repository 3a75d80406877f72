import type { Command } from 'commander';
import { DEFAULT_NAME } from '../../../model/source.js';
import { note } from '../output.js';
import { rebuild, replayRejects } from '../repair.js';
import { calling, collected, commaSeparated, withRange } from './options.js';

export function addActions(program: Command): void {
  program
    .command('flush')
    .description('cut now, and return when all that was cut can be read')
    .option('--all', 'also hand on all that is held back')
    .option('--session <name>', 'only this session (repeatable)', collected)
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
    .option('--reason <reasons>', 'only for these reasons, or failed', commaSeparated)
    .option('--session <name>', 'the session that takes the samples of a closed one')
    .option('--from-session <name>', 'only what was set aside from this session')
    .action(calling(replayRejects, true));
}
