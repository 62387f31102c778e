# a reference compares in the type of the key
CREATE TABLE code (c CHAR(3) PRIMARY KEY);
CREATE TABLE used (c TEXT REFERENCES code ON DELETE CASCADE);
INSERT INTO code VALUES ('a'), ('b');
INSERT INTO used VALUES ('a'), ('a '), ('b');
DELETE FROM code WHERE c = 'a';
SELECT c FROM used; -- rows b
CREATE TABLE word (w VARCHAR(3) PRIMARY KEY);
CREATE TABLE padded (w CHAR(3) REFERENCES word ON DELETE CASCADE);
INSERT INTO word VALUES ('a'), ('a ');
INSERT INTO padded VALUES ('a');
DELETE FROM word WHERE w = 'a ';
SELECT COUNT(*) FROM padded; -- rows 1
DELETE FROM word;
SELECT COUNT(*) FROM padded; -- rows 0
CREATE TABLE rate (r REAL PRIMARY KEY);
CREATE TABLE exact (r NUMERIC REFERENCES rate);
INSERT INTO rate VALUES (0.1);
INSERT INTO exact VALUES (0.1);
DELETE FROM rate; -- error 23503 exact_r_fkey

# a wider column refers to a narrower key
CREATE TABLE day (n SMALLINT, d DATE, PRIMARY KEY (n, d));
CREATE TABLE event (d TIMESTAMP, n BIGINT, FOREIGN KEY (d, n) REFERENCES day (d, n) ON UPDATE CASCADE);
INSERT INTO day VALUES (1, '2026-03-01');
INSERT INTO event VALUES ('2026-03-01 00:00', 1);
INSERT INTO event VALUES ('2026-03-01 09:00', 1); -- error 23503
INSERT INTO event VALUES ('2026-03-01 00:00', 65537); -- error 23503
UPDATE day SET d = d + 1;
SELECT d FROM event; -- rows 2026-03-02 00:00:00

# NOCASE keys (own)
CREATE TABLE account (name TEXT COLLATE NOCASE PRIMARY KEY, mail TEXT);
CREATE UNIQUE INDEX one_mail ON account (mail COLLATE NOCASE);
CREATE TABLE post (author TEXT REFERENCES account ON UPDATE CASCADE ON DELETE CASCADE);
CREATE INDEX ON post (author);
INSERT INTO account VALUES ('Ada', 'A@x');
INSERT INTO account VALUES ('ADA', NULL); -- error 23505 account_pkey
INSERT INTO account VALUES ('Bo', 'a@X'); -- error 23505 one_mail
INSERT INTO account VALUES ('aDa', 'new@x') ON CONFLICT (name) DO UPDATE SET mail = excluded.mail;
SELECT * FROM account; -- rows Ada|new@x
INSERT INTO post VALUES ('ada'), ('ADA');
UPDATE account SET name = 'AdA';
SELECT author FROM post; -- rows AdA, AdA
UPDATE post SET author = 'ada';
DELETE FROM account;
SELECT COUNT(*) FROM post; -- rows 0

# a NOCASE column refers to a key that tells cases apart (own)
CREATE TABLE tag (name TEXT PRIMARY KEY);
CREATE TABLE label (name TEXT COLLATE NOCASE PRIMARY KEY REFERENCES tag ON DELETE CASCADE);
INSERT INTO tag VALUES ('a'), ('A');
INSERT INTO label VALUES ('a');
DELETE FROM tag WHERE name = 'A';
SELECT name FROM label; -- rows a
UPDATE label SET name = 'A'; -- error 23503

