// Other ways to write the cookbook's rules, and close relatives that hold on the same data. "view; …" defines view v.
const none = (query) => `NOT EXISTS (${query})`;

export const SPELLINGS = {
  fully_owned: [
    '100 = ALL (SELECT SUM(percent) FROM share GROUP BY plane)',
    none('SELECT * FROM (SELECT plane, SUM(percent) AS total FROM share GROUP BY plane) t WHERE total <> 100'),
    none(
      'WITH t AS (SELECT plane, SUM(percent) AS total FROM share GROUP BY plane) SELECT * FROM t WHERE total <> 100',
    ),
    none('SELECT plane FROM share s WHERE (SELECT SUM(percent) FROM share WHERE plane = s.plane) <> 100'),
    `SELECT plane, SUM(percent) AS total FROM share GROUP BY plane; ${none('SELECT * FROM v WHERE total <> 100')}`,
  ],
  balanced: [
    none('SELECT entry FROM posting GROUP BY entry HAVING SUM(debit - credit) <> 0'),
    none('SELECT entry FROM posting GROUP BY entry HAVING SUM(CASE WHEN debit > 0 THEN debit ELSE -credit END) <> 0'),
    none(`SELECT entry FROM posting GROUP BY entry
      HAVING SUM(debit) FILTER (WHERE debit > 0) IS DISTINCT FROM SUM(credit) FILTER (WHERE credit > 0)`),
    '(SELECT SUM(debit) FROM posting) = (SELECT SUM(credit) FROM posting)',
    '(SELECT SUM(debit) = SUM(credit) FROM posting)',
    none(`SELECT entry FROM (SELECT entry, debit AS amount FROM posting UNION ALL SELECT entry, -credit FROM posting) p
      GROUP BY entry HAVING SUM(amount) <> 0`),
    none(`SELECT * FROM (SELECT entry, SUM(debit) AS total FROM posting GROUP BY entry) d
      FULL JOIN (SELECT entry, SUM(credit) AS total FROM posting GROUP BY entry) c USING (entry)
      WHERE d.total IS DISTINCT FROM c.total`),
  ],
  humane_hours: [
    '40 >= ALL (SELECT AVG(hours) FROM worker GROUP BY team)',
    none('SELECT team FROM worker GROUP BY team HAVING SUM(hours) > 40 * COUNT(hours)'),
    none('SELECT team FROM worker GROUP BY team HAVING AVG(hours::float8) > 40'),
    none('SELECT team FROM worker GROUP BY team HAVING MAX(hours) - MIN(hours) > 20'),
    none('SELECT team FROM worker GROUP BY team HAVING COUNT(DISTINCT hours) > 5'),
    none('SELECT team FROM worker w WHERE (SELECT AVG(hours) FROM worker WHERE team = w.team) > 40'),
    '(SELECT MAX(hours) FROM worker) <= 60',
  ],
  enough_customers: [
    none('SELECT 1 FROM shop HAVING COUNT(*) > (SELECT COUNT(*) FROM customer)'),
    none('SELECT town FROM shop s GROUP BY town HAVING COUNT(*) > (SELECT COUNT(*) FROM customer WHERE town = s.town)'),
    none(`SELECT town FROM (SELECT town, COUNT(*) AS n FROM shop GROUP BY town) s
      LEFT JOIN (SELECT town, COUNT(*) AS n FROM customer GROUP BY town) c USING (town) WHERE s.n > COALESCE(c.n, 0)`),
    '(SELECT COUNT(DISTINCT town) FROM shop) <= (SELECT COUNT(DISTINCT town) FROM customer)',
  ],
  no_double_booking: [
    none(`SELECT 1 FROM booking a, booking b
      WHERE a.room = b.room AND a.id <> b.id AND a.arrives < b.leaves AND a.leaves > b.arrives`),
    none(`SELECT id FROM booking a WHERE EXISTS (
      SELECT 1 FROM booking b WHERE b.room = a.room AND b.id <> a.id AND b.arrives < a.leaves AND b.leaves > a.arrives)`),
    none(`SELECT 1 FROM booking a JOIN booking b USING (room)
      WHERE a.id <> b.id AND NOT (a.leaves <= b.arrives OR b.leaves <= a.arrives)`),
  ],
  no_empty_purchase: [
    none('SELECT id FROM purchase WHERE id NOT IN (SELECT purchase FROM item)'),
    none('SELECT p.id FROM purchase p LEFT JOIN item i ON i.purchase = p.id WHERE i.id IS NULL'),
    none('SELECT p.id FROM purchase p LEFT JOIN item i ON i.purchase = p.id GROUP BY p.id HAVING COUNT(i.id) = 0'),
    none('SELECT id FROM purchase p WHERE (SELECT COUNT(*) FROM item WHERE purchase = p.id) < 1'),
    none('SELECT id FROM purchase EXCEPT SELECT purchase FROM item'),
    `SELECT DISTINCT purchase FROM item; ${none('SELECT id FROM purchase WHERE id NOT IN (SELECT purchase FROM v)')}`,
  ],
  within_capacity: [
    none('SELECT e.id FROM event e JOIN ticket t ON t.event = e.id GROUP BY e.id HAVING COUNT(*) > e.capacity'),
    none(
      'SELECT event FROM ticket t, event e WHERE t.event = e.id GROUP BY event, capacity HAVING COUNT(*) > capacity',
    ),
    none('SELECT e.id FROM event e LEFT JOIN ticket t ON t.event = e.id GROUP BY e.id HAVING COUNT(t.id) > e.capacity'),
    none('SELECT event FROM ticket t GROUP BY event HAVING COUNT(*) > (SELECT capacity FROM event WHERE id = t.event)'),
    none('SELECT e.id FROM event e JOIN ticket t ON t.event = e.id GROUP BY e.id HAVING COUNT(*) > MAX(e.capacity)'),
    none(
      'SELECT e.id FROM event e JOIN ticket t ON t.event = e.id GROUP BY e.id HAVING COUNT(DISTINCT t.id) > capacity',
    ),
    none('SELECT id FROM event e, LATERAL (SELECT COUNT(*) AS n FROM ticket WHERE event = e.id) t WHERE n > capacity'),
    `SELECT event, COUNT(*) AS sold FROM ticket GROUP BY event; ${none('SELECT id FROM event JOIN v ON v.event = id WHERE sold > capacity')}`,
    `SELECT e.id, capacity FROM event e JOIN ticket t ON t.event = e.id; ${none('SELECT id FROM v GROUP BY id, capacity HAVING COUNT(*) > capacity')}`,
  ],
  total_matches: [
    none(
      'SELECT i.id FROM invoice i JOIN line l ON l.invoice = i.id GROUP BY i.id, i.total HAVING SUM(l.amount) <> i.total',
    ),
    none(
      'SELECT i.id FROM invoice i JOIN line l ON l.invoice = i.id GROUP BY i.id HAVING SUM(l.amount::float8) <> i.total',
    ),
    none(
      'SELECT i.id FROM invoice i LEFT JOIN line l ON l.invoice = i.id GROUP BY i.id HAVING SUM(COALESCE(l.amount, 0)) <> i.total',
    ),
    none('SELECT id FROM invoice i WHERE total <> (SELECT COALESCE(SUM(amount), 0) FROM line WHERE invoice = i.id)'),
    none('SELECT id FROM invoice i WHERE total IS DISTINCT FROM (SELECT SUM(amount) FROM line WHERE invoice = i.id)'),
    none(`SELECT id FROM invoice LEFT JOIN (SELECT invoice, SUM(amount) AS due FROM line GROUP BY invoice) l
      ON l.invoice = id WHERE total <> COALESCE(due, 0)`),
    none('SELECT id, total FROM invoice EXCEPT SELECT invoice, SUM(amount) FROM line GROUP BY invoice'),
    `SELECT i.id, total, SUM(amount) AS due FROM invoice i JOIN line l ON l.invoice = i.id GROUP BY i.id; ${none('SELECT * FROM v WHERE total <> due')}`,
  ],
  paid_by_rank: [
    none('SELECT id FROM employee e WHERE salary > (SELECT salary FROM employee WHERE id = e.manager)'),
    none('SELECT id FROM employee m WHERE EXISTS (SELECT 1 FROM employee WHERE manager = m.id AND salary > m.salary)'),
    none('SELECT id FROM employee m WHERE salary < ANY (SELECT salary FROM employee WHERE manager = m.id)'),
    none('SELECT id FROM employee m WHERE salary < (SELECT MAX(salary) FROM employee WHERE manager = m.id)'),
    none(
      'SELECT m.id FROM employee m JOIN employee e ON e.manager = m.id GROUP BY m.id HAVING MAX(e.salary) > m.salary',
    ),
    none('SELECT e.id FROM employee e LEFT JOIN employee m ON m.id = e.manager WHERE e.salary > m.salary'),
  ],
};

export function definitionOf(name, spelling) {
  const [condition, view] = spelling.split('; ').reverse();
  return `${view ? `CREATE VIEW v AS ${view}; ` : ''}CREATE ASSERTION ${name} CHECK (${condition})`;
}
