# a rule that is repaired after the commit still refuses what it cannot evaluate (own)
CREATE TABLE item (id INT PRIMARY KEY, size TEXT);
CREATE ASSERTION small CHECK (NOT EXISTS (SELECT id FROM item WHERE size::INT > 9))
  POST COMMIT ON VIOLATION DELETE FROM item WHERE id = violation.id;
INSERT INTO item VALUES (1, 'x'); -- error 22P02 small
INSERT INTO item VALUES (1, '10'), (2, '3');
SELECT id FROM item; -- rows 2

# the rows past an OFFSET are spared by their keys, whatever the indexes (own)
CREATE TABLE seat (id INT PRIMARY KEY, flight INT, name TEXT);
CREATE INDEX ON seat (flight, name);
INSERT INTO seat VALUES (1, 1, 'c'), (2, 1, 'b'), (3, 1, 'a');
CREATE ASSERTION two CHECK (NOT EXISTS (SELECT 1 FROM seat WHERE flight = 1 OFFSET 2)) NOT VALID;
UPDATE seat SET name = 'z' WHERE id = 3;
INSERT INTO seat VALUES (4, 1, 'a'); -- error 23514 two
DELETE FROM seat WHERE id = 1;

# a later term is no guard, with or without an index on it (own)
CREATE TABLE item (id INT PRIMARY KEY, kind TEXT, size TEXT);
CREATE INDEX ON item (kind);
CREATE ASSERTION early CHECK (NOT EXISTS (SELECT id FROM item WHERE kind = 'n' AND size::INT > 9));
INSERT INTO item VALUES (1, 't', 'x');
UPDATE item SET kind = 'n'; -- error 22P02 early
CREATE ASSERTION late CHECK (NOT EXISTS (SELECT id FROM item WHERE size::INT > 9 AND kind = 'n')); -- error 22P02 late

# a view's column fails only where it is used (own)
CREATE TABLE item (id INT PRIMARY KEY, kind TEXT, size TEXT);
CREATE VIEW sized AS SELECT id, kind, size::INT AS n FROM item UNION ALL SELECT 0, 'n', 1;
CREATE ASSERTION small CHECK (NOT EXISTS (SELECT id FROM sized WHERE kind = 'n' AND n > 9));
INSERT INTO item VALUES (1, 't', 'x');
UPDATE item SET kind = 'n'; -- error 22P02 small

# nothing is evaluated for the row of NULLs of an outer join (own)
CREATE TABLE box (id INT PRIMARY KEY);
CREATE TABLE item (box INT PRIMARY KEY, weight INT);
CREATE ASSERTION light CHECK (NOT EXISTS (SELECT 1 FROM box b
  LEFT JOIN (SELECT box, 100 / COALESCE(weight, 0) AS share FROM item) i ON i.box = b.id WHERE share > 50));
INSERT INTO box VALUES (1);
INSERT INTO item VALUES (2, NULL);
INSERT INTO box VALUES (2); -- error 22012 light

# a row that another row brings within reach is found although a first row already answers EXISTS (own)
CREATE TABLE box (id INT PRIMARY KEY, open BOOLEAN);
CREATE TABLE item (id INT PRIMARY KEY, box INT, size TEXT);
INSERT INTO box VALUES (1, FALSE);
INSERT INTO item VALUES (1, 1, '5'), (2, 1, 'x');
CREATE ASSERTION filled CHECK (NOT EXISTS (SELECT id FROM box b
  WHERE open AND NOT EXISTS (SELECT 1 FROM item WHERE box = b.id AND size::INT > 0)));
UPDATE box SET open = TRUE; -- error 22P02 filled

# large values that do not overflow pass, and a delete that makes a sum overflow does not (own)
CREATE TABLE entry (id INT PRIMARY KEY, account INT, cents BIGINT);
CREATE ASSERTION solvent CHECK (NOT EXISTS (SELECT account FROM entry GROUP BY account HAVING SUM(cents) < 0));
INSERT INTO entry VALUES (1, 1, 9e18), (2, 1, -9e18), (3, 1, 9e18);
DELETE FROM entry WHERE id = 2; -- error 22003 solvent
DELETE FROM entry WHERE id = 3;

# a second row for a subquery is refused on whichever side it comes (own)
CREATE TABLE price (id INT PRIMARY KEY, product INT, cents INT);
CREATE TABLE line (id INT PRIMARY KEY, product INT, cents INT);
CREATE ASSERTION fair CHECK (NOT EXISTS (SELECT id FROM line l WHERE cents > (SELECT cents FROM price WHERE product = l.product)));
INSERT INTO price VALUES (1, 1, 5), (2, 1, 6), (3, 2, 5);
INSERT INTO line VALUES (1, 1, 1); -- error 21000 fair
INSERT INTO line VALUES (1, 2, 1);
INSERT INTO price VALUES (4, 2, 9); -- error 21000 fair

