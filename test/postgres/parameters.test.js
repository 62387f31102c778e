import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { failureOf, rowsOf } from '../support/databases.js';
import { connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const MEMBER = `
  CREATE TABLE member (id int, email text, paid numeric, day date, seen timestamptz);
  INSERT INTO member VALUES (1, 'a@x', 2.5, '2026-03-01', '2026-03-01 12:00Z')`;

/** Each statement with its values and its rows. */
const ANSWERED = [
  ['SELECT email FROM member WHERE lower(email) = lower($1)', ['A@X'], [['a@x']]],
  ['SELECT email FROM member WHERE seen > to_timestamp($1)', [5], [['a@x']]],
  ['INSERT INTO member (email) VALUES (trim($1)) RETURNING email', [' b@x '], [['b@x']]],
  ['SELECT * FROM jsonb_each($1)', ['{"a":1}'], [['a', 1]]],
  ['SELECT * FROM (VALUES ($1)) v', ['a'], [['a']]],
  ['SELECT $1 || $2', ['a', 'b'], [['ab']]],
  ['SELECT $1::numeric > 0, ($1 / 2)::float8', [5], [[true, 2.5]]],
  ['SELECT $1::int > 0 AND $1 > $2', ['10', '9'], [[true]]],
  ["SELECT $1::bool, jsonb_build_object('on', $1)", ['f'], [[false, { on: false }]]],
  ['SELECT $1::jsonb, $1 || $2', ['{"a":1}', '{"b":2}'], [[{ a: 1 }, { a: 1, b: 2 }]]],
  ['SELECT $1::int, $1::text', ['007'], [[7, '7']]],
  ["SELECT id FROM member WHERE $1 = 'all' OR id = $1::int", ['all'], [[1]]],
  ['SELECT id FROM member WHERE paid > $1 AND $1 / 2 = 0.5', [1], [[1]]],
  ['SELECT id FROM member WHERE paid = $1 OR id = $1', [2.5], [[1]]],
  ['WITH m AS (SELECT FROM member WHERE id = ANY ($1)) SELECT n FROM m, unnest($1) n', ['{1}'], [[1]]],
  ["SELECT id FROM member WHERE seen BETWEEN $1 AND $1 + interval '1 day'", ['2026-03-01 00:00Z'], [[1]]],
  ['SELECT id FROM member WHERE $1 BETWEEN paid - 2 AND id', [0.75], [[1]]],
  ['SELECT $1::regclass::text, relname::text FROM pg_class WHERE oid = $1', ['member'], [['member', 'member']]],
  ['INSERT INTO member (paid) VALUES ($1), ($1 / 2) RETURNING paid::float8', [5], [[5], [2.5]]],
  ['UPDATE member SET id = ($1 / 2 * 4)::int WHERE paid < $1 RETURNING id', [5], [[10]]],
  ['SELECT (SELECT 1.5 UNION SELECT $1 UNION SELECT $1 / 2 ORDER BY 1 LIMIT 1)::float8', [1], [[0.5]]],
  [
    `MERGE INTO member USING (SELECT 1) s ON paid = $1 WHEN NOT MATCHED AND $1 > 0 THEN INSERT (id) VALUES ($1)
     WHEN MATCHED AND id = $2 THEN DO NOTHING`,
    [2.5, 1],
    [],
  ],
  [
    `WITH a AS (SELECT $1::numeric), b AS (INSERT INTO member (paid) VALUES ($1 / 2) RETURNING paid)
     SELECT paid::float8 FROM b`,
    [5],
    [[2.5]],
  ],
  ['SELECT sum(id) OVER (ORDER BY id * $1)::int FROM member WHERE paid = $1', [2.5], [[1]]],
  [
    `SELECT count(*) OVER (PARTITION BY g / $1)::int AS n FROM generate_series(2, 3) g WHERE $1 > 0.5
     ORDER BY count(*) OVER (PARTITION BY g / $1)`,
    [2],
    [[1], [1]],
  ],
  [
    'SELECT DISTINCT rank() OVER w::int, $1::float8 FROM member GROUP BY id WINDOW w AS (ORDER BY sum(id) * $1) ORDER BY rank() OVER w::int',
    [0.5],
    [[1, 0.5]],
  ],
  [
    'SELECT count(*) OVER (ROWS coalesce($1, 0) PRECEDING)::int, ($1::numeric / 2)::float8, ($1 / 2)::float8 FROM member',
    [5],
    [[1, 2.5, 2.5]],
  ],
  ['SELECT jsonb_set($1, $2, $3), cardinality($2)', ['{}', '{a}', '1'], [[{ a: 1 }, 1]]],
  ['SELECT $1::date - $2::date, $3 = now()', ['tomorrow', 'Today', 'now'], [[1, true]]],
];

/** Each with the error that text gets, and the rows that the JavaScript values give. */
const AMBIGUOUS = [
  ['SELECT id FROM member WHERE id = $1 OR email = $1', [1], '42883', [[1]]],
  ['SELECT id FROM member WHERE email = $1 OR id IN ($1, 5)', [1], '42883', [[1]]],
  ['SELECT id FROM member WHERE email = ANY ($1) OR id = ANY ($1)', [[1]], '42883', [[1]]],
  ['SELECT email = $1, id + $1, coalesce($1, id) FROM member', [2], '42883', [[false, 3, 2]]],
  ['SELECT id FROM member WHERE id = $1 AND $1', [1], '42804', [[1]]],
  ['SELECT $1::int, $1::jsonb', [1], '42846', [[1, 1]]],
  ['UPDATE member SET id = $1 WHERE email <> $1 RETURNING id', [7], '42804', [[7]]],
  ['SELECT id FROM member WHERE $1 IS NULL OR id = $1', [null], '42P08', [[1]]],
  ["SELECT jsonb_build_object('id', $1)", [5], '42P18', [[{ id: 5 }]]],
  ['INSERT INTO member (id, email) VALUES ($1, $1) RETURNING id, email', [3], '42P08', [[3, '3']]],
  [
    'UPDATE member SET day = $1, seen = $1 RETURNING day, seen',
    [new Date(5000)],
    '42P08',
    [['1970-01-01', new Date(5000)]],
  ],
];

async function undone(client, run) {
  await client.query('BEGIN');
  return run().finally(() => client.query('ROLLBACK'));
}

const sent = (client, text, values) =>
  undone(client, async () => (await client.query({ text, values, rowMode: 'array' })).rows);

test.for(ANSWERED)('%s has one answer, on every run and connection', async ([text, values, rows]) => {
  const { db, config } = await inProcess(MEMBER);
  const [first, second, native] = [await connect(config), await connect(config), await db.connect()];
  for (const client of [first, second]) {
    expect(await sent(client, text, values)).toEqual(rows);
    expect(await undone(native, () => rowsOf(native, text, values))).toEqual(rows);
    await sent(
      client,
      text,
      values.map(() => null),
    );
    await undone(native, () =>
      rowsOf(
        native,
        text,
        values.map(() => null),
      ),
    );
  }
  await first.query(`PREPARE named AS ${text}`);
  expect(await sent(first, `EXECUTE named (${values.map((value) => `'${value}'`)})`)).toEqual(rows);
});

test.for(AMBIGUOUS)('%s takes JavaScript values, and no text', async ([text, values, code, rows]) => {
  const { db, config } = await inProcess(MEMBER);
  const client = await connect(config);
  expect(await failureOf(sent(client, text, values))).toMatchObject({ code });
  expect(await rowsOf(db, text, values)).toEqual(rows);
  expect(await failureOf(client.query(`PREPARE named AS ${text}`))).toMatchObject({ code });
});

test('connections that declare different types for one statement get their own answers', async () => {
  const { config } = await inProcess();
  const halve = async (types) => {
    const query = {
      text: 'SELECT ($1 / 2)::float8',
      values: ['5'],
      types: Object.assign(types, pg.types),
      rowMode: 'array',
    };
    return (await (await connect(config)).query(query)).rows[0][0];
  };
  const [integer, numeric] = [23, 1700];
  const answers = [];
  for (const types of [[], [numeric], [], [integer], [numeric], [0]]) answers.push(await halve(types));
  expect(answers).toEqual([2, 2.5, 2, 2, 2.5, 2]);
});

test("a plan made for 'today' is not used for a date, nor the reverse", async () => {
  const { db } = await inProcess();
  const answers = [];
  for (const day of ['2000-01-01', 'today', 'yesterday', new Date(0), 'today'])
    answers.push((await rowsOf(db, 'SELECT $1 = current_date', [day]))[0][0]);
  expect(answers).toEqual([false, true, false, false, true]);
});

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test('these are its answers and its errors', async () => {
    const client = await connect({ connectionString: URL_OF_POSTGRES });
    await client.query(MEMBER.replace('TABLE', 'TEMP TABLE'));
    for (const [text, values, rows] of ANSWERED) expect.soft(await sent(client, text, values), text).toEqual(rows);
    for (const [text, values, code] of AMBIGUOUS)
      expect.soft((await failureOf(sent(client, text, values))).code, text).toBe(code);
  });
});
