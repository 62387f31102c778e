import sqlite from 'node-sqlite3-wasm';
import { expect, test } from 'vitest';
import { workspace } from './support.js';

const FIRST = Number(process.env.TENET_SEED ?? 1);
const SEEDS = Array.from({ length: process.env.TENET_LONG ? 60 : 2 }, (_, i) => FIRST + i);
const VALUES = {
  i: ['0', '1', '-1', '2', '-7', '12'],
  r: ['0.0', '2.5', '-2.5', '0.75', '3.0'],
  t: ["''", "'a'", "'A'", "'Ab c '", "'12'", "'é%'", "'É\\_'", "'2024-02-29'"],
  d: ["'2024-02-29 10:00:00'", "'1999-12-31 23:59:59'"],
};
const COLUMNS = { i: ['i', 'j', 'flag'], r: ['r', 'price'], t: ['s', 'n'], d: ['d'] };
const TABLE =
  'id INTEGER PRIMARY KEY, i INT, j INT, flag BOOLEAN, r REAL, price DECIMAL(6,2), s TEXT, n TEXT COLLATE NOCASE, d DATETIME';
/** `$i` stands for an integer, `$r` a real, `$t` a text, `$d` a moment, `$b` a condition and `$x` any of them. */
const FORMS = {
  i: '($i + $i);($i * $i);($i / $i);($i % $i);(- $i);(~ $i);($i & $i);abs($i);length($t);instr($t, $t);CAST($r AS INTEGER);ifnull($i, $i);nullif($i, $i);max($i, $i);$b;CASE $t WHEN $t THEN $i ELSE $i END;unixepoch($d)',
  r: '($r + $i);($r * $r);($r - $r);($r / 2.0);($i / $r);round($r);floor($r);ceil($r);CAST($r AS DECIMAL(5, 1));round($r, 1);CAST($i AS REAL);coalesce($r, $i);min($r, $r)',
  t: "($t || $t);($t || $i);substr($t, $i);substr($t, $i, $i);substr($t, -2);upper($t);lower($t);trim($t);rtrim($t, $t);replace($t, $t, $t);iif($b, $t, $t);typeof($x);date($d);strftime('%Y-%m %H%M', $d);CAST($i AS TEXT)",
  d: 'datetime($d);coalesce($d, $d)',
  b: "($i < $i);($r >= $i);($t = $t);($t < $t);($t COLLATE NOCASE = $t);($t = $t COLLATE RTRIM);($d > $d);($d < $t);($x = $x);($x > $x);($t IS $t);($x IS NULL);($i IS NOT TRUE);(NOT $i);($b AND $r);($b OR $b);($t LIKE $t);($t NOT LIKE 'a%');($t GLOB '[a-z]*');($i BETWEEN $i AND $r);($t IN ($t, $t));($i NOT IN ($i, 1))",
};
const QUERIES = [
  'SELECT id, $x AS v FROM t',
  'SELECT id, $x AS v FROM t',
  'SELECT id FROM t WHERE $b',
  'SELECT id, $x AS v FROM t ORDER BY v DESC, id LIMIT 3',
  'SELECT id, $t AS v FROM t ORDER BY 2, 1 LIMIT 1, 3',
  'SELECT i, count($x), sum($i), avg($r), total($i), max($r) FROM t GROUP BY i',
  'SELECT id, k FROM (t JOIN (SELECT $i AS k FROM t) ON k > $i)',
  'SELECT count(*), count(DISTINCT $t) FROM t GROUP BY n',
  'SELECT $i AS v FROM t UNION SELECT $i FROM t INTERSECT SELECT $i FROM t',
  'SELECT id, $t IN (SELECT $t FROM t), (SELECT $i FROM t WHERE $b) FROM t',
  'SELECT * FROM (SELECT id, $i AS k FROM t) LEFT JOIN (SELECT $i AS k, $t AS v FROM t) USING (k)',
  'WITH c AS (SELECT id, $t AS v FROM t) SELECT id, rank() OVER (ORDER BY v), lag(v) OVER (ORDER BY id) FROM c',
  'WITH RECURSIVE c(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM c WHERE k < 3) SELECT k, $x AS v FROM c, t',
];

