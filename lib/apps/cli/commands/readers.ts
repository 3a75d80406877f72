import { type Command, Option } from 'commander';
import { COMBINATIONS, FILLS, INTERPOLATIONS, NAMED_STATISTICS } from '../../../model/statistics/names.js';
import * as read from '../read.js';
import { addCommand, addValue, calling, collected, commaSeparated } from './options.js';

export function addReaders(program: Command): void {
  addCommand(program, 'query', 'print aggregates', 'range', 'filters', 'format')
    .option('--per <period>', '1s, 1m, 1h, 1d, 1w, 1M, 1y, a multiple such as 15m, or auto (the default)')
    .option('--session <name>', 'only this session (repeatable)', collected)
    .option('--group-by <keys>', "the tags, and session, to keep apart; '' merges all", commaSeparated)
    .option('--stats <names>', `of ${NAMED_STATISTICS.join(', ')}, and percentiles such as p99.9`, commaSeparated)
    .addOption(
      new Option('--combine <how>', "with --group-by: combine each channel's own statistics").choices(COMBINATIONS),
    )
    .addOption(new Option('--booleans [true|false]', 'count booleans as 0 and 1'))
    .addOption(new Option('--interpolation <how>', 'between samples, for integral and timeAvg').choices(INTERPOLATIONS))
    .option('--max-gap <duration>', 'in place of rollups.maxGap')
    .addOption(new Option('--fill <how>', 'what empty buckets become').choices(FILLS))
    .option('--lookback <duration>', 'with --fill previous: how long after its sample a value is carried')
    .option('--timezone <zone>', "cut buckets in this zone, and not the dataset's")
    .option('--offset <time>', 'start days at this time on the local clock, as in 6h')
    .action(calling(read.query));
  addCommand(program, 'latest', "print each channel's newest sample", 'filters', 'format')
    .option('--session <name>', 'only this session, open or closed (repeatable; default: all that are open)', collected)
    .action(calling(read.latest));
  addCommand(program, 'sessions [session]', "list sessions, or one session's channels", 'range', 'format')
    .option('--search <text>', "part of the name or of a detail's value, in any case")
    .option('--detail <name=value>', 'only sessions with this detail (repeatable)', addValue)
    .option('--state <states>', 'open, closed or abandoned', commaSeparated)
    .option('--sort <order>', 'name, start, end or details.NAME, then :asc or :desc')
    .action(calling(read.sessions));
  addCommand(program, 'samples [session]', "print a session's raw samples", 'range', 'filters', 'format')
    .option('--session <name>', 'in place of the argument')
    .addOption(new Option('--layout <layout>', 'a row for each sample, or for each time').choices(['long', 'wide']))
    .option('--on <stream>', "with --layout wide: only this stream's times")
    .option('--lookback <duration>', 'with --layout wide: fill a cell from an earlier sample that is at most this old')
    .action(calling(read.samples));
  addCommand(program, 'table [name]', 'print a transformed table, or list them', 'range', 'format').action(
    calling(read.table),
  );
  addCommand(program, 'status', "print counts, and each stage's lag", 'format').action(calling(read.status));
  addCommand(program, 'rejects', 'list what was set aside', 'format')
    .option('--reason <reasons>', 'only for these reasons', commaSeparated)
    .action(calling(read.rejects));
}
