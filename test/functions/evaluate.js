// Evaluates constant SQL expressions with nothing but the value layer, so that a failure points into it.
// Binary operators have no precedence here: nested ones need parentheses.
import { DatabaseError } from '../../src/base/errors.js';
import { resolveAggregate } from '../../src/functions/aggregates.js';
import { resolveFunction, resolveOperator } from '../../src/functions/index.js';
import { caster, commonType, comparisonType } from '../../src/values/cast.js';
import { comparator } from '../../src/values/compare.js';
import { formatValue, parseValue } from '../../src/values/text-form.js';
import { resolveTypeName, typeName } from '../../src/values/type-names.js';
import { BIGINT, BOOLEAN, INTEGER, NUMERIC, UNKNOWN } from '../../src/values/types.js';

const TOKEN = /'(?:[^']|'')*'|\d+(?:\.\d+)?|\w+|"\w+"|::|[(),]|[^\s\w'(),]+/g;
const COMPARISONS = new Map([
  ['=', (order) => order === 0],
  ['<', (order) => order < 0],
  ['>', (order) => order > 0],
]);

function cast({ type, value }, to, context = 'implicit') {
  const convert = caster(type, to, context);
  return { type: to, value: value === null || convert === undefined ? value : convert(value) };
}

function call(resolve, name, args) {
  const types = args.map(({ type }) => type);
  const { parameters, result, strict, apply } = resolve(name, types);
  const values = args.map((argument, i) => cast(argument, parameters[i]).value);
  return { type: result, value: strict && values.includes(null) ? null : apply(...values) };
}

function compare(operator, left, right) {
  const type = comparisonType(left.type, right.type);
  if (type === undefined) throw new DatabaseError('42883', 'not comparable');
  const order = comparator(type)(cast(left, type).value, cast(right, type).value);
  return { type: BOOLEAN, value: COMPARISONS.get(operator)(order) };
}

function unify(args) {
  const type = commonType(args.map((argument) => argument.type));
  if (type === undefined) throw new DatabaseError('42804', 'no common type');
  return args.map((argument) => cast(argument, type));
}

/** `over('sum', a, b, c)` is the aggregate over one row for each value. */
function aggregate([{ value: name }, ...args]) {
  const rows = unify(args);
  const { parameters, result, skipsNulls, create } = resolveAggregate(name, [rows[0].type]);
  const accumulator = create();
  for (const row of rows) if (row.value !== null || !skipsNulls) accumulator.add(cast(row, parameters[0]).value);
  return { type: result, value: accumulator.result() };
}

export function evaluate(sql) {
  const tokens = sql.match(TOKEN);
  const take = (token) => tokens[0] === token && tokens.shift();
  const list = () => {
    const items = [];
    while (!take(')')) {
      items.push(expression());
      take(',');
    }
    return items;
  };
  const type = () => {
    const words = [];
    while (/^\w/.test(tokens[0] ?? '')) words.push(tokens.shift());
    const modifiers = take('(') ? list().map(({ value }) => value) : [];
    if (words[0] === 'interval') return resolveTypeName('interval', modifiers, words.slice(1).join(' ') || undefined);
    return resolveTypeName(words.join(' '), modifiers);
  };
  const primary = () => {
    const token = tokens.shift();
    if (token === '(') return list()[0];
    if (token === 'null') return { type: UNKNOWN, value: null };
    if (token === 'true' || token === 'false') return { type: BOOLEAN, value: token === 'true' };
    if (token[0] === "'") return { type: UNKNOWN, value: token.slice(1, -1).replaceAll("''", "'") };
    if (/^\d/.test(token)) {
      const literalType =
        token.includes('.') || BigInt(token) >= 2n ** 63n ? NUMERIC : +token >= 2 ** 31 ? BIGINT : INTEGER;
      return { type: literalType, value: parseValue(literalType, token) };
    }
    if (!/^[\w"]/.test(token)) return call(resolveOperator, token, [operand()]);
    take('(');
    if (token === 'over') return aggregate(list());
    if (token === 'coalesce') return unify(list()).find(({ value }) => value !== null);
    return call(resolveFunction, token.replaceAll('"', ''), list());
  };
  const operand = () => {
    let result = primary();
    while (take('::')) result = cast(result, type(), 'explicit');
    return result;
  };
  const expression = () => {
    const left = operand();
    if (tokens.length === 0 || tokens[0] === ')' || tokens[0] === ',') return left;
    const operator = tokens.shift();
    if (COMPARISONS.has(operator)) return compare(operator, left, operand());
    return call(resolveOperator, operator, [left, operand()]);
  };
  const result = expression();
  if (tokens.length > 0) throw new Error(`cannot read ${sql}`);
  return result;
}

/** `type: text`, or `error SQLSTATE`, as the files in cases/ spell an outcome. */
export function outcome(sql) {
  try {
    const { type, value } = evaluate(sql);
    return `${typeName(type)}: ${value === null ? 'null' : `[${formatValue(type, value).replaceAll('\n', '\\n')}]`}`;
  } catch (error) {
    if (error instanceof DatabaseError) return `error ${error.code}`;
    throw error;
  }
}
