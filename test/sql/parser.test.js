import { describe, expect, test } from 'vitest';
import { parseExpression, parseStatement } from '../../src/sql/parser.js';
import { parseScript } from './scripts.js';

const column = (name) => ({ kind: 'column', name });

describe('tokens', () => {
  test.each([
    ["'it''s'", "it's"],
    [String.raw`'a\n'`, String.raw`a\n`],
    [String.raw`E'\n\t\\\'''\q\101\x41\xc3\xa4\u00e4\U0001F600\ud83d\ude00'`, "\n\t\\''qAAää😀😀"],
    [String.raw`U&'\00e4\+01F600\\'`, 'ä😀\\'],
    ["N'ä'", 'ä'],
    ["$$it's$$", "it's"],
    ['$a$ $$ $b$ $a$', ' $$ $b$ '],
    ["'a' -- comment\n 'b'", 'ab'],
    ["\ufeff/* a /* nested */ comment */ 'a' -- the end", 'a'],
  ])('the string %s', (text, value) => {
    expect(parseExpression(text)).toEqual({ kind: 'string', value });
  });

  test.each([
    ['1.50', '1.50'],
    ['-9223372036854775808', '-9223372036854775808'],
    ['- (1e-3)', '-1e-3'],
    ['- -.5', '.5'],
    ['-0', '0'],
  ])('the number %s', (source, text) => {
    expect(parseExpression(source)).toEqual({ kind: 'number', text });
  });

  test.each([
    ['Plane', 'plane'],
    ['"Pla""ne"', 'Pla"ne'],
    ['ÄB', 'Äb'],
    ['__proto__', '__proto__'],
    ['constructor', 'constructor'],
    ['a'.repeat(70), 'a'.repeat(63)],
    [`"${'ä'.repeat(40)}"`, 'ä'.repeat(31)],
  ])('the name %s', (text, name) => {
    expect(parseExpression(text)).toEqual(column(name));
  });
});

test.each([
  ['a OR b AND c', 'a OR (b AND c)'],
  ['NOT a AND b', '(NOT a) AND b'],
  ['NOT a IS NULL', 'NOT (a IS NULL)'],
  ['a = b IS NULL', '(a = b) IS NULL'],
  ['a IS NULL = b', '(a IS NULL) = b'],
  ['a IS DISTINCT FROM b = c', 'a IS DISTINCT FROM (b = c)'],
  ['a = b IN (c)', 'a = (b IN (c))'],
  ['a = NOT b AND c', '(a = (NOT b)) AND c'],
  ['a BETWEEN b AND c AND d', '(a BETWEEN b AND c) AND d'],
  ['a BETWEEN b AND c = d', '(a BETWEEN b AND c) = d'],
  ['a LIKE b || c ESCAPE d', 'a LIKE (b || c) ESCAPE d'],
  ['a || b + c', 'a || (b + c)'],
  ["a ->> 'k' || b = c", "((a ->> 'k') || b) = c"],
  ['a - b - c', '(a - b) - c'],
  ['a + b * c ^ d ^ e', 'a + (b * ((c ^ d) ^ e))'],
  ['-a ^ b', '(-a) ^ b'],
  ['~a + b', '~(a + b)'],
  ['-1::text', '-(1::text)'],
  ['a + b AT TIME ZONE c', 'a + (b AT TIME ZONE c)'],
  ['a || b COLLATE c', 'a || (b COLLATE c)'],
  ['a<-1', 'a < (-1)'],
  ['a*-b', 'a * (-b)'],
  ['a+/**/b--c', 'a + b'],
  ['a AND (b AND c)', 'a AND b AND c'],
  ['a != b', 'a <> b'],
  ['a IN ((SELECT 1))', 'a IN (SELECT 1)'],
  ["DATE 'x'", "CAST('x' AS date)"],
  ["INTERVAL '1-2' YEAR TO MONTH", "'1-2'::interval year to month"],
  ["X'0aFF'", String.raw`'\x0aff'::bytea`],
  ["N'a '", "'a '::bpchar"],
  ['NEXT VALUE FOR public.s', "nextval('s')"],
])('%s means %s', (text, explicit) => {
  expect(parseExpression(text)).toStrictEqual(parseExpression(explicit));
});

