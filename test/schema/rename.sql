# checks, indexes, generated columns and views follow a rename
CREATE TABLE t (a INTEGER CONSTRAINT positive CHECK (t.a > 0), s TEXT, g INTEGER GENERATED ALWAYS AS (a * 2) STORED);
CREATE UNIQUE INDEX once ON t (lower(s)) WHERE a > 1;
CREATE VIEW v AS SELECT a, CAST(s AS VARCHAR(5)) FROM t ORDER BY a;
CREATE VIEW w AS SELECT x.a FROM (SELECT a FROM v) x;
INSERT INTO t VALUES (2, 'x');
ALTER TABLE t RENAME a TO "A b";
ALTER TABLE t RENAME s TO a;
ALTER TABLE t RENAME TO "select";
CREATE TABLE t (a INTEGER);
reopen
INSERT INTO "select" VALUES (0, 'y'); -- error 23514 positive
INSERT INTO "select" VALUES (3, 'X'); -- error 23505 once
INSERT INTO "select" VALUES (1, 'X') RETURNING g; -- rows 2
SELECT a, s FROM v; -- rows 1|X, 2|x
ALTER TABLE v RENAME a TO n;
ALTER VIEW v RENAME TO v2;
SELECT a FROM w ORDER BY 1; -- rows 1, 2

# two columns swap names
CREATE TABLE t (a INTEGER, b INTEGER, CONSTRAINT ordered CHECK (a < b));
CREATE VIEW v AS SELECT a, b FROM t ORDER BY b DESC;
INSERT INTO t VALUES (1, 9), (2, 3);
ALTER TABLE t RENAME a TO b; -- error 42701
ALTER TABLE t RENAME a TO c;
ALTER TABLE t RENAME b TO a;
ALTER TABLE t RENAME c TO b;
SELECT a, b FROM v; -- rows 1|9, 2|3
INSERT INTO t (a, b) VALUES (1, 2); -- error 23514 ordered

# a column that USING names
CREATE TABLE a (spare INTEGER, id INTEGER, x INTEGER);
CREATE TABLE b (id INTEGER, y INTEGER);
INSERT INTO a VALUES (0, 1, 2);
INSERT INTO b VALUES (1, 3);
CREATE VIEW v AS SELECT id, a.id AS own, x, y FROM a JOIN b USING (id);
ALTER TABLE a RENAME id TO code;
ALTER TABLE a RENAME x TO id;
ALTER TABLE a DROP spare;
SELECT * FROM v; -- rows 1|1|2|3

# sequences, indexes and constraints
CREATE TABLE t (id SERIAL PRIMARY KEY, n INTEGER CHECK (n > 0));
ALTER SEQUENCE t_id_seq RENAME TO "It's";
CREATE SEQUENCE t_id_seq START 50;
INSERT INTO t (n) VALUES (1) RETURNING id; -- rows 1
ALTER INDEX t_pkey RENAME TO t_key;
ALTER TABLE t RENAME CONSTRAINT t_n_check TO t_key; -- error 42710
ALTER TABLE t RENAME CONSTRAINT t_n_check TO positive;
ALTER TABLE t RENAME CONSTRAINT gone TO other; -- error 42704
INSERT INTO t VALUES (1, 1); -- error 23505 t_key
INSERT INTO t VALUES (2, 0); -- error 23514 positive
ALTER TABLE t RENAME TO t_key; -- error 42P07
ALTER VIEW t RENAME TO v; -- error 42809
ALTER TABLE IF EXISTS gone RENAME TO other;

# triggers follow a rename (own)
CREATE TABLE t (n INTEGER);
CREATE TABLE tally (n INTEGER PRIMARY KEY, seen INTEGER);
CREATE TRIGGER round_up BEFORE INSERT OR UPDATE OF n ON t FOR EACH ROW WHEN (NEW.n % 2 = 1) SET NEW.n = NEW.n + 1;
CREATE TRIGGER by_row AFTER INSERT ON t FOR EACH ROW
  INSERT INTO tally VALUES (NEW.n, 1) ON CONFLICT (n) DO UPDATE SET seen = tally.seen + excluded.seen;
CREATE TRIGGER by_set AFTER DELETE ON t REFERENCING OLD TABLE AS gone BEGIN
  UPDATE tally SET seen = seen - 1 WHERE n IN (SELECT n FROM gone);
  INSERT INTO tally (n) VALUES (0) ON CONFLICT ON CONSTRAINT tally_pkey DO NOTHING;
  END;
ALTER TABLE t RENAME n TO m;
ALTER TABLE tally RENAME n TO k;
ALTER TABLE tally RENAME seen TO times;
ALTER TABLE tally RENAME CONSTRAINT tally_pkey TO one;
ALTER TABLE tally RENAME TO gone; -- error 0A000
ALTER TABLE tally RENAME TO counts;
reopen
INSERT INTO t VALUES (1), (2), (2);
DELETE FROM t;
SELECT k, times FROM counts ORDER BY k; -- rows 0|NULL, 2|2

# assertions and their repairs follow a rename (own)
CREATE TABLE invoice (id INTEGER PRIMARY KEY, total INTEGER);
CREATE TABLE line (invoice INTEGER, amount INTEGER);
CREATE ASSERTION adds_up CHECK (NOT EXISTS (
  SELECT id, SUM(amount) AS due FROM invoice JOIN line ON invoice = id GROUP BY id HAVING SUM(amount) <> total))
  ON VIOLATION UPDATE invoice SET total = violation.due WHERE id = violation.id;
INSERT INTO invoice VALUES (1, 0);
INSERT INTO line VALUES (1, 2);
ALTER TABLE invoice RENAME id TO number;
ALTER TABLE invoice RENAME total TO due;
ALTER TABLE invoice RENAME TO bill;
ALTER TABLE line RENAME amount TO price;
INSERT INTO line VALUES (1, 3);
SELECT number, due FROM bill; -- rows 1|5

# checks with subqueries and transitions follow a rename (own)
CREATE TABLE t (n INTEGER, CONSTRAINT rises CHECK (NEW.n >= OLD.n),
  CONSTRAINT few CHECK ((SELECT COUNT(*) FROM t k WHERE k.n = t.n) < 2));
ALTER TABLE t RENAME TO k; -- error 0A000
ALTER TABLE t RENAME TO old; -- error 0A000
ALTER TABLE t RENAME TO u;
ALTER TABLE u RENAME n TO m;
INSERT INTO u VALUES (1), (2);
INSERT INTO u VALUES (1); -- error 23514 few
UPDATE u SET m = 0 WHERE m = 1; -- error 23514 rises

# a name that a WITH query would capture is refused (own)
CREATE TABLE t (n INTEGER);
CREATE VIEW v AS WITH c AS (SELECT 1 AS n) SELECT t.n FROM t, c;
ALTER TABLE t RENAME TO c; -- error 0A000
SELECT * FROM v; -- rows
