import { afterAll, expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { launchBrowser, openViewer, until } from '../support/browser.js';
import { MILLRACE, mustRun } from '../support/processes.js';
import { gateway, handlerOf } from '../support/servers/gateway.js';
import { AWKWARD, at, MARKUP, post, secondsOf, send, server, T0, yearValue } from '../support/servers/viewer-server.js';
import { largeStore } from './large-store.js';

const browser = await launchBrowser();
afterAll(() => browser.close());

const open = (fragment, options) => openViewer(browser, server.url, fragment, { token: 'r', ...options });

test('it asks for a token, and draws lines with a band and a gap', async () => {
  const { page, shows, inkAt, view, visit, signIn } = await open({}, { token: undefined });
  await signIn('wrong');
  await shows('#token-prompt', 'not accepted');
  await signIn('r');
  await shows('#level', '3-hour buckets');
  await shows('figcaption', 'AC power (kW)');
  // The example's logger is off around 8.5 days before its end, and on a day later.
  expect([await inkAt(36.5 / 45.75), (await inkAt(38.5 / 45.75)) > 0]).toEqual([0, true]);
  expect(await view()).toEqual({ dataset: 'default', session: 'solar-plant', channels: '0.1.2' });

  await visit('session=trial-1&over=trial-2&offset=-20000&over=trial-3&offset=10000&channels=0.1');
  await shows('#title', 'trial-1, trial-2 and trial-3');
  if (process.env.SCREENSHOT)
    await page.screenshot({ path: process.env.SCREENSHOT, clip: { x: 0, y: 0, width: 1280, height: 814 } });
});

test("it zooms from a year to raw samples, in the dataset's zone, keeps the view in the URL, and downloads it", async () => {
  const viewer = await open({ dataset: 'other', session: 'year' });
  const { page, shows, download } = viewer;
  await shows('#level', '12-hour buckets');
  await shows('#range', '2025-01-01 05:30:00 to 2026-01-01 05:15:00, +05:30');
  await viewer.drag(0.3, 0.55);
  await shows('#level', '3-hour buckets');
  await viewer.drag(0.5, 0.55);
  await shows('#level', 'raw samples');
  const range = await page.textContent('#range');
  await page.reload();
  await shows('#range', range);

  const { name, lines } = await download();
  const [time, value] = lines[1].split(',');
  expect([lines[0], Number(value)]).toEqual(['time,m.v', yearValue((Date.parse(time) / 1000 - 1_735_689_600) / 900)]);
  expect(name).toMatch(/^other_year_v_2025-06-\d\d-\d{6}\.csv$/);
  const picture = await download('#picture');
  expect([picture.name, picture.bytes.toString('latin1', 1, 4)]).toEqual([name.replace('csv', 'png'), 'PNG']);
  await page.goBack();
  await shows('#level', '3-hour buckets');
  await page.uncheck('#channel-0');
  await shows('#hint', 'Choose channels');
});

test("a released link opens, its statistics leave out what its buckets have beyond the range, and it takes the browser's zone", async () => {
  const { page, shows, rows } = await open(
    'dataset=other&session=year&channels=0&from=2025-02-01T01%3A10%3A00.000Z&to=2025-04-01T01%3A10%3A00.000Z',
  );
  await shows('#level', '3-hour buckets');
  // From 01:15 on day 31 to 01:00 on day 90.
  const values = upTo(59 * 96).map((row) => yearValue(31 * 96 + 5 + row));
  const mean = values.reduce((a, b) => a + b) / values.length;
  const deviation = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1));
  const [[, , ...figures]] = await rows('.legend');
  expect(figures.map((text) => Number(text.replace(',', '')))).toEqual(
    [Math.min(...values), mean, Math.max(...values), deviation, values.length].map((each) => expect.closeTo(each, 3)),
  );
  await page.selectOption('#zone', 'browser');
  await shows('#range', '2025-01-31 20:10:00 to 2025-03-31 20:10:00, America/Lima');
});

