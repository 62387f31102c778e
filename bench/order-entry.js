// Order entry beside SQLite, which checks none of the eleven rules, and how each rule's cost grows.
import { deepStrictEqual } from 'node:assert';
import { open } from '../dist/index.js';
import { connectSqlite } from './engines/sqlite.js';
import { figure, inFolder, measure, median, ratio, seeded, table } from './measure.js';
import { ASSERTIONS, drawTransaction, FINGERPRINT, loadScript, runOnTenet, TABLES } from './rules/order-entry.js';

const SIZE = { customers: 500, orders: 500 };
const BATCH = 160;
const CLIENTS = 16;

async function tenet(path, { rules = ASSERTIONS, clients = 1, size = SIZE, durability = 'relaxed' } = {}) {
  const db = await open(path, { durability });
  await db.exec(TABLES + loadScript(size));
  for (const { sql } of rules) await db.exec(sql);
  await db.checkpoint();
  const random = seeded();
  const client = async (count) => {
    for (let i = 0; i < count; i++) await runOnTenet(db, drawTransaction(random, size.customers));
  };
  return { db, run: (count) => Promise.all(Array.from({ length: clients }, () => client(count / clients))) };
}

function sqlite(path) {
  const db = connectSqlite(path, 'NORMAL');
  const series = (count, name) =>
    `(WITH RECURSIVE s (${name}) AS (SELECT 1 UNION ALL SELECT ${name} + 1 FROM s WHERE ${name} < ${count}) SELECT * FROM s)`;
  db.exec(TABLES.replace(/(PRIMARY KEY \([^;]*\));/g, '$1 WITHOUT ROWID;') + loadScript(SIZE, series) + 'ANALYZE');
  const statements = new Map();
  const prepare = (sql) => {
    const order = [...sql.matchAll(/\$(\d+)/g)].map(([, number]) => Number(number));
    const statement = db.prepare(sql.replace(/\$\d+/g, '?'));
    return (step) => statement[statement.reader ? 'all' : 'run'](order.map((number) => step[number]));
  };
  const transact = db.transaction((steps) => {
    for (let step = steps.next(); !step.done;) {
      const [sql] = step.value;
      if (!statements.has(sql)) statements.set(sql, prepare(sql));
      step = steps.next(statements.get(sql)(step.value));
    }
  });
  const random = seeded();
  const run = (count) => {
    for (let i = 0; i < count; i++) transact(drawTransaction(random, SIZE.customers)());
  };
  return { db, run };
}

const tasksOf = (subjects) =>
  Object.fromEntries(Object.entries(subjects).map(([name, { run }]) => [name, [BATCH, run]]));

async function compare(file) {
  const subjects = {
    sqlite: sqlite(file('sqlite.db')),
    rules: await tenet(file('rules.db')),
    plain: await tenet(file('plain.db'), { rules: [] }),
    durable: await tenet(file('durable.db'), { clients: CLIENTS, durability: 'full' }),
  };
  for (const name of ['sqlite', 'rules']) await subjects[name].run(10 * BATCH);
  deepStrictEqual((await subjects.rules.db.query(FINGERPRINT)).rows, subjects.sqlite.db.prepare(FINGERPRINT).all());
  const rates = await measure(tasksOf(subjects));
  const { conflicts, commits } = subjects.durable.db.stats();
  for (const name of ['rules', 'durable']) deepStrictEqual((await subjects[name].db.check()).problems, []);
  for (const { db } of Object.values(subjects)) await db.close();
  return { rates, conflictsPerCommit: conflicts / commits };
}

/** The cost of a transaction under one rule with ten times the orders, against its cost with few. */
async function growthOf(rule) {
  const [few, many] = [
    await tenet(':memory:', { rules: [rule], size: { customers: 30, orders: 100 } }),
    await tenet(':memory:', { rules: [rule], size: { customers: 30, orders: 1000 } }),
  ];
  const rates = await measure(tasksOf({ few, many }), 3);
  for (const { db } of [few, many]) await db.close();
  return ratio(rates.few, rates.many);
}

export async function run() {
  const { rates, conflictsPerCommit } = await inFolder(compare);
  const growths = [];
  for (const rule of ASSERTIONS) growths.push(await growthOf(rule));
  const rows = [
    ['SQLite NORMAL, without the rules', rates.sqlite],
    ['Tenet relaxed, without the rules', rates.plain],
    ['Tenet relaxed, with the eleven rules', rates.rules],
    [
      `Tenet durable, with the rules, ${CLIENTS} clients (${figure(conflictsPerCommit)} conflicts a commit)`,
      rates.durable,
    ],
  ];
  return {
    text: table(
      ['Engine', 'Transactions a second'],
      rows.map(([name, rate]) => [name, figure(median(rate))]),
    ),
    ratios: [
      {
        work: 'Order entry with its rules, against SQLite without',
        ratio: ratio(rates.rules, rates.sqlite),
      },
      {
        work: 'Cost of order entry with its rules, against without',
        ratio: ratio(rates.plain, rates.rules),
      },
      {
        work: `Order entry, ${CLIENTS} durable clients against one relaxed`,
        ratio: ratio(rates.durable, rates.rules),
      },
      { work: 'Cost of the worst order-entry rule on ten times the orders', ratio: Math.max(...growths) },
    ],
  };
}
