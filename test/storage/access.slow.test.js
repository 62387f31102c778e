import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { COMMAND, workspace } from '../cli/support.js';

const LIBRARY = new URL('../../dist/index.js', import.meta.url).href;
const [TEAM, STAFF, OTHER_TEAM] = [47_200, 47_100, 47_300];
const user = (uid, gid, ...groups) => [
  `--reuid=${uid}`,
  `--regid=${gid}`,
  groups.length > 0 ? `--groups=${groups.join()}` : '--clear-groups',
];
const OWNER_ID = 47_001;
const USERS = {
  root: user(0, 0),
  owner: user(OWNER_ID, STAFF, TEAM),
  loneOwner: user(OWNER_ID, STAFF),
  member: user(47_003, 47_003, TEAM),
  colleague: user(47_002, STAFF),
  neighbour: user(47_004, OTHER_TEAM),
};
const as = (name, ...command) => spawnSync('setpriv', [...USERS[name], ...command], { encoding: 'utf8', cwd: '/' });
const canSwitchUsers = process.getuid?.() === 0 && as('member', process.execPath, COMMAND, '--help').status === 0;
if (!canSwitchUsers)
  console.log('Skipping the tests with several users: they need root, setpriv, and a build that anyone may read.');

const modeOf = (path) => fs.statSync(path).mode & 0o777;
const beside = (folder) =>
  fs
    .readdirSync(folder)
    .filter((name) => name !== 'a.db')
    .map((name) => `${folder}/${name}`);
const logsIn = (folder) => beside(folder).filter((path) => /-wal-\d+$/.test(path));

/** Runs a line of the shell in which `$T` is the command. */
const shell = (folder, line) =>
  spawnSync('sh', ['-c', line], {
    cwd: folder,
    encoding: 'utf8',
    env: { ...process.env, T: `${process.execPath} ${COMMAND}` },
  });

describe.skipIf(process.platform === 'win32')('modes', () => {
  test.each([
    ['022', 0o600, 0o600],
    ['000', 0o640, 0o640],
    ['022', 0o444, 0o644],
    ['022', 0o775, 0o644],
    ['077', 0o644, 0o600],
  ])(
    'with umask %s, no backup, dump or restored file is more open than a source of mode %i',
    async (umask, mode, wanted) => {
      const { folder, path } = await workspace('CREATE TABLE t (s TEXT)', { script: 'CREATE TABLE t (s TEXT);' });
      for (const name of ['a.db', 'script']) fs.chmodSync(path(name), mode);
      const line = `umask ${umask}; $T backup a.db backup && $T dump a.db > dump && $T restore restored script`;
      expect(shell(folder, line).status).toBe(0);
      expect(['backup', 'dump', 'restored'].map((name) => modeOf(path(name)))).toEqual([wanted, wanted, wanted]);
    },
  );

  test('a backup is not written into a draft that someone may have open', async () => {
    const { path, using } = await workspace('CREATE TABLE t (s TEXT)', { 'b.db-wal-new': '' });
    fs.chmodSync(path('a.db'), 0o600);
    const draft = fs.openSync(path('b.db-wal-new'));
    onTestFinished(() => fs.closeSync(draft));
    await using((db) => db.backup(path('b.db')));
    expect([modeOf(path('b.db')), fs.fstatSync(draft).size]).toEqual([0o600, 0]);
  });

  test('the log and the files of sharing follow a chmod of the open database', async () => {
    const { folder, path } = await workspace('CREATE TABLE t (s TEXT)');
    fs.chmodSync(path('a.db'), 0o666);
    const db = await open(path('a.db'), { shared: true });
    try {
      const modes = (paths) => [...new Set(paths.map(modeOf))];
      await db.exec("INSERT INTO t VALUES ('public')");
      expect(modes(beside(folder))).toEqual([0o666]);
      fs.chmodSync(path('a.db'), 0o600);
      await db.exec("INSERT INTO t VALUES ('private')");
      expect(modes(logsIn(folder))).toEqual([0o600]);
      fs.chmodSync(path('a.db'), 0o660);
      await vi.waitFor(() => expect(modes(beside(folder))).toEqual([0o660]), 10_000);
    } finally {
      await db.close();
    }
  });
});

