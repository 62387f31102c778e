# SELECT INTO makes a table, but only at the start of a statement
SELECT n, n * 2 AS twice INTO t FROM generate_series(1, 2) n UNION ALL SELECT 9, 9;
WITH w AS (SELECT n FROM t) SELECT n INTO TEMP TABLE u FROM w WHERE n > 1;
SELECT * FROM t JOIN u USING (n) AS shared ORDER BY shared.n USING >; -- rows 9|9, 2|4
CREATE TEMP TABLE gone (a) ON COMMIT DROP AS SELECT 1;
SELECT * FROM gone; -- error 42P01
INSERT INTO t VALUES (generate_series(20, 21), 0) RETURNING n; -- rows 20, 21
SELECT * FROM coalesce(NULL, 2) c, current_date d WHERE d IS NULL; -- rows

# hints about storage are accepted, but what they name must exist
CREATE TABLE t (a INT PRIMARY KEY, b TEXT CHECK (b > '') NO INHERIT) USING heap WITH (fillfactor = 70) TABLESPACE pg_default;
ALTER TABLE t ALTER b SET STATISTICS 100, ALTER b SET STORAGE EXTERNAL, ALTER b SET (n_distinct = -1), SET (fillfactor = 50), REPLICA IDENTITY FULL, CLUSTER ON t_pkey;
ALTER INDEX t_pkey SET (fillfactor = 80);
ALTER TABLE t ALTER c SET STATISTICS 1; -- error 42703
ALTER TABLE t CLUSTER ON nothing; -- error 42704

# a unique index becomes a key
CREATE TABLE t (a INT, b INT);
INSERT INTO t VALUES (1, 1), (2, NULL);
CREATE UNIQUE INDEX by_a ON t (a);
CREATE UNIQUE INDEX by_b ON t (b);
CREATE UNIQUE INDEX partial ON t (b) WHERE a > 0;
ALTER TABLE t ADD UNIQUE USING INDEX partial; -- error 42809
ALTER TABLE t ADD PRIMARY KEY USING INDEX by_b; -- error 23502
ALTER TABLE t ADD CONSTRAINT t_key PRIMARY KEY USING INDEX by_a;
ALTER TABLE t ADD UNIQUE USING INDEX t_key; -- error 55000
INSERT INTO t VALUES (1, 5); -- error 23505
DROP INDEX by_a; -- error 42704

# a generated column becomes a plain one, and keeps its values
CREATE TABLE t (a INT, b INT GENERATED ALWAYS AS (a * 2) STORED);
INSERT INTO t VALUES (1);
ALTER TABLE t ALTER b DROP EXPRESSION;
ALTER TABLE t ALTER b DROP EXPRESSION; -- error 55000
INSERT INTO t VALUES (2, 7);
ALTER TABLE t DROP a;
SELECT b FROM t ORDER BY b; -- rows 2, 7

# REINDEX keeps the rows, even those that a NOT VALID check spares
CREATE TABLE t (a INT PRIMARY KEY, b INT UNIQUE);
INSERT INTO t VALUES (1, -1), (2, 2);
ALTER TABLE t ADD CHECK (b > 0) NOT VALID;
REINDEX TABLE t;
REINDEX INDEX t_b_key;
REINDEX SCHEMA public;
REINDEX INDEX t; -- error 42809
SELECT a FROM t WHERE b = -1; -- rows 1

# the options of a view
CREATE TABLE t (a INT);
CREATE VIEW v WITH (security_barrier, check_option = local) AS SELECT a FROM t WHERE a > 0;
INSERT INTO v VALUES (0); -- error 44000
ALTER VIEW v RESET (check_option);
INSERT INTO v VALUES (0);
ALTER VIEW v SET (check_option = cascaded);
ALTER VIEW v RENAME COLUMN a TO b;
INSERT INTO v (b) VALUES (0); -- error 44000
ALTER VIEW v SET (check_option = sometimes); -- error 22023
CREATE RECURSIVE VIEW upto (n) AS VALUES (1) UNION ALL SELECT n + 1 FROM upto WHERE n < 3;
SELECT n FROM upto ORDER BY n; -- rows 1, 2, 3

# a view of a temporary table is temporary
CREATE TEMP TABLE t AS SELECT 1 AS a;
CREATE VIEW v AS SELECT a FROM t;
CREATE VIEW public.w AS SELECT a FROM t; -- error 42P16
SELECT a FROM pg_temp.v; -- rows 1

# a table moves to another schema with what it owns, and what uses it follows
CREATE SCHEMA s;
CREATE TYPE mood AS ENUM ('ok');
CREATE TABLE t (id SERIAL PRIMARY KEY, m mood DEFAULT 'ok'::mood CHECK (t.m = 'ok'), r INT4RANGE, EXCLUDE USING gist (r WITH &&));
CREATE VIEW v AS SELECT t.id, m FROM t;
ALTER TABLE t SET SCHEMA nowhere; -- error 3F000
ALTER SEQUENCE t_id_seq SET SCHEMA s; -- error 0A000
ALTER TABLE t SET SCHEMA s;
ALTER TYPE mood SET SCHEMA s;
INSERT INTO s.t (r) VALUES ('[1,3)');
INSERT INTO s.t (r) VALUES ('[2,3)'); -- error 23P01
SELECT * FROM v; -- rows 1|ok
CREATE TABLE t (id SERIAL PRIMARY KEY);
ALTER TABLE t SET SCHEMA s; -- error 42P07
ALTER VIEW v SET SCHEMA s;
ALTER SCHEMA s RENAME TO z;
SELECT nextval('z.t_id_seq'), m, 'ok'::z.mood FROM z.v; -- rows 3|ok|ok
SELECT * FROM s.t; -- error 42P01
DROP SCHEMA z CASCADE;

