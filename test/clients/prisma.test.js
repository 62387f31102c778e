// Prisma's command migrates with a native engine that it downloads. These tests use the same engine's WebAssembly build.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PrismaPg } from '@prisma/adapter-pg';
import { bindMigrationAwareSqlAdapterFactory } from '@prisma/driver-adapter-utils';
import * as bindings from '@prisma/schema-engine-wasm/schema_engine_bg';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { inProcess, onSocket } from '../postgres/support.js';
import { failureOf, rowsOf } from '../support/databases.js';
import { ANN, ANN_WITH_POSTS, fewPosts, installed, projectFolder, raceForPosts, run } from './support.js';

const content = readFileSync(new URL('schema.prisma', import.meta.url), 'utf8');
const schema = { files: [{ path: 'schema.prisma', content }] };
const filters = { externalTables: [], externalEnums: [] };

const { instance } = await WebAssembly.instantiate(
  readFileSync(installed('@prisma/schema-engine-wasm/schema_engine_bg.wasm')),
  {
    './schema_engine_bg.js': bindings,
  },
);
bindings.__wbg_set_wasm(instance.exports);
instance.exports.__wbindgen_start();

/** The adapter cannot read "char" or name[] from any server, and the engine asks the catalog for both. */
const READ_AS = { 18: 25, 1002: 1009, 1003: 1009 };

function poolFor(config) {
  const pool = new pg.Pool(config);
  onTestFinished(() => pool.end());
  return pool;
}

function schemaEngine(config) {
  const pool = poolFor(config).on('connect', ({ connection }) =>
    connection.prependListener('rowDescription', ({ fields }) => {
      for (const field of fields) field.dataTypeID = READ_AS[field.dataTypeID] ?? field.dataTypeID;
    }),
  );
  const adapter = bindMigrationAwareSqlAdapterFactory(new PrismaPg(pool));
  return bindings.SchemaEngine.new({ datamodels: [['schema.prisma', content]] }, () => {}, adapter);
}

/** Applies the SQL that Prisma generates, with an assertion added as a user would add it. */
async function migrate(engine) {
  const { stdout } = await engine.diff({
    from: { tag: 'empty' },
    to: { tag: 'schemaDatamodel', ...schema },
    script: true,
    exitCode: null,
    filters,
  });
  const migrationFile = { path: 'migration.sql', content: { tag: 'ok', value: stdout + fewPosts('Post') } };
  const migrationsList = {
    baseDir: 'migrations',
    lockfile: { path: 'migration_lock.toml', content: null },
    shadowDbInitScript: '',
    migrationDirectories: [{ path: '1_first', migrationFile }],
  };
  return (await engine.applyMigrations({ migrationsList, filters })).appliedMigrationNames;
}

async function generateClient() {
  const folder = projectFolder();
  writeFileSync(join(folder, 'schema.prisma'), content);
  // Generating runs no native engine, but would download one unless it is given a path.
  const env = {
    ...process.env,
    CHECKPOINT_DISABLE: '1',
    PRISMA_HIDE_UPDATE_MESSAGE: '1',
    PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false',
  };
  await run(installed('.bin/prisma'), ['generate', '--no-hints'], { cwd: folder, env });
  return createRequire(import.meta.url)(join(folder, 'client')).PrismaClient;
}

test("Prisma's migration applies once, and leaves nothing to push and the same schema to pull", async () => {
  const { db, config } = await onSocket();
  const engine = await schemaEngine(config);
  expect([await migrate(engine), await migrate(engine)]).toEqual([['1_first'], []]);
  expect(await engine.schemaPush({ force: false, schema, filters })).toMatchObject({ executedSteps: 0, warnings: [] });
  expect(await rowsOf(db, 'SELECT constraint_name FROM information_schema.assertions')).toEqual([['few']]);
  const pulled = await engine.introspect({
    schema,
    baseDirectoryPath: '.',
    force: false,
    compositeTypeDepth: -1,
    namespaces: null,
  });
  const linesOf = (text) => text.split('\n').filter(Boolean).sort();
  expect(linesOf(pulled.schema.files[0].content)).toEqual(linesOf(content));
});

test('Prisma does a day of work', async () => {
  const { config } = await inProcess();
  await migrate(await schemaEngine(config));
  const prisma = new (await generateClient())({ adapter: new PrismaPg(config) });
  onTestFinished(() => prisma.$disconnect());
  const { id } = await prisma.user.create({ data: ANN });
  expect(await failureOf(prisma.user.create({ data: ANN }))).toMatchObject({
    name: 'PrismaClientKnownRequestError',
    code: 'P2002',
  });
  expect((await failureOf(prisma.post.create({ data: { userId: crypto.randomUUID() } }))).code).toBe('P2003');
  await prisma.topic.create({ data: { name: 'rules' } });
  const data = { userId: id, topics: { connect: { name: 'rules' } } };
  const refusal = await raceForPosts(() => prisma.$transaction((tx) => tx.post.create({ data })));
  expect(refusal).toMatchObject({
    name: 'DriverAdapterError',
    cause: { code: '23514', message: 'assertion "few" is violated' },
  });
  expect(await failureOf(prisma.post.create({ data: { userId: id } }))).toMatchObject({
    name: 'PrismaClientKnownRequestError',
    meta: { driverAdapterError: { cause: refusal.cause } },
  });
  const found = await prisma.user.findMany({
    where: {
      tags: { has: 'x' },
      doc: { path: ['likes'], array_contains: [1] },
      email: { contains: 'AN', mode: 'insensitive' },
    },
    include: { posts: { include: { topics: true } } },
  });
  expect(found).toMatchObject([ANN_WITH_POSTS]);
  expect(found[0].posts[2].topics).toEqual([{ name: 'rules' }]);
  expect(String((await prisma.post.aggregate({ _sum: { price: true } }))._sum.price)).toBe('4.5');
});