test('boxes that are ticked while replies are on their way all stay, and it shows that it is loading', async () => {
  const { page, shows, loaded, view } = await open({ dataset: 'other', session: 'a', channels: '' });
  await loaded();
  let answer;
  const answered = new Promise((resolve) => {
    answer = resolve;
  });
  await page.route('**/v1/**', (route) => answered.then(() => route.continue()).catch(() => {}));
  for (const id of upTo(4)) await page.check(`#channel-${id}`);
  await shows('[role=status]', 'Loading');
  answer();
  await loaded();
  expect([
    (await view()).channels,
    await page.locator('figure').count(),
    await page.textContent('[role=status]'),
  ]).toEqual(['0.1.2.3', 4, '']);
  await page.selectOption('#layout', 'one');
  await until(() => page.locator('figure').count()).toBe(1);
  expect(await page.locator('.legend tbody th').allTextContents()).toEqual(['v', 'w', 'x', 'y']);
});

test('a channel that fails says why, spares the others, and can be tried again', async () => {
  const refuse = (route) => route.fulfill({ status: 503, json: { error: { code: 'busy', message: 'too busy' } } });
  const { page, shows, rows } = await open(
    { dataset: 'other', session: 'a', channels: '0.1' },
    { prepare: (tab) => tab.route(/field=w/, refuse) },
  );
  await shows('#problem', 'too busy');
  expect((await rows('.legend')).map((row) => row.at(-1))).toEqual(['101', 'could not be loaded']);
  await page.unrouteAll();
  await page.click('#retry');
  await until(async () => (await rows('.legend')).map((row) => row.at(-1))).toEqual(['101', '101']);
  expect(await page.isVisible('#problem')).toBe(false);
});

test("a session that is too large for one reply is read in pages, and not from the stack's bucket", async () => {
  const prepare = async (tab) => {
    await tab.route(/sessions\/a$/, (route) => route.fulfill({ status: 303, headers: { Location: '/bucket' } }));
    await tab.route(/a\/channels/, (route) =>
      route.continue({
        url: route
          .request()
          .url()
          .replace(/channels\??/, 'channels?limit=3&'),
      }),
    );
  };
  const { page, loaded } = await open({ dataset: 'other', session: 'a', channels: '' }, { prepare });
  await loaded();
  expect(await page.locator('#channels label').allTextContents()).toEqual(['v ', 'w ', 'x ', 'y ']);
});

test('runs are laid over each other by the time since their start, with a shared cursor and an offset', async () => {
  const { page, shows, rows, pointAt, download, view, loaded } = await open({
    dataset: 'other',
    session: 'a',
    channels: '0.1',
  });
  await page.check('#pick-b');
  await shows('#range', "0:00 to 1:40 since each run's start");
  await pointAt(0.3);
  const valuesAtCursor = async () => (await rows('.legend')).map((row) => row[1]);
  expect(await valuesAtCursor()).toEqual(['30', '60', '1', '']);
  await shows('.legend', 'not in this run');
  await page.fill('#offset-0', '8');

  for (const _ of upTo(2)) await page.click('#later-0');
  await loaded();
  await pointAt(0.3);
  expect([await valuesAtCursor(), (await view()).offset]).toEqual([['30', '40', '1', ''], '10000']);
  const { lines } = await download();
  expect([lines[0], lines[31]]).toEqual(['seconds,a/m.v{car=1},b/m.v{car=2},a/m.w{car=1}', '30,30,40,1']);
});

