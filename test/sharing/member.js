// One of the processes that share a file. `node member.js FILE NAME MODE`
import { writeSync } from 'node:fs';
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

if (mode === 'lock') await (await db.connect()).exec('BEGIN; LOCK TABLE t');
say('ready');
if (mode === 'work') await Promise.all([0, 1, 2].map(work));
if (mode !== 'exit') setInterval(() => {}, 1000);
