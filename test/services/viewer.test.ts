import { execSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, expect, test } from 'vitest';
import { solarPlant } from '../../examples/solar-plant.js';
import { upTo } from '../../lib/model/collections.js';
import { tempFolder } from '../support/files.js';
import { gateway, handlerOf } from '../support/gateway.js';
import { startServer } from '../support/processes.js';

const MARKUP = '<img src=x onerror="document.title=1">';
const config = `${readFileSync('millrace.yaml', 'utf8')}  other: { timezone: "+05:30", window: { period: 1s } }\n`;
const server = await startServer(tempFolder({ 'millrace.yaml': config }), {
  MILLRACE_READ_TOKEN: 'r',
  MILLRACE_WRITE_TOKEN: 'w',
});
const post = (path, body) =>
  fetch(`${server.url}/v1/datasets/${path}`, { method: 'POST', body, headers: { Authorization: 'Bearer w' } });
await post('default/records', solarPlant(Date.parse('2026-06-20T18:00Z')));
await post(
  'other/records?session=year',
  upTo(35_040)
    .map((row) => `m v=${Math.sin(row / 500)} ${1_735_689_600 + row * 900}`)
    .join('\n'),
);
await post(
  'other/records',
  `${JSON.stringify({ session: MARKUP, stream: MARKUP, time: 1_700_000_000, fields: { [MARKUP]: 1 } })}\n{${MARKUP}`,
);
for (const dataset of ['default', 'other']) await post(`${dataset}/flush?all=true`);

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execSync('command -v chromium').toString().trim(),
  args: [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
  ],
});
afterAll(() => browser.close().finally(server.stop));

async function open(fragment, token = 'r') {
  const page = await browser.newPage({ viewport: { width: 1280, height: 880 }, timezoneId: 'America/Lima' });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (request) => new URL(request.url()).origin === server.url || problems.push(request.url()));
  await page.goto(`${server.url}/#${new URLSearchParams(fragment)}`);
  const signIn = (given) => page.fill('#token', given).then(() => page.press('#token', 'Enter'));
  await signIn(token);
  const shows = (selector, text) => expect.poll(() => page.textContent(selector), { timeout: 30_000 }).toContain(text);
  return { page, problems, shows, signIn };
}

async function drag(page, from, to) {
  const { x, y, width } = await page.locator('.u-over').first().boundingBox();
  await page.mouse.move(x + from * width, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + to * width, y + 50, { steps: 4 });
  await page.mouse.up();
}

test('it asks for a token, and draws lines with a band and a gap', async () => {
  const { page, problems, shows, signIn } = await open({}, 'wrong');
  await shows('#token-prompt', 'not accepted');
  await signIn('r');
  await shows('#level', '3-hour buckets');
  await shows('figcaption', 'AC power (kW)');
  // The example's logger is off around 8.5 days before its end, and on a day later.
  const inkAt = (share) =>
    page
      .locator('canvas')
      .first()
      .evaluate((canvas, own) => {
        const area = canvas.parentElement.querySelector('.u-over');
        const { data } = canvas
          .getContext('2d')
          .getImageData(area.offsetLeft + own * area.offsetWidth, area.offsetTop, 1, area.offsetHeight + 2);
        return data.filter((alpha, index) => index % 4 === 3 && alpha > 100).length;
      }, share);
  expect([await inkAt(36.5 / 45.75), (await inkAt(38.5 / 45.75)) > 0]).toEqual([0, true]);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  expect([problems, page.url()]).toEqual([[], `${server.url}/#`]);
});

test("it zooms from a year to raw samples, in the dataset's zone, keeps the view in the URL, and downloads it", async () => {
  const { page, problems, shows } = await open({ dataset: 'other', session: 'year' });
  await shows('#level', '12-hour buckets');
  await shows('#range', '2025-01-01 05:30:00 to 2026-01-01 05:15:00, +05:30');
  await drag(page, 0.3, 0.55);
  await shows('#level', '3-hour buckets');
  await drag(page, 0.5, 0.55);
  await shows('#level', 'raw samples');
  const range = await page.textContent('#range');
  await page.reload();
  await shows('#range', range);

  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
  const [header, first] = readFileSync(await download.path(), 'utf8')
    .split('\n')
    .map((line) => line.split(','));
  expect([header[0], first[1], Number(first[6])]).toEqual([
    'time',
    'raw',
    Math.sin((Date.parse(first[0]) / 1000 - 1_735_689_600) / 900 / 500),
  ]);
  await page.goBack();
  await shows('#level', '3-hour buckets');
  await page.uncheck('#channel-0');
  await shows('#hint', 'Choose channels');
  expect(problems).toEqual([]);
});

test('it follows an open session', async () => {
  const send = (time) =>
    post('other/records?session=live', JSON.stringify({ time, v: 1 })).then(() => post('other/flush'));
  await send('2026-01-01 10:00:00');
  const { page, shows } = await open({ dataset: 'other', session: 'live' });
  await page.check('#follow');
  await send('2026-01-01 10:07:00');
  await shows('#range', 'to 2026-01-01 10:07:00');
});

test("users' names and rejects stay text", async () => {
  const { page, shows } = await open({ dataset: 'other', session: MARKUP });
  for (const selector of ['#title', '#channels', 'figcaption', '#rejects-rows']) await shows(selector, MARKUP);
  await shows('#rejects-summary', '1 malformed');
  expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'Millrace']);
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
    return fetch(server.url + pathname + search, { headers: { Authorization: 'Bearer r' } });
  };
  const page = await browser.newPage();
  await page.goto(await gateway(handlerOf(passOn), { basePath: '/plant/telemetry' }));
  await expect.poll(() => page.textContent('figcaption'), { timeout: 30_000 }).toContain('AC power (kW)');
});
