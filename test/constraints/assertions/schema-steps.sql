# a view that becomes a constant is held to its rule (own)
CREATE TABLE admin (id INT);
INSERT INTO admin VALUES (1);
CREATE VIEW v AS SELECT id FROM admin;
CREATE ASSERTION a CHECK (EXISTS (SELECT 1 FROM v));
CREATE OR REPLACE VIEW v AS SELECT NULL::int AS id WHERE false; -- error 23514 a
CREATE OR REPLACE VIEW v AS SELECT 2 AS id;
CREATE OR REPLACE VIEW v AS SELECT 2 AS id WHERE false; -- error 23514 a

# a deferred rule without a table waits for the commit or for SET CONSTRAINTS (own)
CREATE VIEW v AS SELECT 1 AS n;
CREATE ASSERTION a CHECK ((SELECT n FROM v) = 1);
BEGIN;
CREATE OR REPLACE VIEW v AS SELECT 2 AS n;
CREATE OR REPLACE VIEW v AS SELECT 1 AS n;
COMMIT;
BEGIN;
CREATE OR REPLACE VIEW v AS SELECT 2 AS n;
SET CONSTRAINTS ALL IMMEDIATE; -- error 23514 a
ROLLBACK;
BEGIN;
CREATE OR REPLACE VIEW v AS SELECT 2 AS n;
ALTER ASSERTION a RENAME TO b;
COMMENT ON VIEW v IS 'two';
COMMIT; -- error 23514 b

# a NOT VALID rule without a table gets no new offender (own)
CREATE VIEW v AS SELECT 1 AS n;
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT n FROM v WHERE n < 0)) NOT VALID;
CREATE OR REPLACE VIEW v AS SELECT -1 AS n; -- error 23514 a

# a type or a domain is held to a rule without a table (own)
CREATE TYPE e AS ENUM ('x');
CREATE DOMAIN d AS INT;
CREATE ASSERTION a CHECK ('x'::e::text = 'x');
CREATE ASSERTION b CHECK (0::d = 0);
ALTER TYPE e RENAME VALUE 'x' TO 'y'; -- error 23514 a
ALTER DOMAIN d ADD CHECK (VALUE > 0); -- error 23514

# EXCLUDE holds beside a column named "row key" (own)
CREATE TABLE t (id INT PRIMARY KEY, r INT4RANGE, "row key" INT, a INT, b INT, CONSTRAINT ex EXCLUDE (r WITH &&));
INSERT INTO t VALUES (1,'[1,3)',NULL);
INSERT INTO t VALUES (2,'[2,4)',NULL); -- error 23P01 ex
ALTER TABLE t RENAME "row key" TO k;
INSERT INTO t VALUES (2,'[2,4)',NULL); -- error 23P01 ex
ALTER TABLE t RENAME k TO "row key";
ALTER TABLE t DROP "row key";
ALTER TABLE t DROP CONSTRAINT t_pkey;
ALTER TABLE t ADD "row key" JSON, ADD "row id" INT;
ALTER TABLE t RENAME TO a;
INSERT INTO a VALUES (2,'[2,4)'); -- error 23P01 ex
INSERT INTO a VALUES (2,'[3,4)');
SELECT count(*) FROM violations('ex'); -- rows 0

# a column named "row key" can be an element of EXCLUDE (own)
CREATE TABLE t ("row key" INT, EXCLUDE ("row key" WITH =));
INSERT INTO t VALUES (1),(2);
INSERT INTO t VALUES (1); -- error 23P01

# renaming a type rechecks an assertion that reads its name (own)
CREATE SCHEMA s;
CREATE DOMAIN d AS INT;
CREATE TYPE e AS ENUM ('x');
CREATE TYPE c AS (n INT);
CREATE TABLE t (d d, e e[], c c);
INSERT INTO t VALUES (1,'{x}',ROW(1));
CREATE VIEW v AS SELECT pg_typeof(d)::text || pg_typeof(e)::text || pg_typeof(c)::text AS names FROM t;
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM v WHERE names <> 'de[]c'));
ALTER DOMAIN d RENAME TO f; -- error 23514 a
ALTER DOMAIN d SET SCHEMA s; -- error 23514 a
ALTER TYPE e RENAME TO f; -- error 23514 a
ALTER TYPE c RENAME TO f; -- error 23514 a

