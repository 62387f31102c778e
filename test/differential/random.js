/** Seeded choices. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = Math.imul(seed, 0x9e3779b1);
  }

  #fraction() {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }

  /** Both ends included. */
  between(low, high) {
    return low + Math.floor(this.#fraction() * (high - low + 1));
  }

  chance(probability) {
    return this.#fraction() < probability;
  }

  /** `text`, or else nothing. */
  maybe(probability, text) {
    return this.chance(probability) ? text : '';
  }

  pick(items) {
    return items[this.between(0, items.length - 1)];
  }

  /** Up to `count` different items, in any order. */
  some(items, count) {
    const left = [...items];
    return this.times(Math.min(count, left.length), () => left.splice(this.between(0, left.length - 1), 1)[0]);
  }

  times(count, make) {
    return Array.from({ length: count }, (_, i) => make(i));
  }

  /** Calls one of `[weight, make]`. */
  weighted(...choices) {
    let point = this.#fraction() * choices.reduce((sum, [weight]) => sum + weight, 0);
    return choices.find(([weight]) => (point -= weight) < 0)[1]();
  }
}
