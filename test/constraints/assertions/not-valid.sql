# an orphan may find a parent, and not another that is missing (own)
CREATE TABLE parent (id INT PRIMARY KEY);
CREATE TABLE child (id INT PRIMARY KEY, parent INT, note TEXT);
INSERT INTO child VALUES (1, 7);
CREATE ASSERTION known CHECK (NOT EXISTS (SELECT 1 FROM child WHERE parent NOT IN (SELECT id FROM parent))) NOT VALID;
UPDATE child SET parent = 8; -- error 23514 known
UPDATE child SET note = 'lost';
INSERT INTO parent VALUES (1);
UPDATE child SET parent = 1;
DELETE FROM parent; -- error 23514 known

# what an old offender is compared with by ALL cannot move away (own)
CREATE TABLE cap (n INT);
CREATE TABLE item (id INT PRIMARY KEY, price INT);
INSERT INTO cap VALUES (5);
INSERT INTO item VALUES (1, 9);
CREATE ASSERTION capped CHECK (NOT EXISTS (SELECT 1 FROM item WHERE price > ALL (SELECT n FROM cap))) NOT VALID;
UPDATE cap SET n = 1; -- error 23514 capped
UPDATE cap SET n = 9;

# IS DISTINCT FROM is a comparison, unless a side is NULL (own)
CREATE TABLE bill (id INT PRIMARY KEY, total INT, paid INT);
INSERT INTO bill VALUES (1, 10, 2), (2, 10, NULL);
CREATE ASSERTION settled CHECK (NOT EXISTS (SELECT 1 FROM bill WHERE paid IS DISTINCT FROM total)) NOT VALID;
UPDATE bill SET paid = 5 WHERE id = 1;
UPDATE bill SET paid = NULL WHERE id = 1; -- error 23514 settled
UPDATE bill SET total = 99 WHERE id = 2; -- error 23514 settled
UPDATE bill SET paid = total;

# a rewrite of a table without a key does not let one row take another's place (own)
CREATE TABLE item (name TEXT, price INT);
INSERT INTO item VALUES ('a', -5), ('b', 5);
CREATE ASSERTION priced CHECK (NOT EXISTS (SELECT 1 FROM item WHERE price < 0)) NOT VALID;
ALTER TABLE item ALTER price TYPE BIGINT USING -price; -- error 23514 priced
BEGIN;
REINDEX TABLE item;
UPDATE item SET price = -price;
COMMIT; -- error 23514 priced
BEGIN;
TRUNCATE item;
INSERT INTO item VALUES ('c', -5);
COMMIT; -- error 23514 priced
reopen
ALTER TABLE item ALTER price TYPE BIGINT;
INSERT INTO item VALUES ('c', 1);
SELECT name FROM item ORDER BY name; -- rows a, b, c

# two writers cannot both use the room that one of them has made (own)
CREATE TABLE seat (flight INT, passenger TEXT, PRIMARY KEY (flight, passenger));
INSERT INTO seat VALUES (1, 'a'), (1, 'b'), (1, 'c'), (1, 'd'), (1, 'e');
CREATE ASSERTION two_seats CHECK (NOT EXISTS (SELECT flight FROM seat GROUP BY flight HAVING COUNT(*) > 2)) NOT VALID;
A: BEGIN ISOLATION LEVEL READ COMMITTED;
A: INSERT INTO seat VALUES (1, 'f');
B: DELETE FROM seat WHERE passenger = 'a';
A: COMMIT; -- error 23514 two_seats
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: UPDATE seat SET passenger = 'g' WHERE passenger = 'b';
B: DELETE FROM seat WHERE passenger = 'c';
A: COMMIT;
SELECT count(*) FROM seat; -- rows 3

# an immediate rule does not spare an offender that another writer has mended (own)
CREATE TABLE cap (id INT PRIMARY KEY, n INT);
CREATE TABLE item (id INT PRIMARY KEY, price INT);
INSERT INTO cap VALUES (1, 5);
INSERT INTO item VALUES (1, 9);
CREATE ASSERTION capped CHECK (NOT EXISTS (SELECT 1 FROM item, cap WHERE price <> n)) NOT DEFERRABLE NOT VALID;
A: BEGIN ISOLATION LEVEL REPEATABLE READ;
A: UPDATE item SET price = 7;
B: UPDATE cap SET n = 9;
A: COMMIT; -- error 40001

# violations() lists the rows that cannot be evaluated, however deep they lie (own)
CREATE TABLE item (id INT PRIMARY KEY, box INT, size TEXT);
CREATE TABLE box (id INT PRIMARY KEY, room INT);
INSERT INTO item VALUES (1, 1, 'n/a'), (2, 2, '12'), (3, 3, '1');
INSERT INTO box VALUES (2, 5);
CREATE ASSERTION by_row CHECK (NOT EXISTS (SELECT id, size::INT FROM item WHERE size::INT > 9)) NOT VALID;
SELECT * FROM violations('by_row') ORDER BY 1; -- rows 1|NULL, 2|12
CREATE ASSERTION by_sum CHECK (NOT EXISTS (SELECT box FROM item GROUP BY box HAVING sum(size::INT) > 9)) NOT VALID;
SELECT * FROM violations('by_sum') ORDER BY 1; -- rows 1, 2
CREATE ASSERTION by_group CHECK (NOT EXISTS (
  SELECT box, count(*) FROM item WHERE size::INT > 9 GROUP BY box HAVING count(*) > 0)) NOT VALID;
SELECT * FROM violations('by_group') ORDER BY 1; -- rows 1|NULL, 2|1
CREATE ASSERTION by_join CHECK (NOT EXISTS (SELECT i.id, b.id AS box FROM item i JOIN box b ON size::INT > room)) NOT VALID;
SELECT * FROM violations('by_join') ORDER BY 1; -- rows 1|2, 2|2
CREATE ASSERTION by_union CHECK (NOT EXISTS (
  SELECT -id FROM box WHERE room > 1 UNION SELECT id FROM item WHERE size::INT > 9)) NOT VALID;
SELECT * FROM violations('by_union') ORDER BY 1; -- rows -2, 1, 2
CREATE ASSERTION by_subquery CHECK (NOT EXISTS (
  SELECT id FROM box WHERE EXISTS (SELECT 1 FROM item WHERE size::INT > room + 50))) NOT VALID;
SELECT * FROM violations('by_subquery'); -- rows 2
UPDATE item SET size = '?' WHERE id = 1; -- error 22P02
UPDATE item SET size = '0' WHERE id = 1;
SELECT * FROM violations('by_group'); -- rows 2|1

# violations() breaks ties as the rule does (own)
CREATE TABLE event (id INT PRIMARY KEY, job INT, day INT, failed BOOLEAN, who TEXT);
CREATE INDEX ON event (job, day DESC, who);
INSERT INTO event VALUES (2, 1, 5, FALSE, 'a'), (1, 1, 5, TRUE, 'b'), (4, 2, 5, TRUE, 'a'), (3, 2, 5, FALSE, 'b');
CREATE ASSERTION ends_well CHECK (NOT EXISTS (
  SELECT id FROM (SELECT DISTINCT ON (job) id, failed FROM event ORDER BY job, day DESC) s WHERE failed)) NOT VALID;