test.each([
  ['a LIKE b ESCAPE c', 'like', 'abc'],
  ['a SIMILAR TO b', 'similar_to', 'ab'],
  ['SUBSTRING(a FOR c FROM b)', 'substring', 'abc'],
  ['POSITION(a IN b)', 'position', 'ab'],
  ['pg_catalog.position(b, a)', 'position', 'ab'],
  ['TRIM(TRAILING b FROM a)', 'rtrim', 'ab'],
  ['OVERLAY(a PLACING b FROM c FOR d)', 'overlay', 'abcd'],
  ['(a, b) OVERLAPS (c, d)', 'overlaps', 'abcd'],
  ['b AT TIME ZONE a', 'timezone', 'ab'],
  ['CURRENT_DATE', 'current_date', ''],
])('%s is a call of %s', (text, name, args) => {
  expect(parseExpression(text)).toStrictEqual({ kind: 'call', name, args: [...args].map(column) });
});

test.each([
  ['SELECT 1 UNION SELECT 2 INTERSECT SELECT 3', 'SELECT 1 UNION (SELECT 2 INTERSECT SELECT 3)'],
  ['SELECT 1 EXCEPT SELECT 2 UNION SELECT 3 LIMIT 1', '((SELECT 1 EXCEPT SELECT 2) UNION SELECT 3) LIMIT 1'],
  ['SELECT * FROM a JOIN b ON x JOIN c ON y', 'SELECT * FROM (a JOIN b ON x) JOIN c ON y'],
  ['SELECT * FROM a JOIN b JOIN c ON x ON y', 'SELECT * FROM a JOIN (b JOIN c ON x) ON y'],
  ['TABLE public.t FETCH FIRST ROW ONLY', 'SELECT * FROM t LIMIT 1'],
  ['SELECT f() OVER (w ORDER BY b) WINDOW w AS (PARTITION BY a)', 'SELECT f() OVER (PARTITION BY a ORDER BY b)'],
  ['UPDATE t SET (a, b) = (1, DEFAULT)', 'UPDATE t SET a = 1, b = DEFAULT'],
  ["CREATE TABLE t (a text DEFAULT 'x' COLLATE c NOT NULL)", "CREATE TABLE t (a text COLLATE c NOT NULL DEFAULT 'x')"],
  ['LOCK t', 'LOCK TABLE t IN ACCESS EXCLUSIVE MODE'],
])('%s means %s', (text, explicit) => {
  expect(parseStatement(text)).toStrictEqual(parseStatement(explicit));
});

describe('timing', () => {
  test.each([
    ['UNIQUE', 'notDeferrable'],
    ['UNIQUE INITIALLY IMMEDIATE', 'notDeferrable'],
    ['NOT NULL DEFERRABLE', 'immediate'],
    ['CHECK (a) INITIALLY DEFERRED', 'deferred'],
    ['REFERENCES u ON DELETE CASCADE AT COMMIT', 'deferred'],
  ])('of %s is %s', (text, timing) => {
    expect(parseStatement(`CREATE TABLE t (a int ${text})`).constraints).toMatchObject([{ column: 'a', timing }]);
  });

  test.each([
    ['', 'deferred'],
    ['NOT DEFERRABLE', 'notDeferrable'],
    ['DEFERRABLE', 'immediate'],
    ['INITIALLY IMMEDIATE', 'immediate'],
    ['INITIALLY DEFERRED DEFERRABLE', 'deferred'],
    ['POST COMMIT', 'postCommit'],
  ])('of an assertion with "%s" is %s', (text, timing) => {
    expect(parseStatement(`CREATE ASSERTION a CHECK (TRUE) ${text}`).timing).toBe(timing);
  });
});

test('a script splits only at the semicolons between statements', () => {
  const script = `; SELECT ';'; -- ;
    CREATE TRIGGER g AFTER INSERT ON t BEGIN DELETE FROM a; DELETE FROM b; END;; BEGIN; END`;
  const statements = parseScript(script);
  expect(statements.map(({ kind }) => kind)).toEqual(['query', 'createTrigger', 'begin', 'commit']);
  expect(statements[1]).toMatchObject({ forEach: 'statement', action: [{ kind: 'delete' }, { kind: 'delete' }] });
  expect(parseScript(' -- nothing')).toEqual([]);
});