# long keys that differ only at the end
CREATE TABLE page (url TEXT PRIMARY KEY);
CREATE TABLE link (id INTEGER PRIMARY KEY, url TEXT REFERENCES page ON DELETE CASCADE ON UPDATE CASCADE);
INSERT INTO page VALUES (repeat('x', 1500) || 'a'), (repeat('x', 1500) || 'b'), (repeat('x', 222));
INSERT INTO link VALUES (1, repeat('x', 1500) || 'a'), (2, repeat('x', 1500) || 'b'), (3, repeat('x', 222));
INSERT INTO link VALUES (4, repeat('x', 1500) || 'c'); -- error 23503
INSERT INTO link VALUES (4, repeat('x', 50000)); -- error 23503
reopen
SELECT id FROM link WHERE url = repeat('x', 1500) || 'b'; -- rows 2
UPDATE page SET url = url || 'z' WHERE url LIKE '%b';
DELETE FROM page WHERE url LIKE '%a' OR url LIKE '%x';
SELECT id, right(url, 3) FROM link; -- rows 2|xbz

# a concurrent change to another long key is no conflict, but a new child is (own)
CREATE TABLE page (url TEXT PRIMARY KEY);
CREATE TABLE link (id INTEGER PRIMARY KEY, url TEXT REFERENCES page ON DELETE CASCADE);
INSERT INTO page VALUES (repeat('x', 900) || 'a'), (repeat('x', 900) || 'b'), (repeat('x', 900) || 'c');
A: BEGIN;
A: DELETE FROM page WHERE url = repeat('x', 900) || 'a';
INSERT INTO link VALUES (1, repeat('x', 900) || 'b');
A: COMMIT;
A: BEGIN;
A: DELETE FROM page WHERE url = repeat('x', 900) || 'c';
UPDATE link SET url = repeat('x', 900) || 'c';
A: COMMIT; -- error 40001

# keys may swap, and their children follow (own)
CREATE TABLE seat (n INTEGER PRIMARY KEY);
CREATE TABLE guest (name TEXT, seat INTEGER UNIQUE REFERENCES seat ON UPDATE CASCADE);
INSERT INTO seat VALUES (1), (2);
INSERT INTO guest VALUES ('a', 1), ('b', 2);
UPDATE seat SET n = 3 - n;
SELECT name, seat FROM guest ORDER BY name; -- rows a|2, b|1

# AT COMMIT actions touch only the references that are still broken (own)
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (name TEXT PRIMARY KEY, p INTEGER REFERENCES p ON DELETE CASCADE AT COMMIT ON UPDATE CASCADE AT COMMIT);
INSERT INTO p VALUES (1), (2), (3), (4), (5);
INSERT INTO c VALUES ('back', 1), ('moved', 2), ('gone', 3), ('saved', 4), ('undone', 5);
BEGIN;
DELETE FROM p WHERE id IN (1, 4);
INSERT INTO p VALUES (1);
UPDATE c SET p = 1 WHERE name = 'saved';
UPDATE p SET id = id * 10 WHERE id IN (2, 3);
UPDATE p SET id = 21 WHERE id = 20;
DELETE FROM p WHERE id = 30;
SAVEPOINT s;
DELETE FROM p WHERE id = 5;
ROLLBACK TO s;
SELECT COUNT(*) FROM c; -- rows 5
COMMIT;
SELECT * FROM c ORDER BY name; -- rows back|1, moved|21, saved|1, undone|5
INSERT INTO c VALUES ('orphan', 99); -- error 23503 c_p_fkey

# SET CONSTRAINTS runs waiting actions, and a savepoint brings them back (own)
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (p INTEGER REFERENCES p ON DELETE SET NULL AT COMMIT);
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (1);
BEGIN;
DELETE FROM p;
SAVEPOINT s;
SET CONSTRAINTS ALL IMMEDIATE;
SELECT p FROM c; -- rows NULL
ROLLBACK TO s;
SELECT p FROM c; -- rows 1
COMMIT;
SELECT p FROM c; -- rows NULL

# what an AT COMMIT action does is held to the other rules (own)
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (id INTEGER PRIMARY KEY, p INTEGER DEFAULT 9 REFERENCES p ON DELETE CASCADE AT COMMIT ON UPDATE SET DEFAULT AT COMMIT);
CREATE TABLE g (c INTEGER REFERENCES c);
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (1, 1);
INSERT INTO g VALUES (1);
DELETE FROM p; -- error 23503 g_c_fkey
UPDATE p SET id = 2; -- error 23503 c_p_fkey
UPDATE p SET id = 9;
SELECT p FROM c; -- rows 9

