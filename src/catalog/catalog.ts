import { DatabaseError, invariant } from '../base/errors.js';
import { memoized } from '../base/memoize.js';
import { PUBLIC, schemaOf } from '../base/qualified-names.js';
import { DEFAULT_THRESHOLDS } from '../runtime/thresholds.js';
import type { Attribute } from '../values/types.js';
import { type Grouping, DefinitionSet } from './definition-set.js';
import type {
  Assertion,
  Column,
  Definition,
  DefinitionOf,
  Domain,
  Index,
  Sequence,
  Table,
  Use,
  View,
} from './definitions.js';
import { dependenciesOf } from './dependencies.js';

/** The kinds that share one namespace, as in PostgreSQL. */
export type NamedRelation = Table | View | Index | Sequence;

function isNamedRelation(each: Definition): each is NamedRelation {
  return each.kind === 'index'
    ? !each.hidden
    : each.kind === 'table' || each.kind === 'view' || each.kind === 'sequence';
}

const VERSION_BYTES = 16 * 1024;
const DERIVED_BYTES = 1024;
/** An assertion brings its derivation and its probes. */
const DERIVED_ASSERTION_BYTES = 64 * 1024;

const BY_KIND: Grouping = ({ kind }) => [kind];
const BY_NAME: Grouping = ({ name }) => [name];
const BY_TREE: Grouping = (each) => ('tree' in each ? [each.tree] : []);
const BY_DEPENDENCY: Grouping = memoized((each: Definition) =>
  [...new Set(dependenciesOf(each).map((use) => use.object))].filter((id) => id !== each.id),
);

/**
 * One version of the schema. It never changes, so plans and compiled rules are cached against its identity,
 * and a schema change is a new Catalog that only its transaction sees until it commits.
 */
export class Catalog {
  /** A guess at the memory of this version alone, with all that has been derived from it. */
  bytes = VERSION_BYTES;
  readonly #set: DefinitionSet;
  readonly #dependents = new Map<number, readonly Definition[]>();

  constructor(
    definitions: Iterable<Definition> | DefinitionSet = [],
    readonly deriving = DEFAULT_THRESHOLDS.deriving,
  ) {
    this.#set = definitions instanceof DefinitionSet ? definitions : DefinitionSet.of(definitions);
  }

