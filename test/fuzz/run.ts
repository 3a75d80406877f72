// npm run fuzz -- [SECONDS] [--from SEED] | --growth [WORDS]
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { FileSink } from '../../lib/apps/cli/send/file-sink.js';
import { openFile } from '../../lib/formats/files/open.js';
import { OverwriteCounter } from '../../lib/formats/files/overwrites.js';
import { TextFile } from '../../lib/formats/files/text-file.js';
import { isBadInput } from '../../lib/model/errors.js';
import { batchesOf, DEFAULTS } from './inputs.js';
import { BINARY_SHAPES, CSV_SHAPES, JSON_SHAPES, LINE_SHAPES } from './shapes.js';
import { fuzz, TARGETS } from './targets.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { from: { type: 'string' }, growth: { type: 'boolean' } },
});

const [SMALL, LARGE] = [1200, 19_200];
/** Work in step with the size grows 16 times, and work that goes with its square 256 times. */
const MOST_GROWTH = 48;
const NOISE_MS = 100;

function mutateFor(seconds, first) {
  let [seed, failed] = [first, 0];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; seed++) {
    for (const name of Object.keys(TARGETS)) {
      try {
        fuzz(name, seed);
      } catch (error) {
        if (failed++ < 20) console.error(error.message, error.cause?.cause?.message ?? '');
      }
    }
  }
  console.log(
    `Seeds ${first} to ${seed - 1}: ${(seed - first) * Object.keys(TARGETS).length} inputs, ${failed} failed`,
  );
  return failed;
}

/** The processor's time, which other programs change less than the clock's. */
async function msOf(read, input) {
  const before = process.cpuUsage();
  try {
    await read(input);
  } catch (error) {
    if (!isBadInput(error)) throw error;
  }
  return process.cpuUsage(before).user / 1000;
}

async function measureGrowth(words) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-fuzz-'));
  const asFile = (format) => async (text) => {
    writeFileSync(join(folder, 'file'), text);
    const reader = await openFile(await TextFile.open(join(folder, 'file')), {
      ...DEFAULTS,
      stream: undefined,
      format,
    });
    await reader.read(new FileSink('default', [], new OverwriteCounter()), async () => {});
  };
  const readers = [
    ['JSON body', JSON_SHAPES, batchesOf],
    ['line protocol body', LINE_SHAPES, batchesOf],
    ['binary body', BINARY_SHAPES, batchesOf],
    ['JSON file', JSON_SHAPES, asFile('json')],
    ['line protocol file', LINE_SHAPES, asFile('lp')],
    ['CSV file', CSV_SHAPES, asFile('csv')],
  ];
  let failed = 0;
  for (const [kind, shapes, read] of readers) {
    for (const [name, make] of Object.entries(shapes)) {
      if (!words.every((word) => `${kind} ${name}`.includes(word))) continue;
      // The first reading pays for compiling.
      await msOf(read, make(SMALL));
      const [small, large] = [await msOf(read, make(SMALL)), await msOf(read, make(LARGE))];
      const isSteep = large > MOST_GROWTH * small + NOISE_MS;
      if (isSteep) failed++;
      console.log(
        `${isSteep ? 'STEEP' : 'ok   '} ${small.toFixed(0).padStart(5)} ms ${large.toFixed(0).padStart(6)} ms  ${kind}: ${name}`,
      );
    }
  }
  rmSync(folder, { recursive: true });
  return failed;
}

const failed = values.growth
  ? await measureGrowth(positionals)
  : mutateFor(Number(positionals[0] ?? 60), Number(values.from ?? 1));
process.exitCode = failed > 0 ? 1 : 0;