# renaming a type rechecks a CHECK that reads its name (own)
CREATE DOMAIN d AS INT;
CREATE TYPE e AS ENUM ('x');
CREATE TYPE g AS ENUM ('x');
CREATE TYPE h AS ENUM ('x');
CREATE DOMAIN of_g AS g CHECK (pg_typeof(VALUE)::text = 'g');
CREATE TABLE t (d d CHECK (pg_typeof(d)::text = 'd'), e e, g of_g, CHECK (pg_typeof(NULL::h)::text = 'h') DEFERRABLE);
INSERT INTO t VALUES (1,'x','x');
ALTER TABLE t ADD CHECK (pg_typeof(e)::text = 'e') NOT VALID;
ALTER DOMAIN d RENAME TO f; -- error 23514
ALTER TYPE e RENAME TO f; -- error 23514
ALTER TYPE g RENAME TO f; -- error 23514
ALTER TYPE h RENAME TO f; -- error 23514

# renaming a type renews the indexes and generated columns that hold its name (own)
CREATE DOMAIN d AS INT;
CREATE TABLE t (v d, name TEXT GENERATED ALWAYS AS (pg_typeof(v)::text) STORED);
CREATE TABLE u (v d);
CREATE UNIQUE INDEX ON u ((pg_typeof(v)::text || v));
INSERT INTO t VALUES (1);
INSERT INTO u VALUES (1);
ALTER DOMAIN d RENAME TO f;
SELECT name FROM t; -- rows f
INSERT INTO u VALUES (1); -- error 23505

# an object that a rule names in a literal stays (own)
CREATE TABLE other (n INT);
CREATE TYPE e AS ENUM ('x');
CREATE TABLE t (s TEXT CHECK (s <> 'e'::regtype::oid::text));
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM t WHERE s = 'other'::regclass::oid::text));
ALTER TABLE other RENAME TO another; -- error 42P01
DROP TABLE other; -- error 42P01
ALTER TYPE e RENAME TO f; -- error 42704
INSERT INTO t VALUES ('x');
DROP ASSERTION a;
DROP TABLE other;

# a change of type gives a NOT VALID CHECK no new offender (own)
CREATE TABLE p (id INT PRIMARY KEY, x NUMERIC);
INSERT INTO p VALUES (1,-1),(2,0.4);
ALTER TABLE p ADD CONSTRAINT positive CHECK (x > 0) NOT VALID;
ALTER TABLE p ALTER x TYPE INT; -- error 23514 positive
ALTER TABLE p ALTER x TYPE NUMERIC USING -x, ALTER id TYPE INT USING 3 - id; -- error 23514 positive
ALTER TABLE p ALTER x TYPE INT USING x * 10, ALTER id TYPE INT USING 3 - id; -- error 23514 positive
ALTER TABLE p ALTER x TYPE INT USING greatest(x, x * 10), ALTER id TYPE INT USING 3 - id;
SELECT id, x FROM p ORDER BY id; -- rows 1|4, 2|-1

# a row on which a NOT VALID CHECK fails is spared by a change of type (own)
CREATE TABLE p (x INT);
INSERT INTO p VALUES (0),(1);
ALTER TABLE p ADD CHECK (1 / x > 0) NOT VALID;
ALTER TABLE p ALTER x TYPE BIGINT;
ALTER TABLE p ALTER x TYPE INT USING 0; -- error 22012

# renaming a label gives a NOT VALID CHECK no new offender (own)
CREATE TYPE e AS ENUM ('a','bad');
CREATE TABLE p (v e);
INSERT INTO p VALUES ('a'),('bad');
ALTER TABLE p ADD CONSTRAINT short CHECK (length(v::text) = 1) NOT VALID;
ALTER TYPE e RENAME VALUE 'a' TO 'long'; -- error 23514 short
ALTER TYPE e RENAME VALUE 'a' TO 'b';

# a change of type gives a NOT VALID foreign key no new orphan (own)
CREATE TABLE u (id INT PRIMARY KEY);
CREATE TABLE t (x INT);
INSERT INTO u VALUES (1);
INSERT INTO t VALUES (1),(6),(NULL);
ALTER TABLE t ADD CONSTRAINT fk FOREIGN KEY (x) REFERENCES u NOT VALID;
ALTER TABLE u ALTER id TYPE BIGINT USING id + 5; -- error 23503 fk
ALTER TABLE t ALTER x TYPE BIGINT USING x - 5; -- error 23503 fk
ALTER TABLE u ALTER id TYPE BIGINT;
ALTER TABLE t ALTER x TYPE SMALLINT;

