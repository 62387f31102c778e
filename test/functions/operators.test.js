import { expect, test } from 'vitest';
import { allOverloads, resolveOperator } from '../../src/functions/index.js';
import { choose, indexByName } from '../../src/functions/overload.js';
import * as types from '../../src/values/types.js';

const { SMALLINT, INTEGER, BIGINT, NUMERIC, REAL, DOUBLE, UNKNOWN, TEXT, DATE, INTERVAL, JSONB } = types;
const TYPES = [SMALLINT, INTEGER, BIGINT, NUMERIC, REAL, DOUBLE, UNKNOWN, TEXT, DATE, INTERVAL, JSONB];
const OPERANDS = TYPES.flatMap((left) => [[left], ...TYPES.map((right) => [left, right])]);
const overloads = indexByName(allOverloads());

function outcome(resolve) {
  try {
    const chosen = resolve();
    return chosen ? [...chosen.parameters, chosen.result].map(({ kind }) => kind).join(' ') : '42883';
  } catch (error) {
    return error.code ?? error;
  }
}

test.each([...'+-*/%'])('%s resolves as it does among all overloads', (operator) => {
  for (const operands of OPERANDS) {
    const expected = outcome(() => choose(overloads.get(operator), operands, true, () => operator));
    expect(
      outcome(() => resolveOperator(operator, operands)),
      operands.map(({ kind }) => kind).join(),
    ).toBe(expected);
  }
});
