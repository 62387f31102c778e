/** Functions in FROM, and generate_series in a select list. */
import { DatabaseError, unsupported } from '../../errors.js';
import type { Call } from '../../sql/ast.js';
import { comparator } from '../../values/compare.js';
import { parseValue } from '../../values/text-form.js';
import { typeName } from '../../values/type-names.js';
import { BIGINT, INTEGER, INTERVAL, NUMERIC, TIMESTAMP, TIMESTAMPTZ } from '../../values/types.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import { resolveOperator } from '../../functions/index.js';
import { choose, parameterTypes, type Signature } from '../../functions/overload.js';
import { exprKey, TRUE, volatilityOf } from '../plan-walk.js';
import type { Binding, Expr, Relation } from '../plan.js';
import type { Binder } from './binder.js';
import { projected, slotOf } from './build.js';
import { settle } from './coerce.js';
import { applyOverload } from './overloads.js';
import type { Source } from './relations.js';
import type { Scope, Series } from './scope.js';
import { bindViolations, VIOLATIONS } from './violations.js';

const SERIES = 'generate_series';

const SERIES_SIGNATURES: readonly Signature[] = [
  ...[INTEGER, BIGINT, NUMERIC].map((type) => ({ names: SERIES, parameters: [type, type, type], optional: 1 })),
  ...[TIMESTAMP, TIMESTAMPTZ].map((type) => ({ names: SERIES, parameters: [type, type, INTERVAL] })),
];

/** The one column takes the name of the item. Any function but generate_series gives one row. */
export function bindFunctionTable(scope: Scope, call: Call, name: string): Source {
  const { binder } = scope;
  const isPlain = !(call.star ?? call.distinct ?? call.orderBy ?? call.filter ?? call.over);
  if (call.name === VIOLATIONS) return bindViolations(scope, call);
  let relation: Relation & { slots: readonly number[] };
  if (call.name === SERIES && isPlain) {
    relation = bindSeries(scope, call);
  } else {
    const value = settle(binder, scope.expression(call));
    relation = { kind: 'values', slots: [binder.allocate(value.type)], rows: [[value]] };
  }
  return { relation, columns: [{ name, value: slotOf(binder, relation.slots[0]) }] };
}

function bindSeries(scope: Scope, call: Call): Series {
  const { binder } = scope;
  const given = call.args.map((arg) => scope.expression(arg));
  const { callee, args } = applyOverload(binder, given, resolveSeries);
  const [type, , stepType = type] = callee.parameters;
  return { kind: 'generate', name: SERIES, slots: [binder.allocate(type)], args, generate: series(type, stepType) };
}

/** Leaves the series with its SELECT, which joins it to its rows through `withSeries`. */
export function bindSeriesValue(scope: Scope, call: Call): Expr {
  const { level, takesSeries } = scope.contents;
  if (!level || !takesSeries) throw unsupported(`${SERIES} in this place (put it in FROM)`);
  const bound = bindSeries(scope.takingSeries(false), call);
  level.series ??= bound;
  if (level.series !== bound && !isSameSeries(level.series, bound)) {
    throw unsupported(`more than one ${SERIES} in a select list (put them in FROM)`);
  }
  return slotOf(scope.binder, level.series.slots[0]);
}

function isVolatile(expr: Expr): boolean {
  return volatilityOf(expr) === 'volatile';
}

function isSameSeries(a: Series, b: Series): boolean {
  const key = ({ args }: Series): string => JSON.stringify(args.map((arg) => [arg.type.kind, exprKey(arg)]));
  return !a.args.some(isVolatile) && key(a) === key(b);
}

/** Repeats each row for each value of the series. A volatile argument is drawn anew for each row. */
export function withSeries(binder: Binder, input: Relation, values: Series): Relation {
  const drawn: Binding[] = [];
  const args = values.args.map((value) => {
    if (!isVolatile(value)) return value;
    const slot = binder.allocate(value.type);
    drawn.push({ slot, value });
    return slotOf(binder, slot);
  });
  const left = drawn.length > 0 ? projected(input, drawn) : input;
  return { kind: 'join', type: 'inner', left, right: { ...values, args }, on: TRUE };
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
