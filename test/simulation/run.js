// Runs many seeds of the simulation, on a bundle of the source. It prints each failing seed, and goes on.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';

const USAGE = `node test/simulation/run.js [options]
  --seed N      the first seed (0)
  --count N     how many seeds (1000, or 1 with --history)
  --history     print each seed's history
  --only A,B    switch on just these features
  --tally       print how often each thing happened`;
const PROGRESS_EVERY_MS = 10_000;

const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
const { values } = parseArgs({
  options: { seed: text, count: text, only: text, history: flag, tally: flag, help: flag },
});
const [first, count] = [Number(values.seed ?? 0), Number(values.count ?? (values.history ? 1 : 1000))];
if (values.help || ![first, count].every((number) => Number.isSafeInteger(number) && number >= 0)) {
  console.log(USAGE);
  process.exit(values.help ? 0 : 2);
}

const bundle = new URL(`../../.compiled/simulation-${process.pid}.js`, import.meta.url);
await build({
  entryPoints: [fileURLToPath(new URL('seeds.js', import.meta.url))],
  outfile: fileURLToPath(bundle),
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.15',
  packages: 'external',
});
const { runSeeds } = await import(bundle).finally(() => rmSync(bundle));

const tally = {};
const failed = [];
function report(done) {
  const { user, system } = process.cpuUsage();
  console.log(`${done} seeds, ${failed.length} failed, ${((user + system) / 1000 / done).toFixed(1)} ms of CPU a seed`);
}

let reportedAt = Date.now();
for await (const simulation of runSeeds(first, count, { tally, only: values.only?.split(',') })) {
  const { seed, failure } = simulation;
  if (values.history) console.log(String(simulation));
  if (failure) {
    failed.push(seed);
    console.log(`seed ${seed} FAILED: ${values.history ? failure.stack : failure.message.split('\n')[0]}`);
  }
  if (Date.now() - reportedAt < PROGRESS_EVERY_MS) continue;
  reportedAt = Date.now();
  report(seed - first + 1);
}
if (values.tally) console.table(Object.fromEntries(Object.entries(tally).sort()));
report(count);
process.exitCode = failed.length > 0 ? 1 : 0;
