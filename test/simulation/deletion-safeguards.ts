// The safeguards of deleting, in the form of safeguards.ts.
import * as needs from './needs.js';

const { deletes } = needs;

export const DELETION_SAFEGUARDS = [
  [
    "a delete waits while the groups' raw data expires under a table",
    'store/deletions/feasibility',
    'dataset.groups === 1 ||',
    'true ||',
    needs.deletes(needs.retention),
  ],
  [
    'a row that has frozen since its purge stays',
    'pipeline/rollups/frozen',
    'intersect(whole, frozen)',
    'intersect(deleted, frozen)',
    needs.deletes(needs.retention),
  ],
  ['an emptied file goes with the purge', 'store/rollups/revise', ' && !isLeftOver', '', needs.deletes()],
  [
    'a cut ends where a delete stands',
    'pipeline/cut/cut',
    'deletion && deletion.arrivalMs < plan.timeMs',
    'false',
    deletes(),
  ],
  ['a delete takes held-back samples', 'pipeline/cut/decide', 'session.giveUp(taking);', ';', deletes()],
  ['an order acts once', 'pipeline/cut/deletions', '?.cut ?? cut) === cut', '?.cut ?? cut) > 0', deletes()],
  ['the archive stops at a delete', 'pipeline/archive/step', 'if (meta.deletion) break;', '', deletes()],
  [
    'a purge counts no replaced sample',
    'pipeline/archive/purge-parts',
    'runs.length > 0 ? await read(replacing) : []',
    '[]',
    deletes(needs.smallParts),
  ],
  [
    "a purge changes the key of a day's summary",
    'pipeline/archive/purge',
    ' || (hitDayMs === day.from && index === parts.length - 1)',
    '',
    deletes(needs.smallParts),
  ],
  [
    'a purged day is worked out whole',
    'pipeline/rollups/raw-input',
    ' || (isPurged(ledger, span) && seenCut <= (purged?.lastCut ?? 0))',
    '',
    deletes(),
  ],
  [
    'a level drops the rows of a file that is gone',
    'pipeline/rollups/stage',
    'isPurged(ledger, span) ? emptyInput(span) : undefined',
    'undefined',
    deletes(),
  ],
  [
    'samples/ looks at the streams that are gone',
    'pipeline/samples/stage',
    'new Set(purged)',
    'new Set()',
    deletes(needs.samples),
  ],
  [
    'a table drops rows that have no input left',
    'pipeline/tables/windowed',
    'job.hasPurge ? rowsWithin',
    'false ? rowsWithin',
    deletes(needs.tables),
  ],
  [
    'PostgreSQL drops purged rows',
    'pipeline/postgres/stage',
    'if (hasPurge) await',
    'if (false) await',
    deletes(needs.sink),
  ],
  [
    'a purge is repeated once late workers have ended',
    'store/ledgers/purged',
    'repeating, purgedStagesOf(dataset), purged.spans',
    'repeating, [], purged.spans',
    deletes(needs.races),
  ],
  [
    'a session that is written to after a delete stays',
    'pipeline/cut/session',
    'for (const cut of scope.unsettled)',
    'for (const cut of [])',
    deletes(),
  ],
  [
    'frozen rows are removed',
    'pipeline/rollups/frozen',
    'if (taken.rowCount === 0) return;',
    'return;',
    deletes(needs.retention),
  ],
  [
    'a delete that would split a frozen row is refused',
    'store/deletions/feasibility',
    'if (from === start && to === end) return',
    'return',
    deletes(needs.retention),
  ],
];
