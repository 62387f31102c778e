import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AssertionRule } from '../../src/constraints/assertions/assertion-rule.js';
import { countReads } from '../constraints/assertions/reads.js';
import { captureWarnings, openForTest } from '../support/databases.js';
import { lower, thresholdsWith } from '../support/large.js';

const ROWS = 400;
const tables = (key) => `
  CREATE TYPE mood AS ENUM ('sad');
  CREATE DOMAIN small AS INT;
  CREATE TABLE account (id INT PRIMARY KEY, cap INT, note TEXT);
  CREATE TABLE line (id INT ${key}, account INT, amount INT, note TEXT);
  CREATE INDEX ON line (account);
  INSERT INTO account VALUES (1, 9999), (2, 9999);
  INSERT INTO line SELECT n, n, 1 FROM generate_series(1, ${ROWS}) n`;
const RULES = `
  CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM line WHERE amount < 0));
  CREATE ASSERTION capped CHECK (NOT EXISTS (
    SELECT 1 FROM line l JOIN account a ON a.id = l.account GROUP BY a.id HAVING sum(amount) > a.cap));
  CREATE ASSERTION few CHECK (NOT EXISTS (SELECT 1 FROM line GROUP BY account HAVING count(*) > 5)) NOT VALID`;

/** How many more entries a script reads for the rules' sake. */
async function readsForRules(key, script) {
  captureWarnings();
  const counts = [];
  for (const rules of [RULES, '']) {
    const db = await openForTest(`${tables(key)}; ${rules}`, { verify: false });
    counts.push(await countReads(() => db.exec(`BEGIN; ${script}; COMMIT`)));
  }
  return counts[0] - counts[1];
}

describe.each(['PRIMARY KEY', ''])('on a table with id INT %s', (key) => {
  describe.each(['SELECT 1', 'INSERT INTO line VALUES (0, 1, 1)'])('after %s', (first) => {
    test.each([
      'ALTER TABLE line ADD spare INT DEFAULT 1',
      'CREATE INDEX ON line (note)',
      'ALTER TABLE line DROP note',
      'ALTER TABLE line ALTER note TYPE VARCHAR(9)',
      'ALTER TABLE line RENAME amount TO cents',
      'ALTER TABLE account DROP note',
      "ALTER TYPE mood ADD VALUE 'glad'; ALTER DOMAIN small ADD CHECK (VALUE < 9)",
    ])('%s rechecks no rule', async (change) => {
      expect(await readsForRules(key, `${first}; ${change}`)).toBeLessThan(ROWS / 2);
    });
  });

  test('a change to a column that they read does', async () => {
    expect(await readsForRules(key, 'ALTER TABLE line ALTER amount TYPE BIGINT')).toBeGreaterThan(ROWS);
  });
});

test('reading a tree at a mark from before it was built is a failed invariant', async () => {
  const db = await openForTest(`${tables('PRIMARY KEY')}; ${RULES}`);
  const check = vi.spyOn(AssertionRule.prototype, 'check');
  onTestFinished(() => check.mockRestore());
  check.mockImplementationOnce(function ({ transaction }) {
    transaction.readerAt(0).scan(this.tables[0], '', undefined, false).next();
  });
  await expect(db.exec('ALTER TABLE line DROP note; INSERT INTO line VALUES (0, 1, 1)')).rejects.toMatchObject({
    code: 'XX000',
    message: expect.stringContaining('built'),
  });
});

describe('a table that is copied', () => {
  const FAMILY = `
    CREATE TABLE parent (id INT PRIMARY KEY, note TEXT);
    CREATE TABLE child (parent INT REFERENCES parent DEFERRABLE, place INT UNIQUE DEFERRABLE, note TEXT);
    INSERT INTO parent VALUES (1);
    INSERT INTO child SELECT 1, generate_series(1, ${ROWS})`;

  test('does not have its children read again', async () => {
    const db = await openForTest(FAMILY, { verify: false });
    expect(await countReads(() => db.exec('ALTER TABLE parent DROP note'))).toBeLessThan(ROWS / 2);
  });

  test.each([
    ['ALTER TABLE parent ALTER id TYPE INT USING id + 1', '23503'],
    ['ALTER TABLE child ALTER parent TYPE INT USING 2', '23503'],
    ['ALTER TABLE child ALTER place TYPE INT USING place / 2', '23505'],
    ['SET CONSTRAINTS ALL DEFERRED; INSERT INTO child VALUES (7); ALTER TABLE parent DROP note', '23503'],
    ['SET CONSTRAINTS ALL DEFERRED; DELETE FROM parent; ALTER TABLE child DROP note', '23503'],
    ['SET CONSTRAINTS ALL DEFERRED; INSERT INTO child VALUES (1, 1); ALTER TABLE child DROP note', '23505'],
  ])('is still held to its keys by %s', async (change, code) => {
    const db = await openForTest(FAMILY);
    await expect(db.exec(`BEGIN; ${change}; COMMIT`)).rejects.toMatchObject({ code });
  });
});

describe('a deferred rule whose values a change replaces', () => {
  const RETYPE = 'BEGIN; ALTER TABLE line ALTER amount TYPE BIGINT';
  async function begun(script) {
    captureWarnings();
    const thresholds = thresholdsWith();
    const db = await openForTest(`${tables('PRIMARY KEY')}; ${RULES}; DROP ASSERTION few`, {
      verify: false,
      thresholds,
    });
    lower(thresholds, 'slices');
    const connection = await db.connect();
    await connection.exec(script);
    return connection;
  }

  test('is not left to the commit, which cannot pause', async () => {
    const connection = await begun(RETYPE);
    expect(await countReads(() => connection.exec('COMMIT'))).toBeLessThan(ROWS / 2);
  });

  test('may still be broken until then', async () => {
    const connection = await begun(`${RETYPE} USING amount - id / ${ROWS} * 2`);
    await connection.exec(`DELETE FROM line WHERE id = ${ROWS}; COMMIT`);
    expect((await connection.query('SELECT min(amount)::int FROM line')).rows).toEqual([{ min: 1 }]);
  });

  test.each([' USING -amount', '; UPDATE line SET amount = 10000 WHERE id = 1'])('but no longer: %s', async (rest) => {
    const connection = await begun(RETYPE + rest);
    await expect(connection.exec('COMMIT')).rejects.toMatchObject({ code: expect.stringMatching(/^23/) });
  });
});
