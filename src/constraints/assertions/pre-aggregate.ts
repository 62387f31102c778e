/**
 * Splits an aggregate over a join or a UNION ALL in two: first each table's rows are added up by the columns that
 * the rest of the query needs, then those partial totals are combined. The first half reads one table, so it can
 * be kept as a summary, and a group of a million rows costs one lookup.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { resolveAggregate } from '../../query/functions/aggregates.js';
import { conjoin, conjuncts, freeSlots, hasSubquery, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Binding, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { Decimal } from '../../values/decimal.js';
import { BIGINT, NUMERIC, type Value } from '../../values/types.js';
import { filtered, readsAny, readsOnly, sidesOf } from './expressions.js';
import { coversKey, flatten, isSummable, operandsOf, substituteInCall } from './summary-plan.js';

/** Rounded partial sums of floats would not add up to the exact sum, and distinct values can repeat across parts. */
function isSplittable(call: AggregateCall): boolean {
  const { name } = call.callee;
  if (!isSummable(call)) return false;
  return name === 'min' || name === 'max' || (!call.distinct && !['real', 'double'].includes(call.callee.result.kind));
}

function asDecimal(value: Value): Decimal {
  return value instanceof Decimal ? value : Decimal.fromInteger(value as number);
}

class Split {
  /** The first half, over the original operands. */
  readonly partials: AggregateCall[] = [];
  readonly #combined: AggregateCall[] = [];
  readonly #results: Binding[] = [];

  /** `padded`: an outer join may supply a row without partial totals, which COUNT(*) counts as one. */
  constructor(
    private readonly slots: SlotAllocator,
    private readonly aggregate: Aggregate,
    padded: boolean,
  ) {
    for (const call of aggregate.calls) {
      const { name, result } = call.callee;
      const inTwo = (first: string, second: string, fallback?: number): Expr => {
        const partial = this.#call(this.partials, first, call.args, call.filter);
        return this.#call(this.#combined, second, [fallback === undefined ? partial : orElse(partial, fallback)]);
      };
      let value: Expr;
      if (name === 'count') value = orElse(inTwo('count', 'sum', padded && call.args.length === 0 ? 1 : undefined), 0);
      else if (name !== 'avg') value = inTwo(name, name);
      else {
        const args = [inTwo('sum', 'sum'), inTwo('count', 'sum')];
        const apply = (sum: Value, count: Value): Value => asDecimal(sum).divide(asDecimal(count));
        const parameters = args.map(({ type }) => type);
        value = {
          kind: 'call',
          type: NUMERIC,
          args,
          callee: { name: 'average', parameters, result, strict: true, volatility: 'immutable', apply },
        };
      }
      this.#results.push({ slot: call.slot, value });
    }
  }

  #call(list: AggregateCall[], name: string, args: readonly Expr[], filter?: Expr): Expr {
    const callee = resolveAggregate(
      name,
      args.map(({ type }) => type),
    );
    const slot = this.slots.allocate(callee.result);
    list.push({ slot, callee, args, filter, distinct: false, order: [] });
    return slotExpr(this.slots, slot);
  }

  /** The second half, which writes the slots that the original did. */
  over(input: Relation, groups = this.aggregate.groups): Relation {
    return {
      kind: 'project',
      input: { kind: 'aggregate', input, groups, calls: this.#combined },
      bindings: this.#results,
    };
  }
}

function orElse(value: Expr, fallback: number): Expr {
  return { kind: 'coalesce', type: BIGINT, args: [value, { kind: 'constant', type: BIGINT, value: fallback }] };
}

/** True if the value is NULL whenever all of `slots` are. */
function nullWith(value: Expr, slots: ReadonlySet<Slot>): boolean {
  if (value.kind === 'slot') return slots.has(value.slot);
  return value.kind === 'call' && value.callee.strict && value.args.some((arg) => nullWith(arg, slots));
}

function scansOf(relation: Relation, padded: boolean): { scan: Scan; padded: boolean }[] {
  if (relation.kind === 'scan') return [{ scan: relation, padded }];
  if (relation.kind === 'filter') return scansOf(relation.input, padded);
  if (relation.kind !== 'join' || relation.type === 'full') return [];
  if (relation.type === 'inner') return [...scansOf(relation.left, padded), ...scansOf(relation.right, padded)];
  return [
    ...scansOf(relation.left, padded),
    ...(relation.right.kind === 'scan' ? [{ scan: relation.right, padded: true }] : []),
  ];
}

