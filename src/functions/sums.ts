/** Running totals that lose nothing, so a sum is the same in whatever order its rows arrive. */
import { Decimal } from '../values/decimal.js';
import { floatOverflow } from '../values/float.js';
import { type Integer, normalizeInteger } from '../values/integer.js';

const MAX_SAFE = Number.MAX_SAFE_INTEGER;
const ZERO = new Decimal(0, 0);

export class IntegerSum {
  count = 0;
  #safe = 0;
  #excess = 0n;

  add(value: Integer): void {
    this.count++;
    if (typeof value === 'number') {
      const sum = this.#safe + value;
      if (sum >= -MAX_SAFE && sum <= MAX_SAFE) {
        this.#safe = sum;
        return;
      }
    }
    this.#excess += BigInt(this.#safe) + BigInt(value);
    this.#safe = 0;
  }

  total(): Integer {
    return this.#excess === 0n ? this.#safe : normalizeInteger(this.#excess + BigInt(this.#safe));
  }
}

export class DecimalSum {
  count = 0;
  /** The part of the total that is a safe integer at the largest scale so far. */
  #units = 0;
  #scale = 0;
  #excess: Decimal | undefined;

  add(value: Decimal): void {
    this.count++;
    const { units, scale } = value;
    if (typeof units === 'number' && scale <= this.#scale) {
      const scaled = scale === this.#scale ? units : units * 10 ** (this.#scale - scale);
      const sum = this.#units + scaled;
      if (Math.abs(scaled) <= MAX_SAFE && Math.abs(sum) <= MAX_SAFE) {
        this.#units = sum;
        return;
      }
    }
    this.#excess = new Decimal(this.#units, this.#scale).addUnchecked(value).addUnchecked(this.#excess ?? ZERO);
    this.#units = 0;
    this.#scale = this.#excess.scale;
  }

  total(): Decimal {
    const safe = new Decimal(this.#units, this.#scale);
    return this.#excess === undefined ? safe : this.#excess.add(safe);
  }
}

/** Doubles this large are integers. They are kept apart, so that no partial sum can overflow. */
const HUGE = 2 ** 960;

/**
 * Shewchuk's method: the total is a list of doubles that do not overlap, smallest first. Adding to it keeps
 * the rounding error of every step as another member of the list, which stays a few members long.
 */
export class FloatSum {
  count = 0;
  readonly #partials: number[] = [];
  #size = 0;
  #huge = 0n;
  /** The sum of the infinities and NaNs. */
  #special = 0;

  add(value: number): void {
    this.count++;
    if (!(Math.abs(value) < HUGE)) {
      if (Number.isFinite(value)) this.#huge += BigInt(value);
      else this.#special += value;
      return;
    }
    const partials = this.#partials;
    let kept = 0;
    for (let i = 0; i < this.#size; i++) {
      const partial = partials[i];
      const sum = value + partial;
      const taken = sum - value;
      const error = value - (sum - taken) + (partial - taken);
      if (error !== 0) partials[kept++] = error;
      value = sum;
    }
    partials[kept] = value;
    this.#size = kept + 1;
  }

  /** The exact total, rounded once. */
  total(): number {
    if (this.#special !== 0) return this.#special;
    const partials = this.#partials;
    // One addition of two doubles already rounds their exact sum.
    if (this.#huge === 0n && this.#size <= 2)
      return this.#size === 2 ? partials[0] + partials[1] + 0 : (partials[0] ?? 0) + 0;
    let exact = Decimal.fromInteger(this.#huge);
    for (let i = 0; i < this.#size; i++) exact = exact.add(Decimal.fromDoubleExact(partials[i]));
    const total = exact.toNumber();
    if (!Number.isFinite(total)) throw floatOverflow();
    return total;
  }
}
