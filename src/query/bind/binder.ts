import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Query, With } from '../../sql/ast.js';
import { type SqlType, userTypesIn } from '../../values/types.js';
import type { BoundPrelude, Output } from '../bound.js';
import { type Expr, type Relation, type Slot, SlotAllocator } from '../plan.js';
import type { BindObserver } from './observer.js';
import { Parameters } from './parameters.js';

const MAX_EXPANSION_DEPTH = 200;
/** The parser bounds one text, but views stack texts on each other. This keeps the sum within the call stack. */
const MAX_DEPTH = 1100;
/** A view that reads another twice doubles the plan, so a few dozen of them would never finish. */
const EXPANSION_BUDGET_NODES = 200_000;
/** Lets a large WITH query, such as a long VALUES, still be used several times. */
const BUDGET_PER_WRITTEN_NODE = 8;
/** A table costs the planner far more than an expression does. */
const NODES_PER_RELATION = 50;

export function tooComplex(what: string): DatabaseError {
  return new DatabaseError('54001', `the statement is too complex: ${what}. Split it, or store a part in a table.`);
}

/** What all the scopes of one statement share. */
export class Binder {
  readonly slots = new SlotAllocator();
  readonly parameters: Parameters;
  /** The select list of each EXISTS, by its query. */
  readonly existsOutputs = new Map<Relation, readonly Output[]>();
  /** A scalar subquery lends the name of its column to the output that it is. */
  readonly firstOutputNames = new Map<Query, string>();
  /** The one WITH clause that may write, and the changes that it holds. */
  writingWith: With | undefined;
  readonly prelude: BoundPrelude[] = [];
  /** False for stored text, which must go on binding even where new text would be refused. */
  isNewText = false;
  /** The INSERT of a MERGE selects its values, and they may be DEFAULT. */
  isMerging = false;
  #observer: BindObserver | undefined;
  readonly #literals = new Map<Expr, object>();
  #depth = 0;
  #expansionDepth = 0;
  #deepest = 0;
  #budgetNodes = EXPANSION_BUDGET_NODES;

  /** Without `samples`, the text is one to be stored, which can have no parameters. */
  constructor(
    readonly catalog: Catalog,
    observer?: BindObserver,
    samples?: readonly unknown[],
  ) {
    this.#observer = observer;
    this.parameters = new Parameters(this.slots, samples);
  }

  get observer(): BindObserver | undefined {
    return this.#observer;
  }

  get expansionDepth(): number {
    return this.#expansionDepth;
  }

  /** Notes the quoted literal that an expression stands for, so that the observer can be told its type. */
  literal(node: object, expr: Expr): Expr {
    if (this.#observer) this.#literals.set(expr, node);
    return expr;
  }

  typed(expr: Expr, type: SqlType): void {
    for (const object of userTypesIn(type)) this.#observer?.use?.({ object });
    if (this.#literals.has(expr)) this.#observer?.literal?.(this.#literals.get(expr)!, type);
  }

  allocate(type: SqlType): Slot {
    if (this.#expansionDepth > 0) this.spend();
    return this.slots.allocate(type);
  }

  allocateRow(columns: readonly { readonly type: SqlType }[]): Slot[] {
    return columns.map(({ type }) => this.allocate(type));
  }

  /** Pairs with `leave`. A binder that has thrown is never used again, so neither needs a `finally`. */
  enter(levels: number): void {
    this.#depth += levels;
    if (this.#depth > MAX_DEPTH) throw tooComplex('with its views written out, it nests too deeply');
    this.#deepest = Math.max(this.#deepest, this.#depth);
    if (this.#expansionDepth > 0) this.spend();
    else this.#budgetNodes += BUDGET_PER_WRITTEN_NODE;
  }

  leave(levels: number): void {
    this.#depth -= levels;
  }

  /** How many levels deep `bind` went, for a plan that is built in one place and used in another. */
  heightOf(bind: () => void): number {
    const deepest = this.#deepest;
    this.#deepest = this.#depth;
    bind();
    const height = this.#deepest - this.#depth;
    this.#deepest = deepest;
    return height;
  }

  countRelation(): void {
    if (this.#expansionDepth > 0) this.spend(NODES_PER_RELATION);
  }

  spend(nodes = 1): void {
    this.#budgetNodes -= nodes;
    if (this.#budgetNodes < 0) throw tooComplex('its views and WITH queries expand too far');
  }

  /** Binds text that the observer must not hear about. */
  unobserved<Result>(bind: () => Result): Result {
    const observer = this.#observer;
    this.#observer = undefined;
    const result = bind();
    this.#observer = observer;
    return result;
  }

  /** Binds a view, or a further copy of a WITH query. */
  expand<Result>(bind: () => Result): Result {
    if (++this.#expansionDepth > MAX_EXPANSION_DEPTH) {
      throw tooComplex(`its views nest more than ${MAX_EXPANSION_DEPTH} levels deep`);
    }
    const result = this.unobserved(bind);
    this.#expansionDepth--;
    return result;
  }
}
