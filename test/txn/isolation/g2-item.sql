-- G2-item, write skew: each of two transactions changes a row that the other has read.

# read committed: possible
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL READ COMMITTED;
B: BEGIN ISOLATION LEVEL READ COMMITTED;
A: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
B: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
A: UPDATE t SET n = n - 30 WHERE id = 1;
B: UPDATE t SET n = n - 30 WHERE id = 2;
A: COMMIT;
B: COMMIT;
SELECT SUM(n) FROM t; -- rows -30

# repeatable read: possible
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
B: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
B: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
A: UPDATE t SET n = n - 30 WHERE id = 1;
B: UPDATE t SET n = n - 30 WHERE id = 2;
A: COMMIT;
B: COMMIT;
SELECT SUM(n) FROM t; -- rows -30

# serializable: prevented
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL SERIALIZABLE;
B: BEGIN ISOLATION LEVEL SERIALIZABLE;
A: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
B: SELECT SUM(n) FROM t WHERE id IN (1, 2); -- rows 30
A: UPDATE t SET n = n - 30 WHERE id = 1;
B: UPDATE t SET n = n - 30 WHERE id = 2;
A: COMMIT;
B: COMMIT; -- error 40001
SELECT SUM(n) FROM t; -- rows 0
