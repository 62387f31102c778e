// No value is changed to fit its column unless a flag allows it, and no row is taken for what it is not.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ColumnReader } from '../../src/cli/import/column-reader.js';
import { fitterFor } from '../../src/cli/import/fit.js';
import { RunningTotals } from '../../src/cli/import/totals.js';
import { backendOf } from '../../src/database/backend.js';
import { readTables } from '../../src/cli/schema.js';
import { open } from '../../src/index.js';
import { Decimal } from '../../src/values/decimal.js';
import { formatValue, parseValue } from '../../src/values/text-form.js';
import { workspace } from './support.js';

const TYPES = `CREATE DOMAIN price AS DECIMAL(6,2); CREATE TYPE sale AS (amount price, at TIMESTAMP(0));
  CREATE TYPE padded AS ENUM ('a', 'a ');`;

/** What a column of the type holds once the cells are loaded, as text. */
async function stored(type, cells, options = {}) {
  const db = await open(':memory:');
  try {
    await db.exec(`${TYPES} CREATE TABLE t (c ${type})`);
    const [{ columns }] = await readTables(db);
    const described = await (await backendOf(db).connect()).describe('TABLE t', []);
    const reader = new ColumnReader(columns[0], described.columns[0].type, 0, ',', options);
    for (const cell of [cells].flat()) reader.observe(cell, 1);
    reader.endSurvey([reader]);
    for (const cell of [cells].flat()) await db.query('INSERT INTO t VALUES ($1)', [reader.value(cell, true, 1)]);
    return (await db.query('SELECT c::text FROM t')).rows.map(({ c }) => c).join('; ');
  } finally {
    await db.close();
  }
}

test.each([
  ['DECIMAL(6,2)', '0.0049', '0.00'],
  ['DECIMAL(6,2)', '1e-20', '0.00'],
  ['DECIMAL(6,2)', '1.0000000001', '1.00'],
  ['DECIMAL(6,2)', '0.333333333333333', '0.33'],
  ['DECIMAL(6,2)', '1.00000000000000000001', '1.00'],
  ['DECIMAL(6,-2)', '1250', '1300'],
  ['DECIMAL(20)', '999999999999999.4', '999999999999999'],
  ['NUMERIC', '1.23457E+15', '1234570000000000'],
  ['INT', '-2.5', '-3'],
  ['REAL', '16777217', '1.6777216e+07'],
  ['REAL', '8589973000', '8.589974e+09'],
  ['REAL', '1234567.89', '1.2345679e+06'],
  ['FLOAT', '9007199254740993', '9.007199254740992e+15'],
  ['price', '1.2551', '1.26'],
  ['price[]', '{{1},{1.255}}', '{{1.00},{1.26}}'],
  ['INT[]', '{1.5,NULL}', '{2,NULL}'],
  ['sale', '(1.255,)', '(1.26,)'],
  ['sale[]', '{"(1,2026-01-02 10:00:00.6)"}', '{"(1.00,\\"2026-01-02 10:00:01\\")"}'],
  ['TIMESTAMP(0)', '2026-01-02 10:00:00.6', '2026-01-02 10:00:01'],
  ['TIMESTAMPTZ', '2026-01-02T10:00:00.1234567Z', '2026-01-02 10:00:00.123457+00'],
  ['TIMESTAMP', '2016-12-31 23:59:60', '2017-01-01 00:00:00'],
  ['TIME(1)', '10:00:00,26', '10:00:00.3'],
  ['INTERVAL(0)', '1.6 seconds', '00:00:02'],
  ['INTERVAL', '00:00:01.1234567', '00:00:01.123457'],
  ['INTERVAL DAY', '1 day 02:00', '1 day'],
])('%s takes %s only with --round', async (type, cell, rounded) => {
  await expect(stored(type, cell, { dropZones: true })).rejects.toThrow('--round');
  expect(await stored(type, cell, { round: true })).toBe(rounded);
});

