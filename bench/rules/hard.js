// Rules that need more than one mechanism to stay cheap in a large group. load.js explains the fields, and `from` says
// where a rule, not its SQL, was seen.
import { none } from './business.js';

const PUBLISHED = [
  {
    name: 'legal_state_transitions',
    from: 'Celko, State Transition Constraints',
    tables: `CREATE TABLE transition (old_state TEXT, new_state TEXT, PRIMARY KEY (old_state, new_state));
      CREATE TABLE history (id INT PRIMARY KEY, ticket INT NOT NULL, at TIMESTAMP NOT NULL, state TEXT NOT NULL)`,
    load: `INSERT INTO transition VALUES ('open', 'waiting'), ('waiting', 'open'), ('open', 'closed');
      INSERT INTO history SELECT i, g, HOUR(p), CASE p % 2 WHEN 0 THEN 'open' ELSE 'waiting' END FROM ROWS`,
    check:
      none(`WITH step AS (SELECT id, state, lag(state) OVER (PARTITION BY ticket ORDER BY at, id) AS previous FROM history)
      SELECT s.id FROM step s LEFT JOIN transition t ON t.old_state = s.previous AND t.new_state = s.state
      WHERE s.previous IS NOT NULL AND t.old_state IS NULL`),
    good: `INSERT INTO history VALUES (-1, 0, HOUR($K), 'open')`,
    undo: `DELETE FROM history WHERE id = -1`,
    bad: `INSERT INTO history VALUES (-1, 0, HOUR($K), 'closed')`,
  },
  {
    name: 'price_is_highest_bid',
    from: 'AuctionBase triggers (dmaida/EbayProject)',
    tables: `CREATE TABLE item (id INT PRIMARY KEY, price INT NOT NULL, leader INT NOT NULL);
      CREATE TABLE bid (id INT PRIMARY KEY, item INT NOT NULL REFERENCES item, bidder INT NOT NULL, amount INT NOT NULL);
      CREATE VIEW top_bid AS SELECT DISTINCT ON (item) item, bidder, amount FROM bid ORDER BY item, amount DESC, id`,
    load: `INSERT INTO item SELECT g, 1000000, 0 FROM GROUPS; INSERT INTO bid SELECT i, g, p, 1000000 - p FROM ROWS`,
    check: none(
      `SELECT i.id FROM item i JOIN top_bid t ON t.item = i.id WHERE i.price <> t.amount OR i.leader <> t.bidder`,
    ),
    good: `INSERT INTO bid VALUES (-1, 0, 7, 1000001); UPDATE item SET price = 1000001, leader = 7 WHERE id = 0`,
    undo: `DELETE FROM bid WHERE id = -1; UPDATE item SET price = 1000000, leader = 0 WHERE id = 0`,
    bad: `INSERT INTO bid VALUES (-1, 0, 7, 1000001)`,
  },
  {
    name: 'odometer_never_falls',
    from: 'Odoo fleet',
    tables: `CREATE TABLE reading (id INT PRIMARY KEY, vehicle INT NOT NULL, day DATE NOT NULL, km INT NOT NULL)`,
    load: `INSERT INTO reading SELECT i, g, DAY0 + p, p * 10 FROM ROWS`,
    check:
      none(`SELECT r.id FROM reading r CROSS JOIN LATERAL (SELECT km FROM reading b WHERE b.vehicle = r.vehicle AND (b.day, b.id) < (r.day, r.id)
      ORDER BY b.day DESC, b.id DESC LIMIT 1) previous WHERE r.km < previous.km`),
    good: `INSERT INTO reading VALUES (-1, 0, DAY0 + $K, $K * 10)`,
    undo: `DELETE FROM reading WHERE id = -1`,
    bad: `INSERT INTO reading VALUES (-1, 0, DAY0 + $K, 1)`,
  },
  {
    name: 'balance_matches_transfers',
    from: 'pgledger',
    tables: `CREATE TABLE account (id INT PRIMARY KEY, balance NUMERIC NOT NULL);
      CREATE TABLE transfer (id INT PRIMARY KEY, source INT NOT NULL REFERENCES account, target INT NOT NULL REFERENCES account, amount NUMERIC NOT NULL)`,
    load: `INSERT INTO account SELECT g, 0 FROM GROUPS; INSERT INTO account SELECT -1 - g, 0 FROM GROUPS;
      INSERT INTO transfer SELECT i, CASE p % 2 WHEN 0 THEN g ELSE -1 - g END, CASE p % 2 WHEN 0 THEN -1 - g ELSE g END, 5 FROM ROWS`,
    check:
      none(`SELECT a.id FROM account a WHERE a.balance <> (SELECT COALESCE(SUM(CASE WHEN t.target = a.id THEN t.amount ELSE -t.amount END), 0)
      FROM transfer t WHERE t.source = a.id OR t.target = a.id)`),
    good: `INSERT INTO transfer VALUES (-1, 0, 1, 3); UPDATE account SET balance = -3 WHERE id = 0; UPDATE account SET balance = 3 WHERE id = 1`,
    undo: `DELETE FROM transfer WHERE id = -1; UPDATE account SET balance = 0 WHERE id IN (0, 1)`,
    bad: `INSERT INTO transfer VALUES (-1, 0, 1, 3)`,
  },
  {
    name: 'schengen_90_in_180',
    from: 'the Schengen rule, in many public calculators',
    tables: `CREATE TABLE trip (id INT PRIMARY KEY, person INT NOT NULL, entered DATE NOT NULL, exited DATE NOT NULL)`,
    load: `INSERT INTO trip SELECT i, g, DAY0 + p * 30, DAY0 + p * 30 + 4 FROM ROWS`,
    check:
      none(`SELECT t.id FROM trip t JOIN trip u ON u.person = t.person AND u.entered <= t.exited AND u.exited >= t.exited - 179
      GROUP BY t.id HAVING SUM(LEAST(u.exited, t.exited) - GREATEST(u.entered, t.exited - 179) + 1) > 90`),
    good: `INSERT INTO trip VALUES (-1, 0, DAY0 + $K * 30, DAY0 + $K * 30 + 4)`,
    undo: `DELETE FROM trip WHERE id = -1`,
    bad: `INSERT INTO trip VALUES (-1, 0, DAY0 + $K * 30, DAY0 + $K * 30 + 95)`,
  },
  {
    name: 'one_correct_choice',
    from: 'Oracle blog, How to define cross-table constraints with assertions',
    tables: `CREATE TABLE question (id INT PRIMARY KEY, kind TEXT NOT NULL); CREATE TABLE choice (id INT PRIMARY KEY, question INT NOT NULL REFERENCES question, correct BOOLEAN NOT NULL)`,
    load: `INSERT INTO question SELECT g, 'single' FROM GROUPS; INSERT INTO choice SELECT i, g, p = 0 FROM ROWS`,
    check: none(`SELECT q.id FROM question q LEFT JOIN choice c ON c.question = q.id GROUP BY q.id, q.kind
      HAVING COUNT(c.id) = 0 OR (q.kind = 'single' AND COUNT(*) FILTER (WHERE c.correct) <> 1)`),
    good: `INSERT INTO choice VALUES (-1, 0, FALSE)`,
    undo: `DELETE FROM choice WHERE id = -1`,
    bad: `INSERT INTO choice VALUES (-1, 0, TRUE)`,
  },
  {
    name: 'array_foreign_key',
    from: '2ndQuadrant, Array ELEMENT Foreign Keys',
    flat: true,
    tables: `CREATE TABLE driver (id INT PRIMARY KEY); CREATE TABLE race (id INT PRIMARY KEY, positions INT[] NOT NULL)`,
    load: `INSERT INTO driver SELECT g FROM GROUPS; INSERT INTO driver VALUES (-1); INSERT INTO race SELECT i, ARRAY[g, g / 2, g / 3] FROM ROWS`,
    check: none(
      `SELECT r.id FROM race r CROSS JOIN unnest(r.positions) AS p(driver) LEFT JOIN driver d ON d.id = p.driver WHERE d.id IS NULL`,
    ),
    good: `DELETE FROM driver WHERE id = -1`,
    undo: `INSERT INTO driver VALUES (-1)`,
    bad: `INSERT INTO race VALUES (-1, ARRAY[0, -7])`,
  },
  {
    name: 'budget_is_lowered',
    from: 'ERPNext budget.py',
    tables: `CREATE TABLE centre (id INT PRIMARY KEY, lft INT NOT NULL, rgt INT NOT NULL);
      CREATE TABLE budget (id INT PRIMARY KEY, account INT NOT NULL, centre INT NOT NULL REFERENCES centre, starts DATE NOT NULL, ends DATE NOT NULL, amount NUMERIC NOT NULL);
      CREATE TABLE gl (id INT PRIMARY KEY, account INT NOT NULL, centre INT NOT NULL REFERENCES centre, posted DATE NOT NULL, debit NUMERIC NOT NULL, credit NUMERIC NOT NULL)`,
    load: `INSERT INTO centre VALUES (0, 1, 6), (1, 2, 3), (2, 4, 5); INSERT INTO budget SELECT g, g, 0, DAY0, DAY0 + 364, 5000000 FROM GROUPS;
      INSERT INTO gl SELECT i, g, 1 + i % 2, DAY0 + p % 365, 10, 0 FROM ROWS`,
    check:
      none(`SELECT b.id FROM budget b JOIN centre top ON top.id = b.centre JOIN centre c ON c.lft >= top.lft AND c.rgt <= top.rgt
      JOIN gl ON gl.centre = c.id AND gl.account = b.account AND gl.posted BETWEEN b.starts AND b.ends
      GROUP BY b.id, b.amount HAVING SUM(gl.debit - gl.credit) > b.amount`),
    good: `UPDATE budget SET amount = 4000000 WHERE id = 0`,
    undo: `UPDATE budget SET amount = 5000000 WHERE id = 0`,
    bad: `INSERT INTO gl VALUES (-1, 0, 1, DAY0 + 100, 9999999, 0)`,
  },
  {
    name: 'quota_is_raised',
    from: 'a plan upgrade in a booking service',
    tables: `CREATE TABLE tenant (id INT PRIMARY KEY, hours INT NOT NULL);
      CREATE TABLE booking (id INT PRIMARY KEY, tenant INT NOT NULL REFERENCES tenant, month INT NOT NULL, hours INT NOT NULL)`,
    load: `INSERT INTO tenant SELECT g, 100000 FROM GROUPS; INSERT INTO booking SELECT i, g, p % 5, 1 FROM ROWS`,
    check: none(
      `SELECT b.tenant, b.month FROM booking b JOIN tenant t ON t.id = b.tenant GROUP BY b.tenant, b.month, t.hours HAVING SUM(b.hours) > t.hours`,
    ),
    good: `UPDATE tenant SET hours = 100001 WHERE id = 0`,
    undo: `UPDATE tenant SET hours = 100000 WHERE id = 0`,
    bad: `UPDATE tenant SET hours = 0 WHERE id = 0`,
  },
];

