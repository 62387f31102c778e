// Order entry after TPC-C. A transaction is a generator that yields statements, so that every engine runs the same ones.
import { readFileSync } from 'node:fs';

const [tables, ...assertions] = readFileSync(new URL('order-entry.sql', import.meta.url), 'utf8').split(
  /(?=CREATE ASSERTION)/,
);
export const TABLES = tables;
export const ASSERTIONS = assertions.map((sql) => ({ name: sql.split(' ')[2], sql }));

const WAREHOUSES = 2;
const DISTRICTS = 10;
const ITEMS = 10_000;
const LINES = 10;
const NOW = '2026-01-01 12:00:00';

/** The last three tenths of each district's orders await delivery. */
export function loadScript(
  { customers, orders },
  series = (count, name) => `generate_series(1, ${count}) AS ${name} (${name})`,
) {
  const delivered = Math.floor(orders * 0.7);
  return `
    INSERT INTO warehouse SELECT w, 'north', 0.1, ${DISTRICTS * customers * 10} FROM ${series(WAREHOUSES, 'w')};
    INSERT INTO district SELECT w, d, 'centre', 0.05, ${customers * 10}, ${orders + 1} FROM warehouse, ${series(DISTRICTS, 'd')};
    INSERT INTO customer SELECT w, d, c, 'first ' || c, 'last ' || (c % 170), 0.2, -10, 10, 1, 0, '${'x'.repeat(400)}'
      FROM district, ${series(customers, 'c')};
    INSERT INTO history SELECT w, d, c, '${NOW}', 10 FROM customer;
    INSERT INTO item SELECT i, 'item ' || i, 1 + i % 90, 'data' FROM ${series(ITEMS, 'i')};
    INSERT INTO stock SELECT w, i, 10 + i % 90, 0, 0, '${'s'.repeat(240)}' FROM warehouse, item;
    INSERT INTO orders SELECT w, d, o, 1 + o % ${customers}, '${NOW}', CASE WHEN o <= ${delivered} THEN 1 END, ${LINES}
      FROM district, ${series(orders, 'o')};
    INSERT INTO new_order SELECT w, d, o FROM orders WHERE carrier IS NULL;
    INSERT INTO line SELECT w, d, o, n, 1 + (o * 31 + n * 977) % ${ITEMS}, CASE WHEN carrier = 1 THEN at END, 5,
      CASE WHEN carrier = 1 THEN 0 ELSE 25 END, 'info' FROM orders, ${series(LINES, 'n')};`;
}

function* newOrder({ w, d, c, lines }) {
  yield ['SELECT tax FROM warehouse WHERE w = $1', w];
  const [{ next_o: o }] = yield ['SELECT tax, next_o FROM district WHERE w = $1 AND d = $2', w, d];
  yield ['UPDATE district SET next_o = $3 WHERE w = $1 AND d = $2', w, d, o + 1];
  yield ['SELECT discount, last FROM customer WHERE w = $1 AND d = $2 AND c = $3', w, d, c];
  yield ['INSERT INTO orders VALUES ($1, $2, $3, $4, $5, NULL, $6)', w, d, o, c, NOW, lines.length];
  yield ['INSERT INTO new_order VALUES ($1, $2, $3)', w, d, o];
  for (const [n, [i, quantity]] of lines.entries()) {
    const [{ price }] = yield ['SELECT price, name FROM item WHERE i = $1', i];
    const [stock] = yield ['SELECT quantity, info FROM stock WHERE w = $1 AND i = $2', w, i];
    const left = stock.quantity - quantity + (stock.quantity < quantity + 10 ? 91 : 0);
    yield [
      'UPDATE stock SET quantity = $3, ytd = ytd + $4, orders = orders + 1 WHERE w = $1 AND i = $2',
      w,
      i,
      left,
      quantity,
    ];
    yield [
      'INSERT INTO line VALUES ($1, $2, $3, $4, $5, NULL, $6, $7, $8)',
      w,
      d,
      o,
      n + 1,
      i,
      quantity,
      quantity * price,
      stock.info.slice(0, 24),
    ];
  }
}

