// A first day's work with each client library, on a server that the test starts.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { betterAuth } from 'better-auth';
import knex from 'knex';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import postgres from 'postgres';
import { DatabaseError, DataTypes, Sequelize, UniqueConstraintError } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect, inProcess, onSocket } from '../postgres/support.js';
import { failureOf, rowsOf } from '../support/databases.js';
import {
  ANN,
  ANN_WITH_POSTS,
  AUTHORS_WITH_POSTS,
  BLOG,
  fewPosts,
  installed,
  projectFolder,
  raceForPosts,
  run,
} from './support.js';

describe.each([inProcess, onSocket])('pg %o', (start) => {
  test('does a day of work', async () => {
    const pool = new pg.Pool((await start()).config);
    onTestFinished(() => pool.end());
    await pool.query(`${BLOG}; ${fewPosts('post')}`);
    const addAnn = () =>
      pool.query('INSERT INTO author (email, tags, doc) VALUES ($1, $2, $3) RETURNING id', Object.values(ANN));
    const [{ id }] = (await addAnn()).rows;
    expect(await failureOf(addAnn())).toMatchObject({ code: '23505', constraint: 'author_email_key' });
    const refusal = await raceForPosts(async () => {
      const client = await pool.connect();
      await client.query('BEGIN');
      await client.query('INSERT INTO post (author) VALUES ($1)', [id]);
      await client.query('COMMIT').finally(() => client.release());
    });
    expect(refusal).toMatchObject({ code: '23514', constraint: 'few' });
    expect((await pool.query(AUTHORS_WITH_POSTS)).rows).toMatchObject([ANN_WITH_POSTS]);
  });

  test('has cursors and COPY streams', async () => {
    const client = await connect((await start('CREATE TABLE t (n INT, word TEXT)')).config);
    await pipeline(Readable.from(['1,a\n2,', '"b,"\n3,\n']), client.query(copyStreams.from('COPY t FROM STDIN CSV')));
    expect(await text(client.query(copyStreams.to('COPY t TO STDOUT')))).toBe('1\ta\n2\tb,\n3\t\\N\n');
    const cursor = client.query(new Cursor('SELECT n FROM t WHERE n > $1', [0]));
    expect([await cursor.read(2), await cursor.read(2)]).toEqual([[{ n: 1 }, { n: 2 }], [{ n: 3 }]]);
  });

  test('cancels', async () => {
    const { db, config } = await start();
    const client = await connect(config);
    const sleeping = new pg.Query('SELECT pg_sleep(600)');
    const failure = new Promise((resolve) => client.query(sleeping).on('error', resolve));
    await vi.waitFor(() => expect(db.stats().openTransactions).toBe(1));
    const canceller = new pg.Client(config);
    canceller.cancel(client, sleeping);
    expect((await failure).code).toBe('57014');
    expect((await client.query('SELECT 1 AS n')).rows).toEqual([{ n: 1 }]);
  });
});

test('postgres does a day of work', async () => {
  const sql = postgres((await onSocket()).server.url);
  onTestFinished(() => sql.end());
  await sql.unsafe(`${BLOG}; ${fewPosts('post')}`);
  const addAnn = () => sql`INSERT INTO author ${sql(ANN)} RETURNING *`;
  const [{ id }] = await addAnn();
  expect(await failureOf(addAnn())).toMatchObject({ name: 'PostgresError', code: '23505' });
  const refusal = await raceForPosts(() => sql.begin((tx) => tx`INSERT INTO post (author) VALUES (${id})`));
  expect(refusal).toMatchObject({ name: 'PostgresError', constraint_name: 'few' });
  expect([...(await sql.unsafe(AUTHORS_WITH_POSTS))]).toMatchObject([ANN_WITH_POSTS]);
});

