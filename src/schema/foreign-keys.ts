import { DatabaseError } from '../base/errors.js';
import { type Catalog, primaryKeyOf } from '../catalog/catalog.js';
import type { Column, ForeignKey, Index, ReferentialAction, Table } from '../catalog/definitions.js';
import type { ForeignKeyConstraint } from '../sql/ast-schema.js';
import { canCast } from '../values/cast.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, type TypeKind, sameType } from '../values/types.js';
import { columnById, firstRepeated, requireColumn, requireRelation } from './draft.js';
import { checkKeyCount } from './indexes.js';

/** Within a family any type may refer to any other. Otherwise the referencing type must widen to the key's. */
const FAMILIES: readonly (readonly TypeKind[])[] = [
  ['smallint', 'integer', 'bigint'],
  ['real', 'double'],
  ['date', 'timestamp', 'timestamptz'],
];

function canRefer(from: SqlType, to: SqlType): boolean {
  // As in PostgreSQL, arrays are equal only to arrays of the same elements.
  if (from.element ?? to.element) return sameType(from, to);
  return (
    canCast(from, to, 'implicit') || FAMILIES.some((kinds) => kinds.includes(from.kind) && kinds.includes(to.kind))
  );
}

/** An index in another collation than its column has another idea of which values are equal. */
function covers(index: Index, columns: readonly Column[]): boolean {
  return (
    index.unique &&
    !index.hidden &&
    !index.where &&
    index.keys.length === columns.length &&
    columns.every(({ id, type }) =>
      index.keys.some((key) => key.column === id && key.type.collation === type.collation),
    )
  );
}

function primaryKeyColumns(catalog: Catalog, parent: Table): Column[] {
  const key = primaryKeyOf(catalog, parent);
  if (!key) {
    throw new DatabaseError(
      '42704',
      `referenced table "${parent.name}" has no primary key. Name the referenced columns.`,
    );
  }
  return key.keys.map(({ column }) => columnById(parent, column!));
}

function referencedIndex(catalog: Catalog, parent: Table, columns: readonly Column[], primaryOnly: boolean): Index {
  const candidates = catalog
    .on('index', parent.id)
    .filter((index) => covers(index, columns) && (!primaryOnly || index.constraint === 'primary key'));
  const index = candidates.find(({ timing }) => timing === 'not deferrable');
  if (index) return index;
  const key = `"${parent.name}" (${columns.map(({ name }) => name).join(', ')})`;
  throw candidates.length > 0
    ? new DatabaseError('55000', `a foreign key cannot refer to ${key}, because that key is deferrable`)
    : new DatabaseError('42830', `a foreign key cannot refer to ${key}. Declare those columns UNIQUE first.`);
}

type Reference = Omit<ForeignKey, 'kind' | 'id' | 'name' | 'timing'>;

export function resolveReference(catalog: Catalog, table: Table, written: ForeignKeyConstraint): Reference {
  const parent = requireRelation(catalog, written.referencedTable, 'table');
  const columns = written.columns.map((name) => requireColumn(table, name));
  checkKeyCount(columns.length);
  const { referencedColumns, match, onUpdate, onDelete } = written;
  const parentColumns =
    referencedColumns?.map((name) => requireColumn(parent, name)) ?? primaryKeyColumns(catalog, parent);
  const repeated = firstRepeated(referencedColumns ?? []);
  if (repeated !== undefined) throw new DatabaseError('42830', `a foreign key refers to column "${repeated}" twice`);
  const index = referencedIndex(catalog, parent, parentColumns, !referencedColumns);
  if (columns.length !== parentColumns.length) {
    throw new DatabaseError(
      '42830',
      `a foreign key of ${columns.length} columns cannot refer to a key of ${parentColumns.length}`,
    );
  }
  const writesColumns =
    onUpdate.action === 'cascade' || [onUpdate, onDelete].some(({ action }) => action.startsWith('set'));
  const generated = columns.find((column) => column.generated);
  if (generated && writesColumns) {
    throw new DatabaseError('42601', `a foreign key's action cannot write to generated column "${generated.name}"`);
  }
  return {
    table: table.id,
    columns: columns.map(({ id }) => id),
    parent: parent.id,
    parentColumns: parentColumns.map(({ id }) => id),
    parentIndex: index.id,
    match,
    onUpdate: resolveAction(table, columns, onUpdate),
    onDelete: resolveAction(table, columns, onDelete),
  };
}

function resolveAction(
  table: Table,
  key: readonly Column[],
  written: ForeignKeyConstraint['onDelete'],
): ReferentialAction {
  const { action, atCommit } = written;
  if (!written.columns) return { action, atCommit };
  const columns = [...new Set(written.columns)].map((name) => requireColumn(table, name));
  const stranger = columns.find((column) => !key.includes(column));
  if (stranger) {
    throw new DatabaseError(
      '42P10',
      `column "${stranger.name}" of ON DELETE ${action.toUpperCase()} must be part of the foreign key`,
    );
  }
  return { action, atCommit, columns: columns.map(({ id }) => id) };
}

export function checkReferenceTypes(catalog: Catalog, key: ForeignKey): void {
  key.columns.forEach((id, i) => {
    const from = columnById(catalog.get('table', key.table), id);
    const to = columnById(catalog.get('table', key.parent), key.parentColumns[i]);
    if (canRefer(from.type, to.type)) return;
    throw new DatabaseError(
      '42804',
      `in foreign key "${key.name}", column "${from.name}" of type ${typeName(from.type)} cannot refer to "${to.name}" of type ${typeName(to.type)}`,
    );
  });
}
