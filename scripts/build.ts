// Builds dist/: the command, the construct, the client, the viewer, and one bundle for each Lambda.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { type BuildOptions, build, type Metafile, type OutputFile } from 'esbuild';
import { ACCESS } from '../lib/stack/access.js';
import { publish } from './publish.js';

const FOR_NODE: BuildOptions = {
  platform: 'node',
  format: 'esm',
  target: 'node20',
  // CommonJS dependencies call `require` for Node's own modules.
  banner: {
    js: "import { createRequire as createNodeRequire } from 'node:module'; const require = createNodeRequire(import.meta.url);",
  },
  external: ['aws-cdk-lib', 'constructs', 'pg-native'],
};

const bundled: Metafile[] = [];

async function bundle(options: BuildOptions): Promise<OutputFile[]> {
  const { metafile, outputFiles } = await build({
    bundle: true,
    logLevel: 'warning',
    ...options,
    metafile: true,
    write: false,
  });
  bundled.push(metafile);
  return outputFiles;
}

/** One file, whose policy allows its own script and style and nothing from elsewhere. */
async function viewerPage(): Promise<string> {
  const inline = async (entry: string): Promise<string> =>
    (await bundle({ entryPoints: [`lib/apps/viewer/${entry}`], minify: true }))[0].text;
  const [script, style] = await Promise.all([inline('main.ts'), inline('style.css')]);
  const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = `default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}`;
  const parts: Record<string, string> = {
    policy: `<meta http-equiv="Content-Security-Policy" content="${policy}" />`,
    style: `<style>${style}</style>`,
    script: `<script>${script}</script>`,
  };
  return readFileSync('lib/apps/viewer/page.html', 'utf8').replace(/<!-- (\w+) -->/g, (_, name: string) => parts[name]);
}

/** The licences of all that is bundled, which travel with it. */
function notices(): string {
  const inputs = bundled.flatMap((metafile) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const noticeOf = (folder: string): string => {
    const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[cs]e|notice)/i.test(file))
      .map((file) => readFileSync(`${folder}/${file}`, 'utf8'));
    return [`${name} (${license})`, ...texts].join('\n\n');
  };
  return [...folders].sort().map(noticeOf).join('\n\n----\n\n');
}

const [page, ...bundles] = await Promise.all([
  viewerPage(),
  bundle({
    ...FOR_NODE,
    entryPoints: {
      millrace: 'bin/millrace.ts',
      start: 'bin/start.ts',
      worker: 'lib/apps/server/worker.ts',
    },
    outdir: 'dist',
    splitting: true,
  }),
  bundle({ ...FOR_NODE, entryPoints: { index: 'lib/index.ts', app: 'bin/app.ts' }, outdir: 'dist' }),
  bundle({ entryPoints: { client: 'lib/client/index.ts' }, outdir: 'dist', format: 'esm', target: 'es2023' }),
  bundle({
    ...FOR_NODE,
    entryPoints: Object.fromEntries(
      Object.keys(ACCESS).map((handler) => [`${handler}/index`, `lambdas/${handler}.ts`]),
    ),
    outdir: 'dist/lambdas',
    outExtension: { '.js': '.mjs' },
    // The SDK's ES modules shake down to the few commands that are used, which is most of a cold start.
    mainFields: ['module', 'main'],
    minifyWhitespace: true,
    minifySyntax: true,
  }),
]);
publish(
  'dist',
  new Map<string, Uint8Array | string>([
    ...bundles.flat().map(({ path, contents }) => [relative('dist', path).replaceAll(sep, '/'), contents] as const),
    ['viewer.html', page],
    ['lambdas/api/viewer.html', page],
    ['THIRD-PARTY-NOTICES.txt', notices()],
  ]),
);
