// The commands with which a store is kept in order over the years.

import type { Command } from 'commander';
import type { DetailChanges } from '../../../model/replies.js';
import { withApi } from '../connect.js';
import { deleteSamples } from '../delete.js';
import { exportSamples } from '../export.js';
import { printListing } from '../output.js';
import { addDetail, calling, collected, withFilters, withFormat, withRange } from './options.js';

export function addKeeping(program: Command): void {
  withFilters(
    withRange(
      program.command('delete').description('delete samples for good, from raw data and all that was made of it'),
    ),
  )
    .option('--session <name>', 'only this session (repeatable)', collected)
    .option('--all', 'needed where there is no filter')
    .option('--force', 'needed to delete part of a closed session')
    .option('--dry-run', 'only count them')
    .option('--yes', 'do not ask; needed where there is no terminal')
    .action(calling(deleteSamples, true));
  withFilters(
    withRange(
      program.command('export').description('print raw samples and sessions, in a form that send reads back whole'),
    ),
  )
    .option('--session <name>', 'only this session (repeatable)', collected)
    .action(calling(exportSamples));
  withFormat(program.command('label').description("set a session's details, and print them all"))
    .argument('<session>')
    .argument('<details...>', 'NAME=VALUE; NAME= removes one', addDetail)
    .action((session: string, changes: DetailChanges, { format }, command: Command) =>
      withApi(command.optsWithGlobals(), async ({ client }) => {
        const { details } = await client.label(session, changes);
        const rows = Object.entries(details).map(([name, value]) => ({ name, value }));
        await printListing(format, { key: 'details', columns: ['name', 'value'], rows });
      }),
    );
}
