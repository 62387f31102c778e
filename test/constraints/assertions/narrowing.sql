# A row that the condition never reaches may hold a value on which an aggregate's argument fails (own)
CREATE TABLE p (id INT PRIMARY KEY);
CREATE TABLE c (id INT PRIMARY KEY, p INT, d INT);
INSERT INTO c VALUES (1, 9, 0);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM p WHERE (SELECT SUM(10 / d) FROM c WHERE c.p = p.id) > 12));
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (2, 8, 0), (3, 1, 1);
INSERT INTO c VALUES (4, 1, 1); -- error 23514 r
UPDATE c SET p = 1 WHERE id = 2; -- error 22012
DELETE FROM c WHERE d = 0;
INSERT INTO c VALUES (4, 1, 1); -- error 23514 r
INSERT INTO c VALUES (4, 1, 5);

# A write that was overtaken at READ COMMITTED ends in a conflict, not in a false refusal (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, v INT);
INSERT INTO t VALUES (1, 1, 1), (2, 1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING SUM(v) > 10)) NOT DEFERRABLE;
A: BEGIN ISOLATION LEVEL READ COMMITTED;
A: UPDATE t SET v = 5 WHERE id = 1;
B: UPDATE t SET v = 9 WHERE id = 1;
A: UPDATE t SET v = 2 WHERE id = 2;
A: UPDATE t SET v = 6 WHERE id = 2; -- error 23514 r
A: COMMIT; -- error 40001

# A falling count is harmless only where every use of it agrees (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT);
INSERT INTO t VALUES (1, 1), (2, 1), (3, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING COUNT(*) > 3 OR COUNT(*) < 2));
DELETE FROM t WHERE id = 1;
DELETE FROM t WHERE id = 2; -- error 23514 r

# A maximum that becomes NULL can break a rule (own)
CREATE TABLE t (id INT PRIMARY KEY, v INT);
INSERT INTO t VALUES (1, 1);
CREATE ASSERTION r CHECK (((SELECT MAX(v) FROM t) <= 5) IS TRUE);
CREATE ASSERTION s CHECK ((SELECT COALESCE(MAX(v), 9) FROM t) <= 5);
DELETE FROM t; -- error 23514 r
DROP ASSERTION r;
DELETE FROM t; -- error 23514 s

# A second row in a scalar subquery is noticed whichever way its value moves (own)
CREATE TABLE t (v INT);
INSERT INTO t VALUES (1);
CREATE ASSERTION r CHECK ((SELECT v FROM t) <= 5);
INSERT INTO t VALUES (0); -- error 21000

# A rule that is dropped after it was checked leaves no totals behind (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING COUNT(DISTINCT id) > 1)) INITIALLY IMMEDIATE;
BEGIN;
INSERT INTO t VALUES (1, 1);
DROP ASSERTION r;
INSERT INTO t VALUES (2, 1);
COMMIT;
reopen
SELECT COUNT(*) FROM t; -- rows 2

# A hidden index never refuses a row for a cast that the rule would not make (own)
CREATE TABLE a (id INT PRIMARY KEY, v INT, small BOOLEAN);
CREATE TABLE b (n NUMERIC(3,1) PRIMARY KEY);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE small AND NOT EXISTS (SELECT 1 FROM b WHERE n = v::NUMERIC(3,1))));
INSERT INTO a VALUES (1, 1000, FALSE);
INSERT INTO a VALUES (2, 10, TRUE); -- error 23514 r

# an index that is created after a write leaves the totals over a join right (own)
CREATE TABLE c (id INT, k INT, v INT);
CREATE ASSERTION few CHECK (NOT EXISTS (SELECT 1 FROM c c0 WHERE c0.id > (SELECT COUNT(*) FROM c c2 LEFT JOIN c c3 ON c3.v = c2.k AND c2.k <> 4 WHERE c3.k = c0.v) + 5));
INSERT INTO c VALUES (3, 2, 2);
BEGIN;
UPDATE c SET v = 3;
CREATE INDEX ON c (v);
COMMIT;
INSERT INTO c VALUES (6, 9, 2); -- error 23514 few

