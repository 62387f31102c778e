/** A set of page numbers below a limit, at one bit each. */
export class PageSet {
  readonly #bits: Uint8Array;

  constructor(limit: number) {
    this.#bits = new Uint8Array(Math.ceil(limit / 8));
  }

  has(page: number): boolean {
    return (this.#bits[page >>> 3] & (1 << (page & 7))) !== 0;
  }

  /** Returns false if the page was there already. */
  add(page: number): boolean {
    if (this.has(page)) return false;
    this.#bits[page >>> 3] |= 1 << (page & 7);
    return true;
  }
}
