/**
 * How large the values of a plan can be. Arithmetic fails only when its result is too large, so a bound shows that it
 * cannot fail at all, or that it cannot while the columns that it starts from stay small.
 *
 * Dates, moments and intervals are measured in days.
 */
import { Decimal } from '../../values/decimal.js';
import { Interval } from '../../values/interval.js';
import { isExactNumber } from '../../values/number-kinds.js';
import type { SqlType, TypeKind, Value } from '../../values/types.js';
import { count } from '../plan-build.js';
import { hasSubquery, visitPlan } from '../plan-walk.js';
import type { AggregateCall, Expr, Relation, Slot, SlotAllocator, WindowCall } from '../plan.js';
import { type Call, factsOf } from './calls.js';
import { readsOf } from './reads.js';

/** No aggregate is taken to have this many rows. If one has, and overflows, that is an error like any other. */
export const MOST_ROWS = 2 ** 32 - 1;
/** Below this, a cap on a sum would leave less to each of its rows than a cap on their columns. */
const LEAST_CAP_OF_SUM = 2 ** 41;
/** Bounds are doubles, and may be too low by this share. */
const ROUNDING = 2 ** -40;
const DAY_MICROSECONDS = 86_400e6;
/** Every date and moment this near to 1970 exists, and so does an interval this long. */
const SAFE_DAYS = 2 ** 21;

const SAFE_MAGNITUDES: Partial<Record<TypeKind, number>> = {
  smallint: 2 ** 15,
  integer: 2 ** 31,
  bigint: 2 ** 63,
  real: 1e38,
  double: 1e308,
  date: SAFE_DAYS,
  timestamp: SAFE_DAYS,
  timestamptz: SAFE_DAYS,
  interval: SAFE_DAYS,
};

/** The type has all values below this magnitude. */
function safeMagnitude({ kind, precision, scale = 0 }: SqlType): number {
  if (kind !== 'numeric') return SAFE_MAGNITUDES[kind] ?? 0;
  // Rounding may carry into the next digit. A decimal without a precision has its limit too, far past that of a bound.
  return Math.min(10 ** ((precision ?? Infinity) - scale) / 2, Number.MAX_VALUE);
}

/** A decimal can be smaller than any double. If its bound fell to zero, so would that of its product with anything. */
const LEAST_MAGNITUDE = 1e-300;

/** The type has no value above this magnitude. */
function greatestMagnitude(type: SqlType): number {
  if (!isExactNumber(type)) return Infinity;
  if (type.kind !== 'numeric') return safeMagnitude(type);
  return Math.max(10 ** ((type.precision ?? Infinity) - (type.scale ?? 0)), LEAST_MAGNITUDE);
}

export function magnitudeOf({ kind }: SqlType, value: Value): number {
  if (value === null) return 0;
  if (value instanceof Interval)
    return Math.abs(value.months) * 31 + Math.abs(value.days) + Math.abs(Number(value.microseconds)) / DAY_MICROSECONDS;
  if (value instanceof Decimal) return value.isZero() ? 0 : Math.max(Math.abs(value.toNumber()), LEAST_MAGNITUDE);
  const size = Math.abs(Number(value));
  return Number.isNaN(size) ? Infinity : kind.startsWith('timestamp') ? size / DAY_MICROSECONDS : size;
}

/** A slot's value is at most `times` the greatest of these. */
interface Origin {
  readonly values: readonly Expr[];
  readonly times: number;
  /** It is an integer sum that takes each row of one table at most once, so the table's rows bound it all together. */
  readonly isTableSum?: boolean;
}

const ONE: readonly Expr[] = [count(1)];

function originOfCall({ callee, args }: AggregateCall | WindowCall): Origin | undefined {
  if (callee === 'row_number' || callee === 'rank' || callee === 'dense_rank') return { values: ONE, times: MOST_ROWS };
  if (callee === 'lag' || callee === 'lead') return { values: args.toSpliced(1, 1), times: 1 };
  if (typeof callee === 'string') return callee.endsWith('_value') ? { values: [args[0]], times: 1 } : undefined;
  const { measure } = callee.facts;
  if (measure === 'count') return { values: ONE, times: MOST_ROWS };
  return measure && { values: args, times: measure === 'sum' ? MOST_ROWS : 1 };
}

function isTableSum({ callee, args }: AggregateCall | WindowCall, input: Relation): boolean {
  if (typeof callee === 'string' || callee.facts.measure !== 'sum' || callee.result.kind !== 'bigint') return false;
  let rows = input;
  while (rows.kind === 'filter' || rows.kind === 'project' || rows.kind === 'sort' || rows.kind === 'window')
    rows = rows.input;
  const own = rows.kind === 'scan' ? rows.slots : [];
  const reads = readsOf(args[0]);
  return !hasSubquery(args[0]) && reads.length > 0 && reads.every((slot) => own.includes(slot));
}