test.each([
  ['TIMESTAMP', '2026-05-04 10:00+09', '2026-05-04 10:00:00'],
  ['TIMESTAMP', '4 May 2026 10:00 PM EST', '2026-05-04 22:00:00'],
  ['TIMESTAMP', '0044-03-15 10:00:00+01 BC', '0044-03-15 10:00:00 BC'],
  ['TIME', '10:00-05:00', '10:00:00'],
  ['TIME', '10:00 GMT+1', '10:00:00'],
  ['DATE', '2026-05-04T00:00:00+09:00', '2026-05-04'],
  ['TIMESTAMP[]', '{2026-05-04T10:00+09}', '{"2026-05-04 10:00:00"}'],
  ['TSRANGE', '[2026-05-04 10:00+09,)', '["2026-05-04 10:00:00",)'],
  ['TSMULTIRANGE', '{[2026-05-04 10:00+09,)}', '{["2026-05-04 10:00:00",)}'],
])('%s takes %s only with --drop-zones', async (type, cell, local) => {
  await expect(stored(type, cell, { round: true })).rejects.toThrow('--drop-zones');
  expect(await stored(type, cell, { dropZones: true })).toBe(local);
});

const BERLIN = { timeZone: 'Europe/Berlin' };

test.each([
  [
    'DECIMAL(6,2)',
    ['0.30000000000000004', '0.0999999999999996', '5.55111512312578E-17', '1.2500'],
    '0.30; 0.10; 0.00; 1.25',
  ],
  ['DECIMAL(20,2)', ['123456789012.34001', '1.000000000000000056e-01'], '123456789012.34; 0.10'],
  ['NUMERIC', ['0.30000000000000004', '1e+21'], '0.30000000000000004; 1000000000000000000000'],
  ['INT', ['2.9999999999999996', '007'], '3; 7'],
  ['REAL', ['0.1', '0.10000000149011612', '0.30000000000000004', '1234.567', 'NaN'], '0.1; 0.1; 0.3; 1234.567; NaN'],
  ['FLOAT', ['0.10000000000000001', '1e300'], '0.1; 1e+300'],
  ['TIMESTAMP(0)', '2026-01-02T10:00:00.000Z', '2026-01-02 10:00:00'],
  [
    'TIMESTAMP',
    ['46054.354167', '46054.5000028935'],
    '2026-02-01 08:30:00; 2026-02-01 12:00:00.25',
    { serialDates: '1900' },
  ],
  ['TIMESTAMPTZ', '2026-01-02 10:00', '2026-01-02 08:00:00+00', { timeZone: 'UTC+2' }],
  [
    'TIMESTAMPTZ',
    ['2026-10-25 03:00', '2026-10-25 02:30+02'],
    '2026-10-25 02:00:00+00; 2026-10-25 00:30:00+00',
    BERLIN,
  ],
  ['TSTZRANGE', '[2026-01-02 10:00,infinity)', '["2026-01-02 09:00:00+00",infinity)', BERLIN],
  ['TIMESTAMPTZ[]', '{2026-01-02 10:00 GMT+1}', '{"2026-01-02 09:00:00+00"}'],
  ['TIME', ['1899-12-30 09:30', '093000', '9:30 PM', '09:30Z'], '09:30:00; 09:30:00; 21:30:00; 09:30:00'],
  ['TEXT[]', '[0:3]={" a","NULL",NULL,"\\\\\\""}', '[0:3]={" a","NULL",NULL,"\\\\\\""}'],
  ['padded', 'a ', 'a '],
])('%s takes %j as it was meant', async (type, cells, meant, options) => {
  expect(await stored(type, cells, options)).toBe(meant);
});

test.each([
  ['DECIMAL(20)', '1.23457E+15', /lost digits/],
  ['BIGINT[]', '{1.23457E+15}', /lost digits/],
  ['VARCHAR(3)', 'ab   ', /too long/],
  ['VARCHAR(3)[]', '{"ab   "}', /too long/],
  ['DATE', '12026-01-02 10:00', /time of day/],
  ['DATERANGE', '[2026-01-02 10:00,)', /time of day/],
  ['DATE[]', '{01/02/2026}', /not written like/],
  ['TIME', '2026-01-02 10:00', /has a date/],
  ['INTERVAL', '90', /no unit/],
  ['TIMESTAMPTZ', ['2026-01-02 10:00', '2026-01-02 10:00+09'], /--time-zone/],
  ['TIMESTAMPTZ', ['2026-01-02 10:00 IST', '2026-01-02 10:00 CST'], /another zone/, { timeZone: 'Asia/Kolkata' }],
  ['TIMESTAMPTZ', '2026-03-29 02:30', /does not exist/, BERLIN],
  ['TIMESTAMPTZ', '2026-10-25 02:30 Europe/Berlin', /happens twice/],
])('%s refuses %j whatever may be rounded or dropped', async (type, cells, message, options) => {
  await expect(stored(type, cells, { round: true, dropZones: true, ...options })).rejects.toThrow(message);
});

