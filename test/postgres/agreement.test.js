// The same statements on Tenet and on a PostgreSQL server, both through pg.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AS_TEXT, connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const FIRST_USER_OID = 16_384;

async function outcomeOf(client, text) {
  try {
    const { command, rowCount, fields, rows } = await client.query({ text, rowMode: 'array' });
    return {
      command,
      rowCount,
      columns: fields.map(({ name, dataTypeID }) => `${name} ${dataTypeID < FIRST_USER_OID ? dataTypeID : ''}`),
      rows,
    };
  } catch (error) {
    return { code: error.code };
  }
}

async function both(name) {
  const admin = await connect({ connectionString: URL_OF_POSTGRES });
  await admin.query(`DROP DATABASE IF EXISTS ${name}`);
  await admin.query(`CREATE DATABASE ${name}`);
  const theirs = await connect({ connectionString: URL_OF_POSTGRES.replace(/\w+$/, name), types: AS_TEXT });
  const ours = await connect((await inProcess('', { types: AS_TEXT })).config);
  return async (sql) => expect.soft(await outcomeOf(ours, sql), sql).toEqual(await outcomeOf(theirs, sql));
}

const number = fc.oneof(fc.integer({ min: -1, max: 4 }), fc.constant('NULL::int'));
const template = (parts, ...holes) => fc.tuple(...holes).map((values) => String.raw(parts, ...values));
const oneOf = (words) => fc.constantFrom(...words.split(' '));

const { expression } = fc.letrec((tie) => ({
  array: fc.oneof(
    { maxDepth: 2 },
    template`'${oneOf('{} {1} {2,NULL,1} {{1,2},{3,4}} [0:2]={3,3,1}')}'::int[]`,
    template`ARRAY[${number}, ${number}]`,
    template`(${tie('array')} || ${fc.oneof(tie('array'), number)})`,
    template`(${tie('array')})[${number}:${number}]`,
    template`${oneOf('array_remove array_positions trim_array')}(${tie('array')}, ${number})`,
    template`array_replace(${tie('array')}, ${number}, ${number})`,
  ),
  range: fc.oneof(
    { maxDepth: 2 },
    template`numrange(${fc.constantFrom(0, 1, 2, 'NULL')}, ${fc.constantFrom(2, 3, 4, 'NULL')}, '${oneOf('[] [) (] ()')}')`,
    template`(${tie('range')} ${oneOf('+ * -')} ${tie('range')})`,
    template`range_merge(${tie('range')}, ${tie('range')})`,
  ),
  expression: fc.oneof(
    tie('array'),
    tie('range'),
    template`${tie('array')} ${oneOf('= < @> <@ &&')} ${tie('array')}`,
    template`${number} ${oneOf('= <> <')} ${oneOf('ANY ALL')} (${tie('array')})`,
    template`${oneOf('array_length array_lower array_upper array_position')}(${tie('array')}, ${number})`,
    template`${oneOf('cardinality array_dims to_json unnest')}(${tie('array')})`,
    template`${tie('range')} ${oneOf('= < @> <@ && << >> &< &> -|-')} ${tie('range')}`,
    template`nummultirange(${tie('range')}, ${tie('range')}) ${oneOf('+ * - @> &&')} nummultirange(${tie('range')})`,
    template`${oneOf('lower upper isempty lower_inc upper_inf')}(${tie('range')})`,
    template`ARRAY[ROW(${number}, ${tie('array')})] ${oneOf('= <')} ARRAY[ROW(${number}, ${tie('array')})]`,
  ),
}));

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test('everyday statements end alike', async () => {
    const compare = await both('tenet_statements');
    const lines = readFileSync(new URL('statements.txt', import.meta.url), 'utf8')
      .trim()
      .split('\n');
    for (const sql of lines.slice(1)) await compare(sql);
  });

  test('random expressions on arrays, ranges and rows end alike', async () => {
    const compare = await both('tenet_expressions');
    for (const sql of fc.sample(expression, { seed: 1, numRuns: process.env.TENET_LONG ? 100_000 : 2000 }))
      await compare(`SELECT ${sql} AS value`);
  });
});
