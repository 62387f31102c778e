// The long mode of property.test.js, which says how to run it.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';

const PROGRESS_MS = 15_000;
const [FIRST_ROUNDS, MOST_ROUNDS] = [50, 4000];

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    count: { type: 'string', default: '100000' },
    seeds: { type: 'string', default: 'Infinity' },
    rounds: { type: 'string' },
    postgres: { type: 'boolean', default: false },
    'no-verify': { type: 'boolean', default: false },
    theme: { type: 'string' },
    engine: { type: 'string' },
    reports: { type: 'string', default: join(tmpdir(), 'tenet-disagreements') },
  },
});
const [firstSeed, count, seeds, rounds] = [
  options.seed,
  options.count,
  options.seeds,
  options.rounds ?? MOST_ROUNDS,
].map(Number);
if (!Number.isInteger(firstSeed) || ![count, seeds, rounds].every((number) => number > 0))
  throw new Error('--seed, --count, --seeds and --rounds take whole numbers');
if (options.postgres && !process.env.TENET_TEST_POSTGRES) throw new Error('--postgres needs TENET_TEST_POSTGRES');

/** The source as it is now, in one module with the simulation, which reaches into it. */
async function load() {
  const outfile = fileURLToPath(new URL(`../../../.compiled/long-run-${process.pid}.js`, import.meta.url));
  const modules = ['../../../src/database/handles/open.js', './simulation.js', './postgres-judge.js'];
  await build({
    stdin: {
      contents: modules.map((path) => `export * from '${path}';`).join('\n'),
      resolveDir: fileURLToPath(new URL('.', import.meta.url)),
    },
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.15',
    packages: 'external',
  });
  return import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
}

const { PostgresJudge, THEMES, idleRewrites, newCounts, openDatabase, simulate } = await load();
if (options.theme && !THEMES.includes(options.theme)) throw new Error(`--theme takes one of ${[...new Set(THEMES)]}`);
const open = options.engine ? (await import(pathToFileURL(resolve(options.engine)))).open : openDatabase;
const postgres = options.postgres ? await PostgresJudge.connect(process.env.TENET_TEST_POSTGRES) : undefined;
const verify = !options.engine && !options['no-verify'];
// Many random rules cannot be narrowed, and say so.
process.emitWarning = () => {};
// Every refusal would pay for its stack. The replay of one seed has them.
if (seeds > 1) Error.stackTraceLimit = 0;

const counts = newCounts();
const start = Date.now();
let [seed, disagreements, shownAt] = [firstSeed, 0, start];

function showProgress() {
  shownAt = Date.now();
  const { user, system } = process.cpuUsage();
  const rate = (seconds) => Math.round(counts.transactions / seconds);
  const numbers = Object.entries(counts).flatMap(([name, value]) => (name === 'fired' ? [] : `${name} ${value}`));
  console.log(
    `seeds ${firstSeed} to ${seed - 1}: ${disagreements} disagreements, ${rate((shownAt - start) / 1e3)} a second ` +
      `(${rate((user + system) / 1e6)} by processor time), ${Math.round(process.memoryUsage.rss() / 1e6)} MB; ${numbers.join(', ')}`,
  );
}

for (; counts.transactions < count && seed < firstSeed + seeds; seed++) {
  if (Date.now() - shownAt > PROGRESS_MS) showProgress();
  const before = counts.transactions;
  // Short episodes try more rules, and so find the shallow faults sooner. Long ones are faster.
  const length = options.rounds ? rounds : Math.min(rounds, Math.max(FIRST_ROUNDS, Math.floor(before / 100)));
  try {
    await simulate(open, seed, length, counts, { verify, postgres, theme: options.theme });
  } catch (error) {
    disagreements++;
    mkdirSync(options.reports, { recursive: true });
    const path = join(options.reports, `${seed}${postgres ? '-postgres' : ''}.txt`);
    writeFileSync(
      path,
      `--seed ${seed} --seeds 1 --rounds ${length}\n${error.message}\n\n${error.cause?.stack ?? ''}\n`,
    );
    const summary = error.message.split('\n\n')[0].replaceAll('\n', ' ').slice(0, 200);
    console.log(
      `${path}, after ${counts.transactions - before} transactions (${counts.transactions} in all): ${summary}`,
    );
  }
}
showProgress();
await postgres?.close();
const idle = options.engine || options.theme || options.seeds !== 'Infinity' ? [] : idleRewrites(counts);
if (idle.length > 0) console.log(`These rewrites never fired: ${idle.join('; ')}`);
process.exitCode = disagreements > 0 || idle.length > 0 ? 1 : 0;
