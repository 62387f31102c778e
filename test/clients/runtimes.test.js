// The README's example, recovery from a kill, and smoke.js, on the npm builds of other runtimes.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { temporaryPath } from '../support/databases.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const [, EXAMPLE] = /```js\n(.*?)```/s.exec(readFileSync(here('../../README.md'), 'utf8'));
const KILLED = `import { open } from 'tenetdb';
  const db = await open('fleet.db');
  await db.query("INSERT INTO share SELECT 'P' || count(*), 'north', 100 FROM share");
  console.log(String((await db.query('TABLE share')).rowCount), String((await db.check()).ok));
  process.kill(process.pid, 'SIGKILL');`;

test.skipIf(process.platform !== 'linux' || process.arch !== 'x64').each([
  ['Node 22', 'node-22/bin/node'],
  ['Node 24', 'node-24/bin/node'],
  ['Bun', '@oven/bun-linux-x64-baseline/bin/bun'],
])('%s', (_, program) => {
  const file = temporaryPath('app.mjs');
  const cwd = dirname(file);
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(here('../..'), join(cwd, 'node_modules/tenetdb'));
  const run = (source) => {
    writeFileSync(file, source);
    const { stdout, stderr, error } = spawnSync(here(`node_modules/${program}`), [file], {
      cwd,
      encoding: 'utf8',
      env: {},
      timeout: 60_000,
    });
    expect(error ?? stderr).toBe('');
    return stdout;
  };
  expect(run(EXAMPLE)).toMatch(/100\.00.*fully_owned.*90\.00/s);
  expect([run(KILLED), run(KILLED)]).toEqual(['2 true\n', '3 true\n']);
  const smoke = spawnSync(here(`node_modules/${program}`), [here('smoke.js')], { encoding: 'utf8', timeout: 60_000 });
  expect(smoke.status, smoke.stderr).toBe(0);
});
