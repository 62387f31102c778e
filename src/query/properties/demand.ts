/**
 * How each value of a plan is used, worked out from the root down: not at all, only in comparisons, or exactly.
 *
 * A value that is not used has no part in a rule's verdict. And some values are equal but not the same: 'Ann' and 'ANN'
 * under NOCASE, 1.0 and 1.00, a month and thirty days, 0 and -0. A group key, a MIN or a MAX then shows the spelling of
 * one of its rows. `HAVING MAX(length) > '1 day'` cannot tell which, but `HAVING DATE '2027-01-01' + MAX(length) > …` can.
 */
import { hasIdentityEquality } from '../../values/compare.js';
import { isFloat } from '../../values/number-kinds.js';
import type { SqlType } from '../../values/types.js';
import { ascending } from '../plan-build.js';
import { ownSlots, slotExpr, unlabelled, visibleSlots, visitPlan } from '../plan-walk.js';
import type {
  Aggregate,
  AggregateCall,
  Branch,
  Expr,
  Relation,
  Slot,
  SlotAllocator,
  SortKey,
  WindowCall,
} from '../plan.js';
import { factsOf, isExtreme } from './calls.js';
import { domainOf, storedType } from './equality.js';
import { readsOf } from './reads.js';

/** The domain that a value is only compared in, or `EXACTLY`. */
type Use = string;
const EXACTLY: readonly Use[] = [''];

/** What is taken from the root's rows, besides that they are there. */
export interface Wanted {
  readonly exactly?: readonly Expr[];
  readonly compared?: readonly Expr[];
}

export class Demands {
  readonly #uses = new Map<Slot, Set<Use>>();
  readonly #reads = new Map<Slot, number>();
  readonly #reached = new Set<Slot>();
  readonly #readFromAbove = new Set<Relation>();

  constructor(
    private readonly slots: SlotAllocator,
    root: Relation,
    { exactly = [], compared = [] }: Wanted = {},
  ) {
    for (const value of exactly) this.#expr(value, EXACTLY);
    for (const value of compared) this.#compared(value);
    this.#relation(root);
  }

  isRead(slot: Slot): boolean {
    return this.#reads.has(slot);
  }

