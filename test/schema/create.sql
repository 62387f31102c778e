# constraints and indexes get PostgreSQL's names
CREATE TABLE p (id SERIAL PRIMARY KEY);
CREATE TABLE t (a INTEGER CHECK (a > 0) CHECK (a < 9) REFERENCES p, b INTEGER CHECK (a <> b), UNIQUE (a, b), CHECK (b > 0));
SELECT constraint_name FROM information_schema.table_constraints WHERE table_schema = 'public' AND constraint_name NOT LIKE '%not_null' ORDER BY 1; -- rows p_pkey, t_a_b_key, t_a_check, t_a_check1, t_a_fkey, t_b_check, t_check
SELECT nextval('p_id_seq'); -- rows 1
CREATE INDEX ON t (a);
CREATE INDEX ON t (a);
CREATE INDEX ON t (abs(a), (a + b), (a - b));
DROP INDEX t_a_idx, t_a_idx1, t_abs_expr_expr1_idx;

# a made-up name steps aside, and is cut to 63 bytes
CREATE TABLE t_pkey (n INTEGER);
CREATE TABLE t (n INTEGER PRIMARY KEY);
INSERT INTO t VALUES (1), (1); -- error 23505 t_pkey1
CREATE TABLE a_table_with_a_name_that_is_really_rather_long (a_column_with_a_name_that_is_just_as_long INTEGER UNIQUE);
INSERT INTO a_table_with_a_name_that_is_really_rather_long VALUES (1), (1); -- error 23505 a_table_with_a_name_that_is_r_a_column_with_a_name_that_is__key

# a UNIQUE that repeats the primary key is folded into it
CREATE TABLE t (a INTEGER CONSTRAINT mine UNIQUE PRIMARY KEY);
SELECT constraint_name, constraint_type FROM information_schema.table_constraints WHERE table_name = 't' AND constraint_type <> 'CHECK'; -- rows mine|PRIMARY KEY

# NOT NULL has a name (own)
CREATE TABLE t (a INTEGER NOT NULL, b INTEGER PRIMARY KEY);
INSERT INTO t VALUES (NULL, 1); -- error 23502 t_a_not_null
ALTER TABLE t DROP CONSTRAINT t_a_not_null;
ALTER TABLE t DROP CONSTRAINT t_b_not_null; -- error 42P16
INSERT INTO t VALUES (NULL, 1);

# names that are taken
CREATE TABLE t (a INTEGER CONSTRAINT c CHECK (a > 0));
CREATE TABLE t (b INTEGER); -- error 42P07
CREATE TABLE IF NOT EXISTS t (b INTEGER);
CREATE VIEW t AS SELECT 1; -- error 42P07
CREATE SEQUENCE t; -- error 42P07
CREATE INDEX t ON t (a); -- error 42P07
CREATE INDEX IF NOT EXISTS t ON t (a);
CREATE DOMAIN t AS INTEGER; -- error 42710
ALTER TABLE t ADD CONSTRAINT c CHECK (a < 9); -- error 42710
ALTER TABLE t ADD CONSTRAINT t UNIQUE (a); -- error 42P07
CREATE TABLE u (a INTEGER CONSTRAINT c CHECK (a > 0));
CREATE TABLE "__proto__" ("constructor" INTEGER PRIMARY KEY);

# tables that make no sense
CREATE TABLE t (a INTEGER, a TEXT); -- error 42701
CREATE TABLE t (a INTEGER PRIMARY KEY, b INTEGER PRIMARY KEY); -- error 42P16
CREATE TABLE t (a INTEGER, UNIQUE (b)); -- error 42703
CREATE TABLE t (a INTEGER, PRIMARY KEY (a, a)); -- error 42701
CREATE TABLE t (a nonsense); -- error 42704
CREATE TABLE t (a JSON UNIQUE); -- error 42704
CREATE TABLE t (a INTEGER COLLATE "C"); -- error 42804
CREATE TABLE t (a INTEGER DEFAULT 'x'); -- error 22P02
CREATE TABLE t (a INTEGER DEFAULT TRUE); -- error 42804
CREATE TABLE t (a INTEGER CHECK (a)); -- error 42804
CREATE TABLE t (a SERIAL DEFAULT 1); -- error 42601
CREATE TABLE t (a TEXT GENERATED ALWAYS AS IDENTITY); -- error 22023
CREATE TABLE t (a INTEGER GENERATED ALWAYS AS (b) STORED, b INTEGER GENERATED ALWAYS AS (1) STORED); -- error 42P17
CREATE TABLE t (a FLOAT GENERATED ALWAYS AS (random()) STORED); -- error 42P17
CREATE TABLE t ();

