/** WITHIN GROUP. The group's values are gathered in order by array_agg, and the answer is read from that array. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { resolveOperator } from '../../functions/index.js';
import type { Call, Expression, OrderItem } from '../../sql/ast.js';
import { mapElements } from '../../values/array.js';
import { caster, isNumeric } from '../../values/cast.js';
import { comparator } from '../../values/compare.js';
import { typeName } from '../../values/type-names.js';
import {
  type SqlType,
  type Value,
  BIGINT,
  DOUBLE,
  SqlArray,
  SqlRecord,
  arrayOf,
  recordOf,
} from '../../values/types.js';
import { rowComparator } from '../compile/sort.js';
import { synthesizedCall } from '../plan-build.js';
import type { Expr } from '../plan.js';
import { bindAggregate } from './aggregates.js';
import { Binder } from './binder.js';
import { constant, synthesizedLenientCall } from './build.js';
import { coerce, unify } from './coerce.js';
import { sortKey } from './ordering.js';
import type { Scope } from './scope.js';

const PERCENTILES = ['percentile_cont', 'percentile_disc'];
const HYPOTHETICAL = ['rank', 'dense_rank', 'percent_rank', 'cume_dist'];

export function needsWithinGroup(name: string): boolean {
  return name === 'mode' || PERCENTILES.includes(name);
}

function rowsIn(gathered: Value): (readonly Value[])[] {
  return ((gathered as SqlArray | null)?.elements ?? []).map((row) => (row as SqlRecord).fields);
}

function valuesIn(gathered: Value): Value[] {
  return rowsIn(gathered)
    .map(([value]) => value)
    .filter((value) => value !== null);
}

function mode(gathered: Expr, type: SqlType): Expr {
  const order = comparator(type);
  return synthesizedCall('mode', [gathered], type, (all) => {
    const values = valuesIn(all);
    let best = { value: null as Value, count: 0 };
    for (let start = 0, end = 1; end <= values.length; end++) {
      if (end < values.length && order(values[start], values[end]) === 0) continue;
      if (end - start > best.count) best = { value: values[start], count: end - start };
      start = end;
    }
    return best.value;
  });
}

function interpolator(type: SqlType): (values: Value[], fraction: number) => Value {
  const [plus, minus, times] = [
    ['+', type],
    ['-', type],
    ['*', DOUBLE],
  ].map(([name, other]) => resolveOperator(name as string, [type, other as SqlType]).apply);
  return (values, fraction) => {
    const place = fraction * (values.length - 1);
    const [low, high] = [values[Math.floor(place)], values[Math.ceil(place)]];
    return low === high ? low : plus(low, times(minus(high, low), place - Math.floor(place)));
  };
}

function percentile(binder: Binder, name: string, gathered: Expr, sorted: SqlType, given: Expr): Expr {
  const isContinuous = name === 'percentile_cont';
  if (isContinuous && sorted.kind !== 'interval' && !isNumeric(sorted))
    throw new DatabaseError('42883', `function ${name} does not take values of type ${typeName(sorted)}`);
  const type = isContinuous && sorted.kind !== 'interval' ? DOUBLE : sorted;
  const convert = caster(sorted, type, 'implicit') ?? ((value: Value) => value);
  const pick = isContinuous
    ? interpolator(type)
    : (values: Value[], fraction: number) => values[Math.max(Math.ceil(fraction * values.length), 1) - 1];
  const isList = given.type.kind === 'array';
  const fractions = coerce(binder, given, isList ? arrayOf(DOUBLE) : DOUBLE, 'implicit');
  return synthesizedCall(name, [gathered, fractions], isList ? arrayOf(type) : type, (all, wanted) => {
    const values = valuesIn(all).map(convert);
    const at = (fraction: Value): Value => {
      if (!((fraction as number) >= 0 && (fraction as number) <= 1))
        throw new DatabaseError('22003', `percentile value ${fraction as number} is not between 0 and 1`);
      return pick(values, fraction as number);
    };
    return values.length === 0 ? null : isList ? mapElements(wanted as SqlArray, at) : at(wanted);
  });
}

/** The rank that a row of these values would have in the group. */
function hypothetical(
  binder: Binder,
  name: string,
  gathered: Expr,
  items: readonly OrderItem[],
  given: readonly Expr[],
): Expr {
  const types = gathered.type.element!.attributes!.map(({ type }) => type);
  const common = types.map((type, i) => unify(binder, [constant(null, type), given[i]], 'WITHIN GROUP'));
  const rows = coerce(binder, gathered, arrayOf(recordOf(common.map(({ type }) => ({ name: '', type })))), 'implicit');
  const keys = items.map((item, i) => sortKey(constant(null, common[i].type), item));
  const compareRows = rowComparator(keys, 0);
  const label = `${name} ${keys.map(({ descending, nullsFirst }) => [descending, nullsFirst]).join()}`;
  return synthesizedLenientCall(
    label,
    [rows, ...common.map(({ exprs }) => exprs[1])],
    /^(dense_)?rank$/.test(name) ? BIGINT : DOUBLE,
    ([all, ...row]) => {
      const group = rowsIn(all);
      const before = group.filter((other) => compareRows(other, row) < (name === 'cume_dist' ? Number.MIN_VALUE : 0));
      if (name === 'dense_rank')
        return before.filter((other, i) => i === 0 || compareRows(before[i - 1], other) !== 0).length + 1;
      if (name === 'percent_rank') return before.length / (group.length || 1);
      return (before.length + 1) / (name === 'rank' ? 1 : group.length + 1);
    },
  );
}

export function bindOrderedSet(scope: Scope, { name, args, orderBy, filter, over }: Call): Expr {
  const { binder } = scope;
  const isHypothetical = HYPOTHETICAL.includes(name);
  if (!isHypothetical && !needsWithinGroup(name))
    throw new DatabaseError('42809', `${name} is not an ordered-set aggregate, so it cannot have WITHIN GROUP`);
  if (over) throw unsupported('OVER on an ordered-set aggregate');
  const items = orderBy!;
  if (isHypothetical ? args.length !== items.length : items.length !== 1 || args.length !== Number(name !== 'mode')) {
    throw new DatabaseError('42883', `function ${name} does not take these numbers of arguments and ordering columns`);
  }
  const row: Expression = { kind: 'row', items: items.map(({ expression }) => expression) };
  const gathered = bindAggregate(scope, { kind: 'call', name: 'array_agg', args: [row], orderBy, filter });
  const given = args.map((arg) => scope.expression(arg));
  if (isHypothetical) return hypothetical(binder, name, gathered, items, given);
  const [{ type }] = gathered.type.element!.attributes!;
  return name === 'mode' ? mode(gathered, type) : percentile(binder, name, gathered, type, given[0]);
}
