/** Looking rows up by their values. */
import { type Hash, equalsNatively, hasher } from '../../values/compare.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import type { MemoryMeter } from './memory.js';

/** For each value of a tuple, what turns it into a Map key. Undefined where the value is one already. */
export type Hashers = readonly (((value: Value) => Hash) | undefined)[];

type Part = Hash | null;

export function hashersOf(types: readonly SqlType[]): Hashers {
  return types.map((type) => (equalsNatively(type) ? undefined : hasher(type)));
}

function partOf(hashers: Hashers, tuple: Row, i: number): Part {
  const value = tuple[i];
  const hash = hashers[i];
  return hash === undefined || value === null ? (value as Part) : hash(value);
}

function textOf(parts: readonly Part[]): string {
  let text = '(';
  for (const part of parts) text += typeof part === 'string' ? `${part.length}'${part}` : `${part},`;
  return text;
}

/** A text that two tuples share exactly when they are equal. It is never empty. */
export function tupleText(hashers: Hashers, tuple: Row): string {
  return textOf(hashers.map((_, i) => partOf(hashers, tuple, i)));
}

const LEVEL_BYTES = 200;
const LONGEST_CHAIN = 8;

/** One of the few tuples that start alike. */
class Link<T> {
  constructor(
    readonly parts: readonly Part[],
    readonly entry: T,
    public next: Link<T> | undefined,
  ) {}
}

type Level<T> = Map<Part, Level<T> | Link<T> | T>;

/**
 * A map from tuples, in which NULL equals NULL. A Map for each value in turn leads to the entry, so a lookup builds
 * nothing. Where few tuples start alike, a chain of them takes the place of the remaining Maps.
 */
export class TupleMap<T> {
  readonly #root: Level<T> = new Map();
  readonly #last: number;
  readonly #parts: Part[];

  constructor(
    readonly hashers: Hashers,
    readonly meter: MemoryMeter,
  ) {
    this.#last = Math.max(hashers.length - 1, 0);
    this.#parts = hashers.length === 0 ? [null] : hashers.map(() => null);
  }

  #partsOf(tuple: Row): Part[] {
    const parts = this.#parts;
    for (let i = 0; i < this.hashers.length; i++) parts[i] = partOf(this.hashers, tuple, i);
    return parts;
  }

  get(tuple: Row): T | undefined {
    if (this.hashers.length === 1) return this.#root.get(partOf(this.hashers, tuple, 0)) as T | undefined;
    const parts = this.#partsOf(tuple);
    const last = this.#last;
    let level = this.#root;
    for (let i = 0; i < last; i++) {
      const below = level.get(parts[i]);
      if (below === undefined) return undefined;
      if (below instanceof Link) return findInChain(below, parts, i + 1);
      level = below as Level<T>;
    }
    return level.get(parts[last]) as T | undefined;
  }

  /** The tuple must be new. */
  set(tuple: Row, entry: T): void {
    this.meter.addRow(tuple);
    const parts = this.#partsOf(tuple);
    this.#insert(this.#root, 0, this.#last === 0 ? parts : parts.slice(), entry);
  }

  #insert(level: Level<T>, depth: number, parts: readonly Part[], entry: T): void {
    if (depth === this.#last) return void level.set(parts[depth], entry);
    const below = level.get(parts[depth]) as Level<T> | Link<T> | undefined;
    if (below instanceof Map) return this.#insert(below, depth + 1, parts, entry);
    const chain = new Link(parts, entry, below);
    let length = 0;
    for (let link: Link<T> | undefined = chain; link; link = link.next) length++;
    if (length <= LONGEST_CHAIN) return void level.set(parts[depth], chain);
    this.meter.add(LEVEL_BYTES);
    const split: Level<T> = new Map();
    level.set(parts[depth], split);
    for (let link: Link<T> | undefined = chain; link; link = link.next)
      this.#insert(split, depth + 1, link.parts, link.entry);
  }

  /** Each entry, with the `tupleText` of its tuple. */
  *entries(level = this.#root, above: readonly Part[] = []): Generator<[string, T]> {
    for (const [part, below] of level) {
      const parts = this.hashers.length === 0 ? [] : [...above, part];
      if (above.length === this.#last) yield [textOf(parts), below as T];
      else if (below instanceof Map) yield* this.entries(below, parts);
      else for (let link = below as Link<T> | undefined; link; link = link.next) yield [textOf(link.parts), link.entry];
    }
  }
}

function findInChain<T>(first: Link<T>, parts: readonly Part[], from: number): T | undefined {
  for (let link: Link<T> | undefined = first; link !== undefined; link = link.next) {
    let i = from;
    while (i < parts.length && link.parts[i] === parts[i]) i++;
    if (i === parts.length) return link.entry;
  }
  return undefined;
}

export class TupleSet extends TupleMap<true> {
  /** False if it was there already. */
  add(tuple: Row): boolean {
    if (this.get(tuple)) return false;
    this.set(tuple, true);
    return true;
  }
}
