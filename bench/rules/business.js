// Rules that businesses have, written as their programmers would write them. load.js explains the fields.
export const none = (query) => `NOT EXISTS (${query})`;

export const TXN = {
  tables: `CREATE TABLE txn (id INT PRIMARY KEY, account INT NOT NULL, at TIMESTAMP NOT NULL, amount DECIMAL(12,2) NOT NULL)`,
  load: `INSERT INTO txn SELECT i, g, HOUR(p), 10 FROM ROWS`,
  good: `INSERT INTO txn VALUES (-1, 0, HOUR($K), -5)`,
  undo: `DELETE FROM txn WHERE id = -1`,
  bad: `INSERT INTO txn VALUES (-1, 0, HOUR($K), -99999999)`,
};
const RUNNING_BALANCE = none(
  `SELECT t.id FROM txn t WHERE (SELECT SUM(u.amount) FROM txn u WHERE u.account = t.account AND u.at <= t.at) < 0`,
);
export const INVOICE = {
  tables: `CREATE TABLE invoice (id INT PRIMARY KEY, year INT NOT NULL, no INT NOT NULL, issued DATE NOT NULL, UNIQUE (year, no))`,
  load: `INSERT INTO invoice SELECT i, g, p + 1, DAY0 + p FROM ROWS`,
  good: `INSERT INTO invoice VALUES (-1, 0, $K + 1, DAY0 + $K)`,
  undo: `DELETE FROM invoice WHERE id = -1`,
  bad: `INSERT INTO invoice VALUES (-1, 0, $K + 2, DAY0)`,
};
export const BOOKING = {
  tables: `CREATE TABLE booking (id INT PRIMARY KEY, room INT NOT NULL, starts TIMESTAMP NOT NULL, ends TIMESTAMP NOT NULL,
    status TEXT NOT NULL DEFAULT 'ok', CHECK (starts < ends))`,
  load: `INSERT INTO booking SELECT i, g, HOUR(p * 24), HOUR(p * 24 + 8) FROM ROWS`,
  good: `INSERT INTO booking VALUES (-1, 0, HOUR($K * 24), HOUR($K * 24 + 8))`,
  undo: `DELETE FROM booking WHERE id = -1`,
  bad: `INSERT INTO booking VALUES (-1, 0, HOUR(1), HOUR(2)), (-2, 0, HOUR(1), HOUR(60))`,
};
const NO_OVERLAP = none(`SELECT a.id, b.id AS other FROM booking a JOIN booking b
  ON a.room = b.room AND a.id <> b.id AND a.starts < b.ends AND b.starts < a.ends`);
