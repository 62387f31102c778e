# triggers fire by time, then level, then name (own)
CREATE TABLE t (n INTEGER);
CREATE TABLE trail (step SERIAL, what TEXT);
CREATE TRIGGER z AFTER INSERT ON t FOR EACH ROW INSERT INTO trail (what) VALUES ('z' || NEW.n);
CREATE TRIGGER y AFTER INSERT ON t FOR EACH ROW INSERT INTO trail (what) VALUES ('y' || NEW.n);
CREATE TRIGGER a AFTER INSERT ON t INSERT INTO trail (what) VALUES ('after');
CREATE TRIGGER r BEFORE INSERT ON t FOR EACH ROW INSERT INTO trail (what) SELECT 'saw' || COUNT(*) FROM t;
CREATE TRIGGER s BEFORE INSERT ON t INSERT INTO trail (what) VALUES ('before');
INSERT INTO t VALUES (1), (2);
SELECT what FROM trail ORDER BY step; -- rows before, saw0, saw1, y1, z1, y2, z2, after
DROP TRIGGER y;
DROP TRIGGER y; -- error 42704
DROP TABLE trail; -- error 2BP01

# cascades fire triggers, and a statement trigger once for all levels (own)
CREATE TABLE node (id INTEGER PRIMARY KEY, parent INTEGER REFERENCES node ON DELETE CASCADE ON UPDATE CASCADE);
CREATE TABLE trail (what TEXT);
CREATE TRIGGER each_row AFTER DELETE ON node FOR EACH ROW INSERT INTO trail VALUES ('row ' || OLD.id);
CREATE TRIGGER whole AFTER DELETE ON node REFERENCING OLD TABLE AS gone INSERT INTO trail SELECT 'all ' || COUNT(*) FROM gone;
CREATE TRIGGER moved AFTER UPDATE OF parent ON node FOR EACH ROW INSERT INTO trail VALUES ('moved ' || NEW.id);
INSERT INTO node VALUES (1, NULL), (2, 1), (3, 2);
UPDATE node SET id = 9 WHERE id = 1;
DELETE FROM node WHERE id = 9;
SELECT what FROM trail; -- rows moved 2, row 9, row 2, row 3, all 3

# an upsert fires the triggers of what it does (own)
CREATE TABLE t (k INTEGER PRIMARY KEY, v INTEGER);
CREATE TABLE trail (what TEXT);
CREATE TRIGGER doubled BEFORE INSERT ON t FOR EACH ROW SET NEW.v = NEW.v * 2;
CREATE TRIGGER added AFTER INSERT ON t FOR EACH ROW INSERT INTO trail VALUES ('added ' || NEW.v);
CREATE TRIGGER changed AFTER UPDATE ON t FOR EACH ROW INSERT INTO trail VALUES (OLD.v || ' to ' || NEW.v);
INSERT INTO t VALUES (1, 1);
INSERT INTO t VALUES (1, 5), (2, 2) ON CONFLICT (k) DO UPDATE SET v = excluded.v RETURNING v; -- rows 10, 4
SELECT what FROM trail ORDER BY what; -- rows 2 to 10, added 2, added 4

# a trigger's writes meet every rule, and fall with the statement (own)
CREATE TABLE t (n INTEGER);
CREATE TABLE copy (n INTEGER PRIMARY KEY CHECK (n < 10));
CREATE ASSERTION few CHECK ((SELECT COUNT(*) FROM copy) <= 2);
CREATE TRIGGER copies AFTER INSERT ON t FOR EACH ROW INSERT INTO copy VALUES (NEW.n);
BEGIN;
INSERT INTO t VALUES (1);
INSERT INTO t VALUES (2), (1); -- error 23505 copy_pkey
INSERT INTO t VALUES (2), (11); -- error 23514 copy_n_check
COMMIT;
INSERT INTO t VALUES (2), (3); -- error 23514 few
SELECT n FROM t UNION ALL SELECT n FROM copy; -- rows 1, 1

# an AFTER trigger may supply a missing parent (own)
CREATE TABLE item (name TEXT PRIMARY KEY);
CREATE TABLE offer (item TEXT REFERENCES item);
CREATE TRIGGER listed AFTER INSERT ON offer FOR EACH ROW INSERT INTO item VALUES (NEW.item) ON CONFLICT DO NOTHING;
INSERT INTO offer VALUES ('tea'), ('tea');
SELECT name FROM item; -- rows tea