# what a foreign key may refer to
CREATE TABLE p (a INTEGER, b INTEGER, c INTEGER UNIQUE DEFERRABLE, d NUMERIC UNIQUE, e INTEGER, UNIQUE (a, b));
CREATE UNIQUE INDEX ON p (e) WHERE e > 0;
CREATE TABLE t (x INTEGER REFERENCES p); -- error 42704
CREATE TABLE t (x INTEGER REFERENCES p (a)); -- error 42830
CREATE TABLE t (x INTEGER REFERENCES p (e)); -- error 42830
CREATE TABLE t (x INTEGER REFERENCES p (c)); -- error 55000
CREATE TABLE t (x INTEGER REFERENCES p (a, b)); -- error 42830
CREATE TABLE t (x TEXT REFERENCES p (d)); -- error 42804
CREATE TABLE t (x NUMERIC, y INTEGER, FOREIGN KEY (x, y) REFERENCES p (a, b)); -- error 42804
CREATE TABLE t (x INTEGER REFERENCES nowhere); -- error 42P01
CREATE TABLE t (x NUMERIC GENERATED ALWAYS AS (1) STORED REFERENCES p (d) ON DELETE SET NULL); -- error 42601
CREATE TABLE t (x BIGINT, y SMALLINT REFERENCES p (d), FOREIGN KEY (x, y) REFERENCES p (b, a));
CREATE TABLE tree (up INTEGER REFERENCES tree, id INTEGER PRIMARY KEY);

# indexes
CREATE TABLE t (a INTEGER, j JSON);
CREATE VIEW v AS SELECT a FROM t;
CREATE INDEX ON t (j); -- error 42704
CREATE INDEX ON t (b); -- error 42703
CREATE INDEX ON v (a); -- error 42809
CREATE INDEX ON t ((a + random())); -- error 42P17
CREATE INDEX ON t (a) WHERE a; -- error 42804
CREATE INDEX ON t (a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a); -- error 54011

# only C and NOCASE can be stored (own)
CREATE TABLE t (a TEXT COLLATE "de-DE"); -- error 0A000
CREATE TABLE t (a TEXT, b TEXT COLLATE NOCASE);
CREATE INDEX ON t (a COLLATE "de-DE"); -- error 0A000
CREATE UNIQUE INDEX one_a ON t (a COLLATE NOCASE);
CREATE UNIQUE INDEX one_b ON t (b COLLATE "C");
INSERT INTO t VALUES ('x', 'x'), ('y', 'X');
INSERT INTO t VALUES ('X', 'z'); -- error 23505 one_a
CREATE TABLE u (b TEXT REFERENCES t (b)); -- error 42830

# CREATE TABLE AS
CREATE TABLE t (n) AS SELECT 1, 'a' AS s UNION ALL SELECT 2, 'b';
SELECT n, s FROM t ORDER BY n; -- rows 1|a, 2|b
CREATE TABLE u AS SELECT * FROM t WITH NO DATA;
SELECT COUNT(n) FROM u; -- rows 0
CREATE TABLE w AS SELECT n, n FROM t; -- error 42701
CREATE TABLE w (a, b) AS SELECT 1; -- error 42601

# sequence options
CREATE SEQUENCE s INCREMENT 0; -- error 22023
CREATE SEQUENCE s MINVALUE 5 MAXVALUE 5; -- error 22023
CREATE SEQUENCE s START 0; -- error 22023
CREATE SEQUENCE s AS SMALLINT MAXVALUE 40000; -- error 22023
CREATE SEQUENCE s AS TEXT; -- error 22023
CREATE SEQUENCE s AS SMALLINT INCREMENT -2;
SELECT start_value, minimum_value, maximum_value FROM information_schema.sequences; -- rows -1|-32768|-1
SELECT nextval('s'), nextval('s'); -- rows -1|-3
ALTER SEQUENCE s AS INTEGER INCREMENT -10;
SELECT minimum_value, nextval('s') FROM information_schema.sequences; -- rows -2147483648|-13
ALTER SEQUENCE s MINVALUE -5; -- error 22023
ALTER SEQUENCE s INCREMENT 4;
SELECT nextval('s'); -- rows -9
BEGIN;
ALTER SEQUENCE s RESTART WITH -100;
SELECT nextval('s'); -- rows -100
ROLLBACK;
SELECT nextval('s'); -- rows -5
ALTER SEQUENCE s RESTART;
SELECT nextval('s'); -- rows -1
SELECT nextval('s'); -- error 2200H
ALTER SEQUENCE s MAXVALUE 10;
SELECT nextval('s'); -- rows 3

