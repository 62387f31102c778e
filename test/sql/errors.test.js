import { describe, expect, test } from 'vitest';
import { DatabaseError } from '../../src/base/errors.js';
import { parseStatement } from '../../src/sql/parser.js';
import { parseScript } from './scripts.js';
import { printStatement } from '../../src/sql/printer.js';
import { transform, visit } from '../../src/sql/walk.js';

function failure(text, parse = parseStatement) {
  try {
    parse(text);
  } catch (error) {
    if (error instanceof DatabaseError) return error;
    throw error;
  }
  throw new Error('the text parsed');
}

test.each([
  ['', 1, 1, 'expected a statement'],
  ['SELEC 1', 1, 1, '"SELEC"'],
  ['SELECT 1 +', 1, 11, 'the text ends'],
  ['SELECT a\nFROM t\r\n  WHERE )', 3, 9, 'expected an expression'],
  ["\ufeffSELECT '😀', ,", 1, 13, '","'],
  ["SELECT\n 'open", 2, 2, 'no closing'],
  ['SELECT "open', 1, 8, 'no closing'],
  ['SELECT 1 /* /* */', 1, 10, 'no closing'],
  ['SELECT $a$ $b$', 1, 8, 'never closed'],
  ['SELECT ""', 1, 8, 'empty'],
  ['SELECT 1a', 1, 8, 'a letter follows'],
  ['SELECT a < b < c', 1, 14, 'do not chain'],
  ['SELECT * FROM t WHERE a = ?', 1, 27, '$1'],
  ['SELECT * FROM a JOIN b', 1, 23, 'ON or USING'],
  ['(SELECT 1 LIMIT 1) LIMIT 2', 1, 20, 'only one LIMIT'],
  ['SELECT 1; SELECT 2', 1, 11, 'only one statement'],
  ['CREATE TABLE order (a int)', 1, 14, 'double quotes'],
  ['CREATE TABLE t (a int NULL NOT NULL)', 1, 28, 'both NULL and NOT NULL'],
  ['CREATE TABLE t (a int DEFAULT 1 DEFAULT 2)', 1, 33, 'more than one default'],
  ['CREATE TABLE t (a int UNIQUE NOT DEFERRABLE INITIALLY DEFERRED)', 1, 30, 'must be DEFERRABLE'],
  ['UPDATE t SET (a, b) = (1, 2, 3)', 1, 14, '2 columns'],
  ['INSERT INTO t VALUES (1) ON CONFLICT DO UPDATE SET a = 1', 1, 29, 'needs a list of columns'],
  ["CREATE TRIGGER g BEFORE DELETE ON t SIGNAL SQLSTATE '00000'", 1, 53, 'SQLSTATE'],
])('%j is a syntax error at line %i, column %i', (text, line, column, words) => {
  const error = failure(text);
  expect(error).toMatchObject({ code: '42601', line, column });
  expect(error.message).toContain(`line ${line}, column ${column}`);
  expect(error.message).toContain(words);
});

test.each([
  ['SELECT $0', '42P02'],
  [String.raw`SELECT E'\xff'`, '22021'],
  [String.raw`SELECT E'\0'`, '22021'],
  ["SELECT X'f'", '22P02'],
  ['SELECT f() OVER w', '42704'],
  ['SELECT f() OVER (ROWS 1 FOLLOWING)', '42P20'],
  ['CREATE TABLE t (a int, a text)', '42701'],
  ['CREATE TABLE t (a int REFERENCES u ON DELETE CASCADE AT COMMIT NOT DEFERRABLE)', '42P17'],
  ['CREATE SEQUENCE s START 9223372036854775808', '22003'],
])('%s is %s', (text, code) => {
  expect(failure(text).code).toBe(code);
});

test.each([
  ['CREATE OR REPLACE FUNCTION f() RETURNS int AS $$ SELECT 1 $$ LANGUAGE sql', 'a stored function'],
  ['CREATE MATERIALIZED VIEW v AS SELECT 1', 'MATERIALIZED VIEW'],
  ['CREATE TABLE t (a int) PARTITION BY RANGE (a)', 'PARTITION BY'],
  ['CREATE TABLE t (a int REFERENCES u MATCH PARTIAL)', 'MATCH PARTIAL'],
  ['CREATE INDEX ON t USING gin (a)', 'gin'],
  ['ALTER TABLE t ADD UNIQUE (a) NOT VALID', 'NOT VALID'],
  ['ALTER TABLE t OWNER TO someone', 'OWNER TO'],
  ['GRANT SELECT ON t TO someone', 'GRANT'],
  ['COMMIT AND CHAIN', 'AND CHAIN'],
  ['SELECT (SELECT 1 INTO t)', 'SELECT INTO'],
])('%s is not supported', (text, feature) => {
  expect(failure(text)).toMatchObject({ code: '0A000', message: expect.stringContaining(feature) });
});

