/**
 * Some values are equal but not the same: 'Ann' and 'ANN' under NOCASE, 1.0 and 1.00, a month and thirty days, 0 and -0.
 * A group key, a MIN or a MAX then shows the spelling of whichever row it met, and that can change while the value
 * does not. `HAVING MAX(length) > '1 day'` cannot tell, but `HAVING DATE '2027-01-01' + MAX(length) > …` can.
 *
 * This finds the results whose spelling a query can tell. A summary cannot keep those, and no change to their rows
 * is harmless.
 */
import { mapExprChildren, mapRelationChildren, visitPlan } from '../../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Slot, SlotAllocator } from '../../../query/plan.js';
import { domainOf } from '../../../query/planner/analysis.js';
import { hasIdentityEquality } from '../../../values/compare.js';
import type { SqlType } from '../../../values/types.js';
import { isFloat, isNumber, storedType } from '../expressions.js';

/** How a value is used: the domain that it is only compared in, or `EXACTLY`. */
type Use = string;
const EXACTLY: Use = '';

/** On numbers, these give equal results for equal arguments. The scale of a decimal decides how a quotient is rounded. */
const RESPECTS_EQUALITY = /^([-+*@]|abs|round|trunc|floor|ceil|ceiling|sign|greatest|least|cast .*)$/;

function respectsEquality({ callee, args, type }: Extract<Expr, { kind: 'call' }>): boolean {
  const types = [type, ...args.map((arg) => arg.type)];
  if (types.every(({ kind }) => kind === 'interval')) return callee.name === '+' || callee.name === '-';
  return types.every(isNumber) && (RESPECTS_EQUALITY.test(callee.name) || (callee.name === '/' && isFloat(type)));
}

export class Spellings {
  /** The group keys and results that have several spellings, which the query can tell apart. */
  readonly observed = new Set<Slot>();
  readonly #uses = new Map<Slot, Set<Use>>();
  #useCount = 0;

  /** The caller looks at the `reported` values exactly. */
  constructor(
    private readonly slots: SlotAllocator,
    root: Relation,
    reported: readonly Expr[] = [],
  ) {
    for (let known = -1; known < this.#useCount;) {
      known = this.#useCount;
      for (const value of reported) this.#expr(value, EXACTLY);
      this.#relation(root);
    }
    visitPlan(root, { relation: (node) => node.kind === 'aggregate' && this.#judge(node) });
  }

  isObservedIn({ groups, calls }: Aggregate): boolean {
    return [...groups, ...calls].some(({ slot }) => this.observed.has(slot));
  }

  isObservedWithin(root: Relation): boolean {
    let found = false;
    visitPlan(root, { relation: (node) => (found ||= node.kind === 'aggregate' && this.isObservedIn(node)) });
    return found;
  }

  /** Whether every use of the slot takes values that are equal in `type` for the same. */
  isBlindTo(slot: Slot, type: SqlType): boolean {
    return hasIdentityEquality(type) || this.#usesOf(slot).every((use) => use === domainOf(type));
  }

  #judge({ groups, calls }: Aggregate): void {
    const judge = (slot: Slot, value: Expr): unknown =>
      this.isBlindTo(slot, storedType(this.slots, value)) || this.observed.add(slot);
    for (const { slot, value } of groups) judge(slot, value);
    for (const { slot, callee, args } of calls) {
      if (callee.name === 'min' || callee.name === 'max') judge(slot, args[0]);
      else if (isFloat(callee.result) && !this.isBlindTo(slot, callee.result)) this.observed.add(slot);
    }
  }

  #usesOf(slot: Slot): Use[] {
    return [...(this.#uses.get(slot) ?? [])];
  }

  #compared(value: Expr): void {
    this.#expr(value, domainOf(value.type));
  }

  #defines(slot: Slot, value: Expr): void {
    for (const use of this.#usesOf(slot)) this.#expr(value, use);
  }

  #expr(value: Expr, use: Use): void {
    switch (value.kind) {
      case 'slot': {
        const uses = this.#uses.get(value.slot) ?? new Set();
        if (!uses.has(use)) this.#useCount++;
        return void this.#uses.set(value.slot, uses.add(use));
      }
      case 'compare':
      case 'in':
        return value.args.forEach((arg) => this.#expr(arg, domainOf(value.as)));
      case 'is null':
        return this.#compared(value.args[0]);
      case 'coalesce':
      case 'case':
        return value.args.forEach((arg) => this.#expr(arg, use));
      case 'let':
        this.#expr(value.args[1], use);
        return this.#defines(value.slot, value.args[0]);
      case 'scalar':
        this.#expr(value.output, use);
        return this.#relation(value.query);
      default: {
        const isBlind = value.kind === 'call' && use === domainOf(value.type) && respectsEquality(value);
        mapExprChildren(
          value,
          (child) => (isBlind ? this.#compared(child) : this.#expr(child, EXACTLY), child),
          (child) => (this.#relation(child), child),
        );
      }
    }
  }

  #relation(relation: Relation): void {
    switch (relation.kind) {
      case 'project':
        for (const { slot, value } of relation.bindings) this.#defines(slot, value);
        return this.#relation(relation.input);
      case 'sort':
        for (const { value } of relation.keys) this.#compared(value);
        return this.#relation(relation.input);
      case 'aggregate':
        return this.#aggregate(relation);
      case 'union':
        for (const { relation: input, outputs } of relation.branches) {
          relation.slots.forEach((slot, i) => this.#defines(slot, outputs[i]));
          this.#relation(input);
        }
        return;
      default:
        mapRelationChildren(
          relation,
          (child) => (this.#expr(child, EXACTLY), child),
          (child) => (this.#relation(child), child),
        );
    }
  }

  #aggregate({ input, groups, calls }: Aggregate): void {
    for (const { slot, value } of groups) {
      this.#compared(value);
      this.#defines(slot, value);
    }
    for (const { slot, callee, args, filter, order } of calls) {
      const isExtreme = callee.name === 'min' || callee.name === 'max';
      if (isExtreme) this.#defines(slot, args[0]);
      for (const arg of args) this.#expr(arg, isExtreme || callee.name === 'count' ? domainOf(arg.type) : EXACTLY);
      for (const value of [...(filter ? [filter] : []), ...order.map((key) => key.value)]) this.#compared(value);
    }
    this.#relation(input);
  }
}
