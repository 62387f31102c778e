# numerics whose text is far longer than their digits
CREATE TABLE t (id INT PRIMARY KEY, a NUMERIC, b NUMERIC, c NUMERIC, d NUMERIC, e NUMERIC, note TEXT);
BEGIN;
INSERT INTO t (id) SELECT g FROM generate_series(1, 1100) AS g;
INSERT INTO t SELECT 2000, n, n, n, n, n, 'whole' FROM (VALUES (123456789012345678901e-16000)) AS v (n);
COMMIT;
reopen
SELECT e = 123456789012345678901e-16000, note FROM t WHERE id = 2000; -- rows true|whole

# a large transaction loses to a commit of one of its keys, and to no other (own)
CREATE TABLE t (id INT PRIMARY KEY, code TEXT UNIQUE);
CREATE TABLE other (id INT PRIMARY KEY);
A: BEGIN;
A: INSERT INTO t SELECT g, 'code ' || g FROM generate_series(1, 3000) AS g;
INSERT INTO other VALUES (1);
INSERT INTO t VALUES (0, 'code 2500');
A: COMMIT; -- error 40001
A: BEGIN;
A: INSERT INTO t SELECT g, 'new ' || g FROM generate_series(1, 3000) AS g;
INSERT INTO other VALUES (2);
INSERT INTO t VALUES (-1, 'spare');
A: COMMIT;
SELECT COUNT(*) FROM t; -- rows 3002

# an older snapshot neither sees a large commit nor overwrites it (own)
CREATE TABLE t (id INT PRIMARY KEY, n INT);
INSERT INTO t SELECT g, 0 FROM generate_series(1, 3000) AS g;
A: BEGIN;
A: SELECT n FROM t WHERE id = 1; -- rows 0
UPDATE t SET n = 1;
A: SELECT n FROM t WHERE id = 2900; -- rows 0
A: SELECT SUM(n) FROM t; -- rows 0
A: UPDATE t SET n = 5 WHERE id = 2900;
A: COMMIT; -- error 40001

# each snapshot keeps its own version through small and large commits (own)
CREATE TABLE t (id INT PRIMARY KEY, n INT);
INSERT INTO t SELECT g, 0 FROM generate_series(1, 3000) AS g;
A: BEGIN;
A: SELECT n FROM t WHERE id = 1; -- rows 0
UPDATE t SET n = 1 WHERE id = 7;
A: SELECT SUM(n) FROM t; -- rows 0
B: BEGIN;
B: SELECT n FROM t WHERE id = 7; -- rows 1
UPDATE t SET n = n + 1;
C: BEGIN;
C: SELECT n FROM t WHERE id = 7; -- rows 2
DELETE FROM t WHERE id = 7;
A: SELECT n FROM t WHERE id = 7; -- rows 0
B: SELECT n FROM t WHERE id = 7; -- rows 1
C: SELECT n FROM t WHERE id = 7; -- rows 2
A: COMMIT;
B: SELECT SUM(n) FROM t; -- rows 1
B: COMMIT;
C: SELECT SUM(n) FROM t; -- rows 3001