/** Bounds under the assumption that no column, and no sum of one table's rows, reaches `cap`. */
export class Magnitudes {
  /** The columns and sums that the bounds so far rest on. */
  readonly capped = new Set<Slot>();
  readonly #known = new Map<Slot, number>();

  private constructor(
    private readonly slots: SlotAllocator,
    private readonly origins: ReadonlyMap<Slot, Origin | 'column'>,
    private readonly cap: number,
  ) {}

  static of(slots: SlotAllocator, root: Relation): Magnitudes {
    const origins = new Map<Slot, Origin | 'column'>();
    const define = (slot: Slot, values: readonly Expr[]): unknown => origins.set(slot, { values, times: 1 });
    visitPlan(root, {
      expr: (e) => e.kind === 'let' && define(e.slot, [e.args[0]]),
      relation(r) {
        if (r.kind === 'scan') for (const slot of r.slots) origins.set(slot, 'column');
        if (r.kind === 'union')
          r.slots.forEach((slot, i) =>
            define(
              slot,
              r.branches.map(({ outputs }) => outputs[i]),
            ),
          );
        for (const { slot, value } of r.kind === 'project' ? r.bindings : r.kind === 'aggregate' ? r.groups : [])
          define(slot, [value]);
        if (!('calls' in r)) return;
        for (const call of r.calls) {
          const origin = originOfCall(call);
          if (origin) origins.set(call.slot, { ...origin, isTableSum: isTableSum(call, r.input) });
        }
      },
    });
    return new Magnitudes(slots, origins, Infinity);
  }

  below(cap: number): Magnitudes {
    return new Magnitudes(this.slots, this.origins, cap);
  }

  /** Whether a call of a function with `growth` is sure to have room for its result. */
  fits(call: Call): boolean {
    return this.#ofCall(call) * (1 + ROUNDING) < safeMagnitude(call.callee.result);
  }

  /** The same for the sum of a value over any rows, which goes to `slot`. */
  fitsSum(slot: Slot, value: Expr, result: SqlType): boolean {
    return (this.#capOfSum(slot) ?? this.boundOf(value) * MOST_ROWS) < safeMagnitude(result);
  }

  #capOfSum(slot: Slot): number | undefined {
    const { cap } = this;
    const origin = this.origins.get(slot);
    if (origin === 'column' || !origin?.isTableSum || cap < LEAST_CAP_OF_SUM || cap === Infinity) return undefined;
    return cap < this.below(Infinity).boundOf(origin.values[0]) * MOST_ROWS ? (this.capped.add(slot), cap) : undefined;
  }

  #ofCall(call: Call): number {
    const { growth, picks } = factsOf(call);
    if (!growth && !picks) return Infinity;
    const sizes = call.args.map((arg) => this.boundOf(arg));
    if (picks) return Math.max(...sizes);
    // One more, for what rounding adds.
    return (
      sizes.reduce((a, b) => (growth === 'sum' ? a + b : a * b || 0)) +
      Number(call.args.some(({ type }) => type.kind === 'numeric'))
    );
  }

  boundOf(value: Expr): number {
    return Math.min(greatestMagnitude(value.type), this.#ofNode(value));
  }

  #ofNode(value: Expr): number {
    switch (value.kind) {
      case 'constant':
        return magnitudeOf(value.type, value.value);
      case 'scalar':
        return this.boundOf(value.output);
      case 'let':
        return this.boundOf(value.args[1]);
      case 'relabel':
      case 'coalesce':
        return Math.max(...value.args.map((arg) => this.boundOf(arg)));
      case 'case':
        return Math.max(
          ...value.args.filter((_, i, all) => i % 2 === 1 || i === all.length - 1).map((arg) => this.boundOf(arg)),
        );
      case 'call':
        return this.#ofCall(value);
      case 'slot':
        if (!this.#known.has(value.slot)) this.#known.set(value.slot, this.#ofSlot(value.slot));
        return this.#known.get(value.slot)!;
      default:
        return Infinity;
    }
  }

  #ofSlot(slot: Slot): number {
    const origin = this.origins.get(slot);
    const greatest = greatestMagnitude(this.slots.types[slot]);
    if (origin === 'column' && this.cap < greatest) return (this.capped.add(slot), this.cap);
    if (origin === undefined || origin === 'column') return greatest;
    return (
      this.#capOfSum(slot) ??
      Math.min(greatest, origin.times * Math.max(...origin.values.map((value) => this.boundOf(value))))
    );
  }
}