# an AT COMMIT action reaches a child that was committed meanwhile (own)
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (p INTEGER REFERENCES p ON DELETE CASCADE AT COMMIT);
INSERT INTO p VALUES (1);
A: BEGIN;
A: DELETE FROM p;
INSERT INTO c VALUES (1);
A: COMMIT;
SELECT COUNT(*) FROM c; -- rows 0

# a ring of references can be deleted and renumbered
CREATE TABLE ring (id INTEGER PRIMARY KEY, next INTEGER REFERENCES ring ON DELETE CASCADE ON UPDATE CASCADE);
INSERT INTO ring VALUES (1, 2), (2, 3), (3, 1), (4, 4);
UPDATE ring SET id = id + 10;
SELECT * FROM ring ORDER BY id; -- rows 11|12, 12|13, 13|11, 14|14
DELETE FROM ring WHERE id = 12;
SELECT id FROM ring; -- rows 14

# two foreign keys on one column move a child once
CREATE TABLE p (id INTEGER PRIMARY KEY);
CREATE TABLE c (was INTEGER, p INTEGER REFERENCES p ON UPDATE CASCADE REFERENCES p ON UPDATE CASCADE);
INSERT INTO p VALUES (1), (2), (3);
INSERT INTO c VALUES (1, 1), (2, 2), (3, 3);
UPDATE p SET id = id - 1;
SELECT * FROM c ORDER BY was; -- rows 1|0, 2|1, 3|2

# a child that two paths lead to stays with its parent when keys swap (own)
CREATE TABLE team (id INTEGER PRIMARY KEY);
CREATE TABLE member (team INTEGER REFERENCES team ON UPDATE CASCADE, n INTEGER, PRIMARY KEY (team, n));
CREATE TABLE ticket (team INTEGER REFERENCES team ON UPDATE CASCADE, n INTEGER, was INTEGER, PRIMARY KEY (team, n),
  FOREIGN KEY (team, n) REFERENCES member ON UPDATE CASCADE);
CREATE TABLE note (team INTEGER, n INTEGER, was INTEGER, FOREIGN KEY (team, n) REFERENCES ticket ON UPDATE CASCADE);
INSERT INTO team VALUES (1), (2);
INSERT INTO member VALUES (1, 1), (2, 1);
INSERT INTO ticket VALUES (1, 1, 1), (2, 1, 2);
INSERT INTO note SELECT * FROM ticket;
UPDATE team SET id = 3 - id;
SELECT was, team FROM ticket ORDER BY was; -- rows 1|2, 2|1
SELECT was, team FROM note ORDER BY was; -- rows 1|2, 2|1

# a child follows a parent that moves twice in one statement
CREATE TABLE node (id INTEGER PRIMARY KEY);
CREATE TABLE edge (a INTEGER REFERENCES node ON UPDATE CASCADE, b INTEGER REFERENCES node ON UPDATE CASCADE, PRIMARY KEY (a, b));
CREATE TABLE label (a INTEGER, b INTEGER, FOREIGN KEY (a, b) REFERENCES edge ON UPDATE CASCADE DEFERRABLE INITIALLY DEFERRED);
INSERT INTO node VALUES (1), (2);
INSERT INTO edge VALUES (1, 2), (2, 1);
INSERT INTO label VALUES (1, 2);
UPDATE node SET id = id + 10;
SELECT * FROM label; -- rows 11|12

# a key made of two references follows a swap (own)
CREATE TABLE node (id INTEGER PRIMARY KEY);
CREATE TABLE edge (a INTEGER REFERENCES node ON UPDATE CASCADE, b INTEGER REFERENCES node ON UPDATE CASCADE, PRIMARY KEY (a, b));
INSERT INTO node VALUES (1), (2);
INSERT INTO edge VALUES (1, 2), (2, 2);
UPDATE node SET id = 3 - id;
SELECT * FROM edge ORDER BY a; -- rows 1|1, 2|1
