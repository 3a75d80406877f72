import { execSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';

export function launchBrowser() {
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? execSync('command -v chromium').toString().trim(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
}

export const until = (read) => expect.poll(read, { timeout: 30_000, interval: 25 });

/** The viewer in a new tab. The test fails if the page throws, breaks its own policy, or asks another host. */
export async function openViewer(browser, url, fragment = {}, { token, prepare, ...options } = {}) {
  const page = await browser.newPage({
    viewport: { width: 1280, height: 880 },
    timezoneId: 'America/Lima',
    ...options,
  });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.text().includes('Content Security Policy') && problems.push(message.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin === new URL(url).origin || problems.push(request.url()),
  );
  onTestFinished(async () => {
    await page.unrouteAll({ behavior: 'ignoreErrors' });
    await page.close();
    expect(problems).toEqual([]);
  });
  if (token)
    await page.addInitScript(
      (own) => sessionStorage.setItem('millrace-token', sessionStorage.getItem('millrace-token') ?? own),
      token,
    );
  await prepare?.(page);
  const addressOf = (view) => `${url}/#${new URLSearchParams(view)}`;
  await page.goto(addressOf(fragment));
  const loaded = () => page.waitForSelector('main[aria-busy=false]');
  const pointAt = async (share) => {
    const { x, y, width } = await page.locator('.u-over').first().boundingBox();
    await page.mouse.move(x + share * width, y + 10, { steps: 2 });
  };
  return {
    page,
    loaded,
    async visit(view) {
      await page.evaluate(
        (address) =>
          new Promise((done) => {
            addEventListener('hashchange', done, { once: true });
            location.assign(address);
          }).then(() => {}),
        addressOf(view),
      );
      await loaded();
    },
    shows: (selector, text) =>
      until(async () => (await page.locator(selector).allTextContents()).join('\n')).toContain(text),
    view: () => page.evaluate(() => Object.fromEntries(new URLSearchParams(location.hash.slice(1)))),
    /** The texts of the cells of each row. */
    rows: (selector) =>
      page
        .locator(`${selector} tbody tr`)
        .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))),
    async download(selector = '#download') {
      const [file] = await Promise.all([page.waitForEvent('download'), page.click(selector)]);
      const bytes = readFileSync(await file.path());
      return { name: file.suggestedFilename(), bytes, lines: bytes.toString().trimEnd().split('\n') };
    },
    pointAt,
    async drag(from, to) {
      await pointAt(from);
      await page.mouse.down();
      await pointAt(to);
      await page.mouse.up();
    },
    signIn: (given) => page.fill('#token', given).then(() => page.press('#token', 'Enter')),
    /** How many strongly coloured pixels a plot has at this share of its width. */
    inkAt: (share) =>
      page
        .locator('canvas')
        .first()
        .evaluate((canvas, own) => {
          const area = canvas.parentElement.querySelector('.u-over');
          const { data } = canvas
            .getContext('2d')
            .getImageData(area.offsetLeft + own * area.offsetWidth, area.offsetTop, 1, area.offsetHeight + 2);
          return data.filter((alpha, index) => index % 4 === 3 && alpha > 100).length;
        }, share),
  };
}
