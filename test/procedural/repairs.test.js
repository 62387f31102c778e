import { spawnSync } from 'node:child_process';
import { describe, expect, test, vi } from 'vitest';
import { captureWarnings, failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const invoices = (timing) => `
  CREATE TABLE invoice (id INTEGER PRIMARY KEY, total INTEGER, repairs INTEGER);
  CREATE TABLE line (id INTEGER PRIMARY KEY, invoice INTEGER REFERENCES invoice, amount INTEGER);
  INSERT INTO invoice VALUES (1, 0, 0);
  INSERT INTO line SELECT n, 1, 0 FROM generate_series(1, 1000) AS n;
  CREATE ASSERTION invoice_total CHECK (NOT EXISTS (
    SELECT i.id, SUM(l.amount) AS due FROM invoice i JOIN line l ON l.invoice = i.id
    GROUP BY i.id, i.total HAVING SUM(l.amount) <> i.total)) ${timing}
  ON VIOLATION UPDATE invoice SET total = violation.due, repairs = repairs + 1 WHERE id = violation.id`;

test.each([
  ['INITIALLY DEFERRED', 1],
  ['INITIALLY IMMEDIATE', 1000],
  ['POST COMMIT', 1],
])('changing 1,000 lines one by one, %s, repairs the total %i times', async (timing, repairs) => {
  const db = await openForTest(invoices(timing));
  await db.transaction(async (tx) => {
    for (let id = 1; id <= 1000; id++) await tx.query('UPDATE line SET amount = 2 WHERE id = $1', [id]);
  });
  expect(await rowsOf(db, 'SELECT total, repairs FROM invoice')).toEqual([[2000, repairs]]);
  await db.query('UPDATE line SET amount = 3');
  expect(await rowsOf(db, 'SELECT total, repairs FROM invoice')).toEqual([[3000, repairs + 1]]);
});

test.each(['INITIALLY DEFERRED', 'POST COMMIT'])(
  'concurrent writers to one invoice all commit at once, %s',
  async (timing) => {
    const db = await openForTest(invoices(timing), { path: temporaryPath() });
    const change = (id) =>
      db.transaction((tx) => tx.query('UPDATE line SET amount = $1 WHERE id = $1', [id]), { retries: 0 });
    await Promise.all(Array.from({ length: 50 }, (_, i) => change(i + 1)));
    expect(await rowsOf(db, 'SELECT total FROM invoice')).toEqual([[1275]]);
    expect(db.stats().pendingRepairs).toEqual([]);
  },
);

describe('POST COMMIT', () => {
  const OUTBOX = `
    CREATE TABLE mail (id INTEGER PRIMARY KEY, sent INTEGER DEFAULT 0);
    CREATE ASSERTION all_sent CHECK (NOT EXISTS (SELECT id FROM mail WHERE sent = 0)) POST COMMIT
    ON VIOLATION BEGIN UPDATE mail SET sent = sent + 1 WHERE id = violation.id; CALL send(violation.id); END`;

  test('awaits a host function before the commit resolves', async () => {
    const sent = [];
    const send = async (id) => sent.push(await new Promise((resolve) => setTimeout(resolve, 5, id)));
    const db = await openForTest(OUTBOX, { functions: { send } });
    await db.query('INSERT INTO mail (id) VALUES (1), (2)');
    expect(sent).toEqual([1, 2]);
    expect(await rowsOf(db, 'SELECT sent FROM mail')).toEqual([[1], [1]]);
  });

  test('a host function may make the repair through the database', async () => {
    const db = await openForTest(
      `CREATE TABLE mail (id INTEGER PRIMARY KEY, sent BOOLEAN);
       CREATE ASSERTION all_sent CHECK (NOT EXISTS (SELECT id FROM mail WHERE NOT sent)) POST COMMIT ON VIOLATION CALL send(violation.id)`,
      { functions: { send: (id) => db.query('UPDATE mail SET sent = TRUE WHERE id = $1', [id]) } },
    );
    await db.query('INSERT INTO mail VALUES (1, FALSE)');
    expect(await rowsOf(db, 'SELECT sent FROM mail')).toEqual([[true]]);
    expect(db.stats().pendingRepairs).toEqual([]);
  });

  test('a failed repair leaves the commit standing, is reported, and is tried again', async () => {
    const warnings = captureWarnings();
    const send = vi.fn().mockRejectedValue(new Error('no network'));
    const db = await openForTest(OUTBOX, { functions: { send } });
    await db.query('INSERT INTO mail (id) VALUES (1)');
    expect(await rowsOf(db, 'TABLE mail')).toEqual([[1, 0]]);
    expect(warnings[0]).toMatchObject({ code: 'TENET_REPAIR_FAILED', message: expect.stringContaining('no network') });
    expect(db.stats().failedRepairs).toMatchObject([{ constraint: 'all_sent', attempts: 1, code: '38000' }]);

    send.mockResolvedValue();
    await vi.waitFor(() => expect(db.stats().pendingRepairs).toEqual([]), 30_000);
    expect(await rowsOf(db, 'TABLE mail')).toEqual([[1, 1]]);
    expect(db.stats().failedRepairs).toEqual([]);
  });

  test('the debt outlasts a program that lacks the function, and goes with its rule', async () => {
    captureWarnings();
    const path = temporaryPath();
    const db = await openForTest(`${OUTBOX}; INSERT INTO mail (id) VALUES (1)`, { path });
    await db.close();
    const again = await openForTest('', { path });
    expect(again.stats().failedRepairs).toMatchObject([{ code: '42883' }]);
    await again.exec('DROP ASSERTION all_sent');
    expect(again.stats().pendingRepairs).toEqual([]);
  });

  test('a process killed before its repair commits finishes it on the next open, once', async () => {
    const path = temporaryPath();
    const program = `
      import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
      const db = await open(${JSON.stringify(path)}, { functions: { send: () => process.kill(process.pid, 'SIGKILL') } });
      await db.exec(${JSON.stringify(OUTBOX)});
      await db.query('INSERT INTO mail (id) VALUES (7)');`;
    expect(spawnSync(process.execPath, ['--input-type=module', '-e', program]).signal).toBe('SIGKILL');

    const send = vi.fn();
    for (let opening = 0; opening < 2; opening++) {
      const db = await openForTest('', { path, functions: { send } });
      expect(await rowsOf(db, 'TABLE mail')).toEqual([[7, 1]]);
      await db.close();
    }
    expect(send.mock.calls).toEqual([[7]]);
  });

  test('a chain without end stops, and names its rules', async () => {
    const warnings = captureWarnings();
    const db = await openForTest(`
      CREATE TABLE t (n INTEGER);
      CREATE ASSERTION ping CHECK (NOT EXISTS (SELECT n FROM t WHERE n = 1)) POST COMMIT ON VIOLATION UPDATE t SET n = 2;
      CREATE ASSERTION pong CHECK (NOT EXISTS (SELECT n FROM t WHERE n = 2)) POST COMMIT ON VIOLATION UPDATE t SET n = 1`);
    await db.query('INSERT INTO t VALUES (1)');
    expect(warnings).toMatchObject([{ message: expect.stringMatching(/54001.*"ping" -> "pong" -> "ping"/) }]);
  });
});

describe('host functions', () => {
  const CALLS =
    'CREATE TABLE t (n DECIMAL(4,1)); CREATE TRIGGER tell AFTER INSERT ON t FOR EACH ROW CALL onInsert(NEW.n, NULL)';

  test('get their arguments in JavaScript form', async () => {
    const onInsert = vi.fn();
    await openForTest(`${CALLS}; INSERT INTO t VALUES (1)`, { functions: { onInsert } });
    expect(onInsert.mock.calls).toEqual([['1.0', null]]);
  });

  test('one that throws undoes its statement, and is the cause', async () => {
    const cause = new Error('no');
    const onInsert = vi.fn((n) => {
      if (n === '3.0') throw cause;
    });
    const db = await openForTest(CALLS, { functions: { onInsert } });
    await db.transaction(async (tx) => {
      await tx.query('INSERT INTO t VALUES (1)');
      expect((await failureOf(tx.query('INSERT INTO t VALUES (2), (3)'))).cause).toBe(cause);
    });
    expect(await rowsOf(db, 'TABLE t')).toEqual([['1.0']]);
  });

  test.each(['missing', 'constructor'])('one called %s that was not given is 42883', async (name) => {
    const db = await openForTest(CALLS.replace('onInsert', name));
    expect((await failureOf(db.query('INSERT INTO t VALUES (1)'))).code).toBe('42883');
  });

  test('one that calls the database during a commit gets an error', async () => {
    let inner;
    const db = await openForTest(
      `CREATE TABLE t (n INTEGER);
       CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT n FROM t WHERE n < 0)) ON VIOLATION CALL mend()`,
      { functions: { mend: () => (inner = db.query('DELETE FROM t')) } },
    );
    expect((await failureOf(db.query('INSERT INTO t VALUES (-1)'))).code).toBe('38003');
    expect(await failureOf(inner)).toMatchObject({ code: '38003', message: expect.stringContaining('"mend"') });
    expect(await rowsOf(db, 'TABLE t')).toEqual([]);
  });
});
