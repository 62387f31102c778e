/**
 * GROUP BY. The select list, HAVING and ORDER BY are first bound over the rows before grouping, with each aggregate
 * call replaced by its slot. `regroup` then turns what matches a group key into that key's slot; a column that is
 * left over is an error, unless a grouped primary key determines it.
 */
import { isClustered, positionOf } from '../../catalog/catalog.js';
import { DatabaseError } from '../../errors.js';
import { exprKey, freeSlots, mapExprChildren, mapRelationChildren } from '../plan-walk.js';
import type { AggregateCall, Binding, Expr, Relation, Slot } from '../plan.js';
import type { Binder } from './binder.js';
import { beforeRetyping } from './build.js';
import type { Names, Range } from './scope.js';

/** Equal for expressions that always have the same value, whatever type or collation it is then seen as. */
export function valueKey(expr: Expr): string {
  return exprKey(beforeRetyping(expr));
}

/** Equal for expressions that also sort and group alike. */
export function orderingKey(expr: Expr): string {
  return `${valueKey(expr)} ${expr.type.kind === 'char'} ${expr.type.collation}`;
}

export class Grouping {
  readonly #binder: Binder;
  readonly #groups: Binding[] = [];
  readonly #byOrdering = new Map<string, Slot>();
  readonly #byValue = new Map<string, Slot>();
  /** Spares computing the key of an expression that cannot match. */
  readonly #kinds = new Set<Expr['kind']>();
  readonly #inputs = new Map<Slot, { readonly range: Range; readonly name: string }>();

  constructor(binder: Binder, from: Names, keys: readonly Expr[]) {
    this.#binder = binder;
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
    let slot = this.#byOrdering.get(ordering);
    if (slot === undefined) {
      slot = this.#binder.allocate(key.type);
      this.#groups.push({ slot, value: key });
      this.#byOrdering.set(ordering, slot);
      if (!this.#blurs(key)) this.#byValue.set(valueKey(key), slot);
      this.#kinds.add(key.kind);
    }
    return slot;
  }

  /** The group key that `expr` is, if any. */
  find(expr: Expr): Expr | undefined {
    if (!this.#kinds.has(expr.kind)) return undefined;
    const slot = this.#byOrdering.get(orderingKey(expr)) ?? this.#byValue.get(valueKey(expr));
    return slot === undefined ? undefined : { kind: 'slot', slot, type: expr.type };
  }

  regroup(expr: Expr): Expr {
    return this.#rewrite(expr, false);
  }

  /** Call it last, as `regroup` may add groups. */
  over(input: Relation, calls: readonly AggregateCall[]): Relation {
    return { kind: 'aggregate', input, groups: this.#groups, calls };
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
    if (expr.kind === 'constant') return expr;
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
    return { ...expr, slot };
  }

  #groupsByPrimaryKey({ table, lockable }: Range): boolean {
    const key = table && this.#binder.catalog.on('index', table.id).find(isClustered);
    if (!key) return false;
    const grouped = key.keys.every(({ column }) => {
      const position = positionOf(table, column!);
      const slot = lockable!.scans[0].slots[position];
      return this.#byOrdering.has(orderingKey({ kind: 'slot', slot, type: table.columns[position].type }));
    });
    // Stored text that relies on the key must keep it from being dropped.
    if (grouped) this.#binder.observer?.use?.({ object: key.id });
    return grouped;
  }
}