# without a key, ties fall by the columns (own)
CREATE TABLE event (job INT, day INT, who TEXT, failed BOOLEAN);
INSERT INTO event VALUES (1, 5, 'b', FALSE);
CREATE ASSERTION ends_well CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT DISTINCT ON (job) job, failed FROM event ORDER BY job, day DESC) s WHERE failed));
INSERT INTO event VALUES (1, 5, 'c', TRUE);
UPDATE event SET who = 'a' WHERE failed; -- error 23514 ends_well

# rows that have no key and cannot be sorted have no first (own)
CREATE TABLE event (day INT, body JSON);
CREATE ASSERTION ends_well CHECK ((SELECT body ->> 'state' FROM event ORDER BY day DESC LIMIT 1) = 'ok'); -- error 42P17
CREATE ASSERTION recent CHECK ((SELECT day FROM event ORDER BY day DESC LIMIT 1) > 0);

# a group is spelt as its row with the least key is (own)
CREATE TABLE tag (id INT PRIMARY KEY, name TEXT COLLATE NOCASE);
CREATE INDEX ON tag (name, id DESC);
INSERT INTO tag VALUES (2, 'red');
CREATE ASSERTION quiet CHECK (NOT EXISTS (SELECT 1 FROM tag GROUP BY name HAVING ascii(name) < 97));
INSERT INTO tag VALUES (3, 'RED');
INSERT INTO tag VALUES (1, 'RED'); -- error 23514 quiet
DELETE FROM tag WHERE id = 2; -- error 23514 quiet

# a written order, and that of an array, come before any key (own)
CREATE TABLE step (id INT PRIMARY KEY, code TEXT, parts TEXT[]);
INSERT INTO step VALUES (1, 'a', '{z,y}');
CREATE ASSERTION backwards CHECK ((SELECT string_agg(code, '') FROM (SELECT code FROM step ORDER BY id DESC) s) <> 'ba');
CREATE ASSERTION in_turn CHECK (NOT EXISTS (SELECT id FROM step WHERE (SELECT string_agg(part, '') FROM unnest(parts) part) = 'yz'));
INSERT INTO step VALUES (2, 'b', '{}'); -- error 23514 backwards
UPDATE step SET parts = '{y,z}'; -- error 23514 in_turn

# a deferred unique key is no promise of one row (own)
CREATE TABLE p (id INT PRIMARY KEY, k INT UNIQUE DEFERRABLE INITIALLY DEFERRED, v INT);
CREATE TABLE c (id INT PRIMARY KEY, k INT);
INSERT INTO p VALUES (1,1,1);
INSERT INTO c VALUES (1,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM c WHERE (SELECT v FROM p WHERE p.k = c.k) > 5)) NOT DEFERRABLE;
BEGIN;
INSERT INTO p VALUES (2,1,1); -- error 21000
ROLLBACK;

# the operand of LIMIT is within reach (own)
CREATE TABLE q (id INT PRIMARY KEY, n INT);
CREATE TABLE t (id INT PRIMARY KEY, q INT);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM q WHERE (SELECT sum(id) FROM (SELECT id FROM t WHERE t.q = q.id ORDER BY id LIMIT q.n) s) > 100));
INSERT INTO q VALUES (1,-1); -- error 2201W

# ARRAY of a subquery takes its rows by key (own)
CREATE TABLE j (id INT PRIMARY KEY);
CREATE TABLE s (id INT PRIMARY KEY, j INT, n INT);
CREATE INDEX ON s (j,n);
INSERT INTO j VALUES (1);
INSERT INTO s VALUES (1,1,2);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM j WHERE ARRAY(SELECT n FROM s WHERE s.j = j.id) = ARRAY[2,1]));
INSERT INTO s VALUES (2,1,1); -- error 23514 a

# of equal names in an aggregated object, the row with the last key wins (own)
CREATE TABLE s (id INT PRIMARY KEY, j INT, k TEXT, n INT);
CREATE INDEX ON s (j,n);
INSERT INTO s VALUES (1,1,'a',2);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT j FROM s GROUP BY j HAVING jsonb_object_agg(k,n)->>'a' = '1'));
INSERT INTO s VALUES (2,1,'a',1); -- error 23514 a
INSERT INTO s VALUES (2,1,NULL,3); -- error 22023

# a MAX that is compared in another order may rise when a row goes (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, a TEXT[]);
INSERT INTO t VALUES (1,1,ARRAY['a ','a']),(2,1,ARRAY['a','z']);
CREATE ASSERTION x CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING max(a)::bpchar[] > ARRAY['a','m']::bpchar[]));
DELETE FROM t WHERE id = 1; -- error 23514 x

# DISTINCT keeps the spelling of the least key (own)
CREATE TABLE t (id INT PRIMARY KEY, g INT, n NUMERIC);
INSERT INTO t VALUES (2,1,1.0);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM (SELECT DISTINCT n FROM t) s WHERE n::text = '1.00'));
INSERT INTO t VALUES (3,1,1.00);
INSERT INTO t VALUES (1,1,1.00); -- error 23514 a
DELETE FROM t WHERE id = 2; -- error 23514 a

# a text that names the present day is refused as a date (own)
CREATE TABLE t (id INT PRIMARY KEY, n TEXT);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n::date < '2000-01-01'));
INSERT INTO t VALUES (1,'today'); -- error 0A000
