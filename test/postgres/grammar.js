// Random SQL in the parts of the language that test/differential leaves out. Every statement has one right answer:
// rows are ordered, and at most one thing in it can fail.
import fc from 'fast-check';

const sql = (parts, ...holes) => fc.tuple(...holes).map((values) => String.raw(parts, ...values));
const oneOf = (words) => fc.constantFrom(...words.split(' '));
const either = fc.constantFrom;
const quoted = (words) => sql`'${oneOf(words)}'`;
const joined = (item, separator, maxLength = 3) =>
  fc.array(item, { minLength: 1, maxLength }).map((items) => items.join(separator));
const number = fc.oneof(fc.integer({ min: -1, max: 4 }), fc.constant('NULL::int'));
const small = fc.integer({ min: 1, max: 4 });

export const SCHEMA = [
  'CREATE EXTENSION btree_gist',
  "CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad')",
  "ALTER TYPE mood ADD VALUE 'calm' BEFORE 'fine'",
  'CREATE TABLE facts (id int PRIMARY KEY, a int, b int, m mood)',
  'CREATE INDEX ON facts (m)',
  `INSERT INTO facts VALUES (1, 1, 1, 'sad'), (2, 1, 2, 'glad'), (3, 2, NULL, 'calm'), (4, NULL, 2, NULL),
     (5, 2, 2, 'fine'), (6, 1, 1, 'calm'), (7, 3, 4, 'glad')`,
  'CREATE TABLE stock (id int PRIMARY KEY, n int)',
  'CREATE TABLE stays (room int, during int4range, EXCLUDE USING gist (room WITH =, during WITH &&) WHERE (room <> 4))',
];

const { container } = fc.letrec((tie) => ({
  array: fc.oneof(
    { maxDepth: 2 },
    sql`'${oneOf('{} {1} {2,NULL,1} {{1,2},{3,4}} [0:2]={3,3,1}')}'::int[]`,
    sql`ARRAY[${number}, ${number}]`,
    sql`(${tie('array')} || ${fc.oneof(tie('array'), number)})`,
    sql`(${tie('array')})[${number}:${number}]`,
    sql`${oneOf('array_remove array_positions trim_array')}(${tie('array')}, ${number})`,
    sql`array_replace(${tie('array')}, ${number}, ${number})`,
  ),
  range: fc.oneof(
    { maxDepth: 2 },
    sql`numrange(${fc.constantFrom(0, 1, 2, 'NULL')}, ${fc.constantFrom(2, 3, 4, 'NULL')}, '${oneOf('[] [) (] ()')}')`,
    sql`(${tie('range')} ${oneOf('+ * -')} ${tie('range')})`,
    sql`range_merge(${tie('range')}, ${tie('range')})`,
  ),
  container: fc.oneof(
    tie('array'),
    tie('range'),
    sql`${tie('array')} ${oneOf('= < @> <@ &&')} ${tie('array')}`,
    sql`${number} ${oneOf('= <> <')} ${oneOf('ANY ALL')} (${tie('array')})`,
    sql`${oneOf('array_length array_lower array_upper array_position')}(${tie('array')}, ${number})`,
    sql`${oneOf('cardinality array_dims to_json unnest')}(${tie('array')})`,
    sql`${tie('range')} ${oneOf('= < @> <@ && << >> &< &> -|-')} ${tie('range')}`,
    sql`nummultirange(${tie('range')}, ${tie('range')}) ${oneOf('+ * - @> &&')} nummultirange(${tie('range')})`,
    sql`${oneOf('lower upper isempty lower_inc upper_inf')}(${tie('range')})`,
    sql`ARRAY[ROW(${number}, ${tie('array')})] ${oneOf('= <')} ARRAY[ROW(${number}, ${tie('array')})]`,
  ),
}));

