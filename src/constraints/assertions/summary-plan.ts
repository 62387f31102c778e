/** Finds the aggregates of a condition that can be answered from running totals over one table. */
import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { conjoin, conjuncts, exprKey, hasSubquery, substitute } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Expr, Relation, Scan, Slot } from '../../query/plan.js';
import { readsAny } from '../../query/planner/analysis.js';
import { formatType } from '../../values/type-names.js';
import type { SqlType } from '../../values/types.js';
import { isTooLarge, readsOnly, sidesOf } from './expressions.js';

/** An aggregate, restated over the slots of its one scan. */
export interface SummaryPlan {
  readonly scan: Scan;
  readonly filter: Expr;
  /** The group keys, then the inner sides of the correlations. `type` is the one that they are compared in. */
  readonly keys: readonly { readonly value: Expr; readonly type: SqlType }[];
  readonly groupCount: number;
  /** The outer sides of the correlations. */
  readonly correlation: readonly Expr[];
  readonly calls: readonly AggregateCall[];
  readonly signature: string;
}

const SUMMABLE = ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double'];

export function isSummable({ callee, args, distinct, filter }: AggregateCall): boolean {
  if ([...args, ...(filter ? [filter] : [])].some(hasSubquery)) return false;
  const collation = args[0]?.type.collation;
  if (callee.name === 'min' || callee.name === 'max') return collation === undefined || collation === 'nocase';
  if (callee.name === 'count') return true;
  return (callee.name === 'sum' || callee.name === 'avg') && !distinct && SUMMABLE.includes(args[0].type.kind);
}

/** A scan under filters and projections, as that scan, the conditions on it and the projected values. */
export function flatten(relation: Relation): { scan: Scan; conditions: Expr[]; values: Map<Slot, Expr> } | undefined {
  if (relation.kind === 'scan') return { scan: relation, conditions: [], values: new Map() };
  if (relation.kind !== 'filter' && relation.kind !== 'project') return undefined;
  const flat = flatten(relation.input);
  if (relation.kind === 'filter') flat?.conditions.push(...conjuncts(substitute(relation.condition, flat.values)));
  else for (const { slot, value } of relation.bindings) flat?.values.set(slot, substitute(value, flat.values));
  return flat && [...flat.values.values()].some(isTooLarge) ? undefined : flat;
}

export function substituteInCall(call: AggregateCall, values: ReadonlyMap<Slot, Expr>): AggregateCall {
  return {
    ...call,
    args: call.args.map((arg) => substitute(arg, values)),
    filter: call.filter && substitute(call.filter, values),
    order: [],
  };
}

export function operandsOf(calls: readonly AggregateCall[]): Expr[] {
  return calls.flatMap(({ args, filter }) => (filter ? [...args, filter] : args));
}

/** True if no two rows of the scan agree on all these slots. */
export function coversKey(catalog: Catalog, scan: Scan, slots: readonly Slot[]): boolean {
  return tableLayout(catalog, scan.table).keyPositions.every((position) => slots.includes(scan.slots[position]));
}

export function planSummary(catalog: Catalog, aggregate: Aggregate): SummaryPlan | undefined {
  const flat = flatten(aggregate.input);
  if (!flat) return undefined;
  const { scan, values } = flat;
  const own = new Set(scan.slots);
  const isLocal = (value: Expr): boolean => !hasSubquery(value) && readsOnly(value, own);
  const calls = aggregate.calls.map((call) => substituteInCall(call, values));
  const keys = aggregate.groups.map(({ value }) => ({ value: substitute(value, values), type: value.type }));
  if (!calls.every(isSummable) || ![...operandsOf(calls), ...keys.map(({ value }) => value)].every(isLocal))
    return undefined;

  const correlation: Expr[] = [];
  for (const condition of flat.conditions.filter((each) => !isLocal(each))) {
    const sides = sidesOf(condition).find(
      ([inner, outer]) => isLocal(inner) && !readsAny(outer, own) && !hasSubquery(outer),
    );
    if (!sides || condition.kind !== 'compare' || condition.operator !== '=') return undefined;
    keys.push({ value: sides[0], type: condition.as });
    correlation.push(sides[1]);
  }
  if (
    coversKey(
      catalog,
      scan,
      keys.flatMap(({ value }) => (value.kind === 'slot' ? [value.slot] : [])),
    )
  )
    return undefined;

  const filter = conjoin(flat.conditions.filter(isLocal));
  const columnName = (slot: Slot): string => {
    const { id, type } = scan.table.columns[scan.slots.indexOf(slot)];
    return `#${id}:${formatType(type)}`;
  };
  const text = (value: Expr | undefined): string => (value ? exprKey(value, columnName) : '');
  const signature = JSON.stringify([
    scan.table.tree,
    text(filter),
    aggregate.groups.length,
    keys.map(({ value, type }) => [text(value), type.kind, type.collation ?? '']),
    calls.map((call) => [
      call.callee.name,
      call.distinct,
      text(call.args[0]),
      call.args[0]?.type.collation ?? '',
      text(call.filter),
    ]),
  ]);
  return { scan, filter, keys, groupCount: aggregate.groups.length, correlation, calls, signature };
}