  /** False for a node in a subquery whose value is not used. */
  reaches(node: Relation): boolean {
    return ownSlots(node).some((slot) => this.#reached.has(slot));
  }

  /** For a LIMIT, a DISTINCT ON or an aggregate of this very plan: true if more matters of its rows than their number. */
  readsRowsOf(node: Relation): boolean {
    return this.#readFromAbove.has(node);
  }

  /** In how many places of the plan the slot's value is used. */
  readCount(slot: Slot): number {
    return this.#reads.get(slot) ?? 0;
  }

  /** True if some use of the slot tells apart values that are equal in `type`. */
  seesSpelling(slot: Slot, type = this.slots.types[slot]): boolean {
    return !hasIdentityEquality(type) && this.#usesOf(slot).some((use) => use !== domainOf(type));
  }

  /**
   * True if the call gives one of several equal values, or with DISTINCT works on one, and it matters which.
   * A sum of floats may be 0 or -0.
   */
  seesSpellingOf(call: AggregateCall | WindowCall): boolean {
    const { slot, callee, args } = call;
    if (typeof callee === 'string') return false;
    if (isExtreme({ callee })) return this.seesSpelling(slot, storedType(this.slots, args[0]));
    const dropsEquals = 'distinct' in call && call.distinct && callee.facts.measure !== 'count';
    if (dropsEquals && !args.every((arg) => hasIdentityEquality(storedType(this.slots, arg)))) return this.isRead(slot);
    return isFloat(callee.result) && this.seesSpelling(slot);
  }

  seesSpellingIn({ groups, calls }: Aggregate): boolean {
    return (
      groups.some(({ slot, value }) => this.seesSpelling(slot, storedType(this.slots, value))) ||
      calls.some((call) => this.seesSpellingOf(call))
    );
  }

  /** True if the order of its input can show in what is used of it. */
  seesOrderIn(aggregate: Aggregate): boolean {
    return (
      this.seesSpellingIn(aggregate) ||
      aggregate.calls.some(({ slot, callee }) => this.isRead(slot) && !callee.facts.orderless)
    );
  }

  /** The aggregates within a relation that `seesSpellingIn` is true of. */
  spellingsSeenWithin(root: Relation): number {
    let found = 0;
    visitPlan(root, { relation: (node) => node.kind === 'aggregate' && this.seesSpellingIn(node) && found++ });
    return found;
  }

  #usesOf(slot: Slot): Use[] {
    return [...(this.#uses.get(slot) ?? [])];
  }

  #compared(value: Expr): void {
    this.#expr(value, [domainOf(value.type)]);
  }

  #expr(value: Expr, uses: readonly Use[]): void {
    if (uses.length === 0) return;
    switch (value.kind) {
      case 'slot':
        this.#reads.set(value.slot, this.readCount(value.slot) + 1);
        return void this.#uses.set(value.slot, new Set([...this.#usesOf(value.slot), ...uses]));
      case 'compare':
      case 'in':
        return value.args.forEach((arg) => this.#expr(arg, [domainOf(value.as)]));
      case 'is null':
        return this.#compared(unlabelled(value.args[0]));
      case 'relabel':
      case 'coalesce':
      case 'case':
        return value.args.forEach((arg) => this.#expr(arg, uses));
      case 'let':
        this.#expr(value.args[1], uses);
        return this.#expr(value.args[0], this.#usesOf(value.slot));
      case 'scalar':
        this.#expr(value.output, uses);
        return this.#relation(value.query);
      case 'any':
        this.#compared(value.test);
        return this.#relation(value.query);
      case 'exists':
        return this.#relation(value.query);
      case 'constant':
        return;
      default: {
        const isBlind =
          value.kind === 'call' &&
          factsOf(value).keepsEquality &&
          (hasIdentityEquality(value.callee.result) || uses.every((use) => use === domainOf(value.type)));
        for (const arg of value.args) this.#expr(arg, isBlind ? [domainOf(arg.type)] : EXACTLY);
      }
    }
  }

  /** Whoever reads a slot is visited before the node that writes it. */
  #relation(relation: Relation): void {
    for (const slot of ownSlots(relation)) this.#reached.add(slot);
    const chooses = relation.kind === 'limit' || relation.kind === 'distinct' || relation.kind === 'aggregate';
    if (chooses && visibleSlots(relation).some((slot) => this.isRead(slot))) this.#readFromAbove.add(relation);
    switch (relation.kind) {
      case 'scan':
      case 'rows':
        return;
      case 'values':
        for (const row of relation.rows) row.forEach((value, i) => this.#expr(value, this.#usesOf(relation.slots[i])));
        return;
      case 'generate':
        return relation.args.forEach((arg) => this.#expr(arg, EXACTLY));
      case 'join':
        this.#compared(relation.on);
        this.#relation(relation.right);
        return this.#relation(relation.left);
      case 'union':
      case 'shared':
        return this.#branches(
          relation.branches,
          relation.slots.map((slot) => this.#usesOf(slot)),
        );
      case 'intersect':
      case 'except':
        return this.#branches(
          relation.branches,
          relation.slots.map((slot) => [...this.#usesOf(slot), domainOf(this.slots.types[slot])]),
        );
      case 'recursive':
        return this.#branches(
          relation.branches,
          this.columnsUsedOf(relation).map((isUsed) => (isUsed ? EXACTLY : [])),
        );
      case 'filter':
        this.#compared(relation.condition);
        break;
      case 'project':
        for (const { slot, value } of relation.bindings) this.#expr(value, this.#usesOf(slot));
        break;
      case 'sort':
        for (const { value } of relation.keys) this.#compared(value);
        break;
      case 'distinct':
        for (const key of relation.keys) this.#compared(key);
        break;
      case 'limit':
        for (const operand of [relation.count, relation.offset]) if (operand) this.#compared(operand);
        break;
      case 'lock':
        for (const slot of relation.targets.flatMap(({ slots }) => slots))
          this.#expr(slotExpr(this.slots, slot), EXACTLY);
        break;
      case 'aggregate':
        for (const { slot, value } of relation.groups) this.#expr(value, [domainOf(value.type), ...this.#usesOf(slot)]);
        for (const call of relation.calls) this.#call(call, call.order);
        break;
      case 'window':
        for (const call of relation.calls) this.#call(call, [...relation.partition.map(ascending), ...relation.order]);
        for (const { slot, frame } of relation.calls)
          for (const { offset } of [frame.start, frame.end])
            if (offset && this.isRead(slot)) this.#expr(offset, EXACTLY);
        break;
      default:
        relation satisfies never;
    }
    this.#relation(relation.input);
  }

  #call({ slot, callee, args, filter }: AggregateCall | WindowCall, order: readonly SortKey[]): void {
    if (!this.isRead(slot)) return;
    const measure = typeof callee === 'string' ? undefined : callee.facts.measure;
    for (const arg of args) {
      if (measure === 'count') this.#compared(arg);
      else
        this.#expr(arg, measure === 'min' || measure === 'max' ? [domainOf(arg.type), ...this.#usesOf(slot)] : EXACTLY);
    }
    for (const value of [...(filter ? [filter] : []), ...order.map((key) => key.value)]) this.#compared(value);
  }

  #branches(branches: readonly Branch[], uses: readonly (readonly Use[])[]): void {
    for (const { relation, outputs } of branches) {
      outputs.forEach((output, i) => this.#expr(output, uses[i]));
      this.#relation(relation);
    }
  }

  /** A column of a recursion is used if it is read from outside, tells rows apart, or feeds a used one in the next round. */
  columnsUsedOf({ all, slots, source, branches: [, step] }: Extract<Relation, { kind: 'recursive' }>): boolean[] {
    const lastRounds: (readonly Slot[])[] = [];
    for (const node of [step.relation, ...step.outputs])
      visitPlan(node, {
        relation: (each) => each.kind === 'rows' && each.source === source && lastRounds.push(each.slots),
      });
    for (let used = slots.map((slot) => !all || this.isRead(slot)); ;) {
      const round = new Demands(this.slots, step.relation, { exactly: step.outputs.filter((_, i) => used[i]) });
      const more = used.map((isUsed, i) => isUsed || lastRounds.some((row) => round.isRead(row[i])));
      if (more.every((isUsed, i) => isUsed === used[i])) return used;
      used = more;
    }
  }
}

/**
 * True if the condition cannot tell apart values of these slots that grouping takes for equal, such as 1.0 and 1.00.
 * Only then may it run before the grouping.
 */
export function respectsGrouping(e: Expr, types: ReadonlyMap<Slot, SqlType>): boolean {
  const isBlind = (each: Expr): boolean =>
    readsOf(each).every((slot) => {
      const type = types.get(slot);
      return !type || hasIdentityEquality(type);
    });
  if (isBlind(e)) return true;
  switch (e.kind) {
    case 'and':
    case 'or':
    case 'not':
      return e.args.every((arg) => respectsGrouping(arg, types));
    case 'is null':
      return e.args[0].kind === 'slot';
    case 'compare':
    case 'in':
      return e.args.every(
        (arg) => isBlind(arg) || (arg.kind === 'slot' && domainOf(types.get(arg.slot)!) === domainOf(e.as)),
      );
    default:
      return false;
  }
}
