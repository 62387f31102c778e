/** The programs that the tests run as processes of their own: `node child.js <program> <arguments>`. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { openDatabase } from '../../src/database/handles/open.js';
import { nodePlatform } from '../../src/storage/node-platform.js';
import { thresholdsWith } from '../support/large.js';
import { assertClean, createSchema, readSales, sell } from './sales.js';

/** Written at once, so that what was said survives a kill. */
const say = (line) => fs.writeSync(1, `${line}\n`);

function open(path, options = {}, tuning = {}, thresholds = undefined) {
  const platform = { ...nodePlatform, tuning: { ...nodePlatform.tuning, ...tuning }, warn() {} };
  return openDatabase(path, options, { platform, thresholds });
}

function fillDisk(path, spareBytes) {
  const { bavail, bsize } = fs.statfsSync(join(path, '..'));
  fs.writeFileSync(path, Buffer.alloc(Math.max(0, bavail * bsize - spareBytes)));
}

async function expectSales(path, expected, options) {
  const db = await open(path, options);
  assert.deepEqual(await readSales(db), expected);
  await assertClean(db);
  await db.close();
}

const programs = {
  /** Sells from several clients until it is killed, with a checkpoint every few dozen sales. */
  async busy(path, durability, firstId) {
    say('opening');
    const db = await open(path, { durability }, { largestSegmentBytes: 1 << 16, checkpointLogBytes: 1 << 13 });
    let nextId = Number(firstId);
    const client = async () => {
      for (;;) {
        const id = nextId++;
        if (await sell(db, id, { schemaChanges: id % 8 === 0 })) say(`${id} ${db.stats().checkpoints}`);
      }
    };
    await Promise.all([client(), client(), client(), client()]);
  },

  /** Meets a full disk in work that needs room of its own. A spill and VACUUM fail alone; a build stops the log. */
  async fullInMaintenance(folder) {
    const [path, ballast] = ['db', 'ballast'].map((name) => join(folder, name));
    const count = async (db) => (await db.query('SELECT COUNT(*) AS n FROM t')).rows[0].n;
    let db = await open(path, {}, {}, thresholdsWith({ spillPastBytes: 20_000 }));
    await db.exec(`CREATE TABLE t (id INT PRIMARY KEY, body TEXT);
      INSERT INTO t SELECT i, md5(i::text) FROM generate_series(1, 12000) i`);
    await db.checkpoint();
    await db.query('DELETE FROM t WHERE id > 5000');
    for (const sql of ['SELECT * FROM t ORDER BY body', 'VACUUM']) {
      await db.checkpoint();
      fillDisk(ballast, 65_536);
      await assert.rejects(db.query(sql), { code: '53100' }, sql);
      fs.rmSync(ballast);
      await db.query(sql);
      await db.query("INSERT INTO t SELECT MAX(id) + 1, 'later' FROM t");
      say(sql);
    }
    db = await db.close().then(() => open(path));
    fillDisk(ballast, 131_072);
    await assert.rejects(db.query('CREATE INDEX ON t (body)'), { code: '53100' });
    await db.close();
    fs.rmSync(ballast);
    db = await open(path);
    await db.query('CREATE INDEX ON t (body)');
    await assertClean(db);
    say(await count(db));
    await db.close();
    say(fs.readdirSync(folder));
  },

  /** Sells, and then ends as told without closing. */
  async leave(path, durability, ending) {
    const db = await open(path, { durability });
    for (let id = 0; id < 30; id++) if (await sell(db, id)) say(id);
    if (ending === 'exit in a checkpoint') {
      void db.checkpoint();
      for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    }
    if (ending === 'throw') throw new Error('as planned');
    if (ending !== 'idle') process.exit(0);
  },

  async hold(path) {
    const db = await open(path);
    await sell(db, 2);
    say('holding');
    setInterval(() => db.stats(), 1000);
  },

  /** Each row's text shows in the log's write and in the line that acknowledges it. */
  async traced(path) {
    const db = await open(path);
    await db.exec('CREATE TABLE t (text TEXT PRIMARY KEY, copy TEXT)');
    const insert = async (text) => {
      await db.query('INSERT INTO t VALUES ($1, $1)', [text]);
      say(text);
    };
    for (let i = 0; i < 20; i++) await insert(`row_${i}_alone`);
    const client = async (_, number) => {
      for (let i = 0; i < 10; i++) await insert(`row_${number}_${i}_together`);
    };
    await Promise.all(Array.from({ length: 8 }, client));
    await db.close();
  },

  /** Runs in a folder that is a small file system of its own. */
  async full(folder) {
    const ballast = join(folder, 'ballast');
    const failures = {};
    const meetFullDisk = async (during, spareBytes, work) => {
      const path = join(folder, 'db');
      const sold = new Set();
      let db = await open(path);
      await createSchema(db);
      if (during === 'first commit') db = await db.close().then(() => open(path));
      else for (let id = 0; id < 60; id++) if (await sell(db, id)) sold.add(id);
      fillDisk(ballast, spareBytes);
      const error = await work(db, sold).then(
        () => assert.fail(`no error during ${during}`),
        (error) => error,
      );
      assert.equal(error.code, '53100', error);
      if (during === 'backup')
        assert.deepEqual(
          fs.readdirSync(folder).filter((name) => name.startsWith('copy')),
          [],
        );
      else if (during !== 'close')
        await assert.rejects(db.query("INSERT INTO sale VALUES (-1, 0, 0, '')"), { code: '53100' });
      if (during !== 'close') assert.deepEqual(await readSales(db), sold);
      if (during === 'backup') await assert.rejects(db.close(), { code: '53100' });
      else if (during !== 'close') await db.close();
      // While the disk is still full, the data can be read, and a failed recovery does no harm.
      await expectSales(path, sold, { readOnly: true });
      await expectSales(path, sold).catch((error) => assert.equal(error.code, '53100', error));
      fs.rmSync(ballast);
      await expectSales(path, sold);
      assert.deepEqual(fs.readdirSync(folder), ['db']);
      fs.rmSync(path);
      failures[during] = (failures[during] ?? 0) + 1;
    };
    const sellOn = async (db, sold) => {
      let nextId = 100;
      const client = async () => {
        for (let id = nextId++; id < 100_000; id = nextId++)
          if (await sell(db, id, { schemaChanges: false })) sold.add(id);
      };
      throw (await Promise.allSettled([client(), client(), client()]))[0].reason;
    };
    for (const spareBytes of [0, 4096, 20_480]) {
      await meetFullDisk('commit', spareBytes, sellOn);
      await meetFullDisk('checkpoint', spareBytes, (db) => db.checkpoint());
      await meetFullDisk('close', spareBytes, (db) => db.close());
      await meetFullDisk('backup', spareBytes, (db) => db.backup(join(folder, 'copy')));
    }
    for (const spareBytes of [0, 65_536, 81_920]) await meetFullDisk('first commit', spareBytes, sellOn);
    for (const spareBytes of [0, 8192, 16_384, 24_576, 32_768]) {
      fillDisk(ballast, spareBytes);
      await assert.rejects(open(join(folder, 'new')), { code: '53100' });
      fs.rmSync(ballast);
      assert.deepEqual(fs.readdirSync(folder), []);
      failures.creation = (failures.creation ?? 0) + 1;
    }
    say(JSON.stringify(failures));
  },

  /** Runs in a folder that is a file system of its own, with a crashed database to copy into it. */
  async readOnly(folder, source) {
    fs.cpSync(source, folder, { recursive: true });
    execFileSync('mount', ['-o', 'remount,ro,bind', folder]);
    await assert.rejects(open(join(folder, 'db')), { code: '42501' });
    const db = await open(join(folder, 'db'), { readOnly: true });
    for (const id of await readSales(db)) say(id);
    await assertClean(db);
    await assert.rejects(db.query('DELETE FROM sale'), { code: '25006' });
    await db.close();
  },
};

await programs[process.argv[2]](...process.argv.slice(3));
