// The safeguards of channel files.
import * as needs from './needs.js';

export const COMPACTION_SAFEGUARDS = [
  [
    'a query reads from the parts what compaction owes',
    'store/channel-files/group-reader',
    "debtsOf(ledger, 'compact').filter(({ cut }) => cut !== REBUILD)",
    '[]',
    needs.compacts,
  ],
  [
    'a channel file takes the place of older ones',
    'store/channel-files/months',
    'without(other.current, [span])',
    'other.current',
    needs.compacts,
  ],
  [
    'a purge drops the channel files that it touches',
    'store/channel-files/purge',
    'spans.some((span) => overlaps(span, file))',
    'false',
    needs.deletes(needs.compacts),
  ],
  [
    'what a dropped channel file held is owed again',
    'store/channel-files/purge',
    'if (hit.length > 0)',
    'if (false)',
    needs.deletes(needs.compacts),
  ],
  [
    'a channel file that is no longer listed is deleted',
    'store/channel-files/months',
    'key < end && !listed.has(key)',
    'false',
    needs.deletes(needs.compacts),
  ],
  [
    'a query from before a purge does not go by the months after it',
    'store/channel-files/group-reader',
    'purgedCut <= ledger.archivedCut',
    'true',
  ],
  [
    'a purge stops the workers of a month that has no file yet',
    'store/channel-files/purge',
    '(month.purgedCut ?? 0) >= cut',
    'month.files.length === 0',
  ],
  [
    'a month is replaced only on condition',
    'store/channel-files/months',
    '{ ifRevision: revision }',
    '{ ifRevision: (await readMonth(context, group, span.from)).revision }',
    (scenario) => needs.compacts(scenario) && needs.races(scenario),
  ],
];
