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