SELECT * FROM violations('ends_well'); -- rows 1

# an offender does not excuse another after its key is dropped (own)
CREATE TABLE t (id INT PRIMARY KEY, q INT);
INSERT INTO t VALUES (1,-5),(2,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q<0)) INITIALLY DEFERRED NOT VALID;
BEGIN;
ALTER TABLE t DROP CONSTRAINT t_pkey;
UPDATE t SET q=-q;
COMMIT; -- error 23514

# an offender does not excuse another before its key is dropped (own)
CREATE TABLE t (id INT PRIMARY KEY, q INT);
INSERT INTO t VALUES (1,-5),(2,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q<0)) INITIALLY DEFERRED NOT VALID;
BEGIN;
UPDATE t SET q=-q;
ALTER TABLE t DROP CONSTRAINT t_pkey; -- error 23514
ROLLBACK;

# an offender does not excuse another after a key is added (own)
CREATE TABLE t (id INT, q INT);
INSERT INTO t VALUES (1,-5),(2,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q<0)) INITIALLY DEFERRED NOT VALID;
BEGIN;
ALTER TABLE t ADD PRIMARY KEY (id);
UPDATE t SET q=-q;
COMMIT; -- error 23514

# a statement that changes keys and values brings no new offender (own)
CREATE TABLE t (id INT, q INT);
INSERT INTO t VALUES (1,-5),(2,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q<0)) NOT VALID;
ALTER TABLE t ADD PRIMARY KEY (id), ALTER q TYPE INT USING -q; -- error 23514

# an offender does not excuse one of the table that a view turns to (own)
CREATE TABLE t (id INT PRIMARY KEY, q INT);
CREATE TABLE u (id INT PRIMARY KEY, q INT);
INSERT INTO t VALUES (1,-5);
INSERT INTO u VALUES (7,-5);
CREATE VIEW v AS SELECT * FROM t;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM v WHERE q<0)) NOT VALID;
CREATE OR REPLACE VIEW v AS SELECT * FROM u; -- error 23514

# keys of the rows behind an offender may come and go (own)
CREATE TABLE o (id INT PRIMARY KEY, c INT, amount INT);
CREATE TABLE c (id INT, cap INT);
INSERT INTO c VALUES (1,10);
INSERT INTO o VALUES (1,1,20);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM o WHERE NOT EXISTS (SELECT 1 FROM c WHERE c.id=o.c AND cap>=amount))) NOT VALID;
CREATE ASSERTION s CHECK (NOT EXISTS (SELECT 1 FROM c GROUP BY cap HAVING bool_or(id=1))) NOT VALID;
CREATE UNIQUE INDEX one ON c (id);
DROP INDEX one;
ALTER TABLE c ADD PRIMARY KEY (id);
ALTER TABLE c DROP CONSTRAINT c_pkey;

# a group that NOT EXISTS looks up may not get worse (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT);
CREATE TABLE f (g INT PRIMARY KEY);
INSERT INTO f VALUES (1);
INSERT INTO t VALUES (1,1),(2,1),(3,1),(4,1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f WHERE NOT EXISTS (SELECT 1 FROM t WHERE t.g=f.g HAVING count(*)<=2))) NOT VALID;
INSERT INTO t VALUES (5,1); -- error 23514

# a group that NOT IN looks up may not get worse (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT);
CREATE TABLE f (g INT PRIMARY KEY);
INSERT INTO f VALUES (1);
INSERT INTO t VALUES (1,1),(2,1),(3,1),(4,1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f WHERE g NOT IN (SELECT g FROM t GROUP BY g HAVING count(*)<=2))) NOT VALID;
INSERT INTO t VALUES (5,1); -- error 23514

# a row that NOT EXISTS looks up may not get worse (own)
CREATE TABLE o (id INT PRIMARY KEY, c INT, amount INT);
CREATE TABLE c (id INT PRIMARY KEY, cap INT);
INSERT INTO c VALUES (1,10);
INSERT INTO o VALUES (1,1,20);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM o WHERE NOT EXISTS (SELECT 1 FROM c WHERE c.id=o.c AND cap>=amount))) NOT VALID;
UPDATE o SET amount=30; -- error 23514
UPDATE c SET cap=1; -- error 23514
INSERT INTO c VALUES (2,1);
UPDATE c SET cap=20 WHERE id=1;

# a group that EXCEPT looks up may not get worse (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, q INT);
CREATE TABLE u (g INT PRIMARY KEY, total INT);
INSERT INTO t VALUES (1,1,5);
INSERT INTO u VALUES (1,6);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g,total FROM u EXCEPT SELECT g,sum(q) FROM t GROUP BY g)) NOT VALID;
UPDATE u SET total=9; -- error 23514
UPDATE t SET q=1; -- error 23514

# the rows of an offender's frame may not change (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, q INT);
INSERT INTO t VALUES (1,1,5),(2,1,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (SELECT id, bool_or(q>3) OVER (PARTITION BY g) s FROM t) x WHERE s)) NOT VALID;
UPDATE t SET q=60 WHERE id=2; -- error 23514
INSERT INTO t VALUES (3,2,1);
UPDATE t SET q=0;

# a row that an outer join looks up may not get worse (own)
CREATE TABLE o (id INT PRIMARY KEY, c INT, amount INT);
CREATE TABLE c (id INT PRIMARY KEY, cap INT);
INSERT INTO c VALUES (1,10);
INSERT INTO o VALUES (1,1,20);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM o LEFT JOIN c ON c.id=o.c AND cap>=amount WHERE c.id IS NULL)) NOT VALID;
UPDATE c SET cap=1; -- error 23514
INSERT INTO c VALUES (2,1);

# an old cycle excuses no other among its nodes (own)
CREATE TABLE e (a INT, b INT, note TEXT, PRIMARY KEY (a, b));
INSERT INTO e VALUES (1, 2), (2, 3), (3, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE w (start, at) AS (
  SELECT a, b FROM e UNION SELECT start, b FROM w JOIN e ON a = w.at) SELECT start FROM w WHERE start = at)) NOT VALID;
INSERT INTO e VALUES (2, 1); -- error 23514
INSERT INTO e VALUES (1, 3); -- error 23514
INSERT INTO e VALUES (1, 1); -- error 23514
UPDATE e SET a = b, b = a; -- error 23514
INSERT INTO e VALUES (2, 8), (9, 2);
UPDATE e SET note = 'seen';
DELETE FROM e WHERE a = 3;
INSERT INTO e VALUES (3, 1); -- error 23514

# a row that is too deep may not be reached in a second way (own)
CREATE TABLE e (a INT, b INT, PRIMARY KEY (a, b));
INSERT INTO e VALUES (0, 1), (0, 2), (1, 3);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE w (at, depth) AS (
  SELECT 0, 0 UNION SELECT b, depth + 1 FROM w JOIN e ON a = w.at WHERE depth < 5) SELECT at FROM w WHERE depth > 1)) NOT VALID;
INSERT INTO e VALUES (2, 3); -- error 23514
INSERT INTO e VALUES (0, 3);

