/** Each of PostgreSQL's operators is also a function, such as `int4pl` or `range_overlaps`. The names follow two patterns. */
import { isPostgresFunction } from '../../functions/postgres-names.js';
import type { Call, Expression } from '../../sql/ast.js';

// prettier-ignore
const OPERATORS = new Map(Object.entries({
  eq: '=', ne: '<>', lt: '<', le: '<=', gt: '>', ge: '>=', pl: '+', add: '+', union: '+', mi: '-', sub: '-', minus: '-',
  delete: '-', mul: '*', intersect: '*', div: '/', mod: '%', cat: '||', concat: '||', contains: '@>', contained: '<@',
  contained_by: '<@', overlaps: '&&', before: '<<', after: '>>', overleft: '&<', overright: '&>', adjacent: '-|-',
  object_field: '->', object_field_text: '->>', array_element: '->', array_element_text: '->>',
}));

const OF_PLAIN_TYPE = /^(bool|int[248]|float[48]|text|bytea|name|(?:numeric|uuid|interval)(?=_))_?([a-z]+)$/;
const OF_CONTAINER = /^(jsonb?|array|elem|(?:multi)?range)_(\w+?)(?:_(?:elem|(?:multi)?range))?$/;

/** Undefined for any other call. */
export function asOperator({ name, args }: Call): Expression | undefined {
  const [, type, verb] = OF_PLAIN_TYPE.exec(name) ?? OF_CONTAINER.exec(name) ?? [];
  const operator = OPERATORS.get(verb);
  if (!operator || args.length !== 2 || !isPostgresFunction(name)) return undefined;
  const typed = (operand: Expression): Expression => ({ kind: 'cast', operand, type: { name: type, modifiers: [] } });
  const isJson = type.startsWith('json');
  const isPlain = OF_PLAIN_TYPE.test(name);
  const left = isPlain || isJson ? typed(args[0]) : args[0];
  return {
    kind: 'binary',
    operator,
    left,
    right: isPlain && !/^interval_(mul|div)$/.test(name) ? typed(args[1]) : args[1],
  };
}
