import { expect, test } from 'vitest';
import { connect, inProcess } from './support.js';

const MEMBER = "CREATE TABLE member (email text, seen timestamptz); INSERT INTO member VALUES ('a@x', now())";

test.for([
  ['SELECT email FROM member WHERE lower(email) = lower($1)', ['A@X'], [['a@x']]],
  ['SELECT email FROM member WHERE seen > to_timestamp($1)', [5], [['a@x']]],
  ['INSERT INTO member (email) VALUES (trim($1)) RETURNING email', [' b@x '], [['b@x']]],
  ['SELECT * FROM jsonb_each($1)', ['{"a":1}'], [['a', 1]]],
  ['SELECT * FROM (VALUES ($1)) v', ['a'], [['a']]],
  ['SELECT $1 || $2', ['a', 'b'], [['ab']]],
])('%s runs again, on any connection', async ([text, values, rows]) => {
  const { config } = await inProcess(MEMBER);
  const [first, second] = [await connect(config), await connect(config)];
  for (const client of [first, first, second])
    expect((await client.query({ text, values, rowMode: 'array' })).rows).toEqual(rows);
});
