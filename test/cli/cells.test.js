import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ColumnReader } from '../../src/cli/import/column-reader.js';
import { readRecords } from '../../src/cli/import/records.js';
import { resolveTypeName } from '../../src/values/type-names.js';

function read(type, cells, { delimiter = ',', ...options } = {}) {
  const reader = new ColumnReader({ name: 'c', type, labels: [] }, resolveTypeName(type, []), 0, delimiter, options);
  for (const cell of cells) reader.observe(cell, 1);
  reader.endSurvey([reader]);
  return cells.map((cell) => reader.value(cell, false, 1));
}

const all = (choice) => [{ column: undefined, choice }];

test.each([
  ['numeric', ['1,234', '5.5'], ['1234', '5.5']],
  ['numeric', ['1,234', '5,5', '1.234'], ['1.234', '5.5', '1234']],
  ['numeric', ['1,234', '0,123'], ['1.234', '0.123']],
  ['numeric', ['1.234', '2.500'], ['1.234', '2.500']],
  ['numeric', ['1.234'], ['1234'], { decimal: all('comma') }],
  ['numeric', ['1,234'], ['1234'], { decimal: [{ column: 'C', choice: 'point' }, ...all('comma')] }],
  ['numeric', ['1\u202f234,5', "1'234.5", '12,34,567.5', '.5'], ['1234.5', '1234.5', '1234567.5', '0.5']],
  [
    'numeric',
    ['(7.25)', '7.25-', '−7.25', '-$7.25', '１２.５', '+1'],
    ['-7.25', '-7.25', '-7.25', '-7.25', '12.5', '1'],
  ],
  ['int4', ['12.0', '1.2E+3', '1,234', '007', '0e0'], ['12', '1200', '1234', '007', '0']],
  ['int4', ['1.000', '1.000.000'], ['1000', '1000000']],
  ['int4', ['n/a', ''], [null, null], { null: ['n/a'] }],
  ['bool', ['TRUE', 'Falsch', 'y'], ['true', 'false', 'true']],
  ['date', ['01/02/2026', '13/02/2026'], ['2026-02-01', '2026-02-13']],
  [
    'date',
    ['1/2/2026', '2/13/2026', '2026/3/4', '5 Jun 2026'],
    ['2026-01-02', '2026-02-13', '2026-03-04', '2026-06-05'],
  ],
  ['date', ['01/02/2026'], ['2026-01-02'], { dateOrder: all('mdy') }],
  ['date', ['01.02.2026', '20260201', '2026年2月1日', '1. Februar 2026'], Array(4).fill('2026-02-01')],
  ['date', ['Sunday, February 1st, 2026', '1 févr. 2026', '2026-02-01T00:00:00Z'], Array(3).fill('2026-02-01')],
  ['date', ['1/31/55', '1/2/26'], ['1955-01-31', '2026-01-02'], { firstYear: 1950 }],
  ['timestamp', ['46054.75'], ['2026-02-01 18:00:00'], { serialDates: '1900' }],
  ['timestamp', ['2/13/2026 9:30 p.m.'], ['2026-02-13 9:30 pm']],
  [
    'timestamptz',
    ['2026-02-01 9:30 PM', '2026-02-01T09:30Z'],
    ['2026-02-01 9:30 PM CET', '2026-02-01 09:30Z'],
    { timeZone: 'CET' },
  ],
])('%s %j', (type, cells, values, options) => {
  expect(read(type, cells, options)).toEqual(values);
});

test.each([
  ['numeric', ['1,234', '7'], /--decimal point for "1234", or --decimal comma for "1.234"/],
  ['numeric', ['1.234'], /--decimal/, { delimiter: ';' }],
  ['numeric', ['1.234', '1.5', '1,5'], /mixes conventions/],
  ['numeric', ['1.5'], /does not fit --decimal comma/, { decimal: all('comma') }],
  ['numeric', ['$1', '€1'], /another currency/],
  ...['12%', '1,23,4', '1 2', '--1', '.', '1½', '$'].map((cell) => ['numeric', [cell], /not a number/]),
  ['int4', ['1.000'], /--decimal/],
  ['int4', ['1.5'], /not a whole number/],
  ['int8', ['1.23457E+15'], /lost digits/],
  ['date', ['01/02/2026', '2026-03-04', '25 Mar 2026'], /--date-order dmy for "2026-02-01", or --date-order mdy/],
  ['date', ['01/02/2026', '13/01/2026', '01/13/2026'], /mixes conventions/],
  ['date', ['1/31/26'], /--first-year/],
  ['date', ['46054'], /--serial-dates/],
  ['date', ['2026-02-01 09:30'], /time of day/],
  ...['30/02/2026', '2026-13-01', '010226', 'Feb 2026', 'today'].map((cell) => ['date', [cell], /not a date/]),
])('%s %j is refused', (type, cells, message, options) => {
  expect(() => read(type, cells, options)).toThrow(message);
});

test('records keep their cells, quoting and line numbers, wherever the chunks end', async () => {
  const text = (...units) =>
    fc.string({ unit: fc.constantFrom('a', 'é', '😀', ' ', '\u00a0', '\u3000', ...units), maxLength: 4 });
  const cell = fc.oneof(
    fc.record({ text: text('b"'), quoted: fc.constant(false) }),
    fc.record({ text: text('"', ',', '\t', '\n', '\r\n'), quoted: fc.constant(true), pad: fc.constantFrom('', ' ') }),
  );
  const row = fc.record({
    cells: fc.array(cell, { minLength: 1, maxLength: 4 }),
    end: fc.constantFrom('\n', '\r\n', '\r'),
  });
  const property = fc.asyncProperty(
    fc.array(row, { maxLength: 5 }),
    fc.constantFrom(',', '\t'),
    fc.integer({ min: 1, max: 30 }),
    async (rows, delimiter, size) => {
      const write = ({ text, quoted, pad }) => (quoted ? `${pad}"${text.replaceAll('"', '""')}"${pad}` : text);
      const lines = rows.map(({ cells, end }) => cells.map(write).join(delimiter) + end);
      // These two line ends would read as one.
      fc.pre(!lines.some((line, i) => line === '\n' && lines[i - 1]?.endsWith('\r')));
      const source = {
        text: () => lines.join('').match(new RegExp(`[^]{1,${size}}`, 'gu')) ?? [],
        failure: (line, problem) => new Error(`${line}: ${problem}`),
      };
      const records = [];
      for await (const some of readRecords(source, { delimiter, offset: 0, firstLine: 1 })) records.push(...some);
      expect(
        records.map(({ line, cells, quoted }) => [line, cells.map((each, i) => [each, quoted[i] ?? false])]),
      ).toEqual(
        rows.map(({ cells }, i) => [
          lines
            .slice(0, i)
            .join('')
            .split(/\r\n?|\n/).length,
          cells.map(({ text, quoted }) => [text, quoted]),
        ]),
      );
    },
  );
  await fc.assert(property, { seed: Number(process.env.TENET_SEED ?? 1), numRuns: 1000 });
});
