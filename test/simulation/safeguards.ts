// The safeguards that the simulation must miss when they are taken out.

/** What it guards against, its file in lib, its code, and what takes that code's place. */
export const SAFEGUARDS = [
  [
    'a redelivered record is skipped',
    'pipeline/flush/stage',
    'firstNew < 0 ? [] : delivered.slice(firstNew)',
    'firstNew < 0 ? [] : delivered',
  ],
  ['a log entry is a conditional write', 'store/logs/shard-log', '{ ifRevision: revision }', '{}'],
  [
    'sequence numbers compare as BigInt',
    'store/logs/shard-log',
    'BigInt(sequence) <= BigInt(log.lastSequence)',
    'Number(sequence) <= Number(log.lastSequence)',
  ],
  ["a producer's batch numbers catch a resend", 'pipeline/cut/tally', 'isResend || repeatedRecords', 'repeatedRecords'],
  ['a key catches a resend', 'store/cuts/claims', 'owner.value === claimant', 'true'],
  ['a claim recognises its own work', 'store/cuts/claims', 'owner.value === claimant', 'false'],
  [
    'cuts stop at the frontier',
    'store/logs/shard-log',
    'frontierMs: least(',
    'frontierMs: ((times) => Math.max(...times))(',
  ],
  [
    'arrival times never fall within a shard',
    'pipeline/flush/inbox-records',
    'Math.max(arrivalMs, record.arrivalMs)',
    'record.arrivalMs - (record.arrivalMs % 2000)',
  ],
  [
    'a closed shard holds the frontier until it is drained',
    'store/logs/shard-log',
    'if (log.isDrained) return true;',
    'return true;',
  ],
  ["a cut's object is written once", 'store/cuts/cuts', '{ ifMatch: null }', '{}'],
  ['a part records the last cut that it holds', 'pipeline/archive/append', 'cut > (last?.throughCut ?? 0)', 'cut > 0'],
  ['rollups replace, and never add', 'pipeline/rollups/stage', 'replaced.some((unit) => contains(unit, ms))', 'false'],
  ['a part is put with If-Match', 'store/raw/last-part', '{ ifMatch: open?.etag ?? null }', '{}'],
  ['a rollup is put with If-Match', 'pipeline/rollups/stage', '{ ifMatch: stored?.etag ?? null }', '{}'],
  ['a table is put with If-Match', 'store/tables/files', '{ ifMatch: etag }', '{}'],
  ['a debt is cleared only if it was seen', 'store/ledgers/ledger', 'debt.stamp <= revision && ', ''],
  ['the sweep wakes what is overdue', 'pipeline/sweep/stage', 'wakes.length > 0', 'false'],
  [
    'raw data that is owed does not expire',
    'pipeline/sweep/watermarks',
    'Math.min(ms, settledBeforeMs, owedFrom(ledger))',
    'ms',
  ],
  [
    'no parent comes from an expired child',
    'pipeline/rollups/stage',
    'ledger.expiredBefore[child] ?? ALL_TIME.from',
    'ALL_TIME.from',
  ],
  [
    'a block stays until every group has cut it',
    'store/logs/shard-log',
    'Object.entries(entry.shares).every(',
    'Object.entries(entry.shares).some(',
  ],
  [
    'a bad record is set aside',
    'pipeline/flush/inbox-records',
    'intake.refuseWhole(error, record.data);',
    'throw error;',
  ],
  [
    'what a piece leaves stays owed',
    'store/ledgers/work',
    '{ from: span.from, to: reached }',
    '(spans.splice(1), (spans[0] = { from: span.from, to: reached }), span)',
  ],
  [
    "a session's item is written only when it closes",
    'pipeline/archive/stage',
    'const sessions = closedIn(meta);',
    "for (const { name } of meta.state.sessions) await context.items.put('seen', name, 1); const sessions = closedIn(meta);",
  ],
];
