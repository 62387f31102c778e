// Loading, scanning, joining and opening 1,000,000 rows.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { open } from '../dist/index.js';
import { connectSqlite } from './engines/sqlite.js';
import { figure, inFolder, measure, median, ratio, table } from './measure.js';

const LOAD_ROUNDS = 3;
const QUERIES = {
  'Filtered SUM of an INTEGER': 'SELECT SUM(cents) AS total FROM orders WHERE quantity > 4',
  'Filtered SUM of a DECIMAL': 'SELECT CAST(ROUND(SUM(price)) AS BIGINT) AS total FROM priced WHERE price > 500',
  'Three-table join with grouping': `
    SELECT r.name, COUNT(*) AS orders, SUM(o.cents) AS total
    FROM orders o JOIN customer c ON c.id = o.customer JOIN region r ON r.id = c.region GROUP BY r.name ORDER BY r.name`,
};

// SQLite keeps these as floats.
const PRICED = `
  CREATE TABLE priced (id INTEGER PRIMARY KEY, price DECIMAL(8,2));
  INSERT INTO priced SELECT id, cents * 0.01 FROM orders`;

const moduleUrl = (path) => JSON.stringify(new URL(path, import.meta.url).href);
// Settings such as NODE_EXTRA_CA_CERTS slow every process down, which would flatter the start-up ratio.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('NODE_')));
const node = (program) =>
  execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8', env });

/** Each load has a process of its own, so that its peak memory is its own. */
function load(loader, path) {
  rmSync(path, { force: true });
  const output = node(`
    import { ${loader} } from ${moduleUrl('orders.js')};
    const startMs = performance.now();
    await ${loader}(${JSON.stringify(path)});
    console.log(JSON.stringify({ seconds: (performance.now() - startMs) / 1000, peak: process.resourceUsage().maxRSS / 1024 }));`);
  return { ...JSON.parse(output), file: statSync(path).size / 2 ** 20 };
}

async function measureQueries(tenetPath, sqlitePath) {
  const db = await open(tenetPath);
  const sqlite = connectSqlite(sqlitePath, 'FULL');
  await db.exec(PRICED);
  await db.checkpoint();
  sqlite.exec(`${PRICED}; PRAGMA wal_checkpoint(TRUNCATE)`);
  const results = [];
  for (const [work, sql] of Object.entries(QUERIES)) {
    const statement = sqlite.prepare(sql);
    deepStrictEqual((await db.query(sql)).rows, statement.all());
    results.push({ work, ...(await measure({ ours: [1, () => db.query(sql)], theirs: [1, () => statement.all()] })) });
  }
  sqlite.close();
  await db.close();
  return results;
}

function measureStart(path) {
  const program = `
    import { open } from ${moduleUrl('../dist/index.js')};
    const db = await open(${JSON.stringify(path)});
    if ((await db.query('SELECT code FROM orders WHERE id = $1', [765432])).rowCount !== 1) process.exit(1);`;
  return measure({ tenet: [1, () => node(program)], empty: [1, () => node('')] });
}

export function run() {
  return inFolder(async (pathOf) => {
    const [tenetPath, sqlitePath] = [pathOf('tenet.db'), pathOf('sqlite.db')];
    const loads = Array.from({ length: LOAD_ROUNDS }, () => [
      load('loadTenet', tenetPath),
      load('loadSqlite', sqlitePath),
    ]);
    const both = (field) => [0, 1].map((engine) => figure(median(loads.map((pair) => pair[engine][field]))));
    const start = await measureStart(tenetPath);
    const queries = await measureQueries(tenetPath, sqlitePath);
    const milliseconds = (rates) => figure(1000 / median(rates));
    return {
      ratios: [
        {
          work: 'Loading 1,000,000 rows, against SQLite',
          ratio: median(loads.map(([ours, theirs]) => theirs.seconds / ours.seconds)),
        },
        { work: "Size of that file, against SQLite's", ratio: loads[0][0].file / loads[0][1].file },
        ...queries.map(({ work, ours, theirs }) => ({
          work: `${work}, against SQLite`,
          ratio: ratio(ours, theirs),
        })),
        {
          work: 'Time to import, open and query, against an empty process',
          ratio: ratio(start.empty, start.tenet),
        },
      ],
      text: table(
        ['1,000,000 rows', 'Tenet', 'SQLite'],
        [
          ['Load in one transaction and close, s', ...both('seconds')],
          ['Peak memory of that load, MiB', ...both('peak')],
          ['File, MiB', ...both('file')],
          ...queries.map(({ work, ours, theirs }) => [`${work}, ms`, milliseconds(ours), milliseconds(theirs)]),
          [
            `Process that imports, opens and queries, ms (an empty one: ${milliseconds(start.empty)})`,
            milliseconds(start.tenet),
            '',
          ],
        ],
      ),
    };
  });
}
