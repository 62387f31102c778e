# GROUP BY takes columns, positions, aliases and expressions
CREATE TABLE t (a INTEGER, b INTEGER, v VARCHAR(5));
INSERT INTO t VALUES (1, 1, 'x'), (1, 2, 'X'), (2, 1, 'y'), (NULL, 4, NULL);
SELECT a, sum(b) FROM t GROUP BY t.a ORDER BY 1; -- rows 1|3, 2|1, NULL|4
SELECT a + b AS total, count(*) FROM t GROUP BY total ORDER BY total; -- rows 2|1, 3|2, NULL|1
SELECT lower(v), count(*) FROM t GROUP BY 1 ORDER BY lower(v) DESC; -- rows NULL|1, y|1, x|2
SELECT (a + b) * 2, (a + b)::bigint, a + b + 0.5 FROM t GROUP BY a + b ORDER BY 1; -- rows 4|2|2.5, 6|3|3.5, NULL|NULL|NULL
SELECT v || '!' FROM t GROUP BY v HAVING v IN ('x', 'y') ORDER BY 1; -- rows x!, y!
SELECT CASE a + 1 WHEN 2 THEN 'two' END FROM t GROUP BY CASE a + 1 WHEN 2 THEN 'two' END ORDER BY 1; -- rows two, NULL
SELECT a, b FROM t GROUP BY (a, b) HAVING a = 1 ORDER BY b; -- rows 1|1, 1|2
SELECT (SELECT a + 1), count(*) FROM t GROUP BY 1 ORDER BY 1; -- rows 2|2, 3|1, NULL|1
SELECT b AS a FROM t GROUP BY a; -- error 42803
SELECT a FROM t GROUP BY a + b; -- error 42803
SELECT b + a FROM t GROUP BY a + b; -- error 42803
SELECT * FROM t GROUP BY a; -- error 42803
SELECT a FROM t GROUP BY a HAVING b > 0; -- error 42803
SELECT a FROM t GROUP BY a ORDER BY b; -- error 42803
SELECT a FROM t GROUP BY 2; -- error 42P10
SELECT count(*) FROM t GROUP BY 1; -- error 42803

# without GROUP BY there is always one group
CREATE TABLE t (a INTEGER);
SELECT count(*), sum(a), 'k' FROM t; -- rows 0|NULL|k
SELECT 1 FROM t HAVING true; -- rows 1
SELECT 1 FROM t ORDER BY count(*); -- rows 1
SELECT count(*) FROM t GROUP BY (); -- rows 0
SELECT 'k', count(*) FROM t GROUP BY 1; -- rows
SELECT a, count(*) FROM t; -- error 42803

# a grouped primary key determines its table's other columns
CREATE TABLE shop (id INTEGER PRIMARY KEY, name TEXT, code TEXT UNIQUE NOT NULL);
CREATE TABLE sale (shop INTEGER, amount INTEGER);
INSERT INTO shop VALUES (1, 'north', 'n'), (2, 'south', 's');
INSERT INTO sale VALUES (1, 5), (1, 7);
SELECT s.*, sum(amount), (SELECT upper(name)) FROM shop s LEFT JOIN sale ON shop = id GROUP BY id ORDER BY name; -- rows 1|north|n|12|NORTH, 2|south|s|NULL|SOUTH
SELECT amount FROM shop JOIN sale ON shop = id GROUP BY id; -- error 42803
SELECT name FROM shop GROUP BY code; -- error 42803
SELECT name FROM (SELECT * FROM shop) s GROUP BY id; -- error 42803
CREATE VIEW named AS SELECT name FROM shop GROUP BY id;
ALTER TABLE shop DROP CONSTRAINT shop_pkey; -- error 2BP01