describe('limits', () => {
  /** Every pass in this folder has to get through whatever the parser lets in. */
  function expectUsable(text) {
    const statement = parseStatement(text);
    const printed = printStatement(transform(statement, () => undefined));
    expect(printStatement(parseStatement(printed)) === printed).toBe(true);
    visit(statement, () => {});
  }

  test.each([
    ['SELECT ', '(', '1', ')'],
    ['SELECT ', 'f(', '1', ')'],
    ['SELECT ', '(SELECT ', '1', ')'],
    ['SELECT ', 'NOT EXISTS (SELECT 1 WHERE a AND ', 'b', ')'],
    ['SELECT ', 'CASE WHEN a THEN ', '1', ' END'],
    ['SELECT ', 'ARRAY[', '1', ']'],
    ['SELECT NOT ', 'NOT ', 'a', ''],
    ['SELECT - ', '- ', 'a', ''],
    ['', '(', 'SELECT 1', ')'],
    ['', 'WITH a AS (', 'SELECT 1', ') SELECT 1'],
    ['SELECT * FROM ', '(SELECT * FROM ', 't', ') t'],
    ['SELECT * FROM ', '(', 'a CROSS JOIN b', ')'],
    ['SELECT * FROM a JOIN a ', 'JOIN a ', 'ON b', ' ON b'],
  ])('%s%s… nests 200 levels and no more', (start, open, middle, close) => {
    const nested = (levels) => start + open.repeat(levels) + middle + close.repeat(levels);
    expectUsable(nested(200));
    expect(failure(nested(201)).code).toBe('54001');
    expect(failure(nested(100_000)).code).toBe('54001');
  });

  test.each([
    ['SELECT a', ' + a'],
    ['SELECT a', '::int'],
    ['SELECT a', ' AT TIME ZONE b'],
    ['SELECT a', ' UNION ALL SELECT a'],
    ['SELECT a', ' INTERSECT SELECT a'],
    ['SELECT * FROM t', ' JOIN t ON a'],
    ['SELECT * FROM t', ', t'],
  ])('%s%s… chains up to a depth of 1,000', (start, link) => {
    expectUsable(start + link.repeat(995));
    expect(failure(start + link.repeat(1001)).code).toBe('54001');
    expect(failure(start + link.repeat(50_000)).code).toBe('54001');
  });

  test('depth adds up across chains and nesting', () => {
    expect(failure(`SELECT ${'('.repeat(100)}a${`${' + a'.repeat(900)})`.repeat(100)}`).code).toBe('54001');
    expect(failure(`SELECT ${'a OR a AND NOT a = a || a + a * a ^ -('.repeat(199)}a${')'.repeat(199)}`).code).toBe(
      '54001',
    );
    expect(failure(`SELECT ${'a = NOT '.repeat(50_000)}a`).code).toBe('54001');
  });

  test('a definition is refused if its stored text would nest too deeply to be read again', () => {
    expect(failure(`CREATE VIEW v AS SELECT a${' IS NULL'.repeat(300)}`).code).toBe('54001');
  });

  test('named windows cannot multiply without bound', () => {
    let query = 'SELECT 1';
    for (let level = 0; level < 40; level++) query = `SELECT f() OVER w, f() OVER w WINDOW w AS (ORDER BY (${query}))`;
    expect(failure(query).code).toBe('54001');
  });

  test.each([
    ['SELECT a', ' AND a', ''],
    ['SELECT a', ' OR a = 1', ''],
    ['SELECT a IN (1', ', 1', ')'],
    ['INSERT INTO t VALUES (1)', ', (1)', ''],
  ])('%s%s… is a list, not nesting', (start, item, end) => {
    expectUsable(start + item.repeat(100_000) + end);
  });

  test('a statement may have 64 MiB, and a script more', () => {
    const mebibytes = (count, letter = 'x') => `SELECT '${letter.repeat(count * 2 ** 20)}'`;
    expect(failure(mebibytes(64)).code).toBe('54000');
    expect(failure(mebibytes(64), parseScript).code).toBe('54000');
    expect(failure(mebibytes(32, 'ä'), parseScript).code).toBe('54000');
    expect(parseScript(`${mebibytes(63)}; ${mebibytes(2)}`).length).toBe(2);
  });
});
