import { describe, expect, test } from 'vitest';
import { failureOf, openForTest } from '../support/databases.js';

const LOG = 'CREATE TABLE log (id SERIAL, what TEXT); CREATE TABLE t (a INT)';
const log = (what) => `INSERT INTO log (what) VALUES ('${what}');`;
const logged = async (db) => (await db.query('SELECT what FROM log ORDER BY id')).rows.map(({ what }) => what);

describe.each([
  ['a DO block', (body) => `DO $$ BEGIN ${body} END $$`],
  [
    'a trigger',
    (body) => `CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} END $$;
      CREATE TRIGGER f AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION f(); INSERT INTO t VALUES (1)`,
  ],
])('%s', (_, script) => {
  test.each([
    [`IF NULL THEN ${log('a')} ELSIF true THEN ${log('b')} ELSIF 1 / 0 = 1 THEN NULL; END IF; ${log('c')}`, 'b c'],
    [`IF true THEN NULL; ELSE ${log('a')} END IF; IF false THEN NULL; ELSE ${log('b')} END IF;`, 'b'],
    [`BEGIN ${log('a')} IF true THEN RETURN; END IF; EXCEPTION WHEN others THEN NULL; END; ${log('b')}`, 'a'],
    [`${log('a')} BEGIN ${log('b')} PERFORM 1 / 0; EXCEPTION WHEN data_exception THEN ${log('c')} END;`, 'a c'],
    [
      `RAISE 'outer'; EXCEPTION WHEN others THEN
         BEGIN PERFORM 1 / 0; EXCEPTION WHEN others THEN IF SQLSTATE = '22012' THEN ${log('a')} END IF; END;
         BEGIN
           BEGIN RAISE 'first'; EXCEPTION WHEN others THEN RAISE 'second'; END;
         EXCEPTION WHEN others THEN IF SQLERRM = 'second' THEN ${log('b')} END IF; END;
         IF EXISTS (SELECT FROM log WHERE SQLERRM = 'outer') THEN ${log('c')} END IF;`,
      'a b c',
    ],
  ])('runs %s', async (body, expected) => {
    const db = await openForTest(LOG);
    await db.exec(script(body));
    expect((await logged(db)).join(' ')).toBe(expected);
  });

  test.each([
    [`RAISE 'a %', 1 USING HINT = 'h';`, { code: 'P0001', message: 'a 1', hint: 'h' }],
    ['RAISE;', { code: '0Z002' }],
    [`BEGIN RAISE 'a'; EXCEPTION WHEN others THEN NULL; END; RAISE;`, { code: '0Z002' }],
    [
      `RAISE 'a'; EXCEPTION WHEN others THEN BEGIN RAISE 'b'; EXCEPTION WHEN others THEN NULL; END; RAISE;`,
      { message: 'a' },
    ],
    [`RAISE 'a'; EXCEPTION WHEN unique_violation THEN NULL;`, { message: 'a' }],
    [`RAISE SQLSTATE '57014'; EXCEPTION WHEN others THEN NULL;`, { code: '57014' }],
  ])('fails whole at %s', async (body, expected) => {
    const db = await openForTest(LOG);
    expect(await failureOf(db.exec(script(log('a') + body)))).toMatchObject(expected);
    expect(await logged(db)).toEqual([]);
  });
});

test('a DO block finds each name when it comes to it', async () => {
  const db = await openForTest(LOG);
  const connection = await db.connect();
  await connection.query(`DO $$ BEGIN
    IF false THEN PERFORM FROM missing; END IF;
    CREATE TEMP TABLE t AS SELECT 7 AS b;
    PERFORM b FROM t;
    IF (SELECT b FROM t) = 7 THEN RAISE 'b is %', (SELECT b FROM t); END IF;
  EXCEPTION WHEN raise_exception THEN EXECUTE 'INSERT INTO log (what) VALUES (' || quote_literal(SQLERRM) || ')';
  END $$`);
  expect(await logged(db)).toEqual(['b is 7']);
  await connection.close();
});

test('a condition of a DO block waits for a lock, and its failure is handled afterwards', async () => {
  const db = await openForTest(`${LOG}; INSERT INTO t VALUES (1)`);
  const [holder, waiter] = [await db.connect(), await db.connect()];
  await holder.exec('BEGIN; LOCK TABLE t');
  const block = waiter.query(`DO $$ BEGIN ${log('a')}
    BEGIN IF (SELECT 1 / a FROM t FOR UPDATE) = 1 THEN ${log('b')} END IF;
    EXCEPTION WHEN division_by_zero THEN ${log('c')} END; ${log('d')} END $$`);
  await holder.exec('UPDATE t SET a = 0; COMMIT');
  await block;
  expect(await logged(db)).toEqual(['a', 'c', 'd']);
  await Promise.all([holder.close(), waiter.close()]);
});