test('postgres copies, and prepares a write again after a migration without doing it twice', async () => {
  const sql = postgres((await onSocket('CREATE TABLE t (n INT)')).server.url, { max: 1 });
  onTestFinished(() => sql.end());
  await pipeline(Readable.from(['1\n', '2\n']), await sql`COPY t FROM STDIN`.writable());
  const insert = (n) => sql`INSERT INTO t VALUES (${n}) RETURNING *`;
  await insert(3);
  await sql`ALTER TABLE t ADD m INT DEFAULT 0`;
  expect([...(await insert(4))]).toEqual([{ n: 4, m: 0 }]);
  expect(await text(await sql`COPY t (n) TO STDOUT`.readable())).toBe('1\n2\n3\n4\n');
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
  const folder = projectFolder();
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
  const kit = (...args) => run(installed('.bin/drizzle-kit'), [...args, '--dialect=postgresql'], { cwd: folder });
  await kit('generate', '--schema=schema.js');
  const pool = new pg.Pool({ connectionString: server.url });
  onTestFinished(() => pool.end());
  const schema = await import(join(folder, 'schema.js'));
  const orm = (await import('drizzle-orm/node-postgres')).drizzle(pool, { schema });
  await (
    await import('drizzle-orm/node-postgres/migrator')
  ).migrate(orm, { migrationsFolder: join(folder, 'drizzle') });
  await db.exec(fewPosts('post'));
  const push = ({ url }) => kit('push', '--schema=schema.js', `--url=${url}`, '--verbose');
  expect(await push(server)).toContain('No changes');
  const empty = (await onSocket()).server;
  expect(await push(empty)).toContain('Changes applied');
  expect(await push(empty)).toContain('No changes');
  await kit('pull', `--url=${server.url}`, '--out=pulled');
  expect(readFileSync(join(folder, 'pulled/schema.ts'), 'utf8')).toContain('pgEnum("role"');
  const addAnn = () => orm.insert(schema.user).values(ANN).returning();
  const [{ id }] = await addAnn();
  expect((await failureOf(addAnn())).cause).toMatchObject({ code: '23505', constraint: 'user_email_unique' });
  const refusal = await raceForPosts(() => orm.transaction((tx) => tx.insert(schema.post).values({ user: id })));
  expect(refusal.cause).toMatchObject({ constraint: 'few' });
  expect(await orm.query.user.findFirst({ with: { posts: true } })).toMatchObject(ANN_WITH_POSTS);
});

test('Knex migrates and rolls back', async () => {
  const migration = {
    up: ({ schema, fn }) =>
      schema
        .createTable('author', (t) => [
          t.uuid('id').primary().defaultTo(fn.uuid()),
          t.string('email').unique(),
          t.enum('role', ['admin', 'guest'], { useNative: true, enumName: 'role' }).defaultTo('guest'),
          t.specificType('tags', 'text[]'),
          t.jsonb('doc'),
          t.timestamps(true, true),
        ])
        .createTable('post', (t) => [t.increments(), t.uuid('author').references('author.id')])
        .raw(fewPosts('post')),
    down: ({ schema }) => schema.raw('DROP ASSERTION few').dropTable('post').dropTable('author').raw('DROP TYPE role'),
  };
  const migrationSource = {
    getMigrations: async () => ['first'],
    getMigrationName: String,
    getMigration: async () => migration,
  };
  const orm = knex({ client: 'pg', connection: (await inProcess()).config, migrations: { migrationSource } });
  onTestFinished(() => orm.destroy());
  await orm.migrate.latest();
  const [{ id }] = await orm('author').insert(ANN, 'id');
  expect((await failureOf(orm('author').insert(ANN))).code).toBe('23505');
  expect((await raceForPosts(() => orm.transaction((tx) => tx('post').insert({ author: id })))).constraint).toBe('few');
  const posts = orm('post').select(orm.raw('json_agg(post)')).where('author', orm.ref('author.id'));
  expect(await orm('author').select('*', posts.as('posts'))).toMatchObject([ANN_WITH_POSTS]);
  expect((await orm('author').columnInfo()).email.maxLength).toBe(255);
  await orm.migrate.rollback();
  expect(await orm.schema.hasTable('post')).toBe(false);
});

