// Checks by programs from outside npm: the reference LZ4, cfn-lint, pandas and polars.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import lz4 from 'lz4js';
import { expect, test } from 'vitest';
import { seededRandom } from '../../examples/random.js';
import { compressBlock, decompressTrusted } from '../../lib/formats/lz4.js';
import { decompressUntrusted } from '../../lib/formats/lz4-untrusted.js';
import { upTo } from '../../lib/model/collections.js';
import { FULL, synth } from '../stack/synth.js';
import { nightFile } from '../support/data/observatory.js';
import { sql } from '../support/duckdb.js';
import { readPath } from '../support/file-reading.js';
import { tempFolder } from '../support/files.js';
import { pipeline } from '../support/pipeline.js';
import { cliIn, mustRun, run } from '../support/processes.js';
import { decodeChunks } from '../support/reference-chunks.js';

const TOOLS = resolve('.cache/tools/bin');

const LIBLZ4 = `import ctypes, ctypes.util, sys
call = getattr(ctypes.CDLL(ctypes.util.find_library("lz4")), sys.argv[1])
for line in sys.stdin:
    room, given = line.split(",")
    source, target = bytes.fromhex(given), ctypes.create_string_buffer(int(room))
    length = call(source, target, len(source), int(room))
    print(target.raw[:length].hex() if length >= 0 else "refused")`;

const hex = (bytes) => Buffer.from(bytes).toString('hex');

/** Calls a function of liblz4 on each `[bytes, room for the result]`, and gives each result in hex, or `refused`. */
async function liblz4(name, calls) {
  const input = calls.map(([bytes, room]) => `${room},${hex(bytes)}\n`).join('');
  return (await mustRun(join(TOOLS, 'python'), ['-c', LIBLZ4, name], { input })).stdout.split('\n').slice(0, -1);
}

/** With few different bytes, so that matches start everywhere, near the end too. */
function lz4Inputs() {
  const random = seededRandom(5);
  return [...upTo(1000), 70_000, 300_000].map((length) => {
    const kinds = [2, 3, 4, 256][length % 4];
    return Uint8Array.from({ length }, () => random() * kinds);
  });
}

test('liblz4 gets the same bytes back from our blocks, and refuses some that lz4js writes unguarded', async () => {
  const inputs = lz4Inputs();
  const decoded = (compress) =>
    liblz4(
      'LZ4_decompress_safe',
      inputs.map((input) => [compress(input), input.length]),
    );
  expect(await decoded(compressBlock)).toEqual(inputs.map(hex));

  const unguarded = (input) => {
    const block = new Uint8Array(lz4.compressBound(input.length));
    const length = lz4.compressBlock(input, block, 0, input.length, new Uint32Array(1 << 16));
    // Where it finds no match it writes nothing, which is not the fault that is looked for.
    return length > 0 ? block.subarray(0, length) : compressBlock(input);
  };
  expect(await decoded(unguarded)).toContain('refused');
});

test("both decoders get the same bytes back from liblz4's blocks", async () => {
  const inputs = lz4Inputs();
  const blocks = await liblz4(
    'LZ4_compress_default',
    inputs.map((input) => [input, lz4.compressBound(input.length)]),
  );
  for (const decompress of [decompressTrusted, decompressUntrusted])
    expect(blocks.map((block, index) => hex(decompress(Buffer.from(block, 'hex'), inputs[index].length)))).toEqual(
      inputs.map(hex),
    );
});

test("liblz4 decodes every chunk's payload into the bytes that the client reads", async () => {
  const random = seededRandom(6);
  const rig = pipeline({ rollups: { levels: '1y' } });
  const cell = (index) =>
    upTo(1 + Math.floor(random() ** 3 * 300)).map(
      (row) =>
        `m v=${[20, 20, 20.5, random()][Math.floor(random() * (1 + (index % 4)))]} ${1_700_000_000_000 + index * 100_000 + row * 10}`,
    );
  await rig.store(upTo(3000).flatMap(cell));
  const chunks = decodeChunks(
    await (await rig.request('/rta/v2/sessions/default.default/data/timestamped/0')).arrayBuffer(),
  );
  expect(chunks).toHaveLength(3000);
  expect(
    await liblz4(
      'LZ4_decompress_safe',
      chunks.map(({ payload, size }) => [payload, size]),
    ),
  ).toEqual(chunks.map(({ payload, size }) => hex(decompressUntrusted(payload, size))));
});