test('booleans are steps that hold from before the range, text is events, and irregular data is a line', async () => {
  const { shows, rows, pointAt, inkAt, visit, download } = await open({
    dataset: 'other',
    session: 'valve',
    channels: '0.1',
  });
  await shows('.legend', '3 events');
  await pointAt(0.21);
  expect((await rows('.legend')).map((row) => row[1])).toEqual(['true', 'fired']);
  // A step is upright, where a slope would have little ink in any one column.
  expect(Math.max(...(await Promise.all([0.199, 0.2, 0.201].map(inkAt))))).toBeGreaterThan(30);
  expect((await download()).lines[2]).toBe('2026-01-01T05:30:20.000000000+05:30,true,fired');
  await visit({ dataset: 'other', session: 'valve', channels: '0', from: at(40), to: at(60) });
  await pointAt(0.5);
  expect([(await rows('.legend'))[0][1], (await inkAt(0.5)) > 0]).toEqual(['true', true]);
  await visit({ dataset: 'other', session: 'irregular' });
  expect(await Promise.all([0.08, 0.38, 0.78].map(async (share) => (await inkAt(share)) > 0))).toEqual([
    true,
    true,
    true,
  ]);
});

test('keys, the wheel, a drag with Shift and typed times move the range', async () => {
  const viewer = await open({ dataset: 'other', session: 'a', channels: '0', from: at(20), to: at(60) });
  const { page, loaded, pointAt, rows } = viewer;
  const movesTo = (seconds) =>
    until(() => secondsOf(viewer))
      .toEqual(seconds)
      .then(loaded);
  await loaded();
  await page.press('#charts', 'ArrowRight');
  await movesTo([30, 70]);
  await page.press('#charts', '+');
  await movesTo([40, 60]);
  await page.press('#charts', 'Shift+ArrowRight');
  expect((await rows('.legend'))[0][1]).toBe('50');
  await pointAt(0.25);
  await page.mouse.wheel(0, 400 * Math.LN2);
  await movesTo([35, 75]);
  await page.keyboard.down('Shift');
  await viewer.drag(0.25, 0.75);
  await page.keyboard.up('Shift');
  await movesTo([15, 55]);
  await page.click('#range');
  await page.fill('#to', '2026-01-01 05:31:30');
  await page.press('#to', 'Enter');
  await movesTo([15, 90]);
});

test('on a phone every page fits, each control has a label, and fingers zoom', async () => {
  const phone = { viewport: { width: 360, height: 800 }, hasTouch: true, colorScheme: 'dark' };
  const viewer = await open({ dataset: 'other', session: 'a', channels: '0', from: at(20), to: at(60) }, phone);
  const { page, loaded, visit } = viewer;
  await loaded();
  const { x, y, width } = await page.locator('.u-over').boundingBox();
  const fingers = await page.context().newCDPSession(page);
  for (const [type, shares] of [
    ['touchStart', [0.3, 0.7]],
    ['touchMove', [0.1, 0.9]],
    ['touchEnd', []],
  ]) {
    const touchPoints = shares.map((share, id) => ({ id, x: x + share * width, y: y + 40 }));
    await fingers.send('Input.dispatchTouchEvent', { type, touchPoints });
  }
  await until(() => secondsOf(viewer)).toEqual([30, 50]);

  for (const name of ['plot', 'sessions', 'fleet', 'latest', 'tables', 'rejects']) {
    await visit({ dataset: 'fleet', page: name, session: 'unit-1', over: 'unit-2' });
    const faults = await page.evaluate(() => ({
      tooWide: document.documentElement.scrollWidth > innerWidth,
      unlabelled: [...document.querySelectorAll('input, select, button, a')]
        .filter(
          (each) =>
            !each.ariaLabel && !each.labels?.length && !(each.matches('a, button') && /\w/.test(each.textContent)),
        )
        .map(({ outerHTML }) => outerHTML),
      problem: document.getElementById('problem-text').textContent,
    }));
    expect(faults, name).toEqual({ tooWide: false, unlabelled: [], problem: '' });
  }
});