# an array of a domain checks each element
CREATE DOMAIN positive AS INT CHECK (VALUE > 0);
CREATE DOMAIN given AS positive NOT NULL;
CREATE TABLE t (a positive[], b given[] CHECK (b <> ARRAY[7]::given[]) DEFAULT ARRAY[1]::given[]);
INSERT INTO t VALUES ('{1,NULL}', NULL), ('{{5}}', DEFAULT);
INSERT INTO t VALUES ('{1,0}'); -- error 23514
INSERT INTO t (b) VALUES ('{1,NULL}'); -- error 23502
INSERT INTO t (b) VALUES ('{7}'); -- error 23514
UPDATE t SET b[2] = -1; -- error 23514
SELECT '{1,-1}'::positive[]; -- error 23514
SELECT (ARRAY[n]::positive[])::text FROM generate_series(1, 2) n; -- rows {1}, {2}
SELECT ARRAY[n]::positive[] FROM generate_series(0, 1) n; -- error 23514
CREATE INDEX ON t ((a::given[])) WHERE b IS NOT NULL;
CREATE TABLE u (LIKE t);
INSERT INTO u VALUES ('{0}'); -- error 23514
ALTER TABLE u ADD c INT[] DEFAULT '{0}';
INSERT INTO u DEFAULT VALUES;
ALTER TABLE u ALTER c TYPE positive[]; -- error 23514
DROP DOMAIN given; -- error 2BP01
DROP DOMAIN given CASCADE;
SELECT t::text FROM t ORDER BY 1; -- rows ("{1,NULL}"), ({{5}})

# a field of a domain is checked wherever the row is made
CREATE DOMAIN positive AS INT NOT NULL CHECK (VALUE > 0);
CREATE TYPE item AS (name TEXT, count positive);
CREATE DOMAIN named AS item CHECK ((VALUE).name <> '');
CREATE TABLE t (one item, many item[]);
INSERT INTO t VALUES (NULL, NULL), (('a', 1), '{"(b,2)"}');
INSERT INTO t (many) VALUES ('{"(b,0)"}'); -- error 23514
UPDATE t SET one.count = 0; -- error 23514
SELECT ROW('a', 0)::item; -- error 23514
SELECT name FROM json_populate_record(NULL::item, '{"name": "a", "count": 0}'); -- error 23514
SELECT jsonb_populate_record(NULL::item, '{"name": "a", "count": 2}'); -- rows (a,2)
SELECT * FROM json_populate_recordset(NULL::named, '[{"name": "", "count": 1}]'); -- error 23514
SELECT * FROM json_to_record('{}') AS r (n positive); -- error 23502
DROP DOMAIN positive; -- error 2BP01

# the fields of a composite type change while nothing uses it
CREATE TYPE item AS (a INT, b TEXT COLLATE "C");
ALTER TYPE item ADD ATTRIBUTE c DATE, DROP ATTRIBUTE a, DROP ATTRIBUTE IF EXISTS z, ALTER ATTRIBUTE b TYPE INT;
ALTER TYPE item RENAME ATTRIBUTE c TO b; -- error 42701
ALTER TYPE item RENAME ATTRIBUTE c TO d;
ALTER TYPE item ADD ATTRIBUTE self item[]; -- error 42P16
SELECT to_json('(1,2026-03-01)'::item)::text; -- rows {"b":1,"d":"2026-03-01"}
CREATE TABLE t (i item);
ALTER TYPE item ALTER ATTRIBUTE b TYPE TEXT; -- error 0A000

# a view with grouping sets or a window cannot be written
CREATE TABLE t (a INT);
INSERT INTO t VALUES (1);
CREATE VIEW rolled AS SELECT a FROM t GROUP BY ROLLUP (a);
CREATE VIEW ranked AS SELECT a, rank() OVER () FROM t;
DELETE FROM rolled; -- error 55000
UPDATE ranked SET a = 2; -- error 55000
SELECT table_name FROM information_schema.views WHERE table_schema = 'public' AND is_updatable = 'YES'; -- rows

# an exclusion constraint can be renamed
CREATE TABLE t (a INT CONSTRAINT taken CHECK (a > 0), EXCLUDE (a WITH =));
ALTER TABLE t RENAME CONSTRAINT t_a_excl TO taken; -- error 42710
ALTER TABLE t RENAME CONSTRAINT t_a_excl TO alone;
INSERT INTO t VALUES (1), (1); -- error 23P01
ALTER TABLE t DROP CONSTRAINT alone;
INSERT INTO t VALUES (1), (1);

# a column definition list names the fields of unnamed rows
SELECT y, x FROM unnest(ARRAY[ROW(1, 2)]) AS r (x INT, y INT); -- rows 2|1
SELECT * FROM unnest(ARRAY[ROW(1, 2)]) AS r (x INT, y TEXT); -- error 42804
SELECT * FROM unnest(ARRAY[1]) AS r (x INT); -- error 42601