describe.skipIf(!canSwitchUsers)('owners and groups', () => {
  async function database(mode, folderMode = 0o777) {
    const space = await workspace('CREATE TABLE t (s TEXT)');
    const file = space.path('a.db');
    fs.chownSync(space.folder, 0, OTHER_TEAM);
    fs.chmodSync(space.folder, folderMode);
    fs.chownSync(file, OWNER_ID, TEAM);
    fs.chmodSync(file, mode);
    const run = (name, code) =>
      as(
        name,
        process.execPath,
        '--input-type=module',
        '-e',
        `import { open } from '${LIBRARY}'; const db = await open(process.argv[1], { shared: true }); ${code}`,
        file,
      );
    const crash = (name, more = '') => {
      const { signal, stderr } = run(
        name,
        `await db.exec("INSERT INTO t VALUES ('row')"); ${more}; process.kill(process.pid, 'SIGKILL')`,
      );
      expect([signal, stderr, logsIn(space.folder).length > 0]).toEqual(['SIGKILL', '', true]);
    };
    const recover = (name) => {
      const { stdout, stderr } = run(name, `console.log((await db.query('TABLE t')).rows[0].s); await db.close()`);
      return stderr || stdout.trim();
    };
    return { ...space, file, run, crash, recover };
  }

  /** Who may do what to `paths` that they may not do to `source`. */
  const leaks = (source, paths) =>
    Object.keys(USERS).flatMap((name) => {
      const script =
        's=$1; shift; for p; do for r in -r -w; do [ $r "$p" ] && [ ! $r "$s" ] && echo "$0 $r $p"; done; done';
      return as(name, 'sh', '-c', script, name, source, ...paths)
        .stdout.split('\n')
        .filter(Boolean);
    });

  test.each([
    ['owner', 0o640, 0o777, 'owner'],
    ['loneOwner', 0o640, 0o777, 'owner'],
    ['loneOwner', 0o604, 0o2777, 'owner'],
    ['root', 0o600, 0o777, 'loneOwner'],
    ['owner', 0o660, 0o777, 'member'],
    ['owner', 0o660, 0o2777, 'member'],
    ['loneOwner', 0o660, 0o777, 'member'],
    ['member', 0o660, 0o777, 'loneOwner'],
    ['colleague', 0o666, 0o777, 'member'],
    ['colleague', 0o606, 0o777, 'neighbour'],
  ])(
    'what %s leaves of a database of mode %i in a folder of mode %i leaks nothing, and %s recovers it',
    async (writer, mode, folderMode, heir) => {
      const { folder, file, crash, recover } = await database(mode, folderMode);
      crash(writer, 'await db.backup(`${process.argv[1]}.copy`)');
      expect(leaks(file, beside(folder))).toEqual([]);
      expect(modeOf(`${file}.copy`) & ~mode).toBe(0);
      expect(recover(heir)).toBe('row');
    },
  );

  test('a chgrp of the open database reaches its log', async () => {
    const { folder, file, crash, recover } = await database(0o660);
    crash(
      'root',
      `(await import('node:fs')).chownSync(process.argv[1], -1, ${STAFF}); await db.exec("INSERT INTO t VALUES ('row')")`,
    );
    expect(leaks(file, logsIn(folder))).toEqual([]);
    expect(recover('colleague')).toBe('row');
  });

  test('a log that a later chmod left behind is named, and nothing else is in the way', async () => {
    const { folder, file, crash, recover } = await database(0o640);
    crash('owner');
    const [log] = logsIn(folder);
    fs.chmodSync(file, 0o660);
    fs.chmodSync(log, 0o600);
    expect(recover('member')).toContain(`permission denied for the log "${log}"`);
    fs.chmodSync(log, 0o660);
    expect(recover('member')).toBe('row');
  });

  test('VACUUM never changes whose the database is', async () => {
    const { file, run, using } = await database(0o660);
    await using((db) => db.exec("INSERT INTO t SELECT repeat('x', 500) FROM generate_series(1, 2000)"));
    await using((db) => db.exec('DELETE FROM t'));
    const vacuum = (name) =>
      run(name, `await db.exec('VACUUM').catch((e) => console.log(e.code)); await db.close()`).stdout;
    const before = fs.statSync(file);
    expect([vacuum('member'), vacuum('root')]).toEqual(['42501\n', '']);
    expect(fs.statSync(file)).toMatchObject({ uid: OWNER_ID, gid: TEAM, mode: before.mode });
    expect(fs.statSync(file).size).toBeLessThan(before.size);
  });

  test.each(['root', 'owner', 'loneOwner', 'member'])('what %s dumps and restores leaks nothing', async (name) => {
    const { folder, file, path } = await database(0o660, 0o2777);
    const line = 'umask 0; "$0" "$1" dump "$2" > "$2.sql" && "$0" "$1" restore "$2.new" "$2.sql"';
    expect(as(name, 'sh', '-c', line, process.execPath, COMMAND, file).status).toBe(0);
    expect(leaks(file, beside(folder))).toEqual([]);
    expect(as(name, 'test', '-w', path('a.db.new')).status).toBe(0);
  });

  test('an SQLite file is restored from a folder that may only be read', async ({ skip }) => {
    const { path } = await database(0o600);
    fs.mkdirSync(path('from'), 0o755);
    const commands = [
      'PRAGMA journal_mode = WAL',
      '.dbconfig no_ckpt_on_close on',
      'CREATE TABLE t (n INT); INSERT INTO t VALUES (1)',
    ];
    skip(spawnSync('sqlite3', [path('from/s'), ...commands]).error !== undefined, 'sqlite3 is not installed');
    for (const name of fs.readdirSync(path('from'))) fs.chmodSync(path(`from/${name}`), 0o444);
    expect(as('member', process.execPath, COMMAND, 'restore', path('b.db'), path('from/s')).stdout).toMatch(
      /^Restored 1 row/,
    );
  });
});