# a change of collation gives a NOT VALID foreign key no new orphan (own)
CREATE TABLE u (id TEXT COLLATE NOCASE PRIMARY KEY);
CREATE TABLE t (x TEXT);
INSERT INTO u VALUES ('a');
INSERT INTO t VALUES ('A');
ALTER TABLE t ADD CONSTRAINT fk FOREIGN KEY (x) REFERENCES u NOT VALID;
ALTER TABLE u ALTER id TYPE TEXT COLLATE "C"; -- error 23503 fk

# a foreign key on arrays and ranges (own)
CREATE TABLE p (k NUMERIC[] PRIMARY KEY, r INT4RANGE UNIQUE, m INT4MULTIRANGE UNIQUE, s VARCHAR(5)[] UNIQUE);
CREATE TABLE c (k NUMERIC(4,1)[] REFERENCES p ON UPDATE CASCADE, r INT4RANGE REFERENCES p (r) ON DELETE CASCADE, m INT4MULTIRANGE REFERENCES p (m), s VARCHAR(3)[] REFERENCES p (s));
INSERT INTO p VALUES ('{1,NULL}','[1,3)','{[1,2)}','{ab}');
INSERT INTO c VALUES ('{1.0,NULL}','[1,2]','{[1,1]}','{ab}');
INSERT INTO c (k) VALUES ('{1}'); -- error 23503
INSERT INTO c (r) VALUES ('[1,4)'); -- error 23503
UPDATE p SET m = '{}'; -- error 23503
UPDATE p SET s = '{abcde}'; -- error 23503
UPDATE p SET k = '{2}';
SELECT k::text FROM c; -- rows {2.0}
DELETE FROM p;
SELECT count(*) FROM c; -- rows 0

# an array or a range refers only to its own type (own)
CREATE TABLE p (k TIMESTAMP[] PRIMARY KEY, n BIGINT[] UNIQUE, r INT8RANGE UNIQUE);
CREATE TABLE c (k DATE[] REFERENCES p); -- error 42804
CREATE TABLE c (n INT[] REFERENCES p (n)); -- error 42804
CREATE TABLE c (r INT4RANGE REFERENCES p (r)); -- error 42804
CREATE TABLE c (k TIMESTAMP[] REFERENCES p);
ALTER TABLE c ALTER k TYPE DATE[]; -- error 42804

# a foreign key on an enum, a composite type and arrays of them (own)
CREATE TYPE e AS ENUM ('a','b');
CREATE TYPE pair AS (n INT, e e);
CREATE TABLE p (k e[] PRIMARY KEY, v pair UNIQUE, w e UNIQUE);
CREATE TABLE c (k e[] REFERENCES p, v pair REFERENCES p (v), w e REFERENCES p (w));
INSERT INTO p VALUES ('{a}','(1,a)','a');
INSERT INTO c VALUES ('{a}','(1,a)','a');
ALTER TYPE e RENAME VALUE 'a' TO 'z';
UPDATE p SET k = '{b}'; -- error 23503
UPDATE p SET v = '(1,b)'; -- error 23503
UPDATE p SET w = 'b'; -- error 23503

# no schema change leaves a rule with rows that have no order (own)
CREATE TABLE t (x INT, j JSON);
CREATE VIEW v AS SELECT x FROM t;
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM v WHERE x < 0));
CREATE OR REPLACE VIEW v AS SELECT (j->>'a')::int AS x FROM t LIMIT 1; -- error 42P17
ALTER TABLE t ADD PRIMARY KEY (x);
CREATE OR REPLACE VIEW v AS SELECT (j->>'a')::int AS x FROM t LIMIT 1;
ALTER TABLE t DROP CONSTRAINT t_pkey; -- error 42P17
ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (x);
CREATE TABLE u (j JSONB);
CREATE ASSERTION b CHECK ((SELECT j->>'a' FROM u LIMIT 1) <> 'x');
ALTER TABLE u ALTER j TYPE JSON; -- error 42P17

# an assertion cannot take the name of an EXCLUDE constraint (own)
CREATE TABLE t (n INT, CONSTRAINT ex EXCLUDE (n WITH =));
CREATE OR REPLACE ASSERTION ex CHECK (true); -- error 42710
CREATE ASSERTION IF NOT EXISTS ex CHECK (true); -- error 42710
INSERT INTO t VALUES (1),(1); -- error 23P01 ex

