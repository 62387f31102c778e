// A table of 1,000,000 orders with a unique index and a foreign key, loaded by one INSERT for each row.
import { open } from '../dist/index.js';
import { connectSqlite } from './engines/sqlite.js';
import { seeded } from './measure.js';

export const ORDERS = 1_000_000;
const CUSTOMERS = 10_000;
const REGIONS = 20;

// Tenet indexes a foreign key by itself, so both engines are given that index.
const SCHEMA = `
  CREATE TABLE region (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
  CREATE TABLE customer (id INTEGER PRIMARY KEY, region INTEGER NOT NULL REFERENCES region);
  CREATE TABLE orders (id INTEGER PRIMARY KEY, code TEXT NOT NULL UNIQUE,
    customer INTEGER NOT NULL REFERENCES customer, quantity INTEGER NOT NULL, cents INTEGER NOT NULL);
  CREATE INDEX orders_customer ON orders (customer);
  INSERT INTO region VALUES ${Array.from({ length: REGIONS }, (_, id) => `(${id}, 'region ${id}')`)};
  INSERT INTO customer VALUES ${Array.from({ length: CUSTOMERS }, (_, id) => `(${id}, ${id % REGIONS})`)};`;

const INSERT = 'INSERT INTO orders VALUES ($1, $2, $3, $4, $5)';

/** Ids ascend. Codes and customers come in no order. */
function* orders() {
  const random = seeded();
  for (let id = 0; id < ORDERS; id++) {
    yield [id, `c${(Math.imul(id, 2654435761) >>> 0).toString(36)}`, random(CUSTOMERS), random(10), random(100_000)];
  }
}

export async function loadTenet(path) {
  const db = await open(path);
  await db.exec(SCHEMA);
  await db.transaction(async (tx) => {
    for (const order of orders()) await tx.query(INSERT, order);
  });
  await db.close();
}

export function loadSqlite(path) {
  const db = connectSqlite(path, 'FULL');
  db.exec(SCHEMA);
  const insert = db.prepare(INSERT.replaceAll(/\$\d/g, '?'));
  db.transaction(() => {
    for (const order of orders()) insert.run(order);
  })();
  db.close();
}