const PRICE = {
  tables: `CREATE TABLE price (id INT PRIMARY KEY, product INT NOT NULL, valid_from DATE NOT NULL, valid_to DATE, CHECK (valid_from < valid_to))`,
  load: `INSERT INTO price SELECT i, g, DAY0 + p, CASE WHEN p < $K - 1 AND i < $N - 1 THEN DAY0 + p + 1 END FROM ROWS`,
  good: `UPDATE price SET valid_to = DAY0 + $K WHERE id = $K - 1; INSERT INTO price VALUES (-1, 0, DAY0 + $K, NULL)`,
  undo: `DELETE FROM price WHERE id = -1; UPDATE price SET valid_to = NULL WHERE id = $K - 1`,
  bad: `INSERT INTO price VALUES (-1, 0, DAY0 + $K + 5, NULL)`,
};
export const UNIT = {
  tables: `CREATE TABLE unit (id INT PRIMARY KEY, parent INT REFERENCES unit ON DELETE CASCADE, budget INT NOT NULL)`,
  load: `INSERT INTO unit SELECT i, CASE WHEN p > 0 THEN i - p END, CASE WHEN p = 0 THEN 1000000 ELSE 1 END FROM ROWS`,
  good: `INSERT INTO unit VALUES (-1, 0, 1)`,
  undo: `DELETE FROM unit WHERE id = -1`,
};
export const HOLDING = {
  tables: `CREATE TABLE holding (id INT PRIMARY KEY, fund INT NOT NULL, issuer INT NOT NULL, value DECIMAL(14,2) NOT NULL)`,
  load: `INSERT INTO holding SELECT i, g, i, 100 FROM ROWS`,
  good: `UPDATE holding SET value = 101 WHERE id = 1`,
  undo: `UPDATE holding SET value = 100 WHERE id = 1`,
  bad: `UPDATE holding SET value = 999999999 WHERE id = 1`,
};
export const EMP = {
  tables: `CREATE TABLE emp (id INT PRIMARY KEY, dept INT NOT NULL, job TEXT NOT NULL, salary INT)`,
  load: `INSERT INTO emp SELECT i, g, CASE p WHEN 0 THEN 'manager' WHEN 1 THEN 'admin' ELSE 'clerk' END, CASE p WHEN 0 THEN 150 ELSE 100 END FROM ROWS`,
  good: `INSERT INTO emp VALUES (-1, 0, 'clerk', 90)`,
  undo: `DELETE FROM emp WHERE id = -1`,
  bad: `INSERT INTO emp VALUES (-1, 0, 'clerk', 99999)`,
};
const MEMBER = {
  tables: `CREATE TABLE org (id INT PRIMARY KEY, seats INT NOT NULL); CREATE TABLE person (id INT PRIMARY KEY, active BOOLEAN NOT NULL);
    CREATE TABLE member (org INT REFERENCES org ON DELETE CASCADE, person INT REFERENCES person ON DELETE CASCADE ON UPDATE CASCADE,
      role TEXT NOT NULL, PRIMARY KEY (org, person))`,
  load: `INSERT INTO org SELECT g, $K FROM GROUPS; INSERT INTO person SELECT i, TRUE FROM ROWS;
    INSERT INTO member SELECT g, i, CASE WHEN p >= $K - 2 OR i = $N - 1 THEN 'admin' ELSE 'user' END FROM ROWS`,
  good: `UPDATE member SET role = 'user' WHERE org = 0 AND person = $K - 2`,
  undo: `UPDATE member SET role = 'admin' WHERE org = 0 AND person = $K - 2`,
  bad: `DELETE FROM person WHERE id IN ($K - 1, $K - 2)`,
};
export const ORDERS = {
  tables: `CREATE TABLE customer (id INT PRIMARY KEY, credit DECIMAL(12,2) NOT NULL);
    CREATE TABLE orders (id INT PRIMARY KEY, customer INT NOT NULL REFERENCES customer ON DELETE CASCADE, status TEXT NOT NULL);
    CREATE TABLE line (id INT PRIMARY KEY, ord INT NOT NULL REFERENCES orders ON DELETE CASCADE ON UPDATE CASCADE, qty INT NOT NULL, price DECIMAL(8,2))`,
  load: `INSERT INTO customer SELECT g, 5000000 FROM GROUPS; INSERT INTO orders SELECT i, g, 'open' FROM ROWS WHERE p % 2 = 0;
    INSERT INTO line SELECT i, i - p % 2, 2, 5 FROM ROWS`,
  good: `INSERT INTO orders VALUES (-1, 0, 'open'); INSERT INTO line VALUES (-1, -1, 1, 5)`,
  undo: `DELETE FROM orders WHERE id = -1`,
  bad: `INSERT INTO line VALUES (-1, 0, 9999999, 5)`,
};

