import { describe, expect, test } from 'vitest';
import { parseAction, parseExpression, parseQuery, parseStatement } from '../../src/sql/parser.js';
import {
  printAction,
  printExpression,
  printQuery,
  printStatement,
  quoteName,
  quoteText,
} from '../../src/sql/printer.js';
import { transform, visit } from '../../src/sql/walk.js';
import { COMMON, OWN } from './samples.js';

test.each([...COMMON, ...OWN])('prints and parses back: %s', (text) => {
  const statement = parseStatement(text);
  expect(parseStatement(printStatement(statement))).toStrictEqual(statement);
  expect(JSON.parse(JSON.stringify(statement))).toStrictEqual(statement);
  const nodes = [];
  visit(statement, (node) => nodes.push(node));
  expect(new Set(nodes).size).toBe(nodes.length);
});

test.each([
  ['((a + (b * c)))', 'a + b * c'],
  ['(a + b) * c - (d - e)', '(a + b) * c - (d - e)'],
  ['(a and (b)) or (not (c = 1))', 'a AND b OR NOT c = 1'],
  ['-(-a)', '- -a'],
  ['cast(-1 as text) || cast(a as text)', 'CAST(-1 AS text) || a::text'],
  ["not (a like 'x')", "a NOT LIKE 'x'"],
  ["'1'::interval day", "INTERVAL '1' DAY"],
  ['cast(a as TIMESTAMP (3) WITH TIME ZONE)', 'a::timestamp(3) with time zone'],
  ["trim(leading 'x' from a)", "ltrim(a, 'x')"],
  ['next value for "S"', `nextval('"S"')`],
])('prints %s as %s', (text, printed) => {
  expect(printExpression(parseExpression(text))).toBe(printed);
});

test('prints queries and actions by themselves', () => {
  expect(printQuery(parseQuery('table t'))).toBe('SELECT * FROM t');
  expect(printAction(parseAction('begin delete from t; end'))).toBe('DELETE FROM t');
  expect(printAction(parseAction('set new.a = 1, new.b = 2'))).toBe(
    'BEGIN ATOMIC\n  SET new.a = 1;\n  SET new.b = 2;\nEND',
  );
});

test('quotes names only where needed, and text always', () => {
  const names = ['share', 'a_1$', '__proto__', 'Share', 'order', 'left', '1a', 'a"b'];
  expect(names.map(quoteName).join(' ')).toBe('share a_1$ __proto__ "Share" "order" "left" "1a" "a""b"');
  const text = `it's "a" \\ -- /* $$\n'`;
  expect(parseExpression(quoteText(text))).toEqual({ kind: 'string', value: text });
});

describe('walking', () => {
  const text = 'SELECT a + 1 FROM t WHERE EXISTS (SELECT b FROM u) ORDER BY a';

  test('transform replaces nodes from the leaves up and leaves the original alone', () => {
    const query = parseQuery(text);
    const sums = [];
    const renamed = transform(query, (original, rebuilt) => {
      if (original.kind === 'binary') sums.push(original, rebuilt);
      return original.kind === 'column' && original.name === 'a' ? { ...rebuilt, name: 'z' } : undefined;
    });
    expect(printQuery(renamed)).toBe('SELECT z + 1 FROM t WHERE EXISTS (SELECT b FROM u) ORDER BY z');
    expect(sums[0]).toBe(query.body.items[0].expression);
    expect(sums.map(printExpression)).toEqual(['a + 1', 'z + 1']);
    expect(printQuery(query)).toBe(text);
  });

  test('visit skips the children of a node when told to', () => {
    const names = [];
    visit(parseQuery(text), (node) => {
      if (node.name) names.push(node.name);
      return node.kind !== 'exists';
    });
    expect(names).toEqual(['a', 't', 'a']);
  });
});