function* payment({ w, d, c, amount, byName }) {
  yield ['UPDATE warehouse SET ytd = ytd + $2 WHERE w = $1', w, amount];
  yield ['SELECT name FROM warehouse WHERE w = $1', w];
  yield ['UPDATE district SET ytd = ytd + $3 WHERE w = $1 AND d = $2', w, d, amount];
  yield ['SELECT name FROM district WHERE w = $1 AND d = $2', w, d];
  if (byName) {
    const namesakes = yield [
      'SELECT c FROM customer WHERE w = $1 AND d = $2 AND last = $3 ORDER BY first',
      w,
      d,
      `last ${c % 170}`,
    ];
    c = namesakes[namesakes.length >> 1].c;
  }
  yield [
    'UPDATE customer SET balance = balance - $4, paid = paid + $4, payments = payments + 1 WHERE w = $1 AND d = $2 AND c = $3',
    w,
    d,
    c,
    amount,
  ];
  yield ['INSERT INTO history VALUES ($1, $2, $3, $4, $5)', w, d, c, NOW, amount];
}

function* status({ w, d, c }) {
  yield ['SELECT balance, first, last FROM customer WHERE w = $1 AND d = $2 AND c = $3', w, d, c];
  const [last] = yield [
    'SELECT o, carrier FROM orders WHERE w = $1 AND d = $2 AND c = $3 ORDER BY o DESC LIMIT 1',
    w,
    d,
    c,
  ];
  if (last) yield ['SELECT i, quantity, amount, delivered FROM line WHERE w = $1 AND d = $2 AND o = $3', w, d, last.o];
}

function* delivery({ w }) {
  for (let d = 1; d <= DISTRICTS; d++) {
    const [oldest] = yield ['SELECT o FROM new_order WHERE w = $1 AND d = $2 ORDER BY o LIMIT 1', w, d];
    if (!oldest) continue;
    const key = [w, d, oldest.o];
    yield ['DELETE FROM new_order WHERE w = $1 AND d = $2 AND o = $3', ...key];
    const [{ c }] = yield ['UPDATE orders SET carrier = 2 WHERE w = $1 AND d = $2 AND o = $3 RETURNING c', ...key];
    yield ['UPDATE line SET delivered = $4 WHERE w = $1 AND d = $2 AND o = $3', ...key, NOW];
    const [{ total }] = yield ['SELECT SUM(amount) AS total FROM line WHERE w = $1 AND d = $2 AND o = $3', ...key];
    yield [
      'UPDATE customer SET balance = balance + $4, deliveries = deliveries + 1 WHERE w = $1 AND d = $2 AND c = $3',
      w,
      d,
      c,
      total,
    ];
  }
}

function* stockLevel({ w, d }) {
  const [{ next_o: o }] = yield ['SELECT next_o FROM district WHERE w = $1 AND d = $2', w, d];
  yield [
    `SELECT COUNT(DISTINCT s.i) AS low FROM line l JOIN stock s ON s.w = l.w AND s.i = l.i
      WHERE l.w = $1 AND l.d = $2 AND l.o >= $3 AND s.quantity < 15`,
    w,
    d,
    o - 20,
  ];
}

/** Draws a transaction of TPC-C's mix. The result starts it, and can do so again for a retry. */
export function drawTransaction(random, customers) {
  const input = {
    w: 1 + random(WAREHOUSES),
    d: 1 + random(DISTRICTS),
    c: 1 + random(customers),
    amount: 1 + random(5000),
    byName: random(10) < 6,
    lines: Array.from({ length: 5 + random(11) }, () => [1 + random(ITEMS), 1 + random(10)]),
  };
  const share = random(100);
  const kind = share < 45 ? newOrder : share < 88 ? payment : share < 92 ? status : share < 96 ? delivery : stockLevel;
  return () => kind(input);
}

export function runOnTenet(db, start) {
  return db.transaction(async (tx) => {
    const steps = start();
    for (let step = steps.next(); !step.done;)
      step = steps.next((await tx.query(step.value[0], step.value.slice(1))).rows);
  });
}

/** Totals that differ between two engines unless they ran the same transactions alike. */
export const FINGERPRINT = `SELECT (SELECT CAST(SUM(ytd) AS BIGINT) FROM warehouse) AS paid, (SELECT COUNT(*) FROM new_order) AS waiting,
  (SELECT CAST(SUM(balance) AS BIGINT) FROM customer) AS owed, (SELECT SUM(quantity) FROM stock) AS stock`;
