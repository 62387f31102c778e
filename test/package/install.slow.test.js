/** Packs and installs a copy of the checkout, since packing rebuilds the `dist` that other tests are running. */
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { publint } from 'publint';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const TIMEOUT_MS = 600_000;
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

const APPLICATION = `
  import { ConstraintError, open } from 'tenetdb';
  const db = await open('a.db');
  await db.exec('CREATE TABLE t (n INT); CREATE ASSERTION small CHECK ((SELECT SUM(n) FROM t) < 9)');
  await db.query('INSERT INTO t VALUES (1)');
  const error = await db.query('INSERT INTO t VALUES (9)').catch((error) => error);
  console.log(error instanceof ConstraintError && error.constraint);
  await db.close();`;

const TYPED = `
  import { type Database, ConstraintError, open } from 'tenetdb';
  export async function total(): Promise<number> {
    const db: Database = await open('a.db', { durability: 'relaxed' });
    for await (const row of db.iterate<{ n: number }>('TABLE t')) return row.n;
    // @ts-expect-error
    await open('a.db', { durability: 'none' });
    return ConstraintError.length;
  }`;

const WITH_KYSELY = `
  import { Kysely } from 'kysely';
  import { open } from 'tenetdb';
  import { TenetDialect } from 'tenetdb/kysely';
  const db = new Kysely<{ t: { n: number } }>({ dialect: new TenetDialect({ database: () => open('a.db') }) });
  console.log((await db.selectFrom('t').select('n').execute()).map(({ n }) => n).join());
  await db.destroy();`;

let root;
let tarball;

async function run(folder, program, ...args) {
  // What `npm test` tells its children about this checkout must not reach another project.
  const own = /^npm_(package_|lifecycle_|config_local_prefix)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name)));
  const path = env.PATH.split(delimiter).filter((entry) => !entry.includes('node_modules'));
  env.PATH = [join(root, 'no-compiler'), ...path].join(delimiter);
  try {
    return (await promisify(execFile)(program, args, { cwd: folder, env })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

beforeAll(async () => {
  root = mkdtempSync(join(tmpdir(), 'tenet-package-'));
  mkdirSync(join(root, 'no-compiler'));
  for (const tool of ['cc', 'c++', 'gcc', 'g++', 'clang', 'clang++', 'make', 'cmake']) {
    writeFileSync(join(root, 'no-compiler', tool), '#!/bin/sh\nexit 127\n', { mode: 0o755 });
  }
  const copy = join(root, 'source');
  for (const name of readdirSync(CHECKOUT)) {
    if (['.git', 'node_modules', 'dist', 'test', 'bench'].includes(name)) continue;
    cpSync(join(CHECKOUT, name), join(copy, name), { recursive: true });
  }
  await run(copy, 'git', 'init', '--quiet');
  await run(copy, 'git', 'add', '.');
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  await run(copy, 'git', ...identity, 'commit', '--quiet', '--message', 'Copy');
  symlinkSync(join(CHECKOUT, 'node_modules'), join(copy, 'node_modules'), 'junction');
  await run(copy, 'npm', 'pack', '--pack-destination', root);
  tarball = join(
    root,
    readdirSync(root).find((name) => name.endsWith('.tgz')),
  );
}, TIMEOUT_MS);

afterAll(() => rmSync(root, { recursive: true, force: true }));

async function installAndUse(name, specifier) {
  const project = join(root, name);
  const installed = join(project, 'node_modules/tenetdb');
  const files = { 'package.json': '{ "type": "module" }', 'app.js': APPLICATION, 'typed.ts': TYPED, 't.csv': 'n\n2\n' };
  mkdirSync(project);
  for (const [file, text] of Object.entries(files)) writeFileSync(join(project, file), text);
  await run(project, 'npm', ...INSTALL, specifier);
  expect(existsSync(join(project, 'node_modules/kysely'))).toBe(false);
  expect(readdirSync(join(installed, 'dist/types/database'))).toEqual(['types.d.ts']);

  expect(await run(project, process.execPath, 'app.js')).toBe('small\n');
  const tenet = (...args) => run(project, join(project, 'node_modules/.bin/tenet'), ...args);
  expect((await tenet('--version')).trim()).toBe(JSON.parse(readFileSync(join(CHECKOUT, 'package.json'))).version);
  await tenet('import', 'a.db', 't', 't.csv');
  expect(await tenet('sql', 'a.db', 'TABLE t', '--format', 'csv')).toBe('n\n1\n2\n');
  return project;
}

/** Strict, with no @types and no `lib`, and checking the package's declarations too. */
function compile(project, ...args) {
  const tsc = join(CHECKOUT, 'node_modules/typescript/bin/tsc');
  return run(project, process.execPath, tsc, '--strict', '--skipDefaultLibCheck', '--target', 'es2022', ...args);
}

describe.concurrent('the package', { timeout: TIMEOUT_MS }, () => {
  test('installs from its tarball, with types and the Kysely dialect', async () => {
    const project = await installAndUse('from-tarball', tarball);
    await compile(project, '--module', 'nodenext', '--noEmit', 'typed.ts');
    cpSync(join(CHECKOUT, 'node_modules/kysely'), join(project, 'node_modules/kysely'), { recursive: true });
    writeFileSync(join(project, 'query.ts'), WITH_KYSELY);
    await compile(project, '--module', 'nodenext', '--skipLibCheck', 'query.ts');
    expect(await run(project, process.execPath, 'query.js')).toBe('1,2\n');
  });

  test('installs from a git URL', async () => {
    const project = await installAndUse('from-git', `git+${pathToFileURL(join(root, 'source'))}`);
    await compile(project, '--module', 'preserve', '--moduleResolution', 'bundler', '--noEmit', 'typed.ts');
  });

  test('satisfies publint', async () => {
    const { messages } = await publint({
      pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer },
      strict: true,
    });
    expect(messages).toEqual([]);
  });
});