  /** Adds definitions, or replaces those with the same id. */
  with(...definitions: Definition[]): Catalog {
    return new Catalog(this.#set.changed(definitions.map((each) => [each.id, each])), this.deriving);
  }

  without(...ids: number[]): Catalog {
    return new Catalog(this.#set.changed(ids.map((id) => [id, undefined])), this.deriving);
  }

  /** In order of creation, as are all lists here. */
  definitions(): Definition[] {
    return this.#set.all();
  }

  /** The definitions that `other` lacks, or has as another object. It is quick if the two are a few changes apart. */
  notIn(other: Catalog): Definition[] {
    return this.#set.differences(other.#set).flatMap((id) => this.find(id) ?? []);
  }

  /** The definitions whose ids `other` lacks. */
  absentFrom(other: Catalog): Definition[] {
    return this.notIn(other).filter(({ id }) => !other.find(id));
  }

  all<Kind extends Definition['kind']>(kind: Kind): DefinitionOf<Kind>[] {
    return this.#set.group(BY_KIND, kind) as DefinitionOf<Kind>[];
  }

  find(id: number): Definition | undefined {
    return this.#set.find(id);
  }

  get<Kind extends Definition['kind']>(kind: Kind, id: number): DefinitionOf<Kind> {
    const found = this.find(id);
    invariant(found?.kind === kind, `the catalog has no ${kind} ${id}`);
    return found as DefinitionOf<Kind>;
  }

  /** Of any kind. */
  withName(name: string): Definition[] {
    return this.#set.group(BY_NAME, name);
  }

  hasTree(tree: number): boolean {
    return this.#set.group(BY_TREE, tree).length > 0;
  }

  relation(name: string): NamedRelation | undefined {
    return this.withName(name).findLast(isNamedRelation);
  }

  named<Kind extends 'assertion' | 'domain' | 'type' | 'schema' | 'extension' | 'function'>(
    kind: Kind,
    name: string,
  ): DefinitionOf<Kind> | undefined {
    return this.withName(name).findLast((each): each is DefinitionOf<Kind> => each.kind === kind);
  }

  /** The definitions that need this one. */
  dependents(id: number): readonly Definition[] {
    let dependents = this.#dependents.get(id);
    if (!dependents) this.#dependents.set(id, (dependents = this.#set.group(BY_DEPENDENCY, id)));
    return dependents;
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

/** The table that a definition belongs to, or else the definition itself. */
export function ownerOf(definition: Definition): number {
  return 'table' in definition ? definition.table : definition.id;
}

/** The owners of the definitions in which two catalogs differ. */
export function changedOwners(one: Catalog, other: Catalog): number[] {
  return [...new Set([...one.notIn(other), ...other.notIn(one)].map(ownerOf))];
}

export function isClustered(index: Index): boolean {
  return index.constraint === 'primary key' && index.timing === 'not deferrable';
}

export function primaryKeyOf(catalog: Catalog, table: Table): Index | undefined {
  return catalog.on('index', table.id).find(({ constraint }) => constraint === 'primary key');
}

/** Where the columns of a table's primary key are, whether or not its rows are stored by them. */
export function primaryKeyPositions(catalog: Catalog, table: Table): number[] {
  return (primaryKeyOf(catalog, table)?.keys ?? []).map(({ column }) => positionOf(table, column!));
}

/** A column as a field of its table's row type. */
export function attributeOfColumn({ name, type, domain }: Column): Attribute {
  return domain === undefined ? { name, type } : { name, type, domain };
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
    if (result !== undefined) return result;
    cache.set(subject.id, (result = derive(catalog, subject)));
    catalog.bytes += catalog.find(subject.id)?.kind === 'assertion' ? DERIVED_ASSERTION_BYTES : DERIVED_BYTES;
    return result;
  };
}

export const withoutHiddenIndexes = memoized((catalog: Catalog) =>
  catalog.without(...catalog.all('index').flatMap(({ id, hidden }) => (hidden ? id : []))),
);

/** A domain and those it is built on, innermost last. */
export function lineage(catalog: Catalog, id: number | undefined): Domain[] {
  const domains: Domain[] = [];
  for (; id !== undefined; id = domains.at(-1)!.parent) domains.push(catalog.get('domain', id));
  return domains;
}

export function hasSchema(catalog: Catalog, schema: string): boolean {
  return schema === PUBLIC || catalog.named('schema', schema) !== undefined;
}

/** For a name that was not found: a missing schema is the more useful thing to report. */
export function requireSchemaOf(catalog: Catalog, name: string): void {
  const schema = schemaOf(name);
  if (!hasSchema(catalog, schema) && !/^(pg_|information_schema$)/.test(schema))
    throw new DatabaseError('3F000', `schema "${schema}" does not exist`);
}

/** The schema that an object lies in. A constraint or a trigger lies in that of its table. */
export function homeOf(catalog: Catalog, definition: Definition): string {
  return schemaOf(('table' in definition ? (catalog.find(definition.table) ?? definition) : definition).name);
}

export function hasOwnName(definition: Definition): boolean {
  return definition.kind === 'index' ? !definition.hidden : !('table' in definition);
}

/** The objects that are used, and those that the views among them use. */
export function throughViews(catalog: Catalog, uses: readonly Use[]): Set<number> {
  const ids = new Set(uses.map(({ object }) => object));
  for (const id of ids) {
    const found = catalog.find(id);
    if (found?.kind === 'view') for (const { object } of found.query.uses) ids.add(object);
  }
  return ids;
}

export function objectsRead(catalog: Catalog, { condition }: Assertion): Set<number> {
  return throughViews(catalog, condition.uses);
}

export function visibleColumns(relation: Table | View): Column[] {
  return relation.columns.filter((column) => !column.hidden);
}
