# a window in a recursion's step fails by the rows of one round (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT);
CREATE ASSERTION shares CHECK (NOT EXISTS (
  WITH RECURSIVE level (id, share) AS (
    SELECT id, 1::BIGINT FROM part WHERE parent IS NULL
    UNION ALL SELECT p.id, 10 / (COUNT(*) OVER () - 2) FROM level l JOIN part p ON p.parent = l.id)
  SELECT 1 FROM level WHERE share > 100));
INSERT INTO part VALUES (1, NULL), (2, 1);
INSERT INTO part VALUES (3, 2);
INSERT INTO part VALUES (4, 2); -- error 22012
INSERT INTO part VALUES (4, 2), (5, 2);
DELETE FROM part WHERE id = 3; -- error 22012

# rows are numbered anew in each round of a UNION (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT);
CREATE ASSERTION shares CHECK (NOT EXISTS (
  WITH RECURSIVE level (id, share) AS (
    SELECT id, 1::BIGINT FROM part WHERE parent IS NULL
    UNION SELECT p.id, 10 / (ROW_NUMBER() OVER (ORDER BY p.id) - 2) FROM level l JOIN part p ON p.parent = l.id)
  SELECT 1 FROM level WHERE share > 100));
INSERT INTO part VALUES (1, NULL), (2, 1), (3, 2), (4, 3);
INSERT INTO part VALUES (5, 3); -- error 22012

# a LIMIT in a recursion's step takes a row in each round (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT, size TEXT);
CREATE ASSERTION eldest CHECK (NOT EXISTS (
  WITH RECURSIVE line (id, size) AS (
    SELECT id, 0 FROM part WHERE parent IS NULL
    UNION ALL SELECT id, size::INT FROM (
      SELECT p.id, p.size FROM line l JOIN part p ON p.parent = l.id ORDER BY p.id LIMIT 1) s)
  SELECT 1 FROM line WHERE size > 100));
INSERT INTO part VALUES (1, NULL, '1'), (2, 1, '1');
INSERT INTO part VALUES (3, 2, 'large'); -- error 22P02
INSERT INTO part VALUES (3, 2, '1'), (4, 2, 'large');
DELETE FROM part WHERE id = 3; -- error 22P02
UPDATE part SET size = '101' WHERE id = 3; -- error 23514 eldest

# DISTINCT ON in a correlated recursion's step chooses within each round (own)
CREATE TABLE root (id INT PRIMARY KEY);
CREATE TABLE part (id INT PRIMARY KEY, parent INT, kind INT, size TEXT);
CREATE ASSERTION eldest CHECK (NOT EXISTS (SELECT 1 FROM root r WHERE 100 < (
  WITH RECURSIVE line (id, size) AS (
    SELECT r.id, 0
    UNION ALL SELECT id, size::INT FROM (
      SELECT DISTINCT ON (p.kind) p.id, p.size FROM line l JOIN part p ON p.parent = l.id ORDER BY p.kind, p.id) s)
  SELECT MAX(size) FROM line)));
INSERT INTO part VALUES (2, 1, 1, '1'), (3, 2, 1, 'large'), (8, 7, 1, '1');
INSERT INTO root VALUES (7);
INSERT INTO root VALUES (1); -- error 22P02
INSERT INTO part VALUES (0, 2, 1, '1');
INSERT INTO root VALUES (1);
UPDATE part SET kind = 2 WHERE id = 0; -- error 22P02

# a step that fails in every round still comes to an end (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT, size TEXT);
CREATE ASSERTION sized CHECK (NOT EXISTS (
  WITH RECURSIVE level (id, place) AS (
    SELECT id, 1::BIGINT FROM part WHERE parent IS NULL
    UNION ALL SELECT p.id, RANK() OVER (ORDER BY p.id)
    FROM level l JOIN (SELECT * FROM part WHERE size::INT > 0) p ON p.parent = l.id)
  SELECT 1 FROM level WHERE place > 2));
INSERT INTO part VALUES (1, NULL, '1'), (2, 1, '1');
INSERT INTO part VALUES (3, 2, 'large'); -- error 22P02

# breaking ties in a recursion's step does not evaluate a column that is only reported (own)
CREATE TABLE part (id INT PRIMARY KEY, parent INT, size TEXT);
CREATE ASSERTION narrow CHECK (NOT EXISTS (
  WITH RECURSIVE level (id, place, size) AS (
    SELECT id, 1::BIGINT, 0 FROM part WHERE parent IS NULL
    UNION ALL SELECT p.id, ROW_NUMBER() OVER (), p.size::INT FROM level l JOIN part p ON p.parent = l.id)
  SELECT size FROM level WHERE place > 1));
INSERT INTO part VALUES (1, NULL, '1'), (2, 1, 'large');
INSERT INTO part VALUES (3, 1, '1'); -- error 23514 narrow

# a LIMIT ends a recursion, and takes its first rounds (own)
CREATE TABLE t (p INT);
CREATE ASSERTION r CHECK (NOT EXISTS (WITH RECURSIVE z (n) AS (SELECT 10 UNION ALL SELECT n - 1 FROM z)
  SELECT 1 FROM t WHERE p IN (SELECT n * 2 FROM z LIMIT 3 OFFSET 1)));
INSERT INTO t VALUES (20), (12), (0);
INSERT INTO t VALUES (18); -- error 23514 r
INSERT INTO t VALUES (14); -- error 23514 r

# a round past a LIMIT is out of reach, and one before it is not (own)
CREATE TABLE t (p INT);
CREATE ASSERTION r CHECK (NOT EXISTS (SELECT 1 FROM t WHERE 7 IN (
  WITH RECURSIVE z (n, share) AS (SELECT p, 0 UNION ALL SELECT n - 1, 12 / n FROM z) SELECT share FROM z LIMIT 3)));
INSERT INTO t VALUES (2);
INSERT INTO t VALUES (1); -- error 22012

# a LIMIT takes the rows of its last round by their columns (own)
CREATE TABLE e (a INT, b INT, PRIMARY KEY (b, a));
INSERT INTO e VALUES (5, 4), (5, 3), (3, 1);
CREATE ASSERTION r CHECK (8 = (WITH RECURSIVE z (at) AS (SELECT 5 UNION ALL SELECT b FROM z JOIN e ON a = at)
  SELECT sum(at) FROM (SELECT at FROM z LIMIT 2) s));
INSERT INTO e VALUES (1, 5);
INSERT INTO e VALUES (5, 2); -- error 23514 r
