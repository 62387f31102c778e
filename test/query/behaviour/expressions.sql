# a quoted literal takes the type of its context
CREATE TABLE t (n INTEGER, d DATE, b BOOLEAN, v VARCHAR(3));
INSERT INTO t VALUES ('7', '2026-03-01', 'yes', 'abc');
SELECT n + '1', d > '2026-02-28', b AND 'true', v = 'abcd' FROM t; -- rows 8|true|true|false
SELECT n FROM t WHERE n IN ('7', '08'); -- rows 7
SELECT n FROM t WHERE false AND n = 'seven'; -- error 22P02
SELECT n FROM t WHERE n = v; -- error 42883
SELECT n FROM t WHERE n; -- error 42804
SELECT '1' + '2'; -- error 42725
SELECT 'a' || 1, 'a' < 'b', NULL = NULL, NULL IS NULL; -- rows a1|true|NULL|true

# a number has the smallest type that holds it
SELECT pg_typeof(2147483647), pg_typeof(2147483648), pg_typeof(-2147483648), pg_typeof(9223372036854775808), pg_typeof(1e3); -- rows integer|bigint|integer|numeric|numeric
SELECT 9223372036854775807, -9223372036854775808, 1e3, 1.50, .5; -- rows 9223372036854775807|-9223372036854775808|1000|1.50|0.5
SELECT 2147483647 + 1; -- error 22003
SELECT 2147483647::bigint + 1, (2147483647 - 1)::bigint + 2; -- rows 2147483648|2147483648

# an explicit cast cuts text, and an assignment refuses it
CREATE TABLE t (v VARCHAR(3), s SMALLINT);
SELECT 'abcdef'::varchar(3), 12345::varchar(2), 1.5::integer, '1.55'::numeric(3,1); -- rows abc|12|2|1.6
INSERT INTO t (v) VALUES ('abcdef'); -- error 22001
INSERT INTO t (v) VALUES (12), ('ab    '::varchar(2)), (1.5);
UPDATE t SET s = 40000 WHERE false; -- error 22003
UPDATE t SET s = v; -- error 42804
UPDATE t SET s = true; -- error 42804
SELECT DATE '2026-03-01'::integer; -- error 42846
SELECT 1::nothing; -- error 42704
SELECT CASE WHEN v IS NULL THEN 1 / length(v) ELSE 0 END FROM t; -- rows 0, 0, 0

# CASE, COALESCE, NULLIF, GREATEST and LEAST find a common type
SELECT CASE WHEN true THEN 1 ELSE 2.5 END, pg_typeof(CASE WHEN true THEN 1 ELSE 2.5 END), CASE 1 + 1 WHEN 1 THEN 'a' WHEN 2 THEN 'b' END; -- rows 1|numeric|b
SELECT CASE NULL::integer WHEN NULL THEN 1 ELSE 0 END, CASE WHEN NULL THEN 1 END; -- rows 0|NULL
SELECT CASE WHEN true THEN 1 ELSE true END; -- error 42804
SELECT CASE WHEN 1 THEN 1 END; -- error 42804
SELECT COALESCE(NULL, '2', 3), COALESCE(NULL, NULL), pg_typeof(COALESCE(1::smallint, 1::bigint)); -- rows 2|NULL|bigint
SELECT COALESCE(1, 'a'::text); -- error 42804
SELECT NULLIF(1, 1), NULLIF(1, 2), NULLIF(1, NULL), NULLIF(NULL, 1), pg_typeof(NULLIF(1, 2.5)), NULLIF('a', 'b'); -- rows NULL|1|1|NULL|numeric|a
SELECT GREATEST(1, NULL, 2.5), LEAST(1, NULL, 2.5), GREATEST(NULL, NULL), LEAST('b', 'a'), GREATEST(DATE '2026-01-01', '2026-02-01'); -- rows 2.5|1|NULL|a|2026-02-01

