import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { inspect, promisify } from 'node:util';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { open } from '../../src/index.js';
import { serve } from '../../src/postgres/index.js';
import { COMMAND } from '../cli/support.js';

const hasPsql = spawnSync('psql', ['--version']).status === 0;
if (!hasPsql) console.log('Skipping the logins through psql: it is not installed.');

async function served(password) {
  const db = await open(':memory:');
  const server = await serve(db, { password });
  onTestFinished(() => server.close().then(() => db.close()));
  return server;
}

async function logIn(url, password) {
  const client = new pg.Client(Object.assign(new URL(url), { password: encodeURIComponent(password) }).href);
  await client.connect();
  await client.end();
}

describe.each([
  ['a soft hyphen', 'pa\u00adss'],
  ['other spaces', 'a\u00a0b\u1680c\u200bd'],
  ['a combining accent', 'e\u0301½'],
  ['an unassigned character', '½\u00ad🔑'],
  ['a control character', '½\u0007'],
  ['mixed directions', '\u0627½a'],
  ['a forbidden character that normalizes to an allowed one', 'a\u0340½'],
  ['a direction that normalizing changes', '\u05d0\u00ad\u2122\u05d0'],
])('a password with %s', (_, password) => {
  test('lets pg in, and no other does', async () => {
    const { url } = await served(password);
    await logIn(url, password);
    await expect(logIn(url, `${password}x`)).rejects.toMatchObject({ code: '28P01' });
  });

  test.skipIf(!hasPsql)('lets psql in', async () => {
    const { url } = await served(password);
    expect((await promisify(execFile)('psql', ['-XAtc', 'SELECT 1', url])).stdout).toBe('1\n');
  });
});

test('a password that prepares to nothing is not the empty one', async () => {
  const { url } = await served('\u00ad');
  await expect(logIn(url, '\u200c')).rejects.toMatchObject({ code: '28P01' });
  if (hasPsql) await promisify(execFile)('psql', ['-XAtc', 'SELECT 1', url]);
});

test('logging a server does not show its password', async () => {
  const server = await served('given-secret');
  expect(inspect(server) + JSON.stringify(server)).not.toContain('given-secret');
  expect(server.url).toContain('given-secret');
});

test('the command does not print a password that it was given', async () => {
  const child = spawn(process.execPath, [COMMAND, 'serve', ':memory:'], { env: { TENET_PASSWORD: 'given secret' } });
  onTestFinished(() => child.kill());
  const [url] = await once(createInterface(child.stdout), 'line');
  expect(url).toMatch(/^postgresql:\/\/\w+@127\.0\.0\.1:\d+\/\w+$/);
  await logIn(url, 'given secret');
});