const mood = sql`${either("'sad'", "'calm'", "'fine'", "'glad'", 'NULL')}::mood`;
const enums = fc.oneof(
  sql`SELECT ${mood} ${oneOf('= <> < >=')} ${mood} AS value`,
  sql`SELECT ${oneOf('enum_range greatest least nullif')}(${mood}, ${mood}) AS value`,
  sql`SELECT ${oneOf('enum_first enum_last enum_range to_jsonb')}(${mood})`,
  sql`SELECT ARRAY[${mood}, ${mood}] ${oneOf('< = @> && ||')} ARRAY[${mood}] AS value`,
  sql`SELECT id FROM facts WHERE m ${oneOf('= <> < <= > >=')} ${mood} ORDER BY m ${oneOf('ASC DESC')}, id`,
  sql`SELECT min(m), max(m), array_agg(DISTINCT m) FROM facts WHERE id > ${number}`,
);

const column = oneOf('a b m');
const grouping = fc.oneof(
  column,
  sql`${oneOf('ROLLUP CUBE')} (${joined(oneOf('a b m (a,b)'), ', ', 2)})`,
  sql`GROUPING SETS (${joined(oneOf('() a (b) (a,m) ROLLUP(b)'), ', ')})`,
);
const direction = either('', 'DESC', 'NULLS FIRST', 'DESC NULLS LAST');
const fraction = oneOf('0 0.25 0.5 0.75 1 NULL::float8');
const orderedSet = fc.oneof(
  sql`${oneOf('percentile_cont percentile_disc')}(${fc.oneof(fraction, sql`ARRAY[${fraction}, ${fraction}]`)})`,
  sql`${oneOf('rank dense_rank percent_rank cume_dist')}(${number})`,
  fc.constant('mode()'),
);
const groups = fc.oneof(
  sql`SELECT a, b, m, grouping(a, b, m), count(*), sum(id) FROM facts WHERE id > ${oneOf('0 3 9')}
    GROUP BY ${oneOf('ALL DISTINCT')} ${joined(grouping, ', ', 2)}, ROLLUP (a, b, m)
    HAVING ${either('true', 'a IS NULL', 'a = 1', 'grouping(b) = 0', 'count(*) > 1')} ORDER BY 1, 2, 3, 4, 5, 6`,
  sql`SELECT ${orderedSet} WITHIN GROUP (ORDER BY ${oneOf('a b id')} ${direction}) FILTER (WHERE id > ${number})
    FROM facts ${either('', 'GROUP BY a ORDER BY a', 'GROUP BY ROLLUP (b) ORDER BY b, grouping(b)')}`,
  sql`SELECT id FROM (SELECT id FROM facts ORDER BY ${column} ${direction}
    OFFSET 0 FETCH FIRST ${fc.nat(7)} ROWS WITH TIES) tied ORDER BY id`,
);

const key = quoted('a b c 0 1 -1');
const path = sql`'{${joined(oneOf('a b 0 1 -1 5'), ',')}}'::text[]`;
const scalar = oneOf('1 2.50 -3 "a" "b" "" true null');
const { document } = fc.letrec((tie) => ({
  document: fc.oneof(
    { maxDepth: 2 },
    scalar,
    oneOf('[] {}'),
    sql`[${joined(tie('document'), ', ')}]`,
    sql`{${joined(sql`"${oneOf('a b c')}": ${tie('document')}`, ', ')}}`,
  ),
}));
const jsonb = sql`'${document}'::jsonb`;
const step = oneOf(
  '.a .b .* [*] [0] [last] [0,1] .size() .type() .abs() .floor() .** ?(@>1) ?(@=="a") ?(@.a!=null) ?(exists(@.b))',
);
const jsonPath = sql`'${oneOf('lax strict')} $${joined(step, '')}${either('', '', '', ' == 1', ' + 1')}'`;
const json = fc.oneof(
  sql`${jsonb} ${oneOf('|| @> <@ = <')} ${jsonb}`,
  sql`${jsonb} ${oneOf('-> ->> -')} ${fc.oneof(key, sql`(${number})`)}`,
  sql`'${document}'::json ${oneOf('-> ->>')} ${fc.oneof(key, sql`(${number})`)}`,
  sql`${jsonb} ${oneOf('#> #>> #- - ?| ?&')} ${path}`,
  sql`${oneOf('jsonb_set jsonb_insert')}(${jsonb}, ${path}, ${jsonb}, ${oneOf('true false')})`,
  sql`jsonb_${oneOf('typeof strip_nulls array_length pretty object_keys each each_text array_elements_text')}(${jsonb})`,
  sql`json_${oneOf('typeof strip_nulls array_length object_keys each each_text array_elements')}('${document}')`,
  sql`${oneOf('json jsonb')}_build_${oneOf('array object')}(${key}, ${fc.oneof(jsonb, number, mood)})`,
  sql`jsonb_path_${oneOf('query query_array query_first exists match')}(${jsonb}, ${jsonPath})`,
  sql`${jsonb} ${oneOf('@? @@')} ${jsonPath}`,
);

