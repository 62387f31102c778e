// The same statements on Tenet and on a PostgreSQL server: as written, and with their constants as parameters.
import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { lift, takesParameters } from '../differential/lifting.js';
import { Random } from '../differential/random.js';
import { openForTest, rowsOf } from '../support/databases.js';
import { SCHEMA, STATEMENTS } from './grammar.js';
import { AS_TEXT, connect, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;
const FIRST_USER_OID = 16_384;
const [NAME_OID, TEXT_OID] = [19, 25];
const SEED = Number(process.env.TENET_SEED ?? 1);
const RUNS = process.env.TENET_LONG ? 5000 : 200;

const failure = (error) => ({ code: error.code });
const shownType = (oid) => (oid < FIRST_USER_OID ? oid : '');

function outcomeOf(client, text, values) {
  return client.query({ text, values, rowMode: 'array' }).then(
    ({ command, rowCount, fields, rows }) => ({
      command,
      rowCount,
      columns: fields.map(({ name, dataTypeID }) => `${name} ${shownType(dataTypeID)}`),
      rows,
    }),
    failure,
  );
}

/** The types that the server gives a statement's parameters. */
function parametersOf(client, text) {
  return new Promise((resolve) => {
    let types;
    const note = ({ dataTypeIDs }) => (types = dataTypeIDs.map(shownType));
    const end = (outcome) => {
      client.connection.off('parameterDescription', note);
      resolve(outcome);
    };
    client.query({
      submit(connection) {
        connection.on('parameterDescription', note);
        connection.parse({ text });
        connection.describe({ type: 'S' });
        connection.sync();
      },
      handleRowDescription() {},
      handleError: (error) => end(failure(error)),
      handleReadyForQuery: () => end({ types }),
    });
  });
}

const ANSWERED_ONLY_BY_TENET = [
  // It has fewer overloads to hesitate among.
  ['42725', /pg_size_pretty/],
  // The elements take the type of the operand, as those of IN do.
  ['42883', /(ANY|ALL) \(ARRAY\[\$/],
  // An aggregate's arguments have their types before its filter is read.
  ['42P08', / FILTER /],
];

/** A statement with untyped parameters often has several faults, of which either engine may name any. */
function isRefusedAlike(text, ours, theirs) {
  if (!ours.code) return ANSWERED_ONLY_BY_TENET.some(([code, pattern]) => theirs.code === code && pattern.test(text));
  // PostgreSQL minds the types of two records' fields only when it comes to compare them.
  if (!theirs.code) return ours.code === '42883' && text.includes('ARRAY[ROW(');
  return ours.code === theirs.code || [ours, theirs].every(({ code }) => /^(42|0A)/.test(code));
}

/** A JavaScript value that equals PostgreSQL's text for it is shown as that text. */
async function nativeOutcomeOf(connection, text, values, expected) {
  const result = await connection.query(text, values, { rowMode: 'array' }).catch(failure);
  if (result.code) return result;
  const { rows, rowCount, fields } = result;
  for (const [r, row] of rows.entries()) {
    for (const [c, value] of row.entries()) {
      const theirs = expected.rows?.[r]?.[c];
      if (value === theirs || typeof theirs !== 'string') continue;
      const cast = `SELECT $1::${fields[c].type.replace('record', 'text')}`;
      const read = `${value}` === theirs ? value : (await rowsOf(connection, cast, [theirs]).catch(() => [[]]))[0][0];
      if (isDeepStrictEqual(value, read)) row[c] = theirs;
    }
  }
  return { rowCount, rows };
}

/** PostgreSQL, Tenet through pg, and a second Tenet through its own API, all kept in the same state. */
class Engines {
  #random = new Random(SEED);
  #isInTransaction = false;
  tally = { statements: 0, lifted: 0 };

  static async start(name) {
    const admin = await connect({ connectionString: URL_OF_POSTGRES });
    await admin.query(`DROP DATABASE IF EXISTS ${name}`);
    await admin.query(`CREATE DATABASE ${name}`);
    return Object.assign(new Engines(), {
      theirs: await connect({ connectionString: URL_OF_POSTGRES.replace(/\w+$/, name), types: AS_TEXT }),
      ours: await connect((await inProcess('', { types: AS_TEXT })).config),
      native: await (await openForTest()).connect(),
    });
  }

  async compare(sql) {
    if (takesParameters(sql) && !this.#isInTransaction) await this.#compareLifted(sql);
    if (/^(BEGIN|START|COMMIT|ROLLBACK$)/.test(sql)) this.#isInTransaction = /^(BEGIN|START)/.test(sql);
    const [ours, theirs] = await Promise.all([outcomeOf(this.ours, sql), outcomeOf(this.theirs, sql)]);
    expect.soft(ours, sql).toEqual(theirs);
    await this.native.query(sql).catch(failure);
  }

  /** Where PostgreSQL cannot tell the types of so many parameters, it is given fewer. */
  async #compareLifted(sql) {
    this.tally.statements++;
    for (const share of [1, 0.6, 0.3]) {
      const lifted = lift(sql, this.#random, share);
      if (lifted && (await this.#compareRuns(lifted))) return this.tally.lifted++;
    }
  }

  async #compareRuns({ text, runs }) {
    const undone = async (client, run) => {
      if (!/\b(INSERT|UPDATE|DELETE|MERGE|INTO)\b/.test(text)) return run();
      await client.query('BEGIN');
      return run().finally(() => client.query('ROLLBACK'));
    };
    const [described, ourDescribed] = await Promise.all(
      [this.theirs, this.ours].map((client) => parametersOf(client, text)),
    );
    if (described.code || ourDescribed.code) {
      expect
        .soft(isRefusedAlike(text, ourDescribed, described), `${text}: ${ourDescribed.code}, ${described.code}`)
        .toBe(true);
      return false;
    }
    // Tenet has no type `name`, and gives a parameter the type under a domain.
    const types = described.types.map((type, i) => (type === NAME_OID ? TEXT_OID : type || ourDescribed.types[i]));
    expect.soft(ourDescribed.types, text).toEqual(types);
    for (const values of runs(described.types)) {
      const call = `${text} with ${JSON.stringify(values)}`;
      const [theirs, ours] = await Promise.all(
        [this.theirs, this.ours].map((client) => undone(client, () => outcomeOf(client, text, values))),
      );
      // PostgreSQL works out constants while it plans, and so may fail on a value that no row comes to.
      if (/^22/.test(theirs.code) && ours.rowCount === 0 && values.includes(null)) continue;
      expect.soft(ours, call).toEqual(theirs);
      const { code, rowCount, rows } = theirs;
      const native = await undone(this.native, () => nativeOutcomeOf(this.native, text, values, theirs));
      expect.soft(native, `natively: ${call}`).toEqual(code ? { code } : { rowCount, rows });
    }
    return true;
  }
}

describe.skipIf(!URL_OF_POSTGRES)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  test('everyday statements end alike', async () => {
    const engines = await Engines.start('tenet_statements');
    const lines = readFileSync(new URL('statements.txt', import.meta.url), 'utf8')
      .trim()
      .split('\n');
    for (const sql of lines.slice(1)) await engines.compare(sql);
    expect(engines.tally.lifted).toBeGreaterThan(engines.tally.statements / 2);
  });

  test.for(Object.keys(STATEMENTS))('random statements end alike: %s', async (kind) => {
    const engines = await Engines.start('tenet_random');
    for (const sql of [...SCHEMA, ...fc.sample(STATEMENTS[kind], { seed: SEED, numRuns: RUNS })])
      await engines.compare(sql);
    expect(engines.tally.lifted).toBeGreaterThan(engines.tally.statements / 2);
  });
});
