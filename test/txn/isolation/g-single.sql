-- G-single, read skew: a transaction reads one row before a commit and another after it.

# read committed: possible
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL READ COMMITTED;
B: BEGIN ISOLATION LEVEL READ COMMITTED;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: UPDATE t SET n = n + 5 WHERE id = 1;
B: UPDATE t SET n = n - 5 WHERE id = 2;
B: COMMIT;
A: SELECT n FROM t WHERE id = 2; -- rows 15
A: COMMIT;

# repeatable read: prevented
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
B: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: UPDATE t SET n = n + 5 WHERE id = 1;
B: UPDATE t SET n = n - 5 WHERE id = 2;
B: COMMIT;
A: SELECT n FROM t WHERE id = 2; -- rows 20
A: COMMIT;

# serializable: prevented
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL SERIALIZABLE;
B: BEGIN ISOLATION LEVEL SERIALIZABLE;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: UPDATE t SET n = n + 5 WHERE id = 1;
B: UPDATE t SET n = n - 5 WHERE id = 2;
B: COMMIT;
A: SELECT n FROM t WHERE id = 2; -- rows 20
A: COMMIT;
