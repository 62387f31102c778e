# renaming an enum label rechecks a rule that reads it as text (own)
CREATE TYPE colour AS ENUM ('red','green');
CREATE TABLE paint (id INT PRIMARY KEY, c colour);
INSERT INTO paint VALUES (1,'red');
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM paint WHERE c::text = 'blue'));
ALTER TYPE colour RENAME VALUE 'red' TO 'blue'; -- error 23514 a

# renaming an enum label rechecks a CHECK that reads it as text (own)
CREATE TYPE colour AS ENUM ('red','green');
CREATE TABLE paint (id INT PRIMARY KEY, c colour CHECK (c::text <> 'blue'));
INSERT INTO paint VALUES (1,'red');
ALTER TYPE colour RENAME VALUE 'red' TO 'blue'; -- error 23514

# a stored MAX keeps its order when a label is added in between (own)
CREATE TYPE s AS ENUM ('a','c');
CREATE TABLE t (id INT PRIMARY KEY, g INT, v s);
INSERT INTO t VALUES (1,1,'a'),(2,1,'c');
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING max(v) < 'c'));
ALTER TYPE s ADD VALUE 'b' BEFORE 'c';
INSERT INTO t VALUES (3,1,'b');
DELETE FROM t WHERE id = 2; -- error 23514 a

# a new CHECK on a domain cannot leave a rule that fails (own)
CREATE DOMAIN d AS INT;
CREATE TABLE t (id INT PRIMARY KEY, n INT);
INSERT INTO t VALUES (1,-1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n::d > 5));
ALTER DOMAIN d ADD CHECK (VALUE > 0); -- error 23514

# NOT NULL on a domain cannot leave a rule that fails (own)
CREATE DOMAIN d AS INT;
CREATE TABLE t (id INT PRIMARY KEY, n INT);
INSERT INTO t VALUES (1,NULL);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM t WHERE n::d > 5));
ALTER DOMAIN d SET NOT NULL; -- error 23502

# replacing a view rechecks the rules on it (own)
CREATE TABLE t (id INT PRIMARY KEY, n INT);
INSERT INTO t VALUES (1,5);
CREATE VIEW v AS SELECT id, n FROM t WHERE n > 5;
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM v));
CREATE OR REPLACE VIEW v AS SELECT id, n FROM t WHERE n > 4; -- error 23514 a

# dropping a key rechecks a rule whose ties it broke (own)
CREATE TABLE e (failed BOOLEAN, id INT PRIMARY KEY, day INT);
INSERT INTO e VALUES (TRUE,1,5),(FALSE,2,5);
CREATE ASSERTION a CHECK ((SELECT failed FROM e ORDER BY day LIMIT 1));
ALTER TABLE e DROP CONSTRAINT e_pkey; -- error 23514 a

# a new collation rechecks a rule that groups by the column (own)
CREATE TABLE t (id INT PRIMARY KEY, s TEXT);
INSERT INTO t VALUES (1,'a'),(2,'A');
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT s FROM t GROUP BY s HAVING count(*) > 1));
ALTER TABLE t ALTER s TYPE TEXT COLLATE NOCASE; -- error 23514 a

# a rule stops relying on NOT NULL in the transaction that drops it (own)
CREATE TABLE p (id INT PRIMARY KEY);
CREATE TABLE c (id INT PRIMARY KEY, p INT, k INT NOT NULL);
INSERT INTO p VALUES (1);
INSERT INTO c VALUES (1,1,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM p LEFT JOIN c ON c.p = p.id WHERE c.k IS NULL));
BEGIN;
ALTER TABLE c ALTER k DROP NOT NULL;
UPDATE c SET k = NULL;
COMMIT; -- error 23514 a

# a rule stops relying on a unique key that is dropped (own)
CREATE TABLE p (id INT PRIMARY KEY, k INT UNIQUE, v INT);
CREATE TABLE c (id INT PRIMARY KEY, k INT);
INSERT INTO p VALUES (1,1,1);
INSERT INTO c VALUES (1,1);
CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM c WHERE (SELECT v FROM p WHERE p.k = c.k) > 5));
ALTER TABLE p DROP CONSTRAINT p_k_key;
INSERT INTO p VALUES (2,1,1); -- error 21000