# an old cycle that a UNION ALL would follow for ever can be broken (own)
CREATE TABLE unit (id INT PRIMARY KEY, parent INT);
INSERT INTO unit VALUES (1, 2), (2, 1), (3, NULL);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE up (id, above) AS (SELECT id, parent FROM unit
  UNION ALL SELECT up.id, u.parent FROM up JOIN unit u ON u.id = up.above) SELECT id FROM up WHERE id = above)) NOT VALID;
UPDATE unit SET parent = 3 WHERE id = 1;
ALTER ASSERTION r VALIDATE;

# the row that a full join rejects cannot move further away, on either side (own)
CREATE TABLE a (id INT PRIMARY KEY, v INT);
CREATE TABLE b (id INT PRIMARY KEY, v INT, note TEXT);
INSERT INTO a VALUES (1, 10), (2, 1);
INSERT INTO b VALUES (1, 5, ''), (2, 3, '');
CREATE ASSERTION x CHECK (NOT EXISTS (SELECT 1 FROM a FULL JOIN b ON a.id = b.id AND b.v >= a.v WHERE b.id IS NULL)) NOT VALID;
UPDATE b SET v = 1 WHERE id = 1; -- error 23514 x
CREATE OR REPLACE ASSERTION x CHECK (NOT EXISTS (SELECT 1 FROM b FULL JOIN a ON a.id = b.id AND b.v >= a.v WHERE b.id IS NULL)) NOT VALID;
UPDATE b SET v = 1 WHERE id = 1; -- error 23514 x
UPDATE b SET note = 'free';
UPDATE b SET v = 2 WHERE id = 2;
INSERT INTO b VALUES (3, 0, '');
UPDATE b SET v = 10 WHERE id = 1;
ALTER ASSERTION x VALIDATE;

# a rule made immediate after a schema step no longer spares an offender that has been mended (own)
CREATE TABLE c (id INT PRIMARY KEY, n INT);
INSERT INTO c VALUES (1, 5);
CREATE ASSERTION spared CHECK (NOT EXISTS (SELECT 1 FROM c WHERE n > 1)) NOT VALID;
BEGIN;
ALTER TABLE c ALTER n TYPE BIGINT;
SET CONSTRAINTS ALL IMMEDIATE;
UPDATE c SET n = 0;
ALTER TABLE c ALTER n TYPE INT USING n + 5; -- error 23514 spared

# an index in mid-transaction does not move what a deferred rule compares with (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, v INT);
INSERT INTO t VALUES (1, 1, 9);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING SUM(v) > 1)) NOT VALID;
BEGIN;
UPDATE t SET v = 0;
CREATE INDEX ON t (v);
UPDATE t SET v = 5;
COMMIT;
BEGIN;
UPDATE t SET v = 0;
CREATE INDEX ON t (g);
UPDATE t SET v = 6;
COMMIT; -- error 23514 r

# a rule on groups stays deferred through a change of its table's key (own)
CREATE TABLE t (id INT, g INT, v INT);
INSERT INTO t VALUES (1, 1, 9), (2, 2, 0);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING SUM(v) > 1)) NOT VALID;
BEGIN;
UPDATE t SET v = 20;
ALTER TABLE t ADD PRIMARY KEY (id);
UPDATE t SET v = 9 * (2 - id);
COMMIT;
BEGIN;
ALTER TABLE t DROP CONSTRAINT t_pkey;
UPDATE t SET v = 9 - v;
COMMIT; -- error 23514 r

# a LIMIT with an OFFSET hides no offender (own)
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO s VALUES (1,1),(2,1),(3,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM s LIMIT 1 OFFSET 2)) NOT VALID;
INSERT INTO s VALUES (4,1); -- error 23514

# a LIMIT with an OFFSET under EXISTS does not hide that an offence grows (own)
CREATE TABLE f (id INT PRIMARY KEY);
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO f VALUES (1);
INSERT INTO s VALUES (1,1),(2,1),(3,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM f WHERE EXISTS (SELECT 1 FROM s WHERE s.f=f.id LIMIT 1 OFFSET 2))) NOT VALID;
INSERT INTO s VALUES (4,1); -- error 23514

# a LIMIT under EXISTS does not hide that an offence grows (own)
CREATE TABLE f (id INT PRIMARY KEY);
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO f VALUES (1);
INSERT INTO s VALUES (1,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM f WHERE EXISTS (SELECT 1 FROM s WHERE s.f=f.id LIMIT 1))) NOT VALID;
INSERT INTO s VALUES (4,1); -- error 23514

# a computed LIMIT hides no offender (own)
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO s VALUES (1,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM s WHERE f=1 FETCH FIRST 1 ROW ONLY)) NOT VALID;
CREATE ASSERTION b CHECK (NOT EXISTS (SELECT 1 FROM s WHERE f=1 LIMIT 2-1)) NOT VALID;
INSERT INTO s VALUES (4,1); -- error 23514
DROP ASSERTION a;
INSERT INTO s VALUES (4,1); -- error 23514

# an offender by lag cannot move to another partition (own)
CREATE TABLE e (id INT PRIMARY KEY, job INT, k TEXT);
INSERT INTO e VALUES (1,1,'x'),(2,2,'x'),(3,1,'x');
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM (SELECT k, lag(k) OVER (PARTITION BY job ORDER BY id) p FROM e) q WHERE k=p)) NOT VALID;
UPDATE e SET job=2 WHERE id=3; -- error 23514

# an offender by first_value cannot move to another partition (own)
CREATE TABLE e (id INT PRIMARY KEY, job INT, k TEXT);
INSERT INTO e VALUES (1,1,'x'),(2,2,'x'),(3,1,'y');
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM (SELECT k, first_value(k) OVER (PARTITION BY job ORDER BY id) p FROM e) q WHERE k<>p)) NOT VALID;
UPDATE e SET job=2 WHERE id=3; -- error 23514

# an offender by lag is computed from the row that it takes (own)
CREATE TABLE e (id INT PRIMARY KEY, n INT);
INSERT INTO e VALUES (1,11),(2,0);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM (SELECT lag(n>10) OVER (ORDER BY id) p FROM e) q WHERE p)) NOT VALID;
UPDATE e SET n=1000 WHERE id=1; -- error 23514

# an offender under DISTINCT ON cannot move to another group (own)
CREATE TABLE e (id INT PRIMARY KEY, job INT, d INT, bad BOOL);
INSERT INTO e VALUES (1,1,2,true),(2,2,1,false);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT job FROM (SELECT DISTINCT ON (job) * FROM e ORDER BY job, d DESC) q WHERE bad)) NOT VALID;
UPDATE e SET job=2 WHERE id=1; -- error 23514

# an offender by lead leaves other rows and columns free, and can be mended (own)
CREATE TABLE e (id INT PRIMARY KEY, job INT, k TEXT, note TEXT);
INSERT INTO e VALUES (1,1,'x'),(3,1,'x'),(5,1,'y');
CREATE ASSERTION a CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT k, lead(k, 1, '') OVER (PARTITION BY job ORDER BY id) n FROM e) q WHERE k = n)) NOT VALID;
UPDATE e SET note = 'seen';
INSERT INTO e VALUES (0,1,'z'),(6,1,'z');
UPDATE e SET id = 2 WHERE id = 3; -- error 23514
INSERT INTO e VALUES (2,1,'w');
ALTER ASSERTION a VALIDATE;

