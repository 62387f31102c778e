# ON CONFLICT DO NOTHING skips a row that clashes with an old row or with an earlier one of its statement
CREATE TABLE stay (id INT PRIMARY KEY, room INT, nights INT4RANGE, CONSTRAINT one_guest EXCLUDE USING gist (room WITH =, nights WITH &&) WHERE (room > 0));
INSERT INTO stay VALUES (1, 1, '[1,5)');
INSERT INTO stay VALUES (1, 9, '[1,5)'), (2, 1, '[4,6)'), (3, 1, '[5,7)'), (4, 1, '[6,8)'), (5, 0, '[1,2)'), (6, 0, '[1,2)') ON CONFLICT DO NOTHING RETURNING id; -- rows 3, 5, 6
INSERT INTO stay VALUES (7, 1, '[1,2)'), (8, 2, '[1,2)') ON CONFLICT ON CONSTRAINT one_guest DO NOTHING RETURNING id; -- rows 8
INSERT INTO stay VALUES (1, 3, '[1,2)') ON CONFLICT ON CONSTRAINT one_guest DO NOTHING; -- error 23505 stay_pkey
INSERT INTO stay VALUES (9, 1, '[1,2)') ON CONFLICT (id) DO NOTHING; -- error 23P01 one_guest
INSERT INTO stay VALUES (9, 1, '[1,2)') ON CONFLICT ON CONSTRAINT one_guest DO UPDATE SET room = 4; -- error 42809

# a clash is looked for in the table itself, whatever else has its name
CREATE SCHEMA hotel;
CREATE TABLE hotel.stay (a INT4RANGE, EXCLUDE USING gist (a WITH &&));
CREATE TABLE stay (a INT4RANGE);
INSERT INTO stay VALUES ('[1,9)');
WITH stay AS (SELECT int4range(n, n + 2) AS a FROM generate_series(1, 5) n) INSERT INTO hotel.stay SELECT a FROM stay ON CONFLICT DO NOTHING RETURNING lower(a); -- rows 1, 3, 5

# a deferrable exclusion constraint cannot decide a conflict
CREATE TABLE stay (nights INT4RANGE, EXCLUDE USING gist (nights WITH &&) DEFERRABLE);
INSERT INTO stay VALUES ('[1,2)') ON CONFLICT DO NOTHING; -- error 55000

# An exclusion outlasts its table's primary key
CREATE TABLE k (x INT PRIMARY KEY, z INT, EXCLUDE (z WITH =));
CREATE TABLE j (x INT, y INT, z INT, PRIMARY KEY (x, y), EXCLUDE (z WITH =));
INSERT INTO k VALUES (1, 1);
INSERT INTO j VALUES (1, 1, 1), (2, 1, 2);
ALTER TABLE k DROP CONSTRAINT k_pkey;
ALTER TABLE j DROP COLUMN x;
INSERT INTO k VALUES (1, 1); -- error 23P01
INSERT INTO j VALUES (1, 1); -- error 23P01
INSERT INTO k VALUES (1, 2);
ALTER TABLE k ADD PRIMARY KEY (z, x);
INSERT INTO k VALUES (2, 2); -- error 23P01

# the elements are evaluated on each row that the WHERE lets through, and on no other
CREATE EXTENSION btree_gist;
CREATE TABLE stay (id INT PRIMARY KEY, room INT, low INT, high INT, active BOOLEAN,
  EXCLUDE USING gist (room WITH =, int4range(low, high) WITH &&) WHERE (active));
INSERT INTO stay VALUES (1, 1, 5, 1, FALSE), (2, 1, 1, 9, TRUE), (3, 1, 7, 2, NULL);
INSERT INTO stay VALUES (4, 2, 5, 1, TRUE); -- error 22000
INSERT INTO stay VALUES (4, NULL, 5, 1, TRUE); -- error 22000
UPDATE stay SET active = TRUE, room = 3 WHERE id = 1; -- error 22000
UPDATE stay SET high = 0 WHERE id = 2; -- error 22000
INSERT INTO stay VALUES (4, 1, 8, 12, TRUE); -- error 23P01
INSERT INTO stay VALUES (4, 1, 8, 12, TRUE), (5, 1, 9, 3, FALSE), (6, 1, 20, 30, TRUE) ON CONFLICT DO NOTHING;
INSERT INTO stay VALUES (7, 9, 9, 3, TRUE) ON CONFLICT DO NOTHING; -- error 22000
SELECT id FROM stay ORDER BY id; -- rows 1, 2, 3, 5, 6
ALTER TABLE stay RENAME TO visit;
ALTER TABLE visit RENAME low TO first;
ALTER TABLE visit ALTER high TYPE INT USING high - 15; -- error 22000
INSERT INTO visit VALUES (7, 9, 9, 3, TRUE); -- error 22000

# an element that is compared for equality is guarded by the WHERE too, which is evaluated on every row
CREATE EXTENSION btree_gist;
CREATE TABLE t (code TEXT, n INT);
INSERT INTO t VALUES ('x', 20), ('1', 1);
ALTER TABLE t ADD EXCLUDE USING gist ((code::INT) WITH =) WHERE (10 / n > 0);
INSERT INTO t VALUES ('y', 20), ('2', 1);
INSERT INTO t VALUES ('z', 20), ('02', 1), ('3', 1) ON CONFLICT DO NOTHING;
INSERT INTO t VALUES ('01', 1); -- error 23P01
INSERT INTO t VALUES ('y', 1); -- error 22P02
INSERT INTO t VALUES ('9', 0); -- error 22012
SELECT code FROM t ORDER BY code; -- rows 1, 2, 3, x, y, z
