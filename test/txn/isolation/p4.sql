-- P4, lost update: a write that rests on an earlier read replaces a change made in between.

# read committed: possible
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL READ COMMITTED;
B: BEGIN ISOLATION LEVEL READ COMMITTED;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: SELECT n FROM t WHERE id = 1; -- rows 10
A: UPDATE t SET n = 10 + 1 WHERE id = 1;
A: COMMIT;
B: UPDATE t SET n = 10 + 5 WHERE id = 1;
B: COMMIT;
SELECT n FROM t WHERE id = 1; -- rows 15

# repeatable read: prevented
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
B: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: SELECT n FROM t WHERE id = 1; -- rows 10
A: UPDATE t SET n = 10 + 1 WHERE id = 1;
A: COMMIT;
B: UPDATE t SET n = 10 + 5 WHERE id = 1;
B: COMMIT; -- error 40001
SELECT n FROM t WHERE id = 1; -- rows 11

# serializable: prevented
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
A: BEGIN ISOLATION LEVEL SERIALIZABLE;
B: BEGIN ISOLATION LEVEL SERIALIZABLE;
A: SELECT n FROM t WHERE id = 1; -- rows 10
B: SELECT n FROM t WHERE id = 1; -- rows 10
A: UPDATE t SET n = 10 + 1 WHERE id = 1;
A: COMMIT;
B: UPDATE t SET n = 10 + 5 WHERE id = 1;
B: COMMIT; -- error 40001
SELECT n FROM t WHERE id = 1; -- rows 11