test('it follows an open session, and a range that ends now', async () => {
  const sendAt = (time) => send('other', [{ session: 'live', time, v: 1 }]).then(() => post('other/flush'));
  await sendAt('2026-01-01 10:00:00');
  const { page, shows, rows } = await open(
    { dataset: 'other', session: 'live' },
    { prepare: (tab) => tab.clock.install({ time: Date.parse('2026-01-01T04:40Z') }) },
  );
  await page.check('#follow');
  await sendAt('2026-01-01 10:07:00');
  const showsInTime = (text) =>
    until(() => page.clock.fastForward(2000).then(() => page.textContent('#range'))).toContain(text);
  await showsInTime('to 2026-01-01 10:07:00');
  await page.selectOption('#last', '1h');
  await shows('#range', '2026-01-01 09:1');
  await page.clock.setFixedTime(Date.parse('2026-01-01T05:35Z'));
  await showsInTime('2026-01-01 10:05:00 to 2026-01-01 11:05:00');
  expect((await rows('.legend'))[0].at(-1)).toBe('1');
});

test('sessions are searched, sorted and labelled, which asks for the write token', async () => {
  const { page, shows, rows, signIn } = await open({ dataset: 'fleet', page: 'sessions' });
  const names = async () => (await rows('#grid')).map((row) => row[1]);
  await shows('#title', '12 sessions');
  await page.fill('#find', 'unit-1');
  await until(names).toEqual(['unit-11', 'unit-10', 'unit-1']);
  await page.click('#sort-name');
  await until(names).toEqual(['unit-1', 'unit-10', 'unit-11']);
  await page.getByLabel('Edit details of unit-10').click();
  await page.getByLabel('Name', { exact: true }).fill('firmware');
  await page.getByLabel('Value', { exact: true }).fill('1.10');
  await page.keyboard.press('Enter');
  await shows('#token-prompt', 'write token');
  await signIn('w');
  await shows('#grid', 'firmware');
  await page.fill('#find', 'firmware=1.10');
  await until(names).toEqual(['unit-10']);
  const stored = await fetch(`${server.url}/v1/datasets/fleet/sessions/unit-10`, {
    headers: { Authorization: 'Bearer r' },
  });
  expect((await stored.json()).details).toEqual({ firmware: '1.10' });
});

test('the plotted session is in view in a long list, and an empty table says so', async () => {
  const { page, visit, shows } = await open({ dataset: 'fleet', session: 'unit-0' });
  await shows('#sessions', 'unit-11');
  const [list, box] = await Promise.all(['#sessions', '#pick-unit-0'].map((id) => page.locator(id).boundingBox()));
  expect(box.y + box.height).toBeLessThanOrEqual(list.y + list.height);
  await visit({ dataset: 'fleet', page: 'tables', from: at(60), to: at(120) });
  await shows('#hint', 'nothing in this range');
});

test('the fleet is grouped, combined and ranked, and has its latest values and its table', async () => {
  const { page, rows, download, loaded, visit } = await open(
    { dataset: 'fleet', page: 'fleet', per: '1h' },
    { prepare: (tab) => tab.clock.setFixedTime(T0 + 3 * 3_600_000) },
  );
  const choose = (id, value) => page.selectOption(id, value).then(loaded);
  const values = async () => (await download()).lines.map((line) => line.split(',').slice(1).join(' '));
  await choose('#by', 'site');
  expect(await values()).toEqual(['site=north site=south', '1.5 7.5', '15 75']);
  await choose('#combine', 'sum');
  expect(await values()).toEqual(['site=north site=south', '6 60', '60 600']);
  await choose('#by', 'session');
  expect((await rows('.legend')).map(([name]) => name)).toEqual(
    [11, 10, 9, 8, 7, 6, 5, 4].map((unit) => `unit-${unit}`),
  );
  await visit({ dataset: 'fleet', page: 'fleet', per: '1h', stat: 'p25' });
  expect(await values()).toEqual(['all sessions', '2.25', '22.5']);

  await visit({ dataset: 'fleet', page: 'latest', sort: 'value:desc' });
  expect((await rows('#grid'))[0]).toEqual([
    'unit-11',
    'power',
    '110',
    '1 h 59 min',
    '2026-01-01 01:00:11',
    'meter site=south',
  ]);
  await visit({ dataset: 'fleet', page: 'tables', from: at(3600), to: at(7200) });
  expect(await rows('#grid')).toEqual([
    ['2026-01-01 01:00:00', 'north', '15'],
    ['2026-01-01 01:00:00', 'south', '75'],
  ]);
});

