import fc from 'fast-check';
import { Kysely } from 'kysely';
import { describe, expect, test } from 'vitest';
import { TenetDialect } from '../../src/kysely/index.js';
import { JsonNumber } from '../../src/values/json-numbers.js';
import { formatValue } from '../../src/values/text-form.js';
import { failureOf, rowsOf } from '../support/databases.js';
import { HANDLES, openThrough } from '../support/handles.js';
import { TYPES, runs } from './arbitraries.js';

const sampling = { seed: runs.seed, numRuns: process.env.TENET_LONG ? 1000 : 20 };
const quoted = (text) => `"${text.replace(/["\\]/g, '\\$&')}"`;
const textsOf = (wanted) => {
  const [, type, values] = TYPES.find(([name]) => name === wanted);
  return values.map((value) => formatValue(type, value));
};

const number = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.bigInt().map(String),
  fc.bigInt(-9n, 9n).map((offset) => String(2n ** 53n + offset)),
  fc
    .tuple(fc.integer(), fc.bigInt(0n, 10n ** 25n), fc.constantFrom('', 'e-400', 'E+7'))
    .map(([a, b, c]) => `${a}.${b}1${c}`),
);
const { json, document } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom('null', 'true', '"a"', '"12"', '"null"', '"\\" 12345678901234567890"'),
    tie('document'),
  ),
  // On their own, a JSON string and a JSON null are primitives that a parameter reads otherwise.
  document: fc.oneof(
    { maxDepth: 3 },
    number,
    fc.array(tie('json'), { maxLength: 3 }).map((items) => `[${items}]`),
    fc
      .array(fc.tuple(fc.constantFrom('a', '7', '__proto__', 'toJSON', 'digits'), tie('json')), { maxLength: 3 })
      .map((members) => `{${members.map(([key, value]) => `"${key}":${value}`)}}`),
  ),
}));

const instant = textsOf('timestamptz');
const span = fc
  .tuple(fc.nat(999_999), fc.nat(999_999))
  .map(([a, b]) => `["2020-01-01 0:0:0.${a}","2021-01-01 0:0:0.${b}")`);
const SCALARS = {
  ...Object.fromEntries(
    'integer bigint numeric real boolean text bpchar date time timestamptz interval bytea uuid'
      .split(' ')
      .map((name) => [name, textsOf(name)]),
  ),
  float8: textsOf('double'),
  timestamp: instant,
  moment: instant,
  mood: fc.constantFrom('sad', 'NULL'),
  jsonb: document,
  json: document,
  tstzrange: fc.oneof(span, fc.constantFrom('empty', '(,)', '[-infinity,infinity]')),
  tstzmultirange: span.map((range) => `{${range}}`),
  pair: fc.tuple(instant, json).map((fields) => `(${fields.map(quoted)})`),
};

function arraysOf(elements) {
  const element = fc.option(elements.map(quoted), { nil: 'NULL' });
  return fc.tuple(fc.array(element, { minLength: 4, maxLength: 4 }), fc.nat(4)).map(([[a, b, c, d], shape]) => {
    return ['{}', `{${a},${b}}`, `[0:2]={${a},${b},${c}}`, `{{${a},${b}},{${c},${d}}}`, `[-1:0][3:3]={{${a}},{${b}}}`][
      shape
    ];
  });
}

const COLUMNS = Object.entries(SCALARS).flatMap(([type, texts]) => [
  { name: `one_${type}`, type, texts },
  { name: `many_${type}`, type: `${type}[]`, texts: arraysOf(texts === document ? json : texts) },
]);
const DEFINITIONS = COLUMNS.map(({ name, type }) => `${name} ${type}`);
const SCHEMA = `CREATE DOMAIN moment AS timestamptz; CREATE TYPE mood AS ENUM ('sad', 'NULL');
  CREATE TYPE pair AS (at timestamptz, doc jsonb);
  CREATE TABLE source (${DEFINITIONS}); CREATE TABLE target (${DEFINITIONS});
  CREATE TABLE closed (${DEFINITIONS}, CHECK (one_integer IS NULL))`;
const insertInto = (table) => `INSERT INTO ${table} VALUES (${COLUMNS.map((_, i) => `$${i + 1}`)})`;
const SAMPLES = fc.sample(fc.tuple(...COLUMNS.map(({ texts }) => texts)), sampling);
/** JSON is compared by value, without the zeros that end a fraction. */
const SHOWN = COLUMNS.map(({ name, type }) =>
  type.startsWith('json')
    ? `regexp_replace(${name}::${type.replace(/jsonb?/, 'jsonb')}::text, '\\.0+\\y|(\\.\\d*[1-9])0+\\y', '\\1', 'g') AS ${name}`
    : `${name}::text`,
);