const subject = quoted('abc aab a,b,,c AbAB ba1 b');
const piece = sql`${oneOf(String.raw`a b , . \w \d [ab] [^a]`)}${either('', '', '*', '+', '?', '{2}')}`;
const pattern = sql`'${either('', '', '^')}${fc.oneof(joined(piece, ''), sql`(${piece})${piece}`, sql`${piece}|(${piece})`)}'`;
const regexps = fc.oneof(
  sql`regexp_${oneOf('match matches split_to_array split_to_table like')}(${subject}, ${pattern}, ${either("''", "'i'", "'g'")})`,
  sql`regexp_replace(${subject}, ${pattern}, ${quoted(String.raw`- <\&> <\1>`)}, ${quoted('g i gi')})`,
  sql`regexp_${oneOf('count instr substr')}(${subject}, ${pattern}, ${number})`,
  sql`regexp_${oneOf('instr substr')}(${subject}, ${pattern}, ${small}, ${small})`,
  sql`substring(${subject} FROM ${pattern})`,
);

const set = fc.oneof(
  sql`generate_series(${number}, ${number}, ${oneOf('1 2 -1')})`,
  sql`unnest(ARRAY[${number}, ${number}])`,
  sql`generate_subscripts('${oneOf('{} {1,2} [0:2]={3,3,1}')}'::int[], ${number})`,
  sql`string_to_table(${subject}, ${either("','", "''", 'NULL')})`,
);
const sets = fc.oneof(
  sql`SELECT ${set}, ${set}`,
  sql`SELECT * FROM ${set} WITH ORDINALITY`,
  sql`SELECT * FROM ROWS FROM (${set}, ${set}) WITH ORDINALITY`,
  sql`SELECT id, n FROM facts ${oneOf('LEFT INNER')} JOIN generate_series(a, ${number}) n ON n <> b ORDER BY 1, 2`,
);

const day = either(
  '2024-02-29',
  '20240229',
  '2023-02-29',
  '2024-2-9',
  'Feb 9 2024',
  '9-Feb-2024',
  '2024.060',
  'J2460370',
);
const time = oneOf('04:05 04:05:06 04:05:06.789 040506 24:00:00 23:59:60 16:05');
const zone = either(
  '',
  'Z',
  '+02',
  '-0330',
  '+05:45',
  ' UTC',
  ' PST',
  ' CEST',
  ' Europe/Paris',
  ' America/New_York',
  '+16',
);
const times = fc.oneof(
  sql`'${day} ${time}${zone}'::${oneOf('timestamptz timestamp date')}`,
  sql`'${oneOf('2024-03-10 20241103')}T${oneOf('01:30 02:30:00 023000')}${zone}'::timestamptz`,
  sql`'${oneOf('2024-03-10 2024-11-03 2024-03-31')} ${oneOf('01:30 02:30')}'::${oneOf('timestamp timestamptz')}
    AT TIME ZONE ${quoted('UTC EST America/New_York europe/paris +02 UTC+3 Asia/Kolkata')}`,
  sql`'${day} ${oneOf('4:05pm 12:00am 12:30PM')}'::timestamp`,
  sql`'P${oneOf('1Y 2M 1.5W 3D 1Y-2M 0001-02-03 0001-02 00010203')}${either('', 'T4H', 'T1.5M', 'T4H5M6.5S', 'T04:05:06', 'T04:05', 'T040506')}'::interval`,
);