test('cfn-lint passes by default, and with every stage, MQTT and IAM', async () => {
  const full = { ...FULL, mqtt: { topic: 'a/{session}' }, auth: 'iam', cors: { origins: ['https://a.example'] } };
  const templateOf = (props) => JSON.stringify(synth(props).template.toJSON());
  const cwd = tempFolder({ 'default.json': templateOf({}), 'full.json': templateOf(full) });
  // W3005 is about dependencies that the CDK states twice, which does no harm.
  expect(
    await run(join(TOOLS, 'cfn-lint'), ['default.json', 'full.json', '--ignore-checks', 'W3005'], { cwd }),
  ).toEqual({
    code: 0,
    stdout: '',
    stderr: '',
  });
});

const blocksOf = (language, mark) =>
  [...readFileSync('docs/parquet.md', 'utf8').matchAll(new RegExp(`\`\`\`${language}\n(${mark}.*?)\`\`\``, 'gs'))].map(
    ([, code]) => code,
  );

test("the manual's DuckDB and pandas queries run", async () => {
  const folder = tempFolder({ 'millrace.yaml': readFileSync('examples/observatory/millrace.yaml') });
  await cliIn(folder).ok('send', nightFile(), '--data', '.millrace/observatory');
  const [queries, scripts] = [blocksOf('sql', '-- DuckDB'), blocksOf('python', 'import')];
  expect([queries.length, scripts.length]).toEqual([3, 1]);
  for (const query of queries)
    expect((await sql(query.replaceAll("'.millrace", `'${folder}/.millrace`))).length).toBeGreaterThan(0);
  expect((await mustRun(join(TOOLS, 'python'), ['-c', scripts[0]], { cwd: folder })).stdout).toMatch(
    /air_temp[\s\S]*2026-01-16[\s\S]*windSpeed/,
  );
});

test("the manual's recipes give a field that came on the second day, and the numbers of one that was text", async () => {
  const folder = tempFolder({
    first: 'pump a=1,v="unavailable" 1772359200',
    second: 'pump a=2,b=7,v=9 1772445600\npump v=100 1772445601',
  });
  for (const file of ['first', 'second']) await cliIn(folder).ok('send', file);
  const [query] = blocksOf('sql', '-- The numbers');
  expect(await sql(query.replace("'.millrace", `'${folder}/.millrace`))).toEqual([{ greatest: 100 }]);

  const recipes = blocksOf('python', 'from glob');
  expect(recipes.map((recipe) => /import (\w+) as/.exec(recipe)[1])).toEqual(['pandas', 'polars']);
  for (const recipe of recipes) {
    const script = `${recipe}print(len(samples), samples["a"].sum(), samples["b"].sum(), samples["v__number"].max())`;
    expect((await mustRun(join(TOOLS, 'python'), ['-c', script], { cwd: folder })).stdout).toBe('3 3.0 7.0 100.0\n');
  }
});

test('the Parquet that pandas and polars write is read', async () => {
  const folder = tempFolder();
  const script = `
import pandas as pd, polars as pl
times = pd.date_range("2025-07-20 10:00", periods=30_000, freq="1001ns", tz="Europe/Berlin")
frame = pd.DataFrame({"v": pd.array([1, None, 2] * 10_000, dtype="Int64"), "pump": pd.Categorical(["a"] * 30_000)}, index=times)
frame.attrs["units"] = {"v": "bar"}
frame.to_parquet("pandas", data_page_size=4096)
pl.from_pandas(frame.rename_axis("when").reset_index()).write_parquet("polars")`;
  await mustRun(join(TOOLS, 'python'), ['-c', script], { cwd: folder });
  for (const [name, expectedUnits] of Object.entries({ pandas: { v: 'bar' }, polars: {} })) {
    const { rows, units } = await readPath(join(folder, name), { tags: ['pump'] });
    expect([rows.length, rows.reduce((sum, { v = 0 }) => sum + v, 0), units]).toEqual([30_000, 30_000, expectedUnits]);
    expect(rows.at(-1)).toEqual({ at: '2025-07-20T08:00:00.030028999Z', pump: 'a', v: 2 });
  }
});
