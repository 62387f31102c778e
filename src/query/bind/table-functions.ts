/** Functions in FROM. */
import { DatabaseError } from '../../errors.js';
import type { Call } from '../../sql/ast.js';
import { comparator } from '../../values/compare.js';
import { parseValue } from '../../values/text-form.js';
import { typeName } from '../../values/type-names.js';
import { BIGINT, INTEGER, INTERVAL, NUMERIC, TIMESTAMP, TIMESTAMPTZ } from '../../values/types.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import { resolveOperator } from '../functions/index.js';
import { choose, parameterTypes, type Signature } from '../functions/overload.js';
import type { Relation } from '../plan.js';
import { slotOf } from './build.js';
import { settle } from './coerce.js';
import { applyOverload } from './overloads.js';
import type { Source } from './relations.js';
import type { Scope } from './scope.js';

const SERIES = 'generate_series';

const SERIES_SIGNATURES: readonly Signature[] = [
  ...[INTEGER, BIGINT, NUMERIC].map((type) => ({ names: SERIES, parameters: [type, type, type], optional: 1 })),
  ...[TIMESTAMP, TIMESTAMPTZ].map((type) => ({ names: SERIES, parameters: [type, type, INTERVAL] })),
];

/** The one column takes the name of the item. Any function but generate_series gives one row. */
export function bindFunctionTable(scope: Scope, call: Call, name: string): Source {
  const { binder } = scope;
  const isPlain = !(call.star ?? call.distinct ?? call.orderBy ?? call.filter ?? call.over);
  let relation: Relation & { slots: readonly number[] };
  if (call.name === SERIES && isPlain) {
    const given = call.args.map((arg) => scope.expression(arg));
    const { callee, args } = applyOverload(binder, given, resolveSeries);
    const [type, , stepType = type] = callee.parameters;
    relation = {
      kind: 'generate',
      name: SERIES,
      slots: [binder.allocate(type)],
      args,
      generate: series(type, stepType),
    };
  } else {
    const value = settle(binder, scope.expression(call));
    relation = { kind: 'values', slots: [binder.allocate(value.type)], rows: [[value]] };
  }
  return { relation, columns: [{ name, value: slotOf(binder, relation.slots[0]) }] };
}

function resolveSeries(types: readonly SqlType[]): { parameters: SqlType[] } {
  const describe = (): string => `function ${SERIES}(${types.map(typeName).join(', ')})`;
  const signature = choose(SERIES_SIGNATURES, types, false, describe);
  if (!signature) throw new DatabaseError('42883', `${describe()} does not exist. You may need to add a CAST.`);
  return { parameters: parameterTypes(signature, types) };
}

function series(type: SqlType, stepType: SqlType): (args: Row) => Iterable<Row> {
  const add = resolveOperator('+', [type, stepType]).apply;
  const compare = comparator(type);
  const compareSteps = comparator(stepType);
  const [zero, one] = [parseValue(stepType, '0'), parseValue(stepType, '1')];
  return function* ([start, stop, step = one]) {
    if (start === null || stop === null || step === null) return;
    const direction = Math.sign(compareSteps(step, zero));
    if (direction === 0) throw new DatabaseError('22023', `the step of ${SERIES} cannot be zero`);
    for (let value: Value = start; compare(value, stop) * direction <= 0;) {
      yield [value];
      const previous = value;
      try {
        value = add(value, step);
      } catch (error) {
        // What does not fit the type lies beyond `stop` too.
        if (error instanceof DatabaseError && error.code === '22003') return;
        throw error;
      }
      if (compare(value, previous) === 0) throw new DatabaseError('22023', `the step of ${SERIES} makes no progress`);
    }
  };
}
