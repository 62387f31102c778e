import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { DatabaseError } from '../../src/base/errors.js';
import { parseStatement } from '../../src/sql/parser.js';
import { parseScript } from './scripts.js';
import { printStatement } from '../../src/sql/printer.js';
import { Generator } from './mutations.js';

const SEED = Number(process.env.TENET_SEED ?? 1);
const ROUNDS = process.env.TENET_LONG ? 500_000 : 5_000;

/** Returns whether the text parsed. */
function check(text) {
  let statements;
  try {
    statements = parseScript(text);
  } catch (error) {
    if (error instanceof DatabaseError && (error.code !== '42601' || error.line > 0)) return false;
    throw error;
  }
  for (const statement of statements) deepStrictEqual(parseStatement(printStatement(statement)), statement);
  return true;
}

test.each([
  ['edited tokens', (generator) => generator.editedTokens()],
  ['edited characters', (generator) => generator.editedCharacters()],
  ['operators', (generator) => `SELECT ${generator.operators()}`],
  ['operators in a default', (generator) => `CREATE TABLE t (a int DEFAULT (${generator.operators()}) NOT NULL)`],
])('%s give a DatabaseError, or a tree that prints and parses back', (_, generate) => {
  const generator = new Generator(SEED);
  let parsed = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const text = generate(generator);
    try {
      if (check(text)) parsed++;
    } catch (cause) {
      throw new Error(`seed ${SEED}, round ${round}: ${JSON.stringify(text)}`, { cause });
    }
  }
  // Both outcomes have to occur, or the generator tests only one of them.
  expect(parsed).toBeGreaterThan(ROUNDS / 20);
  expect(parsed).toBeLessThan(ROUNDS);
});
