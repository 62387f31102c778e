import { DatabaseError } from '../base/errors.js';
import { bareName, nameBeside } from '../base/qualified-names.js';
import type { Catalog } from '../catalog/catalog.js';
import { type Column, type IndexKey, type Table, EVALUATION_VERSION } from '../catalog/definitions.js';
import { bindRowExpression } from '../query/bind/index.js';
import type { CreateIndex } from '../sql/ast-schema.js';
import type { Expression, IndexKey as WrittenKey } from '../sql/ast.js';
import { isComparable } from '../values/compare.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, TEXT } from '../values/types.js';
import { storableType } from './columns.js';
import { type Draft, requireColumn, requireRelation } from './draft.js';
import { chooseName, requireFreeRelationName } from './names.js';
import { storeSql } from './normalize.js';
import { rowSite } from './sites.js';

const MAX_KEYS = 32;

export function checkKeyCount(count: number): void {
  if (count > MAX_KEYS) throw new DatabaseError('54011', `a key or index can have at most ${MAX_KEYS} columns`);
}

export function keyType(type: SqlType, collation?: string): SqlType {
  if (!isComparable(type)) {
    throw new DatabaseError('42704', `type ${typeName(type)} has no order, so it cannot be indexed. Use JSONB.`);
  }
  return storableType(type.kind === 'unknown' ? TEXT : type, collation);
}

export function columnKey(column: Column): IndexKey {
  return { column: column.id, type: keyType(column.type), descending: false, nullsFirst: false };
}

export function expressionType(catalog: Catalog, table: Table, sql: string): SqlType {
  return bindRowExpression(catalog, table, sql, { purpose: 'index' }).value.type;
}

function indexKey(catalog: Catalog, table: Table, written: WrittenKey): IndexKey {
  let { expression, collation } = written;
  for (; expression.kind === 'collate'; expression = expression.operand) collation ??= expression.collation;
  const order = {
    descending: written.descending,
    nullsFirst: written.nulls ? written.nulls === 'first' : written.descending,
  };
  if (expression.kind === 'column' && (expression.table ?? bareName(table.name)) === bareName(table.name)) {
    const column = requireColumn(table, expression.name);
    return { column: column.id, type: keyType(column.type, collation), ...order };
  }
  const stored = storeSql(catalog, rowSite(table.id, 'index'), expression);
  return { expression: stored, type: keyType(expressionType(catalog, table, stored.sql), collation), ...order };
}

function keyName(expression: Expression): string | undefined {
  if (expression.kind === 'column' || expression.kind === 'call') return expression.name;
  if (expression.kind === 'collate') return keyName(expression.operand);
  if (expression.kind === 'cast') return keyName(expression.operand) ?? expression.type.name;
  return expression.kind === 'case' ? 'case' : undefined;
}

export function keyNames(keys: readonly WrittenKey[]): string[] {
  const names: string[] = [];
  for (const { expression } of keys) {
    const base = keyName(expression) ?? 'expr';
    let name = base;
    for (let suffix = 1; names.includes(name); suffix++) name = base + suffix;
    names.push(name);
  }
  return names;
}

export function createIndex(draft: Draft, statement: CreateIndex): void {
  const { catalog } = draft;
  const table = requireRelation(catalog, statement.table, 'table');
  checkKeyCount(statement.keys.length);
  const keys = statement.keys.map((key) => indexKey(catalog, table, key));
  const where = statement.where && storeSql(catalog, rowSite(table.id, 'index'), statement.where);
  if (where) requireBoolean(expressionType(catalog, table, where.sql));
  const isTaken = (name: string): boolean => catalog.relation(name) !== undefined;
  const name = nameBeside(
    table.name,
    statement.name ?? chooseName(table.name, keyNames(statement.keys), 'idx', isTaken),
  );
  if (statement.ifNotExists && isTaken(name)) return;
  requireFreeRelationName(catalog, name);
  const id = draft.editor.allocateId();
  draft.put({
    kind: 'index',
    id,
    name,
    table: table.id,
    tree: id,
    keys,
    where,
    unique: statement.unique,
    included: statement.include?.map((column) => requireColumn(table, column).id),
    nullsDistinct: !statement.nullsNotDistinct,
    timing: 'not deferrable',
    evaluation: EVALUATION_VERSION,
  });
}

export function requireBoolean(type: SqlType): void {
  if (type.kind !== 'boolean') {
    throw new DatabaseError('42804', `the WHERE of an index must be of type boolean, not ${typeName(type)}`);
  }
}