test('TypeORM migrates, rolls back and synchronizes, and then finds nothing to change', async () => {
  const { server } = await onSocket();
  const user = new EntitySchema({
    name: 'user',
    columns: {
      id: { type: 'uuid', primary: true, generated: 'uuid' },
      email: { type: 'varchar', unique: true },
      role: { type: 'enum', enum: ['admin', 'guest'], default: 'guest' },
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
  class Generated1700000000000 {
    async up(runner) {
      for (const { query } of generated.upQueries) await runner.query(query);
    }
    async down(runner) {
      for (const { query } of generated.downQueries.toReversed()) await runner.query(query);
    }
  }
  const options = { type: 'postgres', url: server.url, entities: [user, post], migrations: [Generated1700000000000] };
  const orm = await new DataSource(options).initialize();
  onTestFinished(() => orm.destroy());
  const changes = () => orm.driver.createSchemaBuilder().log();
  const generated = await changes();
  await orm.runMigrations();
  expect((await changes()).upQueries).toEqual([]);
  await orm.undoLastMigration();
  expect((await changes()).upQueries).toEqual(generated.upQueries);
  await orm.synchronize();
  await orm.query(fewPosts('post'));
  expect((await changes()).upQueries).toEqual([]);
  await orm.synchronize();

  const users = orm.getRepository(user);
  const { id } = await users.save({ ...ANN });
  expect(await failureOf(users.save({ ...ANN }))).toMatchObject({ name: 'QueryFailedError', code: '23505' });
  const refusal = await raceForPosts(() => orm.transaction((manager) => manager.save(post, { user: { id } })));
  expect(refusal).toMatchObject({ name: 'QueryFailedError', constraint: 'few' });
  expect(await users.find({ relations: { posts: true }, take: 1 })).toMatchObject([ANN_WITH_POSTS]);
});

test('Sequelize syncs twice, migrates and rolls back', async () => {
  const orm = new Sequelize((await onSocket()).server.url, { logging: false });
  onTestFinished(() => orm.close());
  const { UUID, UUIDV4, STRING, ENUM, ARRAY, TEXT, JSONB } = DataTypes;
  const user = orm.define('user', {
    id: { type: UUID, primaryKey: true, defaultValue: UUIDV4 },
    email: { type: STRING, unique: true },
    role: { type: ENUM('admin', 'guest'), defaultValue: 'guest' },
    tags: ARRAY(TEXT),
    doc: JSONB,
  });
  const post = orm.define('post', { title: STRING }, { indexes: [{ fields: ['title'] }] });
  user.hasMany(post);
  await orm.sync();
  await orm.query(fewPosts('posts'));
  for (const alter of [false, true]) await orm.sync({ alter });

  const migrator = orm.getQueryInterface();
  const before = await migrator.describeTable('users');
  await orm.transaction(async (transaction) => {
    await migrator.addColumn('users', 'state', ENUM('new', 'old'), { transaction });
    await migrator.renameColumn('users', 'doc', 'profile', { transaction });
  });
  expect(await migrator.describeTable('users')).toMatchObject({
    state: { special: ['new', 'old'] },
    profile: before.doc,
  });
  await migrator.renameColumn('users', 'profile', 'doc');
  await migrator.removeColumn('users', 'state');
  expect(await migrator.describeTable('users')).toEqual(before);

  const ann = await user.create(ANN);
  expect(await failureOf(user.create(ANN))).toSatisfy(
    (error) => error instanceof UniqueConstraintError && error.fields.email === 'ann',
  );
  const refusal = await raceForPosts(() => orm.transaction((transaction) => ann.createPost({}, { transaction })));
  expect(refusal).toSatisfy((error) => error instanceof DatabaseError && error.parent.constraint === 'few');
  expect(await user.findOne({ include: post })).toMatchObject(ANN_WITH_POSTS);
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
  const { getMigrations } = await import('better-auth/db/migration');
  await (await getMigrations(options)).runMigrations();
  expect(await getMigrations(options)).toMatchObject({ toBeCreated: [], toBeAdded: [] });
  const { api } = betterAuth(options);
  const body = { name: 'Ann', email: 'ann@example.com', password: 'correct horse' };
  await api.signUpEmail({ body });
  expect((await api.signInEmail({ body })).user.name).toBe('Ann');
});

const psql = (url, ...commands) =>
  run('psql', ['-X', url, '-v', 'ON_ERROR_STOP=1', ...commands.flatMap((command) => ['-c', command])]);

test('psql describes and copies', async () => {
  const { db, server } =
    await onSocket(`CREATE TABLE p (id SERIAL PRIMARY KEY); CREATE TABLE t (p INT REFERENCES p CHECK (p > 0));
    COMMENT ON TABLE p IS 'parents'; CREATE DOMAIN small AS INT CHECK (VALUE < 9);
    CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$`);
  const { url } = server;
  expect(await psql(url, '\\dt', '\\d p', '\\d t')).toMatch(
    /public \| t .*[^]*nextval[^]*Referenced by[^]*Check constraints[^]*FOREIGN KEY \(p\) REFERENCES p\(id\)/,
  );
  expect(await psql(url, '\\dt+', '\\dD+', '\\df+', '\\sf keep', '\\l+')).toMatch(
    /parents[^]*CHECK \(VALUE < 9\)[^]*keep +\| trigger[^]*FUNCTION public.keep\(\)[^]*pg_default/,
  );
  const file = join(projectFolder(), 'p.csv');
  writeFileSync(file, 'id\n7\n8\n');
  expect(await psql(url, `\\copy p FROM '${file}' CSV HEADER`, '\\copy p TO STDOUT')).toBe('COPY 2\n7\n8\n');
  expect(await rowsOf(db, 'TABLE p')).toEqual([[7], [8]]);
});

test('pg_dump fails, rather than write a backup without the assertions', async () => {
  const { url } = (await onSocket(`${BLOG}; ${fewPosts('post')}`)).server;
  expect((await failureOf(run('pg_dump', [url]))).message).toContain('pg_dump: error');
});

test('pgbench runs, and loses no update', async () => {
  const { db, server } = await onSocket();
  await run('pgbench', ['-i', server.url]);
  expect(await run('pgbench', ['-M', 'prepared', '-c', '4', '-t', '50', server.url])).toContain('processed: 200/200');
  const [[total]] = await rowsOf(db, 'SELECT sum(delta) FROM pgbench_history');
  const totals =
    'SELECT sum(abalance) FROM pgbench_accounts UNION SELECT sum(tbalance) FROM pgbench_tellers UNION SELECT bbalance FROM pgbench_branches';
  expect(await rowsOf(db, totals)).toEqual([[total]]);
});
