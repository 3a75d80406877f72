import { type Command, Option } from 'commander';
import * as read from '../read.js';
import { addValue, calling, list, repeated, withFilters, withFormat, withRange } from './options.js';

export function addReaders(program: Command): void {
  withFormat(withFilters(withRange(program.command('query').description('print aggregates'))))
    .option('--per <period>', '1s, 1m, 1h, 1d, 1w, 1M, 1y, a multiple such as 15m, or auto (the default)')
    .option('--session <name>', 'only this session (repeatable)', repeated)
    .option('--group-by <keys>', "the tags, and session, to keep apart; '' merges all", list)
    .option('--stats <names>', 'such as count,avg,max', list)
    .addOption(new Option('--fill <how>', 'what empty buckets become').choices(['none', 'null', 'previous']))
    .action(calling(read.query));
  withFormat(
    withRange(
      program.command('sessions').description("list sessions, or one session's channels").argument('[session]'),
    ),
  )
    .option('--search <text>', "part of the name or of a detail's value, in any case")
    .option('--detail <name=value>', 'only sessions with this detail (repeatable)', addValue)
    .option('--state <states>', 'open, closed or abandoned', list)
    .option('--sort <order>', 'name, start, end or details.NAME, then :asc or :desc')
    .action(calling(read.sessions));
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
