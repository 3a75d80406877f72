// npm run simulate -- [COUNT] [--from SEED] | --seed SEED | --mutants [WORDS]
import { parseArgs } from 'node:util';
import { loadBundle } from './bundle.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: { type: 'string' }, from: { type: 'string' }, mutants: { type: 'boolean' } },
});

if (values.mutants) {
  await (await import('./mutants.js')).findCatchers(positionals, Number(values.from ?? 1));
} else {
  // One seed runs from the source, so that its failure names files and lines.
  const { simulate } = await (values.seed ? import('./simulate.js') : loadBundle());
  const first = Number(values.seed ?? values.from ?? 1);
  const count = values.seed ? 1 : Number(positionals[0] ?? 1000);
  const started = performance.now();
  let [failed, spared, calls] = [0, 0, 0];
  let longest = { calls: 0 };
  for (let seed = first; seed < first + count; seed++) {
    try {
      const run = await simulate(seed);
      calls += run.calls;
      spared += Number(run.wasSpared);
      if (run.calls > longest.calls) longest = { ...run, seed };
    } catch (error) {
      failed++;
      console.error(values.seed ? error : error.message);
    }
    if ((seed - first + 1) % 1000 === 0) console.error(`${seed - first + 1} of ${count}`);
  }
  console.log(
    `Seeds ${first} to ${first + count - 1}: ${calls} platform calls in ${Math.round((performance.now() - started) / 1000)} s`,
  );
  if (longest.seed) console.log(`The longest was seed ${longest.seed}, with ${longest.calls} calls`);
  console.log(`${spared} had a worker spared, after its job had kept dying by chance`);
  console.log(`${count - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
}
