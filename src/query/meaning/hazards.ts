/** Finds the rows of tables that a site needs in order to fail. sites.ts says what they are for. */
import { type Value, BOOLEAN, INTEGER } from '../../values/types.js';
import { cloneExpr, internalCall, isTooLarge, not } from '../plan-build.js';
import { conjoin, hasSubquery, isNull, slotExpr, substitute } from '../plan-walk.js';
import type { Expr, Scan, Slot, SlotAllocator } from '../plan.js';
import type { Call } from '../properties/calls.js';
import type { Failures, SafeRange } from '../properties/failure.js';
import { MOST_ROWS, magnitudeOf } from '../properties/magnitudes.js';
import { inline, readsOf } from '../properties/reads.js';
import { errorOfCall } from './lenient.js';
import { type Hazard, type Site, type SiteStep, FULL_WEIGHT, conditionsOf } from './sites.js';

export class HazardFinder {
  readonly #scans = new Map<Slot, Scan>();
  /** Projected slots, in terms of what they are computed from. */
  readonly #definitions = new Map<Slot, Expr>();
  readonly #summands = new Map<Slot, Expr>();

  constructor(
    private readonly slots: SlotAllocator,
    private readonly failures: Failures,
  ) {}

  meetScan(scan: Scan): void {
    for (const slot of scan.slots) this.#scans.set(slot, scan);
  }

  meetSum(slot: Slot, summand: Expr): void {
    this.#summands.set(slot, summand);
  }

  define(slot: Slot, value: Expr): void {
    const inlined = hasSubquery(value) ? undefined : inline(value, this.#definitions);
    if (inlined && !isTooLarge(inlined)) this.#definitions.set(slot, inlined);
  }

  /** For slots that an outer join may make NULL, whatever they were computed from. */
  forget(slots: readonly Slot[]): void {
    for (const slot of slots) this.#definitions.delete(slot);
  }

  /** The value in terms of one table's row, if that is all that it reads. */
  #ofOneRow(written: Expr): { scan: Scan; value: Expr } | undefined {
    if (hasSubquery(written)) return undefined;
    const value = inline(written, this.#definitions);
    const [scan, ...others] = readsOf(value).map((slot) => this.#scans.get(slot));
    return scan && others.every((other) => other === scan) ? { scan, value } : undefined;
  }

  /** The rows on which a call fails, if it reads only one. An outer join's row of NULLs is in no table, and must pass. */
  ofCall(call: Call): Hazard[] | undefined {
    const local = this.#ofOneRow(call);
    if (local?.value.kind !== 'call') return undefined;
    const { scan, value } = local;
    const nulls = new Map(
      scan.slots.map((slot): [Slot, Expr] => [slot, { kind: 'constant', type: this.slots.types[slot], value: null }]),
    );
    if (!this.failures.succeedsAlone(substitute(value, nulls))) return undefined;
    return [{ scan, condition: not(isNull(errorOfCall(value))), isAtSite: true }];
  }

  #reaching(value: Expr, cap: number): Hazard {
    const reaches = (each: Value): Value => magnitudeOf(value.type, each) >= cap;
    const condition = internalCall(`reaches magnitude ${cap}`, [value], BOOLEAN, reaches);
    return { scan: this.#scans.get(readsOf(value)[0])!, condition, isAtSite: false };
  }

  /** Half of the cap is for any number of small values, and the large ones share the other half. */
  #addingUpTo(summand: Expr, cap: number): Hazard {
    const copy = (): Expr => cloneExpr(summand, this.slots);
    const unit = cap / 2 / FULL_WEIGHT;
    // The 1 covers what a double loses of a large integer.
    const weigh = (each: Value): Value => Math.min(Math.ceil(magnitudeOf(summand.type, each) / unit) + 1, FULL_WEIGHT);
    const weight = internalCall(`magnitude in units of ${unit}`, [copy()], INTEGER, weigh);
    return { ...this.#reaching(copy(), cap / 2 / (MOST_ROWS + 1)), weight };
  }

  /** The rows that could take a value out of the range. */
  outside(range: SafeRange | undefined): Hazard[] | undefined {
    return range?.capped.map((slot) => {
      const summand = this.#summands.get(slot);
      return summand ? this.#addingUpTo(summand, range.cap) : this.#reaching(slotExpr(this.slots, slot), range.cap);
    });
  }

  /** The sites, as they are reached from one step further back. */
  behind(step: SiteStep, sites: readonly Site[]): Site[] {
    if (sites.length === 0) return [];
    const known = conditionsOf(step).flatMap((condition) => this.#ofOneRow(condition) ?? []);
    const narrowed = (hazard: Hazard): Hazard => {
      const guards = hazard.isAtSite ? known.filter(({ scan }) => scan === hazard.scan).map(({ value }) => value) : [];
      return guards.length === 0 ? hazard : { ...hazard, condition: conjoin([...guards, hazard.condition]) };
    };
    return sites.map(({ steps, error, hazards }) => ({
      steps: [step, ...steps],
      error,
      hazards: hazards?.map(narrowed),
    }));
  }
}
