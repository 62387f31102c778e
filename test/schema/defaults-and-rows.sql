# a view's default comes before its table's, and that of an outer view first
CREATE SEQUENCE s;
CREATE TABLE t (a INT DEFAULT 1, b INT DEFAULT 1, c INT DEFAULT 1);
CREATE VIEW v AS SELECT c AS z, b AS y, a AS x FROM t;
CREATE VIEW w AS SELECT x, z FROM v;
ALTER VIEW v ALTER y SET DEFAULT 20 + nextval('s'), ALTER z SET DEFAULT 2;
ALTER VIEW w ALTER z SET DEFAULT 3;
ALTER VIEW w ALTER z SET DEFAULT 'x'; -- error 22P02
ALTER SEQUENCE s RENAME TO q;
INSERT INTO w VALUES (DEFAULT, DEFAULT), (5, 5);
SELECT * FROM t ORDER BY a; -- rows 1|21|3, 5|22|5
UPDATE v SET z = DEFAULT RETURNING z; -- rows 2, 2
DROP SEQUENCE q; -- error 2BP01
DROP SEQUENCE q CASCADE;
ALTER VIEW v ALTER z DROP DEFAULT;
INSERT INTO v DEFAULT VALUES RETURNING *; -- rows 1|1|1

# a column can hold the rows of a table
CREATE TYPE mood AS ENUM ('ok');
CREATE TABLE person (id INT, name VARCHAR(5), m mood);
CREATE TYPE couple AS (one person, other person);
CREATE TABLE t (p person PRIMARY KEY, ps person[], c couple);
INSERT INTO person VALUES (1, 'Ann', 'ok');
INSERT INTO t SELECT p, ARRAY[p], (p, p)::couple FROM person p;
ALTER TYPE mood ADD VALUE 'fine';
INSERT INTO t (p.id, p.m) VALUES (2, 'fine');
INSERT INTO t (p) VALUES ('(1,Ann,ok)'); -- error 23505
CREATE TABLE copy AS SELECT p FROM person p;
CREATE TABLE fields (LIKE couple);
SELECT (p).id, (t.p).m, ((c).one).name, ps[1] FROM t ORDER BY p; -- rows 1|ok|Ann|(1,Ann,ok), 2|fine|NULL|NULL
SELECT count(*) FROM copy JOIN person ON copy.p = person; -- rows 1
ALTER TABLE person ALTER id TYPE TEXT; -- error 0A000
ALTER TABLE person ADD PRIMARY KEY (id);
DROP TABLE person; -- error 2BP01
DROP TABLE person CASCADE;

# a JSON array for a column must be rectangular
SELECT * FROM json_to_record('{"a": [[1], [2, 3]]}') AS r (a INT[]); -- error 22P02

# GROUPING may name its own query's columns
SELECT grouping(n), n FROM generate_series(1, 1) n GROUP BY ROLLUP (n) ORDER BY 1; -- rows 0|1, 1|NULL

# (own) a table keeps its columns and its name while its rows are stored as values
CREATE TABLE person (id INT, name TEXT);
CREATE TABLE t (p person);
INSERT INTO t VALUES ('(1,a)');
ALTER TABLE person ADD age INT; -- error 0A000
ALTER TABLE person DROP name CASCADE; -- error 0A000
ALTER TABLE person RENAME TO human; -- error 0A000
ALTER TABLE t ADD self t; -- error 0A000
SELECT p FROM t; -- rows (1,a)
