/** Which names are free, and the ones PostgreSQL would make up. */
import { DatabaseError } from '../base/errors.js';
import { bareName, isTemporary, nameBeside, schemaOf } from '../base/qualified-names.js';
import { type Catalog, hasSchema } from '../catalog/catalog.js';
import type { Constraint, Definition, Domain, Table, UserType } from '../catalog/definitions.js';
import { MAX_NAME_BYTES, truncateName } from '../values/system-types.js';

export function isConstraint(definition: Definition): definition is Constraint {
  const { kind } = definition;
  return (
    kind === 'check' || kind === 'not null' || kind === 'foreign key' || (kind === 'index' && !!definition.constraint)
  );
}

export function constraintsOf(catalog: Catalog, table: Table): Constraint[] {
  return catalog
    .dependents(table.id)
    .filter((each): each is Constraint => isConstraint(each) && each.table === table.id);
}

export function findConstraint(catalog: Catalog, table: Table, name: string): Constraint | undefined {
  return constraintsOf(catalog, table).find((each) => bareName(each.name) === bareName(name));
}

export function requireConstraint(catalog: Catalog, table: Table, name: string): Constraint {
  const found = findConstraint(catalog, table, name);
  if (!found) throw new DatabaseError('42704', `constraint "${name}" of table "${table.name}" does not exist`);
  return found;
}

export function requireFreeRelationName(catalog: Catalog, name: string): void {
  requireSchemaOf(catalog, name);
  const taken = catalog.relation(name);
  if (taken) throw new DatabaseError('42P07', `${taken.kind} "${name}" already exists`);
}

/** A domain is a type too. */
export function findType(catalog: Catalog, name: string): UserType | Domain | undefined {
  return catalog.named('domain', name) ?? catalog.named('type', name);
}

/** A relation's name stands for the type of its rows. */
export function namesType(catalog: Catalog, name: string): boolean {
  return Boolean(findType(catalog, name) ?? catalog.relation(name));
}

/** In PostgreSQL each table and view is also a type, so it cannot share its name with a domain. */
export function requireFreeTableName(catalog: Catalog, name: string): void {
  requireFreeRelationName(catalog, name);
  const type = findType(catalog, name);
  if (type) throw new DatabaseError('42710', `${type.kind} "${name}" already exists`);
}

export function constraintExists(table: Table, name: string): DatabaseError {
  return new DatabaseError('42710', `constraint "${name}" of table "${table.name}" already exists`);
}

export function requireFreeConstraintName(catalog: Catalog, table: Table, name: string): void {
  if (findConstraint(catalog, table, name)) throw constraintExists(table, name);
}

/** `owner_columns_label`, with the longer of the first two parts shortened until it fits. */
function joinName(owner: string, columns: string, label: string): string {
  const room = MAX_NAME_BYTES - label.length - (columns ? 2 : 1);
  let ownerBytes = Buffer.byteLength(owner);
  let columnBytes = Buffer.byteLength(columns);
  while (ownerBytes + columnBytes > room) {
    if (ownerBytes > columnBytes) ownerBytes--;
    else columnBytes--;
  }
  return [truncateName(owner, ownerBytes), ...(columns ? [truncateName(columns, columnBytes)] : []), label].join('_');
}

export function chooseName(
  owner: string,
  columns: readonly string[],
  label: string,
  isTaken: (name: string) => boolean,
): string {
  for (let suffix = 0; ; suffix++) {
    const name = nameBeside(owner, joinName(bareName(owner), columns.join('_'), label + (suffix || '')));
    if (!isTaken(name)) return name;
  }
}

/** A made-up constraint name avoids those of every table, so that SET CONSTRAINTS can single it out. */
export function constraintNames(catalog: Catalog): { has(name: string): boolean; add(name: string): void } {
  const others = new Set(catalog.all('domain').flatMap(({ checks }) => checks.map(({ name }) => name)));
  return {
    add: (name) => void others.add(name),
    has: (name) =>
      others.has(name) || catalog.withName(name).some((each) => isConstraint(each) || each.kind === 'assertion'),
  };
}

export function requireSchemaOf(catalog: Catalog, name: string): void {
  const schema = schemaOf(name);
  if (!hasSchema(catalog, schema) && !isTemporary(name))
    throw new DatabaseError('3F000', `schema "${schema}" does not exist`);
}
