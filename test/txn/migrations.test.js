import { describe, expect, test } from 'vitest';
import { HANDLE, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { asLarge } from '../support/large.js';
import { LEVELS, PATIENT, begin, beginWaiting, codeOf, stateOf, times } from './support.js';

const SCHEMA = `
  CREATE TYPE mood AS ENUM ('calm');
  CREATE TABLE parent (id INT PRIMARY KEY, n INT, mood mood);
  CREATE TABLE child (id INT PRIMARY KEY, parent INT REFERENCES parent);
  CREATE TABLE cap (n INT);
  CREATE TABLE note (n INT);
  CREATE ASSERTION capped CHECK (NOT EXISTS (SELECT 1 FROM parent JOIN cap USING (n)));
  INSERT INTO parent VALUES (1, 1), (2, 2);`;
const add = (id) => `INSERT INTO parent (id, n) VALUES (${id}, ${id})`;
const CHANGES = [
  'ALTER TABLE parent ADD COLUMN extra INT DEFAULT 7',
  'CREATE UNIQUE INDEX ON parent (n)',
  'ALTER TABLE parent ALTER n TYPE BIGINT',
  'ALTER TABLE parent ADD CHECK (n > 0)',
  'CREATE ASSERTION small CHECK ((SELECT sum(n) FROM parent) < 99)',
  "ALTER TYPE mood ADD VALUE 'wild'",
  'DROP TABLE child',
  'DROP ASSERTION capped',
  'TRUNCATE cap',
];
const idsIn = async (db) => (await rowsOf(db, 'SELECT id FROM parent ORDER BY id')).flat();

// Opening through a proxy is slow, and the level makes no difference to it.
describe.each(HANDLE ? LEVELS.slice(0, 1) : LEVELS)('at %s', (level) => {
  test.each(CHANGES)('%s waits for an earlier writer, and a later one waits for it', async (change) => {
    const db = await openForTest(SCHEMA, { ...PATIENT, path: temporaryPath() });
    const [earlier, migrator, later] = await times(3, () => beginWaiting(db, '', level));
    await earlier.query(add(3));
    const changing = migrator.query(change);
    expect(await stateOf(changing)).toBe('waits');
    const writing = later.query(add(4));
    expect(await stateOf(writing, 2)).toBe('waits');
    await earlier.exec('INSERT INTO child VALUES (1, 3); INSERT INTO cap VALUES (0); COMMIT');
    await changing;
    expect(await stateOf(writing)).toBe('waits');
    await migrator.query('COMMIT');
    await writing;
    await later.query('COMMIT');
    expect([await idsIn(db), db.stats().conflicts]).toEqual([[1, 2, 3, 4], 0]);
  });

  test('a change is held to the rows that it waited for, and a writer to the rule that it waited for', async () => {
    const db = await openForTest(SCHEMA, PATIENT);
    const writer = await beginWaiting(db, add(3), level);
    const refused = codeOf(db.exec('ALTER TABLE parent ADD CHECK (n < 3)'));
    await writer.query('COMMIT');
    const migrator = await beginWaiting(db, 'ALTER TABLE parent ADD CHECK (n < 4)', level);
    const late = codeOf(db.transaction((tx) => tx.query(add(4)), { isolation: level, retries: 0 }));
    expect(await stateOf(late)).toBe('waits');
    await migrator.query('COMMIT');
    expect([await refused, await late]).toEqual(['23514', '23514']);
  });

  test.each([
    ['CREATE TABLE a (n INT); INSERT INTO a VALUES (1)', 'CREATE TABLE b (n INT); INSERT INTO b VALUES (1)'],
    ['CREATE INDEX ON child (parent, id)', 'ALTER TABLE note ADD UNIQUE (n)'],
    ['CREATE VIEW a AS SELECT * FROM parent', 'CREATE VIEW b AS SELECT * FROM parent'],
    ['TRUNCATE note', 'SAVEPOINT s; DROP TABLE child; ROLLBACK TO s; CREATE TABLE b (mood mood)'],
  ])('%s and %s commit side by side, and last', async (...changes) => {
    const listing = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY 1";
    const expected = await rowsOf(await openForTest(`${SCHEMA} ${changes.join(';')}`), listing);
    for (const start of [begin, beginWaiting]) {
      const path = temporaryPath();
      const db = await openForTest(SCHEMA, { path, verify: true });
      const connections = [await start(db, changes[0], level), await start(db, changes[1], level)];
      for (const each of connections.reverse()) await each.exec('SELECT 1; COMMIT');
      expect(await rowsOf(db, listing)).toEqual(expected);
      await db.close();
      expect(await rowsOf(await openForTest('', { path }), listing)).toEqual(expected);
    }
  });

  test.each([
    ['CREATE VIEW v AS SELECT n FROM note', 'DROP TABLE note'],
    ['CREATE TABLE a (mood mood)', 'DROP TYPE mood CASCADE'],
    ['CREATE TABLE s.a (n INT)', 'DROP SCHEMA s'],
    ['CREATE TABLE a (n INT)', 'ALTER TABLE note RENAME TO a'],
    ['CREATE INDEX ON note (n)', 'ALTER TABLE note ALTER n TYPE TEXT'],
    ['CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM note))', 'ALTER TABLE note RENAME TO memo'],
  ])('of %s and %s, only the first commits when they race', async (...changes) => {
    for (const order of [changes, changes.toReversed()]) {
      const db = await openForTest(`${SCHEMA} CREATE SCHEMA s`);
      const [first, second] = [await begin(db, order[0], level), await begin(db, order[1], level)];
      await first.query('COMMIT');
      expect(await codeOf(second.exec('SELECT 1; COMMIT'))).toBe('40001');
    }
  });

  test.each([begin, beginWaiting])('temporary tables conflict with nobody', async (start) => {
    const db = await openForTest(SCHEMA);
    const script = 'CREATE TEMP TABLE kept AS SELECT id FROM parent; CREATE TEMP TABLE gone (n INT) ON COMMIT DROP';
    const connections = await times(3, () => start(db, script, level));
    await db.exec(`${add(3)}; ALTER TABLE note ADD COLUMN extra INT`);
    for (const each of connections) await each.exec('INSERT INTO gone VALUES (1); COMMIT');
    for (const each of connections) {
      expect(await rowsOf(each, 'SELECT count(*) FROM kept')).toEqual([[2]]);
      expect(await codeOf(each.query('SELECT * FROM gone'))).toBe('42P01');
    }
  });
});

test.each([
  ['ALTER TABLE parent ALTER n TYPE BIGINT', 'INSERT INTO child VALUES (1, NULL)'],
  ['TRUNCATE child', 'UPDATE parent SET n = n + 5'],
  ['ALTER TABLE child ALTER id TYPE BIGINT', 'UPDATE parent SET n = n + 5'],
  ['CREATE INDEX ON parent (id, mood)', 'INSERT INTO child VALUES (1, 1)'],
  ['ALTER TABLE child ALTER id TYPE BIGINT', 'INSERT INTO cap VALUES (9)'],
  ['ALTER TABLE parent ALTER n TYPE BIGINT', 'INSERT INTO note VALUES (1)'],
])('%s does not concern one who has run %s', async (change, write) => {
  const db = await openForTest(SCHEMA, { ...PATIENT, verify: true });
  const writer = await beginWaiting(db, write);
  expect(await stateOf(db.exec(change))).toBe('ok');
  await writer.query('COMMIT');
});

test.each([
  ['serializable', 'SELECT * FROM note', 'ok'],
  ['serializable', 'SELECT * FROM parent', '40001'],
  ['repeatable read', 'SELECT * FROM note', '40001'],
  ['read committed', 'SELECT * FROM parent', 'ok'],
])('at %s, one who has run %s and then meets a new schema gets %s', async (level, read, expected) => {
  const db = await openForTest(SCHEMA);
  const writer = await beginWaiting(db, `${read}; INSERT INTO note VALUES (1)`, level);
  await db.exec('ALTER TABLE parent ADD COLUMN extra INT');
  expect(await codeOf(writer.exec(`${add(3)}; COMMIT`))).toBe(expected);
});

test('a script that writes a table before it alters it wins at its second attempt', async () => {
  const db = await openForTest(SCHEMA, PATIENT);
  let attempts = 0;
  let isDone = false;
  const writers = times(4, async () => {
    while (!isDone)
      await db.transaction((tx) =>
        tx.query('UPDATE parent SET n = n + 1 WHERE id = 1').then(() => stateOf(db.query('SELECT 1'), Infinity)),
      );
  });
  await db.transaction(
    (tx) => (attempts++, tx.exec('UPDATE parent SET n = n + 1; ALTER TABLE parent ADD COLUMN extra INT')),
  );
  isDone = true;
  await writers;
  expect(attempts).toBeLessThanOrEqual(2);
});

test.each([
  ['INSERT INTO child VALUES (1, 1)', 'ALTER TABLE parent ADD COLUMN extra INT'],
  ['DELETE FROM parent', 'ALTER TABLE child ALTER id TYPE BIGINT'],
  ['UPDATE parent SET n = 9', 'ALTER TABLE note ADD extra INT; UPDATE parent SET n = n + 1'],
])('one who has run %s is waited for by %s', async (write, change) => {
  const db = await openForTest(SCHEMA, PATIENT);
  const writer = await beginWaiting(db, write);
  const changing = db.exec(change);
  expect(await stateOf(changing)).toBe('waits');
  await Promise.all([writer.query('COMMIT'), changing]);
});

test.each(['NOT DEFERRABLE', 'INITIALLY DEFERRED'])(
  'a writer that waits to follow a key that is %s then commits',
  async (timing) => {
    const db = await openForTest(`${SCHEMA} ALTER TABLE note ADD FOREIGN KEY (n) REFERENCES parent ${timing}`, PATIENT);
    const writer = await beginWaiting(db, 'INSERT INTO note VALUES (NULL)');
    const migrator = await beginWaiting(db, 'ALTER TABLE parent DROP mood');
    const writing = writer.exec('INSERT INTO note VALUES (1); COMMIT');
    expect(await stateOf(writing)).toBe('waits');
    await Promise.all([migrator.query('COMMIT'), writing]);
    expect(await rowsOf(db, 'SELECT count(*) FROM note')).toEqual([[2]]);
  },
);

test('a script between BEGIN and COMMIT is run again if what it has read changes while it waits', async () => {
  const db = await openForTest(SCHEMA, PATIENT);
  const writer = await beginWaiting(db, add(3));
  const changing = db.exec(
    'BEGIN; INSERT INTO note SELECT count(*) FROM parent; ALTER TABLE parent ADD extra INT; COMMIT',
  );
  expect(await stateOf(changing)).toBe('waits');
  await Promise.all([writer.query('COMMIT'), changing]);
  expect(await rowsOf(db, 'SELECT n FROM note')).toEqual([[3]]);
});

test('a connection closes at once behind a migration, and its temporary objects go after that', async () => {
  const db = await openForTest(SCHEMA, PATIENT);
  const leaver = await db.connect();
  await leaver.exec('CREATE TEMP VIEW seen AS SELECT n FROM note');
  const migrator = await beginWaiting(db, 'ALTER TABLE note ADD extra INT');
  await leaver.close();
  await migrator.query('COMMIT');
  await expect.poll(() => rowsOf(db, "SELECT 1 FROM pg_class WHERE relname = 'seen'")).toEqual([]);
});

test('the second of two who create the same thing waits, and then finds it there', async () => {
  const db = await openForTest('', PATIENT);
  const script = 'CREATE TABLE IF NOT EXISTS log (n INT); INSERT INTO log VALUES (1)';
  const [first, second] = [await beginWaiting(db, script), await beginWaiting(db)];
  const creating = second.exec(`${script}; COMMIT`);
  expect(await stateOf(creating)).toBe('waits');
  await Promise.all([first.query('COMMIT'), creating]);
  expect(await rowsOf(db, 'SELECT count(*) FROM log')).toEqual([[2]]);
});

test('a change that is rolled back to a savepoint lets the writers go, and does not lose to them', async () => {
  const db = await openForTest(SCHEMA, PATIENT);
  const migrator = await beginWaiting(db, 'CREATE TABLE a (n INT); SAVEPOINT s; CREATE INDEX ON parent (id, n)');
  const writing = db.query(add(3));
  expect(await stateOf(writing)).toBe('waits');
  await Promise.all([migrator.query('ROLLBACK TO s'), writing]);
  await db.exec('CREATE TABLE b (n INT)');
  await migrator.exec('CREATE TABLE c (n INT); ROLLBACK TO s; SELECT * FROM a, b; COMMIT');
  expect(await codeOf(db.query('SELECT * FROM c'))).toBe('42P01');
});

test('a writer that races does not commit under a change that waits', async () => {
  const db = await openForTest(SCHEMA, PATIENT);
  const writer = await begin(db, add(3));
  const migrator = await beginWaiting(db, 'ALTER TABLE parent ADD CHECK (n < 3)');
  const committing = codeOf(writer.query('COMMIT'));
  expect(await stateOf(committing)).toBe('waits');
  await migrator.query('COMMIT');
  expect(await committing).toBe('40001');
});

test('the default time limit runs only while the change in the way is idle', async () => {
  const db = await openForTest(SCHEMA, { lockTimeoutMs: 400 });
  const migrator = await beginWaiting(db, 'ALTER TABLE parent ADD COLUMN extra INT');
  const impatient = await beginWaiting(db, 'SET lock_timeout = 450');
  const [writing, limited] = [codeOf(db.query(add(3))), codeOf(impatient.query(add(4)))];
  while ((await Promise.race([limited, migrator.query('SELECT pg_sleep(0.005)')])) !== '55P03');
  expect(await stateOf(writing)).toBe('waits');
  expect(await writing).toBe('55P03');
});

test.skipIf(HANDLE === 'worker')('a long change that races holds writers back only for a while after it', async () => {
  const db = await openForTest(SCHEMA, { lockTimeoutMs: 50, thresholds: asLarge() });
  const migrator = await begin(db, 'CREATE INDEX ON parent (id, n)');
  await db.query(add(3));
  expect(await codeOf(migrator.query('COMMIT'))).toBe('40001');
});