# Grouping by a key under a coarser equality does not single out a row (own)
CREATE TABLE t (name TEXT PRIMARY KEY, at INT NOT NULL);
CREATE TABLE u (id INT PRIMARY KEY, at INT NOT NULL, v INT);
INSERT INTO u VALUES (1, 1, 6);
CREATE ASSERTION by_case CHECK (NOT EXISTS (
  SELECT 1 FROM t JOIN u ON u.at <= t.at GROUP BY t.name COLLATE NOCASE HAVING SUM(u.v) > 10));
CREATE ASSERTION by_padding CHECK (NOT EXISTS (
  SELECT 1 FROM t JOIN u ON u.at <= t.at GROUP BY t.name::bpchar HAVING SUM(u.v) > 10));
INSERT INTO t VALUES ('a', 1);
INSERT INTO t VALUES ('A', 1); -- error 23514 by_case
INSERT INTO t VALUES ('a ', 1); -- error 23514 by_padding

# Nor does looking a key up under one (own)
CREATE TABLE t (name TEXT PRIMARY KEY, v INT);
CREATE TABLE u (name TEXT, v INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM u WHERE u.v > (
  SELECT v FROM (SELECT name COLLATE NOCASE AS loose, v FROM t) l WHERE loose = u.name)));
INSERT INTO u VALUES ('a', 1);
INSERT INTO t VALUES ('a', 5);
INSERT INTO t VALUES ('A', 5); -- error 21000

# Windows that differ only in a collation are kept apart (own)
CREATE TABLE u (id INT PRIMARY KEY, name TEXT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (SELECT COUNT(*) OVER (PARTITION BY trim(name)) a,
  COUNT(*) OVER (PARTITION BY trim(name) COLLATE NOCASE) b FROM u) q WHERE a > 5 OR b > 1));
INSERT INTO u VALUES (1, 'a');
INSERT INTO u VALUES (2, 'A'); -- error 23514 r

# A frame of a month ends where the query's own frame does (own)
CREATE TABLE b (id INT PRIMARY KEY, at TIMESTAMP NOT NULL, v INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (
  SELECT SUM(v) OVER (ORDER BY at RANGE BETWEEN CURRENT ROW AND INTERVAL '1 month' FOLLOWING) s FROM b) z WHERE s > 10));
INSERT INTO b VALUES (1, '2024-01-30 23:00', -2), (2, '2024-01-31 01:00', 5), (3, '2024-02-29 12:00', 6); -- error 23514 r
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (
  SELECT SUM(v) OVER (ORDER BY at RANGE INTERVAL '1 month' PRECEDING) s FROM b) z WHERE s > 10));
INSERT INTO b VALUES (1, '2024-02-29 12:00', 6), (2, '2024-03-30 23:00', 1), (3, '2024-03-31 01:00', 4);

# Two unmatched rows of a full join are two rows, though their keys are NULL (own)
CREATE TABLE t (v INT);
CREATE TABLE u (v INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (SELECT SUM(COALESCE(p.n, 0) - COALESCE(q.n, 0))
  OVER (ORDER BY v ROWS UNBOUNDED PRECEDING) balance FROM (SELECT v, COUNT(*) n FROM t GROUP BY v) p
  FULL JOIN (SELECT v, COUNT(*) n FROM u GROUP BY v) q USING (v)) z WHERE balance <> 0));
WITH one AS (INSERT INTO t VALUES (NULL)) INSERT INTO u VALUES (NULL); -- error 23514 r

# A recursion sees a change to a computed column that its step also filters on (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT, qty INT);
INSERT INTO part VALUES (1, NULL, 1), (2, 1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE w (id, cost) AS (SELECT id, 0 FROM part WHERE id = 1 UNION ALL
  SELECT p.id, w.cost + p.c FROM w JOIN (SELECT id, parent, qty * 2 c FROM part) p ON p.parent = w.id WHERE p.c > 0)
  SELECT 1 FROM w WHERE cost > 100));
UPDATE part SET qty = 500 WHERE id = 2; -- error 23514 r

# Subqueries that differ only in a FILTER, a collation or the shape of VALUES share no summary (own)
CREATE TABLE t (id INT PRIMARY KEY, k INT, p BOOLEAN, name TEXT);
CREATE ASSERTION filtered CHECK (
  (SELECT SUM(x) FROM (SELECT k, COUNT(*) FILTER (WHERE p), COUNT(*) FROM t GROUP BY k) s (k, x, y)) < 100 AND
  (SELECT SUM(x) FROM (SELECT k, COUNT(*), COUNT(*) FILTER (WHERE p) FROM t GROUP BY k) s (k, x, y)) < 4);
