// Reports over 300,000 order lines, beside SQLite with the same indexes and after ANALYZE.
import { ok, strictEqual } from 'node:assert';
import { open } from '../dist/index.js';
import { connectSqlite } from './engines/sqlite.js';
import { figure, inFolder, measure, median, ratio, table } from './measure.js';
import { generate, INDEXES, TABLES } from './sales/data.js';
import { reports } from './sales/queries.js';

const ORDERS = 75_000;
const ROUNDS = 3;

export const TENET_REPORTS = reports((date) => `extract(year FROM ${date})`);
export const SQLITE_REPORTS = reports((date) => `CAST(substr(${date}, 1, 4) AS INTEGER)`);

export async function loadTenet(path, data, indexes = INDEXES) {
  const db = await open(path, { durability: 'relaxed' });
  await db.exec(TABLES);
  for (const [name, rows] of Object.entries(data)) {
    const insert = `INSERT INTO ${name} VALUES (${rows[0].map((_, i) => `$${i + 1}`)})`;
    await db.transaction(async (tx) => {
      for (const row of rows) await tx.query(insert, row);
    });
  }
  await db.exec(`${indexes}; ANALYZE`);
  await db.checkpoint();
  return db;
}

/** SQLite has no exact decimals, so they are floats there. */
export function loadSqlite(path, data, indexes = INDEXES) {
  const db = connectSqlite(path, 'NORMAL');
  db.exec(TABLES.replaceAll('DECIMAL(12,2)', 'REAL').replaceAll(' DATE ', ' TEXT '));
  for (const [name, rows] of Object.entries(data)) {
    const insert = db.prepare(`INSERT INTO ${name} VALUES (${rows[0].map(() => '?')})`);
    db.transaction(() => rows.forEach((row) => insert.run(row)))();
  }
  db.exec(`${indexes}; ANALYZE`);
  db.pragma('wal_checkpoint(TRUNCATE)');
  return db;
}

export function requireSameRows(name, ours, theirs) {
  strictEqual(ours.length, theirs.length, name);
  ok(ours.length > 0 && ours[0][0] !== null, `"${name}" finds nothing`);
  theirs.forEach((row, i) =>
    row.forEach((expected, column) => {
      const actual = ours[i][column];
      if (typeof expected !== 'number') strictEqual(actual, expected, name);
      else
        ok(Math.abs(Number(actual) - expected) <= Math.abs(expected) * 1e-9, `${name}: ${actual} is not ${expected}`);
    }),
  );
}

async function compare(file) {
  const data = generate(ORDERS);
  const [tenet, sqlite] = [await loadTenet(file('tenet.db'), data), loadSqlite(file('sqlite.db'), data)];
  const results = [];
  for (const [name, sql] of Object.entries(TENET_REPORTS)) {
    const statement = sqlite.prepare(SQLITE_REPORTS[name]).raw();
    const ask = async () => (await tenet.query(sql, [], { rowMode: 'array' })).rows;
    requireSameRows(name, await ask(), statement.all());
    const rates = await measure({ tenet: [1, ask], sqlite: [1, () => statement.all()] }, ROUNDS);
    const milliseconds = [rates.tenet, rates.sqlite].map((each) => figure(1000 / median(each)));
    results.push({ name, milliseconds, speed: ratio(rates.tenet, rates.sqlite) });
  }
  await tenet.close();
  sqlite.close();
  return results;
}

export async function run() {
  const results = await inFolder(compare);
  const speeds = results.map(({ speed }) => speed);
  const geometricMean = Math.exp(speeds.reduce((sum, speed) => sum + Math.log(speed), 0) / speeds.length);
  return {
    text: table(
      ['Report', 'Tenet, ms', 'SQLite, ms', 'Speed'],
      results.map(({ name, milliseconds, speed }) => [name, ...milliseconds, `${speed.toFixed(2)}×`]),
    ),
    ratios: [
      { work: `${results.length} reports against SQLite, geometric mean`, ratio: geometricMean },
      { work: 'The worst of those reports', ratio: Math.min(...speeds) },
    ],
  };
}
