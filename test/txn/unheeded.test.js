import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { HANDLES, openThrough } from '../support/handles.js';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const SCHEMA = 'CREATE TABLE a (id INT PRIMARY KEY, n INT CHECK (n >= 0)); INSERT INTO a VALUES (1, 5), (2, 5)';
const DEBIT = 'UPDATE a SET n = n - 9 WHERE id = 1';
const CREDIT = 'UPDATE a SET n = n + 9 WHERE id = 2';
const ignore = () => {};

const UNHEEDED = {
  query: (tx) => void tx.query(DEBIT),
  exec: (tx) => void tx.exec(DEBIT),
  iterate: (tx) => void tx.iterate(`${DEBIT} RETURNING n`).next(),
  then: (tx) => void tx.query(DEBIT).then(ignore).then(ignore),
  finally: (tx) => void tx.query(DEBIT).finally(ignore),
  rethrown: (tx) => void tx.query(DEBIT).catch((error) => Promise.reject(error)),
  'long ago': (tx) => (tx.query(DEBIT), sleep(5)),
  chained: async (tx) => {
    const first = tx.query('SELECT 1');
    first.then(() => tx.query(DEBIT));
    await first;
  },
  'in a nested transaction': (tx) => tx.transaction((inner) => void inner.query(DEBIT)),
  'a nested transaction': async (tx) => {
    tx.transaction((inner) => inner.query(DEBIT));
    for (let i = 0; i < 20; i++) await tx.query('SELECT 1');
  },
  'rolled back to a savepoint': (tx) => void [tx.query('SAVEPOINT s'), tx.query(DEBIT), tx.query('ROLLBACK TO s')],
};

const HEEDED = {
  catch: (tx) => void tx.query(DEBIT).catch(ignore),
  'then and catch': (tx) => void tx.query(DEBIT).then(ignore).finally(ignore).catch(ignore),
  allSettled: (tx) => Promise.allSettled([tx.query(DEBIT), tx.exec(DEBIT)]),
  'awaited late': async (tx) => {
    const debit = tx.query(DEBIT);
    await sleep(5);
    try {
      await debit;
    } catch (error) {
      expect(error.code).toBe('23514');
    }
  },
  'by the outer callback': (tx) =>
    tx.transaction((inner) => void [inner.query(CREDIT), inner.query(DEBIT)]).catch(ignore),
  'a handler that never ends': (tx) => void tx.query('SELECT 1').then(() => new Promise(ignore)),
};

// Vitest fails the run on an unhandled rejection.
describe.each(HANDLES)('on a %s handle', (kind) => {
  test('a failure that nobody heeded fails the transaction, and one that was caught does not', async () => {
    const db = await openThrough(kind, SCHEMA);
    const outcomeOf = async (body) => {
      await db.query('UPDATE a SET n = 5');
      const transfer = db.transaction(async (tx) => (await tx.query(CREDIT), body(tx)));
      const end = await transfer.then(
        () => 'committed',
        (error) => error.code,
      );
      return `${end} ${await rowsOf(db, 'SELECT sum(n) FROM a')}`;
    };
    for (const [name, body] of Object.entries(UNHEEDED)) expect(await outcomeOf(body), name).toBe('23514 10');
    for (const [name, body] of Object.entries(HEEDED)) expect(await outcomeOf(body), name).toBe('committed 19');
    expect(await outcomeOf((tx) => void tx.query('SELEC'))).toBe('42601 10');
    expect(await outcomeOf((tx) => void tx.query(DEBIT, 7))).toBe('22023 10');
    expect(await outcomeOf((tx) => void tx.transaction(() => sleep(5)))).toBe('25001 10');
    expect(await outcomeOf((tx) => (tx.query(DEBIT), Promise.reject({ code: 'own' })))).toBe('own 10');
  });

  test.for([
    ['ends the process', '', ''],
    ['is logged', "process.on('unhandledRejection', () => {})", '23514\n'],
    ['is survived', "process.on('uncaughtException', () => {})", '23514\n'],
  ])('a failure in an async function that nobody awaits commits nothing, if it %s', async ([, handler, printed]) => {
    const path = temporaryPath();
    const program = temporaryPath('transfer.mjs');
    writeFileSync(
      program,
      `import { open } from '${new URL('../../dist/index.js', import.meta.url)}';
      ${handler};
      const opening = () => open(process.argv[2], { shared: ${kind === 'joined'}, worker: ${kind === 'worker'} });
      const owner = ${kind === 'joined'} ? await opening() : undefined;
      const db = await opening();
      await db.exec('${SCHEMA}');
      const transfer = (tx) => ['${DEBIT}', '${CREDIT}'].forEach(async (sql) => void (await tx.query(sql)));
      console.log(await db.transaction(transfer).then(() => 'committed', (error) => error.code));
      await db.close();
      await owner?.close();`,
    );
    const { stdout, status } = spawnSync(process.execPath, [program, path], { encoding: 'utf8' });
    expect([stdout, status]).toEqual([printed, handler ? 0 : 1]);
    expect(await rowsOf(await openForTest('', { path }), 'SELECT sum(n) FROM a')).toEqual([[10]]);
  });

  test('a conflict that nobody heeded runs the callback again', async () => {
    const db = await openThrough(kind, SCHEMA);
    let runs = 0;
    await db.transaction(async (tx) => {
      await tx.query('SELECT * FROM a');
      if (++runs === 1) await db.query(CREDIT);
      tx.query('SELECT * FROM a WHERE id = 2 FOR UPDATE');
      tx.query(CREDIT);
    });
    expect([runs, await rowsOf(db, 'SELECT sum(n) FROM a')]).toEqual([2, [[28]]]);
  });
});
