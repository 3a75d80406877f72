// The shape of the code, as CONTRIBUTING.md describes it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

/** What each folder of lib may import, besides itself. */
const MAY_IMPORT = {
  model: [],
  formats: ['model'],
  platform: ['model', 'formats'],
  store: ['model', 'formats', 'platform'],
  pipeline: ['model', 'formats', 'platform', 'store'],
  query: ['model', 'formats', 'platform', 'store'],
  api: ['model', 'formats', 'platform', 'store', 'query'],
  client: ['model', 'formats'],
  stack: ['model', 'formats', 'platform', 'store'],
  apps: ['model', 'formats', 'platform', 'store', 'pipeline', 'query', 'api', 'client'],
};
const STAGES = ['archive', 'compact', 'cut', 'flush', 'latest', 'postgres', 'rollups', 'samples', 'sweep', 'tables'];

/** The folders of store, of which each may import only those before it, and the loose files. */
const STORE =
  `inbox cuts logs pairing raw rollups samples tables ledgers channel-files sessions names neighbours latest deletions rejects
  admission progress work`.split(/\s+/);

/** The folders of test that hold a suite of their own, and so mirror nothing in lib. */
const SUITES = ['deployed', 'fuzz', 'package', 'releases', 'scripts', 'services', 'simulation'];

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(folder, name));
const foldersIn = (folder) =>
  readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name)
    .sort();

/** Imports of types count too: they tie two files together for a reader all the same. */
function importsOf(file) {
  const paths = readFileSync(file, 'utf8').matchAll(/(?:from |import\(?\s*)'(\.[^']*)\.js'/g);
  return [...paths].map(([, path]) => join(dirname(file), `${path}.ts`));
}

const graph = new Map(filesIn('lib').map((file) => [file, importsOf(file)]));
const edges = [...graph].flatMap(([from, targets]) => targets.map((to) => [from, to]));

function circlesIn(imports) {
  const [done, circles] = [new Set(), []];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
    done.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

test('lib has its ten folders, and pipeline one for each stage', () => {
  expect(foldersIn('lib')).toEqual(Object.keys(MAY_IMPORT).sort());
  expect(foldersIn('lib/pipeline')).toEqual(STAGES);
});

test('no import runs upwards', () => {
  expect(edges.length).toBeGreaterThan(500);
  const upwards = edges.filter((edge) => {
    const [from, to] = edge.map((file) => file.split('/')[1]);
    return from in MAY_IMPORT && from !== to && !MAY_IMPORT[from].includes(to);
  });
  expect(upwards).toEqual([]);
});

test('no import runs upwards between the folders of store', () => {
  expect(foldersIn('lib/store')).toEqual(STORE.toSorted());
  const floorOf = (file) => STORE.indexOf(file.split('/')[2]);
  const within = edges.filter((edge) => edge.every((file) => file.startsWith('lib/store/')));
  expect(within.filter(([from, to]) => floorOf(to) > floorOf(from))).toEqual([]);
});

test("in query, only the planner reads a ledger's debts and watermarks", () => {
  const knows = (file) =>
    /\.(debts|parked|spared|purged?|expiredBefore|partialBefore|deletedBefore|rawLostBefore)\b|\b(keptFrom|wholeFromOf|parkedOf)\(|ledgers\/(debts|expired|purged)\.js/.test(
      readFileSync(file, 'utf8'),
    ) || graph.get(file).some((to) => /store\/.*\/(raw|dataset|group)-reader/.test(to));
  const folders = new Set(filesIn('lib/query').filter(knows).map(dirname));
  expect([...folders]).toEqual(['lib/query/plan']);
});

test('only its own description and its own code name the PostgreSQL stage', () => {
  const naming = filesIn('lib').filter((file) => readFileSync(file, 'utf8').includes("'postgres'"));
  expect(naming.filter((file) => !/^lib\/(pipeline\/postgres\/|model\/stage)/.test(file))).toEqual([]);
});

test('stages meet only in store', () => {
  const across = edges.filter((edge) => {
    const [from, to] = edge.map((file) => /^lib\/pipeline\/([^/]+)/.exec(file)?.[1]);
    return STAGES.includes(from) && to !== undefined && from !== to;
  });
  expect(across).toEqual([]);
});

test('no imports go in a circle', () => {
  expect(
    circlesIn(
      new Map([
        ['a', ['b']],
        ['b', ['c']],
        ['c', ['b']],
      ]),
    ),
  ).toEqual(['b > c > b']);
  expect(circlesIn(graph)).toEqual([]);
});

test('no file has more than 400 lines', () => {
  const files = ['lib', 'lambdas', 'bin', 'test'].flatMap(filesIn);
  expect(files.filter((file) => readFileSync(file, 'utf8').split('\n').length > 401)).toEqual([]);
});

test('no folder of lib has more than 20 loose files', () => {
  const folders = [...graph.keys()].map(dirname);
  const crowded = [...new Set(folders)].filter((folder) => folders.filter((each) => each === folder).length > 20);
  expect(crowded).toEqual([]);
});

test("a test lies under its code's folder names", () => {
  const tests = filesIn('test').filter((file) => file.endsWith('.test.ts') && !SUITES.includes(file.split('/')[1]));
  expect(tests.length).toBeGreaterThan(50);
  expect(tests.filter((file) => !existsSync(dirname(file).replace(/^test/, 'lib')))).toEqual([]);
});

test('no variable is called own, which is only a key of the configuration and of a stored count', () => {
  const commentsAndTexts = /\/\*[\s\S]*?\*\/|\/\/.*|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\.|[^`\\])*`/g;
  const namesOwn = (code) => /(?<![.\w])own\b(?!\??:)|[(]own:/.test(code.replace(commentsAndTexts, ''));
  expect(['(own) => 1', 'f(own: number)', "f('its own', a.own, { own: 1 }); // its own"].map(namesOwn)).toEqual([
    true,
    true,
    false,
  ]);
  const files = ['lib', 'lambdas', 'bin'].flatMap(filesIn);
  expect(files.filter((file) => namesOwn(readFileSync(file, 'utf8')))).toEqual([]);
});
