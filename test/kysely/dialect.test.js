import { CamelCasePlugin, Kysely, Migrator, sql } from 'kysely';
import { jsonArrayFrom, jsonBuildObject, jsonObjectFrom } from 'kysely/helpers/postgres';
import { expect, test } from 'vitest';
import { ConstraintError } from '../../src/index.js';
import { TenetDialect } from '../../src/kysely/index.js';
import { failureOf, openForTest, temporaryPath } from '../support/databases.js';

const MIGRATIONS = {
  '1-shares': {
    up: (db) =>
      db.schema
        .createTable('share')
        .addColumn('id', 'serial', (column) => column.primaryKey())
        .addColumn('plane', 'text', (column) => column.notNull())
        .addColumn('percent', 'decimal(5, 2)')
        .execute(),
    down: (db) => db.schema.dropTable('share').execute(),
  },
  '2-rule': {
    up: (db) =>
      sql`CREATE ASSERTION fully_owned CHECK (NOT EXISTS (
        SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100))`.execute(db),
    down: (db) => sql`DROP ASSERTION fully_owned`.execute(db),
  },
};

const kyselyOn = (database, plugins) => new Kysely({ dialect: new TenetDialect({ database }), plugins });
const migratorOf = (db, migrations = MIGRATIONS) =>
  new Migrator({ db, provider: { getMigrations: async () => migrations } });
const numbers = async (db) => (await db.selectFrom('t').select('n').orderBy('n').execute()).map(({ n }) => n);
const add = (db, n) => db.insertInto('t').values({ n }).execute();

test('an application migrates, writes, and is refused by its rule', async () => {
  const db = kyselyOn(await openForTest());
  const migrator = migratorOf(db);
  expect(await migrator.migrateToLatest()).toMatchObject({ results: [{ status: 'Success' }, { status: 'Success' }] });
  const share = (on, percent) =>
    on.insertInto('share').values({ plane: 'p', percent }).returningAll().executeTakeFirst();
  const last = await db.transaction().execute(async (trx) => (await share(trx, 60), share(trx, 40)));
  expect(last).toEqual({ id: 2, plane: 'p', percent: '40.00' });
  const error = await failureOf(db.transaction().execute((trx) => share(trx, 1)));
  expect(error).toBeInstanceOf(ConstraintError);
  expect(error).toMatchObject({ constraint: 'fully_owned', rows: [{ plane: 'p' }] });
  expect((await db.updateTable('share').set({ percent: 50 }).executeTakeFirst()).numUpdatedRows).toBe(2n);
  expect((await migrator.migrateDown()).error).toBeUndefined();
  expect((await db.deleteFrom('share').where('id', '=', 1).executeTakeFirst()).numDeletedRows).toBe(1n);
  expect((await sql`DELETE FROM share RETURNING id`.execute(db)).numAffectedRows).toBe(1n);
});

test('a failed migration is undone whole, and migrators take turns', async () => {
  const database = await openForTest();
  const db = kyselyOn(database);
  const failing = { ...MIGRATIONS, 3: { up: (on) => sql`SELECT 1 / 0`.execute(on) } };
  expect((await migratorOf(db, failing).migrateToLatest()).error).toMatchObject({ code: '22012' });
  expect(await db.introspection.getTables()).toEqual([]);
  const outcomes = await Promise.all([db, db, kyselyOn(database)].map((each) => migratorOf(each).migrateToLatest()));
  expect(outcomes.map(({ error, results }) => error ?? results.length).sort()).toEqual([0, 0, 2]);
});

test('migrators on two shared handles take turns', async () => {
  const path = temporaryPath();
  const handles = [await openForTest('', { path, shared: true }), await openForTest('', { path, shared: true })];
  const slow = { ...MIGRATIONS, 3: { up: () => new Promise((resolve) => setTimeout(resolve, 200)) } };
  const outcomes = await Promise.all(handles.map((each) => migratorOf(kyselyOn(each), slow).migrateToLatest()));
  expect(outcomes.map(({ error, results }) => error ?? results.length).sort()).toEqual([0, 3]);
});

test("Kysely's PostgreSQL helpers nest rows", async () => {
  const db = kyselyOn(await openForTest('CREATE TABLE t (n INT, parent INT); INSERT INTO t VALUES (1, NULL), (2, 1)'));
  const rows = await db
    .selectFrom('t')
    .orderBy('n')
    .select((eb) => [
      jsonArrayFrom(eb.selectFrom('t as c').select('c.n').whereRef('c.parent', '=', 't.n')).as('children'),
      jsonObjectFrom(eb.selectFrom('t as p').select('p.n').whereRef('p.n', '=', 't.parent')).as('above'),
      jsonBuildObject({ n: eb.ref('n') }).as('own'),
    ])
    .execute();
  expect(rows).toEqual([
    { children: [{ n: 2 }], above: null, own: { n: 1 } },
    { children: [], above: { n: 1 }, own: { n: 2 } },
  ]);
});

test.each([
  [undefined, [1], '40001'],
  ['serializable', [1], '40001'],
  ['repeatable read', [1], undefined],
  ['snapshot', [1], undefined],
  ['read committed', [1, 2], undefined],
])('isolation level %s', async (level, seen, code) => {
  const db = kyselyOn(await openForTest('CREATE TABLE t (n INT PRIMARY KEY); INSERT INTO t VALUES (1)'));
  const builder = level ? db.transaction().setIsolationLevel(level) : db.transaction();
  const outcome = builder.execute(async (trx) => {
    await numbers(trx);
    await add(db, 2);
    expect(await numbers(trx)).toEqual(seen);
    await add(trx, 3);
  });
  expect(await outcome.catch((error) => error.code ?? error)).toBe(code);
});

