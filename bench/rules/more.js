// Other spellings of the kinds of rule in business.js.
import { BOOKING, EMP, HOLDING, INVOICE, ORDERS, TXN, UNIT, none } from './business.js';

const MIDWAY = `INSERT INTO booking VALUES (-1, 0, HOUR($H * 24 + 16), HOUR($H * 24 + 16) + INTERVAL '1 second')`;
const BACKDATED = { ...TXN, good: `INSERT INTO txn VALUES (-1, 0, HOUR($H), -5)` };
const PARTS = {
  tables: `CREATE TABLE part (whole INT, piece INT, qty INT NOT NULL, PRIMARY KEY (whole, piece))`,
  load: `INSERT INTO part SELECT i - p, i, 1 FROM ROWS WHERE p > 0`,
  good: `INSERT INTO part VALUES (1, -1, 1)`,
  undo: `DELETE FROM part WHERE whole = 1 AND piece = -1`,
  flat: true,
};

export const MORE_RULES = [
  {
    name: 'backdated_withdrawal',
    ...BACKDATED,
    check: none(
      `SELECT t.id FROM txn t WHERE (SELECT SUM(amount) FROM txn u WHERE u.account = t.account AND (u.at, u.id) <= (t.at, t.id)) < 0`,
    ),
  },
  {
    name: 'backdated_with_tie_written_out',
    ...BACKDATED,
    check: none(
      `SELECT t.id FROM txn t WHERE (SELECT SUM(amount) FROM txn u WHERE u.account = t.account AND (u.at < t.at OR (u.at = t.at AND u.id <= t.id))) < 0`,
    ),
  },
  {
    name: 'backdated_without_later_ones',
    ...BACKDATED,
    check: none(
      `SELECT t.id FROM txn t WHERE (SELECT SUM(amount) FROM txn u WHERE u.account = t.account AND NOT u.at > t.at) < 0`,
    ),
  },
  {
    name: 'backdated_window',
    ...BACKDATED,
    check: `0 <= ALL (SELECT SUM(amount) OVER (PARTITION BY account ORDER BY at, id ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) FROM txn)`,
  },
  {
    name: 'balance_by_self_join',
    ...BACKDATED,
    check: none(
      `SELECT t.id FROM txn t JOIN txn u ON u.account = t.account AND u.at <= t.at GROUP BY t.id HAVING SUM(u.amount) < 0`,
    ),
  },
  {
    name: 'limit_in_any_24_hours',
    ...BACKDATED,
    check: none(
      `SELECT t.id FROM txn t WHERE -1000 > (SELECT SUM(amount) FROM txn u WHERE u.account = t.account AND u.at <= t.at AND u.at > t.at - INTERVAL '24 hours')`,
    ),
  },
  {
    name: 'later_numbers_later_dates',
    ...INVOICE,
    check: none(
      `SELECT a.id FROM invoice a JOIN invoice b ON a.year = b.year AND a.no < b.no WHERE a.issued > b.issued`,
    ),
  },
  {
    name: 'dates_by_latest_so_far',
    ...INVOICE,
    check: none(
      `SELECT a.id FROM invoice a WHERE a.issued < (SELECT MAX(issued) FROM invoice b WHERE b.year = a.year AND b.no < a.no)`,
    ),
  },
  {
    name: 'dates_by_lag',
    ...INVOICE,
    check: none(
      `SELECT id FROM (SELECT id, issued, lag(issued) OVER (PARTITION BY year ORDER BY no) AS before FROM invoice) x WHERE issued < before`,
    ),
  },
  {
    name: 'gapless_by_row_number',
    ...INVOICE,
    check: none(
      `SELECT id FROM (SELECT id, no, row_number() OVER (PARTITION BY year ORDER BY no) AS place FROM invoice) x WHERE no <> place`,
    ),
  },
  {
    name: 'overlaps_operator',
    ...BOOKING,
    good: MIDWAY,
    check: none(`SELECT 1 FROM booking a JOIN booking b ON a.room = b.room AND a.id < b.id
      WHERE (a.starts, a.ends) OVERLAPS (b.starts, b.ends) AND a.status <> 'cancelled' AND b.status <> 'cancelled'`),
  },
  {
    name: 'overlap_by_extremes',
    ...BOOKING,
    good: MIDWAY,
    check: none(
      `SELECT 1 FROM booking a JOIN booking b ON a.room = b.room AND a.id <> b.id WHERE GREATEST(a.starts, b.starts) < LEAST(a.ends, b.ends)`,
    ),
  },
  {
    name: 'rest_between_shifts',
    ...BOOKING,
    good: MIDWAY,
    check: none(
      `SELECT a.id FROM booking a JOIN booking b ON a.room = b.room AND a.id <> b.id WHERE b.starts >= a.starts AND b.starts < a.ends + INTERVAL '7 hours'`,
    ),
  },
  {
    name: 'rest_by_lead',
    ...BOOKING,
    good: MIDWAY,
    check: none(
      `SELECT id FROM (SELECT id, ends, lead(starts) OVER (PARTITION BY room ORDER BY starts) AS next FROM booking) x WHERE next - ends < INTERVAL '7 hours'`,
    ),
  },
  {
    name: 'at_most_2_at_once',
    ...BOOKING,
    good: MIDWAY,
    check: none(
      `SELECT a.id FROM booking a WHERE (SELECT COUNT(*) FROM booking b WHERE b.room = a.room AND b.starts <= a.starts AND a.starts < b.ends) > 2`,
    ),
  },
  {
    name: 'twice_the_average',
    ...EMP,
    check: none(`SELECT id FROM emp e WHERE salary > 2 * (SELECT AVG(salary) FROM emp WHERE dept = e.dept)`),
  },
  {
    name: 'twice_the_firm_average',
    ...EMP,
    check: none(`SELECT id FROM emp WHERE salary > 2 * (SELECT AVG(salary) FROM emp)`),
  },
  {
    name: 'average_by_join',
    ...EMP,
    check: none(
      `SELECT id FROM emp JOIN (SELECT dept, AVG(salary) AS mean FROM emp GROUP BY dept) d USING (dept) WHERE salary > 2 * mean`,
    ),
  },
  {
    name: 'manager_earns_most',
    ...EMP,
    check: none(`SELECT e.id FROM emp e JOIN emp m ON m.dept = e.dept AND m.job = 'manager' WHERE e.salary > m.salary`),
  },
  {
    name: 'share_by_window',
    ...HOLDING,
    check: none(
      `SELECT id FROM (SELECT id, value / SUM(value) OVER (PARTITION BY fund) AS share FROM holding) x WHERE share > 0.25`,
    ),
  },
  {
    name: 'no_fund_dominates',
    ...HOLDING,
    check: `(SELECT MAX(total) FROM (SELECT SUM(value) AS total FROM holding GROUP BY fund) x) <= 0.95 * (SELECT SUM(value) FROM holding)`,
  },
  {
    name: 'credit_by_group',
    ...ORDERS,
    check:
      none(`SELECT c.id FROM customer c JOIN orders o ON o.customer = c.id JOIN line l ON l.ord = o.id WHERE o.status = 'open'
      GROUP BY c.id, c.credit HAVING SUM(l.qty * l.price) > c.credit`),
  },
  {
    name: 'raising_a_limit',
    ...ORDERS,
    good: `UPDATE customer SET credit = credit + 1 WHERE id = 0`,
    undo: `UPDATE customer SET credit = credit - 1 WHERE id = 0`,
    check: none(
      `SELECT l.id FROM line l JOIN orders o ON o.id = l.ord JOIN customer c ON c.id = o.customer WHERE l.qty * l.price > c.credit`,
    ),
  },
  {
    name: 'depth_from_below',
    ...UNIT,
    bad: `INSERT INTO unit VALUES (-1, 1, 0), (-2, -1, 0)`,
    check: none(`WITH RECURSIVE up (id, above, depth) AS (SELECT id, parent, 1 FROM unit UNION ALL
      SELECT up.id, u.parent, depth + 1 FROM up JOIN unit u ON u.id = up.above WHERE depth < 9) SELECT id FROM up WHERE depth > 3`),
  },
  {
    name: 'no_part_contains_itself',
    ...PARTS,
    bad: `INSERT INTO part VALUES (1, 0, 1)`,
    check: none(`WITH RECURSIVE inside (whole, piece) AS (SELECT whole, piece FROM part UNION
      SELECT inside.whole, p.piece FROM inside JOIN part p ON p.whole = inside.piece) SELECT whole FROM inside WHERE whole = piece`),
  },
];
