// Each rule comes with a model in plain JavaScript, which says who offends, from what, and by how much.
import { expect, test } from 'vitest';
import { captureWarnings, openForTest, rowsOf } from '../../support/databases.js';
import { Random } from './random.js';

const ROUNDS = process.env.TENET_LONG ? 60 : 2;
const FIRST_SEED = Number(process.env.TENET_SEED ?? 1);
const COMMITS = 25;

const sum = (rows) => rows.reduce((total, { n }) => total + n, 0);
const groupsOf = (rows) => [...new Set(rows.map(({ g }) => g))].map((g) => [g, rows.filter((row) => row.g === g)]);
const valuesOf = (rows, ...columns) => rows.map((row) => ['id', ...columns].map((name) => row[name]).join()).sort();
/** `basis` may not change while it offends, and `gap` may not grow. */
const offender = (key, basis, gap = 0) => ({ key: String(key), basis: JSON.stringify(basis), gap: Math.abs(gap) });

const negative = (rows, table = '') => rows.filter(({ n }) => n < 0).map(({ id, n }) => offender(table + id, [], n));
const negativeInBoth = ({ t, u }) => [...negative(t, 't'), ...negative(u, 'u')];
const orphans = ({ t, u }) => t.filter(({ g }) => !u.some(({ id }) => id === g)).map(({ id, g }) => offender(id, g));
const byGroup = (rows, offends, describe) =>
  groupsOf(rows).flatMap(([g, all]) => (offends(all, g) ? describe(g, all) : []));
const unbalanced = ({ t }) =>
  byGroup(
    t,
    (all) => sum(all) !== 2,
    (g, all) => offender(g, [], sum(all) - 2),
  );
const overLimit = ({ t, u }) =>
  u.flatMap(({ id, n }) => {
    const count = t.filter(({ g }) => g === id).length;
    return count > 0 && count > n ? offender(id, [], count - n) : [];
  });

