# a view is a query with a name
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
INSERT INTO t VALUES (1, 10), (2, 20);
CREATE VIEW v (k, twice, tag) AS SELECT id, n * 2, 'here' FROM t;
SELECT a.k, b.twice, b.tag FROM v a LEFT JOIN v b ON b.k = a.k + 1 ORDER BY 1; -- rows 1|40|here, 2|NULL|NULL
WITH t AS (SELECT 9 AS id, 9 AS n) SELECT k FROM v ORDER BY k; -- rows 1, 2
SELECT id FROM v; -- error 42703

# a view of one table can be written
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER, note TEXT DEFAULT 'none');
CREATE VIEW big AS SELECT n AS size, id, n * 2 AS twice FROM t WHERE n > 10;
CREATE VIEW even AS SELECT b.k, b.twice + 1 AS odd, b.s FROM big b (s, k) WHERE k % 2 = 0;
INSERT INTO big VALUES (20, 1), (5, 2), (30, 4) RETURNING *; -- rows 20|1|40, 5|2|10, 30|4|60
UPDATE even SET s = odd RETURNING *; -- rows 4|123|61
INSERT INTO big VALUES (7, 1) ON CONFLICT (id) DO UPDATE SET size = big.twice + excluded.twice RETURNING *; -- rows 54|1|108
DELETE FROM big WHERE twice < 120 RETURNING id; -- rows 1
SELECT * FROM t ORDER BY id; -- rows 2|5|none, 4|61|none
UPDATE big SET twice = 1; -- error 0A000
INSERT INTO even VALUES (6, 1); -- error 0A000
UPDATE big SET note = 'x'; -- error 42703

# two columns of a view may be one of its table
CREATE TABLE t (n INTEGER);
CREATE VIEW v AS SELECT n AS a, n AS b FROM t;
INSERT INTO v (b) VALUES (1) RETURNING *; -- rows 1|1
INSERT INTO v VALUES (1, 2); -- error 42601
UPDATE v SET a = 1, b = 2; -- error 42601

# LOCAL and CASCADED check options
CREATE TABLE t (n INTEGER);
CREATE VIEW positive AS SELECT n FROM t WHERE n > 0;
CREATE VIEW small_local AS SELECT n FROM positive WHERE n < 10 WITH LOCAL CHECK OPTION;
CREATE VIEW small AS SELECT n FROM positive WHERE n < 10 WITH CHECK OPTION;
CREATE VIEW odd AS SELECT n FROM small WHERE n % 2 = 1;
INSERT INTO small_local VALUES (-1);
INSERT INTO small_local VALUES (10); -- error 44000
INSERT INTO small VALUES (-1); -- error 44000
INSERT INTO small VALUES (NULL); -- error 44000
INSERT INTO odd VALUES (2), (3);
UPDATE odd SET n = 11; -- error 44000
SELECT n FROM t ORDER BY n; -- rows -1, 2, 3

# other views cannot be written
CREATE TABLE t (n INTEGER);
CREATE VIEW total AS SELECT sum(n) AS n FROM t;
CREATE VIEW different AS SELECT DISTINCT n FROM t;
CREATE VIEW pairs AS SELECT a.n FROM t a, t b;
CREATE VIEW top AS SELECT n FROM t LIMIT 1;
CREATE VIEW computed AS SELECT n + 1 AS m FROM t;
CREATE VIEW above AS SELECT * FROM pairs;
DELETE FROM total; -- error 55000
INSERT INTO different VALUES (1); -- error 55000
UPDATE pairs SET n = 1; -- error 55000
DELETE FROM top; -- error 55000
DELETE FROM above; -- error 55000
DELETE FROM computed;

# a view above one with an INSTEAD OF trigger writes through it (own)
CREATE TABLE t (k TEXT, n INTEGER);
CREATE VIEW total AS SELECT k, sum(n) AS n FROM t GROUP BY k;
CREATE TRIGGER adjust INSTEAD OF UPDATE ON total FOR EACH ROW INSERT INTO t VALUES (NEW.k, NEW.n - OLD.n);
CREATE VIEW large AS SELECT n AS amount FROM total WHERE n > 5;
INSERT INTO t VALUES ('a', 4), ('a', 4), ('b', 1);
UPDATE large SET amount = 10;
SELECT * FROM total ORDER BY k; -- rows a|10, b|1
DELETE FROM large; -- error 55000
