// The root install has Kysely 0.28. This runs the built dialect on 0.29.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { temporaryPath } from '../support/databases.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const PROGRAM = `
  import { Kysely, sql } from 'kysely';
  import { Migrator } from 'kysely/migration';
  import { open } from 'tenetdb';
  import { TenetDialect } from 'tenetdb/kysely';
  const db = new Kysely({ dialect: new TenetDialect({ database: await open(':memory:') }) });
  const migrations = { first: { up: (on) => sql.raw('CREATE TABLE t (n INT)').execute(on) } };
  const { error } = await new Migrator({ db, migrationTableSchema: 'history', provider: { getMigrations: async () => migrations } }).migrateToLatest();
  if (error) throw error;
  await db.transaction().execute((trx) => trx.insertInto('t').values({ n: 7 }).execute());
  console.log(JSON.stringify([await db.selectFrom('t').selectAll().execute(), (await db.introspection.getTables()).map(({ name }) => name)]));
  await db.destroy();`;

test('Kysely 0.29 migrates, writes and reads', () => {
  const file = temporaryPath('app.mjs');
  const modules = join(dirname(file), 'node_modules');
  mkdirSync(modules);
  // A link would lead the dialect back to the root's Kysely.
  for (const name of ['dist', 'package.json'])
    cpSync(here(`../../${name}`), join(modules, 'tenetdb', name), { recursive: true });
  symlinkSync(here('node_modules/kysely'), join(modules, 'kysely'));
  for (const name of ['lmdb', 'fs-native-extensions', 'msgpackr', 're2js'])
    symlinkSync(here(`../../node_modules/${name}`), join(modules, name));
  writeFileSync(file, PROGRAM);
  expect(execFileSync(process.execPath, [file], { encoding: 'utf8' })).toBe('[[{"n":7}],["t"]]\n');
});
