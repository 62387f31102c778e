/** Which nodes of a plan can fail to evaluate. Whatever is not known to give a value for all its arguments can. */
import type { Catalog } from '../../catalog/catalog.js';
import type { ResolvedAggregate } from '../../functions/aggregates.js';
import { succeeds } from '../../functions/facts.js';
import { compileRowFunction } from '../compile/row-function.js';
import { hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import { type Call, factsOf } from './calls.js';
import { mostRows } from './keys.js';
import { Magnitudes } from './magnitudes.js';
import { readsOf } from './reads.js';

/** The caps that are tried, as powers of two. Below the least, too many tables would reach it. */
const CAP_BITS = { most: 62, least: 8 };

/** A node cannot fail while the magnitudes of these columns and sums are all below `cap`. */
export interface SafeRange {
  readonly capped: readonly Slot[];
  readonly cap: number;
}

export class Failures {
  readonly #magnitudes: Magnitudes;

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    root: Relation,
  ) {
    this.#magnitudes = Magnitudes.of(slots, root);
  }

  /** Of the node itself, whatever its arguments do. */
  isTotal(node: Expr): boolean {
    if (node.kind === 'scalar') return mostRows(this.catalog, this.slots, node.query, []) <= 1;
    if (node.kind !== 'call') return node.kind !== 'sequence';
    const { total, growth, failsByPattern } = factsOf(node);
    if (total || (growth && this.#magnitudes.fits(node))) return true;
    const trial = failsByPattern
      ? { ...node, args: node.args.with(0, { kind: 'constant', type: node.args[0].type, value: '' }) }
      : node;
    return this.succeedsAlone(trial);
  }

  /** True if the value reads nothing, and can be evaluated. */
  succeedsAlone(value: Expr): boolean {
    if (readsOf(value).length > 0 || hasSubquery(value) || volatilityOf(value) !== 'immutable') return false;
    return succeeds(() => compileRowFunction({ slots: this.slots, rowSlots: [], value })([]));
  }

  isTotalAggregate(slot: Slot, callee: ResolvedAggregate, args: readonly Expr[]): boolean {
    return (
      callee.facts.total ??
      (callee.facts.measure !== undefined && this.#magnitudes.fitsSum(slot, args[0], callee.result))
    );
  }

  /** For a call that is not total. */
  safeRangeOf(call: Call): SafeRange | undefined {
    return factsOf(call).growth && this.#widest((magnitudes) => magnitudes.fits(call));
  }

  safeRangeOfAggregate(slot: Slot, { facts, result }: ResolvedAggregate, args: readonly Expr[]): SafeRange | undefined {
    return facts.measure && this.#widest((magnitudes) => magnitudes.fitsSum(slot, args[0], result));
  }

  #widest(fits: (magnitudes: Magnitudes) => boolean): SafeRange | undefined {
    for (let bits = CAP_BITS.most; bits >= CAP_BITS.least; bits--) {
      const magnitudes = this.#magnitudes.below(2 ** bits);
      if (fits(magnitudes)) return { capped: [...magnitudes.capped], cap: 2 ** bits };
    }
    return undefined;
  }
}
