// Has the tests load `lib` as plain modules. Through the test runner's own loader, which puts a getter behind every
// import, it runs several times as slowly.
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transform } from 'esbuild';

const SOURCE = resolve(import.meta.dirname, '../../lib');
const COMPILED = resolve(SOURCE, '../.cache/lib');

async function compile(name) {
  const [source, target] = [join(SOURCE, name), join(COMPILED, name.replace(/\.ts$/, '.js'))];
  const { code } = await transform(readFileSync(source, 'utf8'), {
    loader: 'ts',
    sourcefile: source,
    sourcemap: 'inline',
    define: {
      'import.meta.dirname': JSON.stringify(dirname(source)),
      'import.meta.url': JSON.stringify(pathToFileURL(source).href),
    },
  });
  mkdirSync(dirname(target), { recursive: true });
  // Another suite may be loading it.
  writeFileSync(`${target}.${process.pid}`, code);
  renameSync(`${target}.${process.pid}`, target);
}

export async function compiledLib() {
  const names = readdirSync(SOURCE, { recursive: true }).filter((name) => name.endsWith('.ts'));
  await Promise.all(names.map(compile));
  return {
    name: 'compiled-lib',
    enforce: 'pre',
    resolveId(id, importer) {
      if (!importer || !id.startsWith('.')) return undefined;
      const within = relative(SOURCE, resolve(dirname(importer), id));
      return within.startsWith('..') ? undefined : join(COMPILED, within);
    },
  };
}
