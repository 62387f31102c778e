import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { open } from '../../src/index.js';

export const COMMAND = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

/** A folder in which the built command runs, with `schema` in its `a.db` and the given files beside it. */
export async function workspace(schema, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tenet-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const path = (name) => join(folder, name);
  const using = async (use, name = 'a.db') => {
    const db = await open(path(name), { durability: 'relaxed' });
    try {
      return await use(db);
    } finally {
      await db.close();
    }
  };
  const start = (args, program = [process.execPath, COMMAND]) =>
    spawn(program[0], [...program.slice(1), ...args], {
      cwd: folder,
      env: { ...process.env, TENET_HISTORY: path('history'), TERM: 'xterm' },
    });
  const tenet = async (args, input = '') => {
    const child = start(args);
    const result = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (result[name] += text));
    // The command may end before it has read everything.
    child.stdin.on('error', () => undefined).end(input);
    [result.code] = await once(child, 'close');
    return result;
  };
  const rows = (sql, name) => using(async (db) => (await db.query(sql, [], { rowMode: 'array' })).rows, name);
  if (schema !== undefined) await using((db) => db.exec(schema));
  for (const [name, content] of Object.entries(files)) writeFileSync(path(name), content);
  return { folder, path, start, tenet, rows, using };
}

export const SHARES = `
  CREATE TABLE plane (id TEXT PRIMARY KEY);
  CREATE TABLE share (
    plane TEXT REFERENCES plane, owner TEXT, percent DECIMAL(5,2) NOT NULL CHECK (percent > 0),
    PRIMARY KEY (plane, owner));
  CREATE ASSERTION fully_owned CHECK (NOT EXISTS (
    SELECT plane, SUM(percent) AS total FROM share GROUP BY plane HAVING SUM(percent) <> 100));`;
