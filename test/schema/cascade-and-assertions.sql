# CASCADE takes no assertion from a table that stays, whatever is dropped (own)
CREATE SCHEMA side;
CREATE TYPE mood AS ENUM ('sad');
CREATE DOMAIN small AS INT;
CREATE TABLE t (id INT PRIMARY KEY, n INT, word TEXT);
CREATE TABLE side.exempt (id INT);
CREATE TABLE other (id INT);
CREATE TABLE note (body TEXT);
CREATE TABLE trail (id INT);
CREATE VIEW inner_view AS SELECT id, n FROM t;
CREATE VIEW outer_view AS SELECT * FROM inner_view;
CREATE ASSERTION by_table CHECK (NOT EXISTS (SELECT 1 FROM t JOIN other USING (id)));
DROP TABLE other CASCADE; -- error 2BP01 by_table
CREATE ASSERTION by_view CHECK (NOT EXISTS (SELECT 1 FROM outer_view WHERE n < 0));
DROP VIEW outer_view CASCADE; -- error 2BP01 by_view
DROP VIEW inner_view CASCADE; -- error 2BP01 by_view
ALTER TABLE t DROP n CASCADE; -- error 2BP01 by_view
CREATE ASSERTION by_type CHECK (NOT EXISTS (SELECT 1 FROM t WHERE word::mood = 'sad'));
DROP TYPE mood CASCADE; -- error 2BP01 by_type
ALTER TABLE t DROP word CASCADE; -- error 2BP01 by_type
CREATE ASSERTION by_domain CHECK (NOT EXISTS (SELECT 1 FROM t WHERE id::small = 0));
DROP DOMAIN small CASCADE; -- error 2BP01 by_domain
CREATE ASSERTION by_schema CHECK (NOT EXISTS (SELECT 1 FROM t JOIN side.exempt USING (id)));
DROP SCHEMA side CASCADE; -- error 2BP01 by_schema
CREATE ASSERTION by_key CHECK (NOT EXISTS (SELECT n FROM t GROUP BY id HAVING n = 7));
ALTER TABLE t DROP CONSTRAINT t_pkey CASCADE; -- error 2BP01 by_key
CREATE ASSERTION by_message CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n = 8)) MESSAGE ((SELECT min(body) FROM note));
DROP TABLE note CASCADE; -- error 2BP01 by_message
CREATE ASSERTION by_repair CHECK (NOT EXISTS (SELECT id FROM t WHERE n = 9)) ON VIOLATION INSERT INTO trail VALUES (violation.id);
DROP TABLE trail CASCADE; -- error 2BP01 by_repair
DO $$ BEGIN DROP TABLE other CASCADE; END $$; -- error 2BP01 by_table
INSERT INTO t VALUES (1, -1); -- error 23514 by_view
DROP TABLE t, other, side.exempt CASCADE;
SELECT count(*) FROM information_schema.assertions; -- rows 0
SELECT count(*) FROM note, trail; -- rows 0

# a schema does not take its assertion from a table outside it (own)
CREATE SCHEMA side;
CREATE TABLE t (n INT);
CREATE ASSERTION side.positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
DROP SCHEMA side CASCADE; -- error 2BP01
BEGIN;
DROP SCHEMA side CASCADE;
DROP ASSERTION side.positive;
COMMIT;
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
DROP SCHEMA public CASCADE;

# an assertion that CASCADE has taken can still be dropped by name, once (own)
CREATE SCHEMA side;
SET search_path = side;
CREATE TABLE t (id INT, n INT);
CREATE ASSERTION one CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
CREATE ASSERTION two CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n > 9));
CREATE ASSERTION three CHECK (NOT EXISTS (SELECT 1 FROM t WHERE id > 9));
BEGIN;
ALTER TABLE t DROP n CASCADE;
DROP ASSERTION one;
COMMIT; -- error 2BP01
BEGIN;
ALTER TABLE t DROP n CASCADE;
DROP ASSERTION one;
DROP ASSERTION one; -- error 42704
ROLLBACK;
BEGIN;
ALTER TABLE t DROP n CASCADE;
DROP ASSERTION one, three;
DROP ASSERTION IF EXISTS two;
COMMIT;
SELECT count(*) FROM information_schema.assertions; -- rows 0

# a savepoint undoes the loss of an assertion, and what made up for it (own)
CREATE TABLE t (id INT, n INT);
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
BEGIN;
SAVEPOINT s;
ALTER TABLE t DROP n CASCADE;
ROLLBACK TO s;
INSERT INTO t VALUES (1, 1);
COMMIT;
BEGIN;
ALTER TABLE t DROP n CASCADE;
SAVEPOINT s;
DROP ASSERTION positive;
ROLLBACK TO s;
CREATE ASSERTION positive CHECK (TRUE);
ROLLBACK TO s;
DROP TABLE t;
ROLLBACK TO s;
COMMIT; -- error 2BP01 positive
UPDATE t SET n = -1; -- error 23514 positive