# totals follow writes among schema steps, some of them rolled back (own)
CREATE TABLE product (id INT PRIMARY KEY, price INT);
CREATE TABLE line (id INT PRIMARY KEY, customer INT, product INT, quantity INT);
INSERT INTO product VALUES (1, 10);
INSERT INTO line VALUES (1, 1, 1, 6);
CREATE ASSERTION minimum CHECK (NOT EXISTS (SELECT customer FROM line l JOIN product p ON p.id = l.product GROUP BY customer HAVING SUM(price * quantity) < 50));
BEGIN;
UPDATE product SET price = 9;
SAVEPOINT s;
TRUNCATE line;
CREATE UNIQUE INDEX ON line (product, customer);
INSERT INTO line VALUES (2,1,1,1);
ROLLBACK TO s;
REINDEX TABLE line;
ALTER TABLE line ADD z INT DEFAULT 3;
UPDATE product SET price = 8;
COMMIT; -- error 23514 minimum

# a rule follows its column when two columns trade names (own)
CREATE TABLE t (id INT PRIMARY KEY, a INT, b INT);
INSERT INTO t VALUES (1,1,100);
CREATE ASSERTION x CHECK ((SELECT sum(a) FROM t) < 10);
BEGIN;
UPDATE t SET a = 2;
ALTER TABLE t RENAME a TO c;
ALTER TABLE t RENAME b TO a;
UPDATE t SET a = 200;
COMMIT;
UPDATE t SET c = 20; -- error 23514 x

# a new column does not capture a name from the outer query (own)
CREATE TABLE p (id INT PRIMARY KEY, cap INT);
CREATE TABLE c (id INT PRIMARY KEY, p INT, n INT);
INSERT INTO p VALUES (1,5);
CREATE ASSERTION x CHECK (NOT EXISTS (SELECT 1 FROM p WHERE EXISTS (SELECT 1 FROM c WHERE c.p = p.id AND n > cap)));
ALTER TABLE c ADD cap INT;
INSERT INTO c VALUES (1,1,9,NULL); -- error 23514 x

# repairs in a schema step run before an older rule is checked (own)
CREATE TABLE c (id INT PRIMARY KEY, p INT);
INSERT INTO c VALUES (1, 0);
CREATE ASSERTION older CHECK (NOT EXISTS (SELECT 1 FROM c WHERE p = 1)) NOT DEFERRABLE;
CREATE ASSERTION mend CHECK (NOT EXISTS (SELECT id FROM c WHERE p = 1)) INITIALLY IMMEDIATE ON VIOLATION DELETE FROM c WHERE id = violation.id;
ALTER TABLE c ALTER p TYPE BIGINT USING p + 1;
SELECT count(*) FROM c; -- rows 0

# repairs in a schema step set off other repairs before a rule is checked (own)
CREATE TABLE c (id INT PRIMARY KEY, p INT);
CREATE TABLE d (c INT PRIMARY KEY);
INSERT INTO c VALUES (1, 0);
INSERT INTO d VALUES (1);
CREATE ASSERTION mend CHECK (NOT EXISTS (SELECT id FROM c JOIN d ON d.c = id WHERE p = 1)) INITIALLY IMMEDIATE ON VIOLATION DELETE FROM d WHERE c = violation.id;
CREATE TABLE e (c INT PRIMARY KEY);
INSERT INTO e VALUES (1);
CREATE ASSERTION follow CHECK (NOT EXISTS (SELECT c FROM e WHERE c NOT IN (SELECT c FROM d))) INITIALLY IMMEDIATE ON VIOLATION DELETE FROM e WHERE c = violation.c;
CREATE ASSERTION strict CHECK (NOT EXISTS (SELECT 1 FROM c JOIN e ON e.c = id WHERE p = 1)) NOT DEFERRABLE;
ALTER TABLE c ALTER p TYPE BIGINT USING p + 1;
SELECT count(*) FROM e; -- rows 0

# a repair in a step that changes keys cannot make a spared offender worse (own)
CREATE TABLE c (id INT PRIMARY KEY, p INT, n INT);
INSERT INTO c VALUES (1, 0, 5);
CREATE ASSERTION mend CHECK (NOT EXISTS (SELECT id FROM c WHERE p = 1)) INITIALLY IMMEDIATE ON VIOLATION UPDATE c SET p = 2, n = n + 10 WHERE id = violation.id;
CREATE ASSERTION spared CHECK (NOT EXISTS (SELECT n > 0 FROM c GROUP BY n > 0 HAVING sum(n) > 1 AND max(n) > 1)) NOT VALID;
ALTER TABLE c DROP CONSTRAINT c_pkey, ALTER p TYPE BIGINT USING p + 1; -- error 23514 spared
