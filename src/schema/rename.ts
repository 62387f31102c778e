/**
 * Definitions point at each other by id, but their SQL spells names. A rename rewrites that SQL, then binds the old
 * text in the old schema and the new text in the new one. Unless the two plans are the same, it is refused.
 */
import { orError } from '../base/attempts.js';
import { DatabaseError, unsupported } from '../base/errors.js';
import { PUBLIC, bareName, elementTypeName, isTemporary, nameBeside, qualifiedName } from '../base/qualified-names.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Constraint, Definition, Index, Table, View } from '../catalog/definitions.js';
import type { Sliced } from '../runtime/slices.js';
import type { Rename, SetSchema } from '../sql/ast-schema.js';
import type { TypeName } from '../sql/ast.js';
import { parseAction } from '../sql/parser.js';
import { type Draft, describe, findColumn, isInternal, requireColumn, requireRelation } from './draft.js';
import { findObject, noSuchObject } from './drop.js';
import {
  namesType,
  requireFreeConstraintName,
  requireFreeRelationName,
  requireFreeTableName,
  requireSchemaOf,
} from './names.js';
import { rebindDependents, withDependents } from './rebind.js';
import {
  type RewriterFactory,
  columnRenamer,
  indexRenamer,
  relationRenamer,
  rewriteDefinition,
  sequenceRenamer,
} from './rename-rewriters.js';
import { nodesOf } from './rewrite-tree.js';
import { contentsOf, createSchema } from './schemas.js';
import { callsFunction, sqlPiecesOf } from './sites.js';
import { recheckUsers, replaceType, requireFreeTypeName, requireType } from './types.js';

function withoutNames(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Map) return [...value.values()];
  if (typeof value !== 'object' || value === null) return value;
  if ('id' in value && 'name' in value) return value.id;
  return 'view' in value && 'condition' in value ? value.condition : value;
}

/** The plans of a definition's SQL, as text in which no table or column goes by its name. */
function meaningOf(catalog: Catalog, id: number): string {
  const plans = sqlPiecesOf(catalog.find(id)!).map(({ sql, site }) => site.bind(catalog, site.parse(sql)));
  return JSON.stringify(plans, withoutNames);
}

function requireSameMeaning(before: Catalog, after: Catalog, definition: Definition): void {
  const isSame = orError(() => meaningOf(before, definition.id) === meaningOf(after, definition.id));
  if (isSame === true) return;
  throw new DatabaseError(
    '0A000',
    `${describe(before, definition)} cannot be rewritten to mean the same with the new name. Choose another name, or drop it and create it again after the rename.`,
    { cause: isSame || undefined },
  );
}

/** A trigger function that takes OLD or NEW as a whole is meant to see the new names. */
function readsWholeRow(definition: Definition): boolean {
  if (definition.kind !== 'trigger' || !definition.function) return false;
  return nodesOf(parseAction(definition.action.sql)).some((node) =>
    /^(old|new)$/.test((node.kind === 'star' ? node.table : node.kind === 'column' && !node.table && node.name) || ''),
  );
}

/** `subject` is the object whose dependents may spell the name; `change` edits the definition that bears it. */
function rename(draft: Draft, subject: number, factory: RewriterFactory, change: () => void): void {
  const before = draft.catalog;
  const affected = [before.find(subject)!, ...before.dependents(subject)].filter((each) => !isInternal(each));
  draft.put(...affected.map((each) => rewriteDefinition(before, each, factory)));
  change();
  for (const definition of affected)
    if (!readsWholeRow(definition)) requireSameMeaning(before, draft.catalog, definition);
  rebindDependents(draft, subject);
}

function setName(draft: Draft, id: number, name: string): void {
  draft.put({ ...draft.catalog.find(id)!, name });
}

export function renameRelation(draft: Draft, name: string, written: string): void {
  moveRelation(draft, name, nameBeside(name, written));
}

function moveRelation(draft: Draft, name: string, newName: string): void {
  const relation = requireRelation(draft.catalog, name, 'table', 'view', 'index', 'sequence');
  if (relation.kind === 'index') return renameIndex(draft, relation, newName);
  requireFreeTableName(draft.catalog, newName);
  const factory =
    relation.kind === 'sequence' ? sequenceRenamer(relation, newName) : relationRenamer(relation, newName);
  rename(draft, relation.id, factory, () => setName(draft, relation.id, newName));
}

function renameIndex(draft: Draft, index: Index, newName: string): void {
  requireFreeRelationName(draft.catalog, newName);
  if (index.constraint) requireFreeConstraintName(draft.catalog, draft.table(index.table), newName);
  rename(draft, index.id, indexRenamer(index, newName), () => setName(draft, index.id, newName));
}

export function renameConstraint(draft: Draft, constraint: Constraint, newName: string): void {
  if (constraint.kind === 'index') return renameIndex(draft, constraint, nameBeside(constraint.name, newName));
  requireFreeConstraintName(draft.catalog, draft.table(constraint.table), newName);
  setName(draft, constraint.id, newName);
}