# an operand that is written once is evaluated once (own)
CREATE SEQUENCE s;
SELECT nextval('s') BETWEEN 1 AND 1; -- rows true
SELECT CASE nextval('s') WHEN 5 THEN 'five' WHEN 3 THEN 'three' WHEN 2 THEN 'two' END; -- rows two
SELECT NULLIF(nextval('s'), 0); -- rows 3
SELECT nextval('s') IN (SELECT g FROM generate_series(1, 4) g); -- rows true
SELECT currval('s'); -- rows 4

# three-valued tests
SELECT 1 IN (1, NULL), 2 IN (1, NULL), 2 NOT IN (1, NULL), 2 NOT IN (1, 3), NULL IN (1), 1 IN (1.0, 2); -- rows true|NULL|NULL|true|NULL|true
SELECT NULL IS TRUE, NULL IS NOT FALSE, NULL IS UNKNOWN, (1 = 1) IS NOT UNKNOWN, false IS FALSE; -- rows false|true|true|true|true
SELECT 1 IS DISTINCT FROM NULL, NULL IS DISTINCT FROM NULL, 1 IS NOT DISTINCT FROM 1.0; -- rows true|false|true
SELECT 2 BETWEEN 3 AND 1, 2 BETWEEN SYMMETRIC 3 AND 1, 2 NOT BETWEEN SYMMETRIC 3 AND 1, 0 BETWEEN 1 AND NULL, 2 NOT BETWEEN 1 AND NULL; -- rows false|true|false|false|NULL
SELECT 1 IS TRUE; -- error 42804
SELECT 1 IN (1, true); -- error 42883

# REAL and CHAR compare by their own rules
CREATE TABLE t (r REAL, c CHAR(4), x TEXT PRIMARY KEY, v VARCHAR(4));
INSERT INTO t VALUES (0.1, 'a', 'a ', 'a ');
SELECT r = 0.1, r = '0.1', r IN (0.1), r IN (0.1, 0.2) FROM t; -- rows false|true|false|true
SELECT c = x, c = v, c = 'a  ', c IN ('a ', 'b'), c IN (x, 'b'), c || '.' FROM t; -- rows false|true|true|true|false|a.
SELECT count(*) FROM t WHERE x::bpchar = 'a'; -- rows 1

# rows compare field by field
SELECT (1, 2) = (1, 2), (1, NULL) = (1, 2), (1, NULL) = (2, 2), (1, NULL) <> (2, 2), ROW(1) = ROW(1); -- rows true|NULL|false|true|true
SELECT (1, 2) < (1, 3), (1, 2) <= (1, 2), (1, NULL) < (2, 0), (NULL, 1) < (1, 0), (NULL, 1) < (1, 2), (1, 2, 3) > (1, 2, 2); -- rows true|true|true|NULL|NULL|true
SELECT (1, NULL) IS NULL, (1, NULL) IS NOT NULL, (NULL, NULL) IS NULL, (1, NULL) IS DISTINCT FROM (1, NULL); -- rows false|false|true|false
SELECT (1, 'a') IN ((1, 'b'), (1, 'a')), (1, 2) NOT IN ((1, NULL), (2, 2)), (1, 5) BETWEEN (1, 2) AND (2, 0); -- rows true|NULL|true
SELECT (1, 2) = (SELECT 1, 2), (1, 2) < (SELECT 1, 3), (1, 2) = (SELECT 1, 2 WHERE false); -- rows true|true|NULL
SELECT (1, 2) IN (SELECT 1, 2), (1, 2) NOT IN (SELECT 2, NULL::integer), (1, 2) < ALL (VALUES (1, 3), (2, 0)); -- rows true|true|true
SELECT (1, 2) = (1, 2, 3); -- error 42601
SELECT (1, 2) = 1; -- error 42883
SELECT (1, 2) IN (SELECT 1); -- error 42601

