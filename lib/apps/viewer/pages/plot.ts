// The channels of one session, or of several that are laid over each other.

import { wideNamesOf } from '../../../formats/wide-rows.js';
import { groupBy } from '../../../model/collections.js';
import type { ChannelInfo, SessionDetail } from '../../../model/replies.js';
import { tagTexts } from '../../../model/source.js';
import { SECOND_MS } from '../../../model/time/duration.js';
import type { Span } from '../../../model/time/span.js';
import { Zone } from '../../../model/time/zone.js';
import { counted } from '../../counts.js';
import { type ChartLine, colourAt, type Figure } from '../charts/figure.js';
import { firstSessions, remembered, sessionOf } from '../data/api.js';
import { drawnKindOf, extentOf, loadTrace } from '../data/trace.js';
import { byId } from '../dom.js';
import { type CommandLine, rangeFlags } from '../take-away/command.js';
import { wideCsv } from '../take-away/wide-csv.js';
import { recordChoice, type View } from '../view.js';
import { listText, sourceText, tagsText, withUnits } from '../wording.js';
import { showDetails } from './details.js';
import { howToSend } from './empty.js';
import { chosenSpan, type Shown, type Visit } from './page.js';
import { searchSessions, showChannels } from './pickers.js';
import { scaleNudges, showRuns } from './runs.js';

interface PlacedSession {
  readonly session: SessionDetail;
  readonly shiftMs: number;
}

interface ChannelLine extends ChartLine {
  readonly session: string;
  /** Absent where the run has none like it. */
  readonly channel?: ChannelInfo;
  /** In the run's own time. */
  readonly span: Span;
  readonly problem?: unknown;
}

/** Of the last view. The next session that is opened starts with the same channels. */
let previous: { readonly key: string; readonly channels: readonly ChannelInfo[] } | undefined;

export async function plotPage(visit: Visit): Promise<Shown> {
  const { view, client, zone } = visit;
  const name = view.session ?? (await firstSessions(client, {}, 1)).items[0]?.session;
  const key = JSON.stringify([client.dataset, name]);
  // Another session's boxes have other numbers.
  if (key !== previous?.key) showChannels([]);
  if (name === undefined) return howToSend(visit);
  recordChoice({ session: name });
  void searchSessions();
  showRuns({ ...view, session: name });

  const overlays = view.overlays ?? [];
  const [first, ...others] = await Promise.all(
    [name, ...overlays.map(({ session }) => session)].map((each) => sessionOf(client, each)),
  );
  const channels = chosenChannels(view, first);
  previous = { key, channels };
  if (!view.channels && channels.length > 0) recordChoice({ channels: channels.map(({ id }) => id) });
  showChannels(first.channels);

  const originMs = extentOf(first).from;
  const runs = [first, ...others].map((session, index) => ({
    session,
    shiftMs: originMs - extentOf(session).from + (overlays[index - 1]?.offsetMs ?? 0),
  }));
  const span = spanOf(view, runs);
  scaleNudges(span);
  const rows = await Promise.all(
    channels.map((channel) => Promise.all(runs.map((run) => lineOf(visit, run, channel, span, others.length > 0)))),
  );
  const lines = rows.flat();
  const present = lines.filter(({ channel }) => channel);
  const isOpen = runs.some(({ session }) => session.state === 'open');
  const axis = { span, zone, originMs: others.length > 0 ? originMs : undefined };
  const names = runs.map(({ session }) => session.session);
  byId('follow-label').hidden = !isOpen;
  return {
    ...axis,
    title: listText(names),
    subject: [names.join('-vs-'), channels.map(({ field }) => field).join('-')],
    figures: figuresOf(channels, rows, names, view.layout === 'one'),
    content: others.length > 0 ? [] : showDetails(first, client.dataset),
    hint: channels.length > 0 ? undefined : 'Choose channels to plot.',
    problem: lines.find(({ problem }) => problem)?.problem,
    isLive: view.follows && isOpen,
    csv: present.length > 0 ? () => wideCsv(present, axis) : undefined,
    commands: commandsOf(lines),
  };
}

function chosenChannels({ channels: ids }: View, { channels }: SessionDetail): ChannelInfo[] {
  if (ids) return channels.filter(({ id }) => ids.includes(id));
  const carried = [...new Set(previous?.channels.flatMap((channel) => counterpartIn(channels, channel) ?? []))];
  const drawable = channels.filter((channel) => drawnKindOf(channel) !== 'text');
  return carried.length > 0
    ? carried.sort((a, b) => a.id - b.id)
    : (drawable.length > 0 ? drawable : channels).slice(0, 3);
}