# the rows past an OFFSET may become fewer, and a computed LIMIT of none still gives none (own)
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO s VALUES (1,1),(2,1),(3,1),(4,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM s LIMIT 1 OFFSET 2)) NOT VALID;
CREATE ASSERTION b CHECK (NOT EXISTS (SELECT 1 FROM s LIMIT 1 - 1)) NOT VALID;
UPDATE s SET f = 2;
DELETE FROM s WHERE id = 1;
UPDATE s SET id = 0 WHERE id = 2;
DELETE FROM s WHERE id = 0;
ALTER ASSERTION a VALIDATE;

# an offence cannot pass to another value of a deferrable primary key (own)
CREATE TABLE t (id INT, q INT);
INSERT INTO t VALUES (1,-5),(2,5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE q < 0)) NOT VALID;
ALTER TABLE t ADD PRIMARY KEY (id) DEFERRABLE INITIALLY DEFERRED;
UPDATE t SET id = 3 - id; -- error 23514 r
UPDATE t SET q = q + 1;
ALTER TABLE t DROP CONSTRAINT t_pkey;

# what an offender was chosen by may change only to mend it (own)
CREATE TABLE e (id INT PRIMARY KEY, job INT, day INT, failed BOOLEAN, note TEXT);
INSERT INTO e VALUES (1, 1, 1, FALSE), (2, 1, 5, TRUE);
CREATE ASSERTION by_distinct CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT DISTINCT ON (job) failed FROM e ORDER BY job, day DESC) s WHERE failed)) NOT VALID;
UPDATE e SET day = 9 WHERE id = 2; -- error 23514 by_distinct
DROP ASSERTION by_distinct;
CREATE ASSERTION by_limit CHECK (NOT EXISTS (SELECT 1 FROM (SELECT failed FROM e ORDER BY day DESC LIMIT 1) s WHERE failed)) NOT VALID;
UPDATE e SET day = 9 WHERE id = 2; -- error 23514 by_limit
DROP ASSERTION by_limit;
CREATE ASSERTION by_window CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT failed AND NOT lag(failed) OVER (ORDER BY day) AS broke FROM e) s WHERE broke)) NOT VALID;
UPDATE e SET day = 9 WHERE id = 2; -- error 23514 by_window
UPDATE e SET note = 'seen';
UPDATE e SET day = 0 WHERE id = 2;

# a LIMIT under a DISTINCT hides no growth (own)
CREATE TABLE p (id INT PRIMARY KEY);
CREATE TABLE c (id INT PRIMARY KEY, p INT);
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM p WHERE EXISTS (
  SELECT DISTINCT p FROM (SELECT p FROM c WHERE c.p = p.id LIMIT 1) s))) NOT VALID;
INSERT INTO c VALUES (2, 1); -- error 23514 r

# an offence that reads a spelling is computed from it (own)
CREATE TABLE t (id INT PRIMARY KEY, code TEXT COLLATE NOCASE, amount NUMERIC, span INTERVAL);
INSERT INTO t VALUES (1, 'Abc', 1.000, '24 hours');
CREATE ASSERTION lower_case CHECK (NOT EXISTS (SELECT 1 FROM t WHERE code ~ '[A-Z]')) NOT VALID;
CREATE ASSERTION cents CHECK (NOT EXISTS (SELECT 1 FROM t HAVING bool_or(scale(amount) > 2))) NOT VALID;
CREATE ASSERTION compared CHECK (NOT EXISTS (SELECT 1 FROM t WHERE span NOT BETWEEN '1 hour' AND '2 hours')) NOT VALID;
UPDATE t SET code = 'ABC'; -- error 23514 lower_case
UPDATE t SET amount = 1.00000; -- error 23514 cents
UPDATE t SET span = '1 day';
UPDATE t SET code = 'abc', amount = 1.00;

# a new type may spell a spared value otherwise (own)
CREATE TABLE t (id INT PRIMARY KEY, amount NUMERIC(10, 2));
INSERT INTO t VALUES (1, 20.5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE amount / 2 NOT BETWEEN 0 AND 5)) NOT VALID;
ALTER TABLE t ALTER amount TYPE NUMERIC;
ALTER TABLE t ALTER amount TYPE NUMERIC(12, 3);

# an offender that is written anew under its deferrable key is the same one (own)
CREATE TABLE t (id INT PRIMARY KEY DEFERRABLE INITIALLY DEFERRED, a INT);
INSERT INTO t VALUES (1, 20);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE a > 10)) NOT VALID;
BEGIN;
DELETE FROM t;
INSERT INTO t VALUES (1, 15);
COMMIT;
BEGIN;
INSERT INTO t VALUES (1, 15);
SET CONSTRAINTS r IMMEDIATE; -- error 23514 r
ROLLBACK;

# a rule on depth keeps its starting point through a schema step (own)
CREATE TABLE n (id INT PRIMARY KEY, p INT, x INT);
INSERT INTO n VALUES (1, NULL), (2, 1), (3, 2), (4, 3);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE up (id, above, depth) AS (SELECT id, p, 1 FROM n
  UNION ALL SELECT up.id, n.p, depth + 1 FROM up JOIN n ON n.id = up.above) SELECT id FROM up WHERE depth > 3)) NOT VALID;
BEGIN;
UPDATE n SET p = 1 WHERE id = 4;
CREATE INDEX ON n (x);
UPDATE n SET p = 3 WHERE id = 4;
COMMIT;

# an endless old cycle can be broken before a schema step (own)
CREATE TABLE unit (id INT PRIMARY KEY, parent INT, x INT);
INSERT INTO unit VALUES (1, 2), (2, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE up (id, above) AS (SELECT id, parent FROM unit
  UNION ALL SELECT up.id, u.parent FROM up JOIN unit u ON u.id = up.above) SELECT id FROM up WHERE id = above)) NOT VALID;
BEGIN;
UPDATE unit SET parent = NULL WHERE id = 1;
CREATE INDEX ON unit (x);
COMMIT;

# infinite sides of a spared offence may not move further apart: FLOAT8 (own)
CREATE TABLE t (id INT PRIMARY KEY, a FLOAT8, b FLOAT8);
INSERT INTO t VALUES (1, 'infinity', 'infinity'), (2, 'infinity', '0'), (3, '5', '-infinity');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a >= b)) NOT VALID;
UPDATE t SET b = '0' WHERE id = 1; -- error 23514 r
UPDATE t SET b = '-infinity' WHERE id = 2; -- error 23514 r
UPDATE t SET a = 'infinity' WHERE id = 3; -- error 23514 r
UPDATE t SET b = '5' WHERE id = 2;
UPDATE t SET b = '0' WHERE id = 2; -- error 23514 r
UPDATE t SET a = '0' WHERE id = 3;
UPDATE t SET a = '5' WHERE id = 3; -- error 23514 r
UPDATE t SET a = '5', b = '5';
UPDATE t SET a = 'infinity', b = 'infinity';
UPDATE t SET a = 'NaN'; -- error 23514 r

