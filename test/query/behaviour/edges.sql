# GROUPING belongs to the query whose columns it reads
CREATE TABLE t (a INT, b INT);
INSERT INTO t VALUES (1, 1), (2, 1);
SELECT a, (SELECT grouping(a, b) FROM (VALUES (1)) v (x) GROUP BY x) FROM t GROUP BY ROLLUP (b, a) ORDER BY 2, 1; -- rows 1|0, 2|0, NULL|2, NULL|3
SELECT (SELECT (SELECT grouping(a))) FROM t GROUP BY a ORDER BY 1; -- rows 0, 0
SELECT DISTINCT grouping(a) FROM t GROUP BY CUBE (a) ORDER BY grouping(a); -- rows 0, 1
SELECT a, rank() OVER (ORDER BY grouping(a)) FROM t GROUP BY ROLLUP (a) HAVING EXISTS (SELECT 1 WHERE grouping(a) < 2) ORDER BY 1; -- rows 1|1, 2|1, NULL|3
SELECT (SELECT grouping(b)) FROM t GROUP BY a; -- error 42803
SELECT sum(grouping(a)) FROM t GROUP BY a; -- error 42803
SELECT grouping(a) FROM t GROUP BY a, 1; -- error 42803
SELECT a FROM t WHERE (SELECT grouping(a)) = 0 GROUP BY a; -- error 42803
SELECT 1 FROM t GROUP BY CUBE (a, a, a, a, a, a, a, a, a, a, a, a, a); -- error 54011

# a set-returning function in a group key runs before the grouping
CREATE TABLE post (id INT, tags TEXT[]);
INSERT INTO post VALUES (1, '{a,b}'), (2, '{b}'), (3, '{}');
SELECT unnest(tags) AS tag, count(*) FROM post GROUP BY tag ORDER BY 1; -- rows a|1, b|2
SELECT upper(unnest(tags)), sum(id) FROM post GROUP BY upper(unnest(tags)) ORDER BY 1; -- rows A|1, B|3
SELECT count(*) FROM post GROUP BY unnest(tags) ORDER BY 1; -- rows 1, 2
SELECT unnest(tags), generate_series(1, count(*)) FROM post GROUP BY 1 ORDER BY 1, 2; -- rows a|1, b|1, b|2
SELECT generate_series(1, generate_series(1, id)) AS n, count(*) FROM post GROUP BY ROLLUP (n) ORDER BY 1; -- rows 1|6, 2|3, 3|1, NULL|10
SELECT generate_series(1, count(*)) FROM post GROUP BY 1; -- error 42803
CREATE VIEW tally AS SELECT unnest(tags) AS tag, count(*) FROM post GROUP BY 1;
SELECT * FROM tally WHERE tag = 'b'; -- rows b|2
SELECT id, (SELECT count(*) FROM post q WHERE q.id <= p.id GROUP BY unnest(p.tags) LIMIT 1) FROM post p ORDER BY 1; -- rows 1|1, 2|2, 3|NULL

# a list of columns is set from a row with a star
CREATE TABLE t (a INT PRIMARY KEY, b TEXT);
INSERT INTO t VALUES (1, 'old');
INSERT INTO t VALUES (1, 'new') ON CONFLICT (a) DO UPDATE SET (a, b) = ROW(excluded.*) RETURNING *; -- rows 1|new
UPDATE t SET (b, a) = ROW(v.*) FROM (VALUES ('x', 2)) v RETURNING t.*; -- rows 2|x
UPDATE t SET (a, b) = ROW(v.*) FROM (VALUES (1, 2, 3)) v; -- error 42601
UPDATE t SET (a) = ROW(v.*) FROM (VALUES (1, 2)) v; -- error 42601

# a date beyond the timestamps compares with them
CREATE TABLE t (at TIMESTAMP PRIMARY KEY);
INSERT INTO t VALUES ('2000-01-01'), ('294276-12-31 23:59:59.999999'), ('infinity');
SELECT count(*) FROM t WHERE at < DATE '3000000-01-01'; -- rows 2
SELECT count(*) FROM t WHERE at >= DATE '3000000-01-01'; -- rows 1
SELECT count(*) FROM t WHERE at = DATE '3000000-01-01'; -- rows 0
SELECT DATE '3000000-01-01'::timestamp; -- error 22008

# invalid input has PostgreSQL's error code
SELECT 1 ORDER BY 1 FETCH FIRST NULL ROWS WITH TIES; -- error 2201W
SELECT int4multirange(int4range(1, 2), NULL); -- error 22004
SELECT int4multirange(NULL); -- rows NULL
SELECT jsonb_populate_record(1, '{}'); -- error 42804
SELECT json_populate_record(NULL::record, '{}'); -- error 0A000
SELECT * FROM json_to_record('{}'); -- error 42601
CREATE TABLE t (a INT) WITH (fillfactor = 5); -- error 22023
CREATE TABLE t (a INT) WITH (oids = true); -- error 0A000
CREATE TABLE t (a INT) WITH (fillfactor = 50, oids = false);
ALTER TABLE t RESET (fillfactor);
ALTER TABLE t ALTER a SET STATISTICS -2; -- error 22023
SET enable_sort = maybe; -- error 22023
SET no_such_setting = 1; -- error 42704
SELECT * FROM information_schema.no_such_view; -- error 42P01

