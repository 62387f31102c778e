/** What is known of a slot from the node that writes it. */
import type { Catalog } from '../../catalog/catalog.js';
import { unlabelled, visitPlan } from '../plan-walk.js';
import type { Expr, Relation, Scan, Slot } from '../plan.js';
import { neverNullSlots } from '../properties/nulls.js';
import { isVolatile } from '../properties/reads.js';

/** How many nodes a value may gain by having the values that it reads written out in it. */
const MOST_GROWTH = 300;
/** A subquery counts as this many nodes, since a copy of it is run too. */
const SUBQUERY_SIZE = 100;

export class SlotFacts {
  readonly #catalog: Catalog;
  readonly #neverNull = new Set<Slot>();
  readonly #scans = new Map<Slot, Scan>();
  /** One expression for each branch that can give the slot its value. */
  readonly #definitions = new Map<Slot, readonly Expr[]>();
  /** The size of each slot's value when written out in full, or 0 if it never is. */
  readonly #sizes = new Map<Slot, number>();

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  /** Must see each plan before any of it is planned. */
  learn(root: Expr | Relation): void {
    if (root.kind === 'slot' || root.kind === 'constant') return;
    const relation = (r: Relation): void => {
      if (r.kind === 'scan') {
        for (const slot of r.slots) this.#scans.set(slot, r);
      } else if (r.kind === 'project' || r.kind === 'aggregate') {
        for (const { slot, value } of r.kind === 'project' ? r.bindings : r.groups)
          this.#definitions.set(slot, [value]);
      } else if ('branches' in r && r.kind !== 'recursive' && r.kind !== 'shared') {
        r.slots.forEach((slot, i) =>
          this.#definitions.set(
            slot,
            r.branches.map(({ outputs }) => outputs[i]),
          ),
        );
      }
    };
    visitPlan(root, { relation });
    for (const slot of neverNullSlots(this.#catalog, root)) this.#neverNull.add(slot);
  }

  /** The column that a slot's values come from unchanged, if there is one. */
  originOf(slot: Slot): { scan: Scan; position: number } | undefined {
    const scan = this.#scans.get(slot);
    if (scan) return { scan, position: scan.slots.indexOf(slot) };
    const [only, ...others] = this.#definitions.get(slot) ?? [];
    return only?.kind === 'slot' && others.length === 0 ? this.originOf(only.slot) : undefined;
  }

  /** True for a NOT NULL column that no outer join fills with NULLs. */
  isNeverNull(value: Expr): boolean {
    const e = unlabelled(value);
    return e.kind === 'slot' ? this.#neverNull.has(e.slot) : e.kind === 'constant' && e.value !== null;
  }

  /**
   * Whether a read of the slot may be replaced by what defines it. A volatile value must not be repeated, and views
   * that each read a column of the last one twice would double in size at every level.
   */
  canInline(slot: Slot, value: Expr): boolean {
    return unlabelled(value).kind === 'slot' || (!isVolatile(value) && this.#sizeOf(slot) > 0);
  }

  #sizeOf(slot: Slot): number {
    let known = this.#sizes.get(slot);
    if (known !== undefined) return known;
    known = 1;
    for (const value of this.#definitions.get(slot) ?? []) {
      let size = 0;
      let growth = 0;
      const expr = (e: Expr): void => {
        size += 'query' in e ? SUBQUERY_SIZE : 1;
        if (e.kind === 'slot') growth += Math.max(this.#sizeOf(e.slot) - 1, 0);
      };
      visitPlan(value, { expr });
      known = Math.max(known, size + growth);
      if (growth > MOST_GROWTH && value.kind !== 'slot') {
        known = 0;
        break;
      }
    }
    this.#sizes.set(slot, known);
    return known;
  }
}
