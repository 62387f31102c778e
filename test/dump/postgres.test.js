import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { FINAL_STATE, PORTABLE, PROBES, UNPORTABLE, VALUES, VALUES_AS_TEXT } from './samples.js';
import { HAS_CHINOOK, POSTGRES_URL, chinookScript, dump, load, loadIntoPostgres, outcome, rowsOf } from './support.js';

const OK = '00000';
const LEVELS = ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];

async function translated(...scripts) {
  const { script, untranslated } = await dump(await load(...scripts), 'postgres');
  expect(untranslated).toEqual([]);
  return loadIntoPostgres(script);
}

/** Two writes that each keep a rule, and together break it. The first has been checked when the second commits. */
async function race(postgres, levels, first, second) {
  const [a, b] = [postgres.session(), postgres.session()];
  for (const [session, level, statements] of [
    [a, levels[0], first],
    [b, levels[1], second],
  ]) {
    for (const statement of [`BEGIN ISOLATION LEVEL ${level}`, ...statements])
      expect(await session.send(statement)).toBe(OK);
  }
  expect(await a.send('SET CONSTRAINTS ALL IMMEDIATE')).toBe(OK);
  let settled = false;
  const committing = b.send('COMMIT').finally(() => (settled = true));
  const waiters = `SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  while (!settled && postgres.run(waiters) === '0') await sleep(5);
  return [await a.send('COMMIT'), await committing];
}

test('what cannot be translated is named, in the script too', async () => {
  const { script, untranslated } = await dump(await load(UNPORTABLE), 'postgres');
  expect(untranslated).toEqual(
    [
      /^column "email" .* NOCASE/,
      /^column "nick" .* NOCASE/,
      /^the comment on constraint "counted"/,
      /^constraint "post_author_fkey" .* left out/,
      /^view "nick\nnames" is left out/,
      /^assertion "crowd" is left out, because it needs view/,
      /^constraint "book_shelf_fkey" .* ON DELETE CASCADE AT COMMIT/,
      /^assertion "finished" .* POST COMMIT/,
      /^trigger "announce" .* host function "notify"/,
      /^trigger "moved" .* left out/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(script.match(/^-- Not translated: /gm)).toHaveLength(untranslated.length);
});

test('a NOT VALID assertion is named as left out', async () => {
  const db = await load(`CREATE TABLE t (n INT); INSERT INTO t VALUES (-1);
    CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT * FROM t WHERE n < 0)) NOT VALID`);
  const { script, untranslated } = await dump(db, 'postgres');
  expect(untranslated).toEqual([expect.stringMatching(/^assertion "positive" is left out.*VALIDATE/)]);
  expect(script).toContain('-- Not translated: assertion "positive"');
});

describe.skipIf(!POSTGRES_URL)('in PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test('every type arrives exactly', async () => {
    const db = await load(VALUES);
    const postgres = loadIntoPostgres((await dump(db, 'postgres')).script);
    const expected = (await rowsOf(db, VALUES_AS_TEXT)).map((row) => row.join('|')).join('\n');
    expect(postgres.run(`SET TimeZone = 'UTC'; ${VALUES_AS_TEXT}`)).toBe(expected);
  });

  test('schemas, enums, arrays, ranges, exclusions, windows and trigger functions arrive', async () => {
    const postgres = await translated(`
      CREATE SCHEMA hotel; CREATE EXTENSION btree_gist;
      CREATE TYPE hotel.grade AS ENUM ('plain', 'fine'); CREATE TYPE hotel.guest AS (name TEXT, age INT);
      CREATE TABLE hotel.stay (grade hotel.grade, nights DATERANGE, guests hotel.guest[], paid INT, EXCLUDE (grade WITH =, nights WITH &&));
      CREATE INDEX ON hotel.stay (paid) INCLUDE (grade);
      INSERT INTO hotel.stay VALUES ('fine', '[2026-01-01,2026-01-05)', ARRAY[('A "n", n', 30)::hotel.guest], 1);
      ALTER TABLE hotel.stay ADD CONSTRAINT not_one CHECK (paid <> 1) NOT VALID;
      CREATE ASSERTION hotel.solvent CHECK (NOT EXISTS (
        SELECT total FROM (SELECT SUM(paid) OVER (ORDER BY nights) AS total FROM hotel.stay) s WHERE total < 0))
        MESSAGE ('short by ' || -violation.total);
      CREATE FUNCTION hotel.round_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF NEW.paid = 9 THEN NEW.paid := 10; END IF; RETURN NEW; END $$;
      CREATE TRIGGER round_up BEFORE INSERT ON hotel.stay FOR EACH ROW EXECUTE FUNCTION hotel.round_up()`);
    expect(postgres.run('SELECT grade, nights, (guests[1]).name FROM hotel.stay')).toBe(
      'fine|[2026-01-01,2026-01-05)|A "n", n',
    );
    expect(postgres.run('INSERT INTO hotel.stay (paid) VALUES (9) RETURNING paid')).toBe('10');
    expect(() => postgres.run("INSERT INTO hotel.stay VALUES ('fine', '[2026-01-04,)')")).toThrow('23P01');
    expect(() => postgres.run('INSERT INTO hotel.stay (paid) VALUES (1)')).toThrow('not_one');
    expect(() => postgres.run('INSERT INTO hotel.stay (paid) VALUES (-20)')).toThrow('23514');
  });

  test('every kind of object behaves as in Tenet', async () => {
    const postgres = await translated(...PORTABLE);
    for (const [script, expected] of PROBES) {
      expect(await outcome(postgres, `SET TimeZone = 'Asia/Tokyo'; ${script}`), script).toBe(expected);
    }
    for (const [query, expected] of FINAL_STATE) expect(postgres.run(query), query).toBe(expected);
  });

  test('the rest of a schema loads when parts of it cannot be translated', async () => {
    const postgres = loadIntoPostgres((await dump(await load(UNPORTABLE), 'postgres')).script);
    expect(await outcome(postgres, `INSERT INTO account VALUES ('ANN@example.com', 'b')`)).toBe('23505');
    expect(await outcome(postgres, `INSERT INTO account VALUES ('b@example.com', 'ANN')`)).toBe('23P01');
    expect(await outcome(postgres, `INSERT INTO account VALUES ('b@SPAM', 'b')`)).toBe('23514');
    expect(await outcome(postgres, 'UPDATE post SET n = 2')).toBe('42883');
    expect(postgres.run('INSERT INTO book VALUES (1, 0); SELECT stage FROM book')).toBe('3');
    expect(await outcome(postgres, 'DELETE FROM shelf')).toBe('23503');
  });

  test('a repair that cannot succeed is refused', async () => {
    const postgres = await translated(`
      CREATE TABLE t (n INTEGER);
      CREATE ASSERTION stuck CHECK (NOT EXISTS (SELECT n FROM t WHERE n = 0)) ON VIOLATION DELETE FROM t WHERE FALSE;
      CREATE ASSERTION endless CHECK (NOT EXISTS (SELECT n FROM t WHERE n > 0)) ON VIOLATION UPDATE t SET n = n + 1;`);
    expect(await outcome(postgres, 'INSERT INTO t VALUES (0)')).toBe('23514');
    expect(await outcome(postgres, 'INSERT INTO t VALUES (1)')).toBe('54001');
  });

  const ON_CALL = `
    CREATE TABLE doctor (id INTEGER PRIMARY KEY, on_call BOOLEAN);
    INSERT INTO doctor VALUES (1, TRUE), (2, TRUE);
    CREATE ASSERTION covered CHECK (EXISTS (SELECT 1 FROM doctor WHERE on_call));`;

  test('an assertion holds through TRUNCATE and savepoints', async () => {
    const postgres = await translated(ON_CALL);
    expect(await outcome(postgres, 'TRUNCATE doctor')).toBe('23514');
    const mended = 'SAVEPOINT s; INSERT INTO doctor VALUES (3, TRUE); SET CONSTRAINTS covered IMMEDIATE';
    expect(await outcome(postgres, `DELETE FROM doctor; ${mended}; ROLLBACK TO s`)).toBe('23514');
    expect(await outcome(postgres, `TRUNCATE doctor; ${mended}`)).toBe('ok');
  });

  test('an assertion holds between two sessions at any isolation levels', async () => {
    const postgres = await translated(ON_CALL);
    const leave = (id) => [`UPDATE doctor SET on_call = FALSE WHERE id = ${id}`];
    for (const levels of LEVELS.flatMap((a) => LEVELS.map((b) => [a, b]))) {
      const refusal = levels[1] === 'READ COMMITTED' ? '23514' : '40001';
      expect(await race(postgres, levels, leave(1), leave(2)), String(levels)).toEqual([OK, refusal]);
      postgres.run('UPDATE doctor SET on_call = TRUE');
    }
  });

  test.skipIf(!HAS_CHINOOK)(
    'Chinook loads, and its invoices stay right (skipped without ../shared/suites)',
    async () => {
      const postgres = await translated(chinookScript());
      expect(postgres.run('SELECT COUNT(*), SUM(total), (SELECT COUNT(*) FROM track) FROM invoice')).toBe(
        '412|2328.60|3503',
      );
      await expect(postgres.exec('UPDATE invoice_line SET quantity = 2 WHERE invoice_line_id = 1')).rejects.toThrow(
        /23514.*invoice_total/,
      );
      // Either new line alone makes up the total of this invoice.
      postgres.run(`INSERT INTO invoice (invoice_id, customer_id, invoice_date, total) VALUES (999, 1, now(), 5)`);
      for (const level of LEVELS) {
        const line = (id) => [`INSERT INTO invoice_line VALUES (${id}, 999, 1, 5, 1)`];
        expect(await race(postgres, [level, level], line(9001), line(9002))).toEqual([
          OK,
          level === 'READ COMMITTED' ? '23514' : '40001',
        ]);
        postgres.run('DELETE FROM invoice_line WHERE invoice_id = 999');
      }
    },
  );
});
