import Database from 'better-sqlite3';
import { OWNERS } from '../fleet.js';

/** WAL mode, and Tenet's default cache of 64 MiB. */
export function connectSqlite(path, synchronous) {
  const db = new Database(path, { timeout: 60_000 });
  for (const pragma of [
    'journal_mode = WAL',
    `synchronous = ${synchronous}`,
    'cache_size = -65536',
    'foreign_keys = ON',
  ])
    db.pragma(pragma);
  return db;
}

/** SQLite has no exact decimals, so shares are whole hundredths. */
export function openSqlite(path, planes, synchronous) {
  const db = connectSqlite(path, synchronous);
  db.exec(
    'CREATE TABLE share (plane INTEGER, owner TEXT, percent INTEGER NOT NULL CHECK (percent > 0), PRIMARY KEY (plane, owner)) WITHOUT ROWID',
  );
  const insert = db.prepare('INSERT INTO share VALUES (?, ?, 2500)');
  db.transaction(() => {
    for (let plane = 0; plane < planes; plane++) for (const owner of OWNERS) insert.run(plane, owner);
  })();
  db.pragma('wal_checkpoint(TRUNCATE)');
  return sqliteEngine(db);
}

export function sqliteEngine(db) {
  const sell = db.prepare('UPDATE share SET percent = percent - 1 WHERE plane = ? AND owner = ?');
  const buy = db.prepare('UPDATE share SET percent = percent + 1 WHERE plane = ? AND owner = ?');
  const total = db.prepare('SELECT SUM(percent) FROM share WHERE plane = ?').pluck();
  const move = (plane, from, to) => {
    sell.run(plane, from);
    buy.run(plane, to);
    if (total.get(plane) !== 10_000) throw new Error('fully_owned');
  };
  return {
    db,
    transfer: db.transaction(move),
    transferAll: db.transaction((transfers) => transfers.forEach((transfer) => move(...transfer))),
    shares: () => db.prepare('SELECT percent FROM share ORDER BY plane, owner').pluck().all(),
    close: () => db.close(),
  };
}
