/** ORDER BY, LIMIT and FOR UPDATE, and how they and GROUP BY refer to the select list. */
import { DatabaseError } from '../../base/errors.js';
import type { Expression, LockingClause, OrderItem, Query } from '../../sql/ast.js';
import { BIGINT, BOOLEAN } from '../../values/types.js';
import type { Output } from '../bound.js';
import type { Expr, Frame, Relation, RowLockTarget, SortKey } from '../plan.js';
import { Binder } from './binder.js';
import { constant, slotOf, synthesizedLenientCall, withCondition } from './build.js';
import { assign, comparable } from './coerce.js';
import { bindCollatable, bindRow } from './comparisons.js';
import { valueKey } from './grouping.js';
import type { LockableScans, Range, Scope } from './scope.js';

/** The position of the output that `node` names or numbers. GROUP BY alone prefers an input column of that name. */
function outputPosition(scope: Scope, node: Expression, outputs: readonly Output[], clause: string): number {
  if (node.kind === 'column') {
    if (node.table !== undefined || (clause === 'GROUP BY' && scope.hasColumn(node.name))) return -1;
    const named = outputs.filter((output) => output.name === node.name);
    if (named.length === 0) return -1;
    if (named.length > 1 && new Set(named.map((output) => valueKey(output.value))).size > 1) {
      throw new DatabaseError('42702', `${clause} "${node.name}" is ambiguous. Use the column's position.`);
    }
    scope.binder.observer?.column?.(node, { qualifier: undefined });
    return outputs.indexOf(named[0]);
  }
  if (node.kind === 'number' && /^-?\d+$/.test(node.text) && Math.abs(Number(node.text)) < 2 ** 31) {
    const position = Number(node.text) - 1;
    if (position >= 0 && position < outputs.length) return position;
    throw new DatabaseError('42P10', `${clause} position ${node.text} is not in the select list`);
  }
  if (node.kind === 'number' || node.kind === 'string' || node.kind === 'null' || node.kind === 'boolean') {
    throw new DatabaseError('42601', `a constant in ${clause} must be the position of a column`);
  }
  return -1;
}

/** An output that is used as a key can no longer wait for a type, so it is replaced in `outputs`. */
export function bindKey(scope: Scope, node: Expression, outputs: Output[], clause: string): Expr {
  const position = outputPosition(scope, node, outputs, clause);
  if (position < 0) {
    return comparable(scope.binder, clause === 'ORDER BY' ? bindCollatable(scope, node) : scope.expression(node));
  }
  const { name, value } = outputs[position];
  outputs[position] = { name, value: comparable(scope.binder, value) };
  return outputs[position].value;
}

export function sortKey(value: Expr, { descending, nulls }: OrderItem): SortKey {
  return { value, descending, nullsFirst: nulls === undefined ? descending : nulls === 'first' };
}

export function bindOrder(scope: Scope, items: readonly OrderItem[], outputs: Output[]): SortKey[] {
  return items.flatMap((item) => {
    const { expression, descending } = item;
    if (expression.kind !== 'row') return sortKey(bindKey(scope, expression, outputs, 'ORDER BY'), item);
    // NULLS FIRST or LAST speaks of the row, which is never NULL, and not of its fields.
    return bindRow(scope, expression).map((field) =>
      sortKey(comparable(scope.binder, field), { expression, descending }),
    );
  });
}

export function sorted(input: Relation, keys: readonly SortKey[]): Relation {
  return keys.length === 0 ? input : { kind: 'sort', input, keys };
}

/** `scope` is that of the query's own columns, which a limit must not read. */
export function limited(scope: Scope, input: Relation, query: Query, order: readonly SortKey[]): Relation {
  const bind = (node: Expression | undefined, clause: string): Expr | undefined => {
    if (!node) return undefined;
    const level = scope.contents.level!;
    const before = level.columnReads;
    const value = assign(scope.binder, scope.within(clause).expression(node), BIGINT, clause);
    if (level.columnReads !== before) throw new DatabaseError('42P10', `${clause} cannot refer to the query's columns`);
    return value.kind === 'constant' && value.value === null ? undefined : value;
  };
  const offset = bind(query.offset, 'OFFSET');
  const count = bind(query.limit, 'LIMIT');
  if (query.withTies && order.length === 0) throw new DatabaseError('42601', 'WITH TIES needs an ORDER BY');
  if (query.withTies && query.limit?.kind === 'null')
    throw new DatabaseError('2201W', 'the count of WITH TIES cannot be NULL');
  if (query.withTies && count) return withTies(scope.binder, input, order, count, offset);
  return count || offset ? { kind: 'limit', input, count, offset } : input;
}

export const DEFAULT_FRAME: Frame = {
  unit: 'range',
  start: { position: 'unbounded preceding' },
  end: { position: 'current row' },
};

/** The last row and those that tie with it all have a rank within the limit. */
function withTies(
  binder: Binder,
  input: Relation,
  order: readonly SortKey[],
  count: Expr,
  offset: Expr | undefined,
): Relation {
  const slot = binder.allocate(BIGINT);
  const ranked: Relation = {
    kind: 'window',
    input,
    partition: [],
    order,
    calls: [{ slot, callee: 'rank', args: [], frame: DEFAULT_FRAME }],
  };
  const isWithin = synthesizedLenientCall(
    'within limit',
    [slotOf(binder, slot), count, offset ?? constant(0, BIGINT)],
    BOOLEAN,
    ([rank, most, skipped]) => {
      if (Number(most) < 0) throw new DatabaseError('2201W', 'FETCH FIRST must not be negative');
      return most === null || (most !== 0 && Number(rank) <= Number(most) + Number(skipped));
    },
  );
  const kept = sorted(withCondition(ranked, isWithin), order);
  return offset ? { kind: 'limit', input: kept, offset } : kept;
}

export function lockableOf(ranges: readonly Range[]): LockableScans {
  return {
    scans: ranges.flatMap((range) => range.lockable?.scans ?? []),
    obstacle: ranges.find((range) => range.lockable?.obstacle)?.lockable?.obstacle,
  };
}

export function cannotLock({ strength }: LockingClause, obstacle: string): DatabaseError {
  return new DatabaseError('0A000', `FOR ${strength.toUpperCase()} cannot be applied to ${obstacle}`);
}

const WAITS: readonly RowLockTarget['wait'][] = ['wait', 'skip locked', 'nowait'];

/** A table that several clauses name takes the strongest lock and the least patience among them. */
export function locked(input: Relation, ranges: readonly Range[], clauses: readonly LockingClause[]): Relation {
  const targets = new Map<object, RowLockTarget>();
  for (const clause of clauses) {
    const named = clause.of.map((name) => {
      const range = ranges.find((each) => each.name === name);
      if (!range) throw new DatabaseError('42P01', `"${name}" is to be locked, but is not in the FROM clause`);
      if (!range.lockable) throw cannotLock(clause, `"${name}", which is not a table`);
      return range;
    });
    const { scans, obstacle } = lockableOf(named.length > 0 ? named : ranges);
    if (obstacle) throw cannotLock(clause, obstacle);
    for (const scan of scans) {
      const earlier = targets.get(scan);
      const strength = earlier?.strength === 'update' || clause.strength.endsWith('update') ? 'update' : 'share';
      const wait = earlier && WAITS.indexOf(earlier.wait) > WAITS.indexOf(clause.wait) ? earlier.wait : clause.wait;
      targets.set(scan, { ...scan, strength, wait });
    }
  }
  return targets.size === 0 ? input : { kind: 'lock', input, targets: [...targets.values()] };
}
