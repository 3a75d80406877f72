// One field over all sessions, grouped or combined.

import type { AggregateQuery } from '../../../client/client.js';
import { getOrAdd } from '../../../model/collections.js';
import { InputError } from '../../../model/errors.js';
import type { AggregateSeries } from '../../../model/replies.js';
import { ALIASES, type Combination, NAMED_STATISTICS, type StatisticName } from '../../../model/statistics/names.js';
import { bucketAt, parsePeriod } from '../../../model/time/calendar.js';
import type { Span } from '../../../model/time/span.js';
import { Zone } from '../../../model/time/zone.js';
import { counted } from '../../counts.js';
import { type ChartLine, COLOUR_COUNT, colourAt } from '../charts/figure.js';
import { firstSessions, remembered } from '../data/api.js';
import { lengthOfPeriod, periodFor } from '../data/periods.js';
import { merged, totalsOfValue } from '../data/totals.js';
import { extentOf, type TracePoint } from '../data/trace.js';
import { byId, type Choice, fillSelect } from '../dom.js';
import { rangeFlags } from '../take-away/command.js';
import { wideCsv } from '../take-away/wide-csv.js';
import { recordChoice } from '../view.js';
import { tagsText, withUnits } from '../wording.js';
import { howToSend, whyEmpty } from './empty.js';
import { fieldsOf, offerFields } from './fields.js';
import { chosenSpan, type Shown, type Visit } from './page.js';

const MOST_BUCKETS = 400;
const MOST_BUCKETS_BY_SESSION = 100;
const MOST_POINTS = 400_000;
const STATISTICS = [
  ...NAMED_STATISTICS.filter((name) => !Object.hasOwn(ALIASES, name)),
  ...['p1', 'p5', 'p25', 'p75', 'p95', 'p99', 'p99.9'],
];

export async function fleetPage(visit: Visit): Promise<Shown> {
  const { view, client, dataset, zone } = visit;
  const [fields, span] = await Promise.all([fieldsOf(visit), chosenSpan(view) ?? extentOfDataset(visit)]);
  const { stream, field } = view.field ? view : (fields.find(({ kind }) => kind === 'number') ?? fields[0] ?? {});
  if (field === undefined || !span) return howToSend(visit);
  recordChoice({ stream, field });
  const known = fields.find((each) => each.stream === stream && each.field === field);
  const { by, combine, stat = known?.kind === 'text' ? 'distinctCount' : 'avg', per = autoPeriod(visit, span) } = view;
  const plain = (name: string): Choice => [name, name];
  offerFields(fields, { stream, field });
  fillSelect('stat', STATISTICS.map(plain), stat);
  fillSelect('by', [['', 'Nothing'], ...['session', ...(known?.tagNames ?? [])].map(plain)], by);

  const range = rangeFlags({
    from: bucketAt(Zone.of(dataset.timezone), parsePeriod(per), span.from).from,
    to: span.to,
  });
  const common = { stream, field, per, ...range, booleans: known?.kind === 'boolean' || undefined };
  const query = { ...common, stats: [stat as StatisticName], groupBy: by ? [by] : [], combine: combine as Combination };
  const groups = await remembered(['fleet', dataset.name, query], () => pointsByGroup(visit, query));
  const units = unitsOf(stat, known?.units);
  const lines = ranked(groups, per, view.rank === 'lowest').map((line) => ({ ...line, units }));
  const isCrowded = lines.length > COLOUR_COUNT;
  byId('rank-label').hidden = !isCrowded;
  const how = combine ? `${combine} of each channel's ${stat}` : `${stat} of all samples`;
  const subtitle = [
    how,
    by && `by ${by}`,
    isCrowded && `the ${COLOUR_COUNT} ${view.rank ?? 'highest'} of ${counted(lines.length, 'line')} in colour`,
  ];
  const title = withUnits(known?.description ?? field, units);
  return {
    title: `${field} in all sessions`,
    subject: ['fleet', field, stat, by ?? ''],
    span,
    figures: [{ title, subtitle: subtitle.filter(Boolean).join(', '), lines }],
    hint: lines.length > 0 ? undefined : await whyEmpty(client, { stream, field, per, ...range }),
    csv: () => wideCsv(lines, { span, zone }),
    commands: [{ words: ['query'], flags: { ...common, stats: stat, 'group-by': by ?? '', combine } }],
  };
}

async function extentOfDataset({ client }: Visit): Promise<Span | undefined> {
  const [first, last] = await Promise.all(['start:asc', 'end:desc'].map((sort) => firstSessions(client, { sort }, 1)));
  return first.items[0] && extentOf({ start: first.items[0].start, end: last.items[0]?.end });
}

/** The finest stored level, if that gives enough buckets: anything finer reads every session's raw samples. */
function autoPeriod({ view, dataset }: Visit, span: Span): string {
  const per = periodFor(span, view.by === 'session' ? MOST_BUCKETS_BY_SESSION : MOST_BUCKETS);
  const [level = per] = dataset.levels;
  const isLevelEnough =
    lengthOfPeriod(level) > lengthOfPeriod(per) && span.to - span.from >= 20 * lengthOfPeriod(level);
  return isLevelEnough ? level : view.combine ? periodFor(span, MOST_BUCKETS_BY_SESSION) : per;
}

async function pointsByGroup({ client }: Visit, query: AggregateQuery): Promise<Map<string, TracePoint[]>> {
  const groups = new Map<string, TracePoint[]>();
  let count = 0;
  for await (const page of client.seriesPages(query)) {
    for (const series of page.series) {
      const values = series[query.stats?.[0] ?? 'avg'] ?? [];
      const points = getOrAdd(groups, nameOf(series, query), () => []);
      for (const [index, time] of series.start.entries()) {
        const [value, channels] = [values[index], series.channels?.[index]];
        const text = channels === undefined ? undefined : counted(channels, 'channel');
        if (typeof value === 'number') points.push({ time, ms: Date.parse(time), text, ...totalsOfValue(value) });
      }
      count += values.length;
    }
    if (count > MOST_POINTS)
      throw new InputError('That is too much to draw. Choose longer buckets or a shorter range, or group by a tag.');
  }
  return groups;
}

function nameOf({ session, stream, tags }: AggregateSeries, { groupBy = [], stream: chosen }: AggregateQuery): string {
  const name = session ?? (tagsText(tags) || (groupBy.length > 0 ? `no ${groupBy[0]}` : 'all sessions'));
  return chosen === undefined ? `${stream} · ${name}` : name;
}

/** Where there are more lines than colours, those with the highest or lowest mean get them. */
function ranked(groups: ReadonlyMap<string, TracePoint[]>, per: string, isLowestFirst: boolean): ChartLine[] {
  const lines = [...groups.keys()].sort().map((label) => {
    const points = groups.get(label) ?? [];
    const trace = { kind: 'number', per, points, totals: merged(points) } as const;
    return { label, column: label, trace, shiftMs: 0, isStatistic: true };
  });
  const rankOf = ({ trace: { totals } }: ChartLine): number =>
    totals ? totals.avg * (isLowestFirst ? 1 : -1) : Number.MAX_VALUE;
  if (lines.length > COLOUR_COUNT) lines.sort((a, b) => rankOf(a) - rankOf(b));
  return lines.map((line, index) => ({ ...line, colour: index < COLOUR_COUNT ? colourAt(index) : undefined }));
}

function unitsOf(stat: string, units?: string): string | undefined {
  if (!units || ['count', 'distinctCount', 'coverage'].includes(stat)) return undefined;
  return stat === 'integral' ? `${units}·s` : stat.startsWith('variance') ? `(${units})²` : units;
}
