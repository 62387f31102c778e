/**
 * An unchanging set of definitions, from which a slightly different one is cheap to make. Each is a large part that many
 * sets share, with a few changes laid over it. Once the changes are many, they are merged into a new shared part.
 */
import type { Definition } from './definitions.js';

/** The keys under which a definition can be looked up. */
export type Grouping = (definition: Definition) => Iterable<string | number>;

const LEAST_CHANGES = 32;
const NONE: readonly Definition[] = [];

const byId = (a: { id: number }, b: { id: number }): number => a.id - b.id;

/** Undefined stands for a definition that is dropped. */
class Layer {
  readonly #indexes = new Map<Grouping, Map<string | number, Definition[]>>();

  constructor(readonly entries: ReadonlyMap<number, Definition | undefined>) {}

  group(grouping: Grouping, key: string | number): readonly Definition[] {
    let index = this.#indexes.get(grouping);
    if (!index) {
      this.#indexes.set(grouping, (index = new Map()));
      for (const definition of this.entries.values()) {
        for (const each of definition ? grouping(definition) : []) {
          const members = index.get(each);
          if (members) members.push(definition!);
          else index.set(each, [definition!]);
        }
      }
    }
    return index.get(key) ?? NONE;
  }
}

export class DefinitionSet {
  private constructor(
    /** In order of creation. */
    private readonly shared: Layer,
    private readonly changes: Layer,
  ) {}

  static of(definitions: Iterable<Definition>): DefinitionSet {
    const entries = new Map([...definitions].sort(byId).map((each) => [each.id, each]));
    return new DefinitionSet(new Layer(entries), new Layer(new Map()));
  }

  changed(entries: Iterable<readonly [number, Definition | undefined]>): DefinitionSet {
    const changes = new Map(this.changes.entries);
    for (const [id, definition] of entries) changes.set(id, definition);
    const next = new DefinitionSet(this.shared, new Layer(changes));
    return changes.size > LEAST_CHANGES + Math.sqrt(this.shared.entries.size) ? DefinitionSet.of(next.all()) : next;
  }

  find(id: number): Definition | undefined {
    const { entries } = this.changes;
    return entries.has(id) ? entries.get(id) : this.shared.entries.get(id);
  }

  /** This and `group` are in order of creation. */
  all(): Definition[] {
    const [shared, changed] = [this.shared, this.changes].map(({ entries }) =>
      [...entries.values()].filter((each) => each !== undefined),
    );
    return this.#merged(shared, changed);
  }

  group(grouping: Grouping, key: string | number): Definition[] {
    return this.#merged(this.shared.group(grouping, key), this.changes.group(grouping, key));
  }

  #merged(shared: readonly Definition[], changed: readonly Definition[]): Definition[] {
    const kept = shared.filter(({ id }) => !this.changes.entries.has(id));
    return changed.length === 0 ? kept : kept.concat(changed).sort(byId);
  }

  /** The ids under which the other set has another object, or only one of the two has any. */
  differences(other: DefinitionSet): number[] {
    const layers = [this.changes, other.changes, ...(this.shared === other.shared ? [] : [this.shared, other.shared])];
    const ids = new Set<number>();
    for (const { entries } of layers)
      for (const id of entries.keys()) if (this.find(id) !== other.find(id)) ids.add(id);
    return [...ids].sort((a, b) => a - b);
  }
}
