import { DatabaseError } from '../../base/errors.js';
import type { FromItem, Join } from '../../sql/ast.js';
import { BOOLEAN } from '../../values/types.js';
import { intoSlot } from '../plan-build.js';
import { ONE_EMPTY_ROW, TRUE, freeSlots, visibleSlots } from '../plan-walk.js';
import type { Binding, Expr, Relation, Slot } from '../plan.js';
import { type Binder, tooComplex } from './binder.js';
import { and, projected, slotOf } from './build.js';
import { asBoolean, unify } from './coerce.js';
import { compare } from './comparisons.js';
import { type BoundTable, asBoundTable, bindTableReference } from './relations.js';
import type { ScopeColumn } from './scope.js';
import { type Level, type Names, type Scope, NO_NAMES, joinNames, namesOf, renameColumns } from './scope.js';
import { bindFunctionTable } from './table-functions.js';

/** Each item adds a level to the plan, which later stages walk by recursion. */
const MAX_FROM_ITEMS = 500;

export interface From {
  readonly relation: Relation;
  readonly names: Names;
}

export function crossJoin(left: Relation, right: Relation): Relation {
  return { kind: 'join', type: 'inner', left, right, on: TRUE };
}

/** LATERAL items see `before` as if it came first in the list. */
export function bindFrom(outer: Scope, level: Level, items: readonly FromItem[], before = NO_NAMES): From {
  if (items.length > MAX_FROM_ITEMS) throw tooComplex(`a FROM clause has more than ${MAX_FROM_ITEMS} items`);
  let relation: Relation | undefined;
  let names = before;
  for (const item of items) {
    const next = bindItem(outer, level, names, item);
    relation = relation ? crossJoin(relation, next.relation) : next.relation;
    names = joinNames(names, next.names);
  }
  // A copy, because EXISTS subqueries are told apart by the identity of their relation.
  return { relation: relation ?? { ...ONE_EMPTY_ROW }, names };
}

/** `earlier` is what a LATERAL item can see. */
function bindItem(outer: Scope, level: Level, earlier: Names, item: FromItem): From {
  if (item.kind === 'join') {
    outer.binder.enter(1);
    const joined = bindJoin(outer, level, earlier, item);
    outer.binder.leave(1);
    if (item.alias === undefined) return joined;
    const columns = renameColumns(item.alias, joined.names.columns, item.columnAliases);
    return { relation: joined.relation, names: namesOf({ name: item.alias, columns }) };
  }
  outer.binder.countRelation();
  const lateral = (): Scope => outer.inner({ names: earlier, level, barsAggregates: 'FROM' });
  let source: BoundTable & { isScalar?: boolean };
  let name = item.alias;
  if (item.kind === 'table') {
    source = bindTableReference(outer, item);
    name ??= item.name;
  } else if (item.kind === 'derivedTable') {
    source = asBoundTable(outer.binder, (item.lateral ? lateral() : outer).query(item.query));
  } else {
    name ??= item.calls[0].name;
    source = bindFunctionTable(lateral(), item);
  }
  if (level.hasGroupingSets) source = { ...source, ...withColumnsApart(outer.binder, source) };
  const columns = renameColumns(name, source.columns, item.columnAliases);
  return {
    relation: source.relation,
    names: namesOf({ name, columns, lockable: source.lockable, table: source.table, isScalar: source.isScalar }),
  };
}

/** Gives a slot of its own to each column that repeats another, since a grouping set may have one and lack the other. */
function withColumnsApart(binder: Binder, source: BoundTable): BoundTable {
  const seen = new Set<Slot>();
  const bindings: Binding[] = [];
  const columns = source.columns.map((column): ScopeColumn => {
    const { value } = column;
    if (value.kind !== 'slot' || seen.size < seen.add(value.slot).size) return column;
    return { ...column, value: intoSlot(binder, bindings, value) };
  });
  return { relation: projected(source.relation, bindings), columns };
}

