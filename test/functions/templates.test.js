// The template functions against a real PostgreSQL, on generated templates and inputs.
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { Random } from '../constraints/assertions/random.js';
import { openForTest } from '../support/databases.js';

const CASES = process.env.TENET_LONG ? 100_000 : 2500;
const GAPS = ['-', '-', ' ', ' ', ':', '/', '.', ', ', '', '', '"T"', '" at "', '  ', 'x', '"-"'];

function momentCase(random) {
  const date = random.pick([
    ['YYYY', 'MM', 'DD'],
    ['DD', 'Mon', 'YYYY'],
    ['Dy', 'FMMonth', 'FMDDth', 'YY'],
    ['YYYY', 'DDD'],
    ['IYYY', 'IW', 'ID'],
  ]);
  const time = random.pick([
    [],
    ['HH24', 'MI'],
    ['HH12', 'MI', 'SS', 'AM'],
    ['HH24', 'MI', 'SS', random.pick(['MS', 'US', 'FF1', 'FF3', 'FF5'])],
    ['HH24', 'MI', 'TZH', 'TZM'],
  ]);
  const fields = [...date, ...time];
  const joined = () => fields.reduce((text, field) => text + random.pick(GAPS) + field);
  const written = joined();
  const value = new Date(random.below(2 ** 31) * 1000).toISOString().replace('000Z', `${random.below(1e6)}Z`);
  return ['timestamptz', 'to_timestamp', value, written, random.percent(70) ? written : joined()];
}

function numberCase(random) {
  const template = () => {
    const digits = random.pick(['999', '9,999', '0000', '99G999', '9']) + random.pick(['', '.99', 'D9', '.000']);
    return (
      random.pick(['', '', 'FM']) +
      random.pick([
        digits,
        `S${digits}`,
        `${digits}S`,
        `${digits}MI`,
        `MI${digits}`,
        `${digits}PR`,
        `SG${digits}`,
        `L${digits}`,
      ])
    );
  };
  const written = template();
  const value = String((random.below(2000) - 1000) / random.pick([1, 10, 100, 1000]));
  return ['numeric', 'to_number', value, written, random.percent(50) ? written : template()];
}

test.skipIf(!process.env.TENET_TEST_POSTGRES)('text is written and read as PostgreSQL does it', async () => {
  const server = new pg.Client(process.env.TENET_TEST_POSTGRES);
  await server.connect();
  onTestFinished(() => server.end());
  const db = await openForTest();
  const random = new Random(1);
  const differences = [];
  const compare = async (sql, params, mayRefuse) => {
    const [expected, actual] = await Promise.all(
      [server, db].map((each) =>
        each.query(`SELECT ${sql}::text AS text`, params).then(
          ({ rows }) => rows[0].text,
          () => undefined,
        ),
      ),
    );
    if (actual !== expected && !(mayRefuse && actual === undefined))
      differences.push(`${sql} ${JSON.stringify(params)}: ${actual}, not ${expected}`);
    return expected;
  };
  let read = 0;
  for (let i = 0; i < CASES; i++) {
    const [type, reader, value, written, template] = (i % 2 ? momentCase : numberCase)(random);
    const text = await compare(`to_char($1::${type}, $2)`, [value, written]);
    // PostgreSQL takes week 402 of a year, where Tenet refuses.
    const fitsBadly = type !== 'numeric' && template !== written;
    if (
      text !== undefined &&
      (await compare(`${reader}($1::text, $2)`, [random.percent(50) ? text : text.trim(), template], fitsBadly))
    )
      read++;
  }
  expect(differences.slice(0, 20)).toEqual([]);
  expect(read).toBeGreaterThan(CASES / 2);
});
