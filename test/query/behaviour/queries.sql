# names resolve from the inside out
CREATE TABLE a (id INTEGER, x INTEGER);
CREATE TABLE b (id INTEGER, y INTEGER);
INSERT INTO a VALUES (1, 10), (2, 20);
INSERT INTO b VALUES (2, 200);
SELECT x, (SELECT y + x FROM b WHERE id = a.id) FROM a ORDER BY id; -- rows 10|NULL, 20|220
SELECT p, x FROM a AS r (p) ORDER BY p; -- rows 1|10, 2|20
SELECT id FROM a, b; -- error 42702
SELECT z FROM a; -- error 42703
SELECT a.z FROM a; -- error 42703
SELECT a.id FROM a AS r; -- error 42P01
SELECT 1 FROM a, a; -- error 42712
SELECT 1 FROM a AS r (p, q, s); -- error 42P10
SELECT 1 FROM nowhere; -- error 42P01
SELECT *; -- error 42601
SELECT 1 FROM a, b JOIN b AS c ON c.id = a.id; -- error 42P01
SELECT 1 FROM a, (SELECT x) s; -- error 42703
SELECT s.id FROM (SELECT * FROM a, b) s; -- error 42702

# outputs get PostgreSQL's names
CREATE TABLE t (n INTEGER);
INSERT INTO t VALUES (-1);
SELECT n, abs, "?column?", int4, "case", "exists", max FROM (
  SELECT n::text, abs(n), n + 1, '1'::integer, CASE WHEN true THEN 1 END, EXISTS (SELECT 1), (SELECT max(n) FROM t) FROM t) s; -- rows -1|1|0|1|1|true|-1
SELECT column2 FROM (VALUES (1, 2)) v; -- rows 2

# names of JavaScript's own are only names
CREATE TABLE __proto__ (constructor INTEGER PRIMARY KEY, __proto__ TEXT, "toString" TEXT);
INSERT INTO __proto__ (constructor, __proto__) VALUES (1, 'it''s') RETURNING __proto__.__proto__; -- rows it's
WITH constructor AS (SELECT __proto__ AS "valueOf" FROM __proto__) SELECT "valueOf" FROM constructor ORDER BY "valueOf"; -- rows it's
SELECT "hasOwnProperty" FROM __proto__; -- error 42703
SELECT 1 FROM constructor; -- error 42P01
SELECT constructor(1); -- error 42883
SELECT 1::__proto__x; -- error 42704

# USING and NATURAL merge their columns
CREATE TABLE a (x INTEGER, id INTEGER);
CREATE TABLE b (id NUMERIC, y INTEGER);
INSERT INTO a VALUES (10, 1), (20, 2);
INSERT INTO b VALUES (2.0, 200), (3, 300);
SELECT * FROM a JOIN b USING (id); -- rows 2.0|20|200
SELECT * FROM a LEFT JOIN b USING (id) ORDER BY id; -- rows 1|10|NULL, 2|20|200
SELECT * FROM a RIGHT JOIN b USING (id) ORDER BY id; -- rows 2.0|20|200, 3|NULL|300
SELECT *, a.id, b.id FROM a NATURAL FULL JOIN b ORDER BY 1; -- rows 1|10|NULL|1|NULL, 2|20|200|2|2.0, 3|NULL|300|NULL|3
SELECT id, count(*) FROM a FULL JOIN b USING (id) FULL JOIN a AS c USING (id) GROUP BY id ORDER BY id; -- rows 1|1, 2|1, 3|1
SELECT count(*) FROM a NATURAL JOIN (VALUES (1), (2), (3)) v; -- rows 6
SELECT * FROM a JOIN b USING (x); -- error 42703
SELECT * FROM a JOIN b USING (id, id); -- error 42701
SELECT * FROM a JOIN (SELECT 'one'::text AS id) s USING (id); -- error 42804

# an outer join makes constants and outer columns NULL too
CREATE TABLE a (id INTEGER);
INSERT INTO a VALUES (1), (2);
SELECT id, k, c FROM a LEFT JOIN (SELECT id AS j, 'here' AS k, COALESCE(id, 0) AS c FROM a) s ON j = id + 1 ORDER BY id; -- rows 1|here|2, 2|NULL|NULL
SELECT id, again FROM a LEFT JOIN LATERAL (SELECT a.id AS again) s ON again = 2 ORDER BY id; -- rows 1|NULL, 2|2
SELECT id, n FROM a, LATERAL (SELECT count(*) AS n FROM a AS b WHERE b.id <= a.id) s ORDER BY id; -- rows 1|1, 2|2
SELECT 1 FROM a RIGHT JOIN LATERAL (SELECT a.id) s ON true; -- error 42P10

# subqueries give one value, or say why not
CREATE TABLE t (n INTEGER);
INSERT INTO t VALUES (1), (2);
SELECT (SELECT n FROM t WHERE n > 5), (SELECT 'a'), EXISTS (SELECT FROM t); -- rows NULL|a|true
SELECT (SELECT n FROM t); -- error 21000
SELECT (SELECT n, n FROM t); -- error 42601
SELECT 1 IN (SELECT n, n FROM t); -- error 42601
SELECT 1 IN (SELECT '1'); -- error 42883