# a column keeps its type while another table's definition casts to its table's row (own)
CREATE TABLE t (x INT);
CREATE TABLE o (j TEXT CONSTRAINT c CHECK (j::t::text = '(1)'));
INSERT INTO o VALUES ('(1)');
ALTER TABLE t ALTER x TYPE NUMERIC(3,1); -- error 0A000
ALTER TABLE o DROP CONSTRAINT c;
CREATE UNIQUE INDEX i ON o ((j::t::text));
ALTER TABLE t ALTER x TYPE NUMERIC(3,1); -- error 0A000
DROP INDEX i;
ALTER TABLE o ADD g TEXT GENERATED ALWAYS AS (j::t::text) STORED;
ALTER TABLE t ALTER x TYPE NUMERIC(3,1); -- error 0A000
ALTER TABLE o DROP g;
CREATE DOMAIN d AS TEXT CHECK (VALUE::t::text = '(1)');
ALTER TABLE t ALTER x TYPE NUMERIC(3,1); -- error 0A000
DROP DOMAIN d;
ALTER TABLE t ALTER x TYPE NUMERIC(3,1);

# a domain holds inside a table's row type (own)
CREATE DOMAIN d AS INT NOT NULL CHECK (VALUE > 0);
CREATE TABLE c (x d, y INT);
CREATE TABLE t (v c);
INSERT INTO c VALUES (5, 0);
INSERT INTO t SELECT c FROM c;
CREATE TABLE u AS SELECT c AS v FROM c;
INSERT INTO t VALUES ('(-1,0)'); -- error 23514
INSERT INTO t VALUES (ROW(NULL, 0)); -- error 23502
UPDATE u SET v.x = -1; -- error 23514
DELETE FROM c;
ALTER DOMAIN d ADD CHECK (VALUE < 5); -- error 23514
ALTER TABLE c ALTER y TYPE d; -- error 0A000
reopen
SELECT (v).x FROM t; -- rows 5

# a rule cannot ask which sequence a column has (own)
CREATE TABLE t (id INT PRIMARY KEY);
CREATE VIEW v AS SELECT NULL::TEXT AS name FROM t;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE pg_get_serial_sequence('t', 'id') IS NOT NULL)); -- error 42P17
ALTER TABLE t ADD CHECK (pg_get_serial_sequence('t', 'id') IS NULL); -- error 42P17
CREATE UNIQUE INDEX ON t (id) WHERE pg_get_serial_sequence('t', 'id') IS NULL; -- error 42P17
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM v WHERE name IS NOT NULL));
CREATE OR REPLACE VIEW v AS SELECT pg_get_serial_sequence('t', 'id') AS name FROM t; -- error 42P17
ALTER TABLE t ADD COLUMN name TEXT DEFAULT pg_get_serial_sequence('t', 'id');

# DROP COLUMN does not take a rule that is not about the column (own)
CREATE TABLE t (id INT, parent INT, note TEXT, CONSTRAINT k CHECK (parent IS NULL OR EXISTS (SELECT * FROM t p WHERE p.id = t.parent)));
ALTER TABLE t DROP note; -- error 2BP01
ALTER TABLE t DROP parent;
ALTER TABLE t ADD CONSTRAINT whole CHECK (t IS NOT NULL);
ALTER TABLE t DROP note; -- error 2BP01
ALTER TABLE t DROP CONSTRAINT whole;
CREATE UNIQUE INDEX ON t ((t.*));
ALTER TABLE t DROP note; -- error 2BP01
ALTER TABLE t DROP note CASCADE;
INSERT INTO t VALUES (1), (1);

# DROP COLUMN leaves a CHECK that was only written beside the column (own)
CREATE TABLE u (id INT, memo TEXT);
CREATE TABLE t (id INT, price INT, note TEXT CHECK (price > 0), memo TEXT,
  CONSTRAINT k CHECK (id IS NULL OR EXISTS (SELECT * FROM t p JOIN u USING (id) WHERE u.memo = 'ok')));
ALTER TABLE t DROP memo; -- error 2BP01
ALTER TABLE t DROP CONSTRAINT k;
ALTER TABLE t DROP note;
INSERT INTO t (price) VALUES (-1); -- error 23514

