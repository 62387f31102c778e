# a deferred CHECK and NOT NULL judge only the final row (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, a INTEGER NOT NULL INITIALLY DEFERRED, b INTEGER CHECK (b > 0) DEFERRABLE);
BEGIN;
INSERT INTO t VALUES (1, NULL, 1), (2, NULL, 1);
UPDATE t SET b = 0; -- error 23514 t_b_check
SET CONSTRAINTS t_b_check DEFERRED;
UPDATE t SET b = 0;
SELECT COUNT(*) FROM t WHERE a IS NULL AND NOT b > 0; -- rows 2
DELETE FROM t WHERE id = 2;
UPDATE t SET id = 5, a = 1;
SET CONSTRAINTS ALL IMMEDIATE; -- error 23514 t_b_check
UPDATE t SET b = 2;
COMMIT;
BEGIN;
UPDATE t SET a = NULL;
UPDATE t SET id = 6;
COMMIT; -- error 23502
SELECT * FROM t; -- rows 5|1|2

# a savepoint brings back a pending check, and the timing (own)
CREATE TABLE t (n INTEGER CHECK (n > 0) INITIALLY DEFERRED);
BEGIN;
INSERT INTO t VALUES (0);
SAVEPOINT s;
UPDATE t SET n = 1;
SET CONSTRAINTS ALL IMMEDIATE;
ROLLBACK TO s;
INSERT INTO t VALUES (-1);
DELETE FROM t WHERE n = -1;
COMMIT; -- error 23514 t_n_check

# a rule that is not deferrable can be set IMMEDIATE, but not DEFERRED
CREATE TABLE t (n INTEGER PRIMARY KEY);
BEGIN;
SET CONSTRAINTS t_pkey IMMEDIATE;
SET CONSTRAINTS t_pkey DEFERRED; -- error 42809
SET CONSTRAINTS absent IMMEDIATE; -- error 42704

# two transactions cannot both claim a deferred key (own)
CREATE TABLE t (n INTEGER PRIMARY KEY INITIALLY DEFERRED);
A: BEGIN ISOLATION LEVEL READ COMMITTED;
A: INSERT INTO t VALUES (1);
INSERT INTO t VALUES (1);
A: COMMIT; -- error 23505 t_pkey

# a CHECK with a subquery is due when its column is written (own)
CREATE TABLE kind (name TEXT PRIMARY KEY);
CREATE TABLE item (id INTEGER PRIMARY KEY, note TEXT, kind TEXT CHECK (kind IN (SELECT name FROM kind)));
INSERT INTO kind VALUES ('old'), ('new');
INSERT INTO item VALUES (1, '', 'old'), (2, '', NULL);
INSERT INTO item VALUES (3, '', 'odd'); -- error 23514 item_kind_check
DELETE FROM kind WHERE name = 'old';
UPDATE item SET note = 'x', id = id + 1;
UPDATE item SET kind = kind; -- error 23514 item_kind_check
ALTER TABLE item DROP COLUMN note;
UPDATE item SET kind = 'new';

# a table's CHECK with a subquery sees the whole statement, and can be deferred (own)
CREATE TABLE part (id INTEGER PRIMARY KEY, twin INTEGER,
  CONSTRAINT mutual CHECK (id = ANY (SELECT other.twin FROM part AS other WHERE other.id = part.twin)) DEFERRABLE);
INSERT INTO part VALUES (1, 2), (2, 1);
INSERT INTO part VALUES (3, 4); -- error 23514 mutual
BEGIN;
SET CONSTRAINTS mutual DEFERRED;
INSERT INTO part VALUES (3, 4);
INSERT INTO part VALUES (4, 3);
COMMIT;
BEGIN;
SET CONSTRAINTS mutual DEFERRED;
INSERT INTO part VALUES (5, 6);
UPDATE part SET id = 7 WHERE id = 5;
COMMIT; -- error 23514 mutual

