// docs/recipes.md, run as it stands. Its results are small enough to have been worked out on paper.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { MILLRACE, mustRun } from '../../support/processes.js';

test('each recipe prints what its page shows', async () => {
  const page = readFileSync('docs/recipes.md', 'utf8');
  const [data, ...recipes] = [...page.matchAll(/```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?/gs)];
  const cwd = tempFolder();
  const shell = (script) => mustRun('sh', ['-c', script.replace('npx millrace', `node "${MILLRACE}"`)], { cwd });
  await shell(data[1]);
  expect(recipes).toHaveLength(7);
  for (const [, script, printed] of recipes) expect((await shell(script)).stdout).toBe(printed);
});
