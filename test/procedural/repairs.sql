# creating a corrective assertion repairs the data, at each timing (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, a INTEGER, b INTEGER, c INTEGER);
INSERT INTO t VALUES (1, -1, -1, -1), (2, 5, 5, 5);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT id FROM t WHERE a < 0)) INITIALLY IMMEDIATE ON VIOLATION UPDATE t SET a = 0 WHERE id = violation.id;
CREATE ASSERTION b CHECK (NOT EXISTS (SELECT id FROM t WHERE b < 0)) ON VIOLATION UPDATE t SET b = 0 WHERE id = violation.id;
CREATE ASSERTION c CHECK (NOT EXISTS (SELECT id FROM t WHERE c < 0)) POST COMMIT ON VIOLATION UPDATE t SET c = 0 WHERE id = violation.id;
SELECT a, b, c FROM t; -- rows 0|0|0, 5|5|5
BEGIN;
INSERT INTO t VALUES (3, -1, -1, -1);
SELECT a, b, c FROM t WHERE id = 3; -- rows 0|-1|-1
SET CONSTRAINTS ALL IMMEDIATE;
SELECT a, b, c FROM t WHERE id = 3; -- rows 0|0|-1
COMMIT;
SELECT a, b, c FROM t WHERE id = 3; -- rows 0|0|0

# a repair that changes nothing is a refusal (own)
CREATE TABLE t (n INTEGER);
CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT n FROM t WHERE n < 0)) ON VIOLATION UPDATE t SET n = n WHERE n = violation.n;
INSERT INTO t VALUES (-1); -- error 23514 positive
SELECT COUNT(*) FROM t; -- rows 0

# repairs that undo each other stop (own)
CREATE TABLE t (n INTEGER);
CREATE ASSERTION not_one CHECK (NOT EXISTS (SELECT n FROM t WHERE n = 1)) ON VIOLATION UPDATE t SET n = 2;
CREATE ASSERTION not_two CHECK (NOT EXISTS (SELECT n FROM t WHERE n = 2)) ON VIOLATION UPDATE t SET n = 1;
INSERT INTO t VALUES (1); -- error 54001
CREATE ASSERTION not_big CHECK (NOT EXISTS (SELECT n FROM t WHERE n > 5)) ON VIOLATION UPDATE t SET n = n + 1;
INSERT INTO t VALUES (6); -- error 54001
SELECT COUNT(*) FROM t; -- rows 0

# one repair sets off another, fires triggers and meets the other rules (own)
CREATE TABLE line (invoice INTEGER, amount INTEGER);
CREATE TABLE invoice (id INTEGER PRIMARY KEY, total INTEGER CHECK (total < 100));
CREATE TABLE ledger (total INTEGER);
CREATE TABLE trail (total INTEGER);
INSERT INTO invoice VALUES (1, 0), (2, 0);
INSERT INTO ledger VALUES (0);
CREATE TRIGGER noted AFTER UPDATE ON ledger FOR EACH ROW INSERT INTO trail VALUES (NEW.total);
CREATE ASSERTION ledger_total CHECK (NOT EXISTS (SELECT 1 FROM ledger WHERE total <> (SELECT SUM(total) FROM invoice)))
  ON VIOLATION UPDATE ledger SET total = (SELECT SUM(total) FROM invoice);
CREATE ASSERTION invoice_total CHECK (NOT EXISTS (SELECT i.id, SUM(amount) AS due FROM invoice i JOIN line ON invoice = i.id
  GROUP BY i.id HAVING SUM(amount) <> i.total)) ON VIOLATION UPDATE invoice SET total = violation.due WHERE id = violation.id;
INSERT INTO line VALUES (1, 10), (2, 20), (1, 5);
SELECT total FROM trail; -- rows 35
INSERT INTO line VALUES (1, 90); -- error 23514 invoice_total_check

# the action runs once for each row, even rows that look alike (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, seen BOOLEAN);
CREATE TABLE trail (n INTEGER);
CREATE ASSERTION all_seen CHECK (NOT EXISTS (SELECT 1 AS one FROM t WHERE NOT seen)) ON VIOLATION BEGIN
  INSERT INTO trail VALUES (violation.one);
  UPDATE t SET seen = TRUE;
  END;
INSERT INTO t VALUES (1, FALSE), (2, FALSE), (3, TRUE);
SELECT COUNT(*) FROM trail; -- rows 2

# an immediate repair made on a stale snapshot does not commit (own)
CREATE TABLE invoice (id INTEGER PRIMARY KEY, total INTEGER);
CREATE TABLE line (invoice INTEGER, amount INTEGER);
CREATE ASSERTION invoice_total CHECK (NOT EXISTS (SELECT i.id, SUM(amount) AS due FROM invoice i JOIN line ON invoice = i.id
  GROUP BY i.id HAVING SUM(amount) <> i.total)) INITIALLY IMMEDIATE ON VIOLATION UPDATE invoice SET total = violation.due WHERE id = violation.id;
INSERT INTO invoice VALUES (1, 0), (2, 0);
A: BEGIN ISOLATION LEVEL READ COMMITTED;
B: BEGIN;
A: INSERT INTO line VALUES (1, 10);
B: INSERT INTO line VALUES (2, 10);
INSERT INTO line VALUES (1, 5);
A: COMMIT; -- error 40001
B: COMMIT;
SELECT total FROM invoice; -- rows 5, 10

# a deferred repair waits for a row lock (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
CREATE TABLE total (n INTEGER);
INSERT INTO total VALUES (0);
CREATE ASSERTION counted CHECK (NOT EXISTS (SELECT 1 FROM total WHERE n <> (SELECT COUNT(*) FROM t)))
  ON VIOLATION UPDATE total SET n = (SELECT COUNT(*) FROM t);
A: BEGIN;
A: SELECT n FROM total FOR UPDATE; -- rows 0
B: INSERT INTO t VALUES (1, 1); -- waits
A: COMMIT;
B: resumes
SELECT n FROM total; -- rows 1