const source = sql`(VALUES ${joined(sql`(${small}, ${number})`, ', ')}) s (id, n)`;
const condition = either('', 'AND s.n > 1', 'AND s.n IS NULL');
const span = sql`int4range(${fc.nat(5)}, ${oneOf('5 6 8 NULL')}, ${quoted('[) [] (]')})`;
const writes = fc.oneof(
  sql`MERGE INTO stock t USING ${source} ON t.id = s.id
    WHEN MATCHED ${condition} THEN ${either('DELETE', 'DO NOTHING', 'UPDATE SET n = t.n + s.n')}
    WHEN NOT MATCHED ${condition} THEN DO NOTHING`,
  sql`MERGE INTO stock t USING (SELECT DISTINCT ON (id) * FROM ${source} ORDER BY id, n) s ON t.id = s.id
    WHEN MATCHED AND t.n > ${number} THEN DELETE WHEN MATCHED ${condition} THEN UPDATE SET n = s.n
    WHEN NOT MATCHED ${condition} THEN INSERT VALUES (s.id, s.n)`,
  sql`WITH changed AS (${either('DELETE FROM stock', 'UPDATE stock SET n = n + 1')} WHERE id = ${small} RETURNING *)
    SELECT * FROM changed UNION ALL SELECT * FROM stock ORDER BY 1, 2`,
  sql`WITH gone AS (DELETE FROM stock WHERE id = ${small} RETURNING *)
    INSERT INTO stock SELECT id % 4 + 1, n FROM gone ON CONFLICT (id) DO UPDATE SET n = excluded.n RETURNING *`,
  sql`INSERT INTO stays VALUES ${joined(sql`(${number}, ${span})`, ', ', 2)}`,
  sql`INSERT INTO stays VALUES ${joined(sql`(${number}, ${span})`, ', ')} ON CONFLICT ${either('', 'ON CONSTRAINT stays_room_during_excl')} DO NOTHING RETURNING *`,
  sql`UPDATE stays SET during = ${span} WHERE room = ${small}`,
  sql`DELETE FROM stays WHERE room IS NOT DISTINCT FROM ${number}`,
  either('SELECT * FROM stock ORDER BY id', 'SELECT * FROM stays ORDER BY 1, 2'),
);

// Each statement starts the sequence again, and shows how far it got. Rows draw in the order of a series.
const draw = either(
  "nextval('draws')::int",
  "nextval('draws')::int % 3 + 1",
  "CASE nextval('draws') WHEN 1 THEN 4 WHEN 2 THEN 1 ELSE 2 END",
);
const drawing = fc.oneof(
  sql`SELECT g AS id, ${draw} AS n FROM generate_series(1, ${small}) g`,
  either('SELECT * FROM drawn'),
);
const keeping = fc.oneof(
  sql`INSERT INTO kept ${either('', 'WITH own AS (SELECT 1)')} SELECT * FROM w WHERE n ${oneOf('> <>')} ${small}`,
  sql`WITH own AS (SELECT * FROM w) INSERT INTO kept SELECT n, id FROM own`,
  sql`INSERT INTO kept VALUES (${small}, (SELECT max(n) FROM w))`,
);
const ticketing = either(
  'DELETE FROM tickets WHERE id IN (SELECT n FROM w)',
  'UPDATE tickets SET n = w.n FROM w WHERE w.id = tickets.id',
  'INSERT INTO tickets SELECT id, n FROM w ON CONFLICT (id) DO UPDATE SET n = excluded.n, m = (SELECT sum(n) FROM w)',
);
const volatile = sql`SELECT setval('draws', 1, false); DELETE FROM kept; ${fc.oneof(
  sql`WITH w AS (${drawing}), first AS (${keeping}) ${ticketing}`,
  sql`WITH w AS (${drawing}), first AS (${ticketing} RETURNING tickets.id) INSERT INTO kept SELECT id, 0 FROM first UNION ALL SELECT * FROM w`,
  sql`WITH w AS (${drawing}), first AS (${keeping} RETURNING *) SELECT * INTO copied FROM first NATURAL JOIN w;
    INSERT INTO kept SELECT * FROM copied; DROP TABLE copied`,
  sql`INSERT INTO kept SELECT n, sum(id) FROM (${drawing}) d GROUP BY ${oneOf('ROLLUP CUBE')} (n)`,
  sql`INSERT INTO kept ${drawing} OFFSET ${small}`,
  sql`INSERT INTO kept SELECT DISTINCT ${draw}, ${draw} FROM generate_series(1, ${small})`,
  sql`INSERT INTO kept SELECT g, (WITH w AS (SELECT ${draw} + g / 2 AS n) SELECT a.n * b.n FROM w a, w b) FROM generate_series(1, ${small}) g`,
  sql`UPDATE tickets SET (n, m) = (SELECT ${draw} + id, currval('draws')) WHERE id = ${small}`,
  sql`MERGE INTO tickets t USING (${drawing}) s ON t.id = s.id WHEN MATCHED AND s.n > ${small} THEN DELETE
    WHEN MATCHED THEN UPDATE SET n = s.n WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.n)`,
)}; SELECT id, n, NULL::int FROM kept UNION ALL SELECT -id, n, m FROM tickets UNION ALL SELECT 0, 0, nextval('draws')::int ORDER BY 1, 2, 3`;