async function expectCopied(db) {
  const [source, target] = await Promise.all(
    ['source', 'target'].map((table) => db.query(`SELECT ${SHOWN} FROM ${table}`)),
  );
  expect(source.rows).toHaveLength(SAMPLES.length);
  expect(target.rows).toEqual(source.rows);
  await db.query('DELETE FROM target');
}

describe.each(HANDLES)('on a %s handle', (kind) => {
  test('values of every type are the same when they are read and written back', async () => {
    const db = await openThrough(kind, SCHEMA);
    for (const sample of SAMPLES) await db.query(insertInto('source'), sample);
    const rows = await rowsOf(db, 'SELECT * FROM source');

    for (const row of rows) await db.query(insertInto('target'), row);
    await expectCopied(db);

    // Behind a script, the parameters are copied before they are used.
    await db.transaction(async (tx) => {
      for await (const row of tx.iterate('SELECT * FROM source'))
        await Promise.all([tx.exec('SELECT 1'), tx.query(insertInto('target'), Object.values(row))]);
    });
    await expectCopied(db);

    for (const row of rows) {
      const refusal = await failureOf(db.query(insertInto('closed'), row));
      await db.query(insertInto('target'), Object.values(refusal.rows[0]));
    }
    await expectCopied(db);

    const kysely = new Kysely({ dialect: new TenetDialect({ database: db }) });
    for (const row of await kysely.selectFrom('source').selectAll().execute())
      await kysely.insertInto('target').values(row).execute();
    await expectCopied(db);
  }, 120_000);

  test('a Date is an ordinary one, and drops its microseconds when it is changed', async () => {
    const db = await openThrough(kind, '');
    const after = async (fraction, change) => {
      const [[date]] = await rowsOf(db, `SELECT '2026-03-01 09:30:00.${fraction}Z'::timestamptz`);
      expect(date).toStrictEqual(new Date(`2026-03-01T09:30:00.${fraction.slice(0, 3)}Z`));
      change(date);
      return (await rowsOf(db, `SELECT $1::timestamptz::time::text, $2::jsonb ->> 0`, [date, [date]]))[0];
    };
    expect(await after('123456', () => {})).toEqual(['09:30:00.123456', '2026-03-01T09:30:00.123456Z']);
    expect(await after('123456', (date) => date.setUTCSeconds(7))).toEqual([
      '09:30:07.123',
      '2026-03-01T09:30:07.123Z',
    ]);
    expect(await after('000456', (date) => date.setMilliseconds(0))).toEqual(['09:30:00', '2026-03-01T09:30:00.000Z']);
  });

  test('a JSON number is a number, a bigint or its digits', async () => {
    const db = await openThrough(kind, '');
    const text = '[0.1, 1.50, 0.30000000000000004, 1e300, 9007199254740992, -9007199254740993, 0.10000000000000000001]';
    for (const type of ['json', 'jsonb']) {
      const [[read]] = await rowsOf(db, `SELECT $1::${type}`, [text]);
      const exact = new JsonNumber('0.10000000000000000001');
      expect(read).toStrictEqual([0.1, 1.5, 0.1 + 0.2, 1e300, 2 ** 53, -9007199254740993n, exact]);
      expect([`${read[6]}`, read[6] * 2]).toEqual([exact.digits, 0.2]);
      expect(await rowsOf(db, 'SELECT $1::numeric', [read[6]])).toEqual([[exact.digits]]);
    }
    expect(() => new JsonNumber('1, "admin": true')).toThrow('not the text of a JSON number');
  });
});

test('the arguments of a host function are exact', async () => {
  const calls = [];
  const trigger = `CREATE TRIGGER told AFTER INSERT ON source FOR EACH ROW CALL tell(${COLUMNS.map(({ name }) => `NEW.${name}`)})`;
  const db = await openThrough('plain', `${SCHEMA}; ${trigger}`, {
    functions: { tell: (...args) => void calls.push(args) },
  });
  for (const sample of SAMPLES) await db.query(insertInto('source'), sample);
  for (const args of calls) await db.query(insertInto('target'), args);
  await expectCopied(db);
}, 120_000);