# a trigger's reads take predicate locks (own)
CREATE TABLE blocked (name TEXT);
CREATE TABLE guest (name TEXT);
CREATE TRIGGER door BEFORE INSERT ON guest FOR EACH ROW WHEN (EXISTS (SELECT 1 FROM blocked WHERE name = NEW.name))
  SIGNAL SQLSTATE '45001' SET MESSAGE_TEXT = NEW.name || ' is blocked';
A: BEGIN;
B: BEGIN;
A: INSERT INTO guest VALUES ('a');
B: INSERT INTO guest VALUES ('b');
INSERT INTO blocked VALUES ('a');
A: COMMIT; -- error 40001
B: COMMIT;
INSERT INTO guest VALUES ('a'); -- error 45001

# a BEFORE trigger cannot change a row under the statement's feet (own)
CREATE TABLE t (k INTEGER PRIMARY KEY, v INTEGER);
INSERT INTO t VALUES (1, 1), (2, 2);
CREATE TRIGGER meddles BEFORE DELETE ON t FOR EACH ROW UPDATE t SET v = 0 WHERE k = 2;
DELETE FROM t; -- error 27000
SELECT v FROM t; -- rows 1, 2

# SET NEW may move a row's key, and the key is still checked (own)
CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT);
CREATE TRIGGER keyed BEFORE INSERT OR UPDATE ON t FOR EACH ROW SET NEW.k = UPPER(NEW.v);
INSERT INTO t (v) VALUES ('a'), ('b');
UPDATE t SET v = 'b' WHERE k = 'A'; -- error 23505 t_pkey
UPDATE t SET v = CASE v WHEN 'a' THEN 'b' ELSE 'a' END;
SELECT k, v FROM t; -- rows A|a, B|b

# both transition tables of an update (own)
CREATE TABLE account (id INTEGER PRIMARY KEY, balance INTEGER);
CREATE TRIGGER conserved AFTER UPDATE ON account REFERENCING OLD TABLE AS was NEW TABLE AS is_now
  WHEN ((SELECT SUM(balance) FROM was) <> (SELECT SUM(balance) FROM is_now)) SIGNAL SQLSTATE '45000';
INSERT INTO account VALUES (1, 10), (2, 10);
UPDATE account SET balance = balance + 1; -- error 45000
UPDATE account SET balance = balance + CASE id WHEN 1 THEN -3 ELSE 3 END;

# INSTEAD OF update and delete, with RETURNING (own)
CREATE TABLE item (id INTEGER PRIMARY KEY, cents INTEGER, gone BOOLEAN DEFAULT FALSE);
CREATE VIEW priced AS SELECT id, cents / 100 AS price FROM item WHERE NOT gone;
CREATE TRIGGER reprice INSTEAD OF UPDATE ON priced FOR EACH ROW UPDATE item SET cents = NEW.price * 100 WHERE id = OLD.id;
CREATE TRIGGER hide INSTEAD OF DELETE ON priced FOR EACH ROW UPDATE item SET gone = TRUE WHERE id = OLD.id;
INSERT INTO item (id, cents) VALUES (1, 100), (2, 200);
UPDATE priced SET price = price + 1 RETURNING price; -- rows 2, 3
DELETE FROM priced WHERE price = 2 RETURNING id; -- rows 1
SELECT cents, gone FROM item; -- rows 200|true, 300|false

# a replaced view is held to the assertions over it (own)
CREATE TABLE t (n INTEGER);
CREATE VIEW big AS SELECT n FROM t WHERE n > 100;
CREATE ASSERTION none_big CHECK (NOT EXISTS (SELECT n FROM big));
INSERT INTO t VALUES (50);
CREATE OR REPLACE VIEW big AS SELECT n FROM t WHERE n > 10; -- error 23514 none_big
CREATE OR REPLACE VIEW big AS SELECT n FROM t WHERE n > 60;
INSERT INTO t VALUES (70); -- error 23514 none_big
DROP VIEW big; -- error 2BP01

# a transition check sees cascades and upserts, but not inserts (own)
CREATE TABLE meter (id INTEGER PRIMARY KEY, reading INTEGER, CONSTRAINT only_up CHECK (NEW.reading >= OLD.reading),
  CONSTRAINT has_past CHECK (OLD.id IS NOT NULL));
INSERT INTO meter VALUES (1, 10);
INSERT INTO meter VALUES (1, 9) ON CONFLICT (id) DO UPDATE SET reading = excluded.reading; -- error 23514 only_up
CREATE TABLE tag (meter INTEGER REFERENCES meter ON UPDATE CASCADE, CONSTRAINT fixed CHECK (NEW.meter = OLD.meter));
INSERT INTO tag VALUES (1);
UPDATE meter SET id = 2; -- error 23514 fixed