# domains build on each other
CREATE DOMAIN positive AS INTEGER DEFAULT 7 CHECK (VALUE > 0);
CREATE DOMAIN digit AS positive NOT NULL CHECK (VALUE < 10) CHECK (VALUE <> 4);
CREATE DOMAIN digit AS TEXT; -- error 42710
CREATE TABLE t (d digit);
INSERT INTO t VALUES (0); -- error 23514 positive_check
INSERT INTO t VALUES (4); -- error 23514 digit_check1
INSERT INTO t VALUES (NULL); -- error 23502
INSERT INTO t DEFAULT VALUES RETURNING d; -- rows 7

# replacing a view may only add columns
CREATE TABLE t (a INTEGER, b TEXT);
CREATE VIEW v AS SELECT a FROM t;
CREATE VIEW w AS SELECT * FROM v;
CREATE OR REPLACE VIEW v AS SELECT a AS x FROM t; -- error 42P16
CREATE OR REPLACE VIEW v AS SELECT b AS a FROM t; -- error 42P16
CREATE OR REPLACE VIEW v AS SELECT a + 1 AS a, b FROM t;
CREATE OR REPLACE VIEW v AS SELECT a FROM t; -- error 42P16
CREATE OR REPLACE VIEW t AS SELECT 1; -- error 42809
CREATE VIEW counted AS SELECT COUNT(*) FROM t WITH CHECK OPTION; -- error 0A000
INSERT INTO t VALUES (1, 'x');
SELECT * FROM w; -- rows 2

# replacing a view must keep the rules over it sound (own)
CREATE TABLE t (a INTEGER);
INSERT INTO t VALUES (1);
CREATE VIEW v AS SELECT a FROM t;
CREATE VIEW w AS SELECT a FROM v;
CREATE ASSERTION small CHECK (NOT EXISTS (SELECT 1 FROM w WHERE a > 5));
CREATE OR REPLACE VIEW v AS SELECT a FROM w; -- error 42P17
CREATE OR REPLACE VIEW v AS SELECT a FROM t WHERE random() < 2; -- error 42P17
CREATE OR REPLACE VIEW v AS SELECT a * 10 AS a FROM t; -- error 23514 small
CREATE TABLE u (a INTEGER);
CREATE OR REPLACE VIEW v AS SELECT a FROM u;
INSERT INTO t VALUES (6);
INSERT INTO u VALUES (6); -- error 23514 small
DROP TABLE t;

# where triggers may stand (own)
CREATE TABLE t (a INTEGER);
CREATE TABLE u (a INTEGER);
CREATE VIEW v AS SELECT a FROM t;
CREATE TRIGGER x INSTEAD OF INSERT ON t FOR EACH ROW DELETE FROM u; -- error 42809
CREATE TRIGGER x AFTER INSERT ON v FOR EACH ROW DELETE FROM u; -- error 42809
CREATE TRIGGER x INSTEAD OF INSERT ON v DELETE FROM u; -- error 0A000
CREATE TRIGGER x BEFORE INSERT ON t REFERENCING NEW TABLE AS n DELETE FROM u; -- error 42P17
CREATE TRIGGER x AFTER INSERT ON t REFERENCING OLD TABLE AS o DELETE FROM u; -- error 42P17
CREATE TRIGGER x AFTER UPDATE OF b ON t DELETE FROM u; -- error 42703
CREATE TRIGGER x AFTER INSERT ON t DELETE FROM nowhere; -- error 42P01
CREATE TRIGGER x AFTER INSERT ON t DELETE FROM u;
CREATE TRIGGER x AFTER DELETE ON t DELETE FROM u; -- error 42710
CREATE TRIGGER x AFTER INSERT ON u DELETE FROM t;
DROP TRIGGER x; -- error 42725
DROP TRIGGER x ON t;
DROP TRIGGER x;

# assertions have global names (own)
CREATE ASSERTION a CHECK (TRUE);
CREATE ASSERTION a CHECK (TRUE); -- error 42710
CREATE ASSERTION IF NOT EXISTS a CHECK (FALSE);
SELECT constraint_name, initially_deferred, check_clause FROM information_schema.assertions; -- rows a|YES|TRUE