# ANY and ALL
SELECT 1 = ANY (ARRAY[1, 2]), 3 = ANY (ARRAY[1, NULL]), 3 > ALL (ARRAY[1, 2]), 1 <> ALL (ARRAY[2, NULL]), 1 = ANY (NULL); -- rows true|NULL|true|NULL|NULL
SELECT 1 = ANY (ARRAY[]::integer[]), NULL::integer = ALL (ARRAY[]::integer[]), 2 = ANY ('{1, 2}'), 'a b' = ANY ('{"a b",NULL}'::text[]); -- rows false|true|true|true
SELECT 1 = ANY ('{1,'); -- error 22P02
SELECT 1 = ANY (1); -- error 42809
SELECT 1 > ALL (SELECT 1 WHERE false), NULL::integer = ANY (SELECT 1 WHERE false), 2 > ALL (VALUES (1), (NULL)), 0 > ALL (VALUES (1), (NULL)); -- rows true|false|NULL|false

# a cast to a domain checks the value
CREATE DOMAIN positive AS INTEGER CHECK (VALUE > 0);
CREATE DOMAIN digit AS positive NOT NULL CHECK (VALUE < 10);
SELECT 5::digit, NULL::positive, '7'::digit + 10; -- rows 5|NULL|17
SELECT 0::digit; -- error 23514
SELECT 10::digit; -- error 23514
SELECT NULL::digit; -- error 23502

# sequences are named as tables are
CREATE SEQUENCE "Big";
CREATE TABLE t (id SERIAL, n INTEGER);
SELECT nextval('"Big"'), nextval('public."Big"'::regclass), nextval('T_ID_SEQ'); -- rows 1|2|1
SELECT nextval('Big'); -- error 42P01
SELECT nextval('t'); -- error 42809
SELECT pg_get_serial_sequence('t', 'id'), pg_get_serial_sequence('t', 'n'), setval(pg_get_serial_sequence('t', 'id'), 41); -- rows public.t_id_seq|NULL|41
INSERT INTO t DEFAULT VALUES RETURNING id; -- rows 42
SELECT setval('t_id_seq', 7, false); -- rows 7
INSERT INTO t DEFAULT VALUES RETURNING id; -- rows 7

# collations (own)
CREATE TABLE word (w TEXT COLLATE NOCASE, plain TEXT);
INSERT INTO word VALUES ('b', 'b'), ('A', 'Z'), ('a', 'ä');
SELECT count(*) FROM word WHERE w = 'a'; -- rows 2
SELECT count(*) FROM word WHERE w = 'a' COLLATE "C"; -- rows 1
SELECT count(*) FROM word WHERE w COLLATE "C" IN ('a', 'B'); -- rows 1
SELECT count(*) FROM word WHERE plain = 'z' COLLATE NOCASE; -- rows 1
SELECT count(*) FROM word WHERE w || '!' = 'A!'; -- rows 2
SELECT count(DISTINCT w), count(DISTINCT w COLLATE "C") FROM word; -- rows 2|3
SELECT count(*) FROM word GROUP BY w ORDER BY w; -- rows 2, 1
SELECT plain FROM word ORDER BY plain; -- rows Z, b, ä
SELECT plain FROM word ORDER BY plain COLLATE "de"; -- rows ä, b, Z
SELECT count(*) FROM word WHERE plain < 'c' COLLATE "de"; -- rows 2
SELECT upper('ä'), upper('ä' COLLATE "de"); -- rows ä|Ä
SELECT plain COLLATE "de" FROM word; -- error 0A000
SELECT 'a' COLLATE "C" = 'a' COLLATE NOCASE; -- error 42P21
SELECT 1 COLLATE NOCASE; -- error 42804
SELECT 'a' COLLATE klingon_formal; -- error 42704

# what is not supported says so (own)
CREATE TABLE t (n INTEGER);
SELECT nextval(n::text) FROM t; -- error 0A000
