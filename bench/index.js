// npm run bench [-- section…] measures. npm run bench -- --publish writes the latest results to docs/reference/benchmarks.md.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { fileURLToPath } from 'node:url';
import { barChart } from './chart.js';
import { table } from './measure.js';

const SECTIONS = {
  transfers: 'Transfers',
  lookups: 'Small reads',
  'large-table': 'A large table',
  maintenance: 'Maintenance',
  checkpoints: 'Checkpoints and recovery',
  assertions: 'Assertions',
  'business-rules': 'Business rules',
  'order-entry': 'Order entry',
  reports: 'Reports',
  contention: 'Contention',
  sharing: 'Several processes',
  clients: 'PostgreSQL clients',
};
const RESULTS_HEADING = '## Results';

const here = (path) => new URL(path, import.meta.url);
const publish = process.argv.includes('--publish');
const chosen = process.argv.slice(2).filter((argument) => argument !== '--publish');
if (chosen.some((name) => !Object.hasOwn(SECTIONS, name)) || (publish && chosen.length > 0)) {
  console.error(`Give either --publish or some of: ${Object.keys(SECTIONS).join(', ')}`);
  process.exit(2);
}

if (!existsSync(here('node_modules/.package-lock.json'))) {
  console.error('Installing the databases to compare with. better-sqlite3 may compile for a few minutes.');
  execSync('npm ci --no-audit --no-fund', { cwd: fileURLToPath(here('.')), stdio: 'inherit' });
}

/** A process for each section, so that none inherits another's heap or compiled code. */
function runSection(name) {
  const program = `
    const { run } = await import(${JSON.stringify(here(`${name}.js`).href)});
    process.stdout.write(JSON.stringify(await run()));`;
  return JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', program], { stdio: ['ignore', 'pipe', 'inherit'] }),
  );
}

const sectionOf = (name, { text }) => `### ${SECTIONS[name]}\n\n${text}`;
const ratiosOf = (results) =>
  table(
    ['Work', 'Ratio'],
    results.flatMap(({ ratios = [] }) => ratios).map(({ work, ratio }) => [work, `${ratio.toFixed(2)}×`]),
  );
const resultFile = (name) => here(`results/${name}.json`);

function measure(names) {
  mkdirSync(here('results'), { recursive: true });
  const results = names.map((name) => {
    console.error(`Measuring: ${SECTIONS[name]}…`);
    const result = runSection(name);
    writeFileSync(resultFile(name), JSON.stringify(result));
    console.log(`${sectionOf(name, result)}\n`);
    return result;
  });
  if (results.some(({ ratios }) => ratios)) console.log(ratiosOf(results));
}

function publishResults(names) {
  const missing = names.filter((name) => !existsSync(resultFile(name)));
  if (missing.length > 0) measure(missing);
  const results = names.map((name) => JSON.parse(readFileSync(resultFile(name), 'utf8')));
  const machine = `${availableParallelism()} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}, Node ${process.versions.node}`;
  const page = here('../docs/reference/benchmarks.md');
  const [method] = readFileSync(page, 'utf8').split(RESULTS_HEADING);
  const parts = [
    RESULTS_HEADING,
    `Measured on ${machine}.`,
    ratiosOf(results),
    '![Transfers a second on each engine](benchmarks.svg)',
    ...names.map((name, i) => sectionOf(name, results[i])),
  ];
  writeFileSync(page, `${method}${parts.join('\n\n')}\n`);
  writeFileSync(
    here('../docs/reference/benchmarks.svg'),
    barChart('Transfers a second, with the rule enforced', results[0].bars),
  );
}

if (publish) publishResults(Object.keys(SECTIONS));
else measure(chosen.length > 0 ? chosen : Object.keys(SECTIONS));