export const RULES = [
  // Ledgers
  {
    name: 'balance_not_negative',
    ...TXN,
    check: none(`SELECT account FROM txn GROUP BY account HAVING SUM(amount) < 0`),
  },
  { name: 'running_balance', ...TXN, check: RUNNING_BALANCE },
  {
    name: 'running_balance_backdated',
    ...TXN,
    good: `INSERT INTO txn VALUES (-1, 0, HOUR($H), 5)`,
    check: RUNNING_BALANCE,
  },
  {
    name: 'running_balance_window',
    ...TXN,
    check: none(
      `SELECT id FROM (SELECT id, SUM(amount) OVER (PARTITION BY account ORDER BY at) AS balance FROM txn) x WHERE balance < 0`,
    ),
  },
  {
    name: 'daily_withdrawal_limit',
    ...TXN,
    check: none(
      `SELECT account, CAST(at AS DATE) FROM txn WHERE amount < 0 GROUP BY account, CAST(at AS DATE) HAVING -SUM(amount) > 1000`,
    ),
  },
  {
    name: 'balance_carried_forward',
    tables: `CREATE TABLE entry (account INT, seq INT, amount INT NOT NULL, balance INT NOT NULL, PRIMARY KEY (account, seq))`,
    load: `INSERT INTO entry SELECT g, p, 1, p + 1 FROM ROWS`,
    check: none(`SELECT e.account, e.seq FROM entry e WHERE e.balance <> e.amount + COALESCE(
      (SELECT b.balance FROM entry b WHERE b.account = e.account AND b.seq < e.seq ORDER BY b.seq DESC LIMIT 1), 0)`),
    good: `INSERT INTO entry VALUES (0, $K, 1, $K + 1)`,
    undo: `DELETE FROM entry WHERE account = 0 AND seq = $K`,
    bad: `INSERT INTO entry VALUES (0, $K, 1, 0)`,
  },
  {
    name: 'gapless_by_count',
    ...INVOICE,
    check: none(`SELECT year FROM invoice GROUP BY year HAVING MIN(no) <> 1 OR MAX(no) <> COUNT(*)`),
  },
  {
    name: 'gapless_by_predecessor',
    ...INVOICE,
    check: none(
      `SELECT i.year, i.no FROM invoice i WHERE i.no > 1 AND NOT EXISTS (SELECT 1 FROM invoice b WHERE b.year = i.year AND b.no = i.no - 1)`,
    ),
  },
  {
    name: 'balanced_per_currency',
    tables: `CREATE TABLE account (id INT PRIMARY KEY, currency CHAR(3) NOT NULL);
      CREATE TABLE posting (id INT PRIMARY KEY, entry INT NOT NULL, account INT NOT NULL REFERENCES account ON DELETE CASCADE, amount DECIMAL(12,2) NOT NULL)`,
    load: `INSERT INTO account SELECT g, 'EUR' FROM GROUPS; INSERT INTO account VALUES (-1, 'USD'), (-2, 'EUR');
      INSERT INTO posting SELECT i, i / 2, g, 10 - 20 * (i % 2) FROM ROWS`,
    check: none(
      `SELECT p.entry, a.currency FROM posting p JOIN account a ON a.id = p.account GROUP BY p.entry, a.currency HAVING SUM(p.amount) <> 0`,
    ),
    good: `INSERT INTO posting VALUES (-1, -1, 0, 5), (-2, -1, -2, -5)`,
    undo: `DELETE FROM posting WHERE id IN (-1, -2)`,
    bad: `INSERT INTO posting VALUES (-1, -1, 0, 5), (-2, -1, -1, -5)`,
  },
  {
    name: 'closed_periods',
    tables: `CREATE TABLE period (id INT PRIMARY KEY, first DATE NOT NULL, last DATE NOT NULL, closed_at TIMESTAMP);
      CREATE TABLE posting (id INT PRIMARY KEY, booked DATE NOT NULL, entered TIMESTAMP NOT NULL)`,
    load: `INSERT INTO period SELECT m, DAY0 + m * 30, DAY0 + m * 30 + 29, CASE WHEN m < 5 THEN HOUR(10) END FROM generate_series(0, 5) s(m);
      INSERT INTO posting SELECT i, DAY0 + i % 180, HOUR(1) FROM ROWS`,
    check: none(
      `SELECT p.id FROM posting p JOIN period c ON p.booked BETWEEN c.first AND c.last WHERE p.entered > c.closed_at`,
    ),
    good: `INSERT INTO posting VALUES (-1, DAY0 + 170, HOUR(20))`,
    undo: `DELETE FROM posting WHERE id = -1`,
    bad: `INSERT INTO posting VALUES (-1, DAY0 + 3, HOUR(20))`,
  },
  {
    name: 'credit_limit',
    ...ORDERS,
    check: none(`SELECT c.id FROM customer c WHERE c.credit <
      (SELECT SUM(l.qty * l.price) FROM orders o JOIN line l ON l.ord = o.id WHERE o.customer = c.id AND o.status = 'open')`),
  },
  {
    name: 'refunds_within_payments',
    tables: `CREATE TABLE payment (id INT PRIMARY KEY, ord INT NOT NULL, amount NUMERIC); CREATE TABLE refund (id INT PRIMARY KEY, ord INT NOT NULL, amount NUMERIC)`,
    load: `INSERT INTO payment SELECT i, g, 10 FROM ROWS WHERE p % 2 = 0; INSERT INTO refund SELECT i, g, 5 FROM ROWS WHERE p % 2 = 1`,
    check: none(
      `SELECT r.ord FROM refund r GROUP BY r.ord HAVING SUM(r.amount) > (SELECT COALESCE(SUM(p.amount), 0) FROM payment p WHERE p.ord = r.ord)`,
    ),
    good: `INSERT INTO refund VALUES (-1, 0, 1)`,
    undo: `DELETE FROM refund WHERE id = -1`,
    bad: `INSERT INTO refund VALUES (-1, 0, 99999999)`,
  },

  // Bookings
  { name: 'overlap_book_latest', ...BOOKING, check: NO_OVERLAP },
  {
    name: 'overlap_book_midway',
    ...BOOKING,
    check: NO_OVERLAP,
    good: `INSERT INTO booking VALUES (-1, 0, HOUR($H * 24 + 9), HOUR($H * 24 + 10))`,
  },
  {
    name: 'overlap_single_resource',
    ...BOOKING,
    flat: true,
    load: `INSERT INTO booking SELECT i, 0, HOUR(i * 24), HOUR(i * 24 + 8) FROM ROWS`,
    good: `INSERT INTO booking VALUES (-1, 0, HOUR($N * 24), HOUR($N * 24 + 8))`,
    check: none(`SELECT a.id FROM booking a, booking b WHERE a.id <> b.id AND a.starts < b.ends AND b.starts < a.ends`),
  },
  {
    name: 'weekly_hours',
    ...BOOKING,
    check: none(
      `SELECT room FROM booking GROUP BY room, date_trunc('week', starts) HAVING SUM(ends - starts) > INTERVAL '60 hours'`,
    ),
  },

  // Validity periods
  {
    name: 'one_current_price',
    ...PRICE,
    check: none(`SELECT product FROM price GROUP BY product HAVING COUNT(*) FILTER (WHERE valid_to IS NULL) <> 1`),
  },
  {
    name: 'open_ended_overlap',
    ...PRICE,
    check: none(`SELECT a.id FROM price a JOIN price b ON a.product = b.product AND a.id <> b.id
      WHERE (b.valid_to IS NULL OR a.valid_from < b.valid_to) AND (a.valid_to IS NULL OR b.valid_from < a.valid_to)`),
  },
  {
    name: 'temporal_foreign_key',
    tables: `CREATE TABLE policy (id INT PRIMARY KEY, holder INT NOT NULL, first DATE NOT NULL, last DATE NOT NULL);
      CREATE TABLE claim (id INT PRIMARY KEY, holder INT NOT NULL, day DATE NOT NULL)`,
    load: `INSERT INTO policy SELECT g, g, DAY0, DAY0 + $K + 9 FROM GROUPS; INSERT INTO claim SELECT i, g, DAY0 + p FROM ROWS`,
    check: none(
      `SELECT c.id FROM claim c WHERE NOT EXISTS (SELECT 1 FROM policy p WHERE p.holder = c.holder AND c.day BETWEEN p.first AND p.last)`,
    ),
    good: `UPDATE policy SET last = last + 365 WHERE id = 0`,
    undo: `UPDATE policy SET last = last - 365 WHERE id = 0`,
    bad: `UPDATE policy SET last = DAY0 WHERE id = 0`,
  },
  {
    name: 'shares_100_at_all_times',
    tables: `CREATE TABLE stake (id INT PRIMARY KEY, company INT NOT NULL, percent DECIMAL(5,2) NOT NULL, first DATE NOT NULL, until DATE NOT NULL)`,
    load: `INSERT INTO stake SELECT i, g, 50, DAY0 + p / 2, DAY0 + p / 2 + 1 FROM ROWS`,
    check: none(`SELECT a.company, a.first FROM stake a WHERE 100 <>
      (SELECT SUM(b.percent) FROM stake b WHERE b.company = a.company AND b.first <= a.first AND a.first < b.until)`),
    good: `INSERT INTO stake VALUES (-1, 0, 100, DAY0 + $H, DAY0 + $H + 1)`,
    undo: `DELETE FROM stake WHERE id = -1`,
    bad: `DELETE FROM stake WHERE id = 1`,
  },

  // Stock
  {
    name: 'stock_view_not_negative',
    tables: `CREATE TABLE receipt (id INT PRIMARY KEY, product INT NOT NULL, qty INT); CREATE TABLE issue (id INT PRIMARY KEY, product INT NOT NULL, qty INT);
      CREATE VIEW level AS SELECT product, SUM(qty) AS qty FROM (SELECT product, qty FROM receipt UNION ALL SELECT product, -qty FROM issue) m GROUP BY product`,
    load: `INSERT INTO receipt SELECT i, g, 3 FROM ROWS WHERE p % 2 = 0; INSERT INTO issue SELECT i, g, 2 FROM ROWS WHERE p % 2 = 1`,
    check: none(`SELECT * FROM level WHERE qty < 0`),
    good: `INSERT INTO issue VALUES (-1, 0, 1)`,
    undo: `DELETE FROM issue WHERE id = -1`,
    bad: `INSERT INTO issue VALUES (-1, 0, 9999999)`,
  },
  {
    name: 'warehouse_weight',
    tables: `CREATE TABLE warehouse (id INT PRIMARY KEY, max_kg INT NOT NULL); CREATE TABLE product (id INT PRIMARY KEY, kg INT NOT NULL);
      CREATE TABLE pallet (id INT PRIMARY KEY, warehouse INT NOT NULL REFERENCES warehouse, product INT NOT NULL REFERENCES product ON DELETE CASCADE, qty INT NOT NULL)`,
    load: `INSERT INTO warehouse SELECT g, $K * 3 FROM GROUPS; INSERT INTO product SELECT n, 2 FROM generate_series(0, 4) s(n); INSERT INTO pallet SELECT i, g, i % 5, 1 FROM ROWS`,
    check: none(
      `SELECT w.id FROM warehouse w WHERE w.max_kg < (SELECT SUM(x.qty * p.kg) FROM pallet x JOIN product p ON p.id = x.product WHERE x.warehouse = w.id)`,
    ),
    good: `INSERT INTO pallet VALUES (-1, 0, 0, 1)`,
    undo: `DELETE FROM pallet WHERE id = -1`,
    bad: `INSERT INTO pallet VALUES (-1, 0, 0, 9999999)`,
  },
  {
    name: 'no_empty_order',
    ...ORDERS,
    bad: `INSERT INTO orders VALUES (-1, 0, 'open')`,
    check: none(
      `SELECT o.id FROM orders o LEFT JOIN line l ON l.ord = o.id WHERE l.id IS NULL AND o.status <> 'draft'`,
    ),
  },

  // Hierarchies
  {
    name: 'no_cycles',
    ...UNIT,
    bad: `UPDATE unit SET parent = 1 WHERE id = 0`,
    flat: true,
    check:
      none(`WITH RECURSIVE up (id, above) AS (SELECT id, parent FROM unit UNION SELECT up.id, u.parent FROM up JOIN unit u ON u.id = up.above)
      SELECT id FROM up WHERE id = above`),
  },
  {
    name: 'depth_at_most_3',
    ...UNIT,
    bad: `INSERT INTO unit VALUES (-1, 1, 0), (-2, -1, 0)`,
    flat: true,
    check:
      none(`WITH RECURSIVE t (id, depth) AS (SELECT id, 1 FROM unit WHERE parent IS NULL UNION ALL SELECT u.id, depth + 1 FROM t JOIN unit u ON u.parent = t.id)
      SELECT id FROM t WHERE depth > 3`),
  },
  {
    name: 'children_within_budget',
    ...UNIT,
    bad: `INSERT INTO unit VALUES (-1, 0, 1000000)`,
    check: none(`SELECT p.id FROM unit p JOIN unit c ON c.parent = p.id GROUP BY p.id HAVING SUM(c.budget) > p.budget`),
  },

  // Access control
  {
    name: 'separation_of_duties',
    tables: `CREATE TABLE conflict (a INT, b INT, PRIMARY KEY (a, b)); CREATE TABLE has_role (person INT, role INT, PRIMARY KEY (person, role))`,
    load: `INSERT INTO conflict VALUES (0, -1), (-2, -3); INSERT INTO has_role SELECT i, g FROM ROWS`,
    check: none(
      `SELECT x.person FROM has_role x JOIN has_role y ON y.person = x.person JOIN conflict c ON c.a = x.role AND c.b = y.role`,
    ),
    good: `INSERT INTO has_role VALUES (-1, -1)`,
    undo: `DELETE FROM has_role WHERE person = -1`,
    bad: `INSERT INTO has_role VALUES (1, -1)`,
  },
  {
    name: 'one_active_admin',
    ...MEMBER,
    check: none(
      `SELECT o.id FROM org o WHERE NOT EXISTS (SELECT 1 FROM member m JOIN person p ON p.id = m.person WHERE m.org = o.id AND m.role = 'admin' AND p.active)`,
    ),
  },
  {
    name: 'one_admin_bool_or',
    ...MEMBER,
    check: none(`SELECT org FROM member GROUP BY org HAVING NOT bool_or(role = 'admin')`),
  },

  // Shapes of data
  {
    name: 'exactly_one_subtype',
    tables: `CREATE TABLE party (id INT PRIMARY KEY); CREATE TABLE human (id INT PRIMARY KEY REFERENCES party ON DELETE CASCADE ON UPDATE CASCADE);
      CREATE TABLE firm (id INT PRIMARY KEY REFERENCES party ON DELETE CASCADE)`,
    load: `INSERT INTO party SELECT i FROM ROWS; INSERT INTO human SELECT i FROM ROWS WHERE i % 2 = 0; INSERT INTO firm SELECT i FROM ROWS WHERE i % 2 = 1`,
    flat: true,
    check: none(
      `SELECT p.id FROM party p WHERE (SELECT COUNT(*) FROM human WHERE id = p.id) + (SELECT COUNT(*) FROM firm WHERE id = p.id) <> 1`,
    ),
    good: `INSERT INTO party VALUES (-1); INSERT INTO firm VALUES (-1)`,
    undo: `DELETE FROM party WHERE id = -1`,
    bad: `INSERT INTO firm VALUES (0)`,
  },
  {
    name: 'friendship_is_mutual',
    tables: `CREATE TABLE friend (a INT, b INT, PRIMARY KEY (a, b))`,
    load: `INSERT INTO friend SELECT -1 - g, i FROM ROWS WHERE p % 2 = 0; INSERT INTO friend SELECT b, a FROM friend`,
    check: none(`SELECT a, b FROM friend EXCEPT SELECT b, a FROM friend`),
    good: `DELETE FROM friend WHERE a = -1 AND b = 0; DELETE FROM friend WHERE a = 0 AND b = -1`,
    undo: `INSERT INTO friend VALUES (-1, 0), (0, -1)`,
    bad: `INSERT INTO friend VALUES (-1, 1)`,
  },
  {
    name: 'postcode_decides_city',
    tables: `CREATE TABLE address (id INT PRIMARY KEY, postcode INT, city TEXT COLLATE NOCASE)`,
    load: `INSERT INTO address SELECT i, g, 'c' || g FROM ROWS`,
    check: none(`SELECT a.postcode FROM address a JOIN address b ON a.postcode = b.postcode WHERE a.city <> b.city`),
    good: `INSERT INTO address VALUES (-1, 0, 'C0')`,
    undo: `DELETE FROM address WHERE id = -1`,
    bad: `INSERT INTO address VALUES (-1, 0, 'x')`,
  },
  {
    name: 'email_not_blocked',
    flat: true,
    tables: `CREATE TABLE login (id INT PRIMARY KEY, email TEXT); CREATE TABLE blocked (domain TEXT PRIMARY KEY)`,
    load: `INSERT INTO login SELECT i, 'u' || i || '@d' || g FROM ROWS; INSERT INTO blocked VALUES ('spam')`,
    check: none(`SELECT id FROM login WHERE lower(split_part(email, '@', 2)) IN (SELECT domain FROM blocked)`),
    good: `INSERT INTO blocked VALUES ('junk')`,
    undo: `DELETE FROM blocked WHERE domain = 'junk'`,
    bad: `INSERT INTO login VALUES (-1, 'a@SPAM')`,
  },
  {
    name: 'status_is_latest_event',
    tables: `CREATE TABLE ticket (id INT PRIMARY KEY, status TEXT NOT NULL); CREATE TABLE event (id INT PRIMARY KEY, ticket INT NOT NULL REFERENCES ticket ON DELETE CASCADE, seq INT NOT NULL, status TEXT NOT NULL, UNIQUE (ticket, seq))`,
    load: `INSERT INTO ticket SELECT g, 'open' FROM GROUPS; INSERT INTO event SELECT i, g, p, 'open' FROM ROWS`,
    check: none(
      `SELECT t.id FROM ticket t WHERE t.status <> (SELECT e.status FROM event e WHERE e.ticket = t.id ORDER BY e.seq DESC LIMIT 1)`,
    ),
    good: `INSERT INTO event VALUES (-1, 0, $K, 'open')`,
    undo: `DELETE FROM event WHERE id = -1`,
    bad: `INSERT INTO event VALUES (-1, 0, $K, 'done')`,
  },

  // Limits and shares
  {
    name: 'at_most_2_managers',
    ...EMP,
    good: `INSERT INTO emp VALUES (-1, 0, 'manager', 90)`,
    bad: `INSERT INTO emp VALUES (-1, 0, 'manager', 1), (-2, 0, 'manager', 1)`,
    check: `2 >= ALL (SELECT COUNT(*) FROM emp WHERE job = 'manager' GROUP BY dept)`,
  },
  {
    name: 'manager_needs_admin',
    ...EMP,
    good: `INSERT INTO emp VALUES (-1, 0, 'manager', 90)`,
    bad: `DELETE FROM emp WHERE id = 1`,
    check: none(
      `SELECT dept FROM emp WHERE job = 'manager' AND dept NOT IN (SELECT dept FROM emp WHERE job = 'admin')`,
    ),
  },
  {
    name: 'issuer_at_most_25_percent',
    ...HOLDING,
    check: none(
      `SELECT h.fund, h.issuer FROM holding h GROUP BY h.fund, h.issuer HAVING SUM(h.value) > 0.25 * (SELECT SUM(value) FROM holding t WHERE t.fund = h.fund)`,
    ),
  },
];
