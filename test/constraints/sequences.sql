# drawing numbers causes no conflict
CREATE TABLE t (id SERIAL PRIMARY KEY, n INTEGER GENERATED ALWAYS AS IDENTITY (START 10 INCREMENT 10));
A: BEGIN;
B: BEGIN;
A: INSERT INTO t DEFAULT VALUES;
B: INSERT INTO t DEFAULT VALUES;
A: INSERT INTO t DEFAULT VALUES;
B: COMMIT;
A: COMMIT;
reopen
INSERT INTO t DEFAULT VALUES RETURNING id, n; -- rows 4|40

# a rollback does not give a number back
CREATE SEQUENCE s;
BEGIN;
SELECT nextval('s'); -- rows 1
SAVEPOINT p;
SELECT nextval('s'); -- rows 2
ROLLBACK TO p;
SELECT nextval('s'); -- rows 3
ROLLBACK;
SELECT nextval('s'), currval('s'); -- rows 4|4
reopen
SELECT currval('s'); -- error 55000
SELECT nextval('s'); -- rows 5

# limits and cycles
CREATE SEQUENCE down INCREMENT -2 MINVALUE 1 MAXVALUE 4 CYCLE;
SELECT nextval('down'), nextval('down'), nextval('down'); -- rows 4|2|4
CREATE SEQUENCE small AS SMALLINT START 32767;
SELECT nextval('small'); -- rows 32767
SELECT nextval('small'); -- error 2200H
SELECT setval('small', 32768); -- error 22003
CREATE SEQUENCE big START 9223372036854775807;
SELECT nextval('big'); -- rows 9223372036854775807
reopen
SELECT nextval('big'); -- error 2200H
ALTER SEQUENCE big CYCLE;
SELECT nextval('big'); -- rows 1

# RESTART is transactional, and other changes keep the position
CREATE SEQUENCE s;
SELECT setval('s', 50); -- rows 50
BEGIN;
ALTER SEQUENCE s RESTART WITH 7;
SELECT nextval('s'); -- rows 7
ROLLBACK;
SELECT nextval('s'); -- rows 51
ALTER SEQUENCE s INCREMENT 10;
reopen
SELECT nextval('s'); -- rows 61
ALTER SEQUENCE s RESTART;
reopen
SELECT nextval('s'); -- rows 1
SELECT setval('s', 30, false); -- rows 30
reopen
SELECT nextval('s'); -- rows 30

# a number drawn while its sequence is being altered is not drawn again (own)
CREATE SEQUENCE s;
SELECT nextval('s'); -- rows 1
A: BEGIN;
A: ALTER SEQUENCE s MAXVALUE 1000;
SELECT nextval('s'); -- rows 2
A: COMMIT;
reopen
SELECT nextval('s'); -- rows 3

# identity columns
CREATE TABLE t (id INTEGER GENERATED ALWAYS AS IDENTITY PRIMARY KEY, note TEXT);
INSERT INTO t VALUES (5, 'a'); -- error 428C9
INSERT INTO t OVERRIDING SYSTEM VALUE VALUES (2, 'a');
INSERT INTO t VALUES (DEFAULT, 'b') RETURNING id; -- rows 1
INSERT INTO t (note) VALUES ('c'); -- error 23505 t_pkey
UPDATE t SET id = 9; -- error 428C9
TRUNCATE t;
INSERT INTO t (note) VALUES ('d') RETURNING id; -- rows 3
TRUNCATE t RESTART IDENTITY;
INSERT INTO t (note) VALUES ('e') RETURNING id; -- rows 1
ALTER SEQUENCE t_id_seq RESTART WITH 100;
ALTER TABLE t ADD COLUMN other SERIAL;
INSERT INTO t (note) VALUES ('f') RETURNING id, other; -- rows 100|2
