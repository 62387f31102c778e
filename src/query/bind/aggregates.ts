import { DatabaseError } from '../../base/errors.js';
import { resolveAggregate } from '../../functions/aggregates.js';
import type { Call, Expression } from '../../sql/ast.js';
import { visit } from '../../sql/walk.js';
import { type Hash, hasher } from '../../values/compare.js';
import { TEXT, typeKey } from '../../values/types.js';
import { volatilityOf } from '../plan-walk.js';
import type { AggregateCall, Expr } from '../plan.js';
import { synthesizedLenientCall } from './build.js';
import { asBoolean, comparable } from './coerce.js';
import { deriveCollation } from './collation.js';
import { bindCollatable, bindRow } from './comparisons.js';
import { orderingKey, valueKey } from './grouping.js';
import { sortKey } from './ordering.js';
import { applyOverload } from './overloads.js';
import type { Scope } from './scope.js';

/**
 * Adds the call to the query that computes it, and gives the slot of its result. That query is the innermost one
 * whose columns the call reads, which may lie outside the subquery that it is written in.
 */
export function bindAggregate(scope: Scope, node: Call): Expr {
  const { binder } = scope;
  requireCountArgument(node);
  const chain = scope.chain();
  const aggregateReads = chain.map(({ contents }) => contents.level?.aggregateReads);
  visit([node.args, node.orderBy ?? []], (inner) => {
    if (inner.kind !== 'call' || !inner.over) return inner.kind !== 'query';
    throw new DatabaseError('42803', "an aggregate's arguments cannot contain window functions. Use a subquery.");
  });
  const reads = scope.watchReads();
  const given = node.args.map(
    (arg) => (node.name === 'count' && bindCountedRow(scope, node, arg)) || scope.expression(arg),
  );
  const filter =
    node.filter && asBoolean(binder, scope.with({ takesWindows: false }).expression(node.filter), 'FILTER');
  const order = (node.orderBy ?? []).map((item) =>
    sortKey(comparable(binder, bindCollatable(scope, item.expression)), item),
  );
  const { callee, args } = applyOverload(binder, given, (types) => resolveAggregate(node.name, types));

  const [owner = scope] = reads();
  const { level, barsAggregates } = owner.contents;
  if (!level || barsAggregates) {
    throw new DatabaseError('42803', `aggregate functions are not allowed in ${barsAggregates ?? 'this place'}`);
  }
  if (level.aggregateReads !== aggregateReads[chain.indexOf(owner)]) {
    throw new DatabaseError('42803', 'aggregate function calls cannot be nested. Put the inner one in a subquery.');
  }
  const distinct = node.distinct ?? false;
  if (distinct) {
    const keys = args.map((arg) => valueKey(comparable(binder, arg)));
    if (order.some(({ value }) => !keys.includes(valueKey(value)))) {
      throw new DatabaseError('42P10', 'an aggregate with DISTINCT can only be ordered by its arguments');
    }
  }

  const type = deriveCollation(callee.result, args);
  const call = { callee, args, distinct, filter, order };
  const key = callKey(call);
  let slot = key === undefined ? undefined : level.aggregateSlots.get(key);
  if (slot === undefined) {
    slot = binder.allocate(type);
    level.aggregates.push({ slot, ...call });
    if (key !== undefined) level.aggregateSlots.set(key, slot);
  }
  level.aggregateReads++;
  return { kind: 'slot', type, slot };
}

export function requireCountArgument({ name, args, star }: Call): void {
  if (name === 'count' && args.length === 0 && !star)
    throw new DatabaseError('42809', 'count needs an argument. Write count(*) to count rows.');
}

/** Rows are no values, but to count them it is enough to have something that is NULL or distinct when they are. */
function bindCountedRow(scope: Scope, call: Call, node: Expression): Expr | undefined {
  if (node.kind === 'star' && node.table !== undefined && !call.distinct) return scope.rowMarker(node.table);
  if (node.kind !== 'row') return undefined;
  const fields = bindRow(scope, node).map((field) => comparable(scope.binder, field));
  const hashers = fields.map(({ type }) => hasher(type));
  return synthesizedLenientCall('row identity', fields, TEXT, (values) =>
    JSON.stringify(values.map((value, i) => (value === null ? null : tagged(hashers[i](value))))),
  );
}

function tagged(hash: Hash): string {
  return `${typeof hash} ${hash}`;
}

/** Equal for calls that can share a result. Volatile ones cannot. */
function callKey({ callee, args, distinct, filter, order }: Omit<AggregateCall, 'slot'>): string | undefined {
  const inputs = [...args, ...order.map(({ value }) => value), ...(filter ? [filter] : [])];
  if (inputs.some((input) => volatilityOf(input) === 'volatile')) return undefined;
  return JSON.stringify([
    callee.name,
    distinct,
    args.map((arg) => typeKey(arg.type)),
    order.map(({ descending, nullsFirst }) => [descending, nullsFirst]),
    inputs.map(orderingKey),
  ]);
}