test('a value needs --round exactly when the engine would store another', () => {
  const digits = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'00123456789'), minLength, maxLength });
  const types = fc.oneof(
    fc.record({ kind: fc.constant('numeric'), precision: fc.constant(30), scale: fc.integer({ min: -2, max: 6 }) }),
    fc.record({ kind: fc.constantFrom('time', 'timestamp'), precision: fc.integer({ min: 0, max: 6 }) }),
    fc.constant({ kind: 'real' }),
  );
  const property = fc.property(types, digits(1, 5), digits(1, 8), (type, whole, fraction) => {
    const clock = { time: '10:00:', timestamp: '2026-01-02 10:00:' }[type.kind];
    const number = `${clock ? '30' : whole}.${fraction}`;
    const text = (clock ?? '') + number;
    const value = parseValue(type, text);
    const readings = [formatValue(type, value).slice(clock?.length)];
    if (type.kind === 'real') readings.push(value.toFixed(fraction.replace(/0+$/, '').length));
    const fit = () => fitterFor(type, {}, () => undefined)(text);
    if (readings.some((each) => Decimal.parse(each).compare(Decimal.parse(number)) === 0)) expect(fit()).toBe(text);
    else expect(fit).toThrow('--round');
  });
  fc.assert(property, { seed: Number(process.env.TENET_SEED ?? 1), numRuns: process.env.TENET_LONG ? 200_000 : 3000 });
});

test.each([
  ['A,4.10 B,7.25 ,11.35', [2]],
  ['A,4.10 B,7.25 -,11.36 note,', [2]],
  ['A,4.10 ,4.10', [1]],
  ['A,5 B,-5 ,0', [2]],
  ['A,1 B,2 ,3 C,4 ,4 ,7', [2, 4, 5]],
  ['A,1 ,2 C,4 ,7', [3]],
  ['A,x,4 B,y,7 ,Kokku,11', [2]],
  ['A,2,4.5 B,3,7.5 ,5,6.0', [2]],
  ['4,10 7,20 11,30', [2]],
  ['A,4 B,7 Total,99', [2]],
  ['A,10 B,20 C,30', []],
  ['A,10 B,20 ,31', []],
  ['1,a 2,b 3,', []],
  ['1,a,5 2,b,6 3,,11', []],
  ['A,x,1 B,y,1 C,,2 D,z,9', []],
  ['A,0 B,0 ,0', []],
  ['10 20 30', []],
])('the totals of %s are rows %j', (text, expected) => {
  const rows = text.split(' ').map((row) => row.split(','));
  const numeric = rows[0].flatMap((cell, i) => (/\d/.test(cell) ? { index: i, position: i } : []));
  const totals = new RunningTotals(numeric, {});
  const isTotal = (cells, i) =>
    totals.inspect(
      cells,
      cells.map((cell) => cell || null),
      i === rows.length - 1,
    );
  expect(rows.flatMap((cells, i) => (isTotal(cells, i) ? i : []))).toEqual(expected);
});

describe('the command', () => {
  test('--totals skip does not drop a row that may be data', async () => {
    const { tenet, rows } = await workspace('CREATE TABLE t (name TEXT, amount INT)', {
      'a.csv': 'name,amount\nA,10\nB,20\nSubtotal,30\nC,5\n,5\n',
    });
    const load = (...flags) => tenet(['import', 'a.db', 't', 'a.csv', '--totals', 'skip', ...flags]);
    expect(await load()).toMatchObject({ code: 1, stderr: expect.stringMatching(/line 6: .*--footer 0/) });
    expect(await load('--footer', '0')).toMatchObject({ code: 0, stderr: expect.stringContaining('in line 4') });
    expect(await rows('SELECT SUM(amount) FROM t')).toEqual([[40]]);
  });

  test('a total above the footer is noticed', async () => {
    const { tenet } = await workspace('CREATE TABLE t (name TEXT, amount INT)');
    const content = 'name,amount\nA,10\nB,20\nTotal,30\nPrinted today\n';
    expect((await tenet(['import', 'a.db', 't', '-', '--footer', '1'], content)).stderr).toContain('--footer 2');
  });
});
