// A first day's work with each client library, on a server that the test starts.
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { betterAuth } from 'better-auth';
import knex from 'knex';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import postgres from 'postgres';
import { DataTypes, Sequelize, UniqueConstraintError } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { connect, inProcess, onSocket } from '../postgres/support.js';
import { failureOf } from '../support/databases.js';

const here = fileURLToPath(new URL('.', import.meta.url));
const fewPosts = (table) => `CREATE ASSERTION few CHECK ((SELECT count(*) FROM "${table}") <= 3)`;
const run = async (command, args, cwd = here) =>
  (
    await promisify(execFile)(command, args, { cwd, timeout: 100_000 }).catch((error) =>
      expect.fail(error.stderr + error.stdout),
    )
  ).stdout;

test('pg has cursors and COPY streams', async () => {
  const client = await connect((await inProcess('CREATE TABLE t (n INT, word TEXT)')).config);
  await pipeline(Readable.from(['1,a\n2,', '"b,"\n3,\n']), client.query(copyStreams.from('COPY t FROM STDIN CSV')));
  expect(await text(client.query(copyStreams.to('COPY t TO STDOUT')))).toBe('1\ta\n2\tb,\n3\t\\N\n');
  const cursor = client.query(new Cursor('SELECT n FROM t WHERE n > $1', [0]));
  expect([await cursor.read(2), await cursor.read(2)]).toEqual([[{ n: 1 }, { n: 2 }], [{ n: 3 }]]);
});

test('postgres pipelines, has cursors, and cancels', async () => {
  const sql = postgres((await onSocket('CREATE TABLE t (n INT PRIMARY KEY, tags TEXT[], doc JSONB)')).server.url);
  onTestFinished(() => sql.end());
  await Promise.all(
    [1, 2, 3].map((n) => sql.begin((tx) => tx`INSERT INTO t VALUES (${n}, ${['a']}, ${tx.json({ n })})`)),
  );
  for await (const rows of sql`SELECT * FROM t WHERE n < 3`.cursor(1))
    expect(rows).toEqual([{ n: rows[0].doc.n, tags: ['a'], doc: expect.anything() }]);
  const sleeping = sql`SELECT pg_sleep(600)`.execute();
  setTimeout(() => sleeping.cancel(), 300);
  expect((await failureOf(sleeping)).code).toBe('57014');
});