function splitJoin(
  catalog: Catalog,
  slots: SlotAllocator,
  aggregate: Aggregate,
  scan: Scan,
  padded: boolean,
): Relation | undefined {
  const own = new Set(scan.slots);
  const { calls, groups } = aggregate;
  if (!operandsOf(calls).every((operand) => readsOnly(operand, own))) return undefined;
  if (padded && !calls.every(({ args, filter }) => (args.length > 0 ? nullWith(args[0], own) : !filter)))
    return undefined;

  const local: Expr[] = [];
  const needed = new Set(groups.flatMap(({ value }) => [...freeSlots(value)]).filter((slot) => own.has(slot)));
  let possible = true;
  const keep = (condition: Expr, mayMove: boolean): Expr[] =>
    conjuncts(condition).filter((each) => {
      if (!readsAny(each, own)) return true;
      if (mayMove && !hasSubquery(each) && readsOnly(each, own)) return !local.push(each);
      const side = sidesOf(each).find(
        ([one, other]) => one.kind === 'slot' && own.has(one.slot) && !readsAny(other, own),
      )?.[0];
      if (side?.kind === 'slot') needed.add(side.slot);
      else possible = false;
      return true;
    });
  const rebuild = (relation: Relation, replacement: Relation): Relation => {
    if (relation === scan) return replacement;
    if (relation.kind === 'filter')
      return filtered(rebuild(relation.input, replacement), keep(relation.condition, !padded));
    if (relation.kind !== 'join' || relation.type === 'full')
      return ((possible &&= !readsAny(relation, own)), relation);
    const on = conjoin(keep(relation.on, relation.type === 'left' ? relation.right === scan : !padded));
    if (relation.type === 'left' && relation.right !== scan) {
      possible &&= !readsAny(relation.right, own);
      return { ...relation, on, left: rebuild(relation.left, replacement) };
    }
    return { ...relation, on, left: rebuild(relation.left, replacement), right: rebuild(relation.right, replacement) };
  };
  rebuild(aggregate.input, scan);
  const keys = [...needed];
  if (
    !possible ||
    keys.length === 0 ||
    coversKey(catalog, scan, keys) ||
    !keys.every((slot) => hasIdentityEquality(slots.types[slot]))
  )
    return undefined;

  // The scan moves to fresh slots, and the partial groups take over its old ones.
  const moved: Scan = { ...scan, slots: scan.slots.map((slot) => slots.allocate(slots.types[slot])) };
  const renamed = new Map(scan.slots.map((slot, i) => [slot, slotExpr(slots, moved.slots[i])]));
  const split = new Split(slots, aggregate, padded);
  return split.over(
    rebuild(aggregate.input, {
      kind: 'aggregate',
      input: filtered(
        moved,
        local.map((condition) => substitute(condition, renamed)),
      ),
      groups: keys.map((slot) => ({ slot, value: renamed.get(slot)! })),
      calls: split.partials.map((call) => substituteInCall(call, renamed)),
    }),
  );
}

function splitUnion(slots: SlotAllocator, aggregate: Aggregate): Relation | undefined {
  const union = aggregate.input.kind === 'filter' ? aggregate.input.input : aggregate.input;
  if (union.kind !== 'union' || !union.branches.every(({ relation }) => flatten(relation))) return undefined;
  const conditions = aggregate.input.kind === 'filter' ? conjuncts(aggregate.input.condition) : [];
  if ([...conditions, ...aggregate.groups.map(({ value }) => value)].some(hasSubquery)) return undefined;
  const split = new Split(slots, aggregate, false);
  const fresh = (slot: Slot): Slot => slots.allocate(slots.types[slot]);
  const branches = union.branches.map(({ relation, outputs }) => {
    const values = new Map(union.slots.map((slot, i) => [slot, outputs[i]]));
    const groups = aggregate.groups.map(({ slot, value }) => ({ slot: fresh(slot), value: substitute(value, values) }));
    const calls = split.partials.map((call) => ({ ...substituteInCall(call, values), slot: fresh(call.slot) }));
    const input = filtered(
      relation,
      conditions.map((condition) => substitute(condition, values)),
    );
    return {
      relation: { kind: 'aggregate', input, groups, calls } as const,
      outputs: [...groups, ...calls].map(({ slot }) => slotExpr(slots, slot)),
    };
  });
  const keys = aggregate.groups.map(({ slot }) => fresh(slot));
  return split.over(
    { kind: 'union', slots: [...keys, ...split.partials.map(({ slot }) => slot)], branches },
    aggregate.groups.map(({ slot }, i) => ({ slot, value: slotExpr(slots, keys[i]) })),
  );
}

export function preAggregate(catalog: Catalog, slots: SlotAllocator, aggregate: Aggregate): Relation | undefined {
  if (aggregate.calls.length === 0 || !aggregate.calls.every(isSplittable) || flatten(aggregate.input))
    return undefined;
  for (const { scan, padded } of scansOf(aggregate.input, false)) {
    const split = splitJoin(catalog, slots, aggregate, scan, padded);
    if (split) return split;
  }
  return splitUnion(slots, aggregate);
}