# infinite sides of a spared offence may not move further apart: DATE (own)
CREATE TABLE t (id INT PRIMARY KEY, a DATE, b DATE);
INSERT INTO t VALUES (1, 'infinity', 'infinity'), (2, 'infinity', '2020-01-01'), (3, '2020-01-05', '-infinity');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a >= b)) NOT VALID;
UPDATE t SET b = '2020-01-01' WHERE id = 1; -- error 23514 r
UPDATE t SET b = '-infinity' WHERE id = 2; -- error 23514 r
UPDATE t SET a = 'infinity' WHERE id = 3; -- error 23514 r
UPDATE t SET b = '2020-01-05' WHERE id = 2;
UPDATE t SET b = '2020-01-01' WHERE id = 2; -- error 23514 r
UPDATE t SET a = '2020-01-01' WHERE id = 3;
UPDATE t SET a = '2020-01-05' WHERE id = 3; -- error 23514 r
UPDATE t SET a = '2020-01-05', b = '2020-01-05';
UPDATE t SET a = 'infinity', b = 'infinity';

# infinite sides of a spared offence may not move further apart: TIMESTAMP (own)
CREATE TABLE t (id INT PRIMARY KEY, a TIMESTAMP, b TIMESTAMP);
INSERT INTO t VALUES (1, 'infinity', 'infinity'), (2, 'infinity', '2020-01-01'), (3, '2020-01-05', '-infinity');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a >= b)) NOT VALID;
UPDATE t SET b = '2020-01-01' WHERE id = 1; -- error 23514 r
UPDATE t SET b = '-infinity' WHERE id = 2; -- error 23514 r
UPDATE t SET a = 'infinity' WHERE id = 3; -- error 23514 r
UPDATE t SET b = '2020-01-05' WHERE id = 2;
UPDATE t SET b = '2020-01-01' WHERE id = 2; -- error 23514 r
UPDATE t SET a = '2020-01-01' WHERE id = 3;
UPDATE t SET a = '2020-01-05' WHERE id = 3; -- error 23514 r
UPDATE t SET a = '2020-01-05', b = '2020-01-05';
UPDATE t SET a = 'infinity', b = 'infinity';

# infinite sides of a spared offence may not move further apart: TIMESTAMPTZ (own)
CREATE TABLE t (id INT PRIMARY KEY, a TIMESTAMPTZ, b TIMESTAMPTZ);
INSERT INTO t VALUES (1, 'infinity', 'infinity'), (2, 'infinity', '2020-01-01'), (3, '2020-01-05', '-infinity');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a >= b)) NOT VALID;
UPDATE t SET b = '2020-01-01' WHERE id = 1; -- error 23514 r
UPDATE t SET b = '-infinity' WHERE id = 2; -- error 23514 r
UPDATE t SET a = 'infinity' WHERE id = 3; -- error 23514 r
UPDATE t SET b = '2020-01-05' WHERE id = 2;
UPDATE t SET b = '2020-01-01' WHERE id = 2; -- error 23514 r
UPDATE t SET a = '2020-01-01' WHERE id = 3;
UPDATE t SET a = '2020-01-05' WHERE id = 3; -- error 23514 r
UPDATE t SET a = '2020-01-05', b = '2020-01-05';
UPDATE t SET a = 'infinity', b = 'infinity';

# a spared offence may have dates beyond the last timestamp (own)
CREATE TABLE t (id DATE PRIMARY KEY, a DATE);
INSERT INTO t VALUES ('300000-01-01', '300000-01-05');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a > '2020-01-01')) NOT VALID;
UPDATE t SET a = a - 1;
UPDATE t SET a = a + 1; -- error 23514 r

# a spared offence stays the same when its arrays get wider elements (own)
CREATE TABLE t (id INT PRIMARY KEY, a INT[], d DATE[]);
INSERT INTO t VALUES (1, '{1,2}', '{2020-01-01,NULL}');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE a IS NOT NULL AND d IS NOT NULL)) NOT VALID;
ALTER TABLE t ALTER a TYPE NUMERIC[];
ALTER TABLE t ALTER d TYPE TIMESTAMP[];
UPDATE t SET a = '{1.0,2}';
UPDATE t SET a = '{1,3}'; -- error 23514 r
UPDATE t SET a = '{{1},{2}}'; -- error 23514 r
UPDATE t SET a = '[0:1]={1,2}'; -- error 23514 r

# a test is followed to what it is computed from, whichever node carries its result (own)
CREATE TABLE f (id INT PRIMARY KEY, cap INT, note TEXT);
CREATE TABLE s (id INT PRIMARY KEY, f INT);
INSERT INTO f VALUES (1, 2), (2, 2);
INSERT INTO s VALUES (1, 1), (2, 1), (3, 1);
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f, LATERAL (VALUES ('full', (SELECT count(*) FROM s WHERE s.f = f.id) > cap), ('cap', cap < 0)) v (why, bad) WHERE bad)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f, unnest(ARRAY[(SELECT count(*) FROM s WHERE s.f = f.id) > cap]) bad WHERE bad)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT id, (SELECT count(*) FROM s WHERE s.f = f.id) <= cap FROM f EXCEPT SELECT id, TRUE FROM f)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT id, TRUE FROM f EXCEPT SELECT id, (SELECT count(*) FROM s WHERE s.f = f.id) <= cap FROM f)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT id, (SELECT count(*) FROM s WHERE s.f = f.id) <= cap FROM f INTERSECT SELECT id, FALSE FROM f)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE w (id, bad, n) AS (SELECT id, (SELECT count(*) FROM s WHERE s.f = f.id) > cap, 0 FROM f UNION SELECT id, bad, n + 1 FROM w WHERE n < 3) SELECT 1 FROM w WHERE bad AND n::TEXT = '3')) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (SELECT id, (SELECT count(*) FROM s WHERE s.f = f.id) > cap AS bad, count(*) n FROM f GROUP BY 1, 2) g WHERE bad AND n > 0)) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f WHERE NOT EXISTS (SELECT 1 WHERE (SELECT count(*) FROM s WHERE s.f = f.id) <= cap))) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM f WHERE id = 1 AND NOT EXISTS (SELECT 1 FROM s WHERE s.f = f.id GROUP BY s.f HAVING count(*) <= cap))) NOT VALID;
INSERT INTO s VALUES (4, 1); -- error 23514 r
UPDATE f SET cap = 0 WHERE id = 1; -- error 23514 r
UPDATE f SET note = md5(random()::TEXT), cap = cap + id - 1;

