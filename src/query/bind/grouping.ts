/**
 * GROUP BY. The select list, HAVING and ORDER BY are first bound over the rows before grouping, with each aggregate
 * call replaced by its slot. `regroup` then turns what matches a group key into that key's slot; a column that is
 * left over is an error, unless a grouped primary key determines it.
 */
import { DatabaseError } from '../../base/errors.js';
import { isClustered, positionOf } from '../../catalog/catalog.js';
import type { Call } from '../../sql/ast.js';
import { formatType } from '../../values/type-names.js';
import { INTEGER } from '../../values/types.js';
import { internalCall } from '../plan-build.js';
import { exprKey } from '../plan-identity.js';
import {
  cloneRelation,
  freeSlots,
  mapExprChildren,
  mapRelationChildren,
  slotExpr,
  volatilityOf,
} from '../plan-walk.js';
import type { Aggregate, AggregateCall, Binding, Branch, Expr, Relation, Slot } from '../plan.js';
import type { Binder } from './binder.js';
import { beforeRetyping, constant, slotOf, slotsOf } from './build.js';
import { isExplicitlyCollated } from './collation.js';
import { type Names, type Range, Scope } from './scope.js';
import { Runs, sharedRows } from './shared-rows.js';

/** One for each bit of an integer. */
const MAX_GROUPING_ARGUMENTS = 31;

/** Equal for expressions that always have the same value, whatever type or collation it is then seen as. */
export function valueKey(expr: Expr): string {
  return exprKey(beforeRetyping(expr));
}

/** Equal for expressions that also sort and group alike. */
export function orderingKey(expr: Expr): string {
  return `${valueKey(expr)} ${expr.type.kind === 'char'} ${expr.type.collation}`;
}

/** Equal for expressions that are also cast and collated alike. */
export function typedKey(expr: Expr): string {
  return `${orderingKey(expr)} ${formatType(expr.type)} ${isExplicitlyCollated(expr.type)}`;
}

export class Grouping {
  readonly #binder: Binder;
  readonly #groups: Binding[] = [];
  readonly #byOrdering = new Map<string, Slot>();
  readonly #byValue = new Map<string, Slot>();
  /** Outputs that are keys of their own, however like another they are written: volatile ones, and all in grouping sets. */
  readonly #byIdentity = new Map<Expr, Slot>();
  readonly #outputs: readonly Expr[];
  /** With grouping sets, a column and a cast of it are two keys, as one may be NULL where the other is not. */
  #byType: Map<string, Slot> | undefined;
  /** With grouping sets: the keys of each, and the slot that says which set a row comes from. */
  #sets: { keys: Slot[][]; slot: Slot } | undefined;
  /** Spares computing the key of an expression that cannot match. */
  readonly #kinds = new Set<Expr['kind']>();
  readonly #inputs = new Map<Slot, { readonly range: Range; readonly name: string }>();

  constructor(binder: Binder, from: Names, keys: readonly Expr[], outputs: readonly Expr[]) {
    this.#binder = binder;
    this.#outputs = outputs;
    for (const range of from.ranges) {
      for (const { name, value } of range.columns) {
        for (const slot of freeSlots(value)) this.#inputs.set(slot, { range, name });
      }
    }
    for (const key of keys) this.add(key);
  }

