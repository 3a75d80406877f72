// Seeded statements about a set of data. They keep clear of the differences that docs/influxql.md lists.
import { seededRandom } from '../../examples/random.js';

const MERGING = ['count', 'sum', 'mean', 'min', 'max', 'first', 'last', 'spread', 'stddev'];
const TRANSFORMS = ['derivative', 'non_negative_derivative', 'difference', 'non_negative_difference', 'cumulative_sum'];
const ZONES = ['Europe/Berlin', 'America/New_York', 'Asia/Kathmandu', 'UTC'];

export function statementAbout(data, seed) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const maybe = (chance, text) => (random() < chance ? text : '');
  const { from, numbers, others, tags } = pick(data.measurements);
  const keys = Object.keys(tags);
  const number = () => `"${pick(numbers)}"`;
  const any = () => `"${pick([...numbers, ...others])}"`;

  const comparison = () => {
    const key = pick(keys);
    const [a, b] = [pick(tags[key]), pick(tags[key])];
    return pick([
      `"${key}"${maybe(0.5, '::tag')} ${pick(['=', '=', '!=', '<>'])} '${a}'`,
      `"${key}" ${pick(['=~', '!~'])} /^(${[a, b].map((each) => each.replace('.', '\\.')).join('|')})$/`,
      `"${key}" =~ /(?i)${a.slice(0, 1).toUpperCase() || '.'}/`,
      `${number()}${maybe(0.2, ' * 2')} ${pick(['>', '<=', '!='])} ${Math.floor(60 * random() ** 3)}`,
      others.includes('s') ? pick(["s = 'on'", 's =~ /f/', "s != 'off'", 'ok = true']) : `${number()} >= 0`,
    ]);
  };
  const condition = (depth) =>
    depth > 0 && random() < 0.35
      ? `(${condition(depth - 1)} ${pick(['AND', 'OR'])} ${condition(depth - 1)})`
      : comparison();
  const length = data.toMs - data.fromMs;
  const grain = pick([1, 1000, length > 1e9 ? 3_600_000 : 10_000]);
  const start = data.fromMs + length * (random() - 0.1);
  const [fromMs, toMs] = [start, start + length * (0.02 + random() ** 3)].map((ms) => Math.round(ms / grain) * grain);
  const instant = (ms) => pick([`${ms}ms`, `'${new Date(ms).toISOString()}'`, `${ms}000000`, `${ms + 60_000}ms - 1m`]);
  const range = `time ${pick(['>=', '>'])} ${instant(fromMs)} AND time ${pick(['<=', '<'])} ${instant(toMs)}`;
  const where = `WHERE ${maybe(0.5, `${condition(2)} AND `)}${range}`;

  const interval = pick(data.intervals);
  const zone = maybe(['90m', '2h'].includes(interval) ? 0 : 0.3, `tz('${pick(ZONES)}')`);
  const time = `time(${interval}${maybe(0.2, `, ${pick(['6h', '-15m', '7s'])}`)})`;
  const someTags = () => pick([[], [], [`"${pick(keys)}"`], ['*'], keys.slice(0, 2).map((key) => `"${key}"`)]);
  const groupBy = (dimensions) => (dimensions.length > 0 ? `GROUP BY ${dimensions.join(', ')}` : '');
  // Where series share times or values, InfluxDB's choice among them is not fixed.
  const apart = () => (data.hasTies ? ['*'] : someTags());
  const fill = () => maybe(0.7, `fill(${pick(['null', 'none', 'previous', 'linear', '0', '-1.5'])})`);
  const order = maybe(0.2, 'ORDER BY time DESC');
  const limit = maybe(0.25, `LIMIT ${3 + Math.floor(9 * random())} ${maybe(0.4, 'OFFSET 2')}`);
  const slimit = maybe(0.1, `SLIMIT 2 ${maybe(0.5, 'SOFFSET 1')}`);
  const aggregate = () =>
    pick([
      `${pick(MERGING)}(${number()})`,
      `${pick(MERGING)}(${number()})`,
      `${pick(['median(#)', 'percentile(#, 90)', 'percentile(#, 52.5)', 'count(distinct(#))']).replace('#', number())}`,
    ]);
  const inner = () => aggregate().replace('stddev', 'mean');
  const transform = (of) =>
    pick([
      `${pick(TRANSFORMS)}(${of})`,
      `${pick(TRANSFORMS.slice(0, 2))}(${of}, ${pick(['1s', '1h'])})`,
      `moving_average(${of}, ${pick([2, 3, 5])})`,
      `elapsed(${of}, 1s)`,
    ]);
  const dressed = (term) =>
    pick([
      term(),
      term(),
      `${term()} AS "v"`,
      `${term()} * 2 - 1`,
      `${term()} / ${term()}`,
      `${term()}, floor(${term()})`,
    ]);
  const ofAny = () => `${pick(['count', 'first', 'last'])}(${any()})`;
  const source = `FROM ${pick(from)} ${where}`;
  const tail = `${order} ${limit} ${slimit} ${zone}`;
  const few = `${pick(['top', 'bottom'])}(${number()}, ${maybe(data.hasTies ? 0 : 0.4, `"${pick(keys)}", `)}3)`;

  const forms = [
    () => `${dressed(aggregate)} ${source} ${groupBy([time, ...someTags()])} ${fill()} ${tail}`,
    () => `${dressed(aggregate)} ${source} ${groupBy([time, ...someTags()])} ${fill()} ${tail}`,
    () => `${ofAny()}, ${aggregate()} ${source} ${groupBy([time, ...someTags()])} ${fill()} ${tail}`,
    () => `${pick(MERGING)}(${pick(['*', '/e/'])}) ${source} ${groupBy([time, ...someTags()])} ${fill()} ${tail}`,
    () => `mean(${number()}), ${aggregate()} ${source} ${groupBy(someTags())} ${tail}`,
    () => `${pick([`${pick(MERGING)}(${number()})`, ofAny()])} ${source} ${groupBy(apart())} ${tail}`,
    () => `${pick(['max', 'min', 'first', 'last'])}(${number()}), ${any()}, "${keys[0]}" ${source} ${groupBy(apart())}`,
    () => `${dressed(() => transform(aggregate()))} ${source} ${groupBy([time, ...someTags()])} ${fill()} ${tail}`,
    () => `${transform(number())} ${source} ${groupBy(apart())} ${tail}`,
    () => `${pick(['*', `${any()}, "${keys[0]}"`, dressed(number), '/^[ex]/'])} ${source} ${groupBy(apart())} ${tail}`,
    () => `${few} ${source} ${groupBy([...(random() < 0.5 ? [time] : []), ...apart()])} ${order} ${zone}`,
    () => `distinct(${any()}) ${source} ${groupBy([...(random() < 0.5 ? [time] : []), ...someTags()])} ${zone}`,
    () =>
      `integral(${number()}${maybe(0.5, ', 1h')}) ${source} ${groupBy([...(random() < 0.7 ? [time] : []), ...apart()])} ${zone}`,
    () =>
      `${pick(['sum', 'mean', 'max', 'count'])}(v) FROM (SELECT ${pick([inner(), transform(inner())])} AS v ${source} GROUP BY ${time}, *) WHERE ${range} ${groupBy([time, ...someTags()])} ${fill()}`,
    () =>
      `${pick(['*', 'v * 2'])} FROM (SELECT ${aggregate()} AS v FROM ${pick(from)} GROUP BY ${time}, "${keys[0]}") WHERE ${maybe(0.5, 'v > 3 AND ')}${range} ${groupBy(someTags())}`,
    () => `mean(v), max(v) FROM (SELECT ${inner()} AS v ${source} GROUP BY ${time}, *) ${groupBy(someTags())}`,
    () =>
      `sum(v) FROM (SELECT ${inner()} AS v ${source} GROUP BY ${time}, * ${fill()}) WHERE ${range} GROUP BY ${time}, *`,
    () =>
      `${pick(MERGING)}(v) FROM (SELECT ${number()} + 1 AS v ${source}) WHERE ${range} ${groupBy([time, ...someTags()])} ${fill()}`,
  ];
  return `SELECT ${pick(forms)()}`.replace(/ +/g, ' ').trim();
}
