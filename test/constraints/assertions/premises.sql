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
