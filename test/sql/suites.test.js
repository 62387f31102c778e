/** Public suites, read from a `shared` folder beside the repository. These tests skip where there is none. */
import { deepStrictEqual } from 'node:assert';
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseStatement } from '../../src/sql/parser.js';
import { parseScript } from './scripts.js';
import { printStatement } from '../../src/sql/printer.js';

const SUITES = new URL('../../../shared/suites/', import.meta.url);
const read = (path) => readFileSync(new URL(path, SUITES), 'utf8');

function expectRoundTrips(statements) {
  for (const statement of statements) deepStrictEqual(parseStatement(printStatement(statement)), statement);
}

describe.skipIf(!existsSync(SUITES))('suites in ../shared (skipped without it)', () => {
  test('the Chinook script parses and prints', () => {
    // It starts by creating a database and connecting to it with psql.
    const statements = parseScript(read('chinook/Chinook_PostgreSql.sql').split('\\c chinook;')[1]);
    const rows = statements.flatMap((statement) => statement.source?.body.rows ?? []);
    expect(statements.filter(({ kind }) => kind === 'createTable').length).toBe(11);
    expect(rows.length).toBe(15_607);
    expectRoundTrips(statements);
  });

  test('the sqllogictest queries parse and print', () => {
    const text = [1, 2, 3].map((number) => read(`sqllogictest/select${number}.test`)).join('\n');
    const queries = [...text.matchAll(/^query .*\n([^]*?)^----/gm)].map((match) => parseStatement(match[1]));
    expect(queries.length).toBe(5320);
    expectRoundTrips(queries);
  });
});