/** The same tables and changes under another spelling, or with a change of another kind. */
function variant(of, name, changes) {
  return { ...PUBLISHED.find((rule) => rule.name === of), from: undefined, name, ...changes };
}

const ORDERS = {
  tables: `CREATE TABLE customer (id INT PRIMARY KEY, credit INT NOT NULL, rate INT NOT NULL);
    CREATE TABLE orders (id INT PRIMARY KEY, customer INT NOT NULL REFERENCES customer, open BOOLEAN NOT NULL);
    CREATE TABLE line (id INT PRIMARY KEY, orders INT NOT NULL REFERENCES orders, amount INT NOT NULL)`,
  load: `INSERT INTO customer SELECT g, 1000000, 2 FROM GROUPS; INSERT INTO orders SELECT i, g, TRUE FROM ROWS;
    INSERT INTO line SELECT i, i, 1 FROM ROWS`,
  good: `INSERT INTO orders VALUES (-1, 0, TRUE); INSERT INTO line VALUES (-1, -1, 5); UPDATE customer SET credit = 999999 WHERE id = 0`,
  undo: `DELETE FROM line WHERE id = -1; DELETE FROM orders WHERE id = -1; UPDATE customer SET credit = 1000000 WHERE id = 0`,
  bad: `INSERT INTO line VALUES (-1, 0, 2000000)`,
};