CREATE ASSERTION collated CHECK ((SELECT COUNT(*) FROM (SELECT COUNT(*) FROM t GROUP BY name) s)
  = (SELECT COUNT(*) FROM (SELECT COUNT(*) FROM t GROUP BY name COLLATE NOCASE) s));
CREATE ASSERTION listed CHECK ((SELECT SUM(k) FROM t, (VALUES (1, 2)) v) < 100 AND (SELECT SUM(k) FROM t, (VALUES (1), (2)) v) < 20);
INSERT INTO t VALUES (1, 1, FALSE, 'a');
INSERT INTO t VALUES (2, 1, FALSE, 'A'); -- error 23514 collated
INSERT INTO t VALUES (2, 9, FALSE, 'a'); -- error 23514 listed
INSERT INTO t VALUES (2, 1, FALSE, 'a'), (3, 1, FALSE, 'a'), (4, 1, FALSE, 'a'); -- error 23514 filtered

# Text that is read as CHAR loses its padding in tallies and joins (own)
CREATE TABLE a (n TEXT);
CREATE TABLE b (n TEXT);
CREATE ASSERTION tallied CHECK ((SELECT COUNT(DISTINCT n::bpchar) = COUNT(DISTINCT n) FROM b));
CREATE ASSERTION joined CHECK (NOT EXISTS (SELECT 1 FROM a JOIN b ON a.n::bpchar = b.n::bpchar WHERE a.n <> b.n));
INSERT INTO b VALUES ('x ');
INSERT INTO b VALUES ('x'); -- error 23514 tallied
INSERT INTO a VALUES ('x'); -- error 23514 joined

# Arrays are equal as their elements are (own)
CREATE TABLE a (n TEXT COLLATE NOCASE, x NUMERIC(5,1)[]);
CREATE TABLE b (n TEXT[] PRIMARY KEY, x NUMERIC(5,2)[]);
INSERT INTO b VALUES ('{X}', '{1}');
INSERT INTO a VALUES ('x', NULL);
SELECT (SELECT COUNT(*) FROM b WHERE ARRAY[a.n] = b.n) FROM a; -- rows 1
DELETE FROM a;
CREATE ASSERTION by_case CHECK (NOT EXISTS (SELECT 1 FROM a JOIN b ON ARRAY[a.n] = b.n));
CREATE ASSERTION by_scale CHECK (NOT EXISTS (SELECT 1 FROM a JOIN b ON a.x = b.x WHERE b.x::text = '{1.00}'));
INSERT INTO a VALUES ('x', NULL); -- error 23514 by_case
INSERT INTO a VALUES ('y', '{1}'); -- error 23514 by_scale

# A value that is fixed only up to its spelling fixes nothing that is computed from it (own)
CREATE TABLE t (id INT PRIMARY KEY, k NUMERIC);
CREATE TABLE o (v INT);
INSERT INTO o VALUES (1);
INSERT INTO t VALUES (1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM o WHERE v > (SELECT id FROM t WHERE k = 1 AND id = length(k::text))));
INSERT INTO t VALUES (3, 1.0); -- error 21000

# An unused column of a derived table hides no other read of the same value (own)
CREATE TABLE t (id INT PRIMARY KEY, k INT, x INT, f BOOLEAN);
CREATE TABLE u (k INT);
INSERT INTO t VALUES (1, 1, 1, TRUE);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t
  WHERE f OR EXISTS (SELECT 1 FROM (SELECT t.x, u.k FROM u) s WHERE s.k = t.k) GROUP BY k HAVING SUM(x) > 10));
UPDATE t SET x = 50; -- error 23514 r

# A repair that SET CONSTRAINTS sets off leaves totals over totals right (own)
CREATE TABLE c (id INT, n INT);
INSERT INTO c VALUES (3, 2), (5, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM c WHERE n < ALL (SELECT COUNT(*) FROM c GROUP BY n)))
  ON VIOLATION DELETE FROM c WHERE id = violation.id;
BEGIN;
UPDATE c SET n = 0 WHERE id = 3;
SET CONSTRAINTS ALL IMMEDIATE;
COMMIT;
INSERT INTO c VALUES (6, 1);
SELECT COUNT(*) FROM c; -- rows 0
