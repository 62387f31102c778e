# INSERT and UPDATE set parts of a column
CREATE TYPE pair AS (x INT, y INT[]);
CREATE TABLE t (a INT[], p pair, ps pair[]);
INSERT INTO t (a[2], a[3], p.y[1], ps[1].x) VALUES (1, 2, 3, 4), (5, 6, 7, 8) RETURNING a::text, p, ps[1]; -- rows [2:3]={1,2}|(,{3})|(4,), [2:3]={5,6}|(,{7})|(8,)
INSERT INTO t (a[1:2], p.x) SELECT '{1,2}', 9 RETURNING a::text, p; -- rows {1,2}|(9,)
INSERT INTO t (a, a[1]) VALUES ('{1}', 2); -- error 42701
INSERT INTO t (a[1]) VALUES (DEFAULT); -- error 0A000
INSERT INTO t (a.x) VALUES (1); -- error 42804
UPDATE t SET (p.y[2], ps[2].y) = (0, '{1}') WHERE (p).x = 9 RETURNING p, ps[2]; -- rows (9,[2:2]={0})|(,{1})

# assigning to a jsonb subscript makes what the path lacks
CREATE TABLE t (j JSONB);
INSERT INTO t VALUES (NULL);
UPDATE t SET j['a'][2]['b'] = '1', j['n'] = NULL RETURNING j::text; -- rows {"a": [null, null, {"b": 1}], "n": null}
UPDATE t SET j['a'][-3] = '"x"' RETURNING j::text; -- rows {"a": ["x", null, {"b": 1}], "n": null}
UPDATE t SET j['a'][-4] = '0'; -- error 22023
UPDATE t SET j['a']['k'] = '0'; -- error 22P02
UPDATE t SET j['n']['k'] = '0'; -- error 22023
UPDATE t SET j[NULL] = '0'; -- error 22004
INSERT INTO t (j[1]) VALUES ('true') RETURNING j::text; -- rows [null, true]

# SEARCH orders a walk, and CYCLE ends it
CREATE TABLE edge (a INT, b INT);
INSERT INTO edge VALUES (1, 2), (1, 3), (2, 4), (4, 1);
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL SELECT b FROM w JOIN edge ON a = n WHERE b > 1) SEARCH DEPTH FIRST BY n SET s SELECT n, s::text FROM w ORDER BY w.s; -- rows 1|{(1)}, 2|{(1),(2)}, 4|{(1),(2),(4)}, 3|{(1),(3)}
WITH RECURSIVE w (n) AS (SELECT 1 UNION SELECT b FROM w, edge WHERE a = n AND b > 1) SEARCH BREADTH FIRST BY n SET s SELECT * FROM w ORDER BY s; -- rows 1|(0,1), 2|(1,2), 3|(1,3), 4|(2,4)
CREATE VIEW walk AS WITH RECURSIVE w AS (SELECT * FROM edge WHERE b = 2 UNION ALL SELECT e.* FROM edge e, w WHERE e.a = w.b) SEARCH BREADTH FIRST BY a, b SET s CYCLE a, b SET looped TO 'y' DEFAULT 'n' USING path SELECT a, b, looped, cardinality(path) AS steps FROM w;
SELECT * FROM walk ORDER BY steps, b; -- rows 1|2|n|1, 2|4|n|2, 4|1|n|3, 1|2|y|4, 1|3|n|4
WITH RECURSIVE w (n) AS (SELECT 0 UNION ALL SELECT (n + 1) % 2 FROM w) CYCLE n SET c USING p SELECT n, c::text, p::text FROM w; -- rows 0|false|{(0)}, 1|false|{(0),(1)}, 0|true|{(0),(1),(0)}
WITH RECURSIVE w (n) AS (SELECT 0 UNION ALL SELECT n FROM w) CYCLE m SET c USING p SELECT * FROM w; -- error 42601
WITH RECURSIVE w (n) AS (SELECT 0 UNION ALL SELECT n FROM w) CYCLE n SET p USING p SELECT * FROM w; -- error 42601
WITH w (n) AS (SELECT 0) SEARCH DEPTH FIRST BY n SET s SELECT * FROM w; -- error 42601