export const HARD_RULES = [
  ...PUBLISHED,
  {
    ...ORDERS,
    name: 'credit_through_two_left_joins',
    check:
      none(`SELECT c.id FROM customer c LEFT JOIN orders o ON o.customer = c.id AND o.open LEFT JOIN line l ON l.orders = o.id
      GROUP BY c.id, c.credit HAVING COALESCE(SUM(l.amount), 0) > c.credit`),
  },
  {
    ...ORDERS,
    name: 'credit_as_an_extreme',
    check: none(`SELECT c.id FROM customer c JOIN orders o ON o.customer = c.id JOIN line l ON l.orders = o.id
      GROUP BY c.id HAVING SUM(l.amount * c.rate) > MAX(c.credit)`),
  },
  variant('one_correct_choice', 'correct_choice_by_kind', {
    check: none(`SELECT q.id FROM question q LEFT JOIN choice c ON c.question = q.id GROUP BY q.id
      HAVING SUM(CASE WHEN c.correct OR q.kind = 'open' THEN 1 ELSE 0 END) <> 1`),
  }),
  variant('balance_matches_transfers', 'balance_by_left_join', {
    check:
      none(`SELECT a.id FROM account a LEFT JOIN transfer t ON a.id IN (t.source, t.target) GROUP BY a.id, a.balance
      HAVING a.balance <> COALESCE(SUM(CASE WHEN t.target = a.id THEN t.amount ELSE -t.amount END), 0)`),
  }),
  variant('balance_matches_transfers', 'balance_by_join', {
    check: none(`SELECT a.id FROM account a JOIN transfer t ON t.source = a.id OR t.target = a.id GROUP BY a.id
      HAVING a.balance <> SUM(t.amount * CASE WHEN t.target = a.id THEN 1 ELSE -1 END)`),
  }),
  variant('quota_is_raised', 'quota_is_lowered_over_many_months', {
    load: `INSERT INTO tenant SELECT g, 100000 FROM GROUPS; INSERT INTO booking SELECT i, g, p / 2, 1 FROM ROWS`,
    good: `UPDATE tenant SET hours = 50 WHERE id = 0`,
  }),
  variant('odometer_never_falls', 'odometer_on_one_day', {
    load: `INSERT INTO reading SELECT i * 2, g, DAY0, p * 10 FROM ROWS`,
    good: `INSERT INTO reading VALUES (3, 0, DAY0, 15)`,
    undo: `DELETE FROM reading WHERE id = 3`,
    bad: `INSERT INTO reading VALUES (3, 0, DAY0, 25)`,
  }),
  variant('schengen_90_in_180', 'schengen_backdated', {
    good: `INSERT INTO trip VALUES (-1, 0, DAY0 + $H * 30 + 10, DAY0 + $H * 30 + 12)`,
  }),
  variant('price_is_highest_bid', 'price_by_lateral', {
    check:
      none(`SELECT i.id FROM item i LEFT JOIN LATERAL (SELECT amount FROM bid WHERE item = i.id ORDER BY amount DESC, id LIMIT 1) t ON TRUE
      WHERE i.price IS DISTINCT FROM t.amount`),
  }),
  variant('price_is_highest_bid', 'price_by_row_number', {
    check:
      none(`SELECT i.id FROM item i JOIN (SELECT item, amount, row_number() OVER (PARTITION BY item ORDER BY amount DESC, id) AS place
      FROM bid) t ON t.item = i.id AND t.place = 1 WHERE i.price <> t.amount`),
  }),
  variant('array_foreign_key', 'array_foreign_key_by_subquery', {
    check: none(
      `SELECT r.id FROM race r WHERE EXISTS (SELECT 1 FROM unnest(r.positions) p WHERE NOT EXISTS (SELECT 1 FROM driver WHERE id = p))`,
    ),
  }),
  variant('array_foreign_key', 'array_foreign_key_by_select_list', {
    check: none(
      `SELECT id FROM (SELECT id, unnest(positions) AS driver FROM race) p WHERE NOT EXISTS (SELECT 1 FROM driver d WHERE d.id = p.driver)`,
    ),
  }),
  variant('array_foreign_key', 'banned_driver_by_any', {
    tables: `CREATE TABLE driver (id INT PRIMARY KEY, banned BOOLEAN); CREATE TABLE race (id INT PRIMARY KEY, positions INT[] NOT NULL)`,
    check: none(`SELECT r.id FROM race r JOIN driver d ON d.id = ANY (r.positions) WHERE d.banned`),
    good: `UPDATE driver SET banned = TRUE WHERE id = -1`,
    undo: `UPDATE driver SET banned = FALSE WHERE id = -1`,
    bad: `UPDATE driver SET banned = TRUE WHERE id = 0`,
  }),
];
