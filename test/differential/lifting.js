// Turns the constants of any statement into untyped parameters, as an application would send them.
import { escapeLiteral } from 'pg';
import { Lexer } from '../../src/sql/lexer.js';

const TYPES_OF_LITERALS = new Set(['date', 'time', 'timestamp', 'timestamptz', 'interval']);
const TYPES_WITH_MODIFIERS = /^(varchar|char|character|varying|numeric|decimal|float|time\w*|interval)$/;
const NUMBER_OIDS = new Set([20, 21, 23, 700, 701, 1700]);
const NAMING_SEQUENCES = new Set(['nextval', 'currval', 'setval', 'pg_get_serial_sequence']);

export const takesParameters = (sql) => /^\s*(SELECT|VALUES|WITH|INSERT|UPDATE|DELETE|MERGE)\b/i.test(sql);

function tokensOf(sql) {
  const tokens = [];
  for (const lexer = new Lexer(sql); tokens.at(-1)?.type !== 'end';) tokens.push(lexer.next());
  return tokens;
}

/**
 * Each as { start, end, value, cast }. A column's position and a type's length only look like constants, and
 * Tenet takes the name of a sequence only as a literal.
 */
function constantsOf(sql) {
  const tokens = tokensOf(sql);
  const constants = [];
  const levels = [{}];
  for (const [i, { type, key, value, start, end }] of tokens.entries()) {
    const [before, level] = [tokens[i - 1], levels.at(-1)];
    if (key === '(')
      levels.push({ isType: TYPES_WITH_MODIFIERS.test(before?.key), namesSequence: NAMING_SEQUENCES.has(before?.key) });
    else if (key === ')') levels.pop();
    else if (key === 'by') level.hasPositions = true;
    else if (type === 'string' && TYPES_OF_LITERALS.has(before.key))
      constants.push({ start: before.start, end, value, cast: `::${before.key}` });
    else if (type === 'string' && !level.namesSequence) constants.push({ start, end, value });
    else if (type === 'number' && !level.isType && !(level.hasPositions && /^(by|,)$/.test(before.key))) {
      const isNegative = before.key === '-' && before.end === start;
      constants.push({ start: isNegative ? before.start : start, end, value: isNegative ? `-${value}` : value });
    }
  }
  return constants;
}

/**
 * The statement with about `share` of its constants as parameters, or undefined if that leaves none. Equal constants
 * are often one parameter. Given the OIDs of the parameters' types, `runs` has the values of successive calls: as
 * text, with a NULL, and with JavaScript numbers where they mean the same.
 */
export function lift(sql, random, share) {
  const parameters = [];
  const joinsEqual = random.chance(0.5);
  let [text, position] = ['', 0];
  for (const constant of constantsOf(sql).filter(() => random.chance(share))) {
    const equal = joinsEqual ? parameters.findIndex(({ value }) => value === constant.value) : -1;
    const number = equal < 0 ? parameters.push(constant) : equal + 1;
    text += `${sql.slice(position, constant.start)}$${number}${constant.cast ?? ''}`;
    position = constant.end;
  }
  if (parameters.length === 0) return undefined;
  const texts = parameters.map(({ value }) => value);
  const withNull = texts.with(random.between(0, texts.length - 1), null);
  const withNumbers = (types) =>
    texts.map((value, i) => (NUMBER_OIDS.has(types[i]) && /^-?\d{1,9}$/.test(value) ? +value : value));
  return { text: text + sql.slice(position), runs: (types) => [texts, withNull, withNumbers(types)] };
}

/** For PostgreSQL, a script whose rows are the OIDs of the parameters' types. */
export const preparationOf = (text) =>
  `DEALLOCATE ALL; PREPARE lifted AS ${text}; SELECT unnest(parameter_types)::oid FROM pg_prepared_statements`;

export const executionOf = (values) =>
  `EXECUTE lifted (${values.map((value) => (value === null ? 'NULL' : escapeLiteral(`${value}`)))})`;
