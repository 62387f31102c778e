// Random scripts on Tenet and on a PostgreSQL server, for what a statement does besides giving its result.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SCRIPTS, SCRIPT_SCHEMA } from './grammar.js';
import { AS_TEXT, connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const SEED = Number(process.env.TENET_SEED ?? 1);
const RUNS = process.env.TENET_LONG ? 3000 : 100;

const lastRows = async (client, text) => (await client.query({ text, rowMode: 'array' })).at(-1).rows;

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test.for(Object.keys(SCRIPTS))('random scripts have the same effects: %s', async (kind) => {
    const theirs = await connect({ connectionString: URL_OF_POSTGRES, types: AS_TEXT });
    const ours = await connect((await inProcess('', { types: AS_TEXT })).config);
    await theirs.query('BEGIN; CREATE SCHEMA scripts; SET LOCAL search_path = scripts');
    for (const client of [theirs, ours]) await client.query(SCRIPT_SCHEMA.join(';'));
    for (const script of fc.sample(SCRIPTS[kind], { seed: SEED, numRuns: RUNS }))
      expect(await lastRows(ours, script).catch(({ message }) => message), script).toEqual(
        await lastRows(theirs, script),
      );
    await theirs.query('ROLLBACK');
  });
});