  /** Gives the slot that holds `key` above the aggregate. */
  add(key: Expr): Slot {
    const ordering = orderingKey(key);
    const isOwnKey = this.#outputs.includes(key) && (this.#byType !== undefined || volatilityOf(key) === 'volatile');
    let slot = isOwnKey
      ? this.#byIdentity.get(key)
      : this.#byType
        ? this.#byType.get(typedKey(key))
        : this.#byOrdering.get(ordering);
    if (slot === undefined) {
      slot = this.#binder.allocate(key.type);
      this.#groups.push({ slot, value: key });
      if (isOwnKey) this.#byIdentity.set(key, slot);
      if (this.#byType?.has(typedKey(key)) === false) this.#byType.set(typedKey(key), slot);
      if (!this.#byOrdering.has(ordering)) this.#byOrdering.set(ordering, slot);
      if (!this.#blurs(key)) this.#byValue.set(valueKey(key), slot);
      this.#kinds.add(key.kind);
    }
    return slot;
  }

  /** The group key that `expr` is, if any. */
  find(expr: Expr): Expr | undefined {
    if (!this.#kinds.has(expr.kind)) return undefined;
    const slot =
      this.#byIdentity.get(expr) ??
      this.#byType?.get(typedKey(expr)) ??
      this.#byOrdering.get(orderingKey(expr)) ??
      this.#byValue.get(valueKey(expr));
    return slot === undefined ? undefined : { kind: 'slot', slot, type: expr.type };
  }

  regroup(expr: Expr): Expr {
    return this.#rewrite(expr, false);
  }

  /** Call it last, as `regroup` may add groups. */
  over(input: Relation, calls: readonly AggregateCall[]): Relation {
    const written: Aggregate = { kind: 'aggregate', input, groups: this.#groups, calls };
    if (!this.#sets) return written;
    const runs = new Runs(this.#binder);
    const whole = volatilityOf(written) === 'volatile' ? this.#overSharedRows(written, runs) : written;
    const { slots } = this.#binder;
    const results = [...this.#groups, ...calls].map(({ slot }) => slot);
    const branches = this.#sets.keys.map((keys, number): Branch => {
      this.#binder.countRelation();
      const { relation, renamed } = cloneRelation(
        { ...whole, groups: whole.groups.filter(({ slot }) => keys.includes(slot)) },
        slots,
      );
      const outputs = results.map((slot) =>
        renamed.has(slot) ? slotExpr(slots, renamed.get(slot)!) : constant(null, slots.types[slot]),
      );
      return { relation, outputs: [...outputs, constant(number, INTEGER)] };
    });
    return runs.around({ kind: 'union', slots: [...results, this.#sets.slot], branches });
  }

  /** Each set reads the input again, and must find the same rows, keys and arguments. */
  #overSharedRows(aggregate: Aggregate, runs: Runs): Aggregate {
    // In the order in which `mapRelationChildren` visits them.
    const outputs = aggregate.groups.map(({ value }) => value);
    for (const { args, filter, order } of aggregate.calls) {
      // An argument is evaluated only for the rows that its FILTER lets through.
      const test = filter && volatilityOf(filter) !== 'volatile' ? filter : undefined;
      const guarded = (value: Expr): Expr =>
        test ? { kind: 'case', type: value.type, args: [test, value, constant(null, value.type)] } : value;
      outputs.push(...args.map(guarded), ...(filter ? [filter] : []), ...order.map(({ value }) => guarded(value)));
    }
    const input = sharedRows(this.#binder, { relation: runs.tied(aggregate.input), outputs });
    const reads = slotsOf(this.#binder, input.slots);
    return mapRelationChildren(
      aggregate,
      () => reads.shift()!,
      () => input,
    ) as Aggregate;
  }

  /** Groups once for each set. The keys that a set lacks are NULL in its rows. */
  useSets(sets: readonly (readonly Expr[])[]): void {
    this.#byType = new Map();
    this.#sets = { keys: sets.map((keys) => keys.map((key) => this.add(key))), slot: this.#binder.allocate(INTEGER) };
  }

  /** The value of GROUPING: a bit for each argument that is not a key of the row's set. */
  maskOf(args: readonly Expr[]): Expr {
    const slots = args.map((arg) => {
      const found = this.find(arg);
      if (found?.kind !== 'slot')
        throw new DatabaseError('42803', 'the arguments of GROUPING must be grouping expressions of the query');
      return found.slot;
    });
    if (!this.#sets) return constant(0, INTEGER);
    const masks = this.#sets.keys.map((keys) =>
      slots.reduce((mask, slot) => 2 * mask + Number(!keys.includes(slot)), 0),
    );
    const set = slotOf(this.#binder, this.#sets.slot);
    return internalCall(`grouping of ${masks.join()}`, [set], INTEGER, (number) => masks[number as number]);
  }

  /** Whether the key's type puts together values that differ in their own, as `name COLLATE NOCASE` does. */
  #blurs(key: Expr): boolean {
    const own = key.kind === 'slot' ? this.#binder.slots.types[key.slot] : beforeRetyping(key).type;
    return (
      (key.type.kind === 'char' && own.kind !== 'char') ||
      (key.type.collation === 'nocase' && own.collation !== 'nocase')
    );
  }

  #rewrite(expr: Expr, inSubquery: boolean): Expr {
    if (expr.kind === 'constant' && !this.#byIdentity.has(expr)) return expr;
    // Within a subquery only columns match: a random() there is not the one that was grouped by.
    const found = expr.kind === 'slot' || !inSubquery ? this.find(expr) : undefined;
    if (found) return found;
    if (expr.kind === 'slot') return this.#ungrouped(expr);

    return mapExprChildren(
      expr,
      (child) => this.#rewrite(child, inSubquery),
      (query) => this.#rewriteSubquery(query),
    );
  }

  #rewriteSubquery(query: Relation): Relation {
    const rewritten = mapRelationChildren(
      query,
      (child) => this.#rewrite(child, true),
      (child) => this.#rewriteSubquery(child),
    );
    const { existsOutputs } = this.#binder;
    const outputs = existsOutputs.get(query);
    if (outputs) {
      existsOutputs.delete(query);
      existsOutputs.set(
        rewritten,
        outputs.map(({ name, value }) => ({ name, value: this.#rewrite(value, true) })),
      );
    }
    return rewritten;
  }

  #ungrouped(expr: Expr & { kind: 'slot' }): Expr {
    const input = this.#inputs.get(expr.slot);
    if (!input) return expr;
    if (!this.#groupsByPrimaryKey(input.range)) {
      const name = input.range.name === undefined ? input.name : `${input.range.name}.${input.name}`;
      throw new DatabaseError(
        '42803',
        `column "${name}" must appear in the GROUP BY clause or be used in an aggregate function`,
      );
    }
    const slot = this.add({ kind: 'slot', slot: expr.slot, type: this.#binder.slots.types[expr.slot] });
    for (const keys of this.#sets?.keys ?? []) keys.push(slot);
    return { ...expr, slot };
  }

  #groupsByPrimaryKey({ table, lockable }: Range): boolean {
    const key = table && this.#binder.catalog.on('index', table.id).find(isClustered);
    if (!key) return false;
    const grouped = key.keys.every(({ column }) => {
      const position = positionOf(table, column!);
      const slot = lockable!.scans[0].slots[position];
      const group = this.#byOrdering.get(orderingKey({ kind: 'slot', slot, type: table.columns[position].type }));
      return group !== undefined && (this.#sets?.keys.every((keys) => keys.includes(group)) ?? true);
    });
    // Stored text that relies on the key must keep it from being dropped.
    if (grouped) this.#binder.observer?.use?.({ object: key.id });
    return grouped;
  }
}

/** Like an aggregate, it belongs to the innermost query whose columns it reads. */
export function bindGroupingCall(scope: Scope, node: Call): Expr {
  const reads = scope.watchReads();
  const args = node.args.map((arg) => scope.expression(arg));
  const [owner = scope] = reads();
  const { level, barsAggregates } = owner.contents;
  if (!level || barsAggregates)
    throw new DatabaseError('42803', `GROUPING is not allowed in ${barsAggregates ?? 'this place'}`);
  if (args.length > MAX_GROUPING_ARGUMENTS)
    throw new DatabaseError('54023', `GROUPING takes at most ${MAX_GROUPING_ARGUMENTS} arguments`);
  const key = JSON.stringify(args.map(orderingKey));
  let slot = level.aggregateSlots.get(key);
  if (slot === undefined) {
    slot = scope.binder.allocate(INTEGER);
    level.groupings.push({ slot, args });
    level.aggregateSlots.set(key, slot);
  }
  level.aggregateReads++;
  return slotOf(scope.binder, slot);
}