# a row that is found by its key and fails a test may not get worse, however that is spelled (own)
CREATE TABLE a (id INT PRIMARY KEY, x INT);
CREATE TABLE b (id INT PRIMARY KEY, cap INT, state TEXT, note TEXT);
CREATE TABLE c (id INT PRIMARY KEY, b INT);
CREATE VIEW roomy AS SELECT * FROM b WHERE cap > 8;
INSERT INTO a VALUES (1, 9);
INSERT INTO b VALUES (1, 5, 'open'), (2, 5, 'open');
INSERT INTO c VALUES (1, 1);
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM c JOIN b ON b.id = c.b AND cap >= x WHERE c.id = a.id))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM c JOIN b ON b.id = c.b AND cap >= x WHERE c.b = a.id))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM c JOIN roomy r ON r.id = c.b WHERE c.id = a.id))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT DISTINCT 1 FROM b WHERE b.id = a.id AND cap >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE (SELECT 1 FROM b WHERE b.id = a.id AND cap >= x) IS NULL)) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE b.id = a.id AND cap = x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE x NOT IN (SELECT cap FROM b WHERE b.id = a.id))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT x <= ANY (SELECT cap FROM b WHERE b.id = a.id AND cap > 8))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE state = 'shut' AND b.id = a.id AND cap >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.id = a.id AND cap >= x HAVING count(*) = 0))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM (SELECT id, cap FROM b UNION ALL SELECT id, 0 FROM c) u WHERE u.id = a.id AND cap >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM (SELECT id, sum(cap) OVER (ORDER BY id) run FROM b) w WHERE w.id = a.id AND run >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM (SELECT cap FROM b ORDER BY id LIMIT 1) first WHERE cap >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a WHERE NOT EXISTS (SELECT 1 FROM (SELECT DISTINCT ON (state) state, cap FROM b ORDER BY state, id) d WHERE state = 'open' AND cap >= x))) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a LEFT JOIN b ON b.id = a.id AND cap = x WHERE b.id IS NULL)) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM a LEFT JOIN LATERAL (SELECT id FROM b WHERE b.id = a.id AND cap >= x LIMIT 1) l ON TRUE WHERE l.id IS NULL)) NOT VALID;
UPDATE b SET cap = -100 WHERE id = 1; -- error 23514 r
UPDATE b SET note = md5(random()::TEXT), cap = cap - id + 1;

# rows that are rejected among many, and the bounds of a series, are free (own)
CREATE TABLE team (id INT PRIMARY KEY);
CREATE TABLE member (id INT PRIMARY KEY, team INT, leads BOOLEAN);
INSERT INTO team VALUES (1);
INSERT INTO member VALUES (2, 1, FALSE);
CREATE ASSERTION led CHECK (NOT EXISTS (SELECT 1 FROM team WHERE NOT EXISTS (SELECT 1 FROM member m WHERE m.team = team.id AND leads))) NOT VALID;
CREATE ASSERTION gapless CHECK (NOT EXISTS (
  SELECT 1 FROM generate_series(1, (SELECT max(id) FROM member)) n WHERE n NOT IN (SELECT id FROM member))) NOT VALID;
CREATE ASSERTION unmanned CHECK (NOT EXISTS (SELECT 1 FROM team WHERE id IN (SELECT team FROM member))) NOT VALID;
INSERT INTO member VALUES (3, NULL, FALSE);
DROP ASSERTION unmanned;
INSERT INTO member VALUES (4, 1, FALSE);
INSERT INTO member VALUES (6, 1, FALSE); -- error 23514 gapless

# an old offender is computed from an array that is unnested beside a series (own)
CREATE TABLE kit (id INT PRIMARY KEY, sizes INT[]);
INSERT INTO kit VALUES (1, '{20, 1}');
CREATE ASSERTION alone CHECK (NOT EXISTS (SELECT 1 FROM kit, unnest(sizes) size WHERE size IN (20, 30))) NOT VALID;
UPDATE kit SET sizes = '{20, 2}'; -- error 23514 alone
DROP ASSERTION alone;
CREATE ASSERTION beside CHECK (NOT EXISTS (
  SELECT 1 FROM kit, ROWS FROM (generate_series(1, 1), unnest(sizes)) AS f (n, size) WHERE size IN (20, 30))) NOT VALID;
UPDATE kit SET sizes = '{20, 2}'; -- error 23514 beside

# a failure that is mended excuses none at another place (own)
CREATE TABLE a (id INT PRIMARY KEY, v TEXT, w TEXT);
CREATE TABLE b (id INT PRIMARY KEY, v TEXT);
INSERT INTO a VALUES (1, 'x', '1'), (2, 'y', '1');
INSERT INTO b VALUES (1, '1');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM a WHERE v::INT > 5 EXCEPT SELECT id FROM b WHERE v::INT > 5)) NOT VALID;
BEGIN;
UPDATE a SET v = '1' WHERE id = 1;
UPDATE b SET v = 'x';
COMMIT; -- error 22P02
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM a WHERE v::INT > w::INT)) NOT VALID;
UPDATE a SET v = w, w = v; -- error 22P02
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM a GROUP BY id HAVING sum(v::INT) > sum(w::INT))) NOT VALID;
UPDATE a SET v = w, w = v; -- error 22P02
ALTER TABLE a ALTER v TYPE VARCHAR(9);
ALTER TABLE a ALTER id TYPE BIGINT;

# a subquery with too many rows may not get more (own)
CREATE TABLE t (id INT PRIMARY KEY, k INT);
CREATE TABLE l (id INT PRIMARY KEY, k INT, x INT);
INSERT INTO t VALUES (1, 1);
INSERT INTO l VALUES (1, 1, 1), (2, 1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM t WHERE (SELECT x FROM l WHERE l.k = t.k) > 5)) NOT VALID;
INSERT INTO l VALUES (3, 1, 100); -- error 21000
DELETE FROM l WHERE id = 2;
ALTER ASSERTION r VALIDATE;

# a union without columns hides no part of an offence (own)
CREATE TABLE u (g INT PRIMARY KEY);
CREATE TABLE t (id INT PRIMARY KEY, g INT, v INT);
INSERT INTO u VALUES (1);
INSERT INTO t VALUES (1, 1, -1), (2, 1, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM u WHERE EXISTS (
  SELECT FROM t WHERE t.g = u.g AND v < 0 UNION ALL SELECT FROM t WHERE t.g = u.g AND v > 100))) NOT VALID;
UPDATE t SET v = -999 WHERE id = 1; -- error 23514 r
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (
  SELECT g FROM u, (SELECT FROM t WHERE v < 0 UNION SELECT FROM t WHERE v > 100) x)) NOT VALID;
INSERT INTO t VALUES (3, 1, -5); -- error 23514 r

# a key that settles ties otherwise does not swap one offender for another (own)
CREATE TABLE t (n INT, id INT, account TEXT, amount INT);
INSERT INTO t VALUES (1, 2, 'A', -5), (2, 1, 'A', 5), (3, 4, 'B', 5), (4, 3, 'B', -5);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT id FROM (
  SELECT id, sum(amount) OVER (PARTITION BY account ROWS UNBOUNDED PRECEDING) balance FROM t) f WHERE balance < 0)) NOT VALID;
ALTER TABLE t ADD PRIMARY KEY (id); -- error 23514 r
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (
  SELECT id FROM (SELECT DISTINCT ON (account) id, amount FROM t ORDER BY account) f WHERE amount < 0)) NOT VALID;
ALTER TABLE t ADD PRIMARY KEY (id); -- error 23514 r

