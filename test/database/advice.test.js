import { expect, test } from 'vitest';
import { complete } from '../../src/cli/completion.js';
import { failureOf, openForTest } from '../support/databases.js';

const USERS = 'CREATE TABLE users (id INT, name TEXT)';

test.each([
  ['INSERT INTO users VALUES (1, "bob")', "single quotes: 'bob'"],
  ['SELECT nmae FROM users', '"name"'],
  ['TABLE usres', '"users"'],
  ['CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT)', 'IDENTITY'],
  ['CREATE TABLE t (at DATETIME)', 'TIMESTAMP'],
  ['CREATE TABLE t (data BLOB)', 'BYTEA'],
  ['SELECT ifnull(1, 2)', 'coalesce'],
  ['INSERT OR REPLACE INTO users VALUES (1)', 'ON CONFLICT'],
  ['TABLE users LIMIT 1, 2', 'OFFSET'],
  ['SELECT 1 FROM users WHERE id IN ($1)', '= ANY ($1)', [[1, 2]]],
  ['show tables', '.tables'],
  ['describe users', '.columns'],
])('%s points to %s', async (sql, advice, params = []) => {
  expect(
    (await failureOf((await openForTest(USERS)).query(sql, Array.isArray(params) ? params : []))).message,
  ).toContain(advice);
});

test('an error in a script has the line of its statement', async () => {
  expect((await failureOf((await openForTest()).exec('SELECT 1;\n\nSELECT 1 / 0'))).line).toBe(3);
});

test('the shell completes names and keywords', async () => {
  expect(await complete(await openForTest(USERS), 'select * from u')).toEqual([
    ['union', 'unique', 'update', 'users'],
    'u',
  ]);
});
