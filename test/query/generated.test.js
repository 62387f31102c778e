// Conditions that are tested on a row's bytes, against the same conditions as values, which closures work out.
import { expect, test } from 'vitest';
import { openForTest, rowsOf } from '../support/databases.js';
import { lower, thresholdsWith } from '../support/large.js';
import { randomSource } from '../support/simulated-disk.js';

const PIECES = ['a', 'a', 'b', 'A', ' ', 'é', '😀', 'ab'.repeat(9)];
const DECIMALS = ['0', '1', '1.5', '1.50', '-1.505', '200', '-40000', '9007199254740993', '1e25'];
const OPERATORS = ['=', '<>', '<', '<=', '>', '>='];

test.each([1, 2, 3])('they agree (seed %i)', async (seed) => {
  const { pick, below, chance } = randomSource(seed);
  const textOf = (pieces) => `'${Array.from({ length: below(4) }, () => pick(pieces)).join('')}'`;
  const orNull = (sql) => (chance(0.1) ? 'NULL' : sql);
  const date = () =>
    pick(["'2020-01-01'", "'2020-01-02'", "'1969-12-31'", "'1970-01-01'", "'infinity'", "'-infinity'"]);
  const row = (id) => [
    id,
    ...[0, 0, 0].map(() => orNull(textOf(PIECES))),
    orNull(pick(DECIMALS)),
    orNull(pick(DECIMALS)),
    orNull(date()),
  ];
  const rows = (first) => Array.from({ length: 60 }, (_, i) => `(${row(first + i)})`);
  const thresholds = thresholdsWith();
  const db = await openForTest(
    `
    CREATE TABLE t (id INT PRIMARY KEY, s TEXT, c CHAR(60), k TEXT COLLATE NOCASE, n NUMERIC, m NUMERIC(30,2), d DATE);
    INSERT INTO t VALUES ${rows(0)}`,
    { thresholds },
  );
  await db.exec("ALTER TABLE t ADD late TEXT DEFAULT 'a'");
  await db.exec(`INSERT INTO t VALUES ${rows(60)}`);
  const text = () => pick(['s', 's', 'c', 'k', 'late']);
  const not = () => pick(['', 'NOT']);
  const condition = () =>
    pick([
      () => `${text()} ${pick(OPERATORS)} ${textOf(PIECES)}`,
      () => `${text()} ${not()} IN (${textOf(PIECES)}, ${orNull(textOf(PIECES))})`,
      () =>
        `${text()} ${not()} LIKE ${textOf([...PIECES, '%', '%', '_']).slice(0, -1)}${textOf(['%', '%', 'a', 'b']).slice(1)}`,
      () => `${pick(['n', 'm'])} ${pick(OPERATORS)} ${pick(DECIMALS)} ${pick(['', '', '+ 0.5', '* 1'])}`,
      () => `d ${pick(OPERATORS)} TIMESTAMP ${date()} + INTERVAL '${pick([0, 0, 1, -1, 24])} hours'`,
    ])();
  lower(thresholds, 'generation');
  let found = 0;
  for (let i = 0; i < 150; i++) {
    const sql = chance(0.3) ? `${condition()} AND ${condition()}` : condition();
    const expected = (await rowsOf(db, `SELECT id, ${sql} FROM t`)).filter(([, passes]) => passes).map(([id]) => [id]);
    expect(await rowsOf(db, `SELECT id FROM t WHERE ${sql}`), sql).toEqual(expected);
    found += Number(expected.length > 0);
  }
  expect(found).toBeGreaterThan(50);
});
