// The safeguards against damaged objects, and against work that multiplies. Staged histories catch them.

export const RECOVERY_SAFEGUARDS = [
  ['a worker that is overtaken wakes nobody', 'store/work/runner', 'hasPaid ? heirsOf', 'true ? heirsOf'],
  [
    'a part that a purge passes over does not count as deleted',
    'pipeline/archive/purge',
    'purge.deleted - samples',
    'purge.deleted',
  ],
  [
    'a purge that passes over a part shortens no session',
    'pipeline/archive/purge',
    'if (purge.failure) return',
    'if (false) return',
  ],
  [
    'a repeated delete settles the sessions of the one that failed',
    'pipeline/archive/purge',
    'await this.noteSessionsOfFailedAttempts();',
    '',
  ],
  [
    'a day that is given up keeps what an unindexed part holds',
    'pipeline/archive/step',
    'if (round === 1)\n',
    'if (false)\n',
  ],
  [
    'an unindexed part goes with the day that is given up',
    'pipeline/archive/step',
    'const day of failed',
    'const day of []',
  ],
  ['a fatal day is parked in a few rounds', 'store/ledgers/parked', '!isFatal || !before', 'true'],
  ['a replay of an unread block leaves out what was deleted', 'api/replay/replay', 'leftBy(deletions, run)', 'run'],
  [
    "a part that a purge passes over takes its day's summary with it",
    'pipeline/archive/purge',
    'await deleteFormerSummaries(this.context, this.group, dayMs, this.cut);',
    '',
  ],
  [
    "a span's siblings share their searches",
    'pipeline/rollups/links',
    'CHANNELS_PER_SEARCH = 32_768',
    'CHANNELS_PER_SEARCH = 0',
  ],
  ['only a sibling that lost a race is linked again', 'pipeline/rollups/links', 'written.add(parquet.key);', ''],
  ['an archive that is overtaken wakes nobody', 'pipeline/archive/stage', ' || step.isOvertaken', ''],
  ['a fatal cut does not hold up its shard', 'pipeline/deliver', 'isRedelivered ? 0 : undefined', 'undefined'],
];
