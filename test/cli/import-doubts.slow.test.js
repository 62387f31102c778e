// Files that could be misread. Each is read rightly, or refused with the flag that settles it.
import { expect, test } from 'vitest';
import { workspace } from './support.js';

const bytes = (text) => Buffer.from(text, 'latin1');
const REPORT = 'name,amount\nA,10\nB,20\nSubtotal,30\nC,5\nTotal C,5\nGrand Total,35\n';

test.each([
  [
    't TIMESTAMPTZ',
    't\n2026/01/13 10:00:00 AM GMT+1\n2026-01-13 10:00 UTC-02:30\n',
    [],
    '2026-01-13 09:00:00+00; 2026-01-13 12:30:00+00',
  ],
  ['t TIMESTAMPTZ', 't\n2026-01-13 10:00 IST\n', ['--time-zone', 'Asia/Kolkata'], '2026-01-13 04:30:00+00'],
  ['price DECIMAL(6,2)', 'price\n0.0049\n1.25\n', ['--round'], '0.00; 1.25'],
  ['at TIMESTAMP', 'at\n2026-05-04 10:00+09\n', ['--drop-zones'], '2026-05-04 10:00:00'],
  [
    'amount DECIMAL(8,2), day DATE, name TEXT',
    'day,name,amount\n2026-02-02,A,4.10\n2026-02-03,B,7.25\n,,11.35\n',
    ['--footer', '1'],
    '4.10; 7.25',
  ],
  ['name TEXT, amount INT', 'name,amount\nA,10\nB,20\n,30\nC,5\n,5\n', ['--totals', 'skip'], 'A; B; C'],
  ['name TEXT, amount INT', 'A,10\nname,amount\nB,20\n', ['--header-line', '2'], 'B'],
  ['name TEXT, city TEXT, n INT', 'name,,n\nA,Oslo,1\n', ['--ignore-extra'], 'A'],
  ['id SERIAL, name TEXT', 'No.,name\n7,A\n9,B\n', ['--column', 'No.=id'], '7; 9'],
  ['id INT GENERATED ALWAYS AS IDENTITY, name TEXT', ',name\n7,A\n9,B\n', ['--ignore-extra'], '1; 2'],
  ['name TEXT', 'name,remark\nA,\nB,owes 5\n', [], 'A; B'],
  ['d DATE, n INT', 'd,n\n01.02.2026,1\n', [], '2026-02-01'],
  ['d DATE, e DATE', 'd;e\n01.02.2026;01.13.2026\n', ['--date-order', 'mdy'], '2026-01-02'],
  ['d DATE, n INT', 'd;n\n01.02.2026;1\n', [], '2026-02-01'],
  ['d DATE, e DATE', 'd,e\n01.02.2026,13.01.2026\n', [], '2026-02-01'],
  ['prenom TEXT, annee INT', 'Prénom,Année\nA,2020\n', [], 'A'],
  ['name TEXT, amount INT', REPORT, ['--totals', 'skip'], 'A; B; C'],
  ['name TEXT, amount INT', 'name,amount\nA,10\nTotal Recall,7\nB,1\n', [], 'A; Total Recall; B'],
  ['name TEXT, city TEXT', 'name,city\nA,B\nname,city\nC,D\n', ['--repeated-headers', 'skip'], 'A; C'],
  ['name TEXT, city TEXT', 'name,city\nA\nC,D\n', ['--short-rows'], 'A; C'],
  ['n NUMERIC(10,2), d DATE', 'd,n\n13.01.2026,12.500\n15.01.2026,980\n', ['--decimal', 'comma'], '12500.00; 980.00'],
  ['name TEXT', bytes('name\nDvo\xf8\xe1k\n\x8a\x9dastn\xfd\n'), ['--encoding', 'windows-1250'], 'Dvořák; Šťastný'],
  ['name TEXT', bytes('name\nRen\x8ee\n'), ['--encoding', 'macintosh'], 'Renée'],
  ['name TEXT', bytes('name\n\x93\x63\x92\x86\n'), ['--encoding', 'shift_jis'], '田中'],
])('%s from %j with %j', async (columns, content, flags, expected) => {
  const { tenet, rows } = await workspace(`CREATE TABLE t (${columns})`, { 'a.csv': content });
  const load = (more) => tenet(['import', 'a.db', 't', 'a.csv', ...more]);
  if (flags.length > 0) expect(await load([])).toMatchObject({ code: 1, stderr: expect.stringContaining(flags[0]) });
  expect(await load(flags)).toMatchObject({ code: 0 });
  expect((await rows(`SELECT ${columns.split(' ')[0]}::text FROM t`)).join('; ')).toBe(expected);
});

test('the readings of a date with a two-digit year name their months', async () => {
  const { tenet } = await workspace('CREATE TABLE t (d DATE)', { 'a.csv': 'd\n08.12.25\n' });
  expect((await tenet(['import', 'a.db', 't', 'a.csv'])).stderr).toContain(`dmy for "8 December '25"`);
});
