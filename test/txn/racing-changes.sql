# a writer meets the rule that a replaced view has brought to its table (own)
CREATE TABLE a (id INT PRIMARY KEY, x INT);
CREATE TABLE c (id INT PRIMARY KEY, x INT);
CREATE VIEW v AS SELECT id, x FROM a;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM v WHERE x < 0)) NOT DEFERRABLE;
A: BEGIN;
A: INSERT INTO c VALUES (1, -1);
CREATE OR REPLACE VIEW v AS SELECT id, x FROM c;
A: COMMIT; -- error 40001

# a check is not repeated on the strength of a NOT NULL that has gone (own)
CREATE TABLE a (id INT PRIMARY KEY, y INT NOT NULL);
CREATE TABLE b (id INT PRIMARY KEY, k INT);
INSERT INTO a VALUES (1, 5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT b.id FROM b LEFT JOIN a ON a.id = b.k WHERE a.y IS NULL)) NOT DEFERRABLE;
A: BEGIN;
A: INSERT INTO b VALUES (1, 1);
ALTER TABLE a ALTER y DROP NOT NULL;
UPDATE a SET y = NULL;
A: COMMIT; -- error 40001

# a new key that reorders a rule's ties concerns the writers of its other tables (own)
CREATE TABLE a (x INT NOT NULL, id INT NOT NULL, g INT);
CREATE INDEX ON a (g);
CREATE TABLE b (id INT PRIMARY KEY, most INT);
INSERT INTO a VALUES (1, 2, 1), (9, 1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (
  SELECT 1 FROM b JOIN (SELECT DISTINCT ON (g) g, x FROM a) d ON d.g = b.id WHERE most < x)) NOT DEFERRABLE;
A: BEGIN;
A: INSERT INTO b VALUES (1, 5);
ALTER TABLE a ADD PRIMARY KEY (id) DEFERRABLE;
A: COMMIT; -- error 40001

# changes to two tables of one rule do not commit side by side (own)
CREATE TABLE a (id INT PRIMARY KEY, k INT NOT NULL, x INT NOT NULL);
CREATE TABLE b (LIKE a INCLUDING ALL);
CREATE INDEX ON a (k);
CREATE INDEX ON b (k);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT a.k FROM a JOIN b USING (k) GROUP BY a.k HAVING sum(b.x + a.x) > 9));
A: BEGIN;
A: CREATE UNIQUE INDEX ON a (k);
CREATE UNIQUE INDEX ON b (k);
A: COMMIT; -- error 40001

# an object cannot go while a rule comes to name it in a literal (own)
CREATE TABLE t (x TEXT);
CREATE TABLE u (x INT);
CREATE TABLE w (x INT);
A: BEGIN;
A: DROP TABLE u;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE x = 'u'::regclass::TEXT));
A: COMMIT; -- error 40001
A: BEGIN;
A: ALTER TABLE t ADD CHECK (x <> 'w'::regclass::TEXT);
ALTER TABLE w RENAME TO renamed;
A: COMMIT; -- error 40001

# ALTER TABLE cannot make a lasting table depend on a temporary object (own)
CREATE TABLE a (id INT PRIMARY KEY, x INT);
CREATE DOMAIN pg_temp.d AS INT;
CREATE TEMP TABLE staged (id INT PRIMARY KEY);
ALTER TABLE a ALTER x TYPE pg_temp.d; -- error 42P16
ALTER TABLE a ADD COLUMN y pg_temp.d; -- error 42P16
ALTER TABLE a ADD FOREIGN KEY (x) REFERENCES staged; -- error 42P16
ALTER TABLE a ADD CHECK (x IN (SELECT id FROM staged)); -- error 42P16

# a reference that was checked against a table does not outlast its rewrite (own)
CREATE TABLE p (id INT PRIMARY KEY, n INT);
CREATE TABLE c (p INT REFERENCES p);
INSERT INTO p VALUES (1), (2);
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: INSERT INTO c VALUES (1);
ALTER TABLE p ALTER n TYPE BIGINT;
DELETE FROM p WHERE id = 1;
A: COMMIT; -- error 40001
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: SELECT 1;
REINDEX TABLE c;
INSERT INTO c VALUES (2);
A: DELETE FROM p;
A: COMMIT; -- error 40001

# a deferred reference is checked against the table as it is at the commit (own)
CREATE TABLE p (id INT PRIMARY KEY, n INT);
CREATE TABLE c (p INT REFERENCES p INITIALLY DEFERRED);
INSERT INTO p VALUES (1);
A: BEGIN;
A: INSERT INTO c VALUES (1);
ALTER TABLE p ALTER n TYPE BIGINT;
DELETE FROM p;
A: COMMIT; -- error 23503

# a change to a temporary table loses to a key's action that has written there (own)
CREATE TABLE p (id INT PRIMARY KEY);
INSERT INTO p VALUES (1);
A: CREATE TEMP TABLE c (p INT REFERENCES p ON DELETE CASCADE, n INT);
A: INSERT INTO c VALUES (1, 0);
A: BEGIN;
A: ALTER TABLE c DROP n;
DELETE FROM p;
A: COMMIT; -- error 40001
