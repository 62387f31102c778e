// The same statements on Tenet and on a PostgreSQL server, both through pg.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SCHEMA, STATEMENTS } from './grammar.js';
import { AS_TEXT, connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const FIRST_USER_OID = 16_384;
const SEED = Number(process.env.TENET_SEED ?? 1);
const RUNS = process.env.TENET_LONG ? 5000 : 200;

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

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test('everyday statements end alike', async () => {
    const compare = await both('tenet_statements');
    const lines = readFileSync(new URL('statements.txt', import.meta.url), 'utf8')
      .trim()
      .split('\n');
    for (const sql of lines.slice(1)) await compare(sql);
  });

  test.for(Object.keys(STATEMENTS))('random statements end alike: %s', async (kind) => {
    const compare = await both('tenet_random');
    for (const sql of [...SCHEMA, ...fc.sample(STATEMENTS[kind], { seed: SEED, numRuns: RUNS })]) await compare(sql);
  });
});