export function renameColumn(draft: Draft, relation: Table | View, name: string, newName: string): void {
  const column = requireColumn(relation, name);
  if (findColumn(relation, newName)) {
    throw new DatabaseError('42701', `column "${newName}" of ${relation.kind} "${relation.name}" already exists`);
  }
  rename(draft, relation.id, columnRenamer(relation, column, newName), () =>
    draft.putColumn(relation.id, { ...column, name: newName }),
  );
}

export function* runRename(draft: Draft, { object, name, table, ifExists, newName }: Rename): Sliced {
  if (object === 'trigger') return renameTrigger(draft, table!, name, newName);
  if (object === 'schema') return yield* renameSchema(draft, name, newName);
  if (object === 'type' || object === 'domain')
    return yield* renameType(draft, object, name, nameBeside(name, newName));
  if (ifExists && !draft.catalog.relation(name)) return;
  requireRelation(draft.catalog, name, object);
  renameRelation(draft, name, newName);
}

function renameTrigger(draft: Draft, table: string, name: string, newName: string): void {
  const [found, taken] = [name, newName].map((each) => findObject(draft.catalog, 'trigger', each, table));
  if (!found) throw noSuchObject('trigger', name);
  if (taken && taken !== found) throw new DatabaseError('42710', `${describe(draft.catalog, taken)} already exists`);
  setName(draft, found.id, newName);
}

function* renameType(draft: Draft, object: 'type' | 'domain', name: string, newName: string): Sliced {
  const found = requireType(draft.catalog, object, name);
  requireFreeTypeName(draft.catalog, newName);
  const { catalog } = draft;
  const renamed = (type: TypeName): TypeName => {
    if (type.name === name) return { ...type, name: newName };
    return !namesType(catalog, type.name) && elementTypeName(type.name) === name
      ? { ...type, name: newName, array: true }
      : type;
  };
  const factory: RewriterFactory = () => (node) => {
    if (node.kind === 'functionTable') return { ...node, columnTypes: node.columnTypes?.map(renamed) };
    return node.kind === 'cast' ? { ...node, type: renamed(node.type) } : node;
  };
  const users = catalog.dependents(found.id).filter((each) => !isInternal(each));
  draft.put(...users.map((each) => rewriteDefinition(catalog, each, factory)));
  setName(draft, found.id, newName);
  if (found.kind === 'type') replaceType(draft, { ...found.type, name: newName });
  if (withDependents(draft.catalog, [found.id]).some((each) => callsFunction(each, 'pg_typeof')))
    yield* recheckUsers(draft, found.id);
}

/** A table takes along its indexes, its exclusion constraints and the sequences that it owns. */
function* moveToSchema(draft: Draft, id: number, schema: string): Sliced {
  const { kind, name } = draft.catalog.find(id)!;
  const newName = qualifiedName(schema, bareName(name));
  if (newName === name) return;
  if (kind === 'type' || kind === 'domain') yield* renameType(draft, kind, name, newName);
  else if (kind === 'table' || kind === 'view' || kind === 'sequence') moveRelation(draft, name, newName);
  else if (
    kind === 'index' ? draft.catalog.relation(newName) : draft.catalog.named(kind as 'assertion' | 'function', newName)
  )
    throw new DatabaseError(kind === 'index' ? '42P07' : '42710', `"${newName}" already exists`);
  else setName(draft, id, newName);
  for (const part of draft.catalog.dependents(id))
    if (ownerOf(part) === id && !isInternal(part)) yield* moveToSchema(draft, part.id, schema);
}

function ownerOf(definition: Definition): number | undefined {
  if (definition.kind === 'sequence') return definition.ownedBy?.object;
  if (definition.kind === 'index') return definition.table;
  return definition.kind === 'assertion' ? definition.exclusion?.table : undefined;
}

export function* setSchema(draft: Draft, { object, name, ifExists, schema }: SetSchema): Sliced {
  const { catalog } = draft;
  // As in PostgreSQL, ALTER TABLE also moves a view or a sequence.
  const found = object === 'table' ? catalog.relation(name) : findObject(catalog, object, name);
  if (!found && ifExists) return;
  if (!found) throw noSuchObject(object, name);
  const newName = qualifiedName(schema, bareName(name));
  if (isTemporary(name) || isTemporary(newName))
    throw unsupported('moving an object into or out of the temporary schema');
  if (ownerOf(found) !== undefined) throw unsupported(`moving ${describe(catalog, found)} without its table`);
  requireSchemaOf(catalog, newName);
  yield* moveToSchema(draft, found.id, schema);
}

function* renameSchema(draft: Draft, name: string, newName: string): Sliced {
  if (name === PUBLIC) throw unsupported('renaming the schema public');
  const schema = draft.catalog.named('schema', name);
  if (!schema) throw noSuchObject('schema', name);
  createSchema(draft, { kind: 'createSchema', name: newName, ifNotExists: false });
  for (const { id } of contentsOf(draft.catalog, (each) => each === name)) yield* moveToSchema(draft, id, newName);
  const created = draft.catalog.named('schema', newName);
  if (created) draft.put({ ...created, comment: schema.comment });
  draft.catalog = draft.catalog.without(schema.id);
}
