// What the cookbook's rules cost: a small commit on a small table and on a large one, beside full evaluation.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../dist/index.js';
import { median, table } from './measure.js';
import { RECIPES, WORKLOADS, placeOf, runAll } from '../test/constraints/assertions/recipes.js';

const SMALL_ROWS = 10_000;
const LARGE_ROWS = 1_000_000;
const GROUP_ROWS = 10;
const OPTIONS = { durability: 'relaxed', cacheBytes: 2 ** 30, maxTransactionBytes: 2 ** 32 };
const WARM_UP_BATCHES = 40;
const BATCHES = 100;
const PAIRS_PER_BATCH = 50;

/** Every value is distinct, and each change moves the maximum. */
const EXTREMES = {
  title: 'MIN, MAX and COUNT(DISTINCT), all rows in one group',
  tables: 'CREATE TABLE reading (id INTEGER PRIMARY KEY, sensor INTEGER, level INTEGER);',
  assertion: `CREATE ASSERTION plausible CHECK (NOT EXISTS (SELECT sensor FROM reading GROUP BY sensor
    HAVING MIN(level) < 0 OR MAX(level) > 5000000 OR COUNT(DISTINCT level) < 2));`,
  workload: {
    fill: (rows, size) => `INSERT INTO reading SELECT i, i / ${size}, i FROM generate_series(0, ${rows - 1}) AS i`,
    change: ({ i, last, undo }) => [['UPDATE reading SET level = $2 WHERE id = $1', i, undo ? i : last + 1]],
  },
};

async function elapsedMicroseconds(action) {
  const start = performance.now();
  await action();
  return (performance.now() - start) * 1000;
}

/** A filled database, and a timed batch of small commits spread over all its rows. Each change is then undone. */
async function prepare(path, { name, tables, assertion, workload = WORKLOADS[name] }, { rows, size, withRule = true }) {
  const db = await open(path, OPTIONS);
  const { fill, change } = workload;
  await db.exec(tables + fill(rows, size));
  if (withRule) await db.exec(assertion);
  await db.checkpoint();
  // This reads every page, so that they are all in the cache.
  const { problems } = await db.check();
  if (problems.length > 0) throw new Error(problems.join('\n'));
  let i = 0;
  const commit = (statements) => db.transaction((tx) => runAll(tx, statements));
  async function batch() {
    const times = [];
    for (let pair = 0; pair < PAIRS_PER_BATCH; pair++) {
      i = (i + 2 * 104_729) % rows;
      const [forth, back] = [false, true].map((undo) => change(placeOf(i, size, undo)));
      times.push((await elapsedMicroseconds(() => commit(forth).then(() => commit(back)))) / 2);
    }
    return times;
  }
  return { db, batch };
}

/** The median microseconds for a commit on each. They take turns, so that a busy moment hits all alike. */
async function compare(subjects) {
  const times = subjects.map(() => []);
  for (let round = -WARM_UP_BATCHES; round < BATCHES; round++) {
    for (const [i, { batch }] of subjects.entries()) {
      const measured = await batch();
      if (round >= 0) times[i].push(...measured);
    }
  }
  return times.map(median);
}

async function fullEvaluationMs({ db }, { assertion }) {
  const sql = `SELECT ${/CHECK (.*?)(?:\s+MESSAGE .*)?;/s.exec(assertion)[1]}`;
  const times = [];
  for (let i = 0; i < 3; i++) times.push(await elapsedMicroseconds(() => db.query(sql)));
  return median(times) / 1000;
}

async function withSubjects(recipe, shapes, use) {
  const folder = mkdtempSync(join(tmpdir(), 'tenet-bench-'));
  const subjects = [];
  try {
    for (const [i, shape] of shapes.entries()) subjects.push(await prepare(join(folder, `${i}.db`), recipe, shape));
    return await use(subjects);
  } finally {
    for (const { db } of subjects) await db.close();
    rmSync(folder, { recursive: true });
  }
}

export async function run() {
  const [small, large] = [SMALL_ROWS, LARGE_ROWS].map((rows) => `${rows.toLocaleString('en')} rows`);
  const shapes = [SMALL_ROWS, LARGE_ROWS].map((rows) => ({ rows, size: GROUP_ROWS }));
  const rows = [];
  const ratios = [];
  const cases = RECIPES.map((recipe) => [recipe, shapes]);
  const average = RECIPES.find(({ name }) => name === 'humane_hours');
  const oneGroup = shapes.map(({ rows }) => ({ rows, size: rows }));
  cases.push([{ ...average, title: 'An average, all rows in one group' }, oneGroup], [EXTREMES, oneGroup]);
  for (const [recipe, sizes] of cases) {
    await withSubjects(recipe, sizes, async (subjects) => {
      const commits = await compare(subjects);
      const full = [];
      for (const subject of subjects) full.push((await fullEvaluationMs(subject, recipe)).toFixed(1));
      ratios.push(commits[1] / commits[0]);
      rows.push([recipe.title, ...commits.map((time) => time.toFixed(1)), ratios.at(-1).toFixed(2), ...full]);
    });
  }
  const both = [false, true].map((withRule) => ({ ...shapes[0], withRule }));
  const [without, withRule] = await withSubjects(RECIPES[0], both, compare);
  return {
    ratios: [
      { work: `Cost of a commit on ${large} against ${small}, worst rule`, ratio: Math.max(...ratios) },
      { work: 'Cost of a transfer with the ownership rule against without', ratio: withRule / without },
    ],
    text: table(
      [
        'Rule',
        `Commit on ${small}, µs`,
        `On ${large}, µs`,
        'Ratio',
        `Full evaluation of ${small}, ms`,
        `Of ${large}, ms`,
      ],
      rows,
    ),
  };
}
