// The commands with which a store is kept in order over the years.

import type { Command } from 'commander';
import type { DetailChanges } from '../../../model/replies.js';
import { withApi } from '../connect.js';
import { deleteSamples } from '../delete.js';
import { exportSamples } from '../export.js';
import { printListing } from '../output.js';
import { addCommand, addDetail, calling, collected } from './options.js';

export function addKeeping(program: Command): void {
  const deleting = 'delete samples for good, from raw data and all that was made of it';
  addCommand(program, 'delete', deleting, 'range', 'filters')
    .option('--session <name>', 'only this session (repeatable)', collected)
    .option('--all', 'needed where there is no filter')
    .option('--force', 'needed to delete part of a closed session')
    .option('--dry-run', 'only count them')
    .option('--yes', 'do not ask; needed where there is no terminal')
    .action(calling(deleteSamples, true));
  const exporting = 'print raw samples and sessions, in a form that send reads back whole';
  addCommand(program, 'export', exporting, 'range', 'filters')
    .option('--session <name>', 'only this session (repeatable)', collected)
    .action(calling(exportSamples));
  addCommand(program, 'label', "set a session's details, and print them all", 'format')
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