# comments (own)
CREATE TABLE t (a INTEGER);
COMMENT ON TABLE t IS 'things';
COMMENT ON COLUMN t.a IS 'how many';
COMMENT ON COLUMN t.b IS 'x'; -- error 42703
COMMENT ON VIEW t IS 'x'; -- error 42809
COMMENT ON CONSTRAINT c ON t IS 'x'; -- error 42704
reopen
SELECT table_comment, column_comment FROM information_schema.tables JOIN information_schema.columns USING (table_name); -- rows things|how many
COMMENT ON TABLE t IS NULL;
SELECT table_comment FROM information_schema.tables; -- rows NULL

# ON DELETE SET NULL and SET DEFAULT with a list of columns
CREATE TABLE p (tenant INTEGER, id INTEGER, PRIMARY KEY (tenant, id));
CREATE TABLE c (tenant INTEGER NOT NULL, a INTEGER, b INTEGER DEFAULT 0, other INTEGER,
  FOREIGN KEY (tenant, a) REFERENCES p ON DELETE SET NULL (a),
  FOREIGN KEY (tenant, b) REFERENCES p ON DELETE SET DEFAULT (b));
ALTER TABLE c ADD FOREIGN KEY (tenant, a) REFERENCES p ON DELETE SET NULL (other); -- error 42P10
ALTER TABLE c ADD FOREIGN KEY (tenant, a) REFERENCES p ON DELETE SET NULL (missing); -- error 42703
ALTER TABLE c ADD FOREIGN KEY (tenant, a) REFERENCES p ON UPDATE SET NULL (a); -- error 0A000
ALTER TABLE c ADD FOREIGN KEY (tenant, a) REFERENCES p ON DELETE CASCADE (a); -- error 42601
INSERT INTO p VALUES (7, 0), (7, 1), (7, 2);
INSERT INTO c VALUES (7, 1, 2, 9);
ALTER TABLE c RENAME a TO renamed;
reopen
DELETE FROM p WHERE id > 0;
SELECT * FROM c; -- rows 7|NULL|0|9
DELETE FROM p; -- error 23503 c_tenant_b_fkey

# the spellings of CHECK that pg_dump writes
CREATE TABLE t (status character varying(9), code text, n integer,
  CONSTRAINT listed CHECK (((status)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying, 'c'::character varying])::text[]))),
  CONSTRAINT unlisted CHECK (((status)::text <> ALL (ARRAY[('c'::character varying)::text, ('d'::character varying)::text]))),
  CONSTRAINT numbered CHECK ((n = ANY (ARRAY[1, '-2'::integer]))),
  CONSTRAINT liked CHECK (((code ~~ 'x%'::text) AND (code !~~* '%Q'::text))),
  CONSTRAINT escaped CHECK ((code !~~ like_escape('%!%'::text, '!'::text))),
  CONSTRAINT shaped CHECK ((code ~ similar_to_escape('_[0-9]+(.|q|\%)?'::text))));
reopen
INSERT INTO t VALUES ('a', 'x12.', -2);
INSERT INTO t VALUES ('z', 'x12', 1); -- error 23514 listed
INSERT INTO t VALUES ('c', 'x12', 1); -- error 23514 unlisted
INSERT INTO t VALUES ('a', 'x12', 2); -- error 23514 numbered
INSERT INTO t VALUES ('a', 'y12', 1); -- error 23514 liked
INSERT INTO t VALUES ('a', 'x12q', 1); -- error 23514 liked
INSERT INTO t VALUES ('a', 'x12%', 1); -- error 23514 escaped
INSERT INTO t VALUES ('a', 'x12z', 1); -- error 23514 shaped
SELECT similar_to_escape('a%_(b|c).[%_]'), similar_to_escape('a#%\', '#'), similar_to_escape('a', NULL); -- rows ^(?:a.*.(?:b|c)\.[%_])$|^(?:a\%\\)$|NULL
SELECT similar_to_escape('%#"o_#"%', '#'), substring('foobar' FROM similar_to_escape('%#"o_b#"%', '#')); -- rows ^(?:.*){1,1}?(o.){1,1}(?:.*)$|oob
SELECT like_escape('a!%\!!!\', '!'), like_escape('a\', ''), like_escape('\\\%', '\'); -- rows a\%\\\!\\|a\\|\\\%
SELECT similar_to_escape('a\%'), similar_to_escape('a\%', ''); -- rows ^(?:a\%)$|^(?:a\\.*)$
SELECT similar_to_escape('a', 'xy'); -- error 22025
