// The viewer: reads the view from the URL, loads it, and draws it. Every control only changes the URL.
import type uPlot from 'uplot';
import { MillraceClient } from '../../client/client.js';
import { MillraceError } from '../../client/http.js';
import { messageOf } from '../../model/errors.js';
import type { SessionDetail, SessionInfo } from '../../model/replies.js';
import { formatMs } from '../../model/time/instants.js';
import { ALL_TIME, intersect, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { drawChart } from './chart.js';
import { byId, fillSelect } from './dom.js';
import { download, showChannels, showRejects } from './panels.js';
import { levelName, loadTrace, type Trace } from './trace.js';
import { fragmentOf, readView, type View } from './view.js';

const FOLLOW_MS = 2000;
const TOKEN_KEY = 'millrace-token';
const MOST_LISTED_SESSIONS = 5000;

interface Shown {
  readonly view: View & { readonly channels: readonly number[] };
  readonly session: SessionDetail;
  readonly span: Span;
  readonly zone: Zone;
  readonly traces: readonly Trace[];
}

let shown: Shown | undefined;
let plots: uPlot[] = [];
let latestLoad = 0;
let followTimer: ReturnType<typeof setTimeout> | undefined;

function clientOf(dataset?: string): MillraceClient {
  return new MillraceClient({
    url: location.origin + location.pathname,
    token: sessionStorage.getItem(TOKEN_KEY) ?? undefined,
    dataset,
    attempts: 3,
  });
}

function go(change: View): void {
  location.hash = fragmentOf({ ...shown?.view, ...readViewAfter(), ...change });
}

/** What the URL says, where that is ahead of what has been drawn. */
function readViewAfter(): View {
  return Object.fromEntries(Object.entries(readView()).filter(([, value]) => value !== undefined));
}

async function sessionsOf(client: MillraceClient): Promise<SessionInfo[]> {
  const sessions: SessionInfo[] = [];
  for await (const session of client.sessions()) if (sessions.push(session) === MOST_LISTED_SESSIONS) break;
  return sessions;
}

/** While following, a chosen span keeps its length and ends with the newest sample. */
function spanOf({ span, follows }: View, { start, end }: SessionInfo): Span {
  const to = (end ? Date.parse(end) : Date.now()) + 1;
  if (!span) return { from: Math.min(start ? Date.parse(start) : to, to - 1000), to };
  return follows ? { from: to - (span.to - span.from), to } : span;
}

async function load(view: View, isCurrent: () => boolean): Promise<Shown | undefined> {
  const datasets = await clientOf().datasets();
  const dataset = datasets.find(({ name }) => name === view.dataset) ?? datasets[0];
  const client = clientOf(dataset.name);
  const [sessions] = await Promise.all([sessionsOf(client), showRejects(client)]);
  const name = view.session ?? sessions[0]?.session;
  if (!isCurrent()) return undefined;
  fillSelect(
    byId('dataset'),
    datasets.map((each) => [each.name, each.name]),
    dataset.name,
  );
  fillSelect(
    byId('session'),
    sessions.map((each) => [each.session, `${each.session} (${each.state})`]),
    name,
  );
  if (name === undefined) return undefined;

  const detail = await client.session(name);
  const session = { ...detail, channels: detail.channels.filter(({ types }) => types.some((type) => type !== 'text')) };
  const channels = view.channels ?? session.channels.slice(0, 3).map(({ id }) => id);
  const [span, zone] = [spanOf(view, session), Zone.of(dataset.timezone)];
  const traces = await Promise.all(
    session.channels
      .filter(({ id }) => channels.includes(id))
      .map((channel) => loadTrace(client, name, channel, span, zone)),
  );
  return { view: { ...view, dataset: dataset.name, session: name, channels }, session, span, zone, traces };
}

function draw(): void {
  for (const plot of plots) plot.destroy();
  plots = [];
  for (const id of ['charts', 'level', 'range']) byId(id).replaceChildren();
  byId('title').textContent = shown?.session.session ?? 'No sessions yet';
  byId('hint').textContent = !shown
    ? 'Send some data, for example with millrace send.'
    : shown.traces.length > 0
      ? 'Drag across a chart to zoom in.'
      : 'Choose channels on the left.';
  byId('follow-label').hidden = shown?.session.state !== 'open';
  showChannels(shown?.session.channels ?? [], shown?.view.channels ?? [], (channels) => go({ channels }));
  if (!shown) return;
  const { span, zone, traces, view } = shown;
  byId<HTMLInputElement>('follow').checked = view.follows ?? false;
  byId('level').textContent = [...new Set(traces.map(({ per }) => levelName(per)))].join(' and ');
  byId('range').textContent =
    `${[span.from, span.to].map((ms) => formatMs(ms, zone).slice(0, 19).replace('T', ' ')).join(' to ')}, ${zone.name}`;
  plots = traces.map((trace) =>
    drawChart(byId('charts'), trace, { span, zone, onZoom: (zoomed) => go({ span: zoomed, follows: false }) }),
  );
}

async function refresh(): Promise<void> {
  const number = ++latestLoad;
  const isCurrent = (): boolean => number === latestLoad;
  const view = readView();
  clearTimeout(followTimer);
  document.body.ariaBusy = 'true';
  try {
    const loaded = await load(view, isCurrent);
    if (!isCurrent()) return;
    shown = loaded;
    byId('problem').hidden = true;
    draw();
  } catch (error) {
    if (!isCurrent()) return;
    if (error instanceof MillraceError && error.status === 401) askForToken();
    else Object.assign(byId('problem'), { hidden: false, textContent: messageOf(error) });
  }
  document.body.ariaBusy = 'false';
  if (view.follows && shown?.session.state === 'open') followTimer = setTimeout(refresh, FOLLOW_MS);
}

/** The token stays in this tab, and never goes into the URL. */
function askForToken(): void {
  byId('token-prompt').textContent = sessionStorage.getItem(TOKEN_KEY)
    ? 'That token was not accepted. Read token'
    : 'Read token';
  const dialog = byId<HTMLDialogElement>('sign-in');
  dialog.onclose = () => {
    sessionStorage.setItem(TOKEN_KEY, byId<HTMLInputElement>('token').value.trim());
    void refresh();
  };
  if (!dialog.open) dialog.showModal();
}

function zoomOut(): void {
  if (!shown) return;
  const { from, to } = shown.span;
  go({ span: intersect({ from: from - (to - from), to: to + (to - from) }, ALL_TIME) });
}

const chosenIn = (id: string): string => byId<HTMLSelectElement>(id).value;
byId('dataset').onchange = () => location.assign(fragmentOf({ dataset: chosenIn('dataset') }));
byId('session').onchange = () =>
  location.assign(fragmentOf({ dataset: chosenIn('dataset'), session: chosenIn('session') }));
byId('follow').onchange = () => go({ follows: byId<HTMLInputElement>('follow').checked });
byId('search').oninput = () =>
  showChannels(shown?.session.channels ?? [], shown?.view.channels ?? [], (channels) => go({ channels }));
byId('out').onclick = zoomOut;
byId('all').onclick = () => go({ span: undefined });
byId('download').onclick = () => download(shown?.traces ?? []);
window.onhashchange = refresh;
window.onresize = draw;
void refresh();
