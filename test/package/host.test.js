// Tenet runs inside somebody else's program, and leaves that program's state as it was.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { temporaryPath } from '../support/databases.js';

const PROGRAM = `
  import fs from 'node:fs';
  import v8 from 'node:v8';
  import * as kysely from 'kysely';

  const flags = [];
  const setFlags = v8.setFlagsFromString;
  v8.setFlagsFromString = (flag) => (flags.push(flag), setFlags(flag));

  const ids = new Map();
  const idOf = (value) => ids.get(value) ?? ids.set(value, ids.size).get(value);
  const propertiesOf = (object, name) =>
    Reflect.ownKeys(object).map((key) => {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key);
      return name + '.' + String(key) + ' ' + idOf(get ?? value);
    });
  // Node makes some globals when they are first read.
  const globals = Object.getOwnPropertyNames(globalThis).map((name) => [name, globalThis[name]]);
  const classes = [...globals, ...Object.entries(kysely)].filter(([, value]) => value?.prototype);
  const descriptors = () =>
    fs.existsSync('/proc/self/fd')
      ? fs.readdirSync('/proc/self/fd').map((fd) => '/proc/self/fd/' + fd).filter(fs.existsSync).map((link) => fs.readlinkSync(link))
      : [];
  const state = () => [
    // The copies of lmdb in one process find each other through globals of their own.
    ...propertiesOf(globalThis, 'globalThis').filter((each) => !each.startsWith('globalThis.__lmdb_')),
    ...classes.flatMap(([name, value]) => [...propertiesOf(value, name), ...propertiesOf(value.prototype, name + '.prototype')]),
    ...process.eventNames().map((name) => 'listeners of ' + String(name) + ' ' + process.listenerCount(name)),
    ...Object.entries(process.env).map((entry) => 'variable ' + entry.join('=')),
    ...process.getActiveResourcesInfo().map((kind, i) => 'active ' + kind + ' ' + i),
    ...descriptors().filter((target) => target.startsWith('/')).map((target, i) => 'descriptor ' + target + ' ' + i),
    'umask ' + process.umask(),
    'folder ' + process.cwd(),
    'emitWarning ' + idOf(process.emitWarning),
  ];
  // Node opens a spare descriptor with its first stream.
  process.stdout.write('');
  const settle = () => new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  await settle();
  const before = state();

  const { open } = await import('tenetdb');
  const { TenetDialect } = await import('tenetdb/kysely');
  const [path, options] = JSON.parse(process.argv[1]);
  const database = await open(path, options);
  await database.exec('CREATE TABLE t (n INT PRIMARY KEY, doc JSONB)');
  await database.transaction((tx) => tx.query('INSERT INTO t VALUES (1, $1)', [{ a: 1 }]));
  await database.transaction((tx) => tx.query('INSERT INTO t VALUES (1)')).catch(() => {});
  await database.checkpoint();
  const tooLarge = "SELECT upper(repeat('x', 10000000) || g) FROM generate_series(1, 80) g";
  const refusal = await database.query(tooLarge).catch((error) => error.code);
  const db = new kysely.Kysely({ dialect: new TenetDialect({ database }) });
  const rows = await db.selectFrom('t').selectAll().execute();
  await db.destroy();
  // The thread ends a moment after its database has closed.
  if (options.worker) await new Promise((resolve) => process.once('beforeExit', resolve));
  await settle();

  const after = state();
  const without = (some, others) => some.filter((each) => !others.includes(each));
  console.log(JSON.stringify({ rows, refusal, flags, gone: without(before, after), added: without(after, before) }));`;

test.each([{}, { shared: true }, { worker: true }])('open with %j, use and close', async (options) => {
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=64', '--input-type=module', '-e', PROGRAM, JSON.stringify([temporaryPath(), options])],
    { cwd: fileURLToPath(new URL('../..', import.meta.url)) },
  );
  const { flags, ...rest } = JSON.parse(stdout);
  // The heap's guard sets one flag to get at the collector, and puts it back.
  expect(flags.join(' ')).toMatch(/^(--expose-gc --no-expose-gc)?$/);
  expect(rest).toEqual({
    rows: [{ n: 1, doc: { a: 1 } }],
    refusal: '54000',
    gone: [],
    added: [],
  });
});