const row = either('OLD', 'NEW', 'COALESCE(NEW, OLD)', 'COALESCE(OLD, NEW)');
const observation = fc.oneof(
  sql`${oneOf('to_jsonb row_to_json num_nulls')}(${row})`,
  sql`${row} ${either('IS NULL', 'IS NOT NULL', 'IS DISTINCT FROM NULL', 'IS DISTINCT FROM NEW', '= OLD')}`,
  sql`(${row}).n`,
  row,
  either('OLD.* IS DISTINCT FROM NEW.*', 'to_jsonb(OLD.*)', 'TG_OP'),
);
const noting = fc.oneof(
  sql`INSERT INTO audit VALUES ((${observation})::text)`,
  sql`WITH first AS (INSERT INTO audit VALUES ((${observation})::text) RETURNING entry) INSERT INTO audit SELECT entry || '!' FROM first`,
);
const triggers = sql`DELETE FROM audit;
  CREATE OR REPLACE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${noting}; RETURN ${fc.oneof(row, either('NULL'))}; END $$;
  CREATE OR REPLACE TRIGGER note ${oneOf('BEFORE AFTER')} INSERT OR UPDATE OR DELETE ON watched
    FOR EACH ${oneOf('ROW ROW STATEMENT')} EXECUTE FUNCTION note();
  ${fc.oneof(
    sql`INSERT INTO watched VALUES (${number}, ${number})`,
    sql`UPDATE watched SET n = ${number} WHERE id IS NOT DISTINCT FROM ${number}`,
    sql`DELETE FROM watched WHERE id IS NOT DISTINCT FROM ${number}`,
    sql`WITH gone AS (DELETE FROM watched WHERE id = ${small} RETURNING *) INSERT INTO watched SELECT n, id FROM gone`,
  )};
  SELECT entry COLLATE "C" FROM (SELECT entry FROM audit UNION ALL SELECT watched::text FROM watched) seen ORDER BY 1`;

const selecting = (expression) => sql`SELECT ${expression} AS value`;

export const STATEMENTS = {
  'arrays, ranges and rows': selecting(container),
  enums,
  'grouping sets, ordered sets and ties': groups,
  'JSON functions and paths': selecting(json),
  'regular expressions': selecting(regexps),
  'set-returning functions': sets,
  'dates and zones': selecting(times),
  'MERGE, writes in WITH, and EXCLUDE': writes,
};

export const SCRIPT_SCHEMA = [
  'CREATE SEQUENCE draws',
  "CREATE VIEW drawn AS SELECT g AS id, nextval('draws')::int AS n FROM generate_series(1, 3) g",
  'CREATE TABLE kept (id int, n int)',
  'CREATE TABLE tickets (id int PRIMARY KEY, n int, m int)',
  'CREATE TABLE watched (id int, n int)',
  'CREATE TABLE audit (entry text)',
];

/** Several statements each, of which the last shows what the others did. */
export const SCRIPTS = { 'volatile functions and writes in WITH': volatile, 'trigger functions': triggers };