# ORDER BY takes positions, output names and expressions
CREATE TABLE t (a INTEGER, b INTEGER, j JSON);
INSERT INTO t VALUES (1, 3), (2, NULL), (3, 1);
SELECT a AS b FROM t ORDER BY b DESC; -- rows 3, 2, 1
SELECT a AS b FROM t ORDER BY b + 0; -- rows 3, 1, 2
SELECT a, b FROM t ORDER BY 2 DESC; -- rows 2|NULL, 1|3, 3|1
SELECT a FROM t ORDER BY b DESC NULLS LAST; -- rows 1, 3, 2
SELECT a, a FROM t ORDER BY a DESC; -- rows 3|3, 2|2, 1|1
SELECT (SELECT -a) AS m FROM t ORDER BY m; -- rows -3, -2, -1
SELECT a AS x, b AS x FROM t ORDER BY x; -- error 42702
SELECT a AS x FROM t ORDER BY x + 1; -- error 42703
SELECT a FROM t ORDER BY 2; -- error 42P10
SELECT a FROM t ORDER BY 'a'; -- error 42601
SELECT a FROM t ORDER BY j; -- error 42883

# a volatile output shows the value it was sorted by
CREATE SEQUENCE s;
SELECT nextval('s') AS n FROM generate_series(1, 3) ORDER BY n DESC; -- rows 3, 2, 1

# LIMIT and OFFSET
CREATE TABLE t (n INTEGER);
INSERT INTO t SELECT * FROM generate_series(1, 5);
SELECT n FROM t ORDER BY n LIMIT '2' OFFSET 1.6; -- rows 3, 4
SELECT n FROM t ORDER BY n LIMIT NULL OFFSET (SELECT count(*) - 1 FROM t); -- rows 5
SELECT (SELECT sum(n) FROM (SELECT n FROM t ORDER BY n LIMIT o.n) s) FROM t AS o ORDER BY n; -- rows 1, 3, 6, 10, 15
SELECT n FROM t LIMIT n; -- error 42P10
SELECT n FROM t LIMIT count(*); -- error 42803
SELECT n FROM t LIMIT true; -- error 42804
SELECT n FROM t LIMIT -1; -- error 2201W

# DISTINCT and DISTINCT ON
CREATE TABLE t (a INTEGER, b INTEGER);
INSERT INTO t VALUES (1, 1), (1, 2), (2, 5), (NULL, 1), (NULL, 1);
SELECT DISTINCT a, 'k' FROM t ORDER BY a; -- rows 1|k, 2|k, NULL|k
SELECT DISTINCT a + 1 FROM t ORDER BY a + 1 DESC; -- rows NULL, 3, 2
SELECT DISTINCT count(*) FROM t GROUP BY a ORDER BY count(*); -- rows 1, 2
SELECT DISTINCT a FROM t ORDER BY b; -- error 42P10
SELECT DISTINCT ON (a) a, b FROM t ORDER BY a, b DESC; -- rows 1|2, 2|5, NULL|1
SELECT DISTINCT ON (1) a % 2, b FROM t ORDER BY 1, 2 DESC LIMIT 2; -- rows 0|5, 1|2
SELECT DISTINCT ON (a) b FROM t ORDER BY b; -- error 42P10

# set operations
SELECT 1 UNION SELECT 1.0 UNION ALL SELECT 1 ORDER BY 1; -- rows 1, 1
SELECT 1 UNION ALL SELECT 1 UNION SELECT '2' ORDER BY 1 DESC; -- rows 2, 1
SELECT NULL AS n UNION SELECT 1 ORDER BY n; -- rows 1, NULL
VALUES (1), (1), (1), (2) EXCEPT ALL VALUES (1) ORDER BY 1; -- rows 1, 1, 2
VALUES (1), (1), (2) INTERSECT ALL VALUES (1), (1), (1); -- rows 1, 1
SELECT 3 UNION SELECT 1 INTERSECT SELECT 2; -- rows 3
(VALUES (2), (1) ORDER BY 1 LIMIT 1) UNION ALL SELECT 5 ORDER BY 1; -- rows 1, 5
VALUES (1), (2.5), (NULL) ORDER BY -column1; -- rows 2.5, 1, NULL
SELECT 1 UNION SELECT 1, 2; -- error 42601
SELECT 1 UNION SELECT true; -- error 42804
SELECT 1 AS n UNION SELECT 2 ORDER BY n + 1; -- error 0A000
SELECT 1 AS n UNION SELECT 2 AS m ORDER BY m; -- error 42703
VALUES (1), (1, 2); -- error 42601