# a table that is renamed, or rebuilt under its name, is not gone (own)
CREATE TABLE t (id INT, n INT);
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
BEGIN;
ALTER TABLE t DROP n CASCADE;
ALTER TABLE t RENAME TO u;
COMMIT; -- error 2BP01 positive
BEGIN;
CREATE TABLE new_t AS TABLE t;
DROP TABLE t CASCADE;
ALTER TABLE new_t RENAME TO t;
COMMIT; -- error 2BP01 positive
BEGIN;
DROP TABLE t CASCADE;
CREATE TABLE t (id INT, n BIGINT);
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n <= 0));
ALTER ASSERTION positive RENAME TO above_zero;
COMMIT;
INSERT INTO t VALUES (1, 0); -- error 23514 above_zero

# an assertion that is made again is lost again (own)
CREATE TABLE t (id INT, n INT);
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n < 0));
BEGIN;
ALTER TABLE t DROP n CASCADE;
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT 1 FROM t WHERE id < 0));
ALTER TABLE t DROP id CASCADE;
COMMIT; -- error 2BP01 positive

# a writer beside the drop does not help it through (own)
CREATE TABLE t (id INT PRIMARY KEY, n INT);
CREATE TABLE exempt (id INT);
CREATE TABLE counter (id INT PRIMARY KEY, n INT);
INSERT INTO counter VALUES (1, 0);
CREATE ASSERTION listed CHECK (NOT EXISTS (SELECT 1 FROM t JOIN exempt USING (id)));
A: BEGIN;
A: SELECT n FROM counter; -- rows 0
A: DROP TABLE exempt CASCADE;
B: UPDATE counter SET n = n + 1;
A: COMMIT; -- error 2BP01 listed

# a temporary assertion goes with its session (own)
CREATE TABLE t (n INT);
CREATE TEMPORARY TABLE passing (n INT);
CREATE ASSERTION apart CHECK (NOT EXISTS (SELECT 1 FROM t JOIN passing USING (n))); -- error 42P16
CREATE ASSERTION pg_temp.apart CHECK (NOT EXISTS (SELECT 1 FROM t JOIN passing USING (n)));
DROP TABLE passing CASCADE; -- error 2BP01
DISCARD TEMP;
BEGIN;
CREATE TEMPORARY TABLE passing (n INT) ON COMMIT DROP;
CREATE ASSERTION pg_temp.apart CHECK (NOT EXISTS (SELECT 1 FROM t JOIN passing USING (n)));
COMMIT;
CREATE TEMPORARY TABLE passing (n INT);
CREATE ASSERTION pg_temp.apart CHECK (NOT EXISTS (SELECT 1 FROM t JOIN passing USING (n)));
reopen
DROP TABLE t;

# an EXCLUDE constraint goes with its column or its type
CREATE TYPE mood AS ENUM ('sad');
CREATE EXTENSION btree_gist;
CREATE TABLE t (id INT, n INT, m mood, EXCLUDE USING gist (n WITH =), EXCLUDE USING gist (id WITH =, m WITH =));
ALTER TABLE t DROP n;
DROP TYPE mood CASCADE;
INSERT INTO t VALUES (1), (1);

# a rebuild that first renames the old table does not lose its assertion (own)
CREATE TABLE t (id INT PRIMARY KEY, q INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q < 0));
BEGIN;
ALTER TABLE t RENAME TO old;
CREATE TABLE t (id INT, q INT);
DROP TABLE old CASCADE;
COMMIT; -- error 2BP01 r
BEGIN;
ALTER TABLE t RENAME TO old;
DROP TABLE old CASCADE;
COMMIT;

# an assertion that takes the name of a lost one stands for it only if it keeps the name
CREATE TABLE t (a INT, b INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE a < 0));
CREATE ASSERTION q CHECK (NOT EXISTS (SELECT 1 FROM t WHERE b < 0));
BEGIN;
ALTER TABLE t DROP a CASCADE;
ALTER ASSERTION q RENAME TO r;
ALTER ASSERTION r RENAME TO q;
COMMIT; -- error 2BP01
INSERT INTO t VALUES (-1, 1); -- error 23514 r
BEGIN;
ALTER TABLE t DROP a CASCADE;
ALTER ASSERTION q RENAME TO r;
COMMIT;
INSERT INTO t VALUES (-1); -- error 23514 r

# a rebuild keeps its rule even if the table came by its name in the same transaction (own)
BEGIN;
CREATE TABLE t (v INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE v < 0));
ALTER TABLE t RENAME TO u;
ALTER TABLE u RENAME TO old;
CREATE TABLE u (v INT);
DROP TABLE old CASCADE;
COMMIT; -- error 2BP01