const RULES = [
  ['SELECT 1 FROM t WHERE n < 0', ({ t }) => negative(t)],
  ['SELECT DISTINCT g FROM t WHERE NOT (n >= 0) LIMIT 1', ({ t }) => negative(t)],
  ['SELECT * FROM (SELECT DISTINCT g FROM t WHERE n < 0) d', ({ t }) => negative(t)],
  ['SELECT g FROM t WHERE n < 0 UNION SELECT g FROM u WHERE n < 0', negativeInBoth],
  ['SELECT 1 FROM (SELECT n FROM t UNION SELECT n FROM u) b WHERE n < 0', negativeInBoth],
  ['WITH b AS (SELECT g FROM t WHERE n < 0 UNION ALL SELECT g FROM u WHERE n < 0) SELECT g + 1 FROM b', negativeInBoth],
  [
    'SELECT 1 FROM (SELECT g FROM t WHERE n < 0 UNION ALL SELECT g FROM u WHERE n < 0) b JOIN (VALUES (1)) v (g) USING (g)',
    (tables) =>
      ['t', 'u'].flatMap((name) =>
        tables[name].filter(({ n, g }) => n < 0 && g === 1).map(({ id, n }) => offender(name + id, n)),
      ),
  ],
  [
    'SELECT id FROM t WHERE n < 0 OR g > 3',
    ({ t }) => t.filter(({ n, g }) => n < 0 || g > 3).map(({ id, n, g }) => offender(id, [n, g])),
  ],
  [
    'SELECT id FROM t WHERE s IS NOT NULL AND n < 0',
    ({ t }) => t.filter(({ n }) => n < 0).map(({ id, n, s }) => offender(id, s, n)),
  ],
  ['SELECT id FROM t WHERE NOT EXISTS (SELECT 1 FROM u WHERE u.id = t.g)', orphans],
  ['SELECT id FROM t WHERE g NOT IN (SELECT id FROM u)', orphans],
  ['SELECT t.id FROM t LEFT JOIN u ON u.id = t.g WHERE u.id IS NULL', orphans],
  [
    'SELECT id FROM t WHERE g IN (SELECT id FROM u WHERE n < 0)',
    ({ t, u }) => t.flatMap(({ id, g }) => u.filter((p) => p.id === g && p.n < 0).map((p) => offender(id, [g, p.n]))),
  ],
  [
    'SELECT g FROM t EXCEPT SELECT id FROM u',
    ({ t, u }) =>
      byGroup(
        t,
        (_, g) => !u.some(({ id }) => id === g),
        (g, all) => offender(g, valuesOf(all)),
      ),
  ],
  [
    'SELECT 1 FROM t JOIN u ON u.id = t.g WHERE t.n > u.n',
    ({ t, u }) =>
      t.flatMap(({ id, g, n }) => u.filter((p) => p.id === g && n > p.n).map((p) => offender([id, g], [], n - p.n))),
  ],
  ['SELECT 1 FROM t GROUP BY g HAVING sum(n) <> 2', unbalanced],
  ['SELECT g, sum(n) FROM t GROUP BY g HAVING sum(n) IS DISTINCT FROM 2', unbalanced],
  ['SELECT 1 FROM t JOIN u ON u.id = t.g GROUP BY u.id, u.n HAVING count(*) > u.n', overLimit],
  [
    'SELECT id FROM u WHERE (SELECT count(*) FROM t WHERE t.g = u.id) > 1',
    ({ t, u }) =>
      byGroup(
        t,
        (all, g) => all.length > 1 && u.some(({ id }) => id === g),
        (g, all) => offender(g, [], all.length - 1),
      ),
  ],
  [
    'SELECT g, count(*) FROM t WHERE n < 0 GROUP BY g',
    ({ t }) => groupsOf(t.filter(({ n }) => n < 0)).map(([g, all]) => offender(g, valuesOf(all, 'n'))),
  ],
  [
    'SELECT g FROM t GROUP BY g HAVING count(*) > 1 AND min(n) < 1',
    ({ t }) =>
      byGroup(
        t,
        (all) => all.length > 1 && all.some(({ n }) => n < 1),
        (g, all) => offender(g, valuesOf(all, 'n')),
      ),
  ],
  [
    'SELECT 1 FROM (SELECT sum(n) OVER (PARTITION BY g ORDER BY id) AS balance FROM t) w WHERE balance < 0',
    ({ t }) =>
      t.flatMap(({ id, g }) => {
        const balance = sum(t.filter((row) => row.g === g && row.id <= id));
        return balance < 0 ? offender(id, [], balance) : [];
      }),
  ],
  [
    'SELECT id FROM t WHERE s::INT > 5',
    ({ t }) =>
      t.flatMap(({ id, s }) => (isNaN(s) ? offender(`failed ${id}`, s) : s > 5 ? offender(id, [], s - 5) : [])),
  ],
];

function allows(model, before, after) {
  const old = new Map(model(before).map((each) => [each.key, each]));
  return model(after).every(({ key, basis, gap }) => old.get(key)?.basis === basis && gap <= old.get(key).gap);
}

const SCHEMA_CHANGES = [
  'REINDEX TABLE t',
  'REINDEX TABLE u',
  'ALTER TABLE t ALTER n TYPE BIGINT',
  'ALTER TABLE t ADD spare INT; ALTER TABLE t DROP spare',
  'CREATE INDEX ON t (g)',
];

class Writes {
  /** Without a key, a row that is inserted again is another row. So no id of `t` is used twice. */
  #lastId = 0;

  constructor(random) {
    this.random = random;
  }