# a replaced view keeps an offender only under a key that it had (own)
CREATE TABLE s (id INT PRIMARY KEY, flight INT, day INT);
CREATE TABLE b (room INT);
INSERT INTO s VALUES (1, 1, 7), (2, 1, 7), (3, 1, 7);
INSERT INTO b VALUES (1), (1), (1);
CREATE VIEW v AS SELECT flight, count(*) n FROM s GROUP BY flight;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM v WHERE n > 2)) NOT VALID;
CREATE OR REPLACE VIEW v AS SELECT room AS flight, count(*) n FROM b GROUP BY room; -- error 23514 r
CREATE OR REPLACE VIEW v AS SELECT max(flight) flight, count(*) n FROM s; -- error 23514 r
CREATE OR REPLACE VIEW v AS SELECT flight, count(*) n FROM s GROUP BY flight, day;
CREATE OR REPLACE VIEW v AS SELECT flight, count(*) n FROM s GROUP BY day, flight;

# an offender is known by its label when its column moves to another enum (own)
CREATE TYPE st AS ENUM ('draft', 'open', 'done');
CREATE TYPE st2 AS ENUM ('open', 'done');
CREATE TABLE t (id INT PRIMARY KEY, s st, more st[]);
INSERT INTO t VALUES (1, 'open', '{open}'), (2, 'open', '{open}'), (3, 'open', '{open}'), (4, 'done', '{done}');
CREATE ASSERTION few CHECK (NOT EXISTS (SELECT s FROM t GROUP BY s HAVING count(*) > 2)) NOT VALID;
CREATE ASSERTION lists CHECK (NOT EXISTS (SELECT more FROM t GROUP BY more HAVING count(*) > 2)) NOT VALID;
BEGIN;
ALTER TABLE t ALTER s TYPE st2 USING s::text::st2;
UPDATE t SET s = 'done' WHERE id IN (1, 2);
COMMIT; -- error 23514 few
ALTER TABLE t ALTER more TYPE st2[] USING CASE WHEN id = 4 THEN '{open}' ELSE '{done}' END::st2[]; -- error 23514 lists
ALTER TABLE t ALTER s TYPE INT USING CASE WHEN s = 'open' THEN 2 ELSE 3 END; -- error 23514 few
ALTER TABLE t ALTER s TYPE st2 USING s::text::st2, ALTER more TYPE st2[] USING more::text::st2[];
ALTER TYPE st2 RENAME VALUE 'open' TO 'active';
ALTER TABLE t ALTER s TYPE TEXT;
SELECT * FROM violations('few'); -- rows active
UPDATE t SET s = 'active'; -- error 23514 few

# the enum values behind an offence may be renamed or retyped, but not changed (own)
CREATE TYPE st AS ENUM ('draft', 'open', 'done');
CREATE TYPE st2 AS ENUM ('open', 'done');
CREATE TABLE t (id INT PRIMARY KEY, g INT, s st);
INSERT INTO t VALUES (1, 1, 'open'), (2, 1, 'open');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING bool_and(s IS NOT NULL))) NOT VALID;
ALTER TABLE t ALTER s TYPE st2 USING 'done'; -- error 23514 r
ALTER TYPE st RENAME VALUE 'open' TO 'active';
UPDATE t SET s = 'done' WHERE id = 1; -- error 23514 r
ALTER TYPE st RENAME VALUE 'active' TO 'open';
ALTER TABLE t ALTER s TYPE st2 USING s::text::st2;
UPDATE t SET s = 'done' WHERE id = 1; -- error 23514 r

# values that are only stored alike are not the same offender, nor the same gap (own)
CREATE TABLE t (id INT PRIMARY KEY, at TIMESTAMP, due TIMESTAMP);
INSERT INTO t VALUES (1, '1970-01-01 00:00:01', '1970-01-01'), (2, '1970-01-01 00:00:01', '1970-01-02');
CREATE ASSERTION single CHECK (NOT EXISTS (SELECT at FROM t GROUP BY at HAVING count(*) > 1)) NOT VALID;
ALTER TABLE t ALTER at TYPE INT USING 1000000; -- error 23514 single
DROP ASSERTION single;
CREATE ASSERTION timely CHECK (NOT EXISTS (SELECT 1 FROM t WHERE at > due)) NOT VALID;
ALTER TABLE t ALTER at TYPE INT USING 9999 * (2 - id), ALTER due TYPE INT USING 0; -- error 23514 timely

# a wider sum leaves a deferred rule that spares offenders to the commit (own)
CREATE TABLE a (id INT PRIMARY KEY, g INT, v INT);
INSERT INTO a VALUES (1, 1, 9), (2, 2, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM a GROUP BY g HAVING sum(v) > 5)) NOT VALID;
BEGIN;
UPDATE a SET v = 8 WHERE id = 2;
ALTER TABLE a ALTER v TYPE BIGINT;
UPDATE a SET v = 1 WHERE id = 2;
COMMIT;
BEGIN;
UPDATE a SET v = 8 WHERE id = 2;
ALTER TABLE a ALTER v TYPE NUMERIC;
COMMIT; -- error 23514 r

# a change of type that gives a spared row other values is held to its CHECK and its foreign key (own)
CREATE TABLE p (id INT PRIMARY KEY);
CREATE TABLE t (id INT PRIMARY KEY, v INT, p INT, other INT);
INSERT INTO t VALUES (1, 9, 7, 0);
ALTER TABLE t ADD CONSTRAINT small CHECK (v < 5) NOT VALID, ADD CONSTRAINT known FOREIGN KEY (p) REFERENCES p NOT VALID;
ALTER TABLE t ALTER v TYPE BIGINT USING v * 11; -- error 23514 small
ALTER TABLE t ALTER p TYPE BIGINT USING p + 1; -- error 23503 known
ALTER TABLE t ALTER v TYPE NUMERIC(5, 2), ALTER p TYPE BIGINT, ALTER other TYPE BIGINT USING other + 1;
ALTER TABLE t ALTER v TYPE INT USING 4;

# renamed labels and another column's new type let no offender in, and keep none out (own)
CREATE TYPE e AS ENUM ('a', 'b');
CREATE TYPE f AS ENUM ('p');
CREATE TABLE u (id e PRIMARY KEY, x INT, y f);
INSERT INTO u VALUES ('a', 5, 'p'), ('b', 0, 'p');
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT * FROM u WHERE x > 0 AND y IS NOT NULL)) NOT VALID;
ALTER TABLE u ADD CHECK (id <> 'a') NOT VALID;
BEGIN;
ALTER TYPE e RENAME VALUE 'a' TO 'z';
ALTER TYPE e RENAME VALUE 'b' TO 'a';
ALTER TABLE u DROP CONSTRAINT u_id_check;
SAVEPOINT renamed;
UPDATE u SET x = 5 - x;
ALTER TABLE u ALTER y TYPE TEXT; -- error 23514 r
ROLLBACK TO renamed;
ALTER TABLE u ALTER y TYPE TEXT;
COMMIT;
SELECT id FROM violations('r'); -- rows z