function generator(seed) {
  let state = Math.imul(seed, 2654435761);
  const below = (n) => Math.floor((((state = Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n);
  const pick = (items) => items[below(items.length)];
  const value = (kind) => (below(7) === 0 ? 'NULL' : pick(VALUES[kind]));
  const fill = (form, prefix = '', depth = 2) =>
    form.replace(/\$(\w)/g, (_, given) => {
      const kind = given === 'x' ? pick([...'irtdb']) : given;
      if (kind === 'b' || (depth > 0 && below(3) > 0)) return fill(pick(FORMS[kind].split(';')), prefix, depth - 1);
      return below(3) > 0 ? prefix + pick(COLUMNS[kind]) : value(kind);
    });
  const row = (id) => `(${[id, value('i'), value('i'), `'${below(2)}'`, ...[...'rrttd'].map(value)]})`;
  return { pick, fill, row, value };
}

const plain = (rows) =>
  rows
    .map((row) =>
      JSON.stringify(
        row.map((value) => {
          const isNumber = typeof value === 'string' ? /^-?\d+\.\d+$/.test(value) : value !== null;
          return isNumber ? String(Number(Number(value).toPrecision(12))) : value;
        }),
      ),
    )
    .sort();

/** Compares the restored database with its source. */
function comparing(db, source) {
  return {
    async compare(name, reason) {
      const sql = `SELECT * FROM ${name}`;
      const here = await db.query(sql, [], { rowMode: 'array' }).then(({ rows }) => plain(rows), String);
      expect.soft(here, reason).toEqual(plain(source.all(sql).map(Object.values)));
    },
    /** Whether SQLite takes it. */
    async write(sql, reason) {
      const isTaken = await (async () => source.exec(sql))().then(
        () => true,
        () => false,
      );
      const outcome = await db.query(sql).then(
        () => true,
        ({ code }) => (/^(23|45)/.test(code) ? false : code),
      );
      expect.soft(outcome, `${reason}\n${sql}`).toBe(isTaken);
      return isTaken;
    },
  };
}

test.each(SEEDS)('a generated SQLite database gives the same rows, views and refusals (seed %i)', async (seed) => {
  const { pick, fill, row } = generator(seed);
  const { path, tenet, using } = await workspace();
  const source = new sqlite.Database(path('source'));
  const rows = (count) => Array.from({ length: count }, (_, id) => row(id + 1));
  source.exec(`BEGIN; CREATE TABLE t (${TABLE}); INSERT INTO t VALUES ${rows(10)}`);
  const objects = new Map();
  for (let n = 0; n < 120; n++) objects.set(`v${n}`, `CREATE VIEW v${n} AS ${fill(pick(QUERIES))}`);
  for (let n = 0; n < 30; n++) {
    const table = (rule = '') => `CREATE TABLE w${n} (${TABLE}${rule});`;
    const trigger = (name, text) => `CREATE TRIGGER ${name}_w${n} ${fill(text, 'new.')};`;
    const logging = (name) =>
      trigger(name, `AFTER INSERT ON w${n} WHEN $b BEGIN INSERT INTO log${n} (a, b) VALUES ($i, $t); END`);
    const forms = [
      () => table(fill(', CHECK ($b)')),
      () => table(`, UNIQUE (${pick(['s', 'n'])} COLLATE ${pick(['NOCASE', 'BINARY', 'RTRIM'])})`),
      () => table() + fill(`CREATE UNIQUE INDEX i_w${n} ON w${n} (s || $t) WHERE $b`),
      () => table(fill(', g INT AS ($i), h TEXT AS ($t) STORED')),
      () => table() + trigger('a', `BEFORE INSERT ON w${n} BEGIN SELECT RAISE(ABORT, 'no') WHERE $b; END`),
      () => table() + logging('a') + logging('b'),
    ];
    objects.set(`w${n}`, `CREATE TABLE log${n} (id INTEGER PRIMARY KEY, a INT, b TEXT); ${forms[n % forms.length]()}`);
  }
  for (const sql of objects.values()) source.exec(sql);
  source.exec('COMMIT');
  const { code, stderr } = await tenet(['restore', 'a.db', 'source', '--skip-unsupported']);
  expect([0, 3], stderr).toContain(code);
  const kept = [...objects.keys()].filter((name) => !stderr.includes(`${name}"`));
  await using(async (db) => {
    const { compare, write } = comparing(db, source);
    await compare('t');
    source.exec('BEGIN');
    for (const name of kept) {
      for (const values of name[0] === 'w' ? rows(8) : []) {
        const sql = `INSERT INTO ${name} (id, i, j, flag, r, price, s, n, d) VALUES ${values}`;
        await write(sql, objects.get(name));
      }
      for (const id of name[0] === 'w' ? [1, 2, 3] : [])
        await write(
          `UPDATE ${name} SET (i, j, flag, r, price, s, n, d) = ${row('').replace(',', '')} WHERE id = ${id}`,
          objects.get(name),
        );
      await compare(name, objects.get(name));
      if (name[0] === 'w') await compare(name.replace('w', 'log'), objects.get(name));
    }
  });
  source.close();
  for (const [letter, count] of [
    ['v', 120],
    ['w', 30],
  ])
    expect(kept.filter((name) => name[0] === letter).length / count, stderr).toBeGreaterThan(0.55);
});

const ACTIONS = ['CASCADE', 'CASCADE', 'SET NULL', 'SET DEFAULT', 'RESTRICT', 'NO ACTION'];

test.each(SEEDS)('updates and deletes fire the same triggers and foreign-key actions (seed %i)', async (seed) => {
  const { pick, fill, row, value } = generator(seed);
  const { path, tenet, using } = await workspace();
  const source = new sqlite.Database(path('source'));
  const ids = [1, 2, 3, 4, 5, 6];
  const family = (n) => [`a_${n}`, `b_${n}`, `c_${n}`];
  const schemas = Array.from({ length: 20 }, (_, n) => {
    const tables = family(n).map((name, level) => {
      const parent = family(n)[Math.max(0, level - pick([1, 1, 2]))];
      const actions = `ON DELETE ${pick(ACTIONS)} ON UPDATE ${pick(ACTIONS)}`;
      const key = level > 0 || n % 4 === 0 ? `REFERENCES ${parent} ${actions}` : '';
      const rows = ids.map((id) => row(id).replace(/\)$/, `, ${pick(['NULL', id, 1, Math.ceil(id / 2)])})`));
      return `CREATE TABLE ${name} (${TABLE}, up INT DEFAULT 1 ${key}); INSERT INTO ${name} VALUES ${rows};`;
    });
    const triggers = ['x', 'y', 'z'].map((name) => {
      const event = pick(['DELETE', 'DELETE', 'UPDATE', 'UPDATE OF i, s', 'UPDATE OF up']);
      const side = event === 'DELETE' ? 'old.' : pick(['old.', 'new.']);
      const [timing, step] = pick([
        [pick(['BEFORE', 'AFTER']), `SELECT RAISE(ABORT, 'no') WHERE ${side}id % 3 = 0 AND $b`],
        ['AFTER', `INSERT INTO log_${n} VALUES (${side}id, ${side}up, $t)`],
        ['AFTER', `UPDATE tally_${n} SET k = k + coalesce(${side}i, 5) WHERE id = ${side}up`],
        ['AFTER', `DELETE FROM tally_${n} WHERE id = ${side}id`],
      ]);
      const head = `CREATE TRIGGER ${name}_${n} ${timing} ${event} ON ${pick(family(n))}`;
      return fill(`${head} ${pick(['', '', 'WHEN $b'])} BEGIN ${step}; END;`, side);
    });
    return `${tables.join('\n')} CREATE TABLE log_${n} (id INT, up INT, s TEXT);
      CREATE TABLE tally_${n} (id INTEGER PRIMARY KEY, k INT); INSERT INTO tally_${n} VALUES ${ids.map((id) => `(${id}, 0)`)};
      ${triggers.join('\n')}`;
  });
  source.exec(`PRAGMA foreign_keys = ON; BEGIN; ${schemas.join('')} COMMIT`);
  const { code, stderr } = await tenet(['restore', 'a.db', 'source', '--skip-unsupported']);
  expect([0, 3], stderr).toContain(code);
  const outcomes = [];
  await using(async (db) => {
    const { compare, write } = comparing(db, source);
    source.exec('BEGIN');
    for (const [n, schema] of schemas.entries()) {
      if (stderr.includes(`_${n}"`)) continue;
      let history = schema;
      for (let step = 0; step < 12; step++) {
        const table = pick(family(n));
        const where = pick([`id = ${pick(ids)}`, `id = ${pick(ids)}`, `id % 3 = ${pick([0, 1, 2])}`, 'i > 0']);
        const sql = pick([
          `DELETE FROM ${table} WHERE ${where}`,
          `UPDATE ${table} SET id = id + ${100 * 2 ** step} WHERE ${where}`,
          `UPDATE ${table} SET up = ${pick(['NULL', 'up', ...ids])} WHERE ${where}`,
          `UPDATE ${table} SET ${pick([`i = ${value('i')}`, `s = ${value('t')}`, 'j = i'])} WHERE ${where}`,
        ]);
        outcomes.push(await write(sql, history));
        history += `\n${sql};`;
      }
      for (const name of [...family(n), `log_${n}`, `tally_${n}`]) await compare(name, `${name} after ${history}`);
    }
  });
  source.close();
  expect(outcomes.filter((isTaken) => isTaken).length, stderr).toBeGreaterThan(60);
  expect(outcomes).toContain(false);
});
