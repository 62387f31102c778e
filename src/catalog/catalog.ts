import { invariant } from '../errors.js';
import { PUBLIC, schemaOf } from '../qualified-names.js';
import type { Definition, DefinitionOf, Index, Sequence, Table, View } from './definitions.js';
import { dependenciesOf } from './dependencies.js';

/** The kinds that share one namespace, as in PostgreSQL. */
export type NamedRelation = Table | View | Index | Sequence;

/**
 * One version of the schema. It never changes, so plans and compiled rules are cached against its identity,
 * and a schema change is a new Catalog that only its transaction sees until it commits.
 */
export class Catalog {
  readonly #byId: ReadonlyMap<number, Definition>;
  #relations: Map<string, NamedRelation> | undefined;
  #dependents: Map<number, Definition[]> | undefined;
  #named: Map<string, Definition> | undefined;

  constructor(definitions: Iterable<Definition> = []) {
    this.#byId = new Map([...definitions].sort((a, b) => a.id - b.id).map((each) => [each.id, each]));
  }

  /** Adds definitions, or replaces those with the same id. */
  with(...definitions: Definition[]): Catalog {
    return new Catalog([...this.#byId.values(), ...definitions]);
  }

  without(...ids: number[]): Catalog {
    const dropped = new Set(ids);
    return new Catalog(this.definitions().filter(({ id }) => !dropped.has(id)));
  }

  /** In order of creation. */
  definitions(): Definition[] {
    return [...this.#byId.values()];
  }

  all<Kind extends Definition['kind']>(kind: Kind): DefinitionOf<Kind>[] {
    return this.definitions().filter((each): each is DefinitionOf<Kind> => each.kind === kind);
  }

  find(id: number): Definition | undefined {
    return this.#byId.get(id);
  }

  get<Kind extends Definition['kind']>(kind: Kind, id: number): DefinitionOf<Kind> {
    const found = this.#byId.get(id);
    invariant(found?.kind === kind, `the catalog has no ${kind} ${id}`);
    return found as DefinitionOf<Kind>;
  }

  relation(name: string): NamedRelation | undefined {
    this.#relations ??= new Map(
      [
        ...this.all('table'),
        ...this.all('view'),
        ...this.all('sequence'),
        ...this.all('index').filter((index) => !index.hidden),
      ].map((each) => [each.name, each]),
    );
    return this.#relations.get(name);
  }

  named<Kind extends 'assertion' | 'domain' | 'type' | 'schema' | 'extension' | 'function'>(
    kind: Kind,
    name: string,
  ): DefinitionOf<Kind> | undefined {
    this.#named ??= new Map(this.definitions().map((each) => [`${each.kind} ${each.name}`, each]));
    return this.#named.get(`${kind} ${name}`) as DefinitionOf<Kind> | undefined;
  }

  /** The definitions that need this one, in order of creation. */
  dependents(id: number): readonly Definition[] {
    if (!this.#dependents) {
      this.#dependents = new Map();
      for (const definition of this.#byId.values()) {
        for (const object of new Set(dependenciesOf(definition).map((use) => use.object))) {
          if (object === definition.id) continue;
          const list = this.#dependents.get(object);
          if (list) list.push(definition);
          else this.#dependents.set(object, [definition]);
        }
      }
    }
    return this.#dependents.get(id) ?? [];
  }

  /** The indexes, constraints or triggers declared on a table or view. */
  on<Kind extends 'index' | 'not null' | 'check' | 'foreign key' | 'trigger'>(
    kind: Kind,
    table: number,
  ): DefinitionOf<Kind>[] {
    return this.dependents(table).filter(
      (each): each is DefinitionOf<Kind> => each.kind === kind && 'table' in each && each.table === table,
    );
  }

  /** True if no row ever holds NULL there, not even within a transaction. */
  isNeverNull(table: Table, position: number): boolean {
    const { id, hidden } = table.columns[position];
    return (
      hidden ?? this.on('not null', table.id).some((rule) => rule.column === id && rule.timing === 'not deferrable')
    );
  }
}

export function isClustered(index: Index): boolean {
  return index.constraint === 'primary key' && index.timing === 'not deferrable';
}

export function positionOf(table: Table | View, columnId: number): number {
  const position = table.columns.findIndex((column) => column.id === columnId);
  invariant(position >= 0, `"${table.name}" has no column ${columnId}`);
  return position;
}

/** Memoises something derived from a catalog and one of its definitions, for as long as the catalog lives. */
export function perCatalog<Subject extends { readonly id: number }, Result>(
  derive: (catalog: Catalog, subject: Subject) => Result,
): (catalog: Catalog, subject: Subject) => Result {
  const caches = new WeakMap<Catalog, Map<number, Result>>();
  return (catalog, subject) => {
    let cache = caches.get(catalog);
    if (!cache) caches.set(catalog, (cache = new Map()));
    let result = cache.get(subject.id);
    if (result === undefined) cache.set(subject.id, (result = derive(catalog, subject)));
    return result;
  };
}

export function hasSchema(catalog: Catalog, schema: string): boolean {
  return schema === PUBLIC || catalog.named('schema', schema) !== undefined;
}

/** The schema that an object lies in. A constraint or a trigger lies in that of its table. */
export function homeOf(catalog: Catalog, definition: Definition): string {
  return schemaOf(('table' in definition ? (catalog.find(definition.table) ?? definition) : definition).name);
}
