// The safeguards that keep limits from holding on, and state from growing for ever. Staged histories catch them.

export const GROWTH_SAFEGUARDS = [
  [
    'one session leaves bytes to the others',
    'store/admission/room',
    'SESSION_SHARE_OF_BYTES = 0.75',
    'SESSION_SHARE_OF_BYTES = 1',
  ],
  ['a few long names go on the shelf', 'pipeline/cut/shelving', 'isCrowded ? ', 'false ? '],
  ['closed sessions take no room', 'store/admission/room', "if (session.state !== 'open') continue;", ''],
  [
    'a cut waits for the archive to take many closed sessions',
    'pipeline/cut/stage',
    'head.awaitsArchive &&',
    'false &&',
  ],
  ['the archive wakes a cut that waits for it', 'pipeline/archive/stage', 'if (awaitsArchive)', 'if (false)'],
  ['the silent channels of a live source do not count', 'store/admission/in-use', '(attendance?.silent ?? 0)', '0'],
  ['a session that waits for room is not abandoned', 'pipeline/cut/verdict', '!hasBegun ||', ''],
  [
    'a fast clock does not move the buffer',
    'pipeline/cut/buffer',
    'Math.min(msOf(times[row]), arrivals[row])',
    'msOf(times[row])',
  ],
  ['the oldest of the latest samples overflow', 'pipeline/latest/move-out', 'isFull() ? await', 'false ? await'],
  [
    'the last overflow wins among equal times',
    'store/latest/newest',
    'overflowKey(group, name)).reverse()',
    'overflowKey(group, name))',
  ],
  [
    'a delete reaches the overflows',
    'pipeline/latest/repair',
    'await repair.ofMovedOut(overflowKey(group, overflow));',
    '',
  ],
  ["a gone shard's log expires", 'pipeline/sweep/stage', 'await expireGoneLogs(context, logs);', ''],
  ["a listed shard's log does not expire", 'store/logs/gone-shards', '!listed.has(id)', 'true'],
];