# an offender keeps its excuse under another collation, and passes it to no other spelling (own)
CREATE TABLE u (s TEXT COLLATE NOCASE PRIMARY KEY, g TEXT COLLATE NOCASE, x INT);
INSERT INTO u VALUES ('A', 'g', -2), ('B', 'G', 9);
CREATE ASSERTION single CHECK (NOT EXISTS (SELECT * FROM u WHERE x > 1)) NOT VALID;
BEGIN;
ALTER TABLE u ALTER s TYPE TEXT COLLATE "C";
UPDATE u SET x = 0 WHERE s = 'B';
INSERT INTO u VALUES ('b', 'G', 9);
COMMIT; -- error 23514 single
ALTER TABLE u ALTER s TYPE TEXT COLLATE "C";
ALTER TABLE u ALTER s TYPE TEXT COLLATE NOCASE;
UPDATE u SET x = 0 WHERE s = 'a';
CREATE ASSERTION grouped CHECK (NOT EXISTS (SELECT g FROM u GROUP BY g HAVING sum(x) > 5)) NOT VALID;
ALTER TABLE u ALTER g TYPE TEXT COLLATE "C";
SELECT * FROM violations('grouped'); -- rows G

# one column's new type frees no spelling of another (own)
CREATE TABLE u (id INT PRIMARY KEY, s TEXT COLLATE NOCASE, n NUMERIC, y INT);
INSERT INTO u VALUES (1, 'Abc', 1.00, 1);
CREATE ASSERTION r CHECK (NOT EXISTS (
  SELECT * FROM u WHERE s COLLATE "C" <> lower(s) AND n::text LIKE '%.00%' AND y::text LIKE '1%')) NOT VALID;
BEGIN;
UPDATE u SET s = 'ABC';
ALTER TABLE u ALTER y TYPE NUMERIC; -- error 23514 r
ROLLBACK;
ALTER TABLE u ALTER y TYPE NUMERIC, ALTER n TYPE NUMERIC USING n * 1.0; -- error 23514 r
ALTER TABLE u ALTER y TYPE NUMERIC;

# a composite value is known by the names of its fields under another type (own)
CREATE TYPE k AS (a INT, b INT);
CREATE TYPE l AS (b INT, a INT);
CREATE TABLE u (id INT PRIMARY KEY, d k);
INSERT INTO u VALUES (1, ROW(1, 2));
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM u WHERE (d).a IN (1, 2))) NOT VALID;
ALTER TABLE u ALTER d TYPE l USING ROW((d).a, (d).b)::l; -- error 23514 r
ALTER TABLE u ALTER d TYPE l USING ROW((d).b, (d).a)::l;

# USING may not respell what a NOT VALID constraint or assertion tells apart, nor move a composite's values (own)
CREATE TYPE p AS (a INT, b INT);
CREATE TYPE q AS (b INT, a INT);
CREATE TABLE u (id INT PRIMARY KEY, pair p, x NUMERIC, span INTERVAL, y TEXT);
INSERT INTO u VALUES (1, ROW(1, 200), 1.000, '30 days', 'a');
ALTER TABLE u ADD CONSTRAINT below CHECK ((pair).a < 0) NOT VALID, ADD CONSTRAINT coarse CHECK (scale(x) <= 2) NOT VALID,
  ADD CONSTRAINT soon CHECK (DATE '2020-01-01' + span < '2020-01-10') NOT VALID;
ALTER TABLE u ALTER pair TYPE q USING ROW((pair).a, (pair).b)::q; -- error 23514 below
ALTER TABLE u ALTER x TYPE NUMERIC USING 1.000000; -- error 23514 coarse
ALTER TABLE u ALTER span TYPE INTERVAL(3) USING '1 month'; -- error 23514 soon
ALTER TABLE u DROP CONSTRAINT coarse;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT * FROM (SELECT DISTINCT x, y FROM u) z WHERE x::text LIKE '%.000%')) NOT VALID;
ALTER TABLE u ALTER x TYPE NUMERIC USING 1.000000, ALTER y TYPE TEXT COLLATE NOCASE; -- error 23514 r
ALTER TABLE u ALTER x TYPE NUMERIC USING 1.000000, ALTER y TYPE VARCHAR(9) COLLATE NOCASE; -- error 23514 r
CREATE OR REPLACE ASSERTION r CHECK (NOT EXISTS (SELECT * FROM u WHERE x::text LIKE '%.000%')) NOT VALID;
ALTER TABLE u ALTER x TYPE NUMERIC(9, 4) USING x::NUMERIC(9, 4);

# a view's comparison is part of the offence, which is then more than one (own)
CREATE TABLE a (id INT PRIMARY KEY, v INT);
INSERT INTO a VALUES (1, 1), (2, 1), (3, 1), (4, 1);
CREATE VIEW positive AS SELECT * FROM a WHERE v > 0;
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM (SELECT id, count(*) OVER () AS n FROM positive) p WHERE n > 2)) NOT VALID;
DELETE FROM a WHERE id = 4; -- error 23514 r
DELETE FROM a WHERE id > 2;

# dropping a key and adding it again does not free the row that it looks up (own)
CREATE TABLE p (id INT PRIMARY KEY, u INT CONSTRAINT k UNIQUE, cap INT, note TEXT);
INSERT INTO p VALUES (1, 1, 5, '');
CREATE TABLE o (id INT PRIMARY KEY, g INT, amount INT);
INSERT INTO o VALUES (1, 1, 9);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT FROM o WHERE NOT EXISTS (SELECT FROM p WHERE u = g AND cap >= amount))) NOT VALID;
BEGIN;
ALTER TABLE p DROP CONSTRAINT k;
UPDATE p SET cap = 0;
ALTER TABLE p ADD CONSTRAINT k UNIQUE (u); -- error 23514 r
ROLLBACK;
BEGIN;
ALTER TABLE p DROP CONSTRAINT k;
UPDATE p SET cap = 0;
ALTER TABLE p ADD COLUMN more INT;
CREATE UNIQUE INDEX ON p (u); -- error 23514 r
ROLLBACK;
BEGIN;
ALTER TABLE p DROP CONSTRAINT k;
UPDATE p SET note = 'seen';
ALTER TABLE p ADD CONSTRAINT k UNIQUE (u);
COMMIT;

# a unique index on the column that orders the rows changes no offender (own)
CREATE TABLE p (id INT PRIMARY KEY, u INT NOT NULL, c INT);
INSERT INTO p VALUES (1, 1, 3), (2, 2, 3);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT * FROM (SELECT * FROM p ORDER BY u LIMIT 1) z WHERE c < 5)) NOT VALID;
CREATE ASSERTION b CHECK (NOT EXISTS (SELECT * FROM (SELECT lag(c) OVER (ORDER BY u) AS l FROM p) z WHERE l < 5)) NOT VALID;
CREATE ASSERTION c CHECK (NOT EXISTS (SELECT * FROM (SELECT DISTINCT ON (c) * FROM p ORDER BY c, u) z WHERE c < 5)) NOT VALID;
CREATE UNIQUE INDEX k ON p (u);
ALTER TABLE p ALTER u DROP NOT NULL;
DROP INDEX k;
UPDATE p SET c = 2; -- error 23514