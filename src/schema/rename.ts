/**
 * Definitions point at each other by id, but their SQL spells names. A rename rewrites that SQL, then binds the old
 * text in the old schema and the new text in the new one. Unless the two plans are the same, it is refused.
 */
import type { Catalog } from '../catalog/catalog.js';
import type { Constraint, Definition, Index, Table, View } from '../catalog/definitions.js';
import { DatabaseError } from '../errors.js';
import { nameBeside } from '../qualified-names.js';
import type { Rename } from '../sql/ast-schema.js';
import type { TypeName } from '../sql/ast.js';
import { type Draft, describe, findColumn, isInternal, requireColumn, requireRelation } from './draft.js';
import { requireFreeConstraintName, requireFreeRelationName, requireFreeTableName } from './names.js';
import { rebindDependents } from './rebind.js';
import {
  columnRenamer,
  indexRenamer,
  relationRenamer,
  rewriteDefinition,
  type RewriterFactory,
  sequenceRenamer,
} from './rename-rewriters.js';
import { mapStoredSql } from './sites.js';
import { replaceType, requireFreeTypeName, requireType } from './types.js';

function withoutNames(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Map) return [...value.values()];
  if (typeof value !== 'object' || value === null) return value;
  if ('id' in value && 'name' in value) return value.id;
  return 'view' in value && 'condition' in value ? value.condition : value;
}

/** The plans of a definition's SQL, as text in which no table or column goes by its name. */
function meaningOf(catalog: Catalog, id: number): string {
  const plans: unknown[] = [];
  mapStoredSql(catalog.find(id)!, (stored, site) => {
    plans.push(site.bind(catalog, site.parse(stored.sql)));
    return stored;
  });
  return JSON.stringify(plans, withoutNames);
}

function requireSameMeaning(before: Catalog, after: Catalog, definition: Definition): void {
  let cause: unknown;
  try {
    if (meaningOf(before, definition.id) === meaningOf(after, definition.id)) return;
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    cause = error;
  }
  throw new DatabaseError(
    '0A000',
    `${describe(before, definition)} cannot be rewritten to mean the same with the new name. Choose another name, or drop it and create it again after the rename.`,
    { cause },
  );
}

/** `subject` is the object whose dependents may spell the name; `change` edits the definition that bears it. */
function rename(draft: Draft, subject: number, factory: RewriterFactory, change: () => void): void {
  const before = draft.catalog;
  const affected = [before.find(subject)!, ...before.dependents(subject)].filter((each) => !isInternal(each));
  draft.put(...affected.map((each) => rewriteDefinition(before, each, factory)));
  change();
  for (const definition of affected) requireSameMeaning(before, draft.catalog, definition);
  rebindDependents(draft, subject);
}

function setName(draft: Draft, id: number, name: string): void {
  draft.put({ ...draft.catalog.find(id)!, name });
}

export function renameRelation(draft: Draft, name: string, written: string): void {
  const newName = nameBeside(name, written);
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

export function runRename(draft: Draft, { object, name, ifExists, newName }: Rename): void {
  if (object === 'type' || object === 'domain') return renameType(draft, object, name, newName);
  if (ifExists && !draft.catalog.relation(name)) return;
  requireRelation(draft.catalog, name, object);
  renameRelation(draft, name, newName);
}

function renameType(draft: Draft, object: 'type' | 'domain', name: string, written: string): void {
  const found = requireType(draft.catalog, object, name);
  const newName = nameBeside(name, written);
  requireFreeTypeName(draft.catalog, newName);
  const renamed = (type: TypeName): TypeName => (type.name === name ? { ...type, name: newName } : type);
  const factory: RewriterFactory = () => (node) => {
    if (node.kind === 'functionTable') return { ...node, columnTypes: node.columnTypes?.map(renamed) };
    return node.kind === 'cast' ? { ...node, type: renamed(node.type) } : node;
  };
  const before = draft.catalog;
  draft.put(
    ...before
      .dependents(found.id)
      .filter((each) => !isInternal(each))
      .map((each) => rewriteDefinition(before, each, factory)),
  );
  setName(draft, found.id, newName);
  if (found.kind === 'type') replaceType(draft, { ...found.type, name: newName });
}