/** The same channel, or else the only one with its stream and field: the tags of two runs may name two cars. */
function counterpartIn(channels: readonly ChannelInfo[], wanted: ChannelInfo): ChannelInfo | undefined {
  const alike = channels.filter(({ stream, field }) => field === wanted.field && stream === wanted.stream);
  const tags = JSON.stringify(wanted.tags);
  return alike.length === 1 ? alike[0] : alike.find((channel) => JSON.stringify(channel.tags) === tags);
}

/** While following, a chosen span keeps its length and ends with the newest sample. */
function spanOf(view: View, runs: readonly PlacedSession[]): Span {
  const extents = runs.map(({ session }) => extentOf(session));
  const { from } = extents[0];
  const ends = extents.map((extent) => from + extent.to - extent.from);
  const chosen = chosenSpan(view);
  if (!chosen) return { from: Math.min(from, Math.max(...ends) - SECOND_MS), to: Math.max(...ends) };
  if (!view.follows || view.last) return chosen;
  const to = ends.find((_, index) => runs[index].session.state === 'open') ?? ends[0];
  return { from: to - (chosen.to - chosen.from), to };
}

async function lineOf(
  visit: Visit,
  run: PlacedSession,
  wanted: ChannelInfo,
  shown: Span,
  isCompared: boolean,
): Promise<ChannelLine> {
  const { client, dataset } = visit;
  const { session, shiftMs } = run;
  const channel = counterpartIn(session.channels, wanted);
  const span = { from: Math.floor(shown.from - shiftMs), to: Math.ceil(shown.to - shiftMs) };
  const [, column] = wideNamesOf([channel ?? wanted]);
  const line = {
    label: '',
    column: isCompared ? `${session.session}/${column}` : column,
    units: (channel ?? wanted).units,
    trace: { kind: drawnKindOf(wanted), points: [] },
    session: session.session,
    channel,
    span,
    shiftMs,
  };
  if (!channel) return { ...line, absence: 'not in this run' };
  try {
    const trace = await remembered(['trace', dataset.name, session.session, channel.id, span], () =>
      loadTrace({ client, session, channel, zone: Zone.of(dataset.timezone) }, span),
    );
    return { ...line, trace };
  } catch (problem) {
    return { ...line, absence: 'could not be loaded', problem };
  }
}

function figuresOf(
  channels: readonly ChannelInfo[],
  rows: readonly (readonly ChannelLine[])[],
  runs: readonly string[],
  isOnePlot: boolean,
): Figure[] {
  const isCompared = runs.length > 1;
  const sources = new Set(channels.map(sourceText));
  const stacked = channels.map((channel, row): Figure => {
    const { field, description = field, units } = channel;
    const lines = rows[row].map((line, index) => {
      const drawn = line.channel ?? channel;
      const otherTags = tagsText(drawn.tags) === tagsText(channel.tags) ? '' : tagsText(drawn.tags);
      const parts = isOnePlot
        ? [isCompared ? runs[index] : '', sources.size > 1 ? sourceText(drawn) : otherTags, field]
        : isCompared
          ? [runs[index], otherTags]
          : [field];
      const colour = colourAt(isOnePlot ? row * runs.length + index : isCompared ? index : row);
      return { ...line, label: parts.filter(Boolean).join(' · '), colour };
    });
    return { title: withUnits(description, units), subtitle: sourceText(channel), lines };
  });
  if (!isOnePlot || stacked.length < 2) return stacked;
  const titles = [...new Set(stacked.map((figure) => figure.title))];
  const title = titles.length > 3 ? counted(channels.length, 'channel') : listText(titles);
  return [
    { title, subtitle: sources.size > 1 ? '' : stacked[0].subtitle, lines: stacked.flatMap(({ lines }) => lines) },
  ];
}

/** One for each source and level. */
function commandsOf(lines: readonly ChannelLine[]): CommandLine[] {
  const present = lines.flatMap(({ channel, ...line }) => (channel && !line.problem ? [{ ...line, channel }] : []));
  const groups = groupBy(present, ({ session, channel, trace }) =>
    JSON.stringify([session, channel.stream, channel.tags, trace.per, trace.per && trace.kind]),
  );
  return [...groups.values()].map((members) => {
    const [{ session, channel, trace, span }] = members;
    const { per, kind } = trace;
    const filters = {
      session,
      stream: channel.stream,
      tag: tagTexts(channel.tags),
      field: members.map((line) => line.channel.field),
      // A query gives only the buckets that start in its range.
      ...rangeFlags({
        from: Math.min(span.from, ...members.map((line) => line.trace.points[0]?.ms ?? span.from)),
        to: span.to,
      }),
    };
    if (!per) return { words: ['samples'], flags: { ...filters, layout: 'wide' } };
    const booleans = kind === 'boolean' || undefined;
    return { words: ['query'], flags: { ...filters, per, stats: 'avg,min,max', booleans } };
  });
}