# subqueries see grouped columns and outer aggregates
CREATE TABLE t (a INTEGER, b INTEGER);
INSERT INTO t VALUES (1, 1), (1, 2), (2, 7);
SELECT a, (SELECT count(*) FROM t u WHERE u.a <= t.a) FROM t GROUP BY a ORDER BY a; -- rows 1|2, 2|3
SELECT a FROM t GROUP BY a HAVING EXISTS (SELECT 1 FROM t u WHERE u.b = sum(t.b)); -- rows 2
SELECT a FROM t GROUP BY a HAVING max(b) IN (SELECT u.b FROM t u WHERE u.a = t.a AND u.b < 5); -- rows 1
SELECT (SELECT max(b)) FROM t; -- rows 7
SELECT (SELECT sum(u.b + t.b) FROM t u) FROM t ORDER BY 1; -- rows 13, 16, 31
SELECT sum((SELECT max(u.b) FROM t u WHERE u.a = t.a)) FROM t; -- rows 11
SELECT (SELECT b) FROM t GROUP BY a; -- error 42803
SELECT a FROM t WHERE a = (SELECT max(t.b)); -- error 42803

# aggregates take DISTINCT, FILTER and ORDER BY
CREATE TABLE t (a INTEGER, x TEXT);
INSERT INTO t VALUES (1, 'p'), (1, 'q'), (2, 'p'), (NULL, NULL);
SELECT count(*), count(a), count(DISTINCT a), count(*) FILTER (WHERE a = 1), count(a) FILTER (WHERE x = 'q'), count(NULL) FROM t; -- rows 4|3|2|2|1|0
SELECT string_agg(x, '' ORDER BY a DESC, x), string_agg(x, '' ORDER BY a, x), string_agg(DISTINCT x, '-' ORDER BY x DESC) FROM t; -- rows ppq|pqp|q-p
SELECT string_agg(DISTINCT x, '' ORDER BY a) FROM t; -- error 42P10
SELECT sum(x) FROM t; -- error 42883
SELECT sum(*) FROM t; -- error 42883
SELECT count() FROM t; -- error 42809
SELECT abs(DISTINCT a) FROM t; -- error 42809
SELECT count(*) FILTER (WHERE a) FROM t; -- error 42804

# where aggregates cannot stand
CREATE TABLE t (a INTEGER);
SELECT a FROM t WHERE count(*) > 0; -- error 42803
SELECT 1 FROM t JOIN t u ON sum(t.a) = 1; -- error 42803
SELECT 1 FROM t GROUP BY sum(a); -- error 42803
SELECT sum(count(*)) FROM t; -- error 42803
SELECT count(*) FILTER (WHERE sum(a) > 0) FROM t; -- error 42803
VALUES (count(*)); -- error 42803
UPDATE t SET a = max(a); -- error 42803
DELETE FROM t RETURNING count(*); -- error 42803
CREATE TABLE u (a INTEGER CHECK (sum(a) > 0)); -- error 42803

# rows can be counted, grouped and sorted
CREATE TABLE t (a INTEGER, b NUMERIC);
INSERT INTO t VALUES (1, 1), (1, 1.0), (NULL, NULL), (2, NULL);
SELECT count(t.*), count((a, b)), count(DISTINCT (a, b)) FROM t; -- rows 4|4|3
SELECT count(*), count(u.*) FROM t LEFT JOIN t u ON t.a = 2 AND u.a IS NULL; -- rows 4|1
SELECT a, count(*) FROM t GROUP BY a, b ORDER BY (a, b) DESC NULLS LAST; -- rows NULL|1, 2|1, 1|2
SELECT count(*) FROM (SELECT FROM t UNION SELECT FROM t) s; -- rows 1
SELECT count(*) FROM (SELECT FROM t WHERE false UNION SELECT FROM t WHERE false) s; -- rows 0

# a key that ignores differences does not stand for its column
CREATE TABLE t (x TEXT);
INSERT INTO t VALUES ('a'), ('a ');
SELECT length(x::bpchar), count(*) FROM t GROUP BY x::bpchar; -- rows 1|2
SELECT x FROM t GROUP BY x::bpchar; -- error 42803
SELECT NOT (x NOT IN ('a', 'b')), text(count(*)) FROM t GROUP BY x NOT IN ('a', 'b') ORDER BY 1; -- rows false|1, true|1
