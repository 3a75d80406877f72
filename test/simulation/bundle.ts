// The simulation as one file, which runs several times as fast as its modules do under a test runner.
// It holds every mutant too. A mutated module is there once for each, behind exports that can be switched between them,
// so that all mutants run in one process, on code that is already compiled.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { groupBy } from '../../lib/model/collections.js';

const ROOT = resolve(import.meta.dirname, '../..');
const ENTRY = `export { simulate } from './simulate.js'; export { trial } from './trial.js'; export { mutate } from 'switches';`;
const SWITCHES = `export const switches = []; export const mutate = (name) => { for (const set of switches) set(name); };`;

function switchFor(path, mutants) {
  const names = [...readFileSync(path, 'utf8').matchAll(/^export (?:async )?(?:function\*?|const|class) (\w+)/gm)].map(
    (match) => match[1],
  );
  return `import { switches } from 'switches';
    import * as sound from 'copy:${path}:';
    ${mutants.map((_, index) => `import * as mutant${index} from 'copy:${path}:${index}';`).join('\n')}
    export let { ${names} } = sound;
    const mutants = { ${mutants.map(([name], index) => `${JSON.stringify(name)}: mutant${index}`)} };
    switches.push((name) => ({ ${names} } = mutants[name] ?? sound));`;
}

function copyOf(path, mutant) {
  const source = readFileSync(path, 'utf8');
  if (!mutant) return source;
  const [name, file, code, replacement] = mutant;
  assert.ok(source.includes(code), `lib/${file}.ts no longer has the code of "${name}"`);
  return source.replace(code, replacement);
}

/** Gives `simulate`, `trial`, and `mutate`, which takes out the safeguard of that name, or without one puts it back. */
export async function loadBundle(safeguards = []) {
  const byPath = groupBy(safeguards, ([, file]) => resolve(ROOT, `lib/${file}.ts`));
  const setup = (builder) => {
    builder.onResolve({ filter: /^(switches$|copy:)/ }, ({ path }) => ({ path, namespace: 'made' }));
    builder.onLoad({ filter: /./, namespace: 'made' }, ({ path: name }) => {
      if (name === 'switches') return { contents: SWITCHES };
      const [, path, index] = /^copy:(.*):(\d*)$/.exec(name);
      return { contents: copyOf(path, byPath.get(path)[index]), loader: 'ts', resolveDir: dirname(path) };
    });
    builder.onLoad({ filter: /\.ts$/ }, ({ path }) =>
      byPath.has(path) ? { contents: switchFor(path, byPath.get(path)) } : undefined,
    );
  };
  const outfile = resolve(ROOT, `.cache/simulation-${randomUUID()}.mjs`);
  await build({
    stdin: { contents: ENTRY, resolveDir: import.meta.dirname },
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    plugins: [{ name: 'mutants', setup }],
  });
  return import(pathToFileURL(outfile).href).finally(() => rmSync(outfile));
}
