/** ALTER COLUMN … TYPE. All such actions of a statement make one step, so each USING sees the row as it was. */
import { orError } from '../base/attempts.js';
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Column, Definition, Index, IndexKey, Table } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import { bindDefaultExpression, bindRowExpression } from '../query/bind/index.js';
import type { BoundRowExpression } from '../query/bound.js';
import type { Sliced } from '../runtime/slices.js';
import type { AlterTableAction } from '../sql/ast-schema.js';
import { canCast } from '../values/cast.js';
import { isTextual } from '../values/text.js';
import { formatType } from '../values/type-names.js';
import type { SqlType } from '../values/types.js';
import { columnType } from './columns.js';
import { type Draft, columnById, describe, requireColumn } from './draft.js';
import { checkReferenceTypes } from './foreign-keys.js';
import { expressionType, keyType, requireBoolean } from './indexes.js';
import { withLiteralsKept } from './literals.js';
import { onBehalfOf, rebindDependents, withDependents } from './rebind.js';
import { changeSequence } from './sequences.js';

export type SetType = Extract<AlterTableAction, { kind: 'setType' }>;

/**
 * Views and generated columns have stored types of their own, which would have to change too. A domain, or another table's
 * index or CHECK, can use the column through a cast to this table's row, and the step would not look at those rows.
 */
function requireUnused(catalog: Catalog, table: Table, column: Column): void {
  const isColumn = (use: { column?: number }): boolean => use.column === column.id;
  const isObstacle = (each: Definition): boolean =>
    each.kind === 'index' || each.kind === 'check'
      ? each.table !== table.id && (each.kind === 'index' ? !each.hidden : each.form === 'row')
      : each.kind === 'view' || each.kind === 'domain';
  const dependents = catalog.dependents(table.id);
  const obstacle = dependents.find((each) => isObstacle(each) && dependenciesOf(each).some(isColumn));
  const generated = [table, ...dependents]
    .flatMap((each) => (each.kind === 'table' ? each.columns : []))
    .find((each) => each.generated?.uses.some(isColumn));
  const user = obstacle ? describe(catalog, obstacle) : generated && `generated column "${generated.name}"`;
  if (user) {
    throw new DatabaseError(
      '0A000',
      `cannot change the type of column "${column.name}", which ${user} uses. Drop that first.`,
    );
  }
}

function requireConvertibleDefault(catalog: Catalog, column: Column): void {
  const cause = orError(() => column.default && bindDefaultExpression(catalog, column.default.sql, column.type));
  if (!(cause instanceof DatabaseError)) return;
  const message = `the default of column "${column.name}" does not fit type ${formatType(column.type)}. Drop the default first.`;
  throw new DatabaseError('42804', message, { cause });
}

function conversion(
  catalog: Catalog,
  table: Table,
  old: Column,
  type: SqlType,
  { using }: SetType,
): BoundRowExpression {
  if (using && old.generated) throw new DatabaseError('42611', `generated column "${old.name}" takes no USING`);
  if (!using && !canCast(old.type, type, 'assignment')) {
    throw new DatabaseError(
      '42804',
      `column "${old.name}" does not convert to type ${formatType(type)} by itself. Add USING.`,
    );
  }
  const source = using ?? old.generated?.sql ?? { kind: 'column', name: old.name };
  return bindRowExpression(catalog, table, source, { purpose: 'using', assignTo: type });
}

/** Without USING, or with one that is just a cast of the column to its new type, as ORMs write. */
function isConversion({ using, column, type }: SetType): boolean {
  const isToType = using?.kind === 'cast' && JSON.stringify(using.type) === JSON.stringify(type);
  const source = isToType ? using.operand : using;
  return source === undefined || (source.kind === 'column' && source.name === column);
}

function naturalType(catalog: Catalog, tableId: number, key: IndexKey): SqlType {
  const table = catalog.get('table', tableId);
  return key.expression ? expressionType(catalog, table, key.expression.sql) : columnById(table, key.column!).type;
}

/** A key follows its column's type, and its collation too unless the index chose one. */
function retyped(before: Catalog, after: Catalog, index: Index): Index {
  if (index.where) requireBoolean(expressionType(after, after.get('table', index.table), index.where.sql));
  const keys = index.keys.map((key) => {
    const type = naturalType(after, index.table, key);
    const chosen = isTextual(type) && key.type.collation !== naturalType(before, index.table, key).collation;
    return { ...key, type: keyType(type, chosen ? (key.type.collation ?? 'C') : undefined) };
  });
  return { ...index, keys };
}

export function* changeTypes(draft: Draft, table: Table, actions: readonly SetType[]): Sliced {
  const before = draft.catalog;
  const columns = new Map<number, BoundRowExpression>();
  const converted = new Set<number>();
  for (const action of actions) {
    const old = requireColumn(table, action.column);
    if (columns.has(old.id))
      throw new DatabaseError('0A000', `cannot change the type of column "${old.name}" twice in one statement`);
    const column = { ...old, ...columnType(before, action.type, action.collation) };
    columns.set(old.id, conversion(before, table, old, column.type, action));
    requireUnused(before, table, old);
    if (isConversion(action) && formatType(old.type) !== formatType(column.type)) converted.add(old.id);

    if (old.identity) {
      if (column.domain !== undefined) throw new DatabaseError('22023', 'the type of an identity cannot be a domain');
      changeSequence(draft, before.get('sequence', old.identity.sequence), {}, column.type);
    }
    draft.putColumn(table.id, column);
  }
  const retypedCatalog = draft.catalog;
  draft.put(
    ...withDependents(retypedCatalog, [table.id]).map(({ id }) => withLiteralsKept(before, retypedCatalog, id)),
  );
  const after = draft.catalog;
  for (const id of columns.keys()) requireConvertibleDefault(after, columnById(draft.table(table.id), id));
  for (const each of after.dependents(table.id)) {
    if (each.kind === 'foreign key') checkReferenceTypes(after, each);
    if (each.kind === 'index' && !each.hidden) draft.put(onBehalfOf(after, each, () => retyped(before, after, each)));
  }
  rebindDependents(draft, table.id);
  yield* draft.apply([{ table: table.id, columns, converted }]);
}