test('savepoints and read-only transactions', async () => {
  const db = kyselyOn(await openForTest('CREATE TABLE t (n INT)'));
  const trx = await db.startTransaction().execute();
  await add(trx, 1);
  const marked = await trx.savepoint('a "b"').execute();
  await add(marked, 2);
  await marked.rollbackToSavepoint('a "b"').execute();
  await marked.releaseSavepoint('a "b"').execute();
  await trx.commit().execute();
  const readOnly = db.transaction().setIsolationLevel('serializable').setAccessMode('read only');
  expect(await failureOf(readOnly.execute((on) => add(on, 3)))).toMatchObject({ code: '25006' });
  expect(await numbers(db)).toEqual([1]);
});

test('a stream reads one snapshot, and lets go of it when it is left', async () => {
  const database = await openForTest('CREATE TABLE t AS SELECT n FROM generate_series(1, 5) n');
  const db = kyselyOn(database);
  const seen = [];
  for await (const { n } of db.selectFrom('t').select('n').stream(2)) {
    seen.push(n);
    await add(db, n + 10);
  }
  expect(seen).toEqual([1, 2, 3, 4, 5]);
  for await (const row of db
    .selectFrom(sql`generate_series(1, 2000000000)`.as('n'))
    .select('n')
    .stream()) {
    expect(row).toEqual({ n: 1 });
    break;
  }
  expect(database.stats()).toMatchObject({ oldestSnapshotAgeMs: 0, openTransactions: 0 });
});

test('introspection, on a database that is opened late and closed by destroy', async () => {
  const database = await openForTest(`
    CREATE TABLE t (id SERIAL, made_at TIMESTAMPTZ DEFAULT now()); CREATE VIEW v AS SELECT id FROM t;
    COMMENT ON COLUMN t.id IS 'the key'`);
  const db = kyselyOn(async () => database, [new CamelCasePlugin()]);
  expect(await db.introspection.getSchemas()).toContainEqual({ name: 'public' });
  expect(await db.introspection.getTables()).toMatchObject([
    {
      name: 't',
      isView: false,
      columns: [
        { name: 'id', dataType: 'int4', isNullable: false, isAutoIncrementing: true, comment: 'the key' },
        {
          name: 'made_at',
          dataType: 'timestamptz',
          isNullable: true,
          isAutoIncrementing: false,
          hasDefaultValue: true,
        },
      ],
    },
    { name: 'v', isView: true },
  ]);
  await db.destroy();
  expect(await failureOf(database.query('SELECT 1'))).toMatchObject({ code: '08003' });
});

test('destroy() closes a database from the first query on, and before it leaves the database to its owner', async () => {
  const database = await openForTest('CREATE TABLE t (n INT); INSERT INTO t VALUES (1)');
  await kyselyOn(database).destroy();
  const db = kyselyOn(database);
  expect(await numbers(db)).toEqual([1]);
  await db.withSchema('public').destroy();
  await expect(database.query('SELECT 1')).rejects.toMatchObject({ code: '08003' });
});

test('introspection keeps schemas apart', async () => {
  const db = kyselyOn(
    await openForTest(`
      CREATE SCHEMA a; CREATE SCHEMA "B b"; CREATE SCHEMA empty;
      CREATE TYPE mood AS ENUM ('x'); CREATE TYPE a.mood AS ENUM ('y');
      CREATE TABLE t (id INT, mood mood); CREATE TABLE a.t (mood a.mood); CREATE VIEW "B b".t AS SELECT id FROM t;
      CREATE TABLE a.kysely_migration (name TEXT)`),
  );
  const described = async (on, options) =>
    (await on.introspection.getTables(options)).map(({ schema, name, isView, columns }) => [
      `${isView ? 'view' : 'table'} ${schema}.${name}`,
      ...columns.map((column) => `${column.name} ${column.dataTypeSchema}.${column.dataType}`),
    ]);
  const tables = [
    ['view B b.t', 'id pg_catalog.int4'],
    ['table a.t', 'mood a.mood'],
    ['table public.t', 'id pg_catalog.int4', 'mood public.mood'],
  ];
  expect(await described(db)).toEqual(tables);
  expect(await described(db.withSchema('a'))).toEqual(tables);
  expect(await described(db, { withInternalKyselyTables: true })).toEqual(
    tables.toSpliced(1, 0, ['table a.kysely_migration', 'name pg_catalog.text']),
  );
  await db.connection().execute(async (connection) => {
    await sql`CREATE TEMPORARY TABLE t (other INT)`.execute(connection);
    expect(await described(connection)).toEqual(tables);
  });
  const schemas = (await db.introspection.getSchemas()).map(({ name }) => name);
  expect(schemas).toEqual(expect.arrayContaining(['B b', 'a', 'empty', 'public']));
});

test('each migrationTableSchema has a history of its own', async () => {
  const db = kyselyOn(await openForTest('CREATE TABLE t (n INT)'));
  const schemas = [undefined, 'one', 'Two 2'];
  const migrators = schemas.map((migrationTableSchema, n) => {
    const first = { up: (on) => add(on, n), down: (on) => on.deleteFrom('t').where('n', '=', n).execute() };
    return new Migrator({ db, migrationTableSchema, provider: { getMigrations: async () => ({ first }) } });
  });
  for (const migrator of migrators) expect((await migrator.migrateToLatest()).error).toBeUndefined();
  for (const migrator of migrators) expect(await migrator.migrateToLatest()).toEqual({ results: [] });
  expect((await migrators[1].migrateDown()).error).toBeUndefined();
  expect(await numbers(db)).toEqual([0, 2]);
  const histories = await Promise.all(migrators.map((migrator) => migrator.getMigrations()));
  expect(histories.map(([{ executedAt }]) => executedAt !== undefined)).toEqual([true, false, true]);
});