# a prepared statement outlasts a rollback, and follows the schema
CREATE TABLE t (id SERIAL, name TEXT);
BEGIN;
PREPARE put (TEXT, INT) AS INSERT INTO t (name) VALUES ($1) RETURNING *;
ROLLBACK;
SELECT lastval(); -- error 55000
EXECUTE put ('it''s' || 1, 0); -- rows 1|it's1
SELECT lastval(); -- rows 1
PREPARE find AS SELECT name FROM t WHERE id = $1 OR id = $1 + 1;
EXECUTE find (0.6); -- rows it's1
EXECUTE find (true); -- error 42804
EXECUTE find; -- error 42601
PREPARE find AS SELECT 1; -- error 42P05
PREPARE bad AS SELECT nothing FROM t; -- error 42703
DROP TABLE t;
EXECUTE find (1); -- error 42P01
SELECT lastval(); -- error 55000
DEALLOCATE find;
EXECUTE find (1); -- error 26000
DEALLOCATE ALL;
DEALLOCATE put; -- error 26000

# a row keeps its fields through a cast to record, and a key in every grouping set determines its row
CREATE TABLE t (a INT PRIMARY KEY, b INT, c TEXT);
INSERT INTO t VALUES (1, 2, 'x');
SELECT (ROW(1, 2)::record = ROW(1, 3)::record)::text, c(t) FROM t; -- rows false|x
SELECT a, b, c FROM t GROUP BY GROUPING SETS ((a, b), (a)) ORDER BY b; -- rows 1|2|x, 1|NULL|x
SELECT c FROM t GROUP BY ROLLUP (a); -- error 42803
SELECT * FROM json_populate_record(ROW(1, 2), '{}') AS r (a TEXT, b TEXT); -- error 42804
CREATE TABLE u (a SERIAL[]); -- error 0A000

# operators go by their function names too
SELECT int4pl(1, 2), booleq(true, 'f')::text, range_minus(int4range(1, 4), int4range(2, 5)), elem_contained_by_range(1, int4range(1, 2))::text, json_object_field_text('{"a":"b"}', 'a'); -- rows 3|false|[1,2)|true|b

# a silent JSON path gives the items before its error
SELECT jsonb_path_query_array('[1,"2",3]', '-$[*]', silent => true)::text, jsonb_path_query_first('[{"a":1},{}]', 'strict $[*].a', silent => true); -- rows [-1]|1
SELECT jsonb_set('[1]', '{{1}}'::text[], '2'); -- error 2202E

# Unicode escapes and normal forms, and LIKE on bytes
SELECT U&'d!0061t!!' UESCAPE '!', length(normalize(U&'\00E4', NFD)), (U&'a\0308' IS NOT NFC NORMALIZED)::text, ('a' IS NORMALIZED)::text; -- rows dat!|2|true|true
SELECT U&'a' UESCAPE '+'; -- error 42601
SELECT ('\x6100ff'::bytea LIKE 'a_\377'::bytea)::text, ('a%'::bytea NOT LIKE 'a$%'::bytea ESCAPE '$'::bytea)::text; -- rows true|false

# (own) a rule can use CYCLE, a cast to an array of a domain, and a date in a JSON path
CREATE DOMAIN positive AS INT CHECK (VALUE > 0);
CREATE TABLE edge (a INT, b INT, costs INT[], doc JSONB);
CREATE ASSERTION acyclic CHECK (NOT EXISTS (WITH RECURSIVE w (n) AS (SELECT a FROM edge UNION ALL SELECT b FROM w JOIN edge ON a = n) CYCLE n SET looped USING path SELECT 1 FROM w WHERE looped));
CREATE ASSERTION cheap CHECK (NOT EXISTS (SELECT 1 FROM edge WHERE 9 < ANY (costs::positive[]) OR doc @@ '$.datetime() < "2000-01-01".datetime()'));
INSERT INTO edge VALUES (1, 2, '{1}', '"2026-03-01"'), (2, 3, NULL, NULL);
reopen
INSERT INTO edge VALUES (3, 1); -- error 23514 acyclic
UPDATE edge SET costs[2] = 10; -- error 23514 cheap
UPDATE edge SET costs[2] = 0; -- error 23514 positive_check
UPDATE edge SET doc = '"1999-03-01"'; -- error 23514 cheap

# (own) a new check of a domain is held against the elements of stored arrays
CREATE DOMAIN small AS INT;
CREATE TABLE t (a small[]);
INSERT INTO t VALUES ('{1,7}');
ALTER DOMAIN small ADD CHECK (VALUE < 5); -- error 23514 small_check
ALTER DOMAIN small RENAME TO digit;
ALTER DOMAIN digit ADD CHECK (VALUE < 10);
reopen
INSERT INTO t VALUES ('{10}'); -- error 23514 digit_check

# (own) what PostgreSQL has and Tenet lacks is not called missing
CREATE TABLE t (a INT);
SELECT ctid FROM t; -- error 0A000
SELECT t.xmin FROM t; -- error 0A000
SELECT * FROM pg_prepared_xacts; -- error 0A000