# statements that ask for what already holds
CREATE TABLE t (a INT, UNIQUE (a) USING INDEX TABLESPACE pg_default);
ALTER TABLE t DISABLE ROW LEVEL SECURITY, NO FORCE ROW LEVEL SECURITY, SET ACCESS METHOD heap;
RESET ROLE;
RESET SESSION AUTHORIZATION;
SET ROLE NONE;
SET SESSION AUTHORIZATION DEFAULT;
SET transform_null_equals = off;
SET enable_sort = false;
SHOW enable_sort; -- rows off
CREATE DOMAIN d AS INT CONSTRAINT positive CHECK (VALUE > 0);
ALTER DOMAIN d VALIDATE CONSTRAINT positive;
ALTER DOMAIN d VALIDATE CONSTRAINT other; -- error 42704
DROP MATERIALIZED VIEW IF EXISTS m, n CASCADE;
DROP MATERIALIZED VIEW IF EXISTS t; -- error 42809
DROP FUNCTION IF EXISTS f(numeric(3, 1), text[]), public.g(int);
DROP AGGREGATE IF EXISTS total(*);
DROP POLICY IF EXISTS p ON t;
DROP PROCEDURE IF EXISTS p;

# information_schema says what can be written, and what depends on what
CREATE DOMAIN d AS INT CONSTRAINT positive CHECK (VALUE > 0);
CREATE TABLE t (a d, b INT GENERATED ALWAYS AS (a * 2) STORED);
CREATE VIEW v1 AS SELECT *, a + 1 AS c FROM t;
CREATE VIEW v2 AS SELECT x, c FROM v1 AS v (x);
CREATE VIEW v3 AS SELECT a, unnest(ARRAY[b]) AS u FROM t;
SELECT table_name, is_insertable_into FROM information_schema.tables WHERE table_schema = 'public' ORDER BY 1; -- rows t|YES, v1|YES, v2|YES, v3|NO
SELECT table_name, column_name, is_updatable FROM information_schema.columns WHERE table_name LIKE 'v_' ORDER BY 1, 2; -- rows v1|a|YES, v1|b|YES, v1|c|NO, v2|c|NO, v2|x|YES, v3|a|NO, v3|u|NO
SELECT domain_name, column_name FROM information_schema.column_domain_usage WHERE table_name = 't'; -- rows d|a
SELECT column_name, dependent_column FROM information_schema.column_column_usage; -- rows a|b
SELECT constraint_name, is_deferrable FROM information_schema.domain_constraints WHERE domain_name = 'd'; -- rows positive|NO

# a name in a schema that does not exist
DROP TABLE nowhere.t; -- error 3F000
DROP TABLE IF EXISTS nowhere.t;
SELECT 1::nowhere.t; -- error 3F000
DROP TABLE pg_temp.t; -- error 42P01

# what only PostgreSQL has is not called unknown (own)
SHOW shared_buffers; -- error 0A000
SHOW work_mem; -- error 0A000
SET xmlbinary = hex; -- error 0A000
SELECT current_setting('block_size'); -- error 0A000
SELECT * FROM information_schema.table_privileges; -- error 0A000
SELECT unnest(ARRAY[1]) FROM (VALUES (1)) v GROUP BY unnest(ARRAY[1]) + 1; -- error 0A000
DROP FUNCTION IF EXISTS f(int), g(); -- error 0A000

# (own) a rule may group by a set-returning function, and ask GROUPING in a subquery
CREATE TABLE post (id INT PRIMARY KEY, tags TEXT[]);
CREATE ASSERTION twice CHECK (NOT EXISTS (SELECT unnest(tags) FROM post GROUP BY 1 HAVING count(*) > 2));
CREATE ASSERTION few CHECK (NOT EXISTS (SELECT FROM post GROUP BY ROLLUP (id) HAVING (SELECT grouping(id)) = 1 AND count(*) > 3));
INSERT INTO post VALUES (1, '{a,b}'), (2, '{a}');
INSERT INTO post VALUES (3, '{c,a}'); -- error 23514 twice
UPDATE post SET tags = '{b,b}' WHERE id = 2; -- error 23514 twice
INSERT INTO post VALUES (3, '{b}');
INSERT INTO post VALUES (4, '{}'); -- error 23514 few

# (own) a trigger keeps a row with a star across a reopening
CREATE TABLE t (a INT, b TEXT);
CREATE TABLE latest (a INT, b TEXT);
INSERT INTO latest VALUES (0, '');
CREATE TRIGGER keep AFTER INSERT ON t FOR EACH ROW UPDATE latest SET (a, b) = ROW(NEW.*);
reopen
INSERT INTO t VALUES (1, 'x');
SELECT * FROM latest; -- rows 1|x

# what a write cannot refer to
CREATE TABLE t (a INT, b TEXT COMPRESSION pglz);
UPDATE t SET a = 1 FROM LATERAL (SELECT t.a) s; -- error 42P10
DELETE FROM t USING LATERAL (SELECT a) s; -- error 42P10
DELETE FROM t USING generate_series(1, t.a); -- error 42P10
UPDATE t SET a = 1 FROM (SELECT t.a) s; -- error 42P01
UPDATE t SET a = 1 FROM LATERAL (SELECT nothing) s; -- error 42703
UPDATE t SET a = 1 FROM t x, nowhere; -- error 42P01
WITH RECURSIVE w AS (INSERT INTO t SELECT * FROM w RETURNING *) SELECT 1; -- error 42P19
WITH RECURSIVE w AS (INSERT INTO t VALUES (1) RETURNING a) SELECT * FROM w; -- rows 1
WITH w AS (MERGE INTO t USING t x ON true WHEN MATCHED THEN DELETE) SELECT 1; -- error 0A000
ALTER TABLE t ALTER b ADD GENERATED ALWAYS AS IDENTITY; -- error 22023
