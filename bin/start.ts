// `npm start`: loads the example into an empty folder, prints some of its rollups, and serves.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { HEAT_RUN_DETAILS, heatRuns } from '../examples/heat-runs.js';
import { solarPlant } from '../examples/solar-plant.js';
import { withApi } from '../lib/apps/cli/connect.js';
import { note } from '../lib/apps/cli/output.js';
import { runCommand } from '../lib/apps/cli/run.js';
import { messageOf } from '../lib/model/errors.js';
import { DAY_MS } from '../lib/model/time/duration.js';

const text = { type: 'string' } as const;
const { values } = parseArgs({ options: { port: text, data: text, config: text, dataset: text } });
const { port, ...shared } = values;
const flags = Object.entries(shared).flatMap(([name, value]) => [`--${name}`, value]);

// The example belongs in the local folder, wherever other commands may be pointed.
delete process.env.MILLRACE_URL;

const { data = '.millrace' } = values;
const options = { data, config: values.config, dataset: values.dataset };
if (!existsSync(join(data, 'bucket', 'windows'))) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  const file = join(folder, 'example.jsonl');
  writeFileSync(file, solarPlant(Date.now()) + heatRuns(Date.now()));
  note('Loading the example: a small solar plant and three runs on a test bench, with made-up readings.');
  await runCommand([...flags, 'send', file]);
  if (!process.exitCode)
    await withApi(options, async ({ client }) => {
      for (const [session, details] of HEAT_RUN_DETAILS) await client.label(session, details);
    });
  rmSync(folder, { recursive: true });
}
const hasExample = await withApi(options, async ({ client }) => void (await client.session('solar-plant'))).then(
  () => true,
  (error) => {
    // The server may well start all the same, and its status then says more.
    if (error?.code !== 'not_found') note(`millrace: cannot look for the example: ${messageOf(error)}`);
    return false;
  },
);
if (hasExample) {
  note("\nThe example's power by day, in kW:");
  const start = new Date(Date.now() - 4 * DAY_MS).toISOString();
  await runCommand([...flags, ...'query --per 1d --field power --session solar-plant --start'.split(' '), start]);
  note('');
}
await runCommand([...flags, 'serve', ...(port === undefined ? [] : ['--port', port])]);