# WITH names a query for those after it
CREATE TABLE t (n INTEGER);
INSERT INTO t VALUES (1), (2);
WITH t AS (SELECT n * 10 AS n FROM t), u (m) AS (SELECT n + 1 FROM t) SELECT a.m, b.m FROM u a JOIN u b ON a.m < b.m; -- rows 11|21
SELECT (WITH w AS (SELECT n * 2 AS d) SELECT a.d + b.d FROM w a, w b) FROM t ORDER BY n; -- rows 4, 8
WITH a AS (SELECT * FROM b), b AS (SELECT 1) SELECT * FROM a; -- error 42P01
WITH a AS (SELECT 1), a AS (SELECT 2) SELECT 1; -- error 42712
WITH unused AS (SELECT missing FROM t) SELECT 1; -- error 42703
WITH a (x, y) AS (SELECT 1) SELECT 1; -- error 42P10

# a volatile WITH query runs once
CREATE SEQUENCE s;
WITH w AS (SELECT nextval('s') AS n) SELECT a.n, b.n FROM w a, w b; -- rows 1|1
WITH w AS (SELECT nextval('s') AS n) SELECT (SELECT n + g - g FROM w) FROM generate_series(1, 3) g; -- rows 2, 2, 2

# WITH RECURSIVE
CREATE TABLE edge (a INTEGER, b INTEGER);
INSERT INTO edge VALUES (1, 2), (2, 3), (3, 1);
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 4) SELECT sum(x.n * y.n) FROM r x, r y; -- rows 100
WITH RECURSIVE r AS (SELECT 1 AS n UNION SELECT b FROM r JOIN edge ON a = n) SELECT n FROM r ORDER BY n; -- rows 1, 2, 3
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT n FROM r LIMIT 3; -- rows 1, 2, 3
WITH RECURSIVE a AS (SELECT * FROM b), b AS (SELECT 'x' UNION SELECT 'x') SELECT * FROM a; -- rows x
SELECT (WITH RECURSIVE r (n) AS (SELECT a UNION ALL SELECT n - 1 FROM r WHERE n > 1) SELECT sum(n) FROM r) FROM edge ORDER BY a; -- rows 1, 3, 6
WITH RECURSIVE r (n) AS (SELECT n FROM r) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT n FROM r UNION SELECT 1) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT x.n FROM r x, r y) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT (SELECT n FROM r)) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT n FROM edge LEFT JOIN r ON a = n) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT max(n) FROM r) SELECT 1; -- error 42P19
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT n + 0.5 FROM r) SELECT 1; -- error 42804
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT n FROM r LIMIT 1) SELECT 1; -- error 0A000
WITH RECURSIVE a AS (SELECT * FROM b), b AS (SELECT * FROM a) SELECT 1; -- error 0A000

# functions in FROM
SELECT * FROM generate_series(5, 1, -2); -- rows 5, 3, 1
SELECT generate_series FROM generate_series(1, 2, 0.5); -- rows 1, 1.5, 2.0
SELECT g.n, h FROM generate_series(1, 2) g (n), generate_series(n, 2) h ORDER BY 1, 2; -- rows 1|1, 1|2, 2|2
SELECT * FROM generate_series(2147483646, 2147483647); -- rows 2147483646, 2147483647
SELECT d::date FROM generate_series(DATE '2026-01-31', DATE '2026-04-01', '1 month') d; -- rows 2026-01-31, 2026-02-28, 2026-03-28
SELECT * FROM generate_series(1, NULL); -- rows
SELECT * FROM generate_series(1, 2, 0); -- error 22023
SELECT * FROM generate_series(1); -- error 42883
SELECT u FROM upper('a') u; -- rows A

# FOR UPDATE needs rows of tables
CREATE TABLE a (id INTEGER PRIMARY KEY);
CREATE TABLE b (id INTEGER);
CREATE VIEW v AS SELECT id FROM a;
INSERT INTO a VALUES (1), (2);
SELECT * FROM v ORDER BY id DESC LIMIT 1 FOR UPDATE; -- rows 2
SELECT * FROM a LEFT JOIN b USING (id) ORDER BY id FOR SHARE OF a; -- rows 1, 2
SELECT * FROM a LEFT JOIN b USING (id) FOR UPDATE; -- error 0A000
SELECT * FROM a FOR UPDATE OF b; -- error 42P01
SELECT count(*) FROM a FOR UPDATE; -- error 0A000
SELECT DISTINCT id FROM a FOR UPDATE; -- error 0A000
SELECT * FROM (SELECT id FROM a GROUP BY id) s FOR UPDATE; -- error 0A000
SELECT id FROM a UNION SELECT id FROM b FOR UPDATE; -- error 0A000

# information_schema is read like any view
CREATE TABLE t (a INTEGER, b TEXT);
SELECT c.column_name, data_type FROM information_schema.columns c WHERE table_name = 't' ORDER BY ordinal_position; -- rows a|integer, b|text
SELECT 1 FROM information_schema.nothing; -- error 42P01

# An array keeps its elements' type in ANY, while IN finds a common one for items that read no column
CREATE TABLE r (r REAL, v VARCHAR(5));
INSERT INTO r VALUES (0.1, 'ab ');
SELECT r = ANY (ARRAY[0.1, 0.2]), r <> ALL (ARRAY[0.1, 0.2]), v = ANY ('{x,ab}'::bpchar[]) FROM r; -- rows false|true|true
SELECT r IN (0.1, 0.2), r IN (0.1, 0.1 + 0.1) FROM r; -- rows true|true
