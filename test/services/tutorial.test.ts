// docs/tutorial.md, run as it stands. What it prints follows from its two straight lines, and was worked out on paper.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { launchBrowser, openViewer, until } from '../support/browser.js';
import { tempFolder } from '../support/files.js';
import { MILLRACE, mustRun, startServer } from '../support/processes.js';

const tutorial = readFileSync('docs/tutorial.md', 'utf8');

test('its commands print what the page shows, and its links show what it says', async () => {
  const cwd = tempFolder({ 'millrace.yaml': readFileSync('millrace.yaml') });
  const [server, browser] = await Promise.all([startServer(cwd), launchBrowser()]);
  onTestFinished(() => browser.close().finally(server.stop));
  const blocks = [...tutorial.matchAll(/```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?/gs)];
  // The server is running already, and test/deployed runs the CDK's two commands. Here the server stands in for the stack.
  const elsewhere = ['npx millrace serve\n', 'npx cdk bootstrap\nnpx cdk deploy\n'];
  const own = blocks.filter(([, script]) => !elsewhere.includes(script));
  expect([blocks.length, own.length]).toEqual([10, 8]);
  for (const [, script, printed] of own) {
    const local = script
      .replaceAll('npx millrace', `node "${MILLRACE}"`)
      .replace(/http:\/\/127\.0\.0\.1:8417|API_URL/g, server.url);
    const { stdout } = await mustRun('sh', ['-ec', `sleep() { :; }\n${local}`], { cwd });
    if (printed) expect(stdout.slice(stdout.indexOf('start '))).toBe(printed);
  }
  await fetch(`${server.url}/v1/datasets/default/flush?all=true`, { method: 'POST' });

  const [plot, comparison, live, latest] = [...tutorial.matchAll(/<http:[^#]+#(.*?)>/g)].map(([, link]) => link);
  const { shows, visit, rows, download } = await openViewer(browser, server.url, plot);
  await shows('#range', '2026-03-02 10:00:00 to 2026-03-02 10:09:59');
  await shows('.details', 'heater old');
  await visit(comparison);
  const { lines } = await download();
  expect(lines.filter((line) => /^(59|60|160),/.test(line))).toEqual([
    '59,20,20,false,false',
    '60,20,20,true,true',
    '160,30,28,true,true',
  ]);
  await visit(live);
  expect((await rows('.legend'))[0]).toEqual([
    'pressure',
    '',
    '40',
    expect.any(String),
    '46',
    expect.any(String),
    expect.any(String),
  ]);
  await visit(latest);
  await until(async () => (await rows('#grid')).map((row) => row.slice(0, 3))).toContainEqual([
    'pump-1',
    'pressure',
    '42',
  ]);
});
