import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dump, load, loadIntoPostgres, outcome, POSTGRES_URL } from '../dump/support.js';
import { SHARES, workspace } from './support.js';

const SOURCE = `${SHARES} CREATE SCHEMA "my app"; CREATE TYPE "my app".mood AS ENUM ('ok'); CREATE SEQUENCE counter;
  CREATE TABLE "my app".note (id SERIAL PRIMARY KEY, body TEXT, mood "my app".mood); CREATE VIEW planes AS TABLE plane;
  INSERT INTO "my app".note (body) VALUES (E'a\\nb\\r\\nc\\\\n');
  CREATE TRIGGER off AFTER INSERT ON plane FOR EACH ROW DELETE FROM share; ALTER TABLE plane DISABLE TRIGGER off;`;
const LARGE = `${SOURCE} INSERT INTO "my app".note (body) SELECT repeat('x;', 100) FROM generate_series(1, 6000)`;
const LIMIT = ['--max-transaction-mb', '2'];

const scriptOf = async (db, dialect) => (await dump(db, dialect)).script;

test('exec refuses a dump that was cut after its first statement, and keeps nothing', async () => {
  const script = await scriptOf(await load(SOURCE));
  const db = await load();
  const empty = await scriptOf(db);
  for (let end = script.indexOf('\n') + 2; end < script.length - 2; end += 3)
    expect(await outcome(db, script.slice(0, end)), `${end}`).not.toBe('ok');
  expect(await scriptOf(db)).toBe(empty);
});

test('a large dump that fails leaves no file, and an empty database as it was', { timeout: 60_000 }, async () => {
  const script = await scriptOf(await load(LARGE));
  const { tenet, folder, path, using } = await workspace('CREATE SEQUENCE mine');
  const before = await using(scriptOf);
  const broken = [script.slice(0, script.lastIndexOf('INSERT')), script.replace(/COMMIT;\n$/, 'SELECT 1 / 0; COMMIT;')];
  for (const input of broken) {
    writeFileSync(path('dump.sql'), input);
    for (const args of [
      ['sql', 'a.db'],
      ['sql', 'b.db'],
      ['restore', 'b.db', 'dump.sql'],
    ])
      expect((await tenet([...args, ...LIMIT], input)).code, args.join(' ')).toBe(1);
    expect(readdirSync(folder).sort()).toEqual(['a.db', 'dump.sql']);
    expect(await using(scriptOf)).toBe(before);
  }
});

test.each(['SIGINT', 'SIGKILL'])('a load that gets %s leaves no database under its name', async (signal) => {
  const script = await scriptOf(await load(LARGE));
  const { start, folder } = await workspace();
  const child = start(['sql', 'b.db', ...LIMIT]);
  await new Promise((resolve) => child.stdin.write(script.slice(0, -100), resolve));
  child.kill(signal);
  await once(child, 'close');
  expect(readdirSync(folder).filter((name) => signal === 'SIGINT' || name === 'b.db')).toEqual([]);
});

test('a large dump loads and restores whole, even with its line ends converted', { timeout: 60_000 }, async () => {
  const script = await scriptOf(await load(`${LARGE}; INSERT INTO "my app".note (body) VALUES (repeat('y', 2200000))`));
  const converted = script.replace(/\r?\n/g, '\r\n');
  const { tenet, using } = await workspace('', { 'dump.sql': converted });
  const limit = ['--max-transaction-mb', '16'];
  expect(await tenet(['sql', 'a.db', ...limit], converted)).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await tenet(['restore', 'b.db', 'dump.sql', ...limit])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('6002 rows'),
  });
  for (const name of ['a.db', 'b.db']) expect((await using(scriptOf, name)) === script).toBe(true);
});

test.skipIf(!POSTGRES_URL)('psql keeps nothing of a dump that was cut (skipped without a server)', async () => {
  const script = await scriptOf(await load(SOURCE), 'postgres');
  const server = loadIntoPostgres('');
  for (const end of ['\nCREATE TABLE', '\nINSERT', '\nCREATE TRIGGER', '\nCOMMIT'])
    server.run(script.slice(0, script.lastIndexOf(end)));
  expect(server.run('SELECT count(*) FROM pg_class WHERE oid > 16383')).toBe('0');
});

test('a note about a table of another schema has no NUL, at which psql would swallow the next line', async () => {
  const { tenet } = await workspace('CREATE SCHEMA s; CREATE TABLE s.p (t TEXT COLLATE NOCASE)');
  const { stdout, stderr } = await tenet(['dump', 'a.db', '--postgres']);
  for (const text of [stdout, stderr]) expect(text).toContain('table "s.p" is NOCASE');
});