test('Drizzle migrates, pushes and pulls', async () => {
  const { db, server } = await onSocket();
  const folder = mkdtempSync(join(here, 'drizzle-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(
    join(folder, 'schema.js'),
    `import { relations } from 'drizzle-orm'; import * as p from 'drizzle-orm/pg-core';
    export const role = p.pgEnum('role', ['admin', 'guest']);
    export const user = p.pgTable('user', { id: p.uuid().primaryKey().defaultRandom(), email: p.varchar({ length: 50 }).notNull().unique(),
      role: role().default('guest'), tags: p.text().array(), doc: p.jsonb().default({}), ok: p.boolean().default(true), at: p.timestamp().defaultNow() });
    export const post = p.pgTable('post', { id: p.serial().primaryKey(), price: p.numeric({ precision: 8, scale: 2 }),
      user: p.uuid().references(() => user.id, { onDelete: 'cascade' }) }, (t) => [p.index().on(t.user)]);
    export const ofUser = relations(user, ({ many }) => ({ posts: many(post) }));
    export const ofPost = relations(post, ({ one }) => ({ author: one(user, { fields: [post.user], references: [user.id] }) }));`,
  );
  const kit = (...args) => run(join(here, 'node_modules/.bin/drizzle-kit'), [...args, '--dialect=postgresql'], folder);
  await kit('generate', '--schema=schema.js');
  const pool = new pg.Pool({ connectionString: server.url });
  onTestFinished(() => pool.end());
  const schema = await import(join(folder, 'schema.js'));
  const orm = (await import('drizzle-orm/node-postgres')).drizzle(pool, { schema });
  await (
    await import('drizzle-orm/node-postgres/migrator')
  ).migrate(orm, { migrationsFolder: join(folder, 'drizzle') });
  await db.exec(fewPosts('post'));
  expect(await kit('push', '--schema=schema.js', `--url=${server.url}`, '--verbose')).toContain('No changes');
  await kit('pull', `--url=${server.url}`, '--out=pulled');
  expect(readFileSync(join(folder, 'pulled/schema.ts'), 'utf8')).toContain('pgEnum("role"');
  const [{ id }] = await orm
    .insert(schema.user)
    .values({ email: 'a', tags: ['x'] })
    .returning();
  const add = () => orm.transaction((tx) => tx.insert(schema.post).values({ user: id }));
  await Promise.all([add(), add(), add()]);
  expect((await failureOf(add())).cause).toMatchObject({ constraint: 'few' });
  expect(await orm.query.user.findFirst({ with: { posts: true } })).toMatchObject({
    role: 'guest',
    tags: ['x'],
    posts: { length: 3 },
  });
});

test('Knex migrates and rolls back', async () => {
  const migration = {
    up: ({ schema }) =>
      schema.createTable('post', (t) => [
        t.increments(),
        t.string('title').unique(),
        t.enum('state', ['a', 'b'], { useNative: true, enumName: 'state' }),
        t.jsonb('doc'),
        t.timestamps(true, true),
      ]),
    down: ({ schema }) => schema.dropTable('post').raw('DROP TYPE state'),
  };
  const migrationSource = {
    getMigrations: async () => ['first'],
    getMigrationName: String,
    getMigration: async () => migration,
  };
  const orm = knex({ client: 'pg', connection: (await inProcess()).config, migrations: { migrationSource } });
  onTestFinished(() => orm.destroy());
  await orm.migrate.latest();
  await orm('post').insert({ title: 'a', state: 'b' });
  expect((await failureOf(orm('post').insert({ title: 'a' }))).code).toBe('23505');
  expect((await orm('post').columnInfo()).title.maxLength).toBe(255);
  await orm.migrate.rollback();
  expect(await orm.schema.hasTable('post')).toBe(false);
});

test('TypeORM synchronizes, and then finds nothing to change', async () => {
  const { db, server } = await onSocket();
  const user = new EntitySchema({
    name: 'user',
    columns: {
      id: { type: 'uuid', primary: true, generated: 'uuid' },
      email: { type: 'varchar', unique: true },
      role: { type: 'enum', enum: ['a', 'b'], default: 'a' },
      tags: { type: 'text', array: true, default: [] },
      doc: { type: 'jsonb', nullable: true },
      ok: { type: 'boolean', default: true },
      at: { type: 'timestamptz', createDate: true },
    },
    relations: { posts: { type: 'one-to-many', target: 'post', inverseSide: 'user', cascade: true } },
  });
  const post = new EntitySchema({
    name: 'post',
    columns: { id: { type: 'int', primary: true, generated: true }, n: { type: 'int', default: 0 } },
    relations: { user: { type: 'many-to-one', target: 'user', onDelete: 'CASCADE' } },
    indices: [{ columns: ['n'] }],
  });
  const orm = await new DataSource({
    type: 'postgres',
    url: server.url,
    entities: [user, post],
    synchronize: true,
  }).initialize();
  onTestFinished(() => orm.destroy());
  await db.exec(fewPosts('post'));
  expect((await orm.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
  await orm.getRepository(user).save({ email: 'a', posts: [{}, {}] });
  expect(await orm.getRepository(user).find({ relations: { posts: true }, take: 1 })).toMatchObject([
    { posts: { length: 2 } },
  ]);
  expect(await failureOf(orm.getRepository(user).save({ email: 'b', posts: [{}, {}] }))).toMatchObject({
    name: 'QueryFailedError',
    constraint: 'few',
  });
});

test('Sequelize syncs twice', async () => {
  const orm = new Sequelize((await onSocket()).server.url, { logging: false });
  onTestFinished(() => orm.close());
  const { UUID, UUIDV4, STRING, ENUM, ARRAY, TEXT, JSONB } = DataTypes;
  const user = orm.define('user', {
    id: { type: UUID, primaryKey: true, defaultValue: UUIDV4 },
    email: { type: STRING, unique: true },
    role: ENUM('a', 'b'),
    tags: ARRAY(TEXT),
    doc: JSONB,
  });
  const post = orm.define('post', { title: STRING }, { indexes: [{ fields: ['title'] }] });
  user.hasMany(post);
  for (const alter of [false, false, true]) await orm.sync({ alter });
  await orm.transaction((transaction) =>
    user.create({ email: 'a', tags: ['x'], posts: [{}] }, { include: post, transaction }),
  );
  expect(await user.findOne({ include: post })).toMatchObject({ tags: ['x'], posts: { length: 1 } });
  expect(await failureOf(user.create({ email: 'a' }))).toSatisfy(
    (error) => error instanceof UniqueConstraintError && error.fields.email === 'a',
  );
});

test('better-auth migrates, signs up and signs in', async () => {
  const database = new pg.Pool((await inProcess()).config);
  onTestFinished(() => database.end());
  const options = {
    database,
    secret: 'a secret of the test, long enough to pass',
    baseURL: 'http://127.0.0.1',
    emailAndPassword: { enabled: true },
    telemetry: { enabled: false },
  };
  await (await (await import('better-auth/db/migration')).getMigrations(options)).runMigrations();
  const { api } = betterAuth(options);
  const body = { name: 'Ann', email: 'ann@example.com', password: 'correct horse' };
  await api.signUpEmail({ body });
  expect((await api.signInEmail({ body })).user.name).toBe('Ann');
});

test('psql describes and copies, and pgbench runs', async () => {
  const { url } = (
    await onSocket(
      'CREATE TABLE p (id SERIAL PRIMARY KEY); CREATE TABLE t (p INT REFERENCES p CHECK (p > 0)); INSERT INTO p VALUES (7)',
    )
  ).server;
  const shown = await run('psql', [
    '-X',
    url,
    '-v',
    'ON_ERROR_STOP=1',
    ...['\\dt', '\\d p', '\\d t', '\\copy p TO STDOUT'].flatMap((command) => ['-c', command]),
  ]);
  expect(shown).toMatch(
    /public \| t .*[^]*nextval[^]*Referenced by[^]*Check constraints[^]*FOREIGN KEY \(p\) REFERENCES p\(id\)\s+7/,
  );
  await run('pgbench', ['-i', url]);
  expect(await run('pgbench', ['-M', 'prepared', '-c', '4', '-t', '50', url])).toContain('processed: 200/200');
});
