// The viewer: reads the view from the URL, has its page load it, and draws it. Every control only changes the URL.
import { InputError, messageOf, quote } from '../../model/errors.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { Board, levelsOf } from './charts/board.js';
import { countSetAside, listenToControls, showControls } from './controls.js';
import { clientOf, forgetReplies, remembered, TOKEN_KEY } from './data/api.js';
import { byId, type Choice, fillSelect, refill } from './dom.js';
import { fleetPage } from './pages/fleet.js';
import { latestPage } from './pages/latest.js';
import type { Screen, Shown, Visit } from './pages/page.js';
import { forgetSessionSearch, listenToPickers } from './pages/pickers.js';
import { plotPage } from './pages/plot.js';
import { rejectsPage } from './pages/rejects.js';
import { sessionsPage } from './pages/sessions.js';
import { tablesPage } from './pages/tables.js';
import { listenToRangeControls, moveTo, showRange, showRangeChoice } from './range-controls.js';
import { askForToken, needsToken } from './sign-in.js';
import { offerToTakeAway } from './take-away/buttons.js';
import { readView, recordChoice, type View, watchView } from './view.js';

const PAGES = new Map<string, Screen>([
  ['plot', plotPage],
  ['sessions', sessionsPage],
  ['fleet', fleetPage],
  ['latest', latestPage],
  ['tables', tablesPage],
  ['rejects', rejectsPage],
]);
const FOLLOW_MS = 2000;

const board = new Board(byId('charts'), moveTo);
let loading = new AbortController();
let followTimer: ReturnType<typeof setTimeout> | undefined;
let shown: Shown | undefined;
let shownPlace = '';

async function visitOf(view: View, signal: AbortSignal): Promise<Visit> {
  const datasets = await remembered(['datasets'], () => clientOf(undefined, signal).datasets());
  const name = view.dataset ?? datasets[0].name;
  const names = datasets.map((each) => each.name);
  fillSelect('dataset', names, name);
  const dataset = datasets.find((each) => each.name === name);
  if (!dataset) throw new InputError(`There is no dataset ${quote(name)}.`);
  recordChoice({ dataset: name });
  void countSetAside(name);
  const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const ofDataset: Choice = ['', `${dataset.timezone} (dataset)`];
  fillSelect('zone', [ofDataset, ['browser', `${browserZone} (browser)`]], view.zone);
  const zone = Zone.of(view.zone === 'browser' ? browserZone : dataset.timezone);
  return { view, client: clientOf(name, signal), dataset, zone };
}

function draw(next?: Shown, visit?: Visit): void {
  shown = next;
  const { title = '', figures = [], content = [], hint = '', span, originMs } = next ?? {};
  byId('title').textContent = title;
  byId('hint').textContent = hint;
  byId('level').textContent = levelsOf(figures);
  document.body.classList.toggle('bare', next?.isBare ?? false);
  byId('keys').hidden = figures.length === 0;
  showRange(visit && { span, originMs, zone: visit.zone });
  board.show(figures, visit && span && { span, originMs, zone: visit.zone });
  refill(byId('content'), content);
  offerToTakeAway(next, visit, board);
}

function showProblem(problem: unknown): void {
  byId('problem').hidden = problem === undefined;
  byId('problem-text').textContent = problem === undefined ? '' : messageOf(problem);
  if (!needsToken(problem)) return;
  const prompt = sessionStorage.getItem(TOKEN_KEY) ? 'That token was not accepted. Read token' : 'Read token';
  void askForToken(prompt).then((isGiven) => isGiven && reload());
}

function showLoading(isLoading: boolean): void {
  byId('main').ariaBusy = String(isLoading);
  byId('loading').textContent = isLoading ? 'Loading…' : '';
}

async function refresh(isFollowing = false): Promise<void> {
  loading.abort();
  loading = new AbortController();
  clearTimeout(followTimer);
  const [{ signal }, view, startMs] = [loading, readView(), Date.now()];
  const page = view.page && PAGES.has(view.page) ? view.page : 'plot';
  const placeOf = ({ dataset, session }: View): string => JSON.stringify([page, dataset, page === 'plot' && session]);
  // What is drawn stays while more of the same is loaded, but must not pass for something else.
  if (placeOf(view) !== shownPlace) draw();
  showControls(view, page);
  showRangeChoice(view);
  showLoading(!isFollowing);
  let problem: unknown;
  try {
    const visit = await visitOf(view, signal);
    const next = await PAGES.get(page)?.(visit);
    if (signal.aborted) return;
    draw(next, visit);
    problem = next?.problem;
  } catch (error) {
    if (signal.aborted) return;
    if (!isFollowing) draw();
    problem = error;
  }
  shownPlace = placeOf(readView());
  showControls(readView(), page);
  showProblem(problem);
  showLoading(false);
  if ((shown?.isLive || view.last) && !needsToken(problem))
    followTimer = setTimeout(follow, restMs(Date.now() - startMs, view.last ? shown?.span : undefined));
}

/** A view that is slow to load, or whose range takes long to move by a pixel, is followed less often. */
function restMs(loadMs: number, { from, to }: Span = { from: 0, to: 0 }): number {
  return Math.min(MINUTE_MS, Math.max(FOLLOW_MS, 10 * loadMs, (to - from) / 2000));
}

function follow(): void {
  // Drawing again would take the text from under someone who is copying it.
  const isCopying = getSelection()?.type === 'Range' && byId('content').contains(getSelection()?.anchorNode ?? null);
  if (document.hidden || isCopying) followTimer = setTimeout(follow, FOLLOW_MS);
  else {
    forgetReplies(shown?.isBare ? undefined : ['session', 'sessions', 'trace', 'latest', 'fleet']);
    void refresh(true);
  }
}

function reload(): void {
  forgetReplies();
  forgetSessionSearch();
  void refresh();
}

listenToControls();
listenToRangeControls();
listenToPickers();
byId('retry').onclick = reload;
byId('reload').onclick = reload;
watchView(() => refresh());
void refresh();