function bindJoin(outer: Scope, level: Level, earlier: Names, join: Join): From {
  const { binder } = outer;
  const { type } = join;
  const left = bindItem(outer, level, earlier, join.left);
  const visible = {
    ranges: [...left.names.ranges, ...earlier.ranges],
    columns: [...earlier.columns, ...left.names.columns],
  };
  const right = bindItem(outer, level, visible, join.right);
  if (type === 'right' || type === 'full') {
    const read = freeSlots(right.relation);
    if (visibleSlots(left.relation).some((slot) => read.has(slot))) {
      throw new DatabaseError('42P10', `the right side of a ${type.toUpperCase()} JOIN cannot refer to its left side`);
    }
  }

  // A marker costs a projection, so one is put into the join only when a whole row asks for it.
  const markerOf = (side: 'left' | 'right') => (): Expr => {
    const slot = binder.allocate(BOOLEAN);
    Object.assign(relation, { [side]: projected(relation[side], [{ slot, value: TRUE }]) });
    return slotOf(binder, slot);
  };
  const relation = {
    kind: 'join' as const,
    type: type === 'right' ? ('left' as const) : type === 'cross' ? ('inner' as const) : type,
    left: (type === 'right' ? right : left).relation,
    right: (type === 'right' ? left : right).relation,
    on: TRUE,
  };
  let names = joinNames(
    type === 'right' || type === 'full'
      ? nullable(left.names, markerOf(type === 'right' ? 'right' : 'left'))
      : left.names,
    type === 'left' || type === 'full' ? nullable(right.names, markerOf('right')) : right.names,
  );
  let on = TRUE;
  if (join.on) {
    on = asBoolean(
      binder,
      outer
        .inner({ names: joinNames(left.names, right.names), level, barsAggregates: 'JOIN conditions' })
        .expression(join.on),
      'ON',
    );
  } else if (join.natural || join.using) {
    const shared = join.using ?? commonNames(left.names, right.names);
    if (join.natural) binder.observer?.naturalJoin?.(join, shared);
    const merged = mergeColumns(binder, type, shared, left.names, right.names);
    on = merged.on;
    const alias =
      join.usingAlias === undefined ? NO_NAMES : namesOf({ name: join.usingAlias, columns: merged.columns });
    names = {
      ranges: joinNames(names, alias).ranges,
      columns: [...merged.columns, ...names.columns.filter(({ name }) => !shared.includes(name))],
    };
  }
  relation.on = on;
  return { relation, names };
}

function nullable({ ranges, columns }: Names, marker: () => Expr): Names {
  const obstacle = 'the nullable side of an outer join';
  return {
    ranges: ranges.map((range) => ({ marker, ...range, lockable: range.lockable && { ...range.lockable, obstacle } })),
    columns,
  };
}

function commonNames(left: Names, right: Names): string[] {
  const others = new Set(right.columns.map(({ name }) => name));
  return [...new Set(left.columns.map(({ name }) => name))].filter((name) => others.has(name));
}

function mergeColumns(
  binder: Binder,
  type: Join['type'],
  shared: readonly string[],
  left: Names,
  right: Names,
): { columns: ScopeColumn[]; on: Expr } {
  const find = ({ columns }: Names, name: string, side: string): ScopeColumn => {
    const found = columns.filter((column) => column.name === name);
    if (found.length === 0) throw new DatabaseError('42703', `column "${name}" of USING is not in the ${side} table`);
    if (found.length > 1) throw new DatabaseError('42702', `column "${name}" is in the ${side} table more than once`);
    if (found[0].use) binder.observer?.use?.(found[0].use);
    return found[0];
  };
  const tests: Expr[] = [];
  const columns = shared.map((name, i): ScopeColumn => {
    if (shared.indexOf(name) !== i) throw new DatabaseError('42701', `column "${name}" is in USING more than once`);
    const sides = [find(left, name, 'left'), find(right, name, 'right')];
    const pair = sides.map(({ value }) => value);
    const common = unify(binder, pair, 'JOIN USING');
    tests.push(compare(binder, '=', pair[0], pair[1]));
    if (type === 'full')
      return { name, merges: sides, value: { kind: 'coalesce', type: common.type, args: common.exprs } };
    // In an inner join either side will do, so PostgreSQL takes one that needs no conversion.
    const rightFits =
      type === 'inner' && pair[0].type.kind !== common.type.kind && pair[1].type.kind === common.type.kind;
    return {
      name,
      merges: type === 'right' ? sides.toReversed() : sides,
      value: common.exprs[type === 'right' || rightFits ? 1 : 0],
    };
  });
  return { columns, on: and(tests) };
}
