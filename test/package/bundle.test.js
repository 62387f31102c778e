import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { temporaryPath } from '../support/databases.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const NATIVE = ['lmdb', 'fs-native-extensions'];
const PROGRAM = `import { open } from 'tenetdb';
  open('app.db').then(async (db) => {
    await db.exec("CREATE TABLE IF NOT EXISTS t (word TEXT); INSERT INTO t VALUES ('abc')");
    console.log(String((await db.query("SELECT count(*) FROM t WHERE word ~ 'b+'")).rows[0].count));
    process.kill(process.pid, 'SIGKILL');
  }, (error) => console.log(error.message));`;

test.each([
  ['cjs', 'app.cjs'],
  ['esm', 'app.mjs'],
])('a bundle in %s needs only the native packages, and recovers from a kill', async (format, name) => {
  const outfile = temporaryPath(name);
  const cwd = dirname(outfile);
  await build({
    stdin: { contents: PROGRAM, resolveDir: root },
    outfile,
    format,
    bundle: true,
    platform: 'node',
    external: NATIVE,
    logLevel: 'error',
  });
  const run = () => spawnSync(process.execPath, [outfile], { cwd, encoding: 'utf8', env: {} }).stdout;
  expect(run()).toContain('"lmdb"');
  mkdirSync(join(cwd, 'node_modules'));
  for (const each of NATIVE) symlinkSync(join(root, 'node_modules', each), join(cwd, 'node_modules', each));
  expect([run(), run()]).toEqual(['1\n', '2\n']);
});

// One other character, even in a comment, has V8 hold the whole text in two bytes each, and read it more slowly.
test('the file of the engine is all ASCII', () => {
  const [, name] = /from "(.*)"/.exec(readFileSync(join(root, 'dist/index.js'), 'utf8'));
  const lines = readFileSync(join(root, 'dist', name), 'utf8').split('\n');
  expect(lines.some((line) => line.includes('openDatabase'))).toBe(true);
  expect(lines.filter((line) => /\P{ASCII}/u.test(line))).toEqual([]);
});
