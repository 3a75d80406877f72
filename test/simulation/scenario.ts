// What a seed decides before the run starts: the configuration, the sizes of work, and the odds of each fault.
import { DAY_MS } from '../../lib/model/time/duration.js';

export const TOLERANCE_MS = 4000;
export const RAW_RETENTION_MS = 2 * DAY_MS;

/** Each starts just before something happens to its calendar. */
const CALENDARS = [
  ['UTC', '2025-12-31T23:59:40Z'],
  ['Asia/Kathmandu', '2026-02-28T23:59:45+05:45'],
  ['America/New_York', '2025-11-02T01:59:40-04:00'],
  ['Europe/Berlin', '2026-03-29T01:59:40+01:00'],
];
const LEVELS = ['1h..1y', '1h..1d', '1m..1h', '1s..1h', '1d..1M', '1M', '1m..1d'];
/** Each seed has at most one of these, which would otherwise hide each other. */
const TWISTS = [
  'none',
  'none',
  'none',
  'pause',
  'pause',
  'levels',
  'abandon',
  'buffer',
  'limits',
  'poison',
  'successor',
];
/** These end with a cure and a replay. */
export const MENDED = ['limits', 'poison', 'successor'];

const FAULT_ODDS = {
  crash: 0.004,
  lateWrite: 0.012,
  stall: 0.008,
  throttle: 0.006,
  conflict: 0.1,
  lostReply: 0.06,
  shortPage: 0.4,
  loseEvent: 0.3,
  doubleEvent: 0.3,
  delayEvent: 0.3,
  secondWorker: 0.3,
  lag: 0.12,
  redeliver: 0.2,
  regroup: 0.5,
  resend: 0.3,
  reshard: 0.08,
  coldStart: 0.4,
  backlog: 0.08,
  databaseDown: 0.05,
  newStream: 0.15,
};

export function drawScenario(dice) {
  const [timezone, start] = dice.pick(CALENDARS);
  const levels = dice.pick(LEVELS);
  const finest = levels.slice(0, 2);
  const retention = dice.chance(0.3)
    ? dice.pick([{ raw: '2d' }, { [finest]: '1d' }, { raw: '2d', [finest]: '1d', windows: '1d' }])
    : {};
  const tables = {
    windowed: {
      // Seconds make rows enough to split its files.
      window: dice.pick(['1m', '1s']),
      operations: ['count', 'sum', 'max'],
      from: { a: { x: { name: 'x' } } },
      postgres: dice.chance(0.3),
    },
    spells: {
      postgres: dice.chance(0.3),
      intervals: { stream: 'spell', key: 'id', start: 'start', end: 'end' },
      operations: ['sum'],
      from: { a: { x: { name: 'x' } } },
    },
  };
  const dataset = {
    timezone,
    duplicates: dice.pick(['replace', 'keep']),
    groups: dice.pick([1, 1, 2]),
    window: {
      period: dice.pick(['2s', '10s']),
      tolerance: `${TOLERANCE_MS}ms`,
      idle: '20m',
      late: dice.pick(['merge', 'merge', 'drop']),
    },
    rollups: { levels },
    retention,
    samples: dice.chance(0.35),
    tables: dice.chance(0.35) ? tables : {},
  };
  // Most faults show in a short history, and many short ones meet more of them than a few long ones would.
  const isLong = dice.chance(0.15);
  const faults = Object.fromEntries(
    Object.entries(FAULT_ODDS).map(([name, odds]) => [
      name,
      dice.chance(isLong ? 0.6 : 0.45) ? odds * dice.next() * 2 : 0,
    ]),
  );
  const size = () => dice.pick([6, 20, 1000]);
  const hasRetention = Object.keys(retention).length > 0;
  const twist = dice.pick(hasRetention ? ['none', 'lengthen'] : TWISTS);
  Object.assign(dataset, settingsFor(twist, dice, dataset));
  const deletes = ['none', 'pause', 'levels', 'limits', 'poison'].includes(twist) && dice.chance(0.35);
  return {
    config: {
      stream: { shards: dice.int(1, 3), batchingWindow: dice.pick(['0s', '1s', '5s']) },
      datasets: { default: dataset },
    },
    startMs: Date.parse(start),
    sizes: {
      key: 1,
      ...dice.pick([{}, { longLog: 0, logBytes: 0 }, { longLog: 2, logBytes: 1000 }]),
      entry: size(),
      cut: 3 * size(),
      part: size(),
      slice: size(),
      samplesFile: 2 * size(),
      streams: dice.pick([1, 200]),
      days: dice.pick([1, 64]),
      catalogue: dice.pick([0, 0, 500]),
      rowGroup: dice.pick([2, 1000]),
      sourceSet: dice.pick([1, 5, 1000]),
      rollupFile: dice.pick([2, 6, 1000]),
      smallFile: dice.pick([2, 1000]),
      silent: dice.pick([0, 0, 1000]),
      unindexedCuts: dice.pick([1, 16]),
      tableFile: dataset.tables === tables ? 4 * size() : 24,
    },
    faults: { ...faults, skewMs: dice.pick([0, 3000]), arrivalJitterMs: dice.pick([0, 20]) },
    readsParentsFirst: dice.chance(0.5),
    tables,
    sessions: dice.int(1, isLong ? 3 : 2),
    batches: isLong ? dice.int(3, 5) : dice.int(1, 2),
    hasRetention,
    twist,
    deletes,
    hasTags: dice.chance(0.5),
    resets: dice.chance(0.15),
    rebuilds: dice.chance(0.15),
    otherLevels: dice.pick(LEVELS),
  };
}

function settingsFor(twist, dice, { window, rollups }) {
  if (twist === 'abandon') return { abandonAfter: '30m' };
  if (twist === 'buffer' && rollups.levels !== '1M')
    return { duplicates: 'keep', tables: {}, buffer: { size: 0, older: dice.pick(['fold', 'drop']) } };
  return MENDED.includes(twist) ? { window: { ...window, late: 'merge' } } : {};
}
