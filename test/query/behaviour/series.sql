# generate_series in a select list
CREATE TABLE t (n INTEGER PRIMARY KEY, label TEXT);
INSERT INTO t SELECT generate_series(1, 1000);
SELECT count(*), sum(n) FROM t; -- rows 1000|500500
SELECT 'x', generate_series(1, 3) * 2, 'n' || generate_series(1, 3); -- rows x|2|n1, x|4|n2, x|6|n3
SELECT n, generate_series(2, n) FROM t WHERE n <= 3 ORDER BY n; -- rows 2|2, 3|2, 3|3
SELECT n, generate_series(1, 2) FROM t ORDER BY n DESC LIMIT 3; -- rows 1000|1, 1000|2, 999|1
SELECT generate_series(1, 5) ORDER BY generate_series DESC LIMIT 2 OFFSET 1; -- rows 4, 3
SELECT DISTINCT generate_series(1, 5) % 2 ORDER BY 1; -- rows 0, 1
SELECT generate_series(DATE '2026-02-28', DATE '2026-03-01', '1 day')::date::text; -- rows 2026-02-28, 2026-03-01
SELECT 1, generate_series(1, NULL); -- rows
SELECT generate_series(999, max(n)), count(*) FROM t; -- rows 999|1000, 1000|1000
SELECT n % 2, generate_series(0, n % 2) FROM t GROUP BY n % 2 HAVING count(*) = 500 ORDER BY 1, 2; -- rows 0|0, 1|0, 1|1
SELECT generate_series(1, n), count(*) FROM t; -- error 42803
SELECT n FROM t WHERE n IN (SELECT generate_series(4, 5)) ORDER BY n; -- rows 4, 5
SELECT count(*) FROM t WHERE EXISTS (SELECT generate_series(n, 3)); -- rows 3
SELECT (SELECT generate_series(1, 2)); -- error 21000

# volatile calls beside and within a series
CREATE SEQUENCE s;
CREATE TABLE t (n INTEGER);
INSERT INTO t VALUES (1), (2), (3);
SELECT count(*) FROM (SELECT generate_series(1, nextval('s')) FROM t) AS q; -- rows 6
SELECT nextval('s'), generate_series(1, 2); -- rows 4|1, 5|2

# where a series cannot stand
CREATE TABLE t (n INTEGER);
SELECT 1 WHERE generate_series(1, 2) = 1; -- error 0A000
SELECT 1 HAVING generate_series(1, 2) = 1; -- error 0A000
SELECT 1 LIMIT generate_series(1, 2); -- error 0A000
SELECT sum(generate_series(1, 2)); -- error 0A000
SELECT CASE WHEN true THEN generate_series(1, 2) END; -- error 0A000
SELECT coalesce(1, generate_series(1, 2)); -- error 0A000
SELECT generate_series(1, n) FROM t FOR UPDATE; -- error 0A000
UPDATE t SET n = generate_series(1, 2); -- error 0A000
DELETE FROM t RETURNING generate_series(1, 2); -- error 0A000
CREATE VIEW v AS SELECT n, generate_series(1, n) AS i FROM t;
DELETE FROM v; -- error 55000

# several series run in step
SELECT generate_series(1, 2), generate_series(1, 3); -- rows 1|1, 2|2, NULL|3
SELECT generate_series(1, generate_series(1, 3)); -- rows 1, 1, 2, 1, 2, 3
SELECT generate_series(1, 2), count(*) GROUP BY 1 ORDER BY 1; -- rows 1|1, 2|1

# an assertion over a series (own)
CREATE TABLE seat (n INTEGER PRIMARY KEY);
CREATE ASSERTION gapless CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT generate_series(1, max(n)) AS i FROM seat) AS q WHERE i NOT IN (SELECT n FROM seat)));
INSERT INTO seat SELECT generate_series(1, 3);
INSERT INTO seat VALUES (5); -- error 23514 gapless
DELETE FROM seat WHERE n = 2; -- error 23514 gapless