# an object does not capture the name by which a rule spelled an array type (own)
CREATE TYPE e AS ENUM ('a', 'b');
CREATE TABLE t (v e CHECK (v = ANY ('{a}'::_e)));
CREATE TABLE other (a INT);
CREATE TABLE _e (a INT);
INSERT INTO t VALUES ('a');
INSERT INTO t VALUES ('b'); -- error 23514
CREATE DOMAIN d AS INT CHECK (pg_get_serial_sequence('other', 'a') IS NULL); -- error 42P17

# ON COMMIT comes after the deferred rules (own)
CREATE TEMP TABLE p (id INT PRIMARY KEY, n INT UNIQUE INITIALLY DEFERRED) ON COMMIT DELETE ROWS;
CREATE TEMP TABLE c (p INT);
ALTER TABLE c ADD FOREIGN KEY (p) REFERENCES p NOT VALID;
BEGIN;
INSERT INTO p VALUES (1, 1);
INSERT INTO c VALUES (1);
COMMIT; -- error 23503
INSERT INTO p VALUES (1, 1), (2, 1); -- error 23505
BEGIN;
CREATE TEMP TABLE q (id INT) ON COMMIT DROP;
CREATE ASSERTION pg_temp.r CHECK (NOT EXISTS (SELECT 1 FROM c JOIN q ON q.id = c.p));
INSERT INTO q VALUES (1);
INSERT INTO p VALUES (1, 1);
INSERT INTO c VALUES (1);
COMMIT; -- error 23514
BEGIN;
INSERT INTO p SELECT g, g FROM generate_series(1, 9000) g;
ALTER TABLE p ALTER n TYPE BIGINT;
COMMIT;
SELECT count(*) FROM p; -- rows 0

# a rule that casts to a table's row type is checked when that type changes (own)
CREATE TABLE shape (qty NUMERIC);
CREATE TABLE doc (id INT PRIMARY KEY, s TEXT);
INSERT INTO doc VALUES (1, '(40000.4)');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM doc WHERE (s::shape).qty < 0));
ALTER TABLE shape ALTER qty TYPE NUMERIC(2); -- error 22003
ALTER TABLE shape ADD COLUMN more INT; -- error 42702
ALTER TABLE doc ADD EXCLUDE (((s::shape)::TEXT) WITH =);
ALTER TABLE shape ALTER qty TYPE NUMERIC(9);
INSERT INTO doc VALUES (2, '(40000)'); -- error 23P01

# a rule does not vanish by way of a view that is first emptied (own)
CREATE TABLE t (a INT);
CREATE VIEW v AS SELECT a FROM t;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM v WHERE a < 0));
BEGIN;
CREATE OR REPLACE VIEW v AS SELECT 1 a;
DROP VIEW v CASCADE;
COMMIT; -- error 2BP01

# an object that a literal names cannot be replaced by another of its name (own)
CREATE TABLE o (b INT PRIMARY KEY);
CREATE TABLE n AS SELECT 'o_pkey'::regclass::oid a;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM n WHERE a <> 'o_pkey'::regclass::oid));
ALTER TABLE o DROP CONSTRAINT o_pkey, ADD CONSTRAINT o_pkey PRIMARY KEY (b); -- error 42P01

# a deferred NOT VALID constraint stays deferred through a change to another table (own)
CREATE TABLE p (id INT PRIMARY KEY);
CREATE TABLE c (p INT);
CREATE TABLE o (a INT);
ALTER TABLE c ADD FOREIGN KEY (p) REFERENCES p INITIALLY DEFERRED NOT VALID;
BEGIN;
INSERT INTO c VALUES (1);
TRUNCATE o;
INSERT INTO p VALUES (1);
COMMIT;

# a domain under an index cannot come to read the clock (own)
CREATE DOMAIN d AS INT;
CREATE TABLE t (x INT);
CREATE UNIQUE INDEX ON t ((x::d));
ALTER DOMAIN d ADD CHECK (VALUE < extract(YEAR FROM now())); -- error 42P17

# a literal that only spells a call or a type is text
CREATE TYPE mood AS ENUM ('calm');
CREATE TABLE note (body TEXT CHECK (body <> 'pg_get_serial_sequence(x)'), m mood, CHECK (m <> 'calm'::mood OR body <> '_mood'));
CREATE TABLE _mood (id INT);
INSERT INTO note VALUES ('_mood', 'calm'); -- error 23514
