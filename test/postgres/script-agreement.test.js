// Random scripts on Tenet and on a PostgreSQL server, for what a statement does besides giving its result.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { lift, preparationOf, takesParameters } from '../differential/lifting.js';
import { Random } from '../differential/random.js';
import { openForTest } from '../support/databases.js';
import { SCRIPTS, SCRIPT_SCHEMA } from './grammar.js';
import { AS_TEXT, connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const SEED = Number(process.env.TENET_SEED ?? 1);
const RUNS = process.env.TENET_LONG ? 3000 : 100;

const lastRows = async (client, text) => (await client.query({ text, rowMode: 'array' })).at(-1).rows;

async function start() {
  const theirs = await connect({ connectionString: URL_OF_POSTGRES, types: AS_TEXT });
  const ours = await connect((await inProcess('', { types: AS_TEXT })).config);
  await theirs.query('BEGIN; CREATE SCHEMA scripts; SET LOCAL search_path = scripts');
  for (const client of [theirs, ours]) await client.query(SCRIPT_SCHEMA.join(';'));
  return { ours, theirs };
}

/** Runs the statements one by one, each with as many of its constants as parameters as PostgreSQL can type. */
async function compareLifted({ ours, theirs, native }, script, random, tally) {
  for (const sql of script.match(/(?:\$\$.*?\$\$|[^;])+/gs)) {
    let [text, values, nativeValues] = [sql];
    // Tenet takes no parameters in a statement that creates a table.
    for (const share of takesParameters(sql) && !sql.includes('SELECT * INTO') ? [1, 0.6, 0.3] : []) {
      const lifted = lift(sql, random, share);
      const types = lifted && (await parameterTypesOf(theirs, lifted.text));
      if (!types) continue;
      [text, [values, , nativeValues]] = [lifted.text, lifted.runs(types)];
      tally.lifted++;
      break;
    }
    const outcomes = await Promise.all([
      theirs.query({ text, values, rowMode: 'array' }),
      ours.query({ text, values, rowMode: 'array' }).catch(({ message }) => ({ rows: message })),
      native.query(text, nativeValues, { rowMode: 'array' }).catch(({ message }) => ({ rows: message })),
    ]);
    const [expected, ...seen] = outcomes.map(({ rows }) =>
      Array.isArray(rows) ? rows.map((row) => row.map(String)) : rows,
    );
    expect(seen, `${text} with ${JSON.stringify(values)} in ${script}`).toEqual([expected, expected]);
  }
}

async function parameterTypesOf(client, text) {
  await client.query('SAVEPOINT preparing');
  const types = await lastRows(client, preparationOf(text)).catch(() => undefined);
  await client.query('ROLLBACK TO preparing; RELEASE preparing');
  return types?.flat().map(Number);
}

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test.for(Object.keys(SCRIPTS))('random scripts have the same effects: %s', async (kind) => {
    const { ours, theirs } = await start();
    for (const script of fc.sample(SCRIPTS[kind], { seed: SEED, numRuns: RUNS }))
      expect(await lastRows(ours, script).catch(({ message }) => message), script).toEqual(
        await lastRows(theirs, script),
      );
    await theirs.query('ROLLBACK');
  });

  test.for(Object.keys(SCRIPTS))('and with their constants as parameters: %s', async (kind) => {
    const engines = await start();
    engines.native = await (await openForTest()).connect();
    await engines.native.exec(SCRIPT_SCHEMA.join(';'));
    const [random, tally] = [new Random(SEED), { lifted: 0 }];
    for (const script of fc.sample(SCRIPTS[kind], { seed: SEED, numRuns: RUNS / 2 }))
      await compareLifted(engines, script, random, tally);
    expect(tally.lifted).toBeGreaterThan(RUNS / 4);
    await engines.theirs.query('ROLLBACK');
  });
});