  #value(column) {
    const { random } = this;
    if (column === 's') return random.pick(['1', '2', '7', '9', 'x', 'y']);
    return column === 'g' ? 1 + random.below(4) : random.below(7) - 3;
  }

  insert(tables, name) {
    const id = name === 't' ? ++this.#lastId : [1, 2, 3, 4].find((id) => !tables.u.some((row) => row.id === id));
    if (!id) return this.next(tables);
    const row = { id, g: this.#value('g'), n: this.#value('n'), s: this.#value('s') };
    const sql = `INSERT INTO ${name} VALUES (${id}, ${row.g}, ${row.n}, '${row.s}')`;
    return { sql, after: { ...tables, [name]: [...tables[name], row] } };
  }

  next(tables) {
    const { random } = this;
    const name = random.percent(70) ? 't' : 'u';
    const rows = tables[name];
    if (rows.length === 0 || random.percent(25)) return this.insert(tables, name);
    const { id } = random.pick(rows);
    const others = rows.filter((row) => row.id !== id);
    if (random.percent(12))
      return { sql: `DELETE FROM ${name} WHERE id = ${id}`, after: { ...tables, [name]: others } };
    const column = random.pick(['g', 'n', 'n', 's']);
    const value = this.#value(column);
    return {
      sql: `UPDATE ${name} SET ${column} = '${value}' WHERE id = ${id}`,
      after: { ...tables, [name]: rows.map((row) => (row.id === id ? { ...row, [column]: value } : row)) },
    };
  }
}

async function isAccepted(promise) {
  try {
    await promise;
    return true;
  } catch (error) {
    if (error.constraint !== 'r') throw error;
    return false;
  }
}

async function play(seed, query, model, counts) {
  const random = new Random(seed);
  const writes = new Writes(random);
  const isImmediate = random.percent(30);
  let tables = { t: [], u: [] };
  const script = [
    `CREATE TABLE t (id INT ${seed % 2 ? 'PRIMARY KEY' : ''}, g INT, n INT, s TEXT)`,
    'CREATE TABLE u (id INT PRIMARY KEY, g INT, n INT, s TEXT)',
  ];
  for (const name of 'tttttttuu') {
    const { sql, after } = writes.insert(tables, name);
    script.push(sql);
    tables = after;
  }
  script.push(`CREATE ASSERTION r CHECK (NOT EXISTS (${query})) ${isImmediate ? 'NOT DEFERRABLE' : ''} NOT VALID`);
  const db = await openForTest(script.join('; '), { verify: true });
  for (let commit = 0; commit < COMMITS; commit++) {
    let state = tables;
    let isEachAllowed = true;
    const statements = random.times(1, 2, () => {
      const { sql, after } = writes.next(state);
      isEachAllowed &&= allows(model, state, after);
      state = after;
      return sql;
    });
    // A schema change settles what came before it, so one in the middle would make the model depend on its kind.
    if (random.percent(15)) statements[random.pick(['push', 'unshift'])](random.pick(SCHEMA_CHANGES));
    const sql = `BEGIN; ${statements.join('; ')}; COMMIT`;
    const expected = isImmediate ? isEachAllowed : allows(model, tables, state);
    const context = `seed ${seed}:\n${script.join(';\n')};\n${sql}`;
    expect(await isAccepted(db.exec(sql)), context).toBe(expected);
    counts[expected ? 'spared' : 'refused'] += Number(model(state).length > 0);
    if (!expected) continue;
    script.push(sql);
    tables = state;
  }
  const isMended = model(tables).length === 0;
  expect((await rowsOf(db, "SELECT 1 FROM violations('r')")).length === 0).toBe(isMended);
  expect(await isAccepted(db.query('ALTER ASSERTION r VALIDATE'))).toBe(isMended);
}

test.each(RULES)('NOT VALID lets no offender come or get worse: %s', { timeout: 0 }, async (query, model) => {
  captureWarnings();
  const counts = { spared: 0, refused: 0 };
  for (let round = 0; round < ROUNDS || Math.min(counts.spared, counts.refused) === 0; round++) {
    expect(round).toBeLessThan(ROUNDS + 20);
    await play(FIRST_SEED + round, query, model, counts);
  }
});
