// One of the processes that share a file. `node member.js FILE NAME MODE`
import { existsSync, writeSync } from 'node:fs';
import { open } from '../../dist/index.js';

const [path, name, mode] = process.argv.slice(2);
const say = (line) => writeSync(1, `${line}\n`);
const db = await open(path, { shared: true, lockTimeoutMs: 20_000 });

async function work(lane) {
  const connection = await db.connect();
  for (let i = 0; ; i++) {
    const receipt = `${name}.${lane}.${i}`;
    const amount = i % 7 === 0 ? 2 : 1;
    const insert = (through) => through.query('INSERT INTO receipt VALUES ($1) RETURNING id', [receipt]);
    const transfer = async (tx) => {
      await insert(tx);
      await tx.query("UPDATE share SET percent = percent - 1 WHERE plane = $1 AND owner = 'a'", [i % 50]);
      await tx.query("UPDATE share SET percent = percent + $2 WHERE plane = $1 AND owner = 'b'", [i % 50, amount]);
    };
    try {
      if (lane === 0 && (await insert(db)).rows[0].id !== receipt) throw new Error('a wrong answer');
      if (lane === 1) await db.transaction(transfer);
      if (lane === 2)
        await connection
          .query('BEGIN')
          .then(() => transfer(connection))
          .then(() => connection.query('COMMIT'));
      say(`committed ${receipt}`);
    } catch (error) {
      if (lane === 2) await connection.query('ROLLBACK');
      say(
        error.code === '23514' || (lane === 2 && error.code === '40001')
          ? `refused ${receipt}`
          : `failed ${error.code} ${error.message}`,
      );
    }
  }
}

const holder = await db.connect();
if (mode.startsWith('lock')) await holder.exec('BEGIN; LOCK TABLE t');
if (mode === 'flood') {
  const joined = await open(path, { shared: true });
  for (let i = 0; i < 20; i++) void joined.query("INSERT INTO t VALUES (1) RETURNING repeat('x', 500000)");
  while (db.stats().commits < 20) await new Promise(setImmediate);
  process.kill(process.pid, 'SIGKILL');
}
say('ready');
// It is busy until the file exists.
if (mode === 'lock and work')
  while (!existsSync(`${path}.done`)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
if (mode === 'lock and work') await holder.exec('INSERT INTO t VALUES (7); COMMIT');
if (mode === 'work') await Promise.all([0, 1, 2].map(work));
if (mode !== 'exit') setInterval(() => {}, 1000);