# pending checks outlive a change to their table (own)
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (p INTEGER REFERENCES p INITIALLY DEFERRED, u INTEGER UNIQUE INITIALLY DEFERRED,
  n INTEGER CHECK (n > 0) INITIALLY DEFERRED, spare INTEGER);
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (1, 1, 1, 0);
BEGIN;
INSERT INTO c VALUES (2, 2, 1, 0);
ALTER TABLE c DROP COLUMN spare;
ALTER TABLE c RENAME TO child;
COMMIT; -- error 23503 c_p_fkey
BEGIN;
DELETE FROM p;
ALTER TABLE p ALTER id TYPE BIGINT;
COMMIT; -- error 23503 c_p_fkey
BEGIN;
DELETE FROM p;
ALTER TABLE c ADD COLUMN extra INTEGER DEFAULT 1;
CREATE INDEX ON c (p);
COMMIT; -- error 23503 c_p_fkey
BEGIN;
INSERT INTO c VALUES (1, 1, 1, 1);
ALTER TABLE c ADD PRIMARY KEY (spare);
COMMIT; -- error 23505 c_u_key
BEGIN;
UPDATE c SET n = 0;
ALTER TABLE c ADD COLUMN extra INTEGER;
ALTER TABLE c DROP COLUMN spare;
COMMIT; -- error 23514 c_n_check
BEGIN;
INSERT INTO c VALUES (2, 1, 0, 0);
ALTER TABLE c DROP COLUMN spare;
UPDATE c SET p = 1, u = 2, n = 1 WHERE p = 2;
COMMIT;

# a pending check goes with its rule or its rows, and returns with them (own)
CREATE TABLE t (n INTEGER CONSTRAINT positive CHECK (n > 0) INITIALLY DEFERRED);
BEGIN;
INSERT INTO t VALUES (0);
SAVEPOINT s;
ALTER TABLE t DROP CONSTRAINT positive;
ROLLBACK TO s;
TRUNCATE t;
ROLLBACK TO s;
COMMIT; -- error 23514 positive
BEGIN;
INSERT INTO t VALUES (0);
TRUNCATE t;
COMMIT;
BEGIN;
INSERT INTO t VALUES (0);
ALTER TABLE t DROP CONSTRAINT positive;
COMMIT;

# a table is not rewritten under actions that wait for the commit (own)
CREATE TABLE p (spare INTEGER, id INTEGER PRIMARY KEY);
CREATE TABLE c (spare INTEGER, p INTEGER REFERENCES p ON DELETE CASCADE AT COMMIT);
INSERT INTO p VALUES (0, 1);
INSERT INTO c VALUES (0, 1);
BEGIN;
DELETE FROM p;
ALTER TABLE p DROP COLUMN spare; -- error 55006
ALTER TABLE c DROP COLUMN spare;
COMMIT;
SELECT COUNT(*) FROM c; -- rows 0

# a CHECK that old rows have outlived does not block changes to other columns
CREATE TABLE offer (id INTEGER, ends DATE, spare INTEGER);
INSERT INTO offer VALUES (1, '2001-01-01', 0);
ALTER TABLE offer ADD CONSTRAINT current CHECK (ends > CURRENT_DATE) NOT VALID;
ALTER TABLE offer DROP COLUMN spare;
ALTER TABLE offer ADD PRIMARY KEY (id);
ALTER TABLE offer ALTER id TYPE BIGINT;
UPDATE offer SET id = 2; -- error 23514 current

# a new column's domain is checked against the stored rows, even if it reads the clock
CREATE DOMAIN future AS DATE CHECK (VALUE > CURRENT_DATE);
CREATE TABLE t (d DATE);
INSERT INTO t VALUES ('2001-01-01');
ALTER TABLE t ALTER d TYPE future; -- error 23514 future_check
ALTER TABLE t ADD COLUMN e future DEFAULT '2001-01-01'; -- error 23514 future_check

# ROLLBACK TO undoes SET TRANSACTION READ ONLY
CREATE TABLE t (n INTEGER);
BEGIN;
SAVEPOINT before;
SET TRANSACTION READ ONLY;
INSERT INTO t VALUES (1); -- error 25006
ROLLBACK TO before;
INSERT INTO t VALUES (2);
COMMIT;
SELECT n FROM t; -- rows 2

# a CHECK with a subquery tests the values that a change of type computes (own)
CREATE TABLE cap (most INT);
INSERT INTO cap VALUES (5);
CREATE TABLE t (a INT CHECK (a <= (SELECT most FROM cap)), b INT, c INT, CHECK (b <= (SELECT most FROM cap)));
INSERT INTO t VALUES (1, 1, 1);
ALTER TABLE t ALTER a TYPE BIGINT USING a * 100; -- error 23514
ALTER TABLE t ALTER b TYPE BIGINT USING b * 100; -- error 23514
ALTER TABLE t ALTER a TYPE BIGINT USING a * 2;
UPDATE cap SET most = 0;
ALTER TABLE t ALTER c TYPE BIGINT USING c * 100;