test("users' text stays text in the page, a spreadsheet, a file's name and a command", async () => {
  const { page, shows, visit, download } = await open({ dataset: 'other', session: MARKUP });
  for (const selector of ['#title', '#sessions', '#channels', 'figcaption', '.legend']) await shows(selector, MARKUP);
  for (const name of ['sessions', 'latest', 'rejects']) {
    await visit({ dataset: 'other', page: name });
    await shows('#grid', MARKUP);
    expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'Millrace']);
  }
  await shows('#reason', 'malformed (1)');

  await visit({ dataset: 'other', session: AWKWARD, channels: '0.1' });
  const { name, lines } = await download();
  expect(name).toBe('other_x-echo-id_x-echo-id-note_2026-01-01-052959.csv');
  expect(lines).toEqual([`time,"'=s.${AWKWARD}",'=s.note`, "2026-01-01T05:30:00.000000000+05:30,7,'=1+1"]);
  await page.click('#command');
  const command = (await page.inputValue('#copied-text')).replace('npx millrace', `node "${MILLRACE}"`);
  expect((await mustRun('sh', ['-c', command], { env: { MILLRACE_TOKEN: 'r' } })).stdout).toBe(`${lines.join('\n')}\n`);
});

test('an empty dataset says how to send something', async () => {
  const { page, loaded } = await open({ dataset: 'empty' });
  await loaded();
  const curl = await page.locator('pre').last().textContent();
  expect(JSON.parse((await mustRun('sh', ['-c', curl], { env: { MILLRACE_TOKEN: 'w' } })).stdout)).toMatchObject({
    accepted: 1,
  });
});

test('of 20,000 sessions and 50,000 channels it reads and lists only a few, and finds any', async () => {
  const { answer, listedCount } = largeStore();
  const { page, shows } = await open(
    { dataset: 'other', channels: '' },
    { prepare: (tab) => tab.route(/\/sessions(\/run-0)?(\?|$)/, answer) },
  );
  await shows('#channels', '49,700 more channels');
  await page.fill('#search', 'ECU49 _49999');
  await page.fill('#session-search', '19999');
  await shows('#sessions', 'run-19999');
  expect(await page.locator('#channels label').allTextContents()).toEqual(['signal_49999 ']);
  await page.click('#tab-sessions');
  await shows('#title', 'The first 100 sessions');
  expect(listedCount()).toBeLessThan(200);
});

test("the client's reader runs in a browser", async () => {
  const page = await browser.newPage();
  await page.route('**/blank', (route) => route.fulfill({ contentType: 'text/html', body: '' }));
  await page.route('**/client.js', (route) => route.fulfill({ path: 'dist/client.js' }));
  await page.goto(`${server.url}/blank`);
  const script = `import('/client.js').then(async ({ MillraceClient }) => {
    const values = [];
    for await (const chunk of new MillraceClient({ url: location.origin, token: 'r', dataset: 'other' }).chunks('year')) values.push(...chunk.values);
    return [values.length, values[500]];
  })`;
  expect(await page.evaluate(script)).toEqual([35_040, Math.sin(1)]);
});

test("it works under a custom domain's base path", async () => {
  const passOn = async (request) => {
    const { pathname, search } = new URL(request.url);
    // fetch would unzip a reply and leave its Content-Encoding, which a browser then cannot read.
    return fetch(server.url + pathname + search, {
      headers: { Authorization: 'Bearer r', 'Accept-Encoding': 'identity' },
    });
  };
  const page = await browser.newPage();
  await page.goto(await gateway(handlerOf(passOn), { basePath: '/plant/telemetry' }));
  await expect.poll(() => page.textContent('figcaption'), { timeout: 30_000 }).toContain('AC power (kW)');
});
