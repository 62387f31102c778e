# An old offender stays the same group when a column that follows from its key changes (own)
CREATE TABLE event (id INT PRIMARY KEY, capacity INT);
CREATE TABLE ticket (id INT PRIMARY KEY, event INT);
INSERT INTO event VALUES (1, 1);
INSERT INTO ticket VALUES (1, 1), (2, 1), (3, 1), (4, 1);
CREATE ASSERTION implied CHECK (NOT EXISTS (
  SELECT 1 FROM event e JOIN ticket t ON t.event = e.id GROUP BY e.id HAVING COUNT(*) > e.capacity)) NOT VALID;
CREATE ASSERTION written CHECK (NOT EXISTS (
  SELECT 1 FROM event e JOIN ticket t ON t.event = e.id GROUP BY e.capacity, e.id HAVING COUNT(*) > e.capacity)) NOT VALID;
UPDATE event SET capacity = 2;
UPDATE event SET capacity = 1; -- error 23514 implied
INSERT INTO ticket VALUES (5, 1); -- error 23514 implied
DROP ASSERTION implied;
UPDATE event SET capacity = 1; -- error 23514 written
UPDATE event SET capacity = 3;

# A commit is not judged by an index or a rule that was dropped while it wrote to another table (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, v INT);
CREATE TABLE other (id INT PRIMARY KEY);
CREATE INDEX by_v ON t (v);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t a, t b WHERE a.g = b.g AND a.id < b.id));
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: INSERT INTO other VALUES (1);
B: DROP INDEX by_v;
B: INSERT INTO t VALUES (1, 1, 1);
A: COMMIT;
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: INSERT INTO other VALUES (2);
B: DROP ASSERTION r;
B: INSERT INTO t VALUES (2, 1, 1);
A: COMMIT;

# When a table without a key is rewritten, one old offender does not excuse another (own)
CREATE TABLE seat (flight INT, price INT);
INSERT INTO seat VALUES (1, 5), (1, 5), (1, 5), (1, 5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT flight FROM seat GROUP BY flight HAVING COUNT(*) > 2)) NOT VALID;
BEGIN;
TRUNCATE seat;
INSERT INTO seat VALUES (2, 5), (2, 5), (2, 5);
COMMIT; -- error 23514 r
ALTER TABLE seat ALTER COLUMN flight TYPE INT USING flight + 1; -- error 23514 r
ALTER TABLE seat ALTER COLUMN flight TYPE BIGINT;
DROP ASSERTION r;
CREATE TABLE flight (id INT PRIMARY KEY, fare INT);
INSERT INTO flight VALUES (1, 9), (2, 9);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM flight JOIN seat ON flight = id WHERE price < fare)) NOT VALID;
ALTER TABLE seat ALTER COLUMN price TYPE BIGINT;
BEGIN;
TRUNCATE seat;
INSERT INTO seat VALUES (2, 5);
COMMIT; -- error 23514 r
ALTER TABLE flight DROP CONSTRAINT flight_pkey;
ALTER TABLE flight ADD PRIMARY KEY (id);

# a foreign key that names a column twice refers only to a parent that has its value twice (own)
CREATE TABLE p (a INT, b INT, UNIQUE (a, b));
CREATE TABLE c (k INT, FOREIGN KEY (k, k) REFERENCES p (a, b) ON DELETE CASCADE);
INSERT INTO p VALUES (1, 1), (1, 2), (2, 1);
INSERT INTO c VALUES (1);
DELETE FROM p WHERE a <> b;
SELECT k FROM c; -- rows 1
DELETE FROM p;
SELECT count(*) FROM c; -- rows 0

# a summary that another commit has broken is not trusted after a rollback to the start (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, k TEXT, n INT);
INSERT INTO t VALUES (1, 1, 'a', 10);
CREATE ASSERTION r CHECK (NOT EXISTS (
  SELECT id FROM (SELECT id, sum(n) OVER (PARTITION BY g ORDER BY k) s FROM t) x WHERE s < 0)) INITIALLY IMMEDIATE;
A: BEGIN ISOLATION LEVEL READ COMMITTED;
A: INSERT INTO t VALUES (5, 1, 'c', -11); -- error 23514 r
INSERT INTO t VALUES (3, 2, repeat('x', 2100), 0), (4, 1, 'b', -8);
A: INSERT INTO t VALUES (5, 1, 'c', -8); -- error 23514 r
A: COMMIT;

# a factor that is smaller than any double hides no overflow (own)
CREATE TABLE t (id INT PRIMARY KEY, x NUMERIC, tiny NUMERIC(1, 400));
INSERT INTO t VALUES (1, 1, 0);
CREATE ASSERTION r CHECK (EXISTS (SELECT 1 FROM t WHERE (x * 1e-400)::INT >= 0));
INSERT INTO t VALUES (9, 1e500, 0); -- error 22003
CREATE OR REPLACE ASSERTION r CHECK (EXISTS (SELECT 1 FROM t WHERE (x * tiny)::INT >= 0));
INSERT INTO t VALUES (9, 1e500, 1e-400); -- error 22003

# a group whose sum overflows out of reach can be changed (own)
CREATE TABLE a (id INT PRIMARY KEY, k INT, v INT);
CREATE TABLE b (id INT PRIMARY KEY, v INT);
CREATE TABLE c (id INT, k INT, f FLOAT8);
INSERT INTO a VALUES (2, 0, 1);
INSERT INTO b VALUES (3, 46340), (5, 32768);
INSERT INTO c VALUES (1, 1, 1e308), (2, 0, 1e308), (3, 0, 1e308), (5, 2, NULL);
CREATE ASSERTION r CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT k - 2147483644 AS g, (SUM(f) > 2)::INT AS large FROM c GROUP BY 1) one WHERE one.g <> 0 AND EXISTS (
    SELECT 1 FROM (SELECT k, SUM(DISTINCT v)::INT AS x, SUM(v - 1)::INT AS y FROM a GROUP BY 1) two
    WHERE (SELECT b.v FROM b CROSS JOIN generate_series(1, 3, b.v) s (i) WHERE b.v = two.y) > two.x AND two.y <= one.large)));
UPDATE c SET k = 3 WHERE id = 2;
UPDATE c SET k = 0 WHERE id = 2;