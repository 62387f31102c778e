-- Each line runs on Tenet and on PostgreSQL, and must give the same columns, types and rows, or the same error code.
CREATE TYPE mood AS ENUM ('sad', 'ok', 'glad')
CREATE TYPE pair AS (n int, t text)
CREATE TABLE t (id int PRIMARY KEY, g int, m mood DEFAULT 'ok', a int[], s text[], p pair, r int4range, j jsonb)
INSERT INTO t VALUES (1, 1, 'sad', '{1,2,3}', '{a,"b c",NULL}', (1, 'x'), '[1,5)', '{"a": [1, 2], "b": null}'), (2, 1, DEFAULT, '{{1,2},{3,4}}', '{}', NULL, 'empty', '[1, "x"]'), (3, 2, 'glad', NULL, ARRAY['z'], ROW(NULL, NULL), '(,9]', '3')
CREATE INDEX ON t (a, m)
SELECT t::text, (p).n, (t.p).*, p IS NULL, p IS NOT NULL, a[1], a[2][1], a[2:], s[1:2], j['a'][0] FROM t ORDER BY id
SELECT id FROM t WHERE a = '{1,2,3}' OR m > 'ok' OR 4 = ANY (a) ORDER BY m DESC
SELECT 'b%' LIKE ANY (s), 'b c' ILIKE ALL (ARRAY['B%', '%C']), 2 <> ALL (a), 'a' ~ ANY (SELECT 'a') FROM t ORDER BY id
SELECT min(m), max(a), array_agg(m ORDER BY id), array_agg(DISTINCT g), json_agg(t ORDER BY id)::jsonb, range_agg(r), range_intersect_agg(r) FROM t
SELECT enum_range(NULL::mood), enum_first(NULL::mood), enum_range('ok'::mood, NULL), 'ok'::mood::text, ARRAY['sad']::mood[]
SELECT to_json(x), x IS NULL FROM t LEFT JOIN (SELECT 1 AS k) x ON x.k = t.id ORDER BY id
SELECT row_to_json(u) FROM (SELECT id, a FROM t) u RIGHT JOIN (VALUES (1), (9)) v (n) ON n = id ORDER BY n
SELECT array_to_json(a, true), to_jsonb(p), row_to_json(p) FROM t ORDER BY id
UPDATE t SET a[5] = 9, a[1] = 0, s[1:2] = '{x,y}', p.t = 'y' WHERE id = 1 RETURNING a, s, p
SELECT ARRAY(SELECT id FROM t ORDER BY id DESC), ARRAY(SELECT 1 WHERE false), ARRAY[[1, 2], [3, 4]], ARRAY[1, 2.5], ARRAY[]::text[]
SELECT ARRAY[ARRAY[1], ARRAY[2, 3]]
SELECT unnest(a), generate_series(1, 2), id FROM t WHERE id = 2
SELECT * FROM unnest(ARRAY[1, 2], ARRAY['a']) WITH ORDINALITY AS u (n, t)
SELECT * FROM ROWS FROM (generate_series(1, 2), jsonb_each('{"a": 1}'))
SELECT e, e ->> 'k' FROM jsonb_array_elements('[{"k": 1}]') e
SELECT (jsonb_each_text('{"a": 1, "b": null}')).*
SELECT * FROM jsonb_to_recordset('[{"a": 1, "b": [1, 2], "c": {"n": 3}}, {}]') AS x (a int, b int[], c pair)
SELECT * FROM jsonb_populate_record(NULL::t, '{"id": 1, "m": "ok", "j": {"x": 1}, "s": "{q}"}')
SELECT json_populate_record(ROW(1, 'x')::pair, '{"t": "y"}'), json_object('{a,1,b,2}'), jsonb_object('{a}', '{1}')
SELECT jsonb_insert('[1, 2]', '{1}', '9'), jsonb_insert('[1, 2]', '{-1}', '9', true), '{"a": {"b": 1}}'::jsonb #- '{a,b}', '{"a": 1, "b": 2}'::jsonb - ARRAY['a'], jsonb_set('{}', ARRAY['a'], '1'), jsonb_set_lax('{"a": 1}', '{a}', NULL, null_value_treatment => 'delete_key')
SELECT jsonb_path_query_array('{"a": [{"n": 1}, {"n": 5, "t": "xy"}]}', p::jsonpath, '{"m": 2}'), p::jsonpath FROM unnest(ARRAY['$.a[*] ? (@.n > $m).t', '$.a.n', 'strict $.a[last].n * 2 + 1', '$.**.n', '$.a.size()', '$.a[0 to 1].n.type()', '$.a ? (exists (@.t) && @.t like_regex "^X" flag "i").n', '-$.a.n', '$.a[*].n > 4', '$.a ? (!(@.t starts with "x")).keyvalue().key']) p
SELECT jsonb_path_query('{}', 'strict $.a')
SELECT '{"a": 1}'::jsonb @? '$.b', '{"a": 1}'::jsonb @@ '$.a == 1', jsonb_path_exists('{}', 'strict $.a', silent => true)
SELECT regexp_match('foobar', '(o+)(x)?'), regexp_match('a', 'b'), regexp_split_to_array('a b  c', '\s*'), regexp_matches('abab', 'a(b)', 'g'), regexp_split_to_table('a,b', ',')
SELECT string_to_array('a,,b', ',', ''), array_to_string(ARRAY[1, NULL], '-', '*'), array_fill(7, ARRAY[2], ARRAY[0]), concat_ws('-', VARIADIC ARRAY[1, 2]), format('%I %L', 'select', 'a'), make_interval(days => 2)
SELECT g, m, grouping(g, m), count(*), sum(id) FROM t GROUP BY CUBE (g, m) ORDER BY 3, 1, 2
SELECT g + 1, count(*) FROM t WHERE false GROUP BY GROUPING SETS ((g + 1), ()) HAVING grouping(g + 1) = 1
SELECT mode() WITHIN GROUP (ORDER BY g), percentile_disc(ARRAY[0, 0.5]) WITHIN GROUP (ORDER BY m), percentile_cont(0.25) WITHIN GROUP (ORDER BY id DESC), rank(2) WITHIN GROUP (ORDER BY id), cume_dist(1) WITHIN GROUP (ORDER BY g), corr(id, g), regr_slope(id, g) FROM t
SELECT g FROM t ORDER BY g FETCH FIRST 1 ROW WITH TIES
SELECT id, sum(id) OVER (ORDER BY g RANGE BETWEEN 1 PRECEDING AND CURRENT ROW EXCLUDE TIES), ntile(2) OVER w, nth_value(m, 2) OVER w, lead(id, 2, 0) OVER w, array_agg(g) OVER (ORDER BY g GROUPS CURRENT ROW) FROM t WINDOW w AS (ORDER BY id) ORDER BY id
SELECT j.* FROM (t JOIN (SELECT 1 AS id) x USING (id)) AS j (k)
SELECT 'today'::date = current_date, 'now'::timestamptz = now(), '2026-045'::date, 'J2451545'::date, 'tomorrow'::date - 'yesterday'::date
CREATE TABLE u (LIKE t INCLUDING ALL, extra int CHECK (extra > 0))
WITH moved AS (DELETE FROM t WHERE id > 1 RETURNING *), again AS (INSERT INTO u SELECT * FROM moved RETURNING id) SELECT (SELECT count(*) FROM t), (SELECT count(*) FROM u), sum(id) FROM again
WITH first AS (UPDATE u SET g = 7 WHERE id = 2 RETURNING id) SELECT g FROM u JOIN first USING (id)
MERGE INTO u USING (VALUES (2, 1), (3, 2), (4, 3), (5, 4)) s (k, n) ON id = k WHEN MATCHED AND n = 1 THEN DELETE WHEN MATCHED THEN UPDATE SET g = g + n WHEN NOT MATCHED AND n = 4 THEN DO NOTHING WHEN NOT MATCHED THEN INSERT (id, m, g) VALUES (k, DEFAULT, n)
MERGE INTO u USING (VALUES (3), (3)) s (k) ON id = k WHEN MATCHED THEN UPDATE SET g = 0
SELECT id, g, m FROM u ORDER BY id
CREATE VIEW glad AS SELECT id, 'glad'::mood AS m FROM u WHERE m = 'glad'
ALTER TYPE mood RENAME VALUE 'glad' TO 'happy'
ALTER TYPE mood RENAME TO feeling
TABLE glad
DROP TYPE feeling
CREATE DOMAIN small AS int
CREATE TABLE d (n small, r daterange, EXCLUDE USING gist (r WITH &&) WHERE (n > 0))
INSERT INTO d VALUES (5, '[2026-01-01,2026-02-01)'), (0, '(,)'), (1, NULL), (1, 'empty')
INSERT INTO d VALUES (1, '[2026-01-31,)')
ALTER DOMAIN small ADD CHECK (VALUE < 5)
ALTER DOMAIN small ADD CONSTRAINT below CHECK (VALUE < 6)
INSERT INTO d VALUES (6)
ALTER TABLE d DROP CONSTRAINT d_r_excl
CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF TG_OP = 'DELETE' THEN RAISE EXCEPTION 'no % of %', TG_OP, OLD.n USING ERRCODE = 'restrict_violation'; ELSIF NEW.n = 2 THEN RETURN NULL; END IF; NEW.n := NEW.n - TG_ARGV[0]::int; RETURN NEW; END $$
CREATE TRIGGER guard BEFORE INSERT OR DELETE ON d FOR EACH ROW EXECUTE FUNCTION guard(1)
INSERT INTO d VALUES (2), (4) RETURNING n
DELETE FROM d
DROP FUNCTION guard()
DO $$ BEGIN IF NOT EXISTS (SELECT FROM pg_type WHERE typname = 'feeling') THEN RAISE 'gone'; END IF; BEGIN INSERT INTO u (id) VALUES (8), (3); EXCEPTION WHEN unique_violation THEN EXECUTE format('INSERT INTO %I (id) VALUES (9)', 'u'); END; END $$
SELECT id FROM u ORDER BY id
CREATE SCHEMA app
CREATE TABLE app.u (id serial PRIMARY KEY, k int UNIQUE REFERENCES public.u, CHECK (k > 0))
SET search_path = app, public
INSERT INTO u (k) VALUES (3) RETURNING u.id, app.u.k, nextval('u_id_seq')
CREATE VIEW both_u AS SELECT u.id FROM u JOIN public.u p ON p.id = u.k
CREATE TEMP TABLE u (n int) ON COMMIT DELETE ROWS
INSERT INTO u VALUES (1)
SELECT (SELECT count(*) FROM u), current_schema(), current_schemas(false)
DROP TABLE u
ALTER TABLE u RENAME TO w
RESET search_path
SELECT * FROM app.both_u
SELECT * FROM w
SELECT table_schema::text, table_name::text FROM information_schema.tables WHERE table_schema = 'app' ORDER BY 2
SELECT conname, contype, conkey, pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 'app.w'::regclass ORDER BY 1
SELECT attname, format_type(atttypid, atttypmod), attnotnull, pg_get_expr(adbin, adrelid) FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE attrelid = 't'::regclass AND attnum > 0 ORDER BY attnum
SELECT indexrelid::regclass, indkey, pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = 'public.u'::regclass ORDER BY 3
DROP SCHEMA app
DROP SCHEMA app CASCADE
BEGIN
SET LOCAL app.tenant = '7'
SET statement_timeout = 60000
SELECT current_setting('app.tenant'), current_setting('statement_timeout'), current_setting('no.such', true)
ROLLBACK
SHOW statement_timeout
SET no_such = 1
SELECT pg_try_advisory_lock(1, 2), pg_advisory_unlock(1, 2), pg_advisory_unlock(1, 2)
