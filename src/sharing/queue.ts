/** First in, first out. An array's own `shift` copies all the rest once the array is large. */
export class Queue<Item> {
  #incoming: Item[];
  /** In reverse. */
  #outgoing: Item[] = [];

  constructor(items: Item[] = []) {
    this.#incoming = items;
  }

  get size(): number {
    return this.#incoming.length + this.#outgoing.length;
  }

  push(item: Item): void {
    this.#incoming.push(item);
  }

  shift(): Item | undefined {
    if (this.#outgoing.length === 0) [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), this.#outgoing];
    return this.#outgoing.pop();
  }

  toArray(): Item[] {
    return this.#outgoing.toReversed().concat(this.#incoming);
  }
}

/** Lets a limited number of tasks be under way, and starts the others in order. */
export class Turns {
  readonly #waiting = new Queue<() => void>();

  constructor(private free: number) {}

  /** `start` is called now or later, and `give` must follow it, though not from within it. */
  take(start: () => void): void {
    if (this.free === 0) return this.#waiting.push(start);
    this.free--;
    start();
  }

  give(): void {
    const start = this.#waiting.shift();
    if (start) start();
    else this.free++;
  }
}
